"""What the fast array asks of an arithmetic. `models.mgs.fast.arithmetic` defines v and the quotients.

A time unit has five points that can hold pipeline registers, as in `ring`:

    1, 2  within the making of the factors     3  after each lane has picked its two
    4     within its product                   5  before its adder
"""

from collections.abc import Sequence
from typing import Generic, NamedTuple, Protocol

from qrhdl.rtl.compiler.net import Bit, Value
from qrhdl.rtl.compiler.net.complex import Complex
from qrhdl.rtl.mgs.arithmetic import Factor
from qrhdl.rtl.mgs.ring import Ring

LAST_POINT = 5


class Sources(NamedTuple):
    """What the factors are made from, at point 0.

    In `inner`: the bank `w`, the bit `length` of its pivot column, and a copy in `head` of its first row from column 1.
    In `update`: that length as `held_length`, v·v as `square`, and in `head` for each column but the last either its
    inner product or, if it is `finished`, its element of Z. While `waiting`, the quotients must be zero.
    """

    w: list[list[Complex]]
    length: Value
    head: list[Complex]
    finished: Sequence[Bit]
    held_length: Value
    square: Value
    waiting: Bit


class Factors(NamedTuple, Generic[Factor]):
    """All between points 2 and 3.

    In `inner`: v, and the bank's `elements`, whose column 0 is v scaled to fill a term. In `update`, for each column:
    what it `offered` if it is finished, its quotient, and whether any of those saturated.
    """

    v: list[Factor]
    elements: list[list[Factor]]
    offered: list[Factor]
    quotients: list[Factor]
    overflow: Bit


class Arithmetic(Protocol[Factor]):
    ring: Ring

    def factors(self, sources: Sources) -> Factors[Factor]: ...

    def conjugate(self, x: Factor) -> Factor: ...

    def product(self, a: Factor, b: Factor) -> tuple[Complex, Bit]:
        """From point 2, the term a·b at the last point, and whether it saturated."""

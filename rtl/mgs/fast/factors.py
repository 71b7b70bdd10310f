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
    """What the factors are made from, at point 0."""

    # Read in `inner`: the bank, by row and column, and the bit length of its pivot column's largest part.
    w: list[list[Complex]]
    length: Value
    # In `inner`, a copy of the bank's first row from column 1 on. In `update`, for each column but the last, either its
    # inner product or, if it is `finished`, its element of Z.
    head: list[Complex]
    finished: Sequence[Bit]
    # Read in `update`: the `length` of the time unit before, and v·v.
    held_length: Value
    square: Value
    # While this is high, the quotients must be zero.
    waiting: Bit


class Factors(NamedTuple, Generic[Factor]):
    """What the lanes choose their factors from, at point 2."""

    # For `inner`: the scaled pivot by row, and the bank by row and column. Column 0 of `elements` is v times half the
    # format's range, so that the terms of v·v use all the bits of a term.
    v: list[Factor]
    elements: list[list[Factor]]
    # For `update`, by column. A finished column offers its element of Z times 2**-e. A quotient is -x/(v·v), where x is
    # that offer or else the inner product.
    offered: list[Factor]
    quotients: list[Factor]
    # An offer or a quotient saturated.
    overflow: Bit


class Arithmetic(Protocol[Factor]):
    """The operations of the fast array. A `Factor` is an operand of a product, in the arithmetic's own form."""

    ring: Ring
    # A product is exact until its one truncation, so its factors may change places.
    is_exact: bool

    def factors(self, sources: Sources) -> Factors[Factor]:
        """From the registers at point 0, gives every factor at point 2."""

    def conjugate(self, x: Factor) -> Factor:
        """Gives the complex conjugate. Combinational."""

    def product(self, a: Factor, b: Factor) -> tuple[Complex, Bit]:
        """From factors at point 2, gives the term a·b at the last point, and whether it saturated."""

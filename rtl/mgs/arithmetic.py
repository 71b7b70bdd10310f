"""What the array asks of an arithmetic, which `logarithm` and `linear` each provide.

A product takes two time units. In the first, stored values become *factors*: logarithms, or words that fit a
multiplier. In the second, a lane multiplies two factors into a *term*. Points are places in a time unit, as in `ring`.
"""

from typing import Any, Protocol, TypeVar

from qrhdl.models.formats import Format
from qrhdl.models.mgs.logarithm import LogArithmetic
from qrhdl.models.mgs.parameters import MgsParameters
from qrhdl.rtl.compiler.net import Bit, Value
from qrhdl.rtl.mgs.linear import LinearLanes
from qrhdl.rtl.mgs.logarithm import LogLanes
from qrhdl.rtl.mgs.ring import Ring

# These are bundles in an arithmetic's own form, which the array only stores, selects and hands back.
# An operand of a product.
Factor = TypeVar("Factor")
# The squared norm made ready for its root, a time unit early. It is empty where the arithmetic needs no such start.
Normalised = TypeVar("Normalised")
# The norm, ready to divide by.
Divisor = TypeVar("Divisor")


class Arithmetic(Protocol[Factor, Normalised, Divisor]):
    """The operations of the array. Each Bit that comes back says that the value beside it saturated."""

    ring: Ring
    one: Factor
    # The point at which `product` gives its result.
    term_point: int

    def prepare(self, x: Value) -> Factor:
        """Starts to convert a value at point 0. The result is only for `factor`, `divide` and a square."""

    def factor(self, prepared: Factor, *, negated: bool) -> tuple[Factor, Bit]:
        """Gives a prepared value, or its negative, as a factor at point 3."""

    def normalise(self, square: Value) -> tuple[Value, Normalised]:
        """From a squared norm at `term_point`, gives what to store at point 3: itself, and its normalised form."""

    def root(self, square: Value, normalised: Normalised) -> tuple[Factor, Divisor]:
        """From those two at point 0, gives the square as `prepare` would, and the norm for `divide`."""

    def divide(self, prepared: Factor, norm: Divisor) -> tuple[Factor, Bit]:
        """Gives a prepared value over the norm, as a factor at point 3. Dividing by zero gives zero."""

    def product(
        self, a: Factor, b: Factor, wanted: Bit, number: Format, square: tuple[Bit, Factor] | None = None
    ) -> tuple[Value, Bit]:
        """From factors at point 3, gives a·b at `term_point` of the next time unit, or zero if not `wanted`.

        The result is truncated to `number`. `square` is a bit at point 0 and a prepared x: while that bit is high,
        the result is x·x instead, within the same time unit.
        """


def arithmetic_of(core: MgsParameters) -> Arithmetic[Any, Any, Any]:
    """Gives the arithmetic that `--arith` chooses. Whatever takes it must be generic in its three forms."""
    model = core.arithmetic
    if isinstance(model, LogArithmetic):
        return LogLanes(model, core.stages)
    return LinearLanes(model, core.stages)

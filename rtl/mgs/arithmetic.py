"""What the array asks of an arithmetic. Points are places in the time unit, as in `ring`."""

from typing import Any, Protocol, TypeVar

from qrhdl.models.formats import Format
from qrhdl.models.mgs.logarithm import LogArithmetic
from qrhdl.models.mgs.parameters import MgsParameters
from qrhdl.rtl.compiler.net import Bit, Value
from qrhdl.rtl.mgs.linear import LinearLanes
from qrhdl.rtl.mgs.logarithm import LogLanes
from qrhdl.rtl.mgs.ring import Ring

# Bundles in an arithmetic's own form, which the array only stores, selects and hands back: an operand of a product,
# what is worked out ahead from the squared norm, and the norm as a divisor.
Factor = TypeVar("Factor")
Ahead = TypeVar("Ahead")
Divisor = TypeVar("Divisor")


class Arithmetic(Protocol[Factor, Ahead, Divisor]):
    """Each Bit that comes back says that the value beside it saturated."""

    ring: Ring
    one: Factor
    # The point at which `product` gives its result.
    term_point: int

    def prepare(self, x: Value) -> Factor:
        """From a value at point 0, what `factor`, `divide` and a square take."""

    def factor(self, prepared: Factor, *, negated: bool) -> tuple[Factor, Bit]:
        """An operand at point 3."""

    def gather(self, square: Value) -> tuple[Value, Ahead]:
        """From a squared norm at `term_point`, what to store of it at point 3."""

    def root(self, square: Value, ahead: Ahead) -> tuple[Factor, Divisor]:
        """From those at point 0: the square, prepared, and the norm for `divide`."""

    def divide(self, prepared: Factor, norm: Divisor) -> tuple[Factor, Bit]:
        """An operand at point 3. Dividing by zero gives zero."""

    def product(
        self, a: Factor, b: Factor, wanted: Bit, number: Format, square: tuple[Bit, Factor] | None = None
    ) -> tuple[Value, Bit]:
        """From point 3: a·b in the next time unit if `wanted`, else zero, truncated to `number`.

        Where `square` is (true at point 0, a prepared x), it is x·x within that time unit instead.
        """


def arithmetic_of(core: MgsParameters) -> Arithmetic[Any, Any, Any]:
    """The parameters choose the forms, so whatever takes the result must be generic in them."""
    model = core.arithmetic
    if isinstance(model, LogArithmetic):
        return LogLanes(model, core.stages)
    return LinearLanes(model, core.stages)

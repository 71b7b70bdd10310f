"""What the bit-true factorisation asks of an arithmetic."""

from typing import Any, Protocol, Self, TypeVar

from qrhdl.models.formats import Array, Format
from qrhdl.models.mgs.parameters import MgsParameters


class Indexed(Protocol):
    """It takes NumPy's indices."""

    def __getitem__(self, which: Any, /) -> Self: ...


# In an arithmetic's own form: operands of products, and norms to divide by.
Factor = TypeVar("Factor", bound=Indexed)
Divisor = TypeVar("Divisor")


class Arithmetic(Protocol[Factor, Divisor]):
    """Raw values have `frac` fractional bits. The second of a pair of results says where the first saturated."""

    def factor(self, raw: Array, frac: int, *, negated: bool = False) -> tuple[Factor, Array]: ...

    def one(self) -> Factor: ...

    def pivot(self, square: Array, frac: int) -> Divisor:
        """The norm, from its square."""

    def divide(self, raw: Array, frac: int, pivot: Divisor) -> tuple[Factor, Array]:
        """Dividing by zero gives zero."""

    def product(self, a: Factor, b: Factor, number: Format) -> tuple[Array, Array]:
        """Raw, and truncated to `number`."""


def arithmetic_of(core: MgsParameters) -> Arithmetic[Any, Any]:
    """The parameters choose the forms, so whatever takes the result must be generic in them."""
    return core.arithmetic

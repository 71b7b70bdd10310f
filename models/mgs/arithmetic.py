"""What the bit-true factorisation asks of an arithmetic, which `logarithm` and `linear` each provide."""

from typing import Any, Protocol, Self, TypeVar

from qrhdl.models.formats import Array, Format
from qrhdl.models.mgs.parameters import MgsParameters


class Indexed(Protocol):
    """Anything that takes NumPy's indices, as an array does."""

    def __getitem__(self, which: Any, /) -> Self: ...


# In an arithmetic's own form: operands of products, and norms to divide by.
Factor = TypeVar("Factor", bound=Indexed)
Divisor = TypeVar("Divisor")


class Arithmetic(Protocol[Factor, Divisor]):
    """The operations of the classic schedule, on arrays.

    Raw values have `frac` fractional bits. The second of a pair of results says where the first saturated.
    """

    def factor(self, raw: Array, frac: int, *, negated: bool = False) -> tuple[Factor, Array]:
        """Gives raw values, or their negatives, as operands of a product."""

    def one(self) -> Factor:
        """Gives the factor 1. A product with it turns another factor back into a raw value."""

    def pivot(self, square: Array, frac: int) -> Divisor:
        """From a raw squared norm, gives the norm to divide by."""

    def divide(self, raw: Array, frac: int, pivot: Divisor) -> tuple[Factor, Array]:
        """Gives raw values over the norm, as factors. Dividing by zero gives zero."""

    def product(self, a: Factor, b: Factor, number: Format) -> tuple[Array, Array]:
        """Gives a·b as raw values, truncated to `number`."""


def arithmetic_of(core: MgsParameters) -> Arithmetic[Any, Any]:
    """Gives the arithmetic that `--arith` chooses. Whatever takes it must be generic in its two forms."""
    return core.arithmetic

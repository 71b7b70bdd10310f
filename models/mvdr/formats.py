"""The number formats inside `mvdr`, which all follow from its word."""

from dataclasses import dataclass
from functools import cached_property

from qrhdl.models.formats import Format, growth
from qrhdl.models.givens.parameters import CellParameters
from qrhdl.models.reciprocal import ReciprocalUnit

SAMPLE_BITS = 16
# The triangle and the weights have this many more fractional bits than the word. At the default word, a product with
# a coefficient or a sample still fits one DSP48.
GUARD_BITS = 6
# The unknowns have this many more again. Rounding one is like moving the steering vector by its LSB times the
# triangle's condition number, and a beam that looks at a strong source magnifies that by the same number once more.
UNKNOWN_GUARD_BITS = 8
# The gain leaves this many bits between a snapshot's largest part and the triangle's full scale.
HEADROOM_BITS = 2


@dataclass(frozen=True)
class Formats(CellParameters):
    """The parameters of the array's cells and of the solver. `word` and `frac` include the guard bits."""

    word: int
    frac: int
    guard_bits: int = GUARD_BITS

    forgets = True
    ratio_guard = 3

    @property
    def coefficient(self) -> Format:
        """The format of c and s, which has no guard bits."""
        bits = self.word - self.guard_bits
        return Format(bits, bits - 2)

    @cached_property
    def of_unknowns(self) -> "Formats":
        """The parameters of the solver's division, whose data are the unknowns."""
        more = UNKNOWN_GUARD_BITS
        return Formats(self.word + more, self.frac + more, self.guard_bits + more)

    def sum_word(self, n: int) -> int:
        """Gives the bits that hold a sum of n complex products of an element and an unknown."""
        return self.word + self.of_unknowns.word + growth(2 * n)

    @property
    def least_square(self) -> int:
        """A diagonal's square is kept at this many LSB² or more, so that rescaling and forgetting stay precise.

        That acts as a loading of its own, so it grows far more slowly than the word.
        """
        return 4 ** ((self.word + 2) // 5)

    @property
    def leak_frac(self) -> int:
        """The fractional bits of 1 - L and of 1 - √L. Both are below a half."""
        return self.coefficient.word

    @property
    def steering(self) -> Format:
        """The format in which a steering vector is kept. Its range is ±2."""
        return Format(self.frac + 2, self.frac)

    @property
    def loading_frac(self) -> int:
        """The bits below the leading one of √D, when that is from a quarter to a half of full scale."""
        return self.word - 3

    @property
    def input_shift(self) -> int:
        """A sample x enters the array as the raw value x * 2**(input_shift - its bin's exponent)."""
        return self.word - 1 - HEADROOM_BITS

    @property
    def level_frac(self) -> int:
        """The fractional bits of a bin's level: the bound on a column's energy, as a share of full scale."""
        return self.word

    @property
    def top_exponent(self) -> int:
        """The largest exponent of a bin. It has room for 2**word snapshots at full scale."""
        return SAMPLE_BITS + self.word // 2

    @property
    def longest_window(self) -> int:
        """The count of a bin's snapshots stops here. So many are more than the coefficients can weigh."""
        return 1 << self.coefficient.word

    @property
    def inverse_frac(self) -> int:
        """The fractional bits of the inverse, from 1 to below 2, by which the solver multiplies to divide."""
        return self.coefficient.frac

    @cached_property
    def reciprocal_unit(self) -> ReciprocalUnit:
        """The unit that gives the Capon power from its inverse."""
        return ReciprocalUnit(self.inverse_frac)

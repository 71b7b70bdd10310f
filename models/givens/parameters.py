"""Parameters that the Givens cores share, and the depths of their pipelines."""

from dataclasses import dataclass
from typing import ClassVar

from qrhdl.models import options
from qrhdl.models.core import CoreModel
from qrhdl.models.formats import Format
from qrhdl.models.root import RootUnit

MAX_FOLD = 256
# The guard bits of a numerator. They keep its truncation, which the inverse can double, to a quarter of an LSB.
DIVISION_GUARD = 3
# A diagonal below 2**this LSB times the root of the row count is rounding noise, with a margin of about ten.
NOISE_BITS = 4
# A channel counts as dead until its squared magnitude first reaches this many LSB². Below it, what is left of
# a duplicated column is rounding noise, which the array would otherwise fit.
DEAD_ENERGY = 64
# Only the size of a solver's residual matters, so its operands lose this many low bits.
COARSE_BITS = 6
# Where a row moves the diagonal by less than 2**-this, s changes too slowly for its rounding errors to cancel.
SLIGHT_BITS = 6
# To follow a change of gain, what a row holds is doubled and then shifted down. This shift leaves it as it was.
SAME_SCALE = 1
# Each time that a solution overflows, its right-hand side is shrunk by this many more bits.
RETRY_BITS = 3
# A right-hand side is not shrunk below this many bits.
FEWEST_BITS = 12
# A format with more integer bits than this has range to spare.
_NEEDED_WHOLE_BITS = 5

# The vectorer's clocks before its root and after it: for r², and for c and s.
_SQUARING_CLOCKS = 2
_QUOTIENT_CLOCKS = 2
# What back substitution spends on a division, beside the clock for the diagonal element.
_DIVISION_CLOCKS = 4


class CellParameters:
    """The formats and the pipeline of one row of a Givens array. Its clocks count from a slot's entry to the row."""

    # The format of the data.
    word: int
    frac: int

    # Whether a row of the array lets the data through while its column is dead, and whether it forgets.
    skips_dead_columns: ClassVar[bool] = False
    forgets: ClassVar[bool] = False
    # Whether it can also be told to scale down what it holds, to follow a gain control.
    rescales: ClassVar[bool] = False
    # The bits by which s is finer than a coefficient, where it will be rounded again.
    ratio_guard: ClassVar[int] = 0
    # The depths of the root unit and of a rotator.
    root_clocks: ClassVar[int] = 6
    rotator_clocks: ClassVar[int] = 3

    @property
    def quotient_clock(self) -> int:
        """The clock at which c and s have been worked out."""
        return _SQUARING_CLOCKS + self.root_clocks + _QUOTIENT_CLOCKS

    @property
    def rotation_clock(self) -> int:
        """The clock at which the vectorer gives the rotation. Forgetting takes one more."""
        return self.quotient_clock + 1 if self.forgets else self.quotient_clock

    @property
    def rotating_clock(self) -> int:
        """The clock at which the rotation reaches the rotators."""
        return self.rotation_clock + 1

    @property
    def row_clocks(self) -> int:
        """The clocks from a slot's entry to one row until its entry to the next."""
        return self.rotating_clock + self.rotator_clocks

    @property
    def is_complex(self) -> bool:
        """Whether an element has an imaginary part."""
        return True

    @property
    def format(self) -> Format:
        """The format of the data."""
        return Format(self.word, self.frac)

    @property
    def coefficient(self) -> Format:
        """The format of c and s: the same word, with the range ±2, so that 1 is exact."""
        return Format(self.word, self.word - 2)

    @property
    def halving_leaks(self) -> tuple[int, int]:
        """1 - L and 1 - √L with `word` fractional bits, for an L as near 1/2 as they can say."""
        leak = self.format.highest
        root_leak = round((1 - 0.5**0.5) * 2**self.word)
        return leak, root_leak

    @property
    def root_unit(self) -> RootUnit:
        """The unit that gives r and 1/r from r².

        It is four bits finer than a coefficient: s multiplies R once per row, so it must round without bias.
        """
        return RootUnit(self.coefficient.word + 2)

    @property
    def square(self) -> Format:
        """The format of a diagonal's exact square. It saturates where the diagonal itself would."""
        return Format(2 * self.word - 1, 2 * self.frac)

    @property
    def numerator(self) -> Format:
        """The format of a sum of the substitution, once it is shifted by its divisor's exponent."""
        return self.format.grown(frac=DIVISION_GUARD)


@dataclass(frozen=True, kw_only=True)
class GivensParameters(CoreModel, CellParameters):
    """A core whose cells work in the format of its ports."""

    @property
    def matrix_range(self) -> float:
        """What a solver's A should fill. X is near B/A, so with range to spare a smaller A moves X up into it."""
        spare_bits = max(self.format.whole - _NEEDED_WHOLE_BITS, 0)
        return self.format.limit / 2 ** (spare_bits // 2)

    @property
    def retry_bits(self) -> range:
        """By how many bits to scale a right-hand side down, each time that its solution overflows."""
        most_bits = max(self.word - FEWEST_BITS, RETRY_BITS)
        return range(RETRY_BITS, most_bits + 1, RETRY_BITS)

    @property
    def coarse_bits(self) -> int:
        """The low bits of a residual that its norm ignores."""
        return COARSE_BITS

    @property
    def residual_energy(self) -> Format:
        """The format of a residual's summed squares, in coarse LSB². It cannot fill before the row count does."""
        magnitude_bits = self.word - 1 - self.coarse_bits
        return Format(2 * magnitude_bits + self.row_count_bits + 1, 0)

    @property
    def row_count_bits(self) -> int:
        """The width of the count of a job's rows.

        After m rows, s is about 1 - 1/(2m). Once the count fills these bits, that is within an LSB of 1.
        """
        return self.word - 2

    @property
    def most_rows(self) -> int:
        """The number of rows at which the count saturates."""
        return (1 << self.row_count_bits) - 1

    @property
    def row_limit(self) -> int:
        """A job of this many rows or more is flagged singular: the count has reached its top bit."""
        return 1 << (self.row_count_bits - 1)

    def substitution_clocks(self, n: int) -> int:
        """Gives the clocks of back substitution for n unknowns: one for each element of R, and one for each result."""
        elements = n * (n + 1) // 2
        return elements + n * _DIVISION_CLOCKS + n


@dataclass(frozen=True, kw_only=True)
class Foldable(GivensParameters):
    """A core that can take a row every `fold` clocks, on hardware shrunk to match, with the same bits."""

    fold: int = options.FOLD.field(1)

    def __post_init__(self) -> None:
        super().__post_init__()
        self._require_integer("fold", 1, MAX_FOLD)

    @property
    def clocks_per_turn(self) -> int:
        return self.fold


@dataclass(frozen=True, kw_only=True)
class RealOrComplexParameters(GivensParameters):
    """A core that is complex by default, and can be built for real numbers alone."""

    real: bool = options.REAL.field(False)

    def __post_init__(self) -> None:
        super().__post_init__()
        self._require_choice("real", False, True)

    @property
    def is_complex(self) -> bool:
        return not self.real

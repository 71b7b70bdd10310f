"""Parameters that the Givens cores share, and the depths of their pipelines."""

from dataclasses import dataclass
from typing import ClassVar

from qrhdl.models import options
from qrhdl.models.core import CoreModel
from qrhdl.models.formats import Format
from qrhdl.models.root import RootUnit

MAX_FOLD = 256
# The guard bits of a numerator.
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
RETRY_BITS = 3
# A right-hand side is not shrunk below this many bits.
FEWEST_BITS = 12


@dataclass(frozen=True, kw_only=True)
class GivensParameters(CoreModel):
    # Whether a row of the array lets the data through while its column is dead, and whether it forgets.
    skips_dead_columns: ClassVar[bool] = False
    forgets: ClassVar[bool] = False
    # Whether it can also be told to scale down what it holds, to follow a gain control.
    rescales: ClassVar[bool] = False
    # The bits by which s is finer than a coefficient, where it will be rounded again.
    ratio_guard: ClassVar[int] = 0
    root_clocks: ClassVar[int] = 6
    rotator_clocks: ClassVar[int] = 3

    @property
    def quotient_clock(self) -> int:
        """Counted from a slot's entry to a row: 2 clocks for r², then its root, and 2 for c and s."""
        return 2 + self.root_clocks + 2

    @property
    def rotation_clock(self) -> int:
        return self.quotient_clock + self.forgets

    @property
    def rotating_clock(self) -> int:
        """The rotation reaches the rotators."""
        return self.rotation_clock + 1

    @property
    def row_clocks(self) -> int:
        return self.rotating_clock + self.rotator_clocks

    @property
    def is_complex(self) -> bool:
        return True

    @property
    def coefficient(self) -> Format:
        """c and s: the same word, with the range ±2, so that 1 is exact."""
        return Format(self.word, self.word - 2)

    @property
    def halving_leaks(self) -> tuple[int, int]:
        """1 - L and 1 - √L with `word` fractional bits, for an L as near 1/2 as they can say."""
        return self.format.highest, round((1 - 0.5**0.5) * 2**self.word)

    @property
    def matrix_range(self) -> float:
        """What a solver's A should fill. X is near B/A, so with range to spare a smaller A moves X up into it."""
        return self.format.limit / 2 ** max((self.format.whole - 5) // 2, 0)

    @property
    def retry_bits(self) -> range:
        """By how many bits to scale a right-hand side down, each time that its solution overflows."""
        return range(RETRY_BITS, max(self.word - FEWEST_BITS, RETRY_BITS) + 1, RETRY_BITS)

    @property
    def root_unit(self) -> RootUnit:
        """Four bits finer than a coefficient: s multiplies R once per row, so it must round without bias."""
        return RootUnit(self.word + 2)

    @property
    def square(self) -> Format:
        """A diagonal's exact square. It saturates where the diagonal itself would."""
        return Format(2 * self.word - 1, 2 * self.frac)

    @property
    def numerator(self) -> Format:
        """A sum of the substitution, once it is shifted by its divisor's exponent."""
        return self.format.grown(frac=DIVISION_GUARD)

    @property
    def coarse_bits(self) -> int:
        """The low bits of a residual that its norm ignores."""
        return COARSE_BITS

    @property
    def residual_energy(self) -> Format:
        """In coarse LSB². It cannot fill before the row count does."""
        return Format(2 * (self.word - 1 - self.coarse_bits) + self.row_count_bits + 1, 0)

    @property
    def row_count_bits(self) -> int:
        """After m rows, s is about 1 - 1/(2m). Once the count fills these bits, that is within an LSB of 1."""
        return self.word - 2

    @property
    def most_rows(self) -> int:
        """Where the count saturates."""
        return (1 << self.row_count_bits) - 1

    @property
    def row_limit(self) -> int:
        """A job of this many rows or more is flagged singular: the count has reached its top bit."""
        return 1 << (self.row_count_bits - 1)

    def substitution_clocks(self, n: int) -> int:
        """Backward: a clock for each element of R, four more for each division, and the n results."""
        return n * (n + 1) // 2 + 4 * n + n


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
    real: bool = options.REAL.field(False)

    def __post_init__(self) -> None:
        super().__post_init__()
        self._require_choice("real", False, True)

    @property
    def is_complex(self) -> bool:
        return not self.real

"""Parameters that both MGS cores share, and the internal formats that follow from them."""

from dataclasses import dataclass
from functools import cached_property

from qrhdl.models import options
from qrhdl.models.core import MAX_SIZE, CoreModel
from qrhdl.models.errors import InputError
from qrhdl.models.formats import Format, growth
from qrhdl.models.mgs.linear import LinearArithmetic
from qrhdl.models.mgs.logarithm import LogArithmetic
from qrhdl.models.root import RootUnit
from qrhdl.models.tables import exp_table, log_table

PAPER_FORMAT = Format(16, 10)
# The paper's two tables are read directly, with no interpolation.
_PAPER_LOG_INDEX_BITS = 6
_PAPER_EXP_INDEX_BITS = 8
_PAPER_TABLE_FRAC = 15

MAX_LOG_WORD = 24
MAX_STAGES = 16
# Up to this many stages, the pipeline registers are placed by hand. Beyond, they are placed by delay.
MOST_SHALLOW_STAGES = 4
GUARD_BITS = 3
# The time units that the classic schedule spends on a column. A time unit is `stages` clocks.
UNITS_PER_COLUMN = 5
# Beyond this many fractional bits, a root's table without Newton's step would pass 512 entries.
_MOST_UNREFINED_FRAC = 18
# The share of the range that a column's norm may fill. The rest is for noise.
FULLEST_SHARE = 0.9
# A larger A has more significant bits, and its inverse fewer. This norm balances them near condition 10.
_BALANCED_NORM = 8


@dataclass(frozen=True, kw_only=True)
class MgsParameters(CoreModel):
    """The options of a modified Gram-Schmidt core, with its formats, its arithmetic and its classic timing."""

    n: int = options.N.field(4)
    arith: str = options.ARITH.field("log")
    stages: int = options.STAGES.field(1)
    preset: str | None = options.PRESET.field(None)

    def __post_init__(self) -> None:
        self._require_choice("arith", "log", "linear")
        self._require_choice("preset", None, "paper")
        if self.preset:
            self._default("word", PAPER_FORMAT.word)
            self._default("frac", PAPER_FORMAT.frac)
            if (self.format, self.arith) != (PAPER_FORMAT, "log"):
                raise InputError(
                    f"the paper preset is log arithmetic at {PAPER_FORMAT}; drop the preset to change that"
                )
        super().__post_init__()
        self._require_integer("n", 1, MAX_SIZE)
        self._require_integer("stages", 1, MAX_STAGES)
        if self.arith == "log" and self.word > MAX_LOG_WORD:
            raise InputError(
                f"log arithmetic takes words up to {MAX_LOG_WORD} bits; use --arith linear for {self.word}"
            )

    @property
    def interleaved_jobs(self) -> int:
        return self.stages

    @property
    def is_deep(self) -> bool:
        """Whether there are so many stages that their registers are placed by delay."""
        return self.stages > MOST_SHALLOW_STAGES

    @property
    def rows(self) -> int:
        """The rows of A."""
        return self.n

    @property
    def is_complex(self) -> bool:
        """Whether an element has an imaginary part."""
        return False

    @property
    def parts(self) -> int:
        """The real numbers in an element."""
        return 2 if self.is_complex else 1

    @property
    def work(self) -> Format:
        """The format of columns and accumulators. Guard bits keep an element's n roundings below the result's LSB."""
        return self.format.grown(frac=0 if self.preset else GUARD_BITS)

    @property
    def term(self) -> Format:
        """The format of a truncated product. Its extra bit lets the adder that takes it round for free."""
        return self.work.grown(frac=1)

    @property
    def inner_product(self) -> Format:
        """The format of a sum of terms, one for each row."""
        return self.term.grown(whole=growth(self.rows))

    @property
    def square(self) -> Format:
        """The format of a squared norm's terms. At double width, a small norm is as precise as its column."""
        return self.term if self.preset else Format(2 * self.word, 2 * self.frac)

    @cached_property
    def arithmetic(self) -> LogArithmetic | LinearArithmetic:
        """How the classic schedule multiplies, divides and takes roots, with the tables for that."""
        if self.preset:
            log = log_table(_PAPER_LOG_INDEX_BITS, 0, _PAPER_TABLE_FRAC)
            exp = exp_table(_PAPER_EXP_INDEX_BITS, 0, _PAPER_TABLE_FRAC)
            return LogArithmetic(log, exp)

        frac = self.word - 2
        if self.arith == "linear":
            root_unit = RootUnit(frac, refine=frac > _MOST_UNREFINED_FRAC)
            return LinearArithmetic(self.work, root_unit)

        # Interpolation's error falls with the square of the segment count; this keeps it near an ulp.
        index_bits = (frac - 3) // 2
        rest_bits = frac - index_bits
        return LogArithmetic(log_table(index_bits, rest_bits, frac), exp_table(index_bits, rest_bits, frac))

    @property
    def largest_column_norm(self) -> float:
        """The norm of A's columns up to which nothing in the factorisation overflows, a square included."""
        square_allows = 2.0 ** (self.square.whole // 2)
        return min(self.format.limit / 2, square_allows)

    @property
    def fullest_column_norm(self) -> float:
        """The largest norm that A's columns are scaled up to when its inverse overflows."""
        return FULLEST_SHARE * min(self.format.limit, self.square.limit**0.5)

    @property
    def inverse_column_norm(self) -> float:
        """The norm that A's columns are first scaled to for an inverse."""
        return min(self.largest_column_norm, _BALANCED_NORM)

    def latency(self, beats: int = 1) -> int:
        time_units = UNITS_PER_COLUMN * self.n - 2
        return self.stages * time_units

    def interval(self, beats: int = 1) -> float:
        """Gives the clocks per matrix. A slot rests for a time unit between matrices, which keeps tready a register."""
        return UNITS_PER_COLUMN * self.n - 1

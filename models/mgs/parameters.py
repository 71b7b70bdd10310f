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
MAX_LOG_WORD = 24
MAX_STAGES = 4
GUARD_BITS = 3
UNITS_PER_COLUMN = 5


@dataclass(frozen=True, kw_only=True)
class MgsParameters(CoreModel):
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
    def rows(self) -> int:
        return self.n

    @property
    def is_complex(self) -> bool:
        return False

    @property
    def parts(self) -> int:
        """The real numbers in an element."""
        return 1 + self.is_complex

    @property
    def work(self) -> Format:
        """The columns and accumulators. Guard bits keep n roundings per element below the result's LSB."""
        return self.format.grown(frac=0 if self.preset else GUARD_BITS)

    @property
    def term(self) -> Format:
        """A truncated product. Its extra bit lets the adder that takes it round for free."""
        return self.work.grown(frac=1)

    @property
    def inner_product(self) -> Format:
        return self.term.grown(whole=growth(self.rows))

    @property
    def square(self) -> Format:
        """A term of the squared norm. Double width, so that a small norm is as precise as its column."""
        return self.term if self.preset else Format(2 * self.word, 2 * self.frac)

    @cached_property
    def arithmetic(self) -> LogArithmetic | LinearArithmetic:
        if self.preset:
            return LogArithmetic(log_table(6, 0, 15), exp_table(8, 0, 15))
        frac = self.word - 2
        if self.arith == "linear":
            # Beyond 18 bits, a table without Newton's step would pass 512 entries.
            return LinearArithmetic(self.work, RootUnit(frac, refine=frac > 18))
        # Interpolation's error falls with the square of the segment count; this keeps it near an ulp.
        index_bits = (frac - 3) // 2
        return LogArithmetic(
            log_table(index_bits, frac - index_bits, frac), exp_table(index_bits, frac - index_bits, frac)
        )

    @property
    def largest_column_norm(self) -> float:
        """Up to here nothing in the factorisation overflows, a square included."""
        return min(self.format.limit / 2, 2.0 ** (self.square.whole // 2))

    @property
    def fullest_column_norm(self) -> float:
        """As far as an A whose inverse overflows can be scaled up. The last tenth of the range is for noise."""
        return 0.9 * min(self.format.limit, self.square.limit**0.5)

    @property
    def inverse_column_norm(self) -> float:
        """A larger A has more significant bits, and its inverse fewer. This balances them near condition 10."""
        return min(self.largest_column_norm, 8)

    def latency(self, beats: int = 1) -> int:
        return self.stages * (UNITS_PER_COLUMN * self.n - 2)

    def interval(self, beats: int = 1) -> float:
        """A slot rests for one time unit between matrices, which keeps tready a register."""
        return UNITS_PER_COLUMN * self.n - 1

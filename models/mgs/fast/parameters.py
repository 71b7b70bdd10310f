"""The inverter's choice of schedule, and what the fast one changes."""

from dataclasses import dataclass
from functools import cached_property

from qrhdl.models import options
from qrhdl.models.errors import InputError
from qrhdl.models.formats import Format
from qrhdl.models.mgs.fast.arithmetic import FastLinear, FastLog
from qrhdl.models.mgs.logarithm import LogArithmetic
from qrhdl.models.mgs.parameters import MgsParameters
from qrhdl.models.reciprocal import ReciprocalUnit
from qrhdl.models.tables import exp_table, log_table

# The time units that the fast schedule spends on a column. A time unit is `stages` clocks.
UNITS_PER_COLUMN = 2
# The paper's exp table reads eight fractional bits of a sum of three logarithms.
PAPER_LOG_FRAC = 10
# With these, a table whose product is cut short is as accurate as the classic schedule's.
TABLE_GUARD_BITS = 2


@dataclass(frozen=True, kw_only=True)
class ScheduleParameters(MgsParameters):
    """The inverter's options. With the classic schedule, its formats and timing are those of `MgsParameters`."""

    schedule: str = options.SCHEDULE.field("classic")
    complex: bool = options.COMPLEX.field(False)

    def __post_init__(self) -> None:
        self._require_choice("schedule", "classic", "fast")
        self._require_choice("complex", False, True)
        if self.complex and not self.is_fast:
            raise InputError(f"{self.name}: the classic schedule is real; add --schedule fast, or drop --complex")
        super().__post_init__()

    @property
    def is_fast(self) -> bool:
        """Whether the schedule is the fast one."""
        return self.schedule == "fast"

    @property
    def is_complex(self) -> bool:
        return self.complex

    @property
    def inner_product(self) -> Format:
        """The format of a sum of terms, one for each part of each row."""
        if not self.is_fast:
            return super().inner_product
        # A part of v can be -1, so a term can reach the format's limit once for each part.
        terms = self.n * self.parts
        return self.term.grown(whole=terms.bit_length())

    @property
    def square(self) -> Format:
        """The format of a squared norm's terms."""
        if not self.is_fast:
            return super().square
        # The fast schedule holds a squared norm as a mantissa and an exponent, which is as good as double width.
        return Format(2 * self.work.word, 2 * self.work.frac)

    @cached_property
    def fast_arithmetic(self) -> FastLog | FastLinear:
        """How the fast schedule multiplies and divides, with the tables for that."""
        if isinstance(self.arithmetic, LogArithmetic):
            return FastLog(self.work, self._fast_tables(self.arithmetic), self.parts)

        # A three-multiplier product adds v's parts. At 18 bits, that sum fits the narrow port of an FPGA's DSP block.
        v_bits = self.word - 1 if self.is_complex else self.word
        v_format = Format(v_bits, v_bits - 1)
        return FastLinear(self.work, v_format, ReciprocalUnit(self.word - 2), self.parts)

    def _fast_tables(self, classic: LogArithmetic) -> LogArithmetic:
        """Gives the fast schedule's log and exp tables, which have as many entries as the classic schedule's."""
        index_bits = classic.log_table.index_bits
        if self.preset:
            return LogArithmetic(log_table(index_bits, 0, PAPER_LOG_FRAC), classic.exp_table)

        rest_bits = classic.frac - index_bits
        log = log_table(index_bits, rest_bits, classic.frac, TABLE_GUARD_BITS)
        exp = exp_table(index_bits, rest_bits, classic.frac, TABLE_GUARD_BITS)
        return LogArithmetic(log, exp)

    @property
    def inner_offset(self) -> int:
        """What the truncations in an inner product lose on average, in a term's LSB."""
        return 0 if self.fast_arithmetic.is_centred else self.n // 2

    @property
    def start(self) -> list[int]:
        """Each raw part of an element of the result, before its terms are added.

        Half an output LSB makes the final truncation round. The imaginary part is built negated, and complemented at
        the end, so it starts at the complement of that.
        """
        output_lsb = 1 << (self.work.frac - self.frac)
        half = output_lsb // 2
        return [half, ~half] if self.is_complex else [half]

    def latency(self, beats: int = 1) -> int:
        if not self.is_fast:
            return super().latency(beats)
        return self.stages * UNITS_PER_COLUMN * self.n

    def interval(self, beats: int = 1) -> float:
        """Gives the clocks per matrix. The fast schedule takes a matrix on the clock at which it gives one."""
        if not self.is_fast:
            return super().interval(beats)
        return UNITS_PER_COLUMN * self.n

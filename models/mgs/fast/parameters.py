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

UNITS_PER_COLUMN = 2
# The paper's exp table reads eight fractional bits of a sum of three logarithms.
PAPER_LOG_FRAC = 10
# With these, a table whose product is cut short is as accurate as the classic schedule's.
TABLE_GUARD_BITS = 2


@dataclass(frozen=True, kw_only=True)
class ScheduleParameters(MgsParameters):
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
        return self.schedule == "fast"

    @property
    def is_complex(self) -> bool:
        return self.complex

    @property
    def inner_product(self) -> Format:
        """A part of v can be -1, so a term can reach the format's limit once for each part."""
        return self.term.grown(whole=(self.n * self.parts).bit_length()) if self.is_fast else super().inner_product

    @property
    def square(self) -> Format:
        """The fast schedule holds a squared norm as a mantissa and an exponent, which is as good as double width."""
        return Format(2 * self.work.word, 2 * self.work.frac) if self.is_fast else super().square

    @cached_property
    def fast_arithmetic(self) -> FastLog | FastLinear:
        tables = self.arithmetic
        if isinstance(tables, LogArithmetic):
            index_bits = tables.log_table.index_bits
            if self.preset:
                tables = LogArithmetic(log_table(index_bits, 0, PAPER_LOG_FRAC), tables.exp_table)
            else:
                shape = index_bits, tables.frac - index_bits, tables.frac, TABLE_GUARD_BITS
                tables = LogArithmetic(log_table(*shape), exp_table(*shape))
            return FastLog(self.work, tables, self.parts)
        # A three-multiplier product adds v's parts. At 18 bits, that sum fits the narrow port of an FPGA's DSP block.
        bits = self.word - self.is_complex
        return FastLinear(self.work, Format(bits, bits - 1), ReciprocalUnit(self.word - 2), self.parts)

    @property
    def inner_offset(self) -> int:
        """In a term's LSB: what the truncations in an inner product lose on average."""
        return 0 if self.fast_arithmetic.is_centred else self.n // 2

    @property
    def start(self) -> list[int]:
        """Each raw part of an element of the result, before its terms are added.

        Half an output LSB makes the final truncation round. The imaginary part is built negated, and complemented at
        the end, so it starts at the complement of that.
        """
        half = 1 << (self.work.frac - self.frac) >> 1
        return [half, ~half][: self.parts]

    def latency(self, beats: int = 1) -> int:
        return self.stages * UNITS_PER_COLUMN * self.n if self.is_fast else super().latency(beats)

    def interval(self, beats: int = 1) -> float:
        """The fast schedule takes a matrix on the clock at which it gives one."""
        return UNITS_PER_COLUMN * self.n if self.is_fast else super().interval(beats)

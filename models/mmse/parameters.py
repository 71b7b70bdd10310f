"""The equaliser's options, its ports, and the internal formats that follow from them."""

import math
from dataclasses import dataclass
from enum import IntEnum
from functools import cached_property

from qrhdl.models import options
from qrhdl.models.bus.packets import FRACTION_BITS, SAMPLE, WORD_BITS
from qrhdl.models.core import MAX_SIZE, UNSET, CoreModel
from qrhdl.models.formats import Format
from qrhdl.models.givens.parameters import MAX_FOLD
from qrhdl.models.mgs.fast.arithmetic import FastLinear
from qrhdl.models.ports import FLAGS, Field, Sideband, Stream, fields
from qrhdl.models.reciprocal import ReciprocalUnit

MAX_STREAMS = 8
MAX_CARRIERS = 4096

# σ is unsigned, and fills both parts of a header's element 0.
SIGMA_BITS = 32
SIGMA_FRAC = 16
LARGEST_SIGMA = ((1 << SIGMA_BITS) - 1) / (1 << SIGMA_FRAC)
KIND_BITS = 2
CARRIER_BITS = 16

# With these, the sum of a quotient's two parts fits the 25-bit port of a DSP48 at the default word.
GUARD_BITS = 5
# A dividend can be 2√2 times its column's norm, and has twice a column's range. The rest is for noise.
_DIVIDEND_MARGIN = 1.5
# A stream that loses SINR to the arithmetic is still trusted from an SINR of 2**this, which is 24 dB.
TRUSTED_SINR_EXPONENT = 8


class Kind(IntEnum):
    """What an input beat is, in the low bits of s_axis_tuser."""

    VECTOR = 0
    # The next of a channel's n columns.
    COLUMN = 1
    # The two headers. Each begins a channel, and has its σ.
    MMSE = 2
    ZERO_FORCING = 3


@dataclass(frozen=True, kw_only=True)
class MmseParameters(CoreModel):
    """The options of the equaliser, with its ports and formats. `word` and `frac` are those of the output symbols."""

    m: int = options.M.field(UNSET)
    n: int = options.N.field(4)
    carriers: int = options.CARRIERS.field(256)
    fold: int = options.FOLD.field(1)

    def __post_init__(self) -> None:
        super().__post_init__()
        self._require_integer("n", 1, MAX_STREAMS)
        self._default("m", self.n)
        self._require_integer("m", self.n, MAX_SIZE, " (no fewer antennas than streams)")
        self._require_integer("carriers", 1, MAX_CARRIERS)
        self._require_integer("fold", 1, MAX_FOLD)

    @cached_property
    def inputs(self) -> Stream:
        samples = fields([f"y_{i}" for i in range(self.m)], SAMPLE.frac, is_complex=True)
        sideband = (Sideband("kind", KIND_BITS), Sideband("carrier", CARRIER_BITS))
        return Stream(SAMPLE.word, samples, has_last=True, sideband=sideband)

    @cached_property
    def outputs(self) -> Stream:
        symbols = fields([f"x_{i}" for i in range(self.n)], self.frac, is_complex=True)
        sinrs = [Field(f"sinr_{i}", 0, signed=False, bits=WORD_BITS) for i in range(self.n)]
        sideband = (*FLAGS, Sideband("carrier", CARRIER_BITS))
        return Stream(self.word, (*symbols, *sinrs), has_last=True, sideband=sideband)

    @property
    def work(self) -> Format:
        """The format of Z and of the pseudo-inverse, for columns whose largest parts are near 1.

        Both grow with the condition number, and the schedule's error with its square. So half a word is enough range.
        """
        word = self.word + GUARD_BITS
        whole = self.word // 2 - 1
        return Format(word, word - whole - 1)

    @property
    def term(self) -> Format:
        """The format of a truncated product. Its extra bit lets the adder that takes it round for free."""
        return self.work.grown(frac=1)

    @property
    def column(self) -> Format:
        """The format of a column of [H; σI]. It has the bits of `work`, and so much range that it cannot saturate."""
        largest_norm = math.sqrt(2 * self.m + 1)
        whole = math.ceil(math.log2(_DIVIDEND_MARGIN * largest_norm))
        return Format(self.work.word, self.work.word - whole - 1)

    @property
    def lift(self) -> int:
        """The arithmetic reads a column as if it were in `work`, and so as 2**lift times what it is."""
        return self.column.frac - self.work.frac

    @cached_property
    def arithmetic(self) -> FastLinear:
        """The fast inverter's complex arithmetic, on `work`.

        The errors of v and of 1/(v·v) are what leaves one stream in another. So each has a bit more than the
        inverter's, and v is then rounded to `coefficient`.
        """
        return FastLinear(self.work, self.coefficient.grown(frac=1), ReciprocalUnit(self.word - 1), parts=2)

    @property
    def least_live_length(self) -> int:
        """A pivot whose largest raw part has fewer bits is *dead*: its row of the pseudo-inverse would not fit."""
        return self.column.frac - self.work.whole

    @property
    def leak_length(self) -> int:
        """A dead pivot's stream leaks into another by its element of Z. This many raw bits are too much.

        That is half the size of a dead pivot, and still well above Z's roundings.
        """
        return self.work.frac - self.work.whole - 1

    @property
    def least_leftover(self) -> int:
        """A smaller leak passes unflagged. So any dead pivot counts as noise of at least this many raw bits."""
        return self.leak_length - 1 + self.lift

    @property
    def energy(self) -> Format:
        """The format of ‖a row of the pseudo-inverse‖². Its fraction sets how well 1 - e is known."""
        whole = 2 * self.work.whole + 2
        frac = self.word - 2
        return Format(whole + frac + 1, frac)

    @property
    def mantissa_bits(self) -> int:
        """The bits of the unsigned mantissas from which e is worked out."""
        return self.word - 1

    @property
    def bias_frac(self) -> int:
        """The fractional bits of the bias, 1 - e."""
        return self.word

    @property
    def least_sinr_exponent(self) -> int:
        """A stream whose SINR is below 2**this is erased, as 1 - e has lost half its bits."""
        return -(self.word // 2)

    @property
    def sinr_bits(self) -> int:
        """The bits of the mantissas of an SINR, and of the gain that takes the bias out."""
        return min(self.word - 3, FRACTION_BITS + 1)

    @property
    def reciprocal(self) -> ReciprocalUnit:
        """The unit that takes the reciprocals of e and of the bias."""
        return ReciprocalUnit(self.sinr_bits - 1)

    @property
    def coefficient(self) -> Format:
        """The format of a scaled pivot, and of a stored filter's mantissas. The sum of two fits a word."""
        return Format(self.word - 1, self.word - 2)

    @property
    def least_floor(self) -> int:
        """The noise that the roundings add for a perfect channel: about 2**this of the strongest column's scale."""
        elements = self.m * self.n
        return elements.bit_length() // 2 - 1 - self.work.frac

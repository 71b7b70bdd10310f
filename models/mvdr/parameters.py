"""The parameters of `mvdr`, and the layout of its beats."""

from dataclasses import dataclass
from enum import IntEnum
from functools import cached_property

from qrhdl.models import options
from qrhdl.models.core import MAX_SIZE, UNSET, CoreModel
from qrhdl.models.formats import Format, divided_up, growth
from qrhdl.models.givens.parameters import MAX_FOLD
from qrhdl.models.mvdr.formats import GUARD_BITS, SAMPLE_BITS, Formats
from qrhdl.models.mvdr.pace import Pace
from qrhdl.models.mvdr.timing import Timing, least_fold
from qrhdl.models.ports import FLAGS, Field, Sideband, Stream, fields

MAX_BINS = 1025
MAX_BEAMS = 64
MAX_BLOCK = 1024

SAMPLE = Format(SAMPLE_BITS, 0)
# A setting has two words of 32 bits, in place of the first two samples.
SETTING_BITS = 32
STEERING = Format(SETTING_BITS, SETTING_BITS - 2)
EXPONENT_BITS = 10


class Kind(IntEnum):
    """What an input beat is. It travels in s_axis_tuser, below the bin, the beam and the sensor."""

    # The bin adapts on these samples, and gives their beams.
    SNAPSHOT = 0
    # The bin gives their beams, but neither adapts nor forgets.
    FROZEN = 1
    # The words are the two parts of one sensor's element of one beam's steering vector, in the format STEERING.
    STEERING = 2
    # The first word is the bin's √D, as a float32 in the units of a sample.
    LOADING = 3
    # The words are 1 - L and 1 - √L for all bins, with 32 fractional bits. Their top bits are not read.
    FORGETTING = 4
    # The bin forgets all its snapshots. It keeps its loading and its steering.
    CLEAR = 5
    # Like any setting, this ends a block early, and with tlast it asks for the weights. So does kind 7.
    NOTHING = 6


class Holds(IntEnum):
    """What an output beat holds. It travels in m_axis_tuser, above the flags."""

    BEAM = 0
    WEIGHT = 1
    POWER = 2


@dataclass(frozen=True, kw_only=True)
class MvdrParameters(CoreModel):
    """The options, the ports and the timing of a core for n sensors, with so many bins and beams."""

    name = "mvdr"

    n: int = options.N.field(4)
    bins: int = options.BINS.field(1)
    beams: int = options.BEAMS.field(1)
    block: int = options.BLOCK.field(1)
    fold: int = options.FOLD.field(UNSET)

    def __post_init__(self) -> None:
        super().__post_init__()
        self._require_integer("n", 2, MAX_SIZE)
        self._require_integer("bins", 1, MAX_BINS)
        self._require_integer("beams", 1, MAX_BEAMS)
        self._require_integer("block", 1, MAX_BLOCK)

        # Many beams from short blocks can take longer than the longest fold of the other cores.
        least = least_fold(self.n, self.beams, self.block, self.word)
        most = max(least, MAX_FOLD)
        self._default("fold", most)
        sizes = f" for {self.n} sensors, {self.beams} beam(s) and a block of {self.block} (a longer one allows less)"
        self._require_integer("fold", least, most, sizes)

    @cached_property
    def formats(self) -> Formats:
        """The formats inside."""
        return Formats(self.word + GUARD_BITS, self.frac + GUARD_BITS)

    @cached_property
    def timing(self) -> Timing:
        """The size and the clocks of each stage."""
        return Timing(self.n, self.beams, self.block, self.word, self.fold)

    @cached_property
    def inputs(self) -> Stream:
        samples = fields([f"x_{i}" for i in range(self.n)], frac=0, is_complex=True)
        sideband = (Sideband("kind", 3), Sideband("bin", 16), Sideband("beam", 8), Sideband("sensor", 4))
        return Stream(SAMPLE_BITS, samples, has_last=True, sideband=sideband)

    @cached_property
    def outputs(self) -> Stream:
        """A result is value * 2**exponent. The value has room for the exact sum of n complex products."""
        value_bits = self.formats.word + SAMPLE_BITS + growth(2 * self.n)
        data = (*fields(["value"], frac=0, is_complex=True), Field("exponent", frac=0, bits=EXPONENT_BITS))
        return Stream(value_bits, data, has_last=True, sideband=(*FLAGS, Sideband("holds", 2)))

    @property
    def clocks_per_turn(self) -> int:
        return self.timing.slot_clocks

    @property
    def interleaved_jobs(self) -> int:
        """A round of the solver holds two jobs, and a job may wait for a round to end."""
        return 2

    @property
    def typical_beats(self) -> int:
        return self.block

    @property
    def sweep_clocks(self) -> int:
        """The clocks after a reset in which the core takes no beat.

        It empties a word of steering at each, and lets the array drop whatever it was carrying.
        """
        steering_words = self.bins << (growth(self.beams) + growth(self.n))
        return max(steering_words, self.timing.array_clocks + self.timing.slot_clocks)

    def latency(self, beats: int = 1) -> int:
        """Gives the clocks from the first of `beats` snapshots of one bin to the last power that they ask for."""
        pace = Pace(self.timing)
        for start in range(0, beats, self.block):
            snapshots = min(self.block, beats - start)
            for _ in range(snapshots):
                pace.take_beat()
            pace.end_block(snapshots, asks_weights=start + snapshots == beats)
        return pace.latency

    def interval(self, beats: int = 1) -> float:
        """Gives the clocks for each run of `beats` snapshots, in whole blocks of which each asks for its weights."""
        return divided_up(beats, self.block) * self.timing.interval(self.block)

    @property
    def _longest_silence(self) -> int:
        return self.sweep_clocks + self.latency(self.block) + self.timing.program.clocks

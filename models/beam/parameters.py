"""The beamformer's parameters, and the meaning of its beats."""

from dataclasses import dataclass
from enum import IntEnum
from functools import cached_property

from qrhdl.models import options
from qrhdl.models.core import MAX_SIZE
from qrhdl.models.errors import InputError
from qrhdl.models.fold.graphs import beam_schedule
from qrhdl.models.fold.program import RELAY_CLOCKS, Program, backward_program
from qrhdl.models.fold.schedule import Schedule
from qrhdl.models.formats import Format
from qrhdl.models.givens.parameters import Foldable
from qrhdl.models.ports import FLAGS, Field, Sideband, Stream, fields

# m_axis_tuser[2]: the beat is a weight, not a residual.
WEIGHT = 4
ESTIMATE_CLOCKS = 9


class Kind(IntEnum):
    """s_axis_tuser."""

    SNAPSHOT = 0
    # A row that is adapted on, but forgets nothing and gives no residual.
    LOADING = 1
    # Element 0 is the response, and elements k.. are the row of S' in [I S'] w = response. Restarts adaptation.
    CONSTRAINT = 2
    # Element 0 is (1 - L) + i(1 - √L), with `word` fractional bits. Restarts adaptation.
    FORGETTING = 3
    # Only in a core that `rescales`: a row of zeros, with L = 1/2 and no residual. Two of them halve the triangle.
    HALVING = 4


# The bit of a Kind that marks a setting.
SETTING_BIT = 1


@dataclass(frozen=True, kw_only=True)
class BeamParameters(Foldable):
    name = "beamformer"
    skips_dead_columns = forgets = True
    ratio_guard = 3

    n: int = options.N.field(4)
    k: int = options.K.field(1)
    estimate: bool = options.ESTIMATE.field(True)

    def __post_init__(self) -> None:
        super().__post_init__()
        self._require_integer("n", 2, MAX_SIZE)
        self._require_integer("k", 1, self.n - 1, " (fewer constraints than sensors)")
        self._require_choice("estimate", True, False)
        if self.has_packets and not self.estimate:
            raise InputError(f"with --bus {self.bus} every result has its estimate; leave out --no-estimate")

    @property
    def constraint(self) -> Format:
        """The range ±4 leaves room for any S' that comes from pivoting."""
        return Format(self.word, self.word - 3)

    @property
    def coarse_bits(self) -> int:
        return 0

    @cached_property
    def inputs(self) -> Stream:
        snapshot = fields([f"x_{i}" for i in range(self.n)], self.frac, is_complex=True)
        kind_bits = 3 if self.rescales else 2
        return Stream(self.word, snapshot, has_last=True, sideband=(Sideband("kind", kind_bits),))

    @cached_property
    def outputs(self) -> Stream:
        data = fields(["value"], self.frac, is_complex=True)
        if self.estimate:
            data += (Field("estimate", self.frac),)
        return Stream(self.word, data, has_last=True, sideband=(*FLAGS, Sideband("is_weight", 1)))

    @property
    def tail_clocks(self) -> int:
        """From the bottom row to the residual."""
        return ESTIMATE_CLOCKS if self.estimate else 2

    @property
    def schedule(self) -> Schedule:
        """Of a folded core."""
        return beam_schedule(self.n, self.k, self.word, self.fold)

    @property
    def program(self) -> Program:
        """Of a folded core's solver."""
        return backward_program(self.n, 1, self.fold)

    @property
    def residual_latency(self) -> int:
        """Clocks from a snapshot to its residual."""
        if self.fold > 1:
            return self.fold + self.schedule.length + RELAY_CLOCKS
        return 1 + (self.k + 1) + (self.n - self.k) * self.row_clocks + self.tail_clocks + 1

    def latency(self, beats: int = 1) -> int:
        """To the last weight after a block of snapshots."""
        if self.fold > 1:
            return (beats + self.n) * self.fold + self.schedule.length + self.program.latency
        return beats - 1 + self.residual_latency + self.substitution_clocks(self.n)

    def interval(self, beats: int = 1) -> float:
        if self.fold > 1:
            return max((beats + self.n) * self.fold, beats * self.program.step_clocks + self.program.clocks)
        return beats + self.substitution_clocks(self.n)

    @property
    def typical_beats(self) -> int:
        return 100

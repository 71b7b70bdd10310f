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
# The clocks from the array's bottom row to the residual, with the estimate and without.
ESTIMATE_CLOCKS = 9
_RESIDUAL_CLOCKS = 2
# Each of the two ports has a register.
_PORT_CLOCKS = 2
_TYPICAL_SNAPSHOTS = 100


class Kind(IntEnum):
    """What an input beat is. It travels in s_axis_tuser."""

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
    """The options, the ports and the timing of a beamformer with n sensors and k constraints."""

    name = "beamformer"
    skips_dead_columns = True
    forgets = True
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
        """The format of the constraints. Its range, ±4, leaves room for any S' that comes from pivoting."""
        return Format(self.word, self.word - 3)

    @property
    def coarse_bits(self) -> int:
        """No bit of the residual is ignored, as it is the beamformer's output."""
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
        """The clocks from the array's bottom row to the residual."""
        return ESTIMATE_CLOCKS if self.estimate else _RESIDUAL_CLOCKS

    @property
    def schedule(self) -> Schedule:
        """When, and on which unit, a folded core does each operation of the array."""
        return beam_schedule(self.n, self.k, self.word, self.fold)

    @property
    def program(self) -> Program:
        """The steps by which a folded core's solver finds the weights."""
        return backward_program(self.n, 1, self.fold)

    @property
    def residual_latency(self) -> int:
        """The clocks from a snapshot to its residual."""
        if self.fold > 1:
            return self.fold + self.schedule.length + RELAY_CLOCKS
        constraint_clocks = self.k + 1
        array_clocks = (self.n - self.k) * self.row_clocks
        return _PORT_CLOCKS + constraint_clocks + array_clocks + self.tail_clocks

    def latency(self, beats: int = 1) -> int:
        """Gives the clocks from the first of a block of `beats` snapshots to its last weight."""
        if self.fold > 1:
            return (beats + self.n) * self.fold + self.schedule.length + self.program.latency
        return beats - 1 + self.residual_latency + self.substitution_clocks(self.n)

    def interval(self, beats: int = 1) -> float:
        """Gives the clocks per block of `beats` snapshots, if each block asks for the weights."""
        if self.fold > 1:
            array_clocks = (beats + self.n) * self.fold
            solver_clocks = beats * self.program.step_clocks + self.program.clocks
            return max(array_clocks, solver_clocks)
        return beats + self.substitution_clocks(self.n)

    @property
    def typical_beats(self) -> int:
        return _TYPICAL_SNAPSHOTS

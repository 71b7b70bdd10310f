"""How much hardware `mvdr` needs to keep up with its fold, and the clocks that follow from that.

A job, which is one block of one bin, goes through three stages. Each works on another job at the same time.

    the array    takes a slot for each snapshot, and n more to rotate the loading into a copy of the triangle
    the solver   takes two rounds of its program, and starts a job in each round
    the former   gives each beam of each snapshot, and then any weights and powers
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

from qrhdl.models.fold.graphs import bin_schedule
from qrhdl.models.fold.schedule import MOST_SHARING, Kind, Operation, Schedule
from qrhdl.models.formats import divided_up
from qrhdl.models.mvdr.program import Program, solver_program

# The clocks that a step of the solver or of the former may take, from the fewest multipliers to the most.
_STEP_CLOCKS = (4, 2, 1)
# The former's lanes, each of which multiplies one sensor at each step.
_LANES = (2, 4, 8, 16)
# A cell must read, update and write its state within a slot. The longer slot leaves time to share its multipliers.
_SHORTEST_SLOT = 32
_EASY_SLOT = 48
# Beyond this word, products are in more pieces, and the reciprocal takes a Newton step.
_LONGEST_NARROW_WORD = 18

# From a slot's start until the inlet has decided what it holds, from there through the gain control, and from there
# through the shifter that applies the gain.
DECISION_CLOCKS = 2
GAIN_CLOCKS = 22
SHIFT_CLOCKS = 4
# From the start of a step of the solver or of the former, to its operands.
SOLVER_FETCH_CLOCKS = 6
FORMER_FETCH_CLOCKS = 4
# From the former's last step of one job to its first of the next.
PAUSE_CLOCKS = 4
# More than the clocks that a job spends between the stages, and on its way out of the last.
_HANDOVER_CLOCKS = 16


class Depths(NamedTuple):
    """The clocks through the solver's three units, and through the former's."""

    product: int
    division: int
    reciprocal: int
    beam: int


_NARROW_DEPTHS = Depths(product=16, division=14, reciprocal=16, beam=18)
_WIDE_DEPTHS = Depths(product=18, division=18, reciprocal=32, beam=20)


class Former(NamedTuple):
    """The former multiplies `lanes` sensors in each step, and so takes `words` steps for each result."""

    lanes: int
    words: int
    step_clocks: int


@dataclass(frozen=True)
class Timing:
    """The least hardware that takes a block in `fold` clocks a snapshot, or else the fastest that there is."""

    n: int
    beams: int
    block: int
    word: int
    fold: int

    @property
    def _budget(self) -> int:
        return self.block * self.fold

    @property
    def depths(self) -> Depths:
        """The clocks through the units after the array."""
        return _NARROW_DEPTHS if self.word <= _LONGEST_NARROW_WORD else _WIDE_DEPTHS

    @cached_property
    def slot_clocks(self) -> int:
        """The clocks from one row of the array's input to the next. Every length of step divides them."""
        rotators = self.n * (self.n - 1) // 2
        # A longer slot than this would save no hardware.
        longest = max(MOST_SHARING * rotators, _EASY_SLOT)
        allowed = min(self._budget // (self.block + self.n), longest)
        return max(allowed - allowed % MOST_SHARING, _SHORTEST_SLOT)

    @cached_property
    def schedule(self) -> Schedule:
        """When, and on which unit, the array does each operation."""
        entry_clocks = DECISION_CLOCKS + GAIN_CLOCKS + SHIFT_CLOCKS
        return bin_schedule(self.n, self.word, self.slot_clocks, entry_clocks)

    @property
    def array_clocks(self) -> int:
        """The clocks from a slot's start until it has passed the last diagonal."""
        return self.schedule.placements[Operation(Kind.VECTORER, self.n - 1, self.n - 1)].finish

    @cached_property
    def program(self) -> Program:
        """The solver's program, with the slowest steps that keep up."""
        # A result is written a clock after it leaves its unit.
        sum_clocks = SOLVER_FETCH_CLOCKS + self.depths.product + 1
        unknown_clocks = sum_clocks + self.depths.division
        norm_clocks = sum_clocks + self.depths.reciprocal
        for step_clocks in _STEP_CLOCKS:
            program = solver_program(self.n, self.beams, step_clocks, unknown_clocks, norm_clocks)
            if program.clocks <= self._budget:
                break
        return program

    @cached_property
    def former(self) -> Former:
        """The smallest former that keeps up, even if every block asks for its weights."""
        choices = [Former(1, self.n, step_clocks) for step_clocks in _STEP_CLOCKS]
        choices += [Former(lanes, divided_up(self.n, lanes), 1) for lanes in _LANES if lanes < 2 * self.n]
        for former in choices:
            if self.forming_clocks(former, self.block) + PAUSE_CLOCKS <= self._budget:
                break
        return former

    def forming_clocks(self, former: Former, snapshots: int, *, asks_weights: bool = True) -> int:
        """Gives the clocks in which a former starts the steps of a job."""
        # There is a row of results for each snapshot, for each sensor's weights, and for the powers.
        rows = snapshots + self.n + 1 if asks_weights else snapshots
        return rows * self.beams * former.words * former.step_clocks

    def interval(self, snapshots: int) -> int:
        """Gives the clocks that the slowest stage spends on a block of so many snapshots, with its weights."""
        array_clocks = (snapshots + self.n) * self.slot_clocks
        former_clocks = self.forming_clocks(self.former, snapshots) + PAUSE_CLOCKS
        return max(array_clocks, self.program.clocks, former_clocks)

    @cached_property
    def banks(self) -> int:
        """How many jobs may be inside at once: a power of two, and enough that whole blocks never wait for room."""
        # A job may wait for a third round of the solver, and its bank is given again only at the start of a slot.
        in_array = (self.block + self.n) * self.slot_clocks + self.array_clocks
        in_former = self.forming_clocks(self.former, self.block)
        longest_stay = in_array + 3 * self.program.clocks + in_former + _HANDOVER_CLOCKS
        jobs = divided_up(longest_stay, self.interval(self.block))
        return 1 << (jobs - 1).bit_length()


def least_fold(n: int, beams: int, block: int, word: int) -> int:
    """Gives the fewest clocks for each snapshot that any build of these sizes can keep up with."""
    fastest = Timing(n, beams, block, word, fold=1)
    return divided_up(fastest.interval(block), block)

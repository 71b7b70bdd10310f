"""The clock at which `mvdr` finishes each block, when its beats come with no gap and its output is never stalled.

Clocks count from the edge that accepts the first beat, with nothing else inside.
"""

from qrhdl.models.fold.program import QUEUE_CLOCKS
from qrhdl.models.formats import divided_up
from qrhdl.models.mvdr.timing import FORMER_FETCH_CLOCKS, PAUSE_CLOCKS, Timing

# From a triangle's last diagonal until the solver can take its job; from the solver's last step until the former's
# first; and from the former's last step until the inlet sees that the job has left.
_LOADED_CLOCKS = 2
_SOLVED_CLOCKS = 3
_LEFT_CLOCKS = 2


def _next_multiple(clock: int, step: int) -> int:
    return divided_up(clock, step) * step


class Pace:
    """Follows the three stages. Call `take_beat` for each beat in order, and `end_block` after each block."""

    def __init__(self, timing: Timing) -> None:
        self._timing = timing
        # The start of the next slot; the clock at which the solver took its latest job; each job's last step.
        self._slot = 0
        self._taken = -2 * timing.program.clocks
        self._last_steps: list[int] = []

    def take_beat(self, *, must_wait: bool = False) -> None:
        """Gives a beat its slot, once a bank is free. If it `must_wait`, that is once all banks are."""
        jobs_allowed = 0 if must_wait else self._timing.banks - 1
        if len(self._last_steps) > jobs_allowed:
            has_left = self._last_steps[-1 - jobs_allowed] + _LEFT_CLOCKS
            self._slot = max(self._slot, _next_multiple(has_left, self._timing.slot_clocks))
        self._slot += self._timing.slot_clocks

    def end_block(self, snapshots: int, *, asks_weights: bool, is_interrupted: bool = False) -> None:
        """Sends a block through the stages. If only the next beat ended it, noticing that takes a slot."""
        timing = self._timing
        slots = timing.n + 1 if is_interrupted else timing.n
        self._slot += slots * timing.slot_clocks
        loaded = self._slot - timing.slot_clocks + timing.array_clocks

        # While the solver still has the job before, it takes the next only as a round ends.
        round_clocks = timing.program.clocks
        waited = loaded + _LOADED_CLOCKS - self._taken
        step = round_clocks if waited <= 2 * round_clocks else timing.program.step_clocks
        self._taken += max(_next_multiple(waited, step), round_clocks)

        can_form = self._taken + 2 * round_clocks + _SOLVED_CLOCKS
        if self._last_steps:
            can_form = max(can_form, self._last_steps[-1] + PAUSE_CLOCKS)
        former = timing.former
        first_step = _next_multiple(can_form, former.step_clocks)
        clocks = timing.forming_clocks(former, snapshots, asks_weights=asks_weights)
        self._last_steps.append(first_step + clocks - former.step_clocks)

    @property
    def latency(self) -> int:
        """The clock at which the latest block's last result is offered."""
        return self._last_steps[-1] + FORMER_FETCH_CLOCKS + self._timing.depths.beam + QUEUE_CLOCKS

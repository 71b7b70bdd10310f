"""How many clocks an exported bench can afford, and which jobs fit in them.

The times are estimates from the size of the netlist, so that an export is the same on every machine.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from qrhdl.models.ports import OVERFLOW, SINGULAR, Beats
from qrhdl.rtl.cores import Core

# A bench that would take longer than the first is cut down to the second.
LONGEST_SECONDS = 75
SHORTENED_SECONDS = 45
# Above this many signals, Verilator's build alone would take too long.
MOST_VERILATED_SIGNALS = 12_000

# What Icarus or GHDL, whichever is slower, spends on a signal: at every clock, and again on each row or matrix.
_SECONDS_PER_CLOCK = 0.15e-6
_SECONDS_PER_TURN = 0.6e-6
# What a C model spends on a signal at every clock.
_C_SECONDS_PER_CLOCK = 1e-9


class Budget:
    """Turns the clocks of one core's bench into seconds of Icarus or GHDL, or of a C model, and back."""

    def __init__(self, core: Core, *, is_c: bool = False) -> None:
        self.signals = len(core._elaborate().netlist.names)
        # Most of a folded core's signals change only once in a turn.
        per_signal = _SECONDS_PER_CLOCK + _SECONDS_PER_TURN / core.clocks_per_turn
        self._seconds_per_clock = self.signals * (_C_SECONDS_PER_CLOCK if is_c else per_signal)

    def seconds(self, clocks: int) -> float:
        """Give the time that so many clocks take."""
        return clocks * self._seconds_per_clock

    def clocks(self, seconds: float) -> int:
        """Give the clocks that fit in this time."""
        return int(seconds / self._seconds_per_clock)


class Cost(NamedTuple):
    """The clocks of one job, with any retries, and the flags that it raises."""

    # Until the core can take the next job, and until this one's last result.
    busy: int
    latency: int
    flags: int


def costs(core: Core, inputs: Beats) -> list[Cost]:
    """Give the cost of each complete job of a run from reset."""
    prediction = core._predict(inputs)
    results = prediction.results
    flags = core._flags(results)
    starts, stops = results.job_spans()

    found = []
    for job, length in enumerate(inputs.job_lengths().tolist()):
        busy = max(length, int(core.interval(length) * prediction.passes[job]))
        latency = max(int(prediction.least_latency[job]), core.latency(length))
        raised = np.bitwise_or.reduce(flags[starts[job] : stops[job]])
        found.append(Cost(busy, latency, int(raised) & (SINGULAR | OVERFLOW)))
    return found


def clocks_of(jobs: Sequence[Cost]) -> int:
    """Give the clocks for jobs of which the first runs alone, and the others back to back."""
    first, *others = jobs
    if not others:
        return first.latency
    *middle, last = others
    return first.latency + sum(job.busy for job in middle) + last.latency


def affordable(jobs: Sequence[Cost], user_jobs: int, clocks: int) -> list[int]:
    """Give the numbers of the jobs that fit in `clocks`, in the order to send them. There is always one.

    The first is the user's first, or else the quickest that raises no flag. Next in priority are the quickest for each
    flag, and then the others in their order. Of the user's jobs, only leading ones are kept.
    """
    by_speed = sorted(range(user_jobs, len(jobs)), key=lambda job: jobs[job].latency)
    unflagged = [job for job in by_speed if not jobs[job].flags]
    first = 0 if user_jobs else (unflagged + by_speed)[0]

    wanted = []
    for flag in (SINGULAR, OVERFLOW):
        wanted += [job for job in by_speed if jobs[job].flags & flag][:1]
    wanted += range(len(jobs))

    chosen = [first]
    for job in wanted:
        follows_a_dropped_one = 0 < job < user_jobs and job - 1 not in chosen
        if job in chosen or follows_a_dropped_one:
            continue
        trial = [first, *sorted([*chosen[1:], job])]
        if clocks_of([jobs[each] for each in trial]) <= clocks:
            chosen = trial
    return chosen

"""How many jobs a simulator gets through in a given time.

The time is worked out from the build's size, and not measured, so a seed gives the same jobs on any machine.
"""

import numpy as np

from qrhdl.models.ports import Beats
from qrhdl.rtl.cores import Core
from qrhdl.verif.sim import speeds
from qrhdl.verif.stimulus.choices import Stimulus

# What a run of one build may take, if no count is given.
SECONDS = 60
# The jobs from which the usual length is judged.
_SAMPLE_JOBS = 20
# With its idling, its stalls and its share of the drills, a job takes about this many intervals, and one latency.
_INTERVALS_PER_JOB = 3


def _clocks_within(seconds: float, core: Core, simulator: str) -> float:
    """The clocks that a simulator runs in this time."""
    return seconds * speeds.clocks_per_second(core._elaborate().netlist, simulator)


def affordable_jobs(core: Core, stimulus: Stimulus, simulator: str, seconds: float, most: int) -> int:
    """Say how many jobs, up to `most`, make a case that takes about this long, with its drills."""
    next_job = stimulus.job_source(core)
    rng = np.random.default_rng(0)
    intervals = [core.interval(len(next_job(rng))) for _ in range(_SAMPLE_JOBS)]
    job_clocks = _INTERVALS_PER_JOB * float(np.mean(intervals)) + core.latency()
    return int(min(_clocks_within(seconds, core, simulator) / job_clocks, most))


def can_afford(core: Core, jobs: Beats, simulator: str) -> bool:
    """Say whether a simulator gets through these jobs once, in about the time that a run may take."""
    lengths, counts = np.unique(jobs.job_lengths(), return_counts=True)
    intervals = [core.interval(length) for length in lengths.tolist()]
    return bool(np.dot(intervals, counts) <= _clocks_within(SECONDS, core, simulator))


def fastest(simulators: list[str]) -> str:
    """Pick the fastest of these simulators."""
    return max(simulators, key=lambda simulator: speeds.WORK_PER_SECOND[simulator])

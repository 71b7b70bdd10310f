"""Short runs for what random traffic would leave to chance. They grow with the `jobs` of their case."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from qrhdl.models.ports import OVERFLOW, SINGULAR, Beats
from qrhdl.rtl.cores import Core
from qrhdl.verif.cores import exercise
from qrhdl.verif.sim.script import Script, Sink
from qrhdl.verif.stimulus.choices import Stimulus
from qrhdl.verif.stimulus.sources import JobSource
from qrhdl.verif.stimulus.traffic import reset_storm

# The random jobs that the drills choose from.
_POOL = 100
# The most jobs that are tried in search of a flag.
_SEARCH_LIMIT = 400
_MOST_RESETS = 200
_FEWEST_STEADY = 4
_MOST_STEADY = 64
# The stall that fills a core grows with the case, up to a limit that wraps a 12-bit counter.
_STALL_PER_JOB = 10
_LONGEST_STALL = 4200
# Margins beyond what a core holds, and beyond its latency.
_SPARE_JOBS = 8
_SPARE_CLOCKS = 4


def drills(core: Core, stimulus: Stimulus, jobs: int, rng: np.random.Generator) -> Iterator[Script]:
    """Give scripts for a full core, a starved one, a storm of resets, and steady jobs at the full rate.

    A drill is left out if it needs jobs or resets that the `stimulus` rules out.
    """
    next_job = stimulus.job_source(core)
    pool = [next_job(rng) for _ in range(_POOL)]
    queued = _more_than_fit(core, pool, jobs)
    if not stimulus.limits_jobs:
        queued = with_every_flag(core, next_job, queued, rng)
    yield _filled(core, queued, jobs)

    longest = max(pool, key=len)
    if len(longest) > 1:
        yield _starved(core, longest)

    if stimulus.patterns.resets in (None, "anywhere"):
        reset_count = min(2 * jobs, _MOST_RESETS)
        yield reset_storm(core, Beats.join(pool), rng, reset_count)

    if not stimulus.limits_jobs:
        steady_count = int(np.clip(jobs // 2, _FEWEST_STEADY, _MOST_STEADY))
        steady_jobs = [exercise(core).steady_job(core)] * steady_count
        yield Script.plain(Beats.join(steady_jobs))


def _more_than_fit(core: Core, pool: list[Beats], jobs: int) -> list[Beats]:
    """Take more jobs from the pool than the core holds at once."""
    usual_length = int(np.median([len(job) for job in pool]))
    most_held = int(2 * core.latency() / core.interval(usual_length))
    count = min(most_held + _SPARE_JOBS, 4 * jobs)
    return pool[:count]


def _filled(core: Core, sent: list[Beats], jobs: int) -> Script:
    """One long stall, with the `sent` jobs behind it."""
    stall_clocks = 2 * core.latency(len(sent[0])) + min(_STALL_PER_JOB * jobs, _LONGEST_STALL)
    # The sink's pattern repeats, so it then stays ready for as long as the jobs take.
    ready_clocks = int(sum(core.interval(len(job)) for job in sent)) + stall_clocks
    sink = np.repeat([Sink.STALL, Sink.READY], [stall_clocks, ready_clocks])
    return replace(Script.plain(Beats.join(sent)), sink=sink)


def _starved(core: Core, job: Beats) -> Script:
    """Before the job's second beat and its last, the source pauses until the core has nothing left to do."""
    gaps = np.zeros(len(job), int)
    gaps[[1, -1]] = core.latency() + _SPARE_CLOCKS
    return replace(Script.plain(job), gaps=gaps)


def with_every_flag(core: Core, next_job: JobSource, jobs: list[Beats], rng: np.random.Generator) -> list[Beats]:
    """Append random jobs that raise the flags which `jobs` do not, as far as a bounded search finds them."""

    def raised(sequence: list[Beats]) -> int:
        results = core.model(Beats.join(sequence))
        return int(np.bitwise_or.reduce(core._flags(results)))

    missing = (SINGULAR | OVERFLOW) & ~raised(jobs)
    for _ in range(_SEARCH_LIMIT):
        if not missing:
            break
        job = next_job(rng)
        # Try it alone first, which is cheap.
        if not raised([job]) & missing:
            continue
        # Then try it in its place, since a core may keep state between jobs.
        found = raised([*jobs, job]) & missing
        if found:
            jobs = [*jobs, job]
            missing &= ~found
    return jobs

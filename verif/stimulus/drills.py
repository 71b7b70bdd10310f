"""Short runs for what random traffic would leave to chance. They grow with the `jobs` of their case."""

from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from qrhdl.models.ports import OVERFLOW, SINGULAR, Beats
from qrhdl.rtl.cores import Core
from qrhdl.verif.cores import exercise
from qrhdl.verif.sim.script import Script, Sink
from qrhdl.verif.stimulus.traffic import reset_storm

# Gives the input of one job each time that it is called.
JobSource = Callable[[np.random.Generator], Beats]

_SEARCH_LIMIT = 400
_MOST_RESETS = 200
_MOST_PACED = 64
_LONGEST_STALL = 4200


def drills(core: Core, next_job: JobSource, jobs: int, rng: np.random.Generator) -> Iterator[Script]:
    """A full core, a starved one, a storm of resets, and steady jobs at the full rate."""
    pool = [next_job(rng) for _ in range(100)]
    yield _filled(core, next_job, pool, jobs, rng)
    longest = max(pool, key=len)
    if len(longest) > 1:
        yield _starved(core, longest)
    yield reset_storm(core, Beats.join(pool), rng, min(2 * jobs, _MOST_RESETS))
    steady_count = int(np.clip(jobs // 2, 4, _MOST_PACED))
    yield Script.plain(Beats.join([exercise(core).steady_job(core)] * steady_count))


def _filled(core: Core, next_job: JobSource, pool: list[Beats], jobs: int, rng: np.random.Generator) -> Script:
    """One long stall, with more jobs behind it than the core holds, and both flags among them."""
    held = 2 * core.latency() / core.interval(int(np.median([len(job) for job in pool])))
    sent = with_every_flag(core, next_job, pool[: min(int(held) + 8, 4 * jobs)], rng)
    stall = 2 * core.latency(len(sent[0])) + min(10 * jobs, _LONGEST_STALL)
    # The sink's pattern repeats, so it then stays ready for as long as the jobs take.
    ready = int(sum(core.interval(len(job)) for job in sent)) + stall
    return replace(Script.plain(Beats.join(sent)), sink=np.repeat([Sink.STALL, Sink.READY], [stall, ready]))


def _starved(core: Core, job: Beats) -> Script:
    """Within the job, the source pauses twice until the core has nothing left to do."""
    return replace(Script.plain(job), gaps=np.isin(np.arange(len(job)), (1, len(job) - 1)) * (core.latency() + 4))


def with_every_flag(core: Core, next_job: JobSource, jobs: list[Beats], rng: np.random.Generator) -> list[Beats]:
    """Append random jobs that raise the flags which `jobs` do not, as far as a bounded search finds them."""

    def raised(sequence: list[Beats]) -> int:
        return int(np.bitwise_or.reduce(core._flags(core.model(Beats.join(sequence)))))

    missing = (SINGULAR | OVERFLOW) & ~raised(jobs)
    for _ in range(_SEARCH_LIMIT):
        if not missing:
            break
        job = next_job(rng)
        # Alone first, which is cheap; then in its place, since a core may keep state between jobs.
        if raised([job]) & missing and (found := raised([*jobs, job]) & missing):
            jobs = [*jobs, job]
            missing = missing & ~found
    return jobs

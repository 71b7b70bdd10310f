"""Short runs for what random traffic would leave to chance. They grow with the `jobs` of their case."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from qrhdl.models.ports import OVERFLOW, SINGULAR, Beats
from qrhdl.rtl.cores import Core
from qrhdl.verif.checks.pace import steady_job
from qrhdl.verif.cores import exercise
from qrhdl.verif.sim.script import Script, Sink
from qrhdl.verif.stimulus.traffic import reset_storm

_SEARCH_LIMIT = 400
_MOST_RESETS = 200
_MOST_PACED = 64
_LONGEST_STALL = 4200


def drills(core: Core, jobs: int, rng: np.random.Generator) -> Iterator[Script]:
    pool = [exercise(core).random_job(core, rng) for _ in range(100)]
    yield _filled(core, pool, jobs, rng)
    if len(longest := max(pool, key=len)) > 1:
        yield _starved(core, longest)
    yield reset_storm(core, Beats.join(pool), rng, min(2 * jobs, _MOST_RESETS))
    yield Script.plain(Beats.join([steady_job(core)] * int(np.clip(jobs // 2, 4, _MOST_PACED))))


def _filled(core: Core, pool: list[Beats], jobs: int, rng: np.random.Generator) -> Script:
    """One long stall, with more jobs behind it than the core holds, and both flags among them."""
    held = 2 * core.latency() / core.interval(int(np.median([len(job) for job in pool])))
    sent = with_every_flag(core, pool[: min(int(held) + 8, 4 * jobs)], rng)
    stall = 2 * core.latency(len(sent[0])) + min(10 * jobs, _LONGEST_STALL)
    # The sink's pattern repeats, so it then stays ready for as long as the jobs take.
    ready = int(sum(core.interval(len(job)) for job in sent)) + stall
    return replace(Script.plain(Beats.join(sent)), sink=np.repeat([Sink.STALL, Sink.READY], [stall, ready]))


def _starved(core: Core, job: Beats) -> Script:
    """Within the job, the source pauses twice until the core has nothing left to do."""
    return replace(Script.plain(job), gaps=np.isin(np.arange(len(job)), (1, len(job) - 1)) * (core.latency() + 4))


def with_every_flag(core: Core, jobs: list[Beats], rng: np.random.Generator) -> list[Beats]:
    """Append random jobs that raise the flags which `jobs` do not, as far as a bounded search finds them."""

    def raised(sequence: list[Beats]) -> int:
        return int(np.bitwise_or.reduce(core._flags(core.model(Beats.join(sequence)))))

    missing = (SINGULAR | OVERFLOW) & ~raised(jobs)
    for _ in range(_SEARCH_LIMIT):
        if not missing:
            break
        job = exercise(core).random_job(core, rng)
        # Alone first, which is cheap; then in its place, since a core may keep state between jobs.
        if raised([job]) & missing and (found := raised([*jobs, job]) & missing):
            jobs = [*jobs, job]
            missing = missing & ~found
    return jobs

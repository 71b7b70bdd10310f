"""A case is one build in one simulator. This is what it is sent, and how much of that in each profile."""

import hashlib
import math
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np

from qrhdl.models.formats import divided_up
from qrhdl.models.ports import Beats
from qrhdl.rtl.cores import Core, make_core
from qrhdl.verif.cores import describe, exercise
from qrhdl.verif.regression import coverage
from qrhdl.verif.regression.evidence import Evidence
from qrhdl.verif.sim import SIMULATORS
from qrhdl.verif.sim.design import Design
from qrhdl.verif.sim.script import Script
from qrhdl.verif.stimulus.drills import JobSource, drills
from qrhdl.verif.stimulus.slow_designs import drills_at_latency
from qrhdl.verif.stimulus.traffic import SINKS, SOURCES, under_stalls, with_traffic

# The fast simulator. The others are the slow ones.
FAST = "verilator"
# Steering draws this many jobs in each of its rounds, and sends those that fill a hole in the coverage.
STEERING_POOL = 300
STEERING_ROUNDS = 3
# A case needs this many jobs to get the drills, each sink in a slow simulator, and the soak.
FEWEST_JOBS = 8
_JOBS_FOR_EVERY_SINK = 100
SOAK_FROM_JOBS = 400

_WITHOUT_RESETS = [pattern for pattern in SOURCES if pattern != "resets"]


@dataclass(frozen=True)
class Profile:
    """How long a regression is."""

    # The jobs for each build, in the fast simulator and in the slow ones.
    fast_jobs: int
    slow_jobs: int
    # How many of a core's fixed builds the slow simulators run, the smallest first.
    slow_builds: int
    # How many more builds of each core are drawn from the seed.
    random_builds: int
    has_large_builds: bool = False
    # Without fast jobs, the simulators that run the smallest builds.
    simulators: tuple[str, ...] = ("myhdl",)


PROFILES = {
    "smoke": Profile(fast_jobs=0, slow_jobs=8, slow_builds=1, random_builds=0),
    # For scripts/test.
    "quick": Profile(fast_jobs=0, slow_jobs=8, slow_builds=1, random_builds=0, simulators=tuple(SIMULATORS)),
    "full": Profile(fast_jobs=400, slow_jobs=8, slow_builds=2, random_builds=1),
    "overnight": Profile(fast_jobs=40_000, slow_jobs=200, slow_builds=99, random_builds=40, has_large_builds=True),
}


@dataclass(frozen=True)
class Case:
    """One design in one simulator, with about this many `jobs`. By default they are the core's own random ones."""

    design: Design
    simulator: str
    jobs: int
    seed: int
    source: JobSource | None = None

    def __str__(self) -> str:
        return f"{self.design.core} in {self.simulator}"

    def empty_evidence(self) -> Evidence:
        """Make the record that running this case fills in."""
        core = self.design.core
        return Evidence(core.name, str(core), self.simulator)

    @property
    def _next_job(self) -> JobSource:
        core = self.design.core
        return self.source or partial(exercise(core).random_job, core)

    def _draw(self, count: int, rng: np.random.Generator) -> list[Beats]:
        return [self._next_job(rng) for _ in range(count)]

    def scripts(self, hits: Counter[str]) -> Iterator[Script]:
        """Give jobs under each sink, and then jobs aimed at the coverage that `hits` still lacks.

        The caller keeps `hits` current between scripts. They depend on the case alone, so a seed gives the same
        transactions with any number of workers.
        """
        rng = generator(self.seed, str(self.design.core))
        if self.simulator == FAST or self.jobs >= _JOBS_FOR_EVERY_SINK:
            yield from self._under_each_sink(rng)
        else:
            yield from self._short_runs(hits, rng)
        if self.simulator == FAST:
            yield from self._steered(hits, rng)

    def _under_each_sink(self, rng: np.random.Generator) -> Iterator[Script]:
        for sink in SINKS:
            jobs = self._draw(divided_up(self.jobs, len(SINKS)), rng)
            yield with_traffic(self.design.core, jobs, rng, sink)

    def _short_runs(self, hits: Counter[str], rng: np.random.Generator) -> Iterator[Script]:
        """The slow simulators spend most of a short run starting up, so they get one run if that is enough."""
        core = self.design.core
        yield with_traffic(core, self._draw(self.jobs, rng), rng, "in turn")

        # In so short a run, a reset may cut off most jobs, and the stalls may meet no beat.
        checked = hits["traffic=back to back"] + hits["traffic=after idling"]
        fewest = 0 if hits["traffic=stalled"] else 1
        lacking = max(self.jobs // 2 - checked, fewest)
        if lacking:
            yield with_traffic(core, self._draw(lacking, rng), rng, "patient", _WITHOUT_RESETS)

    def _steered(self, hits: Counter[str], rng: np.random.Generator) -> Iterator[Script]:
        core = self.design.core
        for _ in range(STEERING_ROUNDS):
            chosen = coverage.steer(core, self._draw(STEERING_POOL, rng), hits)
            if not chosen:
                break
            yield with_traffic(core, chosen, rng, "random", _WITHOUT_RESETS)

    def soaks(self) -> Iterator[Script]:
        """Give the drills, and then many more of the core's own jobs. All are meant for the quick checks alone.

        They read every table entry often, find each flag's edge, and put rare events together with stalls and resets.
        """
        core = self.design.core
        rng = generator(self.seed, f"{core} soak")
        is_fast = self.simulator == FAST
        # Verilator drills our own builds far sooner, but may not be able to run a user's.
        if self.jobs >= FEWEST_JOBS and (is_fast or self.design.own):
            yield from drills(core, self._next_job, self.jobs, rng)
        if is_fast and self.jobs >= SOAK_FROM_JOBS and not self.source and not self.design.terms.tolerance:
            yield from self._bulk(rng)

    def slow_drills(self, latency: int) -> Iterator[Script]:
        """Give stalls and resets that are timed for a design of this measured latency."""
        rng = generator(self.seed, f"{self.design.core} slow")
        return drills_at_latency(self._next_job, latency, rng)

    def _bulk(self, rng: np.random.Generator) -> Iterator[Script]:
        core = self.design.core
        description = exercise(core)
        long_jobs = description.long_jobs(core, rng)
        if long_jobs:
            yield under_stalls(core, Beats.join(long_jobs), rng)

        # A hundred times the jobs get ten times the soak.
        scale = self.jobs // (SOAK_FROM_JOBS * description.effort)
        rounds = max(math.isqrt(scale), 1)
        for _ in range(rounds):
            for jobs in description.soak(core, rng):
                yield under_stalls(core, jobs, rng)


def fixed_builds(name: str) -> tuple[list[Core], list[Core]]:
    """Give the builds of the named core that every seed runs: those without a bus, and those with one."""
    description = describe(name)
    plain = [make_core(name, parameters) for parameters in description.builds]
    on_bus = [make_core(name, parameters) for parameters in description.bus_builds]
    return plain, on_bus


def generator(seed: int, purpose: str) -> np.random.Generator:
    """Give random numbers that depend only on the seed and the purpose, so that no use of a seed disturbs another."""
    digest = hashlib.sha256(f"{seed} {purpose}".encode()).digest()
    return np.random.default_rng(list(digest))

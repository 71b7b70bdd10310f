"""A case is one build in one simulator. This is what it is sent, and how much of that in each profile."""

import hashlib
import math
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from qrhdl.models.formats import divided_up
from qrhdl.models.ports import Beats
from qrhdl.rtl.cores import Core, make_core
from qrhdl.verif.cores import describe, exercise
from qrhdl.verif.regression import bins, coverage
from qrhdl.verif.regression.evidence import Evidence
from qrhdl.verif.sim import SIMULATORS
from qrhdl.verif.sim.design import Design
from qrhdl.verif.sim.script import Script
from qrhdl.verif.stimulus.choices import Stimulus
from qrhdl.verif.stimulus.drills import drills
from qrhdl.verif.stimulus.slow_designs import drills_at_latency
from qrhdl.verif.stimulus.traffic import SINKS, SOURCES, mixed_sink, under_stalls, waiting_for_valid, with_traffic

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

    # The jobs for each build, in the fast simulator, in MyHDL and in the other slow ones.
    fast_jobs: int
    myhdl_jobs: int
    slow_jobs: int
    # How many of a core's fixed builds the slow simulators run, the smallest first.
    slow_builds: int
    # How many more builds of each core are drawn from the seed.
    random_builds: int
    has_large_builds: bool = False
    # Without fast jobs, the simulators that run the smallest builds.
    simulators: tuple[str, ...] = ("myhdl",)


PROFILES = {
    "smoke": Profile(fast_jobs=0, myhdl_jobs=100, slow_jobs=8, slow_builds=1, random_builds=0),
    # For scripts/test.
    "quick": Profile(
        fast_jobs=0, myhdl_jobs=40, slow_jobs=8, slow_builds=1, random_builds=0, simulators=tuple(SIMULATORS)
    ),
    "full": Profile(fast_jobs=400, myhdl_jobs=200, slow_jobs=8, slow_builds=2, random_builds=1),
    "overnight": Profile(
        fast_jobs=40_000, myhdl_jobs=5000, slow_jobs=200, slow_builds=99, random_builds=40, has_large_builds=True
    ),
}


@dataclass(frozen=True)
class Case:
    """One design in one simulator, with about this many `jobs`. By default they are the core's own random ones.

    If the `stimulus` has given jobs, those are all sent, and `jobs` sizes only the drills.
    """

    design: Design
    simulator: str
    jobs: int
    seed: int
    stimulus: Stimulus = field(default_factory=Stimulus)
    # The user's own coverage points.
    points: Sequence[bins.Point] = ()
    # Whether a slow simulator drills even a build of ours.
    is_thorough: bool = False

    def __str__(self) -> str:
        return f"{self.design.core} in {self.simulator}"

    def empty_evidence(self) -> Evidence:
        """Make the record that running this case fills in."""
        core = self.design.core
        return Evidence(core.name, str(core), self.simulator, bins=bins.no_hits(self.points))

    def _draw(self, count: int, rng: np.random.Generator) -> list[Beats]:
        next_job = self.stimulus.job_source(self.design.core)
        return [next_job(rng) for _ in range(count)]

    def _script(
        self, jobs: list[Beats], rng: np.random.Generator, sink: str, sources: Sequence[str] = SOURCES
    ) -> Script:
        """Lay traffic over the jobs: these patterns, or any that the user chose in their place."""
        core = self.design.core
        script = with_traffic(core, jobs, rng, sink, sources)
        return self.stimulus.shaped(core, script, rng, may_reset="resets" in sources)

    def scripts(self, hits: Counter[str]) -> Iterator[Script]:
        """Give jobs under each sink, and then jobs aimed at the coverage that `hits` still lacks.

        The caller keeps `hits` current between scripts. They depend on the case alone, so a seed gives the same
        transactions with any number of workers.
        """
        rng = generator(self.seed, str(self.design.core))
        if self.stimulus.given is not None:
            yield from self._in_order(self.stimulus.given, rng)
        elif self.simulator == FAST or self.jobs >= _JOBS_FOR_EVERY_SINK:
            yield from self._under_each_sink(rng)
        else:
            yield from self._short_runs(hits, rng)
        # Most goals are out of reach of constrained jobs, so steering would only waste its large pools.
        if self.simulator == FAST and not self.stimulus.limits_jobs:
            yield from self._steered(hits, rng)

    def _in_order(self, given: Beats, rng: np.random.Generator) -> Iterator[Script]:
        """A reset would lose some of the user's jobs. So any that the user asks for come in a second run."""
        core = self.design.core
        script = with_traffic(core, given.jobs(), rng, "in turn", _WITHOUT_RESETS)
        script = replace(script, sink=np.append(script.sink, mixed_sink(core, rng)))
        yield self.stimulus.shaped(core, script, rng, may_reset=False)
        if self.stimulus.patterns.resets not in (None, "none"):
            yield self.stimulus.shaped(core, script, rng, may_reset=True)

    def _under_each_sink(self, rng: np.random.Generator) -> Iterator[Script]:
        for sink in SINKS:
            jobs = self._draw(divided_up(self.jobs, len(SINKS)), rng)
            yield self._script(jobs, rng, sink)

    def _short_runs(self, hits: Counter[str], rng: np.random.Generator) -> Iterator[Script]:
        """The slow simulators spend most of a short run starting up, so they get one run if that is enough."""
        yield self._script(self._draw(self.jobs, rng), rng, "in turn")

        # In so short a run, a reset may cut off most jobs, and the stalls may meet no beat.
        checked = hits["traffic=back to back"] + hits["traffic=after idling"]
        fewest = 0 if hits["traffic=stalled"] else 1
        lacking = max(self.jobs // 2 - checked, fewest)
        if lacking:
            yield self._script(self._draw(lacking, rng), rng, "patient", _WITHOUT_RESETS)

    def _steered(self, hits: Counter[str], rng: np.random.Generator) -> Iterator[Script]:
        core = self.design.core
        for _ in range(STEERING_ROUNDS):
            chosen = coverage.steer(core, self._draw(STEERING_POOL, rng), hits)
            if not chosen:
                break
            yield self._script(chosen, rng, "random", _WITHOUT_RESETS)

    def soaks(self) -> Iterator[Script]:
        """Give the drills, and then many more of the core's own jobs. All are meant for the quick checks alone.

        They read every table entry often, find each flag's edge, and put rare events together with stalls and resets.
        """
        core = self.design.core
        rng = generator(self.seed, f"{core} soak")
        for script in self._drills_and_bulk(rng):
            yield self.stimulus.patterns.with_pauses(core, script, rng)

    def _drills_and_bulk(self, rng: np.random.Generator) -> Iterator[Script]:
        is_fast = self.simulator == FAST
        # Verilator drills our own builds far sooner, but may not be able to run a user's.
        is_drilled = is_fast or self.design.own or self.is_thorough
        if self.jobs >= FEWEST_JOBS and is_drilled:
            yield from drills(self.design.core, self.stimulus, self.jobs, rng)
        # MyHDL runs this drill too, as it may be the only simulator.
        is_plain_myhdl = self.simulator == "myhdl" and not self.stimulus.limits_jobs
        if self.jobs >= FEWEST_JOBS and (is_drilled or is_plain_myhdl):
            yield self._waiting_for_valid()
        if (
            is_fast
            and self.jobs >= SOAK_FROM_JOBS
            and not self.stimulus.limits_jobs
            and not self.design.terms.tolerance
        ):
            yield from self._bulk(rng)

    def _waiting_for_valid(self) -> Script:
        core = self.design.core
        (job,) = self._draw(1, generator(self.seed, f"{core} waiting"))
        return waiting_for_valid(core, job, is_slow=bool(self.design.terms.tolerance))

    def slow_drills(self, latency: int) -> Iterator[Script]:
        """Give stalls and resets that are timed for a design of this measured latency."""
        core = self.design.core
        patterns = self.stimulus.patterns
        rng = generator(self.seed, f"{core} slow")
        for script in drills_at_latency(self.stimulus.job_source(core), latency, rng):
            is_ruled_out = patterns.resets == "none" and script.resets.any()
            if not is_ruled_out:
                yield patterns.with_pauses(core, script, rng)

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

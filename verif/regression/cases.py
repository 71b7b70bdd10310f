"""Which builds run in which simulator, and what each of them is sent."""

import hashlib
import math
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from qrhdl.models.formats import divided_up
from qrhdl.models.observe import observing
from qrhdl.models.ports import Beats
from qrhdl.rtl.cores import CORES, Core, make_core
from qrhdl.verif.cores import describe, exercise
from qrhdl.verif.regression import coverage
from qrhdl.verif.scoreboard import judge
from qrhdl.verif.sim import SIMULATORS, simulators_for
from qrhdl.verif.sim.design import Design
from qrhdl.verif.sim.script import Script, Trace
from qrhdl.verif.stimulus.drills import JobSource, drills
from qrhdl.verif.stimulus.traffic import SINKS, SOURCES, under_stalls, with_traffic

FAST = "verilator"
# The profile that simulates nothing.
PROOF = "proof"
STEERING_POOL = 300
STEERING_ROUNDS = 3
SOAK_FROM_JOBS = 400
PLOTTED_JOBS = 40
FEWEST_JOBS = 8
# For a user's file in a slow simulator, which may be the only one that can run it.
OWN_JOBS = 40
_JOBS_FOR_EVERY_SINK = 100
_WITHOUT_RESETS = [pattern for pattern in SOURCES if pattern != "resets"]


@dataclass(frozen=True)
class Profile:
    """Jobs per build in Verilator and in the others; how many builds the others run; seeded extra builds."""

    fast_jobs: int
    slow_jobs: int
    slow_builds: int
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

    @property
    def _next_job(self) -> JobSource:
        core = self.design.core
        return self.source or partial(exercise(core).random_job, core)

    def _draw(self, count: int, rng: np.random.Generator) -> list[Beats]:
        return [self._next_job(rng) for _ in range(count)]

    def scripts(self, hits: Counter[str]) -> Iterator[Script]:
        """Jobs under each sink, then jobs aimed at the coverage that `hits`, kept current by the caller, still lacks.

        They depend on the case alone, so a seed gives the same transactions with any number of workers.
        """
        core = self.design.core
        rng = _generator(self.seed, str(core))
        if self.simulator == FAST or self.jobs >= _JOBS_FOR_EVERY_SINK:
            for sink in SINKS:
                yield with_traffic(core, self._draw(divided_up(self.jobs, len(SINKS)), rng), rng, sink)
        else:
            # The slow simulators spend most of a short run starting up, so they get one run.
            yield with_traffic(core, self._draw(self.jobs, rng), rng, "in turn")
            lacking = self._lacking(hits)
            if lacking:
                yield with_traffic(core, self._draw(lacking, rng), rng, "patient", _WITHOUT_RESETS)
        if self.simulator != FAST:
            return
        for _ in range(STEERING_ROUNDS):
            chosen = coverage.steer(core, self._draw(STEERING_POOL, rng), hits)
            if not chosen:
                break
            yield with_traffic(core, chosen, rng, "random", _WITHOUT_RESETS)

    def _lacking(self, hits: Counter[str]) -> int:
        """How many jobs to add to a short run, in which a reset may cut off most jobs, and the stalls meet no beat."""
        checked = hits["traffic=back to back"] + hits["traffic=after idling"]
        fewest = 0 if hits["traffic=stalled"] else 1
        return max(self.jobs // 2 - checked, fewest)

    def soaks(self) -> Iterator[Script]:
        """The drills, and then many more of the core's own jobs. All get only the quick checks.

        They read every table entry often, find each flag's edge, and put rare events together with stalls and resets.
        """
        core = self.design.core
        description = exercise(core)
        rng = _generator(self.seed, f"{core} soak")
        # Verilator drills our own builds far sooner, but may not be able to run a user's.
        if self.jobs >= FEWEST_JOBS and (self.simulator == FAST or self.design.own):
            yield from drills(core, self._next_job, self.jobs, rng)
        if self.simulator != FAST or self.jobs < SOAK_FROM_JOBS or self.source:
            return
        long_jobs = description.long_jobs(core, rng)
        if long_jobs:
            yield under_stalls(core, Beats.join(long_jobs), rng)
        # A hundred times the jobs get ten times the soak.
        rounds = math.isqrt(self.jobs // (SOAK_FROM_JOBS * description.effort)) or 1
        for _ in range(rounds):
            for jobs in description.soak(core, rng):
                yield under_stalls(core, jobs, rng)


def fixed_builds(name: str) -> tuple[list[Core], list[Core]]:
    """The builds of the named core that every seed runs, without a bus and with one."""
    description = describe(name)
    plain = [make_core(name, parameters) for parameters in description.builds]
    on_bus = [make_core(name, parameters) for parameters in description.bus_builds]
    return plain, on_bus


def _generator(seed: int, purpose: str) -> np.random.Generator:
    return np.random.default_rng(list(hashlib.sha256(f"{seed} {purpose}".encode()).digest()))


@dataclass(frozen=True)
class Selection:
    """What `qrhdl verify` was asked for. It travels to the workers as JSON."""

    cores: list[str] = field(default_factory=lambda: list(CORES))
    profile: str = "full"
    seed: int = 1
    count: int | None = None
    simulator: str | None = None
    # One build, and optionally a user's file for it, in place of the regression's own builds.
    parameters: dict[str, Any] | None = None
    hdl: str | None = None

    @property
    def is_whole(self) -> bool:
        """Whether the directed tests run too, and a coverage hole is a failure."""
        return self.profile in ("full", "overnight") and self.simulator is None and self.parameters is None

    def cases(self) -> list[Case]:
        return [] if self.profile == PROOF else [case for name in self.cores for case in self._cases(name)]

    def _cases(self, name: str) -> Iterator[Case]:
        profile = PROFILES[self.profile]
        description = describe(name)

        def case(design: Design, simulator: str) -> Case:
            jobs = (
                max(profile.fast_jobs * exercise(design.core).effort, profile.slow_jobs)
                if simulator == FAST
                else max(profile.slow_jobs, OWN_JOBS * bool(design.own and profile.fast_jobs))
            )
            if self.count and simulator != FAST and self.is_whole:
                # The slow simulators keep their share of a lower count.
                jobs = int(np.clip(jobs * self.count // profile.fast_jobs, FEWEST_JOBS, jobs))
            elif self.count:
                jobs = self.count
            return Case(design, simulator, jobs, self.seed)

        if self.parameters is not None:
            design = Design(make_core(name, self.parameters), Path(self.hdl) if self.hdl else None)
            yield from (case(design, each) for each in ([self.simulator] if self.simulator else simulators_for(design)))
            return

        builds, on_bus = (list(map(Design, each)) for each in fixed_builds(name))
        large_builds = description.large_builds if profile.has_large_builds else ()
        large = [Design(make_core(name, parameters)) for parameters in large_builds]
        for simulator in (
            [self.simulator] if self.simulator else SIMULATORS if profile.fast_jobs else profile.simulators
        ):
            chosen = builds[: profile.slow_builds] + on_bus[: profile.slow_builds - 1]
            chosen = builds + on_bus + large if simulator == FAST and profile.fast_jobs else chosen
            yield from (case(design, simulator) for design in chosen)
        # These change with the seed, so they run where a build is quick.
        rng = _generator(self.seed, name)
        quick = [each for each in SIMULATORS if each != FAST]
        for _ in range(profile.random_builds):
            yield case(Design(description.random_build(rng)), self.simulator or str(rng.choice(quick)))


@dataclass
class Evidence:
    """What a case has shown so far, in types that xdist can send home."""

    core: str
    build: str
    simulator: str
    jobs: int = 0
    clocks: int = 0
    # A fingerprint of everything that was sent.
    stimulus: str = ""
    hits: Counter[str] = field(default_factory=Counter)
    # (condition number, error, tolerance)
    errors: list[list[float]] = field(default_factory=list)
    # (beats, measured latency) of jobs that nothing held up
    latencies: list[list[int]] = field(default_factory=list)

    def check(self, core: Core, script: Script, trace: Trace) -> None:
        """Put a run through every check, and count what it shows. A failed check raises Mismatch."""
        with observing() as observation:
            run = judge(core, script, trace)
        self.jobs += run.job_count
        self.clocks += len(run.trace.seen)
        self._fingerprint(run.script)
        self.hits.update(coverage.sample(run, observation.segments))
        # With a bus, errors and latencies are of other things than those in the core's plot and table.
        if run.core.bus:
            return
        for stretch in run.stretches:
            accuracy = stretch.accuracy
            points = np.column_stack([accuracy.condition, accuracy.error, accuracy.tolerance])
            finite_points = points[np.isfinite(points).all(axis=1)]
            self.errors += finite_points[: PLOTTED_JOBS - len(self.errors)].tolist()

            timing = stretch.timing
            timed = np.column_stack([stretch.jobs.job_lengths(), timing.latency])[timing.is_timed].tolist()
            distinct = set(map(tuple, self.latencies + timed))
            self.latencies = [list(pair) for pair in sorted(distinct)]

    def _fingerprint(self, script: Script) -> None:
        digest = hashlib.sha256(self.stimulus.encode())
        beats = script.beats
        # An array of Python integers has no bytes of its own.
        user = beats.user.astype(str) if beats.user.dtype == object else beats.user
        for part in (beats.data, beats.last, user, script.gaps, script.resets, script.sink):
            digest.update(part.tobytes())
        self.stimulus = digest.hexdigest()[:16]

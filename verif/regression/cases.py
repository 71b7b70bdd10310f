"""Which builds run in which simulator, and what each of them is sent."""

import hashlib
import math
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from qrhdl.models.formats import divided_up
from qrhdl.models.ports import Beats
from qrhdl.rtl.cores import Core, make_core
from qrhdl.verif.cores import DESCRIPTIONS, bus, describe, exercise
from qrhdl.verif.regression import coverage
from qrhdl.verif.scoreboard import Verdict
from qrhdl.verif.sim import SIMULATORS, simulators_for
from qrhdl.verif.sim.design import Design
from qrhdl.verif.sim.script import Script
from qrhdl.verif.stimulus.drills import drills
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
    design: Design
    simulator: str
    jobs: int
    seed: int

    def __str__(self) -> str:
        return f"{self.design.core} in {self.simulator}"

    def scripts(self, hits: Counter[str]) -> Iterator[Script]:
        """Random jobs under each sink, then jobs aimed at what `hits`, kept current by the caller, still lacks.

        They depend on the case alone, so a seed gives the same transactions with any number of workers.
        """
        core = self.design.core
        description = exercise(self.design.core)
        rng = _generator(self.seed, str(core))
        # The slow simulators spend most of a short run starting up, so they get one run.
        sinks = SINKS if self.simulator == FAST or self.jobs >= 100 else ["in turn"]
        for sink in sinks:
            yield with_traffic(
                core, [description.random_job(core, rng) for _ in range(divided_up(self.jobs, len(sinks)))], rng, sink
            )
        # In a short run, one reset may cut off most jobs, and the stalls may meet no beat.
        checked = hits["traffic=back to back"] + hits["traffic=after idling"]
        if (lacking := max(self.jobs // 2 - checked, not hits["traffic=stalled"])) and len(sinks) == 1:
            more = [description.random_job(core, rng) for _ in range(lacking)]
            yield with_traffic(core, more, rng, "patient", SOURCES[:-1])
        for _ in range(STEERING_ROUNDS * (self.simulator == FAST)):
            chosen = coverage.steer(core, [description.random_job(core, rng) for _ in range(STEERING_POOL)], hits)
            if not chosen:
                break
            yield with_traffic(core, chosen, rng, "random", SOURCES[:-1])

    def soaks(self) -> Iterator[Script]:
        """The drills, and then many more jobs. All are checked for their bits alone.

        They read every table entry often, find each flag's edge, and put rare events together with stalls and resets.
        """
        core = self.design.core
        description = exercise(self.design.core)
        rng = _generator(self.seed, f"{core} soak")
        # Verilator drills our own builds far sooner, but may not be able to run a user's.
        if self.jobs >= FEWEST_JOBS and (self.simulator == FAST or self.design.own):
            yield from drills(core, self.jobs, rng)
        if self.simulator != FAST or self.jobs < SOAK_FROM_JOBS:
            return
        if long_jobs := description.long_jobs(core, rng):
            yield under_stalls(core, Beats.join(long_jobs), rng)
        # A hundred times the jobs get ten times the soak.
        for _ in range(math.isqrt(self.jobs // (SOAK_FROM_JOBS * description.effort)) or 1):
            yield from (under_stalls(core, jobs, rng) for jobs in description.soak(core, rng))


def fixed_builds(name: str) -> tuple[list[Core], list[Core]]:
    """Those that every seed runs, without a bus and with one."""
    plain, on_bus = ([make_core(name, each) for each in listed] for listed in (describe(name).builds, bus.BUILDS[name]))
    return plain, on_bus


def _generator(seed: int, purpose: str) -> np.random.Generator:
    return np.random.default_rng(list(hashlib.sha256(f"{seed} {purpose}".encode()).digest()))


@dataclass(frozen=True)
class Selection:
    """What `qrhdl verify` was asked for. It travels to the workers as JSON."""

    cores: list[str] = field(default_factory=lambda: list(DESCRIPTIONS))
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
        large = [
            Design(make_core(name, parameters)) for parameters in description.large_builds * profile.has_large_builds
        ]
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

    def add(self, case: Case, script: Script, verdict: Verdict, clocks: int) -> None:
        self.jobs = self.jobs + verdict.checked
        self.clocks = self.clocks + clocks
        sent = (script.beats.data, script.beats.last, script.beats.user, script.gaps, script.resets, script.sink)
        self.stimulus = hashlib.sha256(self.stimulus.encode() + b"".join(part.tobytes() for part in sent)).hexdigest()[
            :16
        ]
        self.hits.update(coverage.sample(case.design.core, verdict))
        # With a bus, errors and latencies are of other things than those in the core's plot and table.
        for jobs in [] if case.design.core.bus else verdict.epochs:
            points = np.column_stack([jobs.accuracy.condition, jobs.accuracy.error, jobs.accuracy.tolerance])
            self.errors += points[np.isfinite(points).all(axis=1)][: PLOTTED_JOBS - len(self.errors)].tolist()
            timed = np.column_stack([jobs.lengths, jobs.latency])[jobs.timed].tolist()
            self.latencies = [list(pair) for pair in sorted(set(map(tuple, self.latencies + timed)))]

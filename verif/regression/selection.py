"""Which builds a regression runs in which simulators, and with how many jobs."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from qrhdl.rtl.cores import CORES, Core, make_core
from qrhdl.verif.cores import describe, exercise
from qrhdl.verif.regression import budget
from qrhdl.verif.regression.cases import FAST, FEWEST_JOBS, PROFILES, Case, fixed_builds, generator
from qrhdl.verif.sim import SIMULATORS, is_installed, simulators_for
from qrhdl.verif.sim.design import Design
from qrhdl.verif.sim.terms import Terms
from qrhdl.verif.stimulus.choices import Stimulus
from qrhdl.verif.stimulus.sources import jobs_from_text

# The profile that simulates nothing.
PROOF = "proof"
# These take the place of a profile in the report of a user's own pytest run, and in that of a replay.
CHECKS = "checks"
REPLAY = "replay"
# The fewest jobs for a user's file in a slow simulator, which may be the only one that can run it.
OWN_JOBS = 40
# Constrained jobs can be so long that only a job and the one behind it fit the time.
_FEWEST_CONSTRAINED_JOBS = 2


@dataclass(frozen=True)
class Selection:
    """What `qrhdl verify` was asked for. It travels to the workers as JSON."""

    cores: list[str] = field(default_factory=lambda: list(CORES))
    profile: str = "full"
    seed: int = 1
    count: int | None = None
    simulator: str | None = None
    # One build, and optionally a user's files for it, in place of the regression's own builds.
    parameters: dict[str, Any] | None = None
    hdl: Sequence[str] = ()
    # The fields of a `Terms`.
    terms: dict[str, Any] = field(default_factory=dict)
    # For that one build: the user's constraints, or their own jobs as `jobs_as_text` gives them.
    constraints: list[str] = field(default_factory=list)
    vectors: str | None = None

    @property
    def is_whole(self) -> bool:
        """Whether the directed tests run too, and a coverage hole is a failure."""
        return self.profile in ("full", "overnight") and self.simulator is None and self.parameters is None

    @property
    def tolerance(self) -> float | None:
        """The relative error by which results are judged, or None if their bits are compared."""
        return self.terms.get("tolerance")

    def design(self, core: Core) -> Design:
        """Give what is to be tested as this build: the user's files if there are any, and otherwise the core."""
        files = tuple(Path(name) for name in self.hdl)
        return Design(core, files or None, terms=Terms(**self.terms))

    def cases(self) -> list[Case]:
        """List what is to be simulated, core by core."""
        if self.profile == PROOF:
            return []
        cases: list[Case] = []
        for name in self.cores:
            if self.parameters is None:
                cases += self._fixed_cases(name)
                cases += self._random_cases(name)
            else:
                cases += self._cases_of_one_build(make_core(name, self.parameters))
        return cases

    def _cases_of_one_build(self, core: Core) -> list[Case]:
        design = self.design(core)
        stimulus = self.stimulus(core)
        simulators = [self.simulator] if self.simulator else simulators_for(design)
        is_thorough = not self.count and PROFILES[self.profile].fast_jobs > 0

        cases = []
        for simulator in simulators:
            jobs = self._job_count(design, simulator)
            if is_thorough:
                jobs = self._thorough_count(design, stimulus, simulator, simulators)
            # A simulator that has no time for more than the fewest jobs has none for the drills.
            is_drilled = is_thorough and jobs > FEWEST_JOBS
            cases.append(Case(design, simulator, jobs, self.seed, stimulus, is_thorough=is_drilled))
        return cases

    def _thorough_count(self, design: Design, stimulus: Stimulus, simulator: str, simulators: list[str]) -> int:
        """The jobs for one build in one of the `simulators`. The slow ones share a minute or so."""
        # MyHDL's usual count suits the small builds, and this one may be of any size.
        fewest = PROFILES[self.profile].slow_jobs if simulator == "myhdl" else self._job_count(design, simulator)
        sharing = 1 if simulator == FAST else sum(name != FAST for name in simulators)
        most = self._job_count(design, FAST)
        if stimulus.given is not None:
            # The count sizes only the drills, which have little to add for a few jobs.
            most = int(np.clip(stimulus.given.last.sum(), OWN_JOBS, most))
        affordable = budget.affordable_jobs(design.core, stimulus, simulator, budget.SECONDS / sharing, most)

        # The user's jobs may be far longer than ours, so the usual count may be out of reach.
        if stimulus.given is not None:
            return affordable
        return max(affordable, _FEWEST_CONSTRAINED_JOBS if stimulus.constraints else fewest)

    def stimulus(self, core: Core) -> Stimulus:
        """Give what the user has chosen of the one build's stimulus."""
        given = jobs_from_text(core, self.vectors) if self.vectors else None
        return Stimulus(self.constraints, given=given)

    def _fixed_cases(self, name: str) -> Iterator[Case]:
        """The fast simulator runs all the fixed builds, and the slow ones only the smallest."""
        profile = PROFILES[self.profile]
        plain, on_bus = fixed_builds(name)
        smallest = plain[: profile.slow_builds] + on_bus[: profile.slow_builds - 1]
        every_build = plain + on_bus
        if profile.has_large_builds:
            every_build += [make_core(name, parameters) for parameters in describe(name).large_builds]

        for simulator in self._simulators():
            builds = every_build if simulator == FAST and profile.fast_jobs else smallest
            for core in builds:
                yield self._case(Design(core), simulator)

    def _simulators(self) -> list[str]:
        profile = PROFILES[self.profile]
        if self.simulator:
            return [self.simulator]
        return list(SIMULATORS if profile.fast_jobs else profile.simulators)

    def _random_cases(self, name: str) -> Iterator[Case]:
        """These builds change with the seed and are seldom cached, so they run where a build is quick."""
        rng = generator(self.seed, name)
        quick_to_build = [simulator for simulator in SIMULATORS if simulator != FAST]
        for _ in range(PROFILES[self.profile].random_builds):
            core = describe(name).random_build(rng)
            simulator = self.simulator or str(rng.choice(quick_to_build))
            yield self._case(Design(core), simulator)

    def _case(self, design: Design, simulator: str) -> Case:
        return Case(design, simulator, self._job_count(design, simulator), self.seed)

    def _job_count(self, design: Design, simulator: str) -> int:
        profile = PROFILES[self.profile]
        usual = profile.myhdl_jobs if simulator == "myhdl" else profile.slow_jobs
        if simulator == FAST:
            usual = max(usual, profile.fast_jobs * exercise(design.core).effort)
        elif design.own and profile.fast_jobs:
            usual = max(usual, OWN_JOBS)

        if not self.count:
            return usual
        if simulator == FAST or not self.is_whole:
            return self.count
        # The slow simulators keep their share of a lower count.
        share = usual * self.count // profile.fast_jobs
        return int(np.clip(share, FEWEST_JOBS, usual))


def simulators_to_use(design: Design, stimulus: Stimulus) -> list[str]:
    """Name the simulators that can run a design. If the given jobs are too many for some, name only the fastest."""
    usable = simulators_for(design)
    given = stimulus.given
    if given is None or all(budget.can_afford(design.core, given, simulator) for simulator in usable):
        return usable
    installed = [simulator for simulator in usable if is_installed(simulator)]
    return [budget.fastest(installed or usable)]

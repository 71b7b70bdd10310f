"""All that a user has chosen of a case's stimulus."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import partial

import numpy as np

from qrhdl.models.errors import InputError
from qrhdl.models.ports import Beats
from qrhdl.rtl.cores import Core
from qrhdl.verif.cores import exercise
from qrhdl.verif.sim.script import Script
from qrhdl.verif.stimulus.patterns import Patterns, with_cut_jobs_resent
from qrhdl.verif.stimulus.sources import ConstrainedSource, JobSource, checked_source, picking_from


@dataclass(frozen=True)
class Stimulus:
    """Which jobs are sent, and with what traffic. By default, both are the regression's own.

    `constraints` are as on the command line. They narrow the jobs of `source`, or else the core's random ones.
    `given` jobs take the place of random ones, and are all sent, in order.
    """

    constraints: Sequence[str] = ()
    source: JobSource | None = None
    given: Beats | None = None
    patterns: Patterns = field(default_factory=Patterns)

    @property
    def has_own_jobs(self) -> bool:
        """Whether the jobs are the user's, so that no beat may be taken out of one."""
        return self.source is not None or self.given is not None

    @property
    def limits_jobs(self) -> bool:
        """Whether some jobs must not be sent."""
        return self.has_own_jobs or bool(self.constraints)

    def require_feasible(self, core: Core) -> None:
        """Raise InputError if the constraints are badly written, or if hardly any job of this core meets them."""
        if self.constraints and self.given is not None:
            raise InputError("constraints are for random jobs, and your own are all sent; leave out one or the other")
        if self.constraints:
            self._constrained(core).require_feasible()

    def _constrained(self, core: Core) -> ConstrainedSource:
        source = checked_source(core, self.source) if self.source else None
        return ConstrainedSource(core, self.constraints, source)

    def job_source(self, core: Core) -> JobSource:
        """Give the source of this core's random jobs. From `given` jobs, it picks any."""
        if self.given is not None:
            return picking_from(self.given.jobs())
        if self.constraints:
            return self._constrained(core)
        if self.source:
            return checked_source(core, self.source)
        return partial(exercise(core).random_job, core)

    def shaped(self, core: Core, script: Script, rng: np.random.Generator, *, may_reset: bool) -> Script:
        """Lay the chosen patterns over a script of whole jobs. If nothing is chosen, no random number is drawn."""
        if may_reset:
            script = self.patterns.with_resets(core, script, rng)
        if self.limits_jobs and script.resets.any():
            script = with_cut_jobs_resent(script)
        return self.patterns.with_pauses(core, script, rng)

    def allows(self, core: Core, script: Script) -> bool:
        """Say whether every job that the core sees whole in a script meets the constraints."""
        if not self.constraints:
            return True
        source = self._constrained(core)
        beat_numbers = np.arange(len(script.beats))
        stretches = np.split(beat_numbers, np.flatnonzero(script.resets))
        return all(source.allows(script.beats[stretch]) for stretch in stretches)

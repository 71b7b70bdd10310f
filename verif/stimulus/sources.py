"""Where a case's jobs come from, if not straight from the core's own generator."""

import base64
import io
import time
from collections.abc import Callable, Iterable, Sequence
from functools import partial
from typing import Any

import numpy as np

from qrhdl.models.errors import InputError
from qrhdl.models.ports import Beats
from qrhdl.rtl.cores import Core
from qrhdl.verif.cores import exercise
from qrhdl.verif.stimulus import constraints

# Gives the input of one job each time that it is called.
JobSource = Callable[[np.random.Generator], Beats]

# The share of candidates that come from the core's own generator, which knows the corner cases.
_UNAIMED_SHARE = 0.3
# Constraints are accepted if a trial finds this many jobs in this many tries, or any job in this much CPU time.
_TRIAL_JOBS = 5
_TRIAL_TRIES = 2000
_TRIAL_SECONDS = 3
# Constraints that passed the trial are all but sure to be met within this many tries.
_MOST_TRIES = 50_000


class ConstrainedSource:
    """A source of jobs that meet constraints. It aims at them, and then measures each job as it will be sent.

    With a `source` of the user's own, it only picks from that.
    """

    def __init__(self, core: Core, texts: Sequence[str], source: JobSource | None = None) -> None:
        self._space = exercise(core).job_space(core)
        self._constraints = constraints.parse(self._space, texts)
        self._can_aim = source is None
        self._unaimed = source or partial(exercise(core).random_job, core)

    def __call__(self, rng: np.random.Generator) -> Beats:
        setting = self._space.occasional_setting(rng) if self._can_aim else None
        if setting is not None:
            return setting
        for _ in range(_MOST_TRIES):
            candidate = self._candidate(rng)
            if self._is_useful(candidate):
                return candidate
        raise self._refusal("too few jobs meet")

    def _candidate(self, rng: np.random.Generator) -> Beats:
        aimed = None
        if self._can_aim and rng.random() >= _UNAIMED_SHARE:
            aim = {name: constraint.aim(rng) for name, constraint in self._constraints.items()}
            aimed = self._space.aimed_job(aim, rng)
        return self._unaimed(rng) if aimed is None else aimed

    def _is_useful(self, candidate: Beats) -> bool:
        # Settings pass any constraint, and would crowd out the jobs that are hard to find.
        if self._can_aim and self._space.is_setting(candidate):
            return False
        return self.allows(candidate)

    def allows(self, beats: Beats) -> bool:
        """Say whether each whole job among these beats meets every constraint."""
        jobs = self._space.core._as_jobs(beats).jobs()
        jobs = [job for job in jobs if not self._space.is_setting(job)]
        return all(constraint.is_met_by(job) for job in jobs for constraint in self._constraints.values())

    def require_feasible(self) -> None:
        """Raise InputError, within seconds, if hardly any job meets the constraints."""
        rng = np.random.default_rng(0)
        deadline = time.process_time() + _TRIAL_SECONDS
        found = 0
        for _ in range(_TRIAL_TRIES):
            found += self._is_useful(self._candidate(rng))
            is_late = time.process_time() > deadline
            if found >= _TRIAL_JOBS or (found and is_late):
                return
            if is_late:
                break
        raise self._refusal("too few jobs meet" if found else "found no job that meets")

    def _refusal(self, finding: str) -> InputError:
        texts = [constraint.text for constraint in self._constraints.values()]
        fix = "widen it" if len(texts) == 1 else "widen one, or leave one out"
        return InputError(f"{finding} {' with '.join(texts)}, once rounded for this build; {fix}")


def checked_jobs(core: Core, given: Any) -> Beats:
    """Join a user's Beats, or a sequence of them. Anything but whole jobs that fit the core's input is refused."""
    parts = list(given) if isinstance(given, Iterable) else [given]
    if not all(isinstance(part, Beats) for part in parts):
        raise InputError("jobs must be Beats, as core.encode makes them; give arrays or files as vectors=")
    if not sum(len(part) for part in parts):
        raise InputError("there are no jobs; give at least one")
    for part in parts:
        core.inputs.check(part)

    beats = Beats.join(parts)
    plain_inputs = core.inputs if core.has_packets or not core.bus else core.shell.inner.inputs
    if not plain_inputs.has_last:
        return Beats.of(beats.data, True, beats.user)
    if not beats.last[-1]:
        raise InputError("the last job does not end; set tlast on its final beat")
    return beats


def checked_source(core: Core, source: JobSource) -> JobSource:
    """Wrap a user's function, so that what it returns is checked likewise."""

    def next_job(rng: np.random.Generator) -> Beats:
        return checked_jobs(core, source(rng))

    return next_job


def jobs_as_text(core: Core, jobs: Beats) -> str:
    """Pack jobs into one word of text, which can travel to any worker among pytest's options."""
    packed = io.BytesIO()
    np.savez_compressed(packed, data=jobs.data, last=jobs.last, user=core.inputs.pack_user(jobs.user))
    return base64.b64encode(packed.getvalue()).decode()


def jobs_from_text(core: Core, text: str) -> Beats:
    """Undo `jobs_as_text`."""
    with np.load(io.BytesIO(base64.b64decode(text))) as arrays:
        return Beats.of(arrays["data"], arrays["last"], core.inputs.unpack_user(arrays["user"]))


def picking_from(jobs: Sequence[Beats]) -> JobSource:
    """Make a source that picks one of these jobs at random."""

    def next_job(rng: np.random.Generator) -> Beats:
        return jobs[int(rng.integers(len(jobs)))]

    return next_job

"""Any core with --bus aligned."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from qrhdl.models.formats import Array
from qrhdl.models.options import ALIGNED
from qrhdl.models.ports import Beats
from qrhdl.rtl.cores import Core
from qrhdl.verif.cores.base import Accuracy, AnswerShape, Exercise, ProofPlan
from qrhdl.verif.cores.comparison import Comparison
from qrhdl.verif.cores.spaces.base import Aim, JobSpace, Property


class AlignedExercise(Exercise[Core]):
    """The inner core's jobs, often with noise in their padding."""

    goals = {"bus": (ALIGNED,)}

    def __init__(self, inner: Exercise[Any]) -> None:
        self._inner = inner
        self.error_name = inner.error_name

    def traits(self, core: Core) -> dict[str, str]:
        return {"bus": ALIGNED}

    def random_job(self, core: Core, rng: np.random.Generator) -> Beats:
        return _padded(core, self._inner.random_job(core.shell.inner, rng), rng)

    def job_space(self, core: Core) -> JobSpace[Core]:
        return _AlignedSpace(core, self._inner.job_space(core.shell.inner))

    def steady_job(self, core: Core) -> Beats:
        return self._inner.steady_job(core.shell.inner)

    def long_jobs(self, core: Core, rng: np.random.Generator) -> list[Beats]:
        return [_padded(core, job, rng) for job in self._inner.long_jobs(core.shell.inner, rng)]

    def soak(self, core: Core, rng: np.random.Generator) -> Iterator[Beats]:
        return (_padded(core, jobs, rng) for jobs in self._inner.soak(core.shell.inner, rng))

    def accuracy(self, core: Core, jobs: Beats, results: Beats) -> Accuracy:
        judged = self._inner.accuracy(core.shell.inner, core.shell.unpadded(jobs), results)
        # The builds without a bus must cover the core's own points.
        return replace(judged, points={})

    def comparisons(self, core: Core, jobs: Beats, results: Beats) -> Iterator[list[Comparison]]:
        return self._inner.comparisons(core.shell.inner, core.shell.unpadded(jobs), results)

    def overlaps(self, core: Core, beats: Array) -> Array:
        return self._inner.overlaps(core.shell.inner, beats)

    def answer_shape(self, core: Core) -> AnswerShape:
        return self._inner.answer_shape(core.shell.inner)

    def proof_plan(self, core: Core) -> ProofPlan:
        return self._inner.proof_plan(core.shell.inner)


class _AlignedSpace(JobSpace[Core]):
    """The inner core's jobs, measured without their padding."""

    def __init__(self, core: Core, inner: JobSpace[Any]) -> None:
        super().__init__(core)
        self._inner = inner

    def properties(self) -> dict[str, Property]:
        inner: dict[str, Any] = self._inner.properties()
        return {name: replace(each, measure=self._without_padding(each.measure)) for name, each in inner.items()}

    def _without_padding(self, measure: Callable[[Beats], Any]) -> Callable[[Beats], Any]:
        return lambda job: measure(self.core.shell.unpadded(job))

    def input(self, job: Beats) -> Array:
        return self._inner.input(self.core.shell.unpadded(job))

    def result(self, answer: Beats) -> Any:
        return self._inner.result(answer)

    def flags(self, answer: Beats) -> int:
        return self._inner.flags(answer)

    def aimed_job(self, aim: Aim, rng: np.random.Generator) -> Beats | None:
        job = self._inner.aimed_job(aim, rng)
        return None if job is None else _padded(self.core, job, rng)


def _noise(shape: tuple[int, ...], rng: np.random.Generator) -> Array:
    """Random bytes, or half of the time, zeros."""
    return rng.integers(256, size=shape) * rng.integers(2)


def _padded(core: Core, job: Beats, rng: np.random.Generator) -> Beats:
    inner = core.shell.inner.inputs
    data_padding = _noise(job.data.shape, rng) << np.array(inner.widths)
    user_padding = core.inputs.wrapped_user(_noise(job.user.shape, rng)) << inner.user_bits
    data = core.inputs.wrapped(job.data + data_padding)
    user = core.inputs.wrapped_user(job.user + user_padding)
    return Beats.of(data, job.last, user)

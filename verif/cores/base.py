"""What the regression knows of a core: how to exercise it, and how to judge its results."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Generic, TypeVar

import numpy as np

from qrhdl.models.formats import Array
from qrhdl.models.ports import Beats
from qrhdl.rtl.cores import Core

# The hardware's estimate is statistical: it covers 99 errors in 100, and no error may pass it by this factor.
ESTIMATE_MARGIN = 4


@dataclass(frozen=True)
class Accuracy:
    """Per job: the error against float64, the derived tolerance, and what kind of problem it was.

    A job that should have been flagged and was not has an infinite error and a finite tolerance.
    `estimate_share` is the error over the hardware's own estimate of it, or 0 where the job is flagged.
    """

    error: Array
    tolerance: Array
    condition: Array
    structure: Sequence[str]
    estimate_share: Array | None = None
    # More coverage points: the value that each took in each job.
    points: Mapping[str, Sequence[str]] = field(default_factory=dict)

    @classmethod
    def of(cls, jobs: Sequence[tuple[Any, Any, Any, str]], **more: Any) -> "Accuracy":
        error, tolerance, condition = (np.array([job[part] for job in jobs], float) for part in range(3))
        return cls(error, tolerance, condition, [job[3] for job in jobs], **more)


C = TypeVar("C", bound=Core)


class Exercise(ABC, Generic[C]):
    """How to drive and judge a core with one kind of ports."""

    # A core whose jobs are quick to make and to judge gets this many times as many in Verilator.
    effort = 1
    # What `Accuracy.error` measures, for data sheets and plots.
    error_name: str

    @abstractmethod
    def traits(self, core: C) -> dict[str, str]:
        """The coverage points that a build fixes."""

    @abstractmethod
    def random_job(self, core: C, rng: np.random.Generator) -> Beats:
        """Constrained-random input for one job, corner cases included."""

    @abstractmethod
    def accuracy(self, core: C, jobs: Beats, results: Beats) -> Accuracy:
        """Judge the complete jobs since a reset against float64."""

    def overlaps(self, core: C, beats: Array) -> Array:
        """Whether jobs of these lengths keep their latency while earlier ones are still inside."""
        return np.ones(len(beats), bool)

    def long_jobs(self, core: C, rng: np.random.Generator) -> list[Beats]:
        """Jobs of up to thousands of beats, for the counters. They are checked for their bits alone."""
        return []

    @abstractmethod
    def soak(self, core: C, rng: np.random.Generator) -> Iterator[Beats]:
        """Runs of many jobs, each from a reset, for a few seconds in all. They too are checked for their bits alone."""


class Description(Exercise[C]):
    """One kind of core without a bus, with its builds and what they must cover."""

    core_type: type[C]
    # Parameters for the regression, the smallest first.
    builds: Sequence[Mapping[str, Any]]
    # The sizes that only an overnight run has time to build.
    large_builds: tuple[Mapping[str, Any], ...] = ()
    # Coverage points, beside those that all cores share: the values that each must take.
    goals: Mapping[str, Sequence[str]]
    # Pairs of points, beside the shared crosses, whose every combination must be seen.
    crosses: Sequence[tuple[str, str]] = ()

    @abstractmethod
    def random_build(self, rng: np.random.Generator) -> C:
        """Any small build."""

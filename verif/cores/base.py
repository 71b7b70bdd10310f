"""What the regression knows of a core: how to exercise it, and how to judge its results."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Generic, NamedTuple, TypeVar

import numpy as np

from qrhdl.models.errors import InputError
from qrhdl.models.formats import Array
from qrhdl.models.ports import Beats
from qrhdl.rtl.cores import Core
from qrhdl.verif.cores.comparison import Comparison
from qrhdl.verif.cores.spaces.base import JobSpace

# The most rows in a steady job.
STEADY_ROWS = 4
# The condition, in an `AnswerShape`, that always holds.
EVERY_BEAT = "1'b1"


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


class AnswerShape(NamedTuple):
    """How the beats that come out follow from those that go in. The conditions are Verilog, on the core's ports."""

    # The counted beats that answer a job's last beat.
    beats: int
    # A job is one beat, and its answer comes a fixed number of clocks later.
    is_pipelined: bool = False
    # Which output beats are counted at all, and which of those belong to a job's answer.
    is_counted: str = EVERY_BEAT
    is_in_answer: str = EVERY_BEAT
    # Which input beats get an output beat of their own, beside the job's answer.
    is_streamed: str = "1'b0"
    # The most answers that can be owed at once, if the latency and the interval do not tell.
    most_owed: int | None = None


class DataChoice(NamedTuple):
    """While the wire `guard` is high, a bounded proof tries these `values` on some bits of some wires, joined."""

    guard: str
    wires: Sequence[tuple[str, slice]]
    values: Sequence[int]
    # Unless the values are all that the bits can take, a sentence for the result that says what is assumed.
    assumption: str = ""


class Part(NamedTuple):
    """A stretch of a job's way through a core. Wires have their paths in the HDL, or their names in the harness."""

    name: str
    # The wires that are high for a clock as a job comes in, and as it goes out.
    takes: str
    gives: str
    # While this wire is high, what follows the part does not hold it up.
    may_give: str
    # A pattern for the wires by which the rest of the core drives the part. They may take any value.
    cut: str = ""
    # For a part that has this many `slots`, or that fills them: the wire that one of the harness's stand-ins drives in
    # place of the other part, and the stand-in.
    slots: int = 0
    stand_in: tuple[str, str] | None = None
    # A wire that is cut and asks for a job to be done again. It excuses the part only if it is high again and again.
    retries: str = ""
    # A further wire of the harness that must stay low.
    never: str = ""
    # The instances that a job goes through, in order. That keeps the decision diagrams small.
    route: Sequence[str] = ()
    # Wires, each with a value that some run must give it, to show that the proof gets as far as it is meant to.
    covers: Sequence[tuple[str, int]] = ()


class ProofPlan(NamedTuple):
    """How to keep the count of a build's beats within the reach of the provers. Wires have their paths in the HDL."""

    # The packets, or else beats, that can be gone through in about half a minute. 0 is any number.
    bound: int = 0
    # A pattern for the wires that may take any value, in place of the arithmetic behind them.
    decisions: str = ""
    choices: Sequence[DataChoice] = ()
    # A pattern for a wire that comes of the core's own count of beats. Beside the harness's count, that would square
    # the size of the decision diagrams, so an unbounded proof lets it take any value.
    own_count: str = ""
    # The parts that are proved one at a time for any number of jobs, where the whole can have only a bounded proof.
    parts: Sequence[Part] = ()


# A core's parameters, as keywords.
Build = Mapping[str, Any]
# For each coverage point, the values that it must take.
Goals = Mapping[str, Sequence[str]]

C = TypeVar("C", bound=Core)


class Exercise(ABC, Generic[C]):
    """How to drive and judge a core with one kind of ports."""

    # A core whose jobs are quick to make and to judge gets this many times as many in Verilator.
    effort = 1
    # What `Accuracy.error` measures, for data sheets and plots.
    error_name: str
    # Beside those that all cores share.
    goals: Goals

    @abstractmethod
    def traits(self, core: C) -> dict[str, str]:
        """The coverage points that a build fixes."""

    @abstractmethod
    def random_job(self, core: C, rng: np.random.Generator) -> Beats:
        """Constrained-random input for one job, corner cases included."""

    @abstractmethod
    def steady_job(self, core: C) -> Beats:
        """A short job that the core takes at its stated interval, however often it is sent."""

    @abstractmethod
    def accuracy(self, core: C, jobs: Beats, results: Beats) -> Accuracy:
        """Judge the complete jobs since a reset against float64."""

    def comparisons(self, core: C, jobs: Beats, results: Beats) -> Iterator[list[Comparison]]:
        """For each complete job since a reset, compare each of its results with float64, whatever design gave them."""
        raise InputError(f"{core.name} cannot be judged by a tolerance; leave it out, and the bits are compared")

    @abstractmethod
    def overlaps(self, core: C, beats: Array) -> Array:
        """Whether jobs of these lengths keep their latency while earlier ones are still inside."""

    @abstractmethod
    def answer_shape(self, core: C) -> AnswerShape:
        """What the proofs claim of the number of beats."""

    def job_space(self, core: C) -> JobSpace[Any]:
        """What a user can constrain of the jobs, and how their coverage bins see one. By default, only the flags."""
        return JobSpace(core)

    def proof_plan(self, core: C) -> ProofPlan:
        """By default, the proofs are unbounded and leave nothing out."""
        return ProofPlan()

    def with_short_queues(self, core: C) -> C:
        """The build on which the plan's `parts` are proved: the same circuit, with queues that a proof can fill."""
        return core

    def in_batches(self, core: C, jobs: Beats, rng: np.random.Generator) -> Beats:
        """The same jobs, with runs of them joined in one packet if the core takes that."""
        return jobs

    def long_jobs(self, core: C, rng: np.random.Generator) -> list[Beats]:
        """Jobs of up to thousands of beats, for the counters. They are checked for their bits alone."""
        return []

    @abstractmethod
    def soak(self, core: C, rng: np.random.Generator) -> Iterator[Beats]:
        """Runs of many jobs, each from a reset, for a few seconds in all. They too are checked for their bits alone."""


class Description(Exercise[C]):
    """One kind of core: how to exercise it without a bus, the builds to check, and what they must cover."""

    core_type: type[C]
    # For the regression, without a bus and with one, each the smallest first.
    builds: Sequence[Build]
    bus_builds: Sequence[Build]
    # The sizes that only an overnight run has time to build.
    large_builds: Sequence[Build] = ()
    proof_builds: Sequence[Build]
    # Pairs of points, beside the shared crosses, whose every combination must be seen.
    crosses: Sequence[tuple[str, str]] = ()
    # For a core that takes --bus 32, 64 or 128.
    packets: Exercise[Any] | None = None

    def __init__(self) -> None:
        missing = [fact for fact in _REQUIRED_FACTS if not hasattr(self, fact)]
        if missing:
            raise NotImplementedError(f"{type(self).__name__} does not declare {', '.join(missing)}")
        if self.core_type._packet_circuit and not self.packets:
            raise NotImplementedError(f"{type(self).__name__} does not declare packets, which its core takes")

    @abstractmethod
    def random_build(self, rng: np.random.Generator) -> C:
        """Any small build."""

    def form(self, core: C) -> tuple[object, ...]:
        """What is equal for builds that have the same circuit at other sizes."""
        return (core._choose_circuit(),)


_REQUIRED_FACTS = ("core_type", "error_name", "goals", "builds", "bus_builds", "proof_builds")


def job_of_zeros(core: Core) -> Beats:
    """The steady job of a core whose timing does not depend on its data."""
    beats = min(core.typical_beats, STEADY_ROWS)
    return Beats.one_job(np.zeros((beats, len(core.inputs.fields))))


class PipelinedDescription(Description[C]):
    """A core that takes a job in one beat, and answers in one beat a fixed number of clocks later."""

    def steady_job(self, core: C) -> Beats:
        return job_of_zeros(core)

    def overlaps(self, core: C, beats: Array) -> Array:
        return np.ones(len(beats), bool)

    def answer_shape(self, core: C) -> AnswerShape:
        return AnswerShape(beats=1, is_pipelined=True)

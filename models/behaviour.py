"""What a piece of hardware does at its ports. A core's model says this, and so does a shell around a core."""

from abc import ABC, abstractmethod
from typing import NamedTuple

import numpy as np

from qrhdl.models.formats import Array
from qrhdl.models.meanings import Meaning, named_element
from qrhdl.models.observe import note_input
from qrhdl.models.options import BUS_WIDTHS
from qrhdl.models.ports import Beats, Stream, flags_of


class Prediction(NamedTuple):
    """What the hardware will do with some beats, from reset. The arrays have an entry for each complete job."""

    results: Beats
    least_latency: Array
    # This holds only if nothing stalls the job.
    most_latency: Array
    # How often the job goes through the arithmetic.
    passes: Array


class JobBeats(NamedTuple):
    """The beats of a whole job, and those of its answer."""

    job: int
    answer: int


class Behaviour(ABC):
    """The ports, the timing and the bit-true response of a piece of hardware."""

    # None for the plain ports, "aligned", or the width of the packets' ports.
    bus: str | int | None

    @property
    def has_packets(self) -> bool:
        """Whether a shell takes int16 and gives float32."""
        return self.bus in BUS_WIDTHS

    @property
    def _clock_and_reset(self) -> tuple[str, str]:
        """The names of those two ports. A bus's reset is active low."""
        return ("aclk", "aresetn") if self.bus else ("clk", "rst")

    @property
    @abstractmethod
    def inputs(self) -> Stream:
        """The layout of s_axis."""

    @property
    @abstractmethod
    def outputs(self) -> Stream:
        """The layout of m_axis."""

    @property
    def typical_beats(self) -> int:
        """The length of the job that quoted latencies and rates refer to."""
        return 1

    @abstractmethod
    def latency(self, beats: int = 1) -> int:
        """Clocks from accepting the first of a job's `beats` to offering its last result, unstalled."""

    @abstractmethod
    def interval(self, beats: int = 1) -> float:
        """Clocks per job in an unstalled stream of jobs of `beats` beats."""

    @property
    def _longest_silence(self) -> int:
        """The most clocks that it may work without taking or offering a beat."""
        return self.latency()

    @property
    def _batched_beats(self) -> JobBeats | None:
        """If a packet can hold several jobs, the lengths that end a job and an answer without tlast."""
        return None

    def _as_jobs(self, beats: Beats) -> Beats:
        """These input beats with `last` at the end of each job, so that a job in a batch has a packet of its own."""
        return beats.cut_into(self._batched_beats.job) if self._batched_beats else beats

    def _as_answers(self, results: Beats) -> Beats:
        """The same for output beats, which start with an answer."""
        return results.cut_into(self._batched_beats.answer) if self._batched_beats else results

    def _flags(self, results: Beats) -> Array:
        """The flags that each output beat carries."""
        return flags_of(results.user)

    def _meanings(self, answer: Beats) -> list[Meaning]:
        """What each field holds in the latest beat of an answer, which is given from its start up to that beat."""
        return [named_element(field, len(answer) - 1) for field in self.outputs.fields]

    def _remembered(self, beats: Beats) -> Beats:
        """Those of the beats since a reset that later answers depend on. By default, a job that has not ended."""
        jobs = self._as_jobs(beats)
        ended_jobs = jobs.first_jobs(int(jobs.last.sum()))
        return beats[len(ended_jobs) :]

    def model(self, beats: Beats) -> Beats:
        """Every beat that the hardware gives for these, starting from reset."""
        self.inputs.check(beats)
        note_input(self, beats)
        return self._respond(beats) if len(beats) else self.outputs.no_beats()

    def _predict(self, beats: Beats) -> Prediction:
        """The results and each job's latency, from one run of the model."""
        lengths, which = np.unique(beats.job_lengths(), return_inverse=True)
        latency = np.array([self.latency(int(length)) for length in lengths], int)[which]
        return Prediction(self.model(beats), latency, latency, passes=np.ones_like(latency))

    @abstractmethod
    def _respond(self, beats: Beats) -> Beats:
        """The bit-true model itself, for at least one beat that fits the ports."""

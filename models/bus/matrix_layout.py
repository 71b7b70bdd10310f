"""`mgs-inverse` and `givens-solve` with packets: the packets' layout and timing, and how a host makes and reads them.

A packet holds a matrix, row by row. Its answer holds the result as float32, row by row, then the estimate, and then
the flags. With `batch`, a packet holds any number of such jobs, and gets one packet of their answers. `matrix` has
what the shell computes.
"""

import math
from abc import abstractmethod
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from qrhdl.models.behaviour import JobBeats
from qrhdl.models.bus.packets import PACKING_CLOCKS, SAMPLE, PacketModel, as_floats, as_packets
from qrhdl.models.bus.turns import Turns, needs_turns, turns_for
from qrhdl.models.errors import InputError
from qrhdl.models.formats import Array, divided_up, growth
from qrhdl.models.meanings import FLAGS_OF_PACKET, FLOAT_ESTIMATE, PADDING, PART_NAMES, Form, Meaning, matrix_place
from qrhdl.models.ports import Beats, as_stack, quantize

# The words that follow the result, counted from its end.
_ESTIMATE_WORD = 0
_FLAGS_WORD = 1
TRAILER_WORDS = 2

# The shell's stages, without the clocks that depend on sizes.
MEASURING_CLOCKS = 13
LIFTING_CLOCKS = 6
SCALING_CLOCKS = 8
JUDGING_CLOCKS = 10
READING_CLOCKS = 5
RETRYING_CLOCKS = 4

_FEWEST_SLOTS = 2


@dataclass(frozen=True, kw_only=True)
class MatrixLayout(PacketModel):
    """The sizes and the timing of packets of `packet_rows` rows. A row has the n columns of A, then those of any B."""

    is_inverse: ClassVar[bool]

    batch: bool = False

    @property
    @abstractmethod
    def packet_rows(self) -> int:
        """The rows of the matrix in a packet."""

    @property
    @abstractmethod
    def result_columns(self) -> int:
        """The columns of the result, which has n rows."""

    @property
    @abstractmethod
    def column_norms(self) -> list[list[float]]:
        """For each attempt and column, the largest norm that the column is scaled to."""

    @property
    def n(self) -> int:
        """The columns of A."""
        return self.inner.n

    @property
    def columns(self) -> int:
        """The columns of the matrix in a packet."""
        return self.n if self.is_inverse else self.n + self.result_columns

    @property
    def parts(self) -> int:
        """The real numbers in an element."""
        return 2 if self.inner.is_complex else 1

    @property
    def lifts_rows(self) -> bool:
        """Whether small rows are scaled up. That would change a least-squares answer, but not a square system's."""
        return self.packet_rows == self.n and self.n > 1

    @property
    def packet_samples(self) -> int:
        """The int16 values in a packet, without its padding."""
        return self.packet_rows * self.columns * self.parts

    @property
    def typical_beats(self) -> int:
        """The beats in a job of the right length."""
        return divided_up(self.packet_samples, len(self.inputs.fields))

    @property
    def result_words(self) -> int:
        """The float32 values of a result."""
        return self.n * self.result_columns * self.parts

    @property
    def answer_beats(self) -> int:
        """The beats in an answer."""
        return divided_up(self.result_words + TRAILER_WORDS, self.bus_words)

    @property
    def answer_rows(self) -> int:
        """How many rows as long as the result's it takes to hold an answer, with its padding."""
        return divided_up(self.answer_beats * self.bus_words, self.result_columns * self.parts)

    @property
    def _batched_beats(self) -> JobBeats | None:
        return JobBeats(self.typical_beats, self.answer_beats) if self.batch else None

    def _jobs_in(self, beats: int) -> int:
        """Gives the jobs in a packet of this many beats."""
        return divided_up(beats, self.typical_beats) if self.batch else 1

    @property
    def turns(self) -> Turns | None:
        """The only clocks at which the core is given a matrix, if it needs such turns to keep the rate."""
        places = self.inner.interleaved_jobs
        core_interval = int(self.inner.interval(self.packet_rows))
        # The rows come one a clock, from the clock after the last matrix was taken.
        gathering_clocks = self.n + 1
        if self.is_inverse and needs_turns(places, core_interval, self.interval(), gathering_clocks):
            return turns_for(places, core_interval)
        return None

    @property
    def turn_clocks(self) -> int:
        """The most clocks that a job waits for its turn: one of `turns`, or that of a folded core."""
        return self.turns.longest_wait if self.turns else self.inner.clocks_per_turn - 1

    @property
    def lifting_clocks(self) -> int:
        """The clocks from a square system's last row to its first lifted one. Columns are compared a round a clock."""
        return LIFTING_CLOCKS + growth(self.n)

    @property
    def verdict_clocks(self) -> int:
        """The clocks from the last row of the core's result to the verdict on that pass."""
        return JUDGING_CLOCKS + growth(self.result_columns)

    @property
    def _pass_clocks(self) -> int:
        """The most clocks that one attempt takes through the scaler, the core and the judge."""
        in_core = self.inner.latency(self.packet_rows)
        if self.is_inverse:
            # A matrix is one beat there, so it is gathered row by row, and its inverse is taken apart row by row.
            in_core += 2 * (self.n - 1)
        return SCALING_CLOCKS + self.turn_clocks + in_core + self.verdict_clocks

    def latency(self, beats: int = 1) -> int:
        """Gives the most clocks that a packet of the right length takes, if each first attempt holds.

        The later jobs of a batch follow at the interval. In a core that interleaves them, one may wait for a place.
        """
        arriving = max(self.typical_beats, self.packet_rows)
        lifting = self.lifting_clocks + self.n - 1 if self.lifts_rows else 0
        leaving = READING_CLOCKS + max(self.answer_beats, self.answer_rows) + PACKING_CLOCKS
        first_job = arriving + lifting + MEASURING_CLOCKS + self._pass_clocks + leaving

        later_jobs = self._jobs_in(beats) - 1
        if not later_jobs:
            return first_job
        return first_job + math.ceil(later_jobs * self.interval()) + self._bunching_clocks

    @property
    def _bunching_clocks(self) -> int:
        """The most clocks by which a job in a steady stream waits for a free place in the core, if it has no turn."""
        return 0 if self.turns else self.inner.interleaved_jobs - 1

    def interval(self, beats: int = 1) -> float:
        """Gives the clocks per packet. The slowest of the input, the output and the core sets the pace."""
        per_job = max(self.typical_beats, self.answer_beats, self.answer_rows, self.inner.interval(self.packet_rows))
        return self._jobs_in(beats) * per_job

    @property
    def slots(self) -> int:
        """The jobs that the shell holds at once: a power of two, enough to keep its pace during a second attempt."""
        clocks_with_retry = self.latency() + self._pass_clocks
        needed = math.ceil(clocks_with_retry / self.interval())
        return 1 << growth(max(needed, _FEWEST_SLOTS))

    @property
    def _longest_silence(self) -> int:
        attempts = len(self.column_norms)
        attempt_clocks = RETRYING_CLOCKS + self._pass_clocks + int(self.interval())
        return self.latency() + attempts * attempt_clocks

    def _latency_bounds(self, lengths: Array, retries: Array) -> tuple[Array, Array]:
        """Gives the least and the most clocks for each job, from its length in beats and its number of retries."""
        retry_clocks = RETRYING_CLOCKS + self._pass_clocks - self.turn_clocks
        least = self.latency() - self.turn_clocks + retries * retry_clocks

        surplus_beats = np.maximum(lengths - self.typical_beats, 0)
        # A second pass also waits for the later jobs that went in before it.
        queueing = retries * self.slots * math.ceil(self.interval())
        most = least + surplus_beats + self.turn_clocks + queueing
        return least, most

    def encode(self, a: Array) -> Beats:
        """Makes a packet of each matrix, A or [A B], or with `batch`, one packet of them all.

        Values are rounded to whole numbers, which must fit int16.
        """
        stack = as_stack(a, self.packet_rows, self.columns)
        samples = quantize(stack, SAMPLE, is_complex=self.inner.is_complex)
        jobs = as_packets(self.inputs, samples.reshape(len(stack), self.packet_samples))
        return Beats.one_job(jobs.data) if self.batch else jobs

    def decode(self, beats: Beats) -> tuple[Array, Array]:
        """Gives the stack of results, in single precision, and their flags."""
        words = self._answer_words(beats)
        x = as_floats(words[:, : self.result_words])
        if self.inner.is_complex:
            x = x.view(np.complex64)
        flags = words[:, self.result_words + _FLAGS_WORD].astype(np.uint8)
        return x.reshape(-1, self.n, self.result_columns), flags

    def estimates(self, beats: Beats) -> Array:
        """Gives the hardware's estimate of each result's relative error. It is infinite where there is none."""
        words = self._answer_words(beats)
        return as_floats(words[:, self.result_words + _ESTIMATE_WORD]).astype(float)

    def _answer_words(self, beats: Beats) -> Array:
        """Gives whole answers as (job, word), and refuses beats that are anything else."""
        should_be_last = (np.arange(len(beats)) + 1) % self.answer_beats == 0
        ends_midway = len(beats) % self.answer_beats != 0
        if ends_midway or not np.array_equal(self._as_answers(beats).last, should_be_last):
            raise InputError(f"an answer of this core is {self.answer_beats * self.outputs.byte_count} bytes long")
        return beats.data.reshape(-1, self.answer_beats * self.bus_words)

    def _flags(self, results: Beats) -> Array:
        """Gives an answer's flags at its last beat, and zero at the others."""
        _, job_flags = self.decode(results)
        flags = np.zeros(len(results), np.uint8)
        flags[self._as_answers(results).last] = job_flags
        return flags

    def _word_meaning(self, word: int, header: int) -> Meaning:
        word %= self.answer_beats * self.bus_words
        if word >= self.result_words:
            trailer = {_ESTIMATE_WORD: FLOAT_ESTIMATE, _FLAGS_WORD: FLAGS_OF_PACKET}
            return trailer.get(word - self.result_words, PADDING)
        element, part = divmod(word, self.parts)
        row, column = divmod(element, self.result_columns)
        name = PART_NAMES[part] if self.inner.is_complex else "value"
        return Meaning(name, Form.FLOAT32, matrix_place(row, column))

    def _framed(self, beats: Beats) -> tuple[Array, Array]:
        """Cuts or pads each complete job. Gives the samples, (job, row, column, part), and where that was needed."""
        starts, stops = self._as_jobs(beats).job_spans()
        is_wrong = stops - starts != self.typical_beats

        # The beats that each job should have, as (job, beat). Those past its end become zeros.
        wanted = starts[:, None] + np.arange(self.typical_beats)
        is_given = wanted < stops[:, None]
        data = beats.data[np.minimum(wanted, len(beats) - 1)]
        data = np.where(is_given[..., None], data, 0)

        padded = data.reshape(len(starts), self.typical_beats * len(self.inputs.fields))
        samples = padded[:, : self.packet_samples]
        return samples.reshape(-1, self.packet_rows, self.columns, self.parts), is_wrong

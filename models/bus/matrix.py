"""`mgs-inverse` and `givens-solve` with packets. The shell scales as the host would, and tries again on overflow."""

from abc import abstractmethod
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from qrhdl.models.behaviour import Prediction
from qrhdl.models.bus import sizes
from qrhdl.models.bus.packets import (
    PACKING_CLOCKS,
    SAMPLE,
    PacketModel,
    as_floats,
    as_packets,
    estimate_bits,
    float_bits,
)
from qrhdl.models.errors import InputError
from qrhdl.models.estimate import CODE_OF_ONE, FIRST_SINGULAR_CODE, NO_ANSWER, STEPS, level, level_of
from qrhdl.models.formats import Array, bit_length, divided_up, shift
from qrhdl.models.givens.estimate import peak
from qrhdl.models.mgs.estimate import SAFETY
from qrhdl.models.ports import FLAG_BITS, OVERFLOW, SINGULAR, WRONG_LENGTH, Beats, as_stack, quantize

# The most by which a row is scaled up against the others, in bits.
HIGHEST_LIFT = 12
# The measured norms are upper bounds, about this much over.
_OVERSTATED = 1.125
# The share of the range that such a bound may fill. The rest is for rounding noise.
_FULL = 0.94
TRAILER_WORDS = 2

# The shell's stages, without the clocks that depend on sizes.
MEASURING_CLOCKS = 9
LIFTING_CLOCKS = 4
SCALING_CLOCKS = 5
JUDGING_CLOCKS = 7
READING_CLOCKS = 2
RETRYING_CLOCKS = 3


class _Solutions(NamedTuple):
    """What the inner core's last pass gave for each job."""

    # Raw, as (job, row, column, part).
    x: Array
    # The power of two that brings each element to the input's units.
    exponents: Array
    user: Array
    retries: Array


class MatrixPackets(PacketModel):
    """A packet is `packet_rows` rows, of the n columns of A and then those of any B."""

    is_inverse: bool

    @property
    def n(self) -> int:
        """The columns of A."""
        return self.inner.n

    @property
    @abstractmethod
    def packet_rows(self) -> int: ...

    @property
    @abstractmethod
    def result_columns(self) -> int: ...

    @property
    @abstractmethod
    def column_norms(self) -> list[list[float]]:
        """For each attempt, what each column's norm is scaled to, at most."""

    @property
    def columns(self) -> int:
        return self.n + self.result_columns * (not self.is_inverse)

    @property
    def parts(self) -> int:
        return 1 + self.inner.is_complex

    @property
    def lifts_rows(self) -> bool:
        """Scaling the rows would change a least-squares answer, but not that of a square system."""
        return self.packet_rows == self.n > 1

    @cached_property
    def target_levels(self) -> list[list[int]]:
        return [[sizes.highest_level(norm * 2**self.frac) for norm in norms] for norms in self.column_norms]

    @property
    def packet_samples(self) -> int:
        return self.packet_rows * self.columns * self.parts

    @property
    def typical_beats(self) -> int:
        return divided_up(self.packet_samples, len(self.inputs.fields))

    @property
    def result_words(self) -> int:
        return self.n * self.result_columns * self.parts

    @property
    def answer_beats(self) -> int:
        return divided_up(self.result_words + TRAILER_WORDS, self.bus_words)

    @property
    def answer_rows(self) -> int:
        """The answer's words, cut into rows as long as the result's."""
        return divided_up(self.answer_beats * self.bus_words, self.result_columns * self.parts)

    @property
    def _pass_clocks(self) -> int:
        """Through the scaler and the core. A folded core may wait for its turn."""
        inner = self.inner.latency(self.packet_rows) + (2 * self.n - 2) * self.is_inverse
        return SCALING_CLOCKS + self._turn_clocks + inner + JUDGING_CLOCKS

    @property
    def _turn_clocks(self) -> int:
        return self.inner.clocks_per_turn - 1

    def latency(self, beats: int = 1) -> int:
        """Of a packet of the right length, if its first attempt holds."""
        arriving = max(self.typical_beats, self.packet_rows) + (LIFTING_CLOCKS + self.n) * self.lifts_rows
        leaving = READING_CLOCKS + max(self.answer_beats, self.answer_rows) + PACKING_CLOCKS
        return arriving + MEASURING_CLOCKS + self._pass_clocks + leaving

    def interval(self, beats: int = 1) -> float:
        return max(self.typical_beats, self.answer_beats, self.answer_rows, self.inner.interval(self.packet_rows))

    @property
    def slots(self) -> int:
        """The jobs that it holds at once: enough to keep its pace while one of them goes through again."""
        needed = int(np.ceil((self.latency() + self._pass_clocks) / self.interval()))
        return 1 << max(needed - 1, 1).bit_length()

    @property
    def _longest_silence(self) -> int:
        return self.latency() + len(self.column_norms) * (RETRYING_CLOCKS + self._pass_clocks + int(self.interval()))

    def _predict(self, beats: Beats) -> Prediction:
        self.inputs.check(beats)
        samples, is_wrong = self._framed(beats)
        solutions = self._solved(samples)
        retry_clocks = RETRYING_CLOCKS + self._pass_clocks - self._turn_clocks
        least = self.latency() - self._turn_clocks + solutions.retries * retry_clocks

        surplus_beats = np.maximum(beats.job_lengths() - self.typical_beats, 0)
        # A second pass also waits for the later jobs that went in before it.
        queueing = solutions.retries * self.slots * int(np.ceil(self.interval()))
        most = least + surplus_beats + self._turn_clocks + queueing
        return Prediction(self._answer(solutions, is_wrong), least, most, passes=solutions.retries + 1)

    def encode(self, a: Array) -> Beats:
        """A packet for each matrix, A or [A B]. Values are rounded to whole numbers, which must fit int16."""
        stack = as_stack(a, self.packet_rows, self.columns)
        samples = quantize(stack, SAMPLE, is_complex=self.inner.is_complex)
        return as_packets(self.inputs, samples.reshape(len(stack), self.packet_samples))

    def decode(self, beats: Beats) -> tuple[Array, Array]:
        """The stack of results, in single precision, and their flags."""
        words = self._answers(beats)
        x = as_floats(words[:, : self.result_words])
        x = x.view(np.complex64) if self.inner.is_complex else x
        return x.reshape(-1, self.n, self.result_columns), words[:, self.result_words + 1].astype(np.uint8)

    def estimates(self, beats: Beats) -> Array:
        """The hardware's estimate of each result's relative error; infinite where it has none."""
        return as_floats(self._answers(beats)[:, self.result_words]).astype(float)

    def _answers(self, beats: Beats) -> Array:
        if not np.array_equal(beats.last, (np.arange(len(beats)) + 1) % self.answer_beats == 0) or (
            len(beats) % self.answer_beats
        ):
            raise InputError(f"an answer of this core is {self.answer_beats * self.outputs.byte_count} bytes long")
        return beats.data.reshape(-1, self.answer_beats * self.bus_words)

    def _flags(self, results: Beats) -> Array:
        flags = np.zeros(len(results), np.uint8)
        flags[results.last] = self.decode(results)[1]
        return flags

    def _framed(self, beats: Beats) -> tuple[Array, Array]:
        """Each complete packet, cut or padded to (job, row, column, part), and whether that was needed."""
        starts, stops = beats.job_spans()
        wanted = starts[:, None] + np.arange(self.typical_beats)
        data = beats.data[np.minimum(wanted, len(beats) - 1)] * (wanted < stops[:, None])[..., None]
        samples = data.reshape(len(starts), self.typical_beats * len(self.inputs.fields))[:, : self.packet_samples]
        return samples.reshape(-1, self.packet_rows, self.columns, self.parts), stops - starts != self.typical_beats

    def _lifts(self, samples: Array) -> Array:
        """A row is scaled up to within a bit of A's peak, but never more than a bit past the peak of any column.

        Without the second limit, a row that is only small in a dominant column would swamp the other columns.
        """
        lengths = bit_length(peak(samples[:, :, : self.n, None]))
        room = (lengths.max(axis=1, keepdims=True) - lengths).min(axis=2, keepdims=True)
        shortfall = lengths.max(axis=(1, 2), keepdims=True) - lengths.max(axis=2, keepdims=True)
        return np.clip(np.minimum(shortfall - 1, room + 1), 0, HIGHEST_LIFT * self.lifts_rows)

    def _measured(self, samples: Array) -> tuple[Array, Array]:
        """Each row's lift, and the level of each column's energy."""
        lifts = self._lifts(samples)
        return lifts, level(sizes.energy(sizes.magnitude(samples), lifts).sum(axis=1, keepdims=True))

    def highest_gains(self, beats: Beats) -> Array:
        """For each packet and column, the most bits by which the first attempt scales a sample up."""
        lifts, levels = self._measured(self._framed(beats)[0])
        gains = (np.array(self.target_levels[0]) - levels) >> sizes.OCTAVE_BITS
        return np.where(levels >= 0, gains + lifts, 0).max(axis=1)

    def _solved(self, samples: Array) -> _Solutions:
        """Scale each job and put it through the inner core, again and again while it overflows."""
        count = len(samples)
        shape = (self.n, self.result_columns)
        lifts, levels = self._measured(samples)
        x = np.zeros((count, *shape, self.parts), np.int64)
        exponents = np.zeros((count, *shape), np.int64)
        user = np.zeros(count, np.int64)
        retries = np.zeros(count, np.int64)
        again = np.arange(count)
        for attempt, targets in enumerate(self.target_levels):
            if not len(again):
                break
            gains = (np.array(targets) - levels[again]) >> sizes.OCTAVE_BITS
            scaled = (shift(samples[again], (gains + lifts[again] + 1)[..., None]) + 1) >> 1
            flat = scaled.reshape(len(again), -1)
            answer = self.inner.model(as_packets(self.inner.inputs, flat))
            x[again] = answer.data.reshape(-1, *x.shape[1:])
            user[again] = answer.user[answer.last]
            across = lifts[again].mT - self.frac if self.is_inverse else -gains[:, :, self.n :]
            exponents[again] = gains[:, :, : self.n].mT + across - self.frac
            retries[again] = attempt
            again = again[user[again] & OVERFLOW != 0]
        return _Solutions(x, exponents, user, retries)

    def _magnified(self, code: Array, levels: Array, units: Array) -> Array:
        """The estimate, once each element is in its own units. All of these are levels.

        The error may all lie in the element that is magnified most. In an inverse, only the rounding may: the error
        from A's noise is smaller in the smaller rows.
        """
        largest, highest, scaled_peak = (each.max(axis=(1, 2)) for each in (levels, units, levels + units))
        error = code + largest + highest
        if self.is_inverse:
            rounding = self.rounding_code + np.maximum(largest, STEPS * self.frac) + highest
            error = np.maximum(code + (levels.max(axis=2) + units.max(axis=2)).max(axis=1), rounding)
        return np.where(code == NO_ANSWER, NO_ANSWER, np.minimum(error - scaled_peak, NO_ANSWER - 1))

    @property
    def rounding_code(self) -> int:
        """Of an inverter: what its rounding leaves in an element, relative to 1 or to the largest if that is more."""
        return CODE_OF_ONE + level_of(2 * SAFETY * self.inner.estimator.rounding)

    def _respond(self, beats: Beats) -> Beats:
        return self._predict(beats).results

    def _answer(self, solutions: _Solutions, is_wrong: Array) -> Beats:
        x, exponents, user, _ = solutions
        code = self._magnified(user >> FLAG_BITS, level(peak(x[..., None, :])), STEPS * exponents)
        flags = user & OVERFLOW | SINGULAR * (code >= FIRST_SINGULAR_CODE) | WRONG_LENGTH * is_wrong
        # The estimate counts rounding, not saturation.
        estimate = estimate_bits(np.where(user & OVERFLOW, NO_ANSWER, code))
        values = float_bits(x, exponents[..., None]).reshape(len(x), self.result_words)
        return as_packets(self.outputs, np.column_stack([values, estimate, flags]))


class InversePackets(MatrixPackets):
    is_inverse = True

    @property
    def packet_rows(self) -> int:
        return self.n

    @property
    def result_columns(self) -> int:
        return self.n

    @property
    def column_norms(self) -> list[list[float]]:
        """A larger A has a smaller inverse."""
        fullest = self.inner.fullest_column_norm * _FULL / 0.9
        return [[norm] * self.n for norm in (min(_OVERSTATED * self.inner.inverse_column_norm, fullest), fullest)]


@dataclass(frozen=True, kw_only=True)
class SolverPackets(MatrixPackets):
    """Takes the `rows` rows of [A B], and gives the X that minimises ‖AX − B‖."""

    is_inverse = False

    rows: int

    @property
    def packet_rows(self) -> int:
        return self.rows

    @property
    def result_columns(self) -> int:
        return self.inner.rhs

    @property
    def column_norms(self) -> list[list[float]]:
        """A smaller B has a smaller solution."""
        a = _FULL * self.inner.matrix_range
        b = _FULL * self.inner.format.limit
        return [[a] * self.n + [b / 2**bits] * self.inner.rhs for bits in (0, *self.inner.retry_bits)]

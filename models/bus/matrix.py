"""`mgs-inverse` and `givens-solve` with packets. The shell scales as the host would, and tries again on overflow.

Each row is scaled up by its *lift*, and each column is scaled by its *gain*. Both are in bits. Samples have the axes
(job, row, column, part). `matrix_layout` has the packets and their timing.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from qrhdl.models.behaviour import Prediction
from qrhdl.models.bus import sizes
from qrhdl.models.bus.matrix_layout import MatrixLayout
from qrhdl.models.bus.packets import as_packets, estimate_bits, float_bits, shift_rounded
from qrhdl.models.estimate import CODE_OF_ONE, FIRST_SINGULAR_CODE, NO_ANSWER, STEPS, level, level_of
from qrhdl.models.formats import Array, bit_length
from qrhdl.models.givens.estimate import peak
from qrhdl.models.mgs.estimate import SAFETY
from qrhdl.models.mgs.parameters import FULLEST_SHARE
from qrhdl.models.ports import FLAG_BITS, OVERFLOW, WRONG_LENGTH, Beats, flag_bits

# The most by which a row is scaled up against the others, in bits.
HIGHEST_LIFT = 12
# The measured norms are upper bounds, about this much over.
_OVERSTATED = 1.125
# The share of the range that such a bound may fill. The rest is for rounding noise.
_FULL = 0.94


class Solutions(NamedTuple):
    """What the inner core's last pass gave for each job."""

    # Raw, as (job, row, column, part).
    x: Array
    # The power of two that brings each element to the input's units, as (job, row, column).
    exponents: Array
    # The inner core's m_axis_tuser: its flags, and above them the code of its estimate.
    user: Array
    # The passes before that last one.
    retries: Array


def _element_peaks(raw: Array) -> Array:
    """Takes (..., part), and gives for each element a number with the leading bit of its larger part."""
    return peak(raw[..., None, :])


def _gains(target_levels: list[int], levels: Array) -> Array:
    """Gives the most bits by which each column can be scaled up, with its level of energy within its target."""
    return (np.array(target_levels) - levels) >> sizes.OCTAVE_BITS


class MatrixPackets(MatrixLayout):
    """The bit-true shell of the inverter or the solver."""

    @cached_property
    def target_levels(self) -> list[list[int]]:
        """For each attempt and column, the highest level of energy that the raw column is scaled to."""
        raw_one = 2**self.frac
        return [[sizes.highest_level(norm * raw_one) for norm in norms] for norms in self.column_norms]

    @property
    def rounding_code(self) -> int:
        """The code of what an inverter's rounding leaves in an element, relative to 1 or to any larger element."""
        return CODE_OF_ONE + level_of(2 * SAFETY * self.inner.estimator.rounding)

    def highest_gains(self, beats: Beats) -> Array:
        """Gives the most bits by which the first attempt scales a sample up, as (job, column)."""
        samples, _ = self._framed(beats)
        lifts, levels = self._measured(samples)
        gains = _gains(self.target_levels[0], levels)
        has_energy = levels >= 0
        return np.where(has_energy, gains + lifts, 0).max(axis=1)

    def _respond(self, beats: Beats) -> Beats:
        return self._predict(beats).results

    def _predict(self, beats: Beats) -> Prediction:
        self.inputs.check(beats)
        samples, is_wrong = self._framed(beats)
        solutions = self._solved(samples)
        jobs = self._as_jobs(beats)
        least, most = self._latency_bounds(jobs.job_lengths(), solutions.retries)

        # An answer has tlast if its job had.
        answers = self._answers(solutions, is_wrong)
        ends_packet = np.repeat(beats.last[jobs.last], self.answer_beats)
        results = Beats.of(answers.data, answers.last & ends_packet)
        return Prediction(results, least, most, passes=solutions.retries + 1)

    def lifts(self, samples: Array) -> Array:
        """Gives each row's lift, as (job, row, 1).

        A row is scaled up to within a bit of A's peak, but never more than a bit past the peak of any column. Without
        the second limit, a row that is only small in a dominant column would swamp the other columns.
        """
        # Peaks are lengths in bits here, with the axes (job, row, column).
        lengths = bit_length(_element_peaks(samples[:, :, : self.n]))
        column_peaks = lengths.max(axis=1, keepdims=True)
        row_peaks = lengths.max(axis=2, keepdims=True)
        matrix_peaks = lengths.max(axis=(1, 2), keepdims=True)

        below_matrix = matrix_peaks - row_peaks
        below_columns = (column_peaks - lengths).min(axis=2, keepdims=True)
        lifts = np.minimum(below_matrix - 1, below_columns + 1)
        return np.clip(lifts, 0, HIGHEST_LIFT if self.lifts_rows else 0)

    def _measured(self, samples: Array) -> tuple[Array, Array]:
        """Gives each row's lift, (job, row, 1), and the level of each lifted column's energy, (job, 1, column)."""
        lifts = self.lifts(samples)
        energies = sizes.energy(sizes.magnitude(samples), lifts)
        return lifts, level(energies.sum(axis=1, keepdims=True))

    def _solved(self, samples: Array) -> Solutions:
        """Scales each job and puts it through the inner core, again with the next targets while it overflows."""
        count = len(samples)
        lifts, levels = self._measured(samples)
        x = np.zeros((count, self.n, self.result_columns, self.parts), np.int64)
        exponents = np.zeros((count, self.n, self.result_columns), np.int64)
        user = np.zeros(count, np.int64)
        retries = np.zeros(count, np.int64)

        # The numbers of the jobs that need this attempt.
        pending = np.arange(count)
        for attempt, targets in enumerate(self.target_levels):
            if not len(pending):
                break
            gains = _gains(targets, levels[pending])
            shifts = gains + lifts[pending]
            scaled = shift_rounded(samples[pending], shifts[..., None])
            jobs = as_packets(self.inner.inputs, scaled.reshape(len(pending), -1))
            results = self.inner.model(jobs)

            x[pending] = results.data.reshape(-1, self.n, self.result_columns, self.parts)
            exponents[pending] = self._exponents(gains, lifts[pending])
            user[pending] = results.user[results.last]
            retries[pending] = attempt

            overflowed = (user[pending] & OVERFLOW) != 0
            pending = pending[overflowed]
        return Solutions(x, exponents, user, retries)

    def _exponents(self, gains: Array, lifts: Array) -> Array:
        """Gives the power of two that undoes the scaling in each raw element of a result, as (job, row, column)."""
        # Scaling column i of A up scales row i of the result down.
        by_row = gains[:, :, : self.n].mT - self.frac
        if self.is_inverse:
            # So does row j of A to column j. The core also reads all of A as 2**frac times smaller than its integers.
            return by_row + lifts.mT - self.frac
        # Column j of X grows with column j of B.
        return by_row - gains[:, :, self.n :]

    def code_in_user_units(self, solutions: Solutions) -> Array:
        """Gives the code of each result's relative error, once each element is multiplied by its power of two.

        The error may all lie in the element whose LSB is worth most. In an inverse, only the rounding may: the error
        from A's noise is smaller in the smaller rows. These are levels, so each sum stands for a product.
        """
        core_code = solutions.user >> FLAG_BITS
        # Both are (job, row, column).
        raw_levels = level(_element_peaks(solutions.x))
        lsb_levels = STEPS * solutions.exponents

        raw_peak = raw_levels.max(axis=(1, 2))
        lsb_peak = lsb_levels.max(axis=(1, 2))
        scaled_peak = (raw_levels + lsb_levels).max(axis=(1, 2))

        if self.is_inverse:
            level_of_one = STEPS * self.frac
            rounding = self.rounding_code + np.maximum(raw_peak, level_of_one) + lsb_peak
            row_peaks = raw_levels.max(axis=2) + lsb_levels.max(axis=2)
            noise = core_code + row_peaks.max(axis=1)
            error = np.maximum(noise, rounding)
        else:
            error = core_code + raw_peak + lsb_peak

        relative = np.minimum(error - scaled_peak, NO_ANSWER - 1)
        return np.where(core_code == NO_ANSWER, NO_ANSWER, relative)

    def _answers(self, solutions: Solutions, is_wrong: Array) -> Beats:
        """Makes each job's answer. `is_wrong` marks the jobs that had the wrong length."""
        values = float_bits(solutions.x, solutions.exponents[..., None])
        values = values.reshape(len(values), self.result_words)

        code = self.code_in_user_units(solutions)
        overflowed = (solutions.user & OVERFLOW) != 0
        # The estimate counts rounding, not saturation.
        estimate = estimate_bits(np.where(overflowed, NO_ANSWER, code))

        is_singular = code >= FIRST_SINGULAR_CODE
        flags = flag_bits(is_singular, overflowed) | np.where(is_wrong, WRONG_LENGTH, 0)
        return as_packets(self.outputs, np.column_stack([values, estimate, flags]))


class InversePackets(MatrixPackets):
    """Takes a square A, and gives its inverse."""

    is_inverse = True

    @property
    def packet_rows(self) -> int:
        return self.n

    @property
    def result_columns(self) -> int:
        return self.n

    @property
    def column_norms(self) -> list[list[float]]:
        """The second attempt makes A as large as it can be, as a larger A has a smaller inverse."""
        # The shell's share of the range takes the place of the host's.
        fullest = self.inner.fullest_column_norm * _FULL / FULLEST_SHARE
        balanced = min(_OVERSTATED * self.inner.inverse_column_norm, fullest)
        return [[balanced] * self.n, [fullest] * self.n]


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
        """Each further attempt shrinks B, as a smaller B has a smaller solution."""
        a_norms = [_FULL * self.inner.matrix_range] * self.n
        fullest_b = _FULL * self.inner.format.limit
        attempts = []
        for bits in (0, *self.inner.retry_bits):
            b_norms = [fullest_b / 2**bits] * self.inner.rhs
            attempts.append(a_norms + b_norms)
        return attempts

"""Scales problems for the beamformer, and its answers back: what `beamform` and a constrained `solve` have in common.

A problem has two scales, one for all of its data and one for its response. The weights follow the response alone.
The residuals follow both.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from qrhdl.models.beam.constraints import Reduced
from qrhdl.models.formats import Array
from qrhdl.models.ports import Beats
from qrhdl.models.powers import exponent_for, peak_exponent, scaled
from qrhdl.operations.engine import Engine, Prepared
from qrhdl.operations.scaling import HEADROOM
from qrhdl.operations.solutions import Solved, absolute_errors, retrying_overflows
from qrhdl.rtl.cores.beamformer import Beamformer


class Problem(NamedTuple):
    """Rows that only adapt the array, then snapshots that also give residuals. Both are (row, sensor), in any units."""

    loading: Array
    snapshots: Array
    constraints: Reduced


class Adapted(NamedTuple):
    """The beamformer's answers, in the problems' own units.

    The residuals, the estimates of their absolute errors and their flags are (problem, snapshot). The last weights are
    (problem, sensor, 1). `lsb`, (problem, snapshot), is the step to which each snapshot was rounded on its way in.
    """

    residual: Array
    estimate: Array
    residual_flags: Array
    weights: Solved
    lsb: Array


class _Job(NamedTuple):
    """A problem's beats, and the exponents that took its data and its response into the core's units."""

    beats: Beats
    data_exponent: int
    response_exponent: int


def prepare_adaptation(engine: Engine, problems: Sequence[Problem], forget: float) -> Prepared[Adapted]:
    """Prepare problems of one shape, each as a job that starts from an empty array and ends with its weights."""
    constraints = problems[0].constraints
    core = engine.core(Beamformer, n=len(constraints.order), k=len(constraints.response), estimate=True)

    # The first attempt fills these. Weights that overflow do not spoil the residuals, which so keep their finer scale.
    shape = (len(problems), len(problems[0].snapshots))
    residual = np.zeros(shape, complex)
    estimate = np.zeros(shape)
    residual_flags = np.zeros(shape, np.uint8)
    lsb = np.zeros(shape)

    def attempt(which: Array, shrink_bits: int) -> Prepared[Solved]:
        chosen = [problems[index] for index in which]
        jobs = [_job(core, problem, forget, shrink_bits) for problem in chosen]
        # Both are (problem, 1).
        data_exponent = np.array([[job.data_exponent] for job in jobs])
        response_exponent = np.array([[job.response_exponent] for job in jobs])

        def finish(answer: Beats) -> Solved:
            core_residual, core_estimate, snapshot_flags, core_weights, weight_flags = core.decode(answer)
            if shrink_bits == 0:
                residual_exponent = data_exponent + response_exponent
                residual[:] = scaled(core_residual.reshape(shape), -residual_exponent)
                estimate[:] = scaled(core_estimate.reshape(shape), -residual_exponent)
                residual_flags[:] = snapshot_flags.reshape(shape)
                lsb[:] = np.ldexp(core.format.lsb, -data_exponent)

            core_x = _in_sensor_order(core_weights, chosen)[:, :, None]
            core_errors = absolute_errors(core.estimates(answer), core_x, core.format)
            x = scaled(core_x, -response_exponent[:, :, None])
            errors = scaled(core_errors[:, None], -response_exponent)
            return Solved(x, errors, weight_flags)

        return Prepared(core, Beats.join([job.beats for job in jobs]), finish)

    prepared = retrying_overflows(engine, len(problems), attempt)
    return prepared.then(lambda weights: Adapted(residual, estimate, residual_flags, weights, lsb))


def _in_sensor_order(weights: Array, problems: Sequence[Problem]) -> Array:
    """Undo the order into which each problem's constraints put the sensors. The weights are (problem, sensor)."""
    places = np.argsort([problem.constraints.order for problem in problems])
    return np.take_along_axis(weights, places, axis=1)


def _job(core: Beamformer, problem: Problem, forget: float, shrink_bits: int) -> _Job:
    """Scale one problem into beats. Its largest response comes near 2**-shrink_bits, and its data fills the format."""
    order, matrix, response = problem.constraints
    response_exponent = int(exponent_for(abs(response).max(), target=1)) - shrink_bits
    response = scaled(response, response_exponent)
    settings = core._configure(matrix, response, forget)

    rows = np.vstack([problem.loading, problem.snapshots])[:, order]
    loading_count = len(problem.loading)
    # Bringing the data near 1 first keeps its squares within float64's range.
    peak = peak_exponent(rows, axis=None).item()
    rows = scaled(rows, -peak)

    # Both the inputs and what the array stores must fit.
    channels = _reduced_channels(rows, matrix, response)
    largest = max(_largest_norm(channels, loading_count, forget), abs(rows).max())
    filling_exponent = int(exponent_for(largest, target=HEADROOM * core.format.limit))
    rows = scaled(rows, filling_exponent)

    parts = [settings]
    if loading_count:
        parts.append(core.encode(rows[:loading_count], loading=True))
    if len(problem.snapshots):
        parts.append(core.encode(rows[loading_count:], loading=False))
    beats = Beats.join(parts)
    # tlast asks for the weights.
    beats.last[-1] = True
    return _Job(beats, filling_exponent - peak, response_exponent)


def _reduced_channels(rows: Array, matrix: Array, response: Array) -> Array:
    """Give what enters the triangle once the k constraints are eliminated, as (row, n - k + 1), in the rows' units.

    The columns are those of the n - k free weights, and then the response's.
    """
    k = len(matrix)
    free_sensors = np.pad(rows[:, k:], ((0, 0), (0, 1)))
    eliminated = rows[:, :k] @ np.column_stack([matrix, response])
    return free_sensors - eliminated


def _largest_norm(channels: Array, loading_count: int, forget: float) -> float:
    """Give the largest norm that any column of `channels` reaches over the window. Nothing in the array exceeds it."""
    energy = abs(channels) ** 2
    if forget == 1:
        return float(np.sqrt(energy.sum(axis=0).max()))

    # Nothing is forgotten between loading rows, so together they are one step.
    loading_energy = energy[:loading_count].sum(axis=0)
    steps = np.vstack([loading_energy, energy[loading_count:]])
    return float(np.sqrt(window_sums(steps, forget).max()))


def window_sums(steps: Array, forget: float) -> Array:
    """For steps of shape (..., time, channel), give sums[i] = forget * sums[i - 1] + steps[i] along the time."""
    if forget == 1:
        return steps.cumsum(axis=-2)

    # SciPy is slow to import.
    from scipy.signal import lfilter

    return lfilter([1], [1, -forget], steps, axis=-2)

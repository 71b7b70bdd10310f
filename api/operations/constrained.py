"""Constrained least squares on the beamformer: what `beamform` and `solve` have in common."""

from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from qrhdl.models.beam.constraints import Reduced, reduce
from qrhdl.models.core import MAX_SIZE
from qrhdl.models.errors import InputError
from qrhdl.models.formats import Array
from qrhdl.models.ports import Beats
from qrhdl.models.powers import exponent_for, norm_exponent, peak_exponent, scaled
from qrhdl.operations.constraints import checked
from qrhdl.operations.engine import Engine, Prepared
from qrhdl.operations.scaling import HEADROOM
from qrhdl.operations.solutions import Solved, absolute_errors, shrinking
from qrhdl.rtl.cores.beamformer import Beamformer

EMPTY_COLUMN_BITS = 20


class Problem(NamedTuple):
    """Rows that only adapt the array, then snapshots that also give residuals."""

    loading: Array
    snapshots: Array
    constraints: Reduced


class Adapted(NamedTuple):
    """Stacks, with one entry per problem."""

    residual: Array
    estimate: Array
    residual_flags: Array
    weights: Solved


class _Job(NamedTuple):
    """The beats, and the exponents that scaled the data and the response."""

    beats: Beats
    data_exponent: int
    response_exponent: int


def _largest_norm(reduced: Array, loading: int, forget: float) -> float:
    """Nothing stored in the array exceeds the norm that a reduced channel reaches over the window."""
    energy = abs(reduced) ** 2
    if forget == 1:
        return float(np.sqrt(energy.sum(axis=0).max()))
    from scipy.signal import lfilter

    energy = np.vstack([energy[:loading].sum(axis=0), energy[loading:]])
    return float(np.sqrt(lfilter([1], [1, -forget], energy, axis=0).max()))


def _job(core: Beamformer, problem: Problem, forget: float, bits: int) -> _Job:
    order, matrix, response = problem.constraints
    response_exponent = int(exponent_for(abs(response).max(), 1)) - bits
    response = scaled(response, response_exponent)
    settings = core.configure(matrix, response, forget)

    rows = np.vstack([problem.loading, problem.snapshots])[:, order]
    loading = len(problem.loading)
    peak = peak_exponent(rows, None).item()
    rows = scaled(rows, -peak)
    reduced = np.pad(rows[:, core.k :], ((0, 0), (0, 1))) - rows[:, : core.k] @ np.column_stack([matrix, response])
    largest = max(_largest_norm(reduced, loading, forget), abs(rows).max())
    exponent = int(exponent_for(largest, HEADROOM * core.format.limit))

    parts = np.split(scaled(rows, exponent), [loading])
    beats = Beats.join([settings, *(core.encode(part, loading=part is parts[0]) for part in parts if len(part))])
    beats.last[-1] = True
    return _Job(beats, exponent - peak, response_exponent)


def prepare_adaptation(engine: Engine, problems: Sequence[Problem], forget: float) -> Prepared[Adapted]:
    first = problems[0]
    core = engine.core(Beamformer, n=len(first.constraints.order), k=len(first.constraints.response), estimate=True)
    shape = len(problems), len(first.snapshots)
    residual = np.zeros(shape, complex)
    estimate = np.zeros(shape)
    residual_flags = np.zeros(shape, np.uint8)

    def attempt(which: Array, bits: int) -> Prepared[Solved]:
        beats, data_exponents, response_exponents = zip(
            *(_job(core, problems[index], forget, bits) for index in which), strict=True
        )

        def finish(answer: Beats) -> Solved:
            *per_snapshot, weights, flags = core.decode(answer)
            if not bits:
                # Weights that overflow do not spoil the residuals, so these keep their first, finer scale.
                values, estimates, residual_flags[:] = (part.reshape(shape) for part in per_snapshot)
                exponents = -np.add(data_exponents, response_exponents)[:, None]
                residual[:] = scaled(values, exponents)
                estimate[:] = scaled(estimates, exponents)
            positions = np.argsort([problems[index].constraints.order for index in which])
            x = np.take_along_axis(weights, positions, axis=1)[:, :, None]
            units = -np.array(response_exponents)[:, None]
            errors = absolute_errors(core.estimates(answer), x, core.format)[:, None]
            return Solved(scaled(x, units[:, None]), scaled(errors, units), flags)

        return Prepared(core, Beats.join(beats), finish)

    return shrinking(engine, len(problems), attempt).then(partial(Adapted, residual, estimate, residual_flags))


def _as_beamforming(a: Array, b: Array, s: Array, t: Array) -> tuple[Problem, Array]:
    """The rows [A -b], with one more constraint that holds the last weight at 1; and the weights' exponents.

    Every weight is scaled to be near 1, whether the data or a constraint sets its size.
    """
    k, n = s.shape
    is_used = a.any(axis=0)
    exponent = norm_exponent(a, 0, 1)[0]
    # Only a constraint can settle the unknown of an empty column, so it is made the first choice of pivot.
    exponent[~is_used] = exponent.max(initial=0, where=is_used) + EMPTY_COLUMN_BITS
    order, matrix, response = reduce(scaled(s, exponent), t)
    size = int(norm_exponent(np.concatenate([b, response]), 0, 1)[0])
    response = scaled(response, size)
    gains = exponent_for(abs(np.column_stack([matrix, response])).max(axis=1), 1)
    exponent[order[:k]] -= gains
    reduced = Reduced(
        np.insert(order, k, n),
        np.pad(scaled(matrix, gains[:, None]), ((0, 1), (0, 0))),
        np.append(scaled(response, gains), 1),
    )
    rows = scaled(np.column_stack([a, -b]), np.append(exponent, size))
    return Problem(rows, rows[:0], reduced), np.append(exponent, size) - size


def prepare_constrained(
    engine: Engine, a: Array, b: Array, constraints: ArrayLike, response: ArrayLike | None
) -> Prepared[Solved]:
    """Each right-hand side is a problem of its own."""
    count, _, n = a.shape
    columns = b.shape[2]
    if n >= MAX_SIZE:
        raise InputError(f"A has {n} columns, and a constrained problem can have at most {MAX_SIZE - 1}")
    s, t = checked(constraints, response, n, columns)
    problems = []
    exponents = []
    for index, column in np.ndindex(count, columns):
        problem, exponent = _as_beamforming(a[index], b[index, :, column], s, t[:, column])
        problems.append(problem)
        exponents.append(exponent)

    def finish(adapted: Adapted) -> Solved:
        weights, errors, flags = adapted.weights
        units = np.array(exponents)[:, :n, None]
        x = scaled(weights[:, :n] if any(map(np.iscomplexobj, (a, b, s, t))) else weights[:, :n].real, units)
        is_trivial = ~(b.any(axis=1) | t.any(axis=0)).reshape(-1, 1) & np.isfinite(errors)
        return Solved(x, np.where(is_trivial, 0, scaled(errors, units.max(axis=1))), flags).side_by_side(columns)

    return prepare_adaptation(engine, problems, 1.0).then(finish)

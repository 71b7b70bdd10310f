"""Constrained least squares on the beamformer.

Minimising ‖Ax - b‖ is minimising ‖[A -b]w‖ for w = [x 1]. That is beamforming with one more sensor, and one more
constraint to hold its weight at 1.
"""

import numpy as np
from numpy.typing import ArrayLike

from qrhdl.models.beam.constraints import Reduced, reduce
from qrhdl.models.core import MAX_SIZE
from qrhdl.models.errors import InputError
from qrhdl.models.formats import Array
from qrhdl.models.powers import exponent_for, norm_exponent, scaled
from qrhdl.operations.adapting import Adapted, Problem, prepare_adaptation
from qrhdl.operations.constraints import checked_constraints
from qrhdl.operations.engine import Engine, Prepared
from qrhdl.operations.scaling import any_complex
from qrhdl.operations.solutions import Solved

# A column of zeros is scaled up by this much more than any other.
EMPTY_COLUMN_BITS = 20


def prepare_constrained(
    engine: Engine, a: Array, b: Array, constraints: ArrayLike, response: ArrayLike | None
) -> Prepared[Solved]:
    """Prepare the least-squares solutions of Ax = B that meet Sx = T. Each column of B is a problem of its own.

    A is a stack (problem, m, n), and B a stack (problem, m, column). They and the solutions are in the caller's units.
    """
    count, _, n = a.shape
    columns = b.shape[2]
    if n >= MAX_SIZE:
        raise InputError(f"A has {n} columns, and a constrained problem can have at most {MAX_SIZE - 1}")
    s, t = checked_constraints(constraints, response, n, columns)

    problems = []
    exponents = []
    for index, column in np.ndindex(count, columns):
        problem, exponent = _as_beamforming(a[index], b[index, :, column], s, t[:, column])
        problems.append(problem)
        exponents.append(exponent)
    # The axes are (problem, unknown, 1).
    x_exponent = np.array(exponents)[:, :, None]

    def finish(adapted: Adapted) -> Solved:
        weights, weight_errors, flags = adapted.weights
        unknowns = weights[:, :n]
        if not any_complex(a, b, s, t):
            unknowns = unknowns.real
        x = scaled(unknowns, x_exponent)

        # The error may all lie in the unknown that its units magnify most.
        errors = scaled(weight_errors, x_exponent.max(axis=1))
        # Where b and t are zero, so is x, exactly. An infinite error stays, as it says that x is not unique.
        has_right_side = (b.any(axis=1) | t.any(axis=0)).reshape(-1, 1)
        is_exact = ~has_right_side & np.isfinite(weight_errors)
        errors = np.where(is_exact, 0, errors)
        return Solved(x, errors, flags).side_by_side(columns)

    return prepare_adaptation(engine, problems, forget=1.0).then(finish)


def _column_exponents(a: Array) -> Array:
    """For one matrix, give the exponents (n,) that bring each column's norm near 1."""
    exponent = norm_exponent(a, axis=0, target=1)[0]
    # Only a constraint can settle the unknown of an empty column, so it is made the first choice of pivot.
    is_empty = ~a.any(axis=0)
    exponent[is_empty] = exponent.max(initial=0, where=~is_empty) + EMPTY_COLUMN_BITS
    return exponent


def _as_beamforming(a: Array, b: Array, s: Array, t: Array) -> tuple[Problem, Array]:
    """Give one system as a problem for the beamformer, and the exponents (n,) that turn its first n weights into x.

    A is (m, n), b is (m,), S is (k, n) and t is (k,), in the caller's units. Every weight is scaled to be near 1,
    whether the data or a constraint sets its size.
    """
    k, n = s.shape
    # Scaling a column of both A and S up scales its unknown down.
    a_exponent = _column_exponents(a)
    order, matrix, response = reduce(scaled(s, a_exponent), t)

    # Scaling both right-hand sides scales every unknown alike.
    right_sides = np.concatenate([b, response])
    b_exponent = int(norm_exponent(right_sides, axis=0, target=1)[0])
    response = scaled(response, b_exponent)

    # Each reduced constraint gives one unknown from the free ones. Scaling its row up scales that unknown up, which
    # its column of A must make up for.
    row_peaks = abs(np.column_stack([matrix, response])).max(axis=1)
    constraint_exponent = exponent_for(row_peaks, target=1)
    matrix = scaled(matrix, constraint_exponent[:, None])
    response = scaled(response, constraint_exponent)
    a_exponent[order[:k]] -= constraint_exponent

    # The last constraint holds weight n, that of -b, at 1.
    constraints = Reduced(
        order=np.insert(order, k, n),
        matrix=np.pad(matrix, ((0, 1), (0, 0))),
        response=np.append(response, 1),
    )
    rows = scaled(np.column_stack([a, -b]), np.append(a_exponent, b_exponent))
    # No residuals are wanted, so every row goes in as loading.
    problem = Problem(loading=rows, snapshots=rows[:0], constraints=constraints)
    return problem, a_exponent - b_exponent

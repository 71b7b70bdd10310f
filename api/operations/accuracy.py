"""Errors against float64, one per matrix, for summaries and for choosing a word length. Never a result."""

import numpy as np
from numpy.typing import ArrayLike

from qrhdl.models.beam.constraints import reduce
from qrhdl.models.beam.reference import mcwhirter_shepherd
from qrhdl.models.formats import Array
from qrhdl.models.norms import orthogonality_error, relative_error
from qrhdl.models.powers import norm_exponent, scaled
from qrhdl.operations.constraints import checked
from qrhdl.operations.results import Results
from qrhdl.operations.scaling import matrices
from qrhdl.operations.sides import paired, ridge_roots

# The float beamformer is a Python loop, so long streams are checked on their start.
CHECKED_SNAPSHOTS = 20_000


def _pinv(a: Array) -> Array:
    """Scaled first, so that only a true lack of rank is cut off."""
    if a.shape[1] < a.shape[2]:
        return _pinv(a.mT).mT
    rows = norm_exponent(a, 2, 1) * (a.shape[1] == a.shape[2])
    columns = norm_exponent(scaled(a, rows), 1, 1)
    return scaled(np.linalg.pinv(scaled(a, rows + columns)), columns.mT + rows.mT)


def _errors(actual: ArrayLike, reference: Array) -> Array:
    with np.errstate(all="ignore"):
        return np.nan_to_num(relative_error(np.reshape(actual, reference.shape), reference), nan=np.inf)


def inverse_errors(a: ArrayLike, x: ArrayLike) -> Array:
    return _errors(x, _pinv(matrices("A", a)[0]))


def factor_errors(a: ArrayLike, factors: Results) -> tuple[Array, Array]:
    """‖product - A‖/‖A‖, and the loss of orthogonality of q."""
    q = matrices("Q", factors.q)[0]
    return _errors(factors[0] @ factors[1], matrices("A", a)[0]), orthogonality_error(
        q if factors.names[0] == "q" else q.mT
    )


def solution_errors(
    given_a: ArrayLike,
    given_b: ArrayLike,
    x: ArrayLike,
    ridge: ArrayLike = 0.0,
    constraints: ArrayLike | None = None,
    response: ArrayLike | None = None,
    per_matrix: str | None = None,
) -> Array:
    a, b, leading, _ = paired(given_a, given_b, per_matrix)
    n = a.shape[2]
    root = ridge_roots(ridge, leading)
    x = np.transpose(x) if per_matrix == "column" else x
    if root.any():
        a = np.concatenate([a, root * np.eye(n)], axis=1)
        b = np.pad(b, ((0, 0), (0, n), (0, 0)))
    if constraints is None:
        return _errors(x, _pinv(a) @ b)
    s, t = checked(constraints, response, n, b.shape[2])
    particular = _pinv(s[None]) @ t
    basis = np.linalg.svd(s)[2][len(s) :].conj().T
    return _errors(x, particular + basis @ _pinv(a @ basis) @ (b - a @ particular))


def exact_residuals(
    x: ArrayLike, constraints: ArrayLike, response: ArrayLike | None = None, forget: float = 1.0, loading: float = 0.0
) -> Array:
    """(matrix, snapshot), for the first CHECKED_SNAPSHOTS snapshots or so."""
    stack = matrices("X", x)[0][:, :CHECKED_SNAPSHOTS]
    s, t = checked(constraints, response, stack.shape[2])
    order, matrix, reduced_response = reduce(s, t[:, 0])
    s = np.hstack([np.eye(len(s)), matrix])
    checked_matrices = stack[: max(CHECKED_SNAPSHOTS // stack.shape[1], 1)]
    return np.array(
        [
            mcwhirter_shepherd(rows[:, order], s, reduced_response, forget, loading).residuals
            for rows in checked_matrices
        ]
    )


def alongside(values: Array, exact: Array) -> Array:
    """The part of a per-snapshot result that `exact_residuals` covers."""
    return values.reshape(-1, values.shape[-1])[: len(exact), : exact.shape[1]]

"""Errors against float64, for summaries and for choosing a word length. Nothing here goes into a result.

The public functions take arrays as the caller gave or got them, in the caller's shapes and units.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from qrhdl.models.beam.constraints import reduce
from qrhdl.models.beam.reference import mcwhirter_shepherd
from qrhdl.models.formats import Array
from qrhdl.models.norms import orthogonality_error, relative_error
from qrhdl.models.ports import RESTARTED
from qrhdl.models.powers import norm_exponent, scaled
from qrhdl.operations.channels import channel_exponents
from qrhdl.operations.constraints import checked_constraints, with_identity
from qrhdl.operations.results import Results
from qrhdl.operations.scaling import matrices
from qrhdl.operations.sides import paired, ridge_roots

# The float beamformer is a Python loop, so long streams are checked on their start.
CHECKED_SNAPSHOTS = 20_000


class FactorErrors(NamedTuple):
    """For each matrix, ‖product - A‖/‖A‖ and the loss of orthogonality of Q."""

    misfit: Array
    orthogonality: Array


def _pinv(a: Array) -> Array:
    """Give the pseudo-inverses of a stack. It is scaled first, so that NumPy cuts off only a true lack of rank."""
    count, rows, columns = a.shape
    if rows < columns:
        return _pinv(a.mT).mT

    # Scaling the rows of a tall matrix would change its pseudo-inverse.
    row_exponent = np.zeros((count, rows, 1), int)
    if rows == columns:
        row_exponent = norm_exponent(a, axis=2, target=1)
    column_exponent = norm_exponent(scaled(a, row_exponent), axis=1, target=1)

    balanced = scaled(a, row_exponent + column_exponent)
    return scaled(np.linalg.pinv(balanced), column_exponent.mT + row_exponent.mT)


def _errors(actual: ArrayLike, reference: Array) -> Array:
    """Give the relative error of each problem against a stack of references. NaN counts as infinite."""
    with np.errstate(all="ignore"):
        errors = relative_error(np.reshape(actual, reference.shape), reference)
        return np.nan_to_num(errors, nan=np.inf)


def inverse_errors(a: ArrayLike, x: ArrayLike) -> Array:
    """Give the relative error of each inverse or pseudo-inverse in `x`, as a flat array."""
    stack, _ = matrices("A", a)
    return _errors(x, _pinv(stack))


def factor_errors(a: ArrayLike, factors: Results) -> FactorErrors:
    """Give the errors of what `qr` returned for `a`, as flat arrays."""
    q, _ = matrices("Q", factors.q)
    stack, _ = matrices("A", a)
    left, right = factors
    misfit = _errors(left @ right, stack)

    # In LQ and RQ, it is the rows of Q that are orthonormal.
    orthonormal_columns = q if factors.names[0] == "q" else q.mT
    return FactorErrors(misfit, orthogonality_error(orthonormal_columns))


def solution_errors(
    given_a: ArrayLike,
    given_b: ArrayLike,
    x: ArrayLike,
    ridge: ArrayLike = 0.0,
    constraints: ArrayLike | None = None,
    response: ArrayLike | None = None,
    per_matrix: str | None = None,
) -> Array:
    """Give the relative error of each solution in `x`, as a flat array. The other arguments are those of `solve`."""
    a, b, leading, _ = paired(given_a, given_b, per_matrix)
    n = a.shape[2]
    ridge_root = ridge_roots(ridge, leading)
    if per_matrix == "column":
        x = np.transpose(x)
    if ridge_root.any():
        a = np.concatenate([a, ridge_root * np.eye(n)], axis=1)
        b = np.pad(b, ((0, 0), (0, n), (0, 0)))
    if constraints is None:
        return _errors(x, _pinv(a) @ b)

    # Whatever meets Sx = T is one particular solution plus something from the null space of S.
    s, t = checked_constraints(constraints, response, n, columns=b.shape[2])
    particular = _pinv(s[None]) @ t
    right_vectors = np.linalg.svd(s).Vh
    null_space = right_vectors[len(s) :].conj().T
    correction = null_space @ _pinv(a @ null_space) @ (b - a @ particular)
    return _errors(x, particular + correction)


def exact_residuals(
    x: ArrayLike,
    constraints: ArrayLike,
    response: ArrayLike | None = None,
    forget: float = 1.0,
    loading: float = 0.0,
    flags: Array | None = None,
) -> Array:
    """Give the residuals that `beamform` should find for these arguments, as (problem, snapshot).

    They cover only the first CHECKED_SNAPSHOTS snapshots: as many whole problems as fit, or the start of the first.
    Given a run's `flags`, adaptation restarts at the snapshots where that run's did.
    """
    stack, _ = matrices("X", x)
    _, snapshot_count, n = stack.shape
    checked_snapshots = min(snapshot_count, CHECKED_SNAPSHOTS)
    checked_problems = CHECKED_SNAPSHOTS // checked_snapshots

    s, t = checked_constraints(constraints, response, n)
    checked = stack[:checked_problems, :checked_snapshots]
    residuals = np.zeros(checked.shape[:2], complex)
    restarts = np.zeros(residuals.shape, bool)
    if flags is not None:
        restarts = (alongside(flags, residuals) & RESTARTED) != 0

    for index, snapshots in enumerate(checked):
        stretches = np.split(snapshots, np.flatnonzero(restarts[index]))
        residuals[index] = np.concatenate([_float_residuals(each, s, t[:, 0], forget, loading) for each in stretches])
    return residuals


def _float_residuals(snapshots: Array, s: Array, t: Array, forget: float, loading: float) -> Array:
    """Adapt in float64, from an empty array, on (snapshot, sensor) under Sw = t, and give the residuals."""
    if not loading:
        # This changes no residual, and keeps a very weak channel from passing for rounding error.
        exponents = channel_exponents(snapshots[None])[0]
        snapshots = scaled(snapshots, exponents)
        s = scaled(s, exponents)

    reduced = reduce(s, t)
    ordered = snapshots[:, reduced.order]
    return mcwhirter_shepherd(ordered, with_identity(reduced), reduced.response, forget, loading).residuals


def alongside(values: Array, exact: Array) -> Array:
    """Of a result with a value for each snapshot, give the part that `exact`, from `exact_residuals`, covers."""
    problems, snapshots = exact.shape
    per_problem = values.reshape(-1, values.shape[-1])
    return per_problem[:problems, :snapshots]

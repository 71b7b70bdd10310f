"""Checks a user's constraints Sw = T."""

import numpy as np
from numpy.typing import ArrayLike

from qrhdl.models.beam.constraints import RANK_TOLERANCE, Reduced
from qrhdl.models.errors import InputError
from qrhdl.models.formats import Array
from qrhdl.models.powers import norm_exponent, scaled
from qrhdl.operations.scaling import numbers


def checked_constraints(
    constraints: ArrayLike, response: ArrayLike | None, n: int, columns: int = 1
) -> tuple[Array, Array]:
    """Give S as (k, n) and T as (k, columns), in the caller's units, for k constraints on `n` weights.

    T has a column for each right-hand side, and is all ones if `response` is None. S must have full rank.
    """
    s = _constraint_matrix(constraints, n)
    t = _response_matrix(response, len(s), columns)
    _check_independent(s, t)
    return s, t


def with_identity(reduced: Reduced) -> Array:
    """Give the whole matrix [I M] of reduced constraints, as (k, n). Its columns are in the order `reduced.order`."""
    k = len(reduced.matrix)
    return np.hstack([np.eye(k), reduced.matrix])


def _constraint_matrix(constraints: ArrayLike, n: int) -> Array:
    s = np.atleast_2d(numbers("S", constraints))
    # A single constraint may also come as a column.
    if s.shape == (n, 1):
        s = s.T

    if s.ndim != 2 or s.shape[1] != n:
        raise InputError(
            f"each constraint needs {n} values, one for each column of the data, but S has shape {s.shape}"
        )
    k = len(s)
    if k >= n:
        raise InputError(f"{k} constraints on {n} weights leave nothing to adapt; give at most {n - 1}")
    return s


def _response_matrix(response: ArrayLike | None, k: int, columns: int) -> Array:
    """A vector of k values, as a row or a column, serves every right-hand side."""
    t = np.ones(k) if response is None else numbers("T", response)
    if t.shape == (k, columns):
        return t

    longest_side = max(t.shape, default=1)
    if t.size != k or longest_side != k:
        raise InputError(f"the response needs {k} value(s), one for each constraint, but T has shape {t.shape}")
    return np.tile(t.reshape(k, 1), columns)


def _check_independent(s: Array, t: Array) -> None:
    # Rows and columns are scaled to like sizes, so that the rank does not depend on the caller's units.
    row_exponent = norm_exponent(s, axis=1, target=1)
    balanced_s = _with_unit_columns(scaled(s, row_exponent))
    rank = np.linalg.matrix_rank(balanced_s, RANK_TOLERANCE)
    k = len(s)
    if rank == k:
        return

    balanced_t = _with_unit_columns(scaled(t, row_exponent))
    rank_with_response = np.linalg.matrix_rank(np.hstack([balanced_s, balanced_t]), RANK_TOLERANCE)
    fault = "are dependent" if rank_with_response == rank else "are dependent, and contradict each other"
    raise InputError(f"the constraints {fault}: S has {k} row(s) but rank {rank}; remove the redundant ones")


def _with_unit_columns(matrix: Array) -> Array:
    return scaled(matrix, norm_exponent(matrix, axis=0, target=1))

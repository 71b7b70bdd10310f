"""Checks a user's constraints Sw = T."""

import numpy as np
from numpy.typing import ArrayLike

from qrhdl.models.beam.constraints import RANK_TOLERANCE
from qrhdl.models.errors import InputError
from qrhdl.models.formats import Array
from qrhdl.models.powers import norm_exponent, scaled
from qrhdl.operations.scaling import numbers


def checked(constraints: ArrayLike, response: ArrayLike | None, n: int, columns: int = 1) -> tuple[Array, Array]:
    """S as (k, n) and T as (k, columns)."""
    s = np.atleast_2d(numbers("S", constraints))
    s = s.T if s.shape == (n, 1) else s
    if s.ndim != 2 or s.shape[1] != n:
        raise InputError(
            f"each constraint needs {n} values, one for each column of the data, but S has shape {s.shape}"
        )
    k = len(s)
    if k >= n:
        raise InputError(f"{k} constraints on {n} weights leave nothing to adapt; give at most {n - 1}")
    t = np.ones(k) if response is None else numbers("T", response)
    if t.shape != (k, columns):
        if t.size != k or max(t.shape, default=1) != k:
            raise InputError(f"the response needs {k} value(s), one for each constraint, but T has shape {t.shape}")
        t = np.tile(t.reshape(k, 1), columns)

    rows = norm_exponent(s, 1, 1)
    balanced = scaled(s, rows)
    balanced = scaled(balanced, norm_exponent(balanced, 0, 1))
    rank = np.linalg.matrix_rank(balanced, RANK_TOLERANCE)
    if rank < k:
        beside = scaled(scaled(t, rows), norm_exponent(scaled(t, rows), 0, 1))
        is_consistent = np.linalg.matrix_rank(np.hstack([balanced, beside]), RANK_TOLERANCE) == rank
        fault = "are dependent" if is_consistent else "are dependent, and contradict each other"
        raise InputError(f"the constraints {fault}: S has {k} row(s) but rank {rank}; remove the redundant ones")
    return s, t

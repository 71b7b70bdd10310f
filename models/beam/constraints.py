"""Brings any constraints Sw = T of full rank into the form that the beamformer takes."""

from typing import NamedTuple

import numpy as np

from qrhdl.models.formats import Array
from qrhdl.models.powers import norm_exponent, scaled

# Rows that are dependent to within single precision are taken to be meant so.
RANK_TOLERANCE = 1e-7
LARGEST_REDUCED = 2


class Reduced(NamedTuple):
    """[I matrix] w[order] = response."""

    order: Array
    matrix: Array
    response: Array


def reduce(s: Array, t: Array) -> Reduced:
    """Pivoting picks the k columns to eliminate, so that the others' coefficients stay small."""
    from scipy.linalg import qr

    k = len(s)
    rows = norm_exponent(s, 1, 1)
    s = scaled(s, rows)
    t = scaled(t, rows[:, 0])
    order = qr(s, mode="r", pivoting=True)[1]
    while True:
        matrix = np.linalg.solve(s[:, order[:k]], s[:, order[k:]])
        i, j = np.unravel_index(abs(matrix).argmax(), matrix.shape)
        if abs(matrix[i, j]) <= LARGEST_REDUCED:
            return Reduced(order, matrix, np.linalg.solve(s[:, order[:k]], t))
        # Each swap at least doubles the leading block's determinant, so this ends.
        order[[i, k + j]] = order[[k + j, i]]

"""Brings any constraints Sw = T of full rank into the form that the beamformer takes."""

from typing import NamedTuple

import numpy as np

from qrhdl.models.formats import Array
from qrhdl.models.powers import norm_exponent, scaled

# Rows that are dependent to within single precision are taken to be meant so.
RANK_TOLERANCE = 1e-7
# No element of the reduced matrix is larger, so it fits the core's format for constraints.
LARGEST_REDUCED = 2


class Reduced(NamedTuple):
    """Constraints in the form [I matrix] w[order] = response. `order` is (n,), and `matrix` is (k, n - k)."""

    order: Array
    matrix: Array
    response: Array


def reduce(s: Array, t: Array) -> Reduced:
    """Reduces Sw = t, for an S, (k, n), of full rank and a t, (k,).

    Pivoting picks the k columns to eliminate, so that the others' coefficients stay small.
    """
    from scipy.linalg import qr

    # Equations of like size have an equal say in the pivoting.
    k = len(s)
    row_exponents = norm_exponent(s, 1, 1)
    s = scaled(s, row_exponents)
    t = scaled(t, row_exponents[:, 0])
    _, order = qr(s, mode="r", pivoting=True)

    while True:
        leading = s[:, order[:k]]
        matrix = np.linalg.solve(leading, s[:, order[k:]])
        row, column = np.unravel_index(abs(matrix).argmax(), matrix.shape)
        if abs(matrix[row, column]) <= LARGEST_REDUCED:
            return Reduced(order, matrix, np.linalg.solve(leading, t))
        # Swap the largest element's column into the leading block. That at least doubles the block's determinant,
        # so the loop ends.
        order[[row, k + column]] = order[[k + column, row]]

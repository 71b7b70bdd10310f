"""The floating-point error estimate of Luk and Qiao's section 4.

Beside each value goes a factor: its relative error in units of epsilon. A product takes the larger factor of
the two. A sum takes its terms' factors, weighted by their share of the result, so cancellation shows.
"""

from typing import NamedTuple

import numpy as np

from qrhdl.models.formats import Array


class Tracked(NamedTuple):
    """Values, and an error factor for each, in arrays of the same shape."""

    value: Array
    factor: Array

    @classmethod
    def exact_to_epsilon(cls, value: Array) -> "Tracked":
        """Gives a complex copy of `value`, with factors of 1."""
        return cls(np.array(value, complex), np.ones(np.shape(value)))


def _sum(a: Array, a_factor: Array, b: Array, b_factor: Array) -> Tracked:
    """Gives a + b with its factor."""
    total = a + b
    error = np.abs(a) * a_factor + np.abs(b) * b_factor
    # A sum of zeros is exact. One that cancels to zero has lost everything.
    factor_if_zero = np.where(error > 0, 1 / np.finfo(float).eps, 1.0)
    factor = np.divide(error, np.abs(total), out=factor_if_zero, where=total != 0)
    return Tracked(total, factor)


def preprocess(constraints: Tracked, snapshot: Array) -> Tracked:
    """Eliminates the constraints [S b], (k, n + 1), from a snapshot, (n,). Gives the row [cᵀ v], (n - k + 1,).

    The leading block of S must be upper triangular.
    """
    row = Tracked.exact_to_epsilon(np.append(snapshot, 0))
    for i, (values, factors) in enumerate(zip(constraints.value, constraints.factor, strict=True)):
        multiplier = row.value[0] / values[i]
        multiplier_factor = max(row.factor[0], factors[i])
        term = -multiplier * values[i + 1 :]
        term_factor = np.maximum(multiplier_factor, factors[i + 1 :])
        row = _sum(row.value[1:], row.factor[1:], term, term_factor)
    return row


def update(triangle: Tracked, row: Tracked) -> Tracked:
    """Rotates the row [cᵀ v] into the triangle [R u], in place. Gives the row's residual, with its factor."""
    cosines = 1.0
    cosines_factor = 1.0
    for i, (values, factors) in enumerate(zip(triangle.value, triangle.factor, strict=True)):
        diagonal = values[i].real
        pivot = row.value[0]
        r = np.hypot(diagonal, abs(pivot))
        cosine = diagonal / r if r else 1.0
        sine = pivot / r if r else 0.0
        # The new diagonal, the cosine and the sine share one factor.
        rotation_factor = max(factors[i], row.factor[0])
        values[i] = r
        factors[i] = rotation_factor

        # Each term below is a product with the cosine or the sine.
        rest = slice(i + 1, None)
        stored = values[rest].copy()
        stored_factor = np.maximum(factors[rest], rotation_factor)
        x = row.value[1:]
        x_factor = np.maximum(row.factor[1:], rotation_factor)
        values[rest], factors[rest] = _sum(cosine * stored, stored_factor, np.conj(sine) * x, x_factor)
        row = _sum(-sine * stored, stored_factor, cosine * x, x_factor)

        cosines = cosines * cosine
        cosines_factor = max(cosines_factor, rotation_factor)
    return Tracked(-cosines * row.value[0], row.factor[0] * cosines_factor)

"""The floating-point error estimate of Luk and Qiao's section 4.

Beside each value goes a factor: its relative error in units of epsilon. A product takes the larger factor of
the two. A sum takes its terms' factors, weighted by their share of the result, so cancellation shows.
"""

from typing import NamedTuple

import numpy as np

from qrhdl.models.formats import Array


class Tracked(NamedTuple):
    value: Array
    factor: Array

    @classmethod
    def exact_to_epsilon(cls, value: Array) -> "Tracked":
        return cls(np.array(value, complex), np.ones(np.shape(value)))


def _sum(a: Array, a_factor: Array, b: Array, b_factor: Array) -> Tracked:
    """A sum of zeros is exact. One that cancels to zero has lost everything."""
    total = a + b
    error = np.abs(a) * a_factor + np.abs(b) * b_factor
    factor = np.divide(error, np.abs(total), out=np.where(error > 0, 1 / np.finfo(float).eps, 1.0), where=total != 0)
    return Tracked(total, factor)


def preprocess(constraints: Tracked, snapshot: Array) -> Tracked:
    """The row [cᵀ v], from [S b] with an upper triangular leading block."""
    row = Tracked.exact_to_epsilon(np.append(snapshot, 0))
    for i, (values, factors) in enumerate(zip(*constraints, strict=True)):
        multiplier = row.value[0] / values[i]
        multiplier_factor = max(row.factor[0], factors[i])
        row = _sum(
            row.value[1:],
            row.factor[1:],
            -multiplier * values[i + 1 :],
            np.maximum(multiplier_factor, factors[i + 1 :]),
        )
    return row


def update(triangle: Tracked, row: Tracked) -> Tracked:
    """Rotate the row into [R u], in place, and return the residual with its factor."""
    cosines = 1.0
    cosines_factor = 1.0
    for i, (values, factors) in enumerate(zip(*triangle, strict=True)):
        r = np.hypot(values[i].real, abs(row.value[0]))
        rest = slice(i + 1, None)
        cosine, sine = (values[i].real / r, row.value[0] / r) if r else (1.0, 0.0)
        values[i] = r
        factors[i] = max(factors[i], row.factor[0])
        stored = values[rest].copy()
        stored_factor = np.maximum(factors[rest], factors[i])
        x = row.value[1:]
        x_factor = np.maximum(row.factor[1:], factors[i])
        values[rest], factors[rest] = _sum(cosine * stored, stored_factor, np.conj(sine) * x, x_factor)
        row = _sum(-sine * stored, stored_factor, cosine * x, x_factor)
        cosines = cosines * cosine
        cosines_factor = max(cosines_factor, factors[i])
    return Tracked(-cosines * row.value[0], row.factor[0] * cosines_factor)

"""What `mvdr` computes, in float64."""

from typing import NamedTuple

import numpy as np

from qrhdl.models.formats import Array


class Beamformed(NamedTuple):
    """The beams, (bin, snapshot, beam); the final weights, (bin, beam, n); and the final Capon power, (bin, beam)."""

    y: Array
    weights: Array
    power: Array


def capon(covariance: Array, steering: Array) -> tuple[Array, Array]:
    """Gives w = R⁻¹a / aᴴR⁻¹a, (..., beam, n), and the power 1 / aᴴR⁻¹a, for R (..., n, n) and a (..., beam, n).

    Where R is singular or a is zero, they are NaN.
    """
    values, vectors = np.linalg.eigh(covariance)
    return _capon(_above_rounding(values), vectors, steering)


def capon_of_rows(rows: Array, steering: Array) -> tuple[Array, Array]:
    """Does what `capon` does for R = Σ xxᴴ over n or more rows x. It never forms R, and so keeps twice the digits."""
    vectors, values, _ = np.linalg.svd(rows.mT, full_matrices=False)
    return _capon(_above_rounding(values) ** 2, vectors, steering)


def _above_rounding(values: Array) -> Array:
    """Gives NaN in place of each eigenvalue or singular value that float64 cannot tell from zero."""
    floor = values.max(axis=-1, keepdims=True) * values.shape[-1] * np.finfo(float).eps
    return np.where(values > floor, values, np.nan)


def _capon(values: Array, vectors: Array, steering: Array) -> tuple[Array, Array]:
    """Gives the weights and the power from the eigenvalues and the eigenvectors of R."""
    with np.errstate(divide="ignore", invalid="ignore"):
        along_vectors = steering @ vectors.conj()
        solved = (along_vectors / values[..., None, :]) @ vectors.mT
        gain = (abs(along_vectors) ** 2 / values[..., None, :]).sum(axis=-1)
        power = 1 / np.where(gain > 0, gain, np.nan)
    return solved * power[..., None], power


def mvdr(x: Array, steering: Array, forget: float = 1.0, loading: Array | float = 0.0, block: int = 1) -> Beamformed:
    """Forms the beams of x, (bin, snapshot, n), for the steering vectors (bin, beam, n).

    After each block, R = Σ Lᵗ⁻ⁱ xᵢxᵢᴴ + D·I, and its weights are applied to that same block. D may differ by bin.
    """
    bins, count, n = x.shape
    diagonal = np.broadcast_to(loading, bins)[:, None, None] * np.eye(n)
    covariance = np.zeros((bins, n, n), complex)
    y = np.zeros((bins, count, steering.shape[1]), complex)

    weights, power = capon(diagonal, steering)
    for start in range(0, count, block):
        rows = x[:, start : start + block]
        length = rows.shape[1]
        ages = np.arange(length)[::-1]
        covariance = forget**length * covariance + (rows.mT * forget**ages) @ rows.conj()
        weights, power = capon(covariance + diagonal, steering)
        y[:, start : start + block] = rows @ weights.conj().mT
    return Beamformed(y, weights, power)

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
    floor = values[..., -1:] * values.shape[-1] * np.finfo(float).eps
    values = np.where(values > floor, values, np.nan)
    with np.errstate(divide="ignore", invalid="ignore"):
        along_vectors = steering @ vectors.conj()
        solved = (along_vectors / values[..., None, :]) @ vectors.mT
        gain = (steering.conj() * solved).sum(axis=-1).real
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

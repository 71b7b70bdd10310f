"""Luk and Qiao's analysis of the McWhirter-Shepherd beamformer, in floating point."""

from typing import NamedTuple

import numpy as np

from qrhdl.models.formats import Array


class Adapted(NamedTuple):
    residuals: Array
    weights: Array


def eliminate(x: Array, s: Array, b: Array) -> tuple[Array, Array]:
    """The unconstrained problem min ‖C w₂ - v‖, for an S whose leading block is not singular."""
    k = len(s)
    solved = np.linalg.solve(s[:, :k], np.column_stack([s[:, k:], b]))
    return x[:, k:] - x[:, :k] @ solved[:, :-1], -x[:, :k] @ solved[:, -1]


def update(triangle: Array, row: Array) -> complex:
    """Rotate the row [cᵀ v] into [R u], in place. The residual is minus the cosines times what is left."""
    # Less than this is the rounding error of a channel that cancels, and must not be adapted on.
    cosines = 1.0
    floor = 1e-11 * abs(row).max()
    for i, stored in enumerate(triangle):
        r = np.hypot(stored[i].real, abs(row[i]))
        if stored[i].real > 0 or r > floor:
            cosine = stored[i].real / r
            sine = row[i] / r
            triangle[i] = cosine * stored + np.conj(sine) * row
            row = cosine * row - sine * stored
            triangle[i, : i + 1] = [0] * i + [r]
            cosines *= cosine
    return -cosines * row[-1]


def mcwhirter_shepherd(x: Array, s: Array, b: Array, forget: float = 1.0, loading: float = 0.0) -> Adapted:
    """Each snapshot's residual, without forming weights; and the weights after the last."""
    k, n = s.shape
    rows = np.column_stack(eliminate(np.vstack([np.sqrt(loading) * np.eye(n), x]), s, b)).astype(complex)
    triangle = np.zeros((n - k, n - k + 1), complex)
    residuals = np.zeros(len(rows), complex)
    for time, row in enumerate(rows):
        triangle *= np.sqrt(forget) if time >= n else 1
        residuals[time] = update(triangle, row)
    free = np.linalg.lstsq(triangle[:, :-1], triangle[:, -1])[0]
    return Adapted(residuals[n:], np.concatenate([np.linalg.solve(s[:, :k], b - s[:, k:] @ free), free]))


def null_space_solver(x: Array, s: Array, b: Array, forget: float = 1.0, loading: float = 0.0) -> Adapted:
    """The same problem by another road: explicit minimum-norm weights on the null space of S, at every step."""
    k, n = s.shape
    particular = np.linalg.lstsq(s, b)[0]
    basis = np.linalg.svd(s)[2][k:].conj().T
    summary = np.sqrt(loading) * np.eye(n)
    residuals = np.zeros(len(x), complex)
    weights = particular
    for time, snapshot in enumerate(x):
        summary = np.linalg.qr(np.vstack([np.sqrt(forget) * summary, snapshot]), mode="r")
        # Rank is judged against the data, not against the projection, which may be all rounding error.
        left, values, right = np.linalg.svd(summary @ basis, full_matrices=False)
        kept = values > 1e-12 * np.linalg.norm(summary)
        weights = particular - basis @ right[kept].conj().T @ (
            left[:, kept].conj().T @ summary @ particular / values[kept]
        )
        residuals[time] = snapshot @ weights
    return Adapted(residuals, weights)

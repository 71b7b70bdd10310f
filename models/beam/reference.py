"""Luk and Qiao's analysis of the McWhirter-Shepherd beamformer, in floating point."""

from typing import NamedTuple

import numpy as np

from qrhdl.models.formats import Array

# An element below this share of its row is the rounding error of a channel that cancels, and is not adapted on.
_NOISE_FLOOR = 1e-11
# A singular value below this share of the data's norm counts as zero.
_RANK_FLOOR = 1e-12


class Adapted(NamedTuple):
    """The residual of each snapshot, (time,), and the weights after the last, (n,)."""

    residuals: Array
    weights: Array


def eliminate(x: Array, s: Array, b: Array) -> tuple[Array, Array]:
    """Turns min ‖Xw‖ subject to Sw = b into min ‖C w₂ - v‖, where w₂ is the last n - k weights. Gives C and v.

    X is (time, n), b is (k,), and S is (k, n), with a leading block that is not singular.
    """
    k = len(s)
    # The constraints as [I S']w = t.
    solved = np.linalg.solve(s[:, :k], np.column_stack([s[:, k:], b]))
    reduced = solved[:, :-1]
    response = solved[:, -1]

    c = x[:, k:] - x[:, :k] @ reduced
    v = -x[:, :k] @ response
    return c, v


def all_weights(s: Array, b: Array, free: Array) -> Array:
    """Gives the n weights that meet Sw = b, from the last n - k of them."""
    k = len(s)
    constrained = np.linalg.solve(s[:, :k], b - s[:, k:] @ free)
    return np.concatenate([constrained, free])


def update(triangle: Array, row: Array) -> complex:
    """Rotates the row [cᵀ v] into the triangle [R u], in place. Gives the row's residual.

    That is minus the product of the cosines, times what is left of the row.
    """
    cosines = 1.0
    floor = _NOISE_FLOOR * abs(row).max()
    for i, stored in enumerate(triangle):
        diagonal = stored[i].real
        r = np.hypot(diagonal, abs(row[i]))
        is_live = diagonal > 0 or r > floor
        if not is_live:
            continue

        cosine = diagonal / r
        sine = row[i] / r
        updated = cosine * stored + np.conj(sine) * row
        row = cosine * row - sine * stored
        cosines *= cosine

        triangle[i] = updated
        # These are known exactly, so they get no rounding errors.
        triangle[i, :i] = 0
        triangle[i, i] = r
    return -cosines * row[-1]


def mcwhirter_shepherd(x: Array, s: Array, b: Array, forget: float = 1.0, loading: float = 0.0) -> Adapted:
    """Adapts on the snapshots x, (time, n), under Sw = b, as the array does: each residual comes without weights.

    `forget` is the forgetting factor L, and `loading` is the diagonal loading D.
    """
    k, n = s.shape
    # The loading is n rows that go first, forget nothing and give no residuals.
    loaded = np.vstack([np.sqrt(loading) * np.eye(n), x])
    rows = np.column_stack(eliminate(loaded, s, b)).astype(complex)

    triangle = np.zeros((n - k, n - k + 1), complex)
    residuals = np.zeros(len(rows), complex)
    for time, row in enumerate(rows):
        if time >= n:
            triangle *= np.sqrt(forget)
        residuals[time] = update(triangle, row)

    free = np.linalg.lstsq(triangle[:, :-1], triangle[:, -1])[0]
    return Adapted(residuals[n:], all_weights(s, b, free))


def null_space_solver(x: Array, s: Array, b: Array, forget: float = 1.0, loading: float = 0.0) -> Adapted:
    """Solves the problem of `mcwhirter_shepherd` independently, by forming the shortest weights at every step.

    The weights are one solution of Sw = b, plus a combination of a basis for the null space of S.
    """
    k, n = s.shape
    particular = np.linalg.lstsq(s, b)[0]
    basis = np.linalg.svd(s).Vh[k:].conj().T

    # The R of all the rows so far, each with its forgetting.
    summary = np.sqrt(loading) * np.eye(n)
    residuals = np.zeros(len(x), complex)
    weights = particular
    for time, snapshot in enumerate(x):
        summary = np.linalg.qr(np.vstack([np.sqrt(forget) * summary, snapshot]), mode="r")

        left, values, right = np.linalg.svd(summary @ basis, full_matrices=False)
        # Rank is judged against the data, not against the projection, which may be all rounding error.
        kept = values > _RANK_FLOOR * np.linalg.norm(summary)
        coordinates = left[:, kept].conj().T @ summary @ particular / values[kept]
        weights = particular - basis @ right[kept].conj().T @ coordinates
        residuals[time] = snapshot @ weights
    return Adapted(residuals, weights)

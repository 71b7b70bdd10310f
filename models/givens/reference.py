"""Givens QR and the routes to least squares, in floating point."""

import numpy as np

from qrhdl.models.formats import Array


def vectorer(x0: Array, x1: Array) -> tuple[Array, Array, Array]:
    """(c, s, r), such that `theta(c, s)` takes (x0, x1) to (r, 0). Where both are zero, it swaps them."""
    r = np.hypot(np.abs(x0), x1)
    divisor = np.where(r > 0, r, 1)
    return np.where(r > 0, x0 / divisor, 1), x1 / divisor, r


def theta(c: Array, s: Array) -> Array:
    return np.stack([np.stack([np.conj(c), s], axis=-1), np.stack([-s, c], axis=-1)], axis=-2)


def triangularise(rows: Array, n: int) -> Array:
    """[R QᴴB] from the rows of [A B], in their precision, as the array does it."""
    triangle = np.zeros((*rows.shape[:-2], n, rows.shape[-1]), rows.dtype)
    for row in np.moveaxis(rows, -2, 0):
        for i in range(n):
            stored = triangle[..., i, :]
            c, s, r = (part[..., None] for part in vectorer(row[..., i], stored[..., i].real))
            triangle[..., i, :] = np.conj(c) * row + s * stored
            row = c * stored - s * row
            triangle[..., i, :i] = 0
            triangle[..., i, i] = r[..., 0]
    return triangle


def qr(a: Array) -> tuple[Array, Array]:
    """Thin, for a tall or square matrix."""
    m, n = a.shape[-2:]
    identity = np.broadcast_to(np.eye(m, dtype=a.dtype), (*a.shape[:-2], m, m))
    r, q_transposed = np.split(triangularise(np.concatenate([a, identity], axis=-1), n), [n], axis=-1)
    return q_transposed.mT.conj(), r

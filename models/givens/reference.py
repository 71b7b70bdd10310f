"""Givens QR in floating point. Each function takes single values or matrices, or stacks of them."""

import numpy as np

from qrhdl.models.formats import Array


def vectorer(x0: Array, x1: Array) -> tuple[Array, Array, Array]:
    """Gives (c, s, r), such that `theta(c, s)` takes a complex x0 and a real x1 to (r, 0).

    Where both are zero, c is 1 and s is 0.
    """
    r = np.hypot(np.abs(x0), x1)
    divisor = np.where(r > 0, r, 1)
    c = np.where(r > 0, x0 / divisor, 1)
    s = x1 / divisor
    return c, s, r


def theta(c: Array, s: Array) -> Array:
    """Gives the rotation [[conj(c), s], [-s, c]], with the axes (..., 2, 2)."""
    top = np.stack([np.conj(c), s], axis=-1)
    bottom = np.stack([-s, c], axis=-1)
    return np.stack([top, bottom], axis=-2)


def triangularise(rows: Array, n: int) -> Array:
    """Gives [R QᴴB], (..., n, column), from [A B], (..., row, column), in their precision, as the array does it."""
    triangle = np.zeros((*rows.shape[:-2], n, rows.shape[-1]), rows.dtype)
    for row in np.moveaxis(rows, -2, 0):
        for i in range(n):
            stored = triangle[..., i, :]
            c, s, r = vectorer(row[..., i], stored[..., i].real)
            c = c[..., None]
            s = s[..., None]
            updated = np.conj(c) * row + s * stored
            row = c * stored - s * row

            triangle[..., i, :] = updated
            # These are known exactly, so they get no rounding errors.
            triangle[..., i, :i] = 0
            triangle[..., i, i] = r
    return triangle


def qr(a: Array) -> tuple[Array, Array]:
    """Gives the thin factors Q, (..., m, n), and R, (..., n, n), of a tall or square A, (..., m, n)."""
    m, n = a.shape[-2:]
    # With an identity as B, the array gives Qᴴ.
    identity = np.broadcast_to(np.eye(m, dtype=a.dtype), (*a.shape[:-2], m, m))
    triangle = triangularise(np.concatenate([a, identity], axis=-1), n)
    r = triangle[..., :n]
    q = triangle[..., n:].mT.conj()
    return q, r

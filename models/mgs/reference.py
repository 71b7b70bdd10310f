"""The mathematics of Singh, Prasad and Balsara in floating point, on one matrix or a stack."""

from typing import NamedTuple

import numpy as np

from qrhdl.models.formats import Array


def _gram_schmidt(a: Array, *, modified: bool) -> tuple[Array, Array]:
    n = a.shape[-1]
    q = np.zeros_like(a)
    r = np.zeros((*a.shape[:-2], n, n), a.dtype)
    for j in range(n):
        w = a[..., j].copy()
        for i in range(j):
            # The modified method projects what is left of the column, and the classical one the column as it came.
            projected = w if modified else a[..., j]
            r[..., i, j] = np.vecdot(q[..., i], projected)
            w -= r[..., i, j, None] * q[..., i]
        r[..., j, j] = np.linalg.norm(w, axis=-1)
        q[..., j] = w / r[..., j, j, None]
    return q, r


def cgs(a: Array) -> tuple[Array, Array]:
    """Gives Q and R by classical Gram-Schmidt, in the precision of `a`."""
    return _gram_schmidt(a, modified=False)


def mgs(a: Array) -> tuple[Array, Array]:
    """Gives Q and R by Modified Gram-Schmidt, in the precision of `a`."""
    return _gram_schmidt(a, modified=True)


def triangular_inverse(r: Array) -> Array:
    """Inverts an upper triangle, column by column."""
    inverse = np.zeros_like(r)
    for j in range(r.shape[-1]):
        above = inverse[..., :j, :j] @ r[..., :j, j, None]
        inverse[..., :j, j] = -above[..., 0] / r[..., j, j, None]
        inverse[..., j, j] = 1 / r[..., j, j]
    return inverse


def inverse(a: Array) -> Array:
    """Inverts as the classic schedule does: A⁻¹ = R⁻¹Qᴴ."""
    q, r = mgs(a)
    return triangular_inverse(r) @ q.mT.conj()


def fast_inverse(a: Array) -> Array:
    """Inverts as the fast schedule does, with no square root.

    A = WU for orthogonal columns w, so A⁻¹ = Σ z wᴴ/(w·w) over the columns of W and of Z = U⁻¹.
    """
    n = a.shape[-1]
    w = a.copy()
    z = np.zeros_like(a) + np.eye(n)
    x = np.zeros_like(a)
    for k in range(n):
        pivot = w[..., k, None]
        column = z[..., k, None]
        inner = pivot.mT.conj() @ w[..., k:]
        square = inner[..., :1]
        with_later = inner[..., 1:]
        x += column @ pivot.mT.conj() / square
        w[..., k + 1 :] -= pivot @ with_later / square
        z[..., k + 1 :] -= column @ with_later / square
    return x


def embed(h: Array) -> Array:
    """Gives the real matrix of twice the size that acts as the complex one does."""
    return np.block([[h.real, -h.imag], [h.imag, h.real]])


def extract(a: Array) -> Array:
    """Undoes `embed`, from the left half alone."""
    rows = a.shape[-2] // 2
    columns = a.shape[-1] // 2
    return a[..., :rows, :columns] + 1j * a[..., rows:, :columns]


class Operations(NamedTuple):
    """How many additions, log look-ups and exp look-ups something takes."""

    additions: int
    logs: int
    exps: int


def element_operations(n: int) -> dict[str, Operations]:
    """Gives the paper's Table II: the cost of one use of each processing element."""
    return {
        "inner product": Operations(2 * n - 1, 1, n),
        "norm": Operations(n - 1, 1, n),
        "scale": Operations(n, 0, 0),
        "divide": Operations(n, 0, 0),
        "update": Operations(n, n, n),
    }


def inversion_operations(n: int) -> dict[str, Operations]:
    """Gives the paper's Table III: the cost of each phase of an n×n inversion."""
    pairs = n * (n - 1) // 2
    uses = {"inner product": pairs, "norm": n, "scale": pairs, "divide": n, "update": pairs}
    # The QR column is Table II times the uses of each element.
    costs = element_operations(n)
    qr_totals = np.sum([count * np.array(costs[element]) for element, count in uses.items()], axis=0)
    return {
        "qr": Operations(*qr_totals.tolist()),
        "r inverse": Operations(
            additions=(n**3 - n) // 3, logs=(n - 1) * (n - 2) // 2, exps=(n - 1) * (n - 2) * (n + 3) // 6
        ),
        "product": Operations(additions=2 * n * pairs + n * n, logs=0, exps=n * pairs + n * n),
    }

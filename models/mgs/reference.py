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
            r[..., i, j] = np.vecdot(q[..., i], w if modified else a[..., j])
            w -= r[..., i, j, None] * q[..., i]
        r[..., j, j] = np.linalg.norm(w, axis=-1)
        q[..., j] = w / r[..., j, j, None]
    return q, r


def cgs(a: Array) -> tuple[Array, Array]:
    """Classical Gram-Schmidt, in the precision of `a`."""
    return _gram_schmidt(a, modified=False)


def mgs(a: Array) -> tuple[Array, Array]:
    """Modified Gram-Schmidt, in the precision of `a`."""
    return _gram_schmidt(a, modified=True)


def triangular_inverse(r: Array) -> Array:
    inverse = np.zeros_like(r)
    for j in range(r.shape[-1]):
        inverse[..., :j, j] = -(inverse[..., :j, :j] @ r[..., :j, j, None])[..., 0] / r[..., j, j, None]
        inverse[..., j, j] = 1 / r[..., j, j]
    return inverse


def inverse(a: Array) -> Array:
    q, r = mgs(a)
    return triangular_inverse(r) @ q.mT.conj()


def fast_inverse(a: Array) -> Array:
    """With no square root: A = WU for orthogonal w, so A⁻¹ = Σ z wᴴ/(w·w) over the columns of W and Z = U⁻¹."""
    n = a.shape[-1]
    w = a.copy()
    z = np.zeros_like(a) + np.eye(n)
    x = np.zeros_like(a)
    for k in range(n):
        pivot = w[..., k, None]
        column = z[..., k, None]
        inner = pivot.mT.conj() @ w[..., k:]
        x += column @ pivot.mT.conj() / inner[..., :1]
        w[..., k + 1 :] -= pivot @ inner[..., 1:] / inner[..., :1]
        z[..., k + 1 :] -= column @ inner[..., 1:] / inner[..., :1]
    return x


def embed(h: Array) -> Array:
    """The real matrix of twice the size that acts as the complex one does."""
    return np.block([[h.real, -h.imag], [h.imag, h.real]])


def extract(a: Array) -> Array:
    """The complex matrix in an embedding's left half."""
    rows = a.shape[-2] // 2
    columns = a.shape[-1] // 2
    return a[..., :rows, :columns] + 1j * a[..., rows:, :columns]


class Operations(NamedTuple):
    additions: int
    logs: int
    exps: int


def element_operations(n: int) -> dict[str, Operations]:
    """The paper's Table II: one use of each processing element."""
    return {
        "inner product": Operations(2 * n - 1, 1, n),
        "norm": Operations(n - 1, 1, n),
        "scale": Operations(n, 0, 0),
        "divide": Operations(n, 0, 0),
        "update": Operations(n, n, n),
    }


def inversion_operations(n: int) -> dict[str, Operations]:
    """The paper's Table III. Its QR column is Table II times the uses of each element."""
    pairs = n * (n - 1) // 2
    uses = {"inner product": pairs, "norm": n, "scale": pairs, "divide": n, "update": pairs}
    totals = sum(count * np.array(element_operations(n)[element]) for element, count in uses.items())
    return {
        "qr": Operations(*np.asarray(totals).tolist()),
        "r inverse": Operations((n**3 - n) // 3, (n - 1) * (n - 2) // 2, (n - 1) * (n - 2) * (n + 3) // 6),
        "product": Operations(2 * n * pairs + n * n, 0, n * pairs + n * n),
    }

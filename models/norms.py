"""Norms and errors of stacks of matrices."""

import numpy as np

from qrhdl.models.formats import Array

# Stands in for zero in a denominator, and can still be squared.
TINY = 1e-100


def frobenius(a: Array) -> Array:
    return np.linalg.norm(a, axis=(-2, -1))


def singular_values(a: Array) -> Array:
    return np.maximum(np.linalg.svd(a, compute_uv=False), TINY)


def smallest_singular_value(a: Array) -> Array:
    return singular_values(a)[..., -1]


def condition_of(values: Array) -> Array:
    """From singular values."""
    return np.where(values[..., 0] > TINY, values[..., 0] / values[..., -1], 1 / TINY)


def condition_number(a: Array) -> Array:
    return condition_of(singular_values(a))


def relative_error(actual: Array, reference: Array) -> Array:
    # Dividing by the largest element first keeps the squares of very large or small values in range.
    peak = np.abs(reference).max(axis=(-2, -1), keepdims=True)
    unit = np.where(peak > 0, peak, 1)
    return frobenius((actual - reference) / unit) / np.maximum(frobenius(reference / unit), 1)


def orthogonality_error(q: Array) -> Array:
    return frobenius(q.mT.conj() @ q - np.eye(q.shape[-1]))


def first_order(bound: Array) -> Array:
    """Extend a first-order relative bound by the geometric series of higher orders, where that converges."""
    return np.where(bound < 0.5, bound / (1 - np.minimum(bound, 0.5)), np.inf)

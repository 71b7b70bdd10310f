"""Norms and errors of stacks of matrices."""

import numpy as np

from qrhdl.models.formats import Array

# Stands in for zero in a denominator, and can still be squared.
TINY = 1e-100


def frobenius(a: Array) -> Array:
    """Gives each matrix's Frobenius norm: the root of the sum of its elements' squares."""
    return np.linalg.norm(a, axis=(-2, -1))


def singular_values(a: Array) -> Array:
    """Gives each matrix's singular values, the largest first. None is below TINY, so they can divide."""
    return np.maximum(np.linalg.svd(a, compute_uv=False), TINY)


def smallest_singular_value(a: Array) -> Array:
    """Gives 1/‖A⁻¹‖₂ for each matrix, or TINY if it has lost rank."""
    return singular_values(a)[..., -1]


def condition_of(values: Array) -> Array:
    """From `singular_values`, gives the largest over the smallest. A zero matrix gets 1/TINY."""
    largest = values[..., 0]
    smallest = values[..., -1]
    return np.where(largest > TINY, largest / smallest, 1 / TINY)


def condition_number(a: Array) -> Array:
    """Gives each matrix's condition number in the 2-norm. It is large, but finite, for a singular one."""
    return condition_of(singular_values(a))


def relative_error(actual: Array, reference: Array) -> Array:
    """Gives ‖actual - reference‖/‖reference‖ in the Frobenius norm, or ‖actual‖ where the reference is zero."""
    # Dividing by the largest element first keeps the squares of very large or small values in range.
    peak = np.abs(reference).max(axis=(-2, -1), keepdims=True)
    unit = np.where(peak > 0, peak, 1)
    error = frobenius((actual - reference) / unit)
    size = frobenius(reference / unit)
    # Only a reference of zero has a size below 1 in that unit.
    return error / np.maximum(size, 1)


def orthogonality_error(q: Array) -> Array:
    """Gives ‖QᴴQ - I‖ in the Frobenius norm."""
    return frobenius(q.mT.conj() @ q - np.eye(q.shape[-1]))


def first_order(bound: Array) -> Array:
    """Extends a first-order relative bound b to all orders, as b + b² + ... = b/(1 - b).

    From b = 1/2 on, that says nothing of use, and the result is infinite.
    """
    return np.where(bound < 0.5, bound / (1 - np.minimum(bound, 0.5)), np.inf)

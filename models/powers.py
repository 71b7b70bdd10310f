"""Scaling by powers of two, which is exact."""

import numpy as np

from qrhdl.models.formats import Array


def scaled(values: Array, exponent: Array | int) -> Array:
    """Gives values * 2**exponent, even where that power of two is itself out of float64's range."""
    if np.iscomplexobj(values):
        result = scaled(values.real, exponent).astype(complex)
        result.imag = scaled(values.imag, exponent)
        return result
    with np.errstate(over="ignore"):
        return np.ldexp(values, exponent)


def peak_exponent(values: Array, axis: int | tuple[int, ...] | None) -> Array:
    """Gives the e for which the largest part along the axes lies in [1/2, 1) * 2**e. The axes stay, with length 1."""
    parts = np.maximum(abs(values.real), abs(values.imag))
    _, exponent = np.frexp(parts.max(axis=axis, keepdims=True))
    return exponent


def exponent_for(size: Array | float, target: float) -> Array:
    """Gives the power of two that brings each size into (target/2, target]."""
    # Only the size's mantissa is divided, since the whole quotient may be out of float64's range.
    mantissa, size_exponent = np.frexp(size)
    fraction, exponent = np.frexp(mantissa / target)
    # frexp's fraction is in [1/2, 1), so an exact power of two must be doubled to reach the target.
    is_exact = fraction == 0.5
    return is_exact - exponent - size_exponent


def norm_exponent(values: Array, axis: int, target: float) -> Array:
    """Gives the power of two that brings each norm along an axis into (target/2, target]."""
    # Scaling by the peak first keeps the squares in range.
    peak = peak_exponent(values, axis)
    norms = np.linalg.norm(scaled(values, -peak), axis=axis, keepdims=True)
    return exponent_for(norms, target) - peak

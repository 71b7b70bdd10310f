"""Scaling by powers of two, which is exact."""

import numpy as np

from qrhdl.models.formats import Array


def scaled(values: Array, exponent: Array | int) -> Array:
    """values * 2**exponent, even where that power of two is itself out of float64's range."""
    if np.iscomplexobj(values):
        result = scaled(values.real, exponent).astype(complex)
        result.imag = scaled(values.imag, exponent)
        return result
    with np.errstate(over="ignore"):
        return np.ldexp(values, exponent)


def peak_exponent(values: Array, axis: int | tuple[int, ...] | None) -> Array:
    return np.frexp(np.maximum(abs(values.real), abs(values.imag)).max(axis=axis, keepdims=True))[1]


def exponent_for(size: Array | float, target: float) -> Array:
    """The power of two that brings each size into (target/2, target]."""
    fraction, exponent = np.frexp(np.divide(size, target))
    return (fraction == 0.5) - exponent


def norm_exponent(values: Array, axis: int, target: float) -> Array:
    """The same for the norms along an axis, whose squares might be out of range."""
    peak = peak_exponent(values, axis)
    return exponent_for(np.linalg.norm(scaled(values, -peak), axis=axis, keepdims=True), target) - peak

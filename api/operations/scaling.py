"""Checks users' arrays, makes stacks of them, and chooses the scales of their rows."""

import numpy as np
from numpy.typing import ArrayLike

from qrhdl.models.errors import InputError
from qrhdl.models.formats import Array, anywhere
from qrhdl.models.norms import smallest_singular_value
from qrhdl.models.ports import flag_bits
from qrhdl.models.powers import norm_exponent, scaled

# The share of the range that a norm may fill. The rest is for rounding noise.
HEADROOM = 0.9
# Rows this close in size are never scaled apart.
SIMILAR_ROWS_BITS = 3
# Rows are scaled only if that promises to save more bits of error than this.
LEAST_SAVED_BITS = 1
# NumPy's letters for bool, signed, unsigned, float and complex.
_NUMERIC_KINDS = "biufc"


def any_complex(*arrays: Array) -> bool:
    """Say whether any of these has a complex type, even if its imaginary parts are zero."""
    return any(np.iscomplexobj(array) for array in arrays)


def numbers(name: str, given: ArrayLike, *, copy: bool = True) -> Array:
    """Give a caller's array as float64 or complex128, in its own shape.

    One that is empty, or holds anything but finite numbers, is refused with a message that calls it `name`.
    Without `copy`, the result may be the caller's own array, and must not be changed.
    """
    if np.ma.is_masked(given):
        raise InputError(f"{name} has masked values; fill them first")
    try:
        values = np.asarray(given)
        if values.dtype == object:
            values = values.astype(complex if any_complex(*values.flat) else float)
    except (TypeError, ValueError, OverflowError) as error:
        raise InputError(f"{name} is not a rectangular array of numbers") from error

    if values.dtype.kind not in _NUMERIC_KINDS:
        raise InputError(f"{name} must hold numbers, not {values.dtype}")
    if not values.size:
        raise InputError(f"{name} is empty: its shape is {values.shape}")
    is_finite = np.isfinite(np.atleast_1d(values))
    if not is_finite.all():
        place = np.argwhere(~is_finite)[0].tolist()
        raise InputError(f"{name} has NaN or infinity at index {place}; remove or replace it")
    return values.astype(complex if np.iscomplexobj(values) else float, copy=copy)


def matrices(name: str, given: ArrayLike) -> tuple[Array, tuple[int, ...]]:
    """Give a caller's matrix or matrices as a stack, and the leading shape, which is () for a single matrix."""
    values = numbers(name, given)
    if values.ndim < 2:
        raise InputError(f"{name} must be a matrix or a stack of matrices, not of shape {values.shape}")

    leading = values.shape[:-2]
    rows, columns = values.shape[-2:]
    return values.reshape(-1, rows, columns), leading


def unstack(values: Array, leading: tuple[int, ...]) -> Array:
    """Replace the first axis, which counts the problems, by the caller's leading shape."""
    return values.reshape((*leading, *values.shape[1:]))


def one_or_each(values: Array, count: int, layout: str, units: str) -> Array:
    """Give `count` values that are not negative, from one or from a row or a column. `layout` starts a refusal."""
    is_vector = values.size == max(values.shape, default=1)
    if not is_vector or values.size not in (1, count):
        raise InputError(f"{layout}; not of shape {values.shape}")

    values = values.ravel()
    is_refused = (values.imag != 0) | (values.real < 0)
    if is_refused.any():
        raise InputError(f"{layout}, real and not negative, in {units}; not {values[is_refused][0]:g}")
    return np.broadcast_to(values.real, count)


def non_negative(name: str, value: float) -> float:
    """Give a caller's number as a float, if it is finite and not negative. A refusal calls it `name`."""
    is_number = isinstance(value, int | float | np.integer | np.floating)
    if not is_number or not 0 <= value < np.inf:
        raise InputError(f"{name} must be a finite number, zero or more, not {value!r}")
    return float(value)


def row_exponents(square: Array) -> Array:
    """For a stack of square matrices, give the exponents (problem, row, 1) that bring each row's norm near 1.

    They are zero for a matrix whose inverse promises to be about as good if only its columns are scaled.
    """
    exponents = norm_exponent(square, axis=2, target=1)
    spread_bits = np.ptp(exponents[:, :, 0], axis=1)
    is_uneven = spread_bits > SIMILAR_ROWS_BITS

    uneven = square[is_uneven]
    uneven_exponents = exponents[is_uneven]
    growth_if_scaled = _error_growth_bits(uneven, uneven_exponents)
    growth_if_not = _error_growth_bits(uneven, np.zeros_like(uneven_exponents))

    is_worthwhile = np.zeros(len(square), bool)
    is_worthwhile[is_uneven] = growth_if_scaled + LEAST_SAVED_BITS < growth_if_not
    return np.where(is_worthwhile[:, None, None], exponents, 0)


def _error_growth_bits(a: Array, row_exponent: Array) -> Array:
    """For each matrix, give log₂ of how much the core's rounding grows on its way into the inverse, in A's units.

    The rows are scaled by `row_exponent`, and then the columns to a norm near 1.
    """
    column_exponent = norm_exponent(scaled(a, row_exponent), axis=1, target=1)
    balanced = scaled(a, row_exponent + column_exponent)

    # Noise in a matrix reaches its inverse times ‖A⁻¹‖².
    inverse_norm_bits = -np.log2(smallest_singular_value(balanced))
    # Scaling back then multiplies it by up to the largest row scale and the largest column scale.
    scale_bits = row_exponent.max(axis=(1, 2)) + column_exponent.max(axis=(1, 2))
    return scale_bits + 2 * inverse_norm_bits


def flag_unrepresentable(flags: Array, values: Array) -> Array:
    """Add *overflow* to the flags of each problem whose `values` left float64's range when they were scaled back."""
    is_finite = np.isfinite(values).reshape(len(values), -1)
    return flags | flag_bits(singular=False, overflow=anywhere(~is_finite, axis=1))

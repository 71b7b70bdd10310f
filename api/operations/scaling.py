"""Checking users' arrays, and choosing the scales of their rows."""

import numpy as np
from numpy.typing import ArrayLike

from qrhdl.models.errors import InputError
from qrhdl.models.formats import Array
from qrhdl.models.norms import smallest_singular_value
from qrhdl.models.ports import OVERFLOW
from qrhdl.models.powers import norm_exponent, scaled

# The share of the range that a norm may fill. The rest is for rounding noise.
HEADROOM = 0.9
# Rows this close in size are never scaled apart.
SIMILAR_ROWS_BITS = 3


def numbers(name: str, given: ArrayLike) -> Array:
    if np.ma.is_masked(given):
        raise InputError(f"{name} has masked values; fill them first")
    try:
        values = np.asarray(given)
        if values.dtype == object:
            values = values.astype(complex if any(map(np.iscomplexobj, values.flat)) else float)
    except (TypeError, ValueError, OverflowError) as error:
        raise InputError(f"{name} is not a rectangular array of numbers") from error
    if values.dtype.kind not in "biufc":
        raise InputError(f"{name} must hold numbers, not {values.dtype}")
    if not values.size:
        raise InputError(f"{name} is empty: its shape is {values.shape}")
    if not np.isfinite(values).all():
        place = np.argwhere(~np.isfinite(np.atleast_1d(values)))[0].tolist()
        raise InputError(f"{name} has NaN or infinity at index {place}; remove or replace it")
    return values.astype(complex if values.dtype.kind == "c" else float)


def matrices(name: str, given: ArrayLike) -> tuple[Array, tuple[int, ...]]:
    """A stack (count, rows, columns), and the leading shape to give back."""
    values = numbers(name, given)
    if values.ndim < 2:
        raise InputError(f"{name} must be a matrix or a stack of matrices, not of shape {values.shape}")
    return values.reshape(-1, *values.shape[-2:]), values.shape[:-2]


def unstack(values: Array, leading: tuple[int, ...]) -> Array:
    return values.reshape((*leading, *values.shape[1:]))


def non_negative(name: str, value: float) -> float:
    if not isinstance(value, int | float | np.integer | np.floating) or not 0 <= value < np.inf:
        raise InputError(f"{name} must be a finite number, zero or more, not {value!r}")
    return float(value)


def row_exponents(square: Array) -> Array:
    """Rows are scaled only where that promises a smaller error than scaling the columns alone."""

    def amplification(a: Array, rows: Array) -> Array:
        """Its logarithm. An error in the balanced inverse comes back times the largest row and column scales."""
        columns = norm_exponent(scaled(a, rows), 1, 1)
        return (rows.max(axis=1) + columns.max(axis=2))[:, 0] - 2 * np.log2(
            smallest_singular_value(scaled(a, rows + columns))
        )

    rows = norm_exponent(square, 2, 1)
    is_worthwhile = np.ptp(rows[:, :, 0], axis=1) > SIMILAR_ROWS_BITS
    a = square[is_worthwhile]
    graded = rows[is_worthwhile]
    is_worthwhile[is_worthwhile] = amplification(a, graded) + 1 < amplification(a, 0 * graded)
    return rows * is_worthwhile[:, None, None]


def flag_unrepresentable(flags: Array, values: Array) -> Array:
    """Scaling back can leave float64's range."""
    return flags | (OVERFLOW * ~np.isfinite(values).all(axis=(1, 2))).astype(np.uint8)

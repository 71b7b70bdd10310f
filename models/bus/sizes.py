"""Cheap upper bounds on the sizes of raw samples, from which a shell chooses its powers of two."""

import math

import numpy as np

from qrhdl.models.estimate import STEPS
from qrhdl.models.formats import Array, bit_length

LEADING_BITS = 5
# For each value of a magnitude's leading bits, a square that is not too small.
SQUARES = [(leading + 1) ** 2 * (leading > 0) for leading in range(1 << LEADING_BITS)]
# A power of two in amplitude is this many levels of energy, as a shift.
OCTAVE_BITS = 3


def magnitude(parts: Array) -> Array:
    """The larger part plus half of the smaller, along the last axis: at most 12% over."""
    sizes = abs(parts)
    return sizes.max(axis=-1) + ((sizes.min(axis=-1) + 1) >> 1) * (parts.shape[-1] - 1)


def energy(size: Array, lift: Array | int = 0) -> Array:
    """(size * 2**lift)², at most 13% over."""
    length = bit_length(size)
    square = np.array(SQUARES)[(size << LEADING_BITS) >> length]
    places = 2 * (length + lift - LEADING_BITS)
    return square << np.maximum(places, 0) >> np.maximum(-places, 0)


def highest_level(norm: float) -> int:
    """Of energy, such that every vector with that level has at most this raw norm."""
    fraction, exponent = math.frexp(norm**2)
    return STEPS * (exponent - 1) + math.floor(STEPS * (2 * fraction - 1)) - 1

"""Cheap upper bounds on the sizes of raw samples, from which a shell chooses its powers of two."""

import math

import numpy as np

from qrhdl.models.estimate import STEPS
from qrhdl.models.formats import Array, bit_length, shift

LEADING_BITS = 5
# For each value of a magnitude's leading bits, a square that is not too small, whatever bits follow them.
SQUARES = [0] + [(leading + 1) ** 2 for leading in range(1, 1 << LEADING_BITS)]
# A factor of two in amplitude is 2**this levels of energy.
OCTAVE_BITS = 3


def magnitude(parts: Array) -> Array:
    """Bounds the magnitude of raw samples, whose last axis holds one real part, or a real and an imaginary one.

    The bound is the larger part plus half of the smaller, which is at most 12% over.
    """
    sizes = abs(parts)
    larger = sizes.max(axis=-1)
    if parts.shape[-1] == 1:
        return larger
    half_of_smaller = (sizes.min(axis=-1) + 1) >> 1
    return larger + half_of_smaller


def energy(size: Array, lift: Array | int = 0) -> Array:
    """Bounds (size * 2**lift)² for each non-negative raw `size`, from its leading bits. It is at most 13% over."""
    length = bit_length(size)
    leading = (size << LEADING_BITS) >> length
    exponent = length + lift - LEADING_BITS
    return shift(np.array(SQUARES)[leading], 2 * exponent)


def highest_level(norm: float) -> int:
    """Gives the highest level of energy at which every vector has at most this raw norm."""
    fraction, length = math.frexp(norm**2)
    # As `level` does, take the steps within a factor of two from the bits after the leading one.
    after_leading_one = 2 * fraction - 1
    level_of_norm = STEPS * (length - 1) + math.floor(STEPS * after_leading_one)
    # That level also holds some larger energies.
    return level_of_norm - 1

"""When `mvdr` calls a beam singular. The rules compare exponents, so they cost the hardware next to nothing.

Rounding the coefficients disturbs the triangle by about their LSB times its full scale, and more as the window grows.
A beam's relative error is about that disturbance over the least diagonal. Rounding the steering vector and the
unknowns adds their own LSB over the same diagonal, or over ‖z‖ if the steering vector is small.
"""

import numpy as np

from qrhdl.models.formats import Array
from qrhdl.models.mvdr.formats import GUARD_BITS, Formats

# The least diagonal must be this many bits above the disturbance of a short window.
DIAGONAL_MARGIN = 4
# A window of up to 2**this snapshots counts as short. The disturbance grows as the root of a longer one.
SHORT_WINDOW_BITS = 8
# ‖z‖² must have this many bits, so that z is good to about 1%.
LEAST_NORM_BITS = 14


def noise_exponent(formats: Formats) -> int:
    """Gives the exponent, in LSB of the triangle, of the larger disturbance: the coefficients' or the unknowns'."""
    return max(GUARD_BITS + 1, formats.word - 1 - formats.frac)


def is_singular(formats: Formats, least_exponent: Array, window_bits: Array, norm_bits: Array) -> Array:
    """Says whether beams cannot be trusted, from their least diagonal and the bit lengths of their window and ‖z‖²."""
    growth_bits = np.maximum(window_bits - SHORT_WINDOW_BITS, 0) >> 1
    is_ill_conditioned = least_exponent < noise_exponent(formats) + DIAGONAL_MARGIN + growth_bits
    is_too_long = window_bits >= formats.longest_window.bit_length()
    return is_ill_conditioned | is_too_long | (norm_bits < LEAST_NORM_BITS)

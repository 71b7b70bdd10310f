"""When `mvdr` calls a beam singular. The rules compare exponents, so they cost the hardware next to nothing.

Rounding the coefficients disturbs the triangle by about their LSB times its full scale, and more as the window grows.
A beam's relative error is about that disturbance over the least diagonal. Rounding the steering vector and the
unknowns adds their own LSB over the same diagonal, or over ‖z‖ if the steering vector is small.

If the snapshots alone are singular, as with a dead sensor, the weights can null all of them. Only the loading then
leaves any output, and the same error is a far larger share of that: it grows with the square of the condition number.
"""

import numpy as np

from qrhdl.models.formats import Array, growth
from qrhdl.models.mvdr.formats import GUARD_BITS, Formats

# The least diagonal must be this many bits above the disturbance of a short window.
DIAGONAL_MARGIN = 4
# The same for the output that the loading leaves. Every bin starts with fewer snapshots than sensors, and has next to
# no output until it has more. So there, it is flagged only if nothing of that output is right.
NULLED_MARGIN = 3
STARTING_MARGIN = -2
# A window of up to 2**this snapshots counts as short. The disturbance grows as the root of a longer one.
SHORT_WINDOW_BITS = 10
# ‖z‖² must have this many bits, so that z is good to about 1%.
LEAST_NORM_BITS = 14


def noise_exponent(formats: Formats) -> int:
    """Gives the exponent, in LSB of the triangle, of the largest of its disturbances."""
    of_coefficients = GUARD_BITS + 1
    of_unknowns = formats.word - 1 - formats.frac
    # A diagonal that is raised to the least disturbs the rows below it too.
    of_raising = formats.least_square.bit_length() // 2 + 2
    return max(of_coefficients, of_unknowns, of_raising)


def usual_z_bits(formats: Formats, n: int) -> int:
    """Gives the bits that ‖z‖ can have if the least diagonal is the smallest singular value, and a's parts are 1.

    Any more show by how much that singular value is smaller.
    """
    return formats.frac + (growth(n) + 1) // 2


def least_trusted_exponent(formats: Formats) -> int:
    """Gives the exponent below which a diagonal is too near the disturbance of a short window."""
    return noise_exponent(formats) + DIAGONAL_MARGIN


def nulled_offset(formats: Formats) -> int:
    """A nulled beam is as small as its error where twice the least exponent is this plus the bits of ‖z‖."""
    return noise_exponent(formats) + formats.word - 1 - formats.frac


def is_singular(
    formats: Formats, n: int, least_exponent: Array, lacks_rank: Array, window_bits: Array, norm_bits: Array
) -> Array:
    """Says whether beams cannot be trusted.

    It takes the exponent of the least loaded diagonal, whether any was too small to trust before the loading, and the
    bit lengths of the window and of ‖z‖².
    """
    growth_bits = np.maximum(window_bits - SHORT_WINDOW_BITS, 0) >> 1
    z_bits = norm_bits >> 1
    hidden_bits = np.maximum(z_bits - usual_z_bits(formats, n), 0)
    is_ill_conditioned = least_exponent < least_trusted_exponent(formats) + growth_bits + hidden_bits

    margin = np.where(window_bits <= (n - 1).bit_length(), STARTING_MARGIN, NULLED_MARGIN)
    is_nulled = lacks_rank & (2 * least_exponent < nulled_offset(formats) + z_bits + margin)
    is_too_long = window_bits >= formats.longest_window.bit_length()
    return is_ill_conditioned | is_nulled | is_too_long | (norm_bits < LEAST_NORM_BITS)

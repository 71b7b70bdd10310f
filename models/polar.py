"""Complex numbers good to about 10%, over any range, with no multiplier: a level and one of 16 angles."""

from functools import cache
from typing import NamedTuple

import numpy as np

from qrhdl.models.estimate import STEPS
from qrhdl.models.formats import Array, bit_length, ones_magnitude, shift

ANGLE_BITS = 4
ANGLES = 1 << ANGLE_BITS
HALF_TURN = ANGLES // 2
# The bits that are read of each part of a value, once the larger is normalised.
LEADING_BITS = 3
# The width of the gap between two terms' levels. A term that is further below the other does not change a sum.
GAP_BITS = 4
# Two terms cancel to an eighth at most: what is left below that is their own error.
DEEPEST_CANCELLATION = 3 * STEPS


class Polar(NamedTuple):
    """Complex numbers as the levels of their magnitudes, and their angles in sixteenths of a turn."""

    level: Array
    angle: Array


def _entries(values: Array, lowest: int) -> Array:
    """Packs complex values for a ROM: the angle in the low bits, and above it the level, counted from `lowest`."""
    sizes = np.maximum(abs(values), 2 ** (lowest / STEPS))
    levels = np.rint(STEPS * np.log2(sizes)) - lowest
    angles = np.rint(np.angle(values) * ANGLES / (2 * np.pi)) % ANGLES
    return (levels * ANGLES + angles).astype(np.int64).ravel()


@cache
def conversion_table() -> Array:
    """Gives the polar form of a normalised value in the first quadrant, as a multiple of its leading one.

    The index has the leading bits of the real part above those of the imaginary part.
    """
    leading_one = 1 << (LEADING_BITS - 1)
    # Each index stands for the middle of the values that truncate to it.
    middles = (np.arange(1 << LEADING_BITS) + 0.5) / leading_one
    return _entries(middles[:, None] + 1j * middles, 0)


@cache
def sum_table() -> Array:
    """Gives 1 + small/large in polar form, with its level raised by DEEPEST_CANCELLATION.

    The index has the gap between the two levels above the angle from the large term to the small one.
    """
    gaps, turns = np.ogrid[: 1 << GAP_BITS, :ANGLES]
    ratios = 2 ** (-gaps / STEPS) * np.exp(2j * np.pi * turns / ANGLES)
    return _entries(1 + ratios, -DEEPEST_CANCELLATION)


def to_polar(raw: Array) -> Polar:
    """Converts raw values with a last axis of (real, imaginary). Zero counts as half an LSB."""
    # Fold each value into the first quadrant, and normalise both parts by the larger.
    sizes = ones_magnitude(raw)
    length = bit_length(sizes.max(axis=-1))
    leading = shift(sizes, LEADING_BITS - length[..., None])

    index = (leading[..., 0] << LEADING_BITS) | leading[..., 1]
    rise, angle = np.divmod(conversion_table()[index], ANGLES)

    # Undo both: mirror the angle for each negative part, and add the level of the leading one.
    angle = np.where(raw[..., 0] < 0, HALF_TURN - angle, angle)
    angle = np.where(raw[..., 1] < 0, -angle, angle)
    return Polar(STEPS * (length - 1) + rise, angle % ANGLES)


def _where(condition: Array, a: Polar, b: Polar) -> Polar:
    return Polar(np.where(condition, a.level, b.level), np.where(condition, a.angle, b.angle))


def minus_product(total: Polar, a: Polar, b: Polar) -> Polar:
    """Gives total - a·b."""
    # Multiplying adds levels and angles, and half a turn negates.
    term = Polar(a.level + b.level, a.angle + b.angle + HALF_TURN)
    is_term_larger = term.level > total.level
    large = _where(is_term_larger, term, total)
    small = _where(is_term_larger, total, term)

    # large + small = large × (1 + small/large), and the table holds that last factor.
    gap = np.minimum(large.level - small.level, (1 << GAP_BITS) - 1)
    angle_between = (small.angle - large.angle) % ANGLES
    rise, turn = np.divmod(sum_table()[gap * ANGLES + angle_between], ANGLES)
    return Polar(large.level + rise - DEEPEST_CANCELLATION, (large.angle + turn) % ANGLES)

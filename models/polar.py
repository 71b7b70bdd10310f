"""Complex numbers good to about 10%, over any range, with no multiplier: a level and one of 16 angles."""

from functools import cache
from typing import NamedTuple

import numpy as np

from qrhdl.models.estimate import STEPS
from qrhdl.models.formats import Array, bit_length, shift

ANGLE_BITS = 4
ANGLES = 1 << ANGLE_BITS
HALF_TURN = ANGLES // 2
# Of each part of a value, once the larger is normalised.
LEADING_BITS = 3
# A term this many bits of level below the other does not change a sum.
GAP_BITS = 4
# Two terms cancel to an eighth at most: what is left below that is their own error.
DEEPEST_CANCELLATION = 3 * STEPS


class Polar(NamedTuple):
    level: Array
    angle: Array


def _entries(values: Array, lowest: int) -> Array:
    """The level above `lowest`, over the angle."""
    levels = np.rint(STEPS * np.log2(np.maximum(abs(values), 2 ** (lowest / STEPS)))) - lowest
    angles = np.rint(np.angle(values) * ANGLES / (2 * np.pi)) % ANGLES
    return (levels * ANGLES + angles).astype(np.int64).ravel()


@cache
def conversion_table() -> Array:
    """By the leading bits of |re|, over those of |im|, as fractions of the place of the leading one."""
    middles = (np.arange(1 << LEADING_BITS) + 0.5) / (1 << LEADING_BITS - 1)
    return _entries(middles[:, None] + 1j * middles, 0)


@cache
def sum_table() -> Array:
    """1 + b/a, by how far b's level is below a's, over the angle from a to b."""
    gaps, turns = np.ogrid[: 1 << GAP_BITS, :ANGLES]
    return _entries(1 + 2 ** (-gaps / STEPS) * np.exp(2j * np.pi * turns / ANGLES), -DEEPEST_CANCELLATION)


def to_polar(raw: Array) -> Polar:
    """Of raw values with a last axis of (real, imaginary). Zero counts as half an LSB."""
    sizes = raw ^ (raw >> 63)
    length = bit_length(sizes.max(axis=-1))
    leading = shift(sizes, LEADING_BITS - length[..., None])
    rise, angle = np.divmod(conversion_table()[leading[..., 0] << LEADING_BITS | leading[..., 1]], ANGLES)
    angle = np.where(raw[..., 0] < 0, HALF_TURN - angle, angle)
    return Polar(STEPS * (length - 1) + rise, np.where(raw[..., 1] < 0, -angle, angle) % ANGLES)


def less_product(total: Polar, a: Polar, b: Polar) -> Polar:
    """total - a·b."""
    term = Polar(a.level + b.level, a.angle + b.angle + HALF_TURN)
    is_larger = term.level > total.level
    large, small = (
        Polar(*(np.where(is_larger, one, other) for one, other in zip(*pair, strict=True)))
        for pair in ((term, total), (total, term))
    )
    gap = np.minimum(large.level - small.level, (1 << GAP_BITS) - 1)
    rise, turn = np.divmod(sum_table()[gap * ANGLES + (small.angle - large.angle) % ANGLES], ANGLES)
    return Polar(large.level + rise - DEEPEST_CANCELLATION, (large.angle + turn) % ANGLES)

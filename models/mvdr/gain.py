"""The gain control of one bin, on Python integers.

A bin's samples enter the array shifted down by its *exponent*. Its *level* is a bound on the energy of any column of
its triangle, as a share of full scale, and the exponent moves to keep that between 1/8 and 5/8. The triangle is
shifted whenever the exponent moves, so nothing is forgotten.
"""

from typing import NamedTuple

from qrhdl.models.mvdr.formats import HEADROOM_BITS, Formats

FLOAT32_FRAC = 23
FLOAT32_EXPONENT_BITS = 8
FLOAT32_BIAS = 127
# A sample's energy is at most twice the square of its larger part. So a snapshot adds at most 2**-this to the level.
SNAPSHOT_SHARE_BITS = 2 * HEADROOM_BITS - 1
# The exponent rises once the level reaches 2**-HIGH, and falls once it is below 2**-LOW.
HIGH_LEVEL_BITS = 1
LOW_LEVEL_BITS = 3
# The forgetting reads only this many of the level's bits, so that it takes one small multiplier.
LEVEL_TOP_BITS = 17
# A float32 with an exponent field f is below 2**(f - 126). At an exponent of f - this, it is below half of full scale.
LOADING_BIAS = FLOAT32_BIAS - 1 + HEADROOM_BITS - 1


class Gain(NamedTuple):
    """What the gain control holds for a bin. A bin that is empty holds zeros."""

    exponent: int = 0
    level: int = 0
    # About how many snapshots the triangle holds.
    window: int = 0


def after_snapshot(formats: Formats, gain: Gain, peak_bits: int, leak: int) -> Gain:
    """Gives a bin's gain once it has forgotten by `leak`, and taken a snapshot whose parts are within 2**peak_bits."""
    frac = formats.level_frac
    wanted = gain.exponent
    if gain.level >> (frac - HIGH_LEVEL_BITS):
        wanted += 1
    elif not gain.level >> (frac - LOW_LEVEL_BITS):
        wanted -= 1
    exponent = min(max(wanted, peak_bits), formats.top_exponent)

    # Every truncation of what is forgotten leaves the level a bound.
    unread_bits = frac - LEVEL_TOP_BITS
    forgotten = ((gain.level >> unread_bits) * leak << unread_bits) >> formats.leak_frac
    kept = ((gain.level - forgotten) << 2) >> (2 * rescale(gain.exponent, exponent))

    added = 0
    if peak_bits:
        largest_share = 1 << (frac - SNAPSHOT_SHARE_BITS)
        added = (largest_share >> (2 * (exponent - peak_bits))) | 1
    level = min(kept + added, (1 << frac) - 1)

    # The window is 1/leak at most, to within a factor of two. Silence adds no rounding, and only ends emptiness.
    is_counted = peak_bits > 0 or gain.window == 0
    window = min(gain.window + int(is_counted), formats.longest_window >> leak.bit_length())
    return Gain(exponent, level, window)


def rescale(before: int, after: int) -> int:
    """Gives the shift down that takes a doubled value from one exponent to another. The exponent falls by 1 at most."""
    return after + 1 - before


class Loaded(NamedTuple):
    """The exponent of a bin's loaded copy, √D as a raw value of that copy, and whether no exponent has room for it."""

    exponent: int
    root: int
    overflow: bool


def loaded(formats: Formats, exponent: int, float32_bits: int) -> Loaded:
    """Scales the loading √D, given as the bits of a float32, to join a triangle that has this exponent."""
    field = (float32_bits >> FLOAT32_FRAC) & ((1 << FLOAT32_EXPONENT_BITS) - 1)
    mantissa = (1 << FLOAT32_FRAC) | (float32_bits & ((1 << FLOAT32_FRAC) - 1))
    overflow = field - LOADING_BIAS > formats.top_exponent
    own_exponent = min(field - LOADING_BIAS, formats.top_exponent)
    exponent = max(exponent, own_exponent)

    # At its own exponent, √D is from a quarter to a half of full scale. Zero has the least exponent, and so vanishes.
    largest = (mantissa << formats.loading_frac) >> FLOAT32_FRAC
    return Loaded(exponent, largest >> (exponent - own_exponent), overflow)

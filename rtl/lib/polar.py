"""Coarse complex arithmetic with no multiplier, as `models.polar` defines it. All of it is combinational.

The error estimates use it to follow a probe of noise through a core, which needs only its rough size and direction.
"""

from typing import NamedTuple

from qrhdl.models.estimate import STEP_BITS, STEPS
from qrhdl.models.polar import (
    ANGLE_BITS,
    DEEPEST_CANCELLATION,
    GAP_BITS,
    HALF_TURN,
    LEADING_BITS,
    conversion_table,
    sum_table,
)
from qrhdl.rtl.compiler.net import Value, bit_length, mux, named, pack, rom, unit
from qrhdl.rtl.compiler.net.complex import Complex
from qrhdl.rtl.lib.estimate import magnitude


class Polar(NamedTuple):
    """A complex number as the level of its magnitude, and its angle in sixteenths of a turn, which wraps."""

    level: Value
    angle: Value


def _leading_bits(size: Value, length: Value) -> Value:
    """The top LEADING_BITS of a size that has at most `length` bits."""
    return ((size << LEADING_BITS) >> length).unsigned(LEADING_BITS)


def _entry_level(entry: Value) -> Value:
    """An entry of either table holds a level above an angle."""
    return entry.at(ANGLE_BITS).floor(0)


def _entry_angle(entry: Value) -> Value:
    return entry.bits(ANGLE_BITS)


@unit
def to_polar(x: Complex) -> Polar:
    """Converts a raw complex x to a coarse polar form. Combinational.

    `level` is log2|x| with {STEPS} steps to a factor of two, for x in LSB, where zero counts as half an LSB. `angle` is
    in sixteenths of a turn. Both come from a table of the leading bits of the two parts.
    """
    # Fold x into the first quadrant, and normalise both parts by the larger.
    re = magnitude(x.re).named("re_size")
    im = magnitude(x.im).named("im_size")
    length = bit_length(re | im).named("length")
    im_leading = _leading_bits(im, length)
    re_leading = _leading_bits(re, length)

    index = pack([(im_leading, LEADING_BITS), (re_leading, LEADING_BITS)])
    entry = rom(index, conversion_table().tolist()).named("entry")

    # Undo both: mirror the angle for each negative part, and add the level of the leading one.
    upper_angle = mux(x.re.negative, HALF_TURN - _entry_angle(entry), _entry_angle(entry)).named("upper_angle")
    leading_level = (length << STEP_BITS) - STEPS
    level = leading_level + _entry_level(entry)
    angle = mux(x.im.negative, -upper_angle, upper_angle).bits(ANGLE_BITS)
    return Polar(level, angle)


@unit
def minus_product(total: Polar, a: Polar, b: Polar) -> Polar:
    """Gives total - a*b. Each is a level, which is a coarse logarithm, and an angle in sixteenths of a turn.

    Combinational. The product adds levels and angles. The difference is the larger of the two terms, turned and
    stretched by a table. Equal terms cancel only to an eighth of their size, as that is all their precision.
    """
    # Multiplying adds levels and angles, and half a turn negates.
    term_level = a.level + b.level
    term_angle = (a.angle + b.angle + HALF_TURN).bits(ANGLE_BITS)
    term = named("term", Polar(term_level, term_angle))

    # large + small = large × (1 + small/large), and the table holds that last factor.
    large, small = mux(term.level > total.level, (term, total), (total, term))
    large = named("larger", large)
    small = named("smaller", small)
    gap = (large.level - small.level).named("gap")
    angle_between = (small.angle - large.angle).bits(ANGLE_BITS).named("angle_between")
    widest_gap = (1 << GAP_BITS) - 1
    capped_gap = mux(gap > widest_gap, widest_gap, gap)
    index = pack([(angle_between, ANGLE_BITS), (capped_gap, GAP_BITS)])
    entry = rom(index, sum_table().tolist()).named("entry")

    # The table's levels are raised by DEEPEST_CANCELLATION, so that none is negative.
    rise = _entry_level(entry) - DEEPEST_CANCELLATION
    level = large.level + rise
    angle = (large.angle + _entry_angle(entry)).bits(ANGLE_BITS)
    return Polar(level, angle)

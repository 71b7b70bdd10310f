"""Coarse complex arithmetic with no multiplier, as `models.polar` defines it. All of it is combinational."""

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
from qrhdl.rtl.compiler.net import Value, bit_length, mux, pack, rom, unit
from qrhdl.rtl.compiler.net.complex import Complex
from qrhdl.rtl.lib.estimate import magnitude


class Polar(NamedTuple):
    level: Value
    # Angles wrap, as they should.
    angle: Value


@unit
def to_polar(x: Complex) -> Polar:
    """x's raw value as a level, {STEPS} steps to a factor of two, and one of 16 angles. Combinational."""
    re = magnitude(x.re)
    im = magnitude(x.im)
    length = bit_length(re | im)
    leading = [(((size << LEADING_BITS) >> length).unsigned(LEADING_BITS), LEADING_BITS) for size in (im, re)]
    entry = rom(pack(leading), conversion_table().tolist())
    angle = mux(x.re.negative, HALF_TURN - entry.bits(ANGLE_BITS), entry.bits(ANGLE_BITS))
    level = (length << STEP_BITS) - STEPS + entry.at(ANGLE_BITS).floor(0)
    return Polar(level, mux(x.im.negative, -angle, angle).bits(ANGLE_BITS))


@unit
def less_product(total: Polar, a: Polar, b: Polar) -> Polar:
    """total - a b, in levels and angles: the larger term, turned and stretched by a table. Combinational."""
    term = Polar(a.level + b.level, (a.angle + b.angle + HALF_TURN).bits(ANGLE_BITS))
    large, small = mux(term.level > total.level, (term, total), (total, term))
    gap = large.level - small.level
    widest = (1 << GAP_BITS) - 1
    place = [((small.angle - large.angle).bits(ANGLE_BITS), ANGLE_BITS), (mux(gap > widest, widest, gap), GAP_BITS)]
    entry = rom(pack(place), sum_table().tolist())
    rise = entry.at(ANGLE_BITS).floor(0) - DEEPEST_CANCELLATION
    return Polar(large.level + rise, (large.angle + entry.bits(ANGLE_BITS)).bits(ANGLE_BITS))

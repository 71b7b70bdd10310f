"""Function units that several cores share: wide products, table look-up, shifters and the reciprocal square root."""

from collections.abc import Callable
from typing import Any, NamedTuple

from qrhdl.models.formats import Format
from qrhdl.models.reciprocal import ReciprocalUnit
from qrhdl.models.root import RootUnit
from qrhdl.models.tables import Table
from qrhdl.rtl.compiler.net import ZERO, Value, bit_length, field, half_lsb, mux, rom, round_difference, total
from qrhdl.rtl.compiler.net.node import signed_width
from qrhdl.rtl.compiler.retiming.planning import DSP_BITS

# cut(name, bundle) marks a place where the caller may put a pipeline register.
Cut = Callable[[str, Any], Any]


def no_cut(_name: str, bundle: Any) -> Any:
    """The `Cut` that adds no register, which leaves a formula combinational."""
    return bundle


def _top_bits(x: Value) -> Value:
    """As much of x as fits a port of a DSP block."""
    excess = max(x.width - DSP_BITS, 0)
    return x.floor(x.frac - excess)


def _bits_below(x: Value, top: Value) -> Value:
    """x - top, which is only wiring."""
    if top.frac == x.frac:
        return ZERO
    return x.bits(x.frac - top.frac).at(x.frac)


def split_product(a: Value, b: Value, offset: Value) -> tuple[Value, Value]:
    """Gives offset + a·b in two parts, to add after a register: what one FPGA DSP block gives, and all the rest."""
    a_top = _top_bits(a)
    b_top = _top_bits(b)
    a_rest = _bits_below(a, a_top)
    b_rest = _bits_below(b, b_top)
    return a_top * b_top, a_rest * b + a_top * b_rest + offset


class Segment(NamedTuple):
    """A straight piece of a table, whose value is base + slope·rest, in LSB of the table's result.

    `rest` is how far the argument lies along the piece, in [0, 1).
    """

    base: Value
    slope: Value
    rest: Value


def read_table(table: Table, argument: Value) -> Segment:
    """Looks up the segment that the raw argument's top bits choose. Combinational; `interpolate` finishes the job."""
    index = argument.bits(table.argument_bits, table.rest_bits)
    if not table.rest_bits:
        return Segment(rom(index, table.base.tolist()), ZERO, ZERO)

    # One ROM holds the slope above the base, which halves the HDL.
    base_bits = table.frac + table.guard_bits
    entries = (table.slope << base_bits) + table.base
    entry = rom(index, entries.tolist()).named("entry")

    least_slope = int(table.slope.min())
    if least_slope >= 0:
        slope = entry.at(base_bits).floor(0)
    else:
        slope_bits = signed_width(least_slope, int(table.slope.max()))
        slope = field(entry, base_bits, Format(slope_bits, 0))
    base = entry.bits(base_bits).at(table.guard_bits)
    rest = argument.bits(table.rest_bits).at(table.rest_bits)
    return Segment(base, slope, rest)


def interpolate(table: Table, segment: Segment) -> Value:
    """Gives the table's value within a segment, in [0, 1) with `table.frac` fractional bits. Combinational."""
    base, slope, rest = segment
    if table.guard_bits:
        # A truncated multiplier: one row for each bit of `rest`, each cut off below the guard bits.
        rows = []
        for place in range(table.rest_bits):
            is_set = rest.bit(place)
            row = slope.scaled(place - table.rest_bits).floor(table.guard_bits)
            rows.append(mux(is_set, row, 0))
        raw = total([*rows, base]).floor(0)
    else:
        rise = (slope * rest).floor(0).named("rise")
        raw = base + rise
    # The table is built so that no sum leaves [0, 1).
    return raw.unsigned(table.frac).at(table.frac)


def shift_down(x: Value, places: Value) -> Value:
    """Gives x >> places from a barrel shifter that takes the largest step first. The binary point stays.

    From a bit length that select is ready soonest, and it leaves the fewest bits for the later steps. Synthesis builds
    the operator itself the other way round.
    """
    for place in reversed(range(places.high.bit_length())):
        is_set = places.bit(place)
        step = 1 << place
        shifted = x.at(step).floor(0).at(x.frac)
        x = mux(is_set, shifted, x)
    return x


def leading_bits(x: Value, frac: int, bits: int) -> tuple[Value, Value]:
    """Normalises an x that is zero or at least 2**-frac. Combinational.

    Gives its bit length, counted from 2**-frac up, and the `bits` bits below its leading one, as an integer.
    """
    length = bit_length(x.floor(frac)).named("length")
    # The leading one is bit length - 1. These two shifts bring it to bit `bits`, just above the mantissa.
    padded = x.floor(frac + bits) << 1
    mantissa = shift_down(padded, length).bits(bits).named("mantissa")
    return length, mantissa


def inverse_of_mantissa(model: ReciprocalUnit, mantissa: Value) -> Value:
    """Gives 1/(1 + mantissa), below 1, for a mantissa from `leading_bits`. Combinational."""
    frac = model.frac
    table = model.table

    # The table holds 2/(1 + mantissa) - 1.
    argument = mantissa.bits(frac, frac - table.argument_bits)
    segment = read_table(table, argument)
    inverse = (1 + interpolate(table, segment)).scaled(-1).named("seed")

    if model.refine:
        # Newton's step. The seed is so good that only the low bits of the shortfall are not sign bits.
        nearly_one = (1 + mantissa.at(frac)) * inverse
        shortfall = (1 - nearly_one).floor(frac + 1).narrowed(model.shortfall_bits).named("shortfall")
        refined = (inverse + inverse * shortfall).floor(frac + 1)
        # The step errs low, so it stays below 1.
        inverse = refined.unsigned(frac + 1).at(frac + 1)
    return inverse


class Root(NamedTuple):
    """The square root of the raw input is root * 2**exponent, and inverse = 1/root."""

    exponent: Value
    inverse: Value
    root: Value


class Normal(NamedTuple):
    """A raw square is mantissa * 4**exponent, with the mantissa in [1/4, 1). Zero has exponent 0."""

    exponent: Value
    mantissa: Value


def normalise(unit: RootUnit, square: Value) -> Normal:
    """Splits a non-negative raw value into a mantissa and a power of four, whose root is a shift. Combinational."""
    bits = unit.mantissa_bits
    # Half the bit length, rounded up.
    exponent = bit_length(square << 1).at(1).floor(0)

    # Shift down by twice the exponent. The largest step comes first, as its select is ready soonest.
    window = square.at(0) << bits
    for place in reversed(range(exponent.high.bit_length())):
        step = 2 << place
        # The later steps shift by step - 2 at most, so no higher bit can reach the mantissa.
        kept = bits + step - 2
        is_set = exponent.bit(place)
        shifted = window.unsigned(kept + step, step)
        window = mux(is_set, shifted, window.unsigned(kept))
    return Normal(exponent, window.at(bits))


class _Entry(NamedTuple):
    """What crosses the cut after the ROM. This and the next three give the registers at the cuts their names."""

    exponent: Value
    mantissa: Value
    segment: Segment


class _Seed(NamedTuple):
    exponent: Value
    mantissa: Value
    inverse: Value


class _Rough(NamedTuple):
    exponent: Value
    inverse: Value
    root: Value


class _Shortfall(NamedTuple):
    exponent: Value
    inverse: Value
    root: Value
    correction: Value


def inverse_root(unit: RootUnit, normal: Normal, cut: Cut = no_cut) -> Root:
    """Gives the root of a normalised square and its inverse, as `models.root` does, with `unit.frac` fractional bits.

    It is combinational but for what `cut` adds. The cuts are "entry" after the ROM, "seed" after the interpolation
    and, with Newton's step, "rough" and "shortfall" after its first two products.
    """
    table = unit.table
    bits = unit.mantissa_bits
    exponent, mantissa = normal

    argument = mantissa.bits(bits, bits - table.argument_bits)
    segment = read_table(table, argument)
    exponent, mantissa, segment = cut("entry", _Entry(exponent, mantissa, segment))

    # The table holds 1/sqrt(mantissa) - 1.
    seed = (1 + interpolate(table, segment)).named("seed")
    exponent, mantissa, seed = cut("seed", _Seed(exponent, mantissa, seed))

    if unit.refine:
        return _newton_step(unit, exponent, mantissa, seed, cut)
    root = (mantissa * seed).floor(unit.frac)
    return Root(exponent, seed, root)


def _newton_step(unit: RootUnit, exponent: Value, mantissa: Value, seed: Value, cut: Cut) -> Root:
    """With shortfall = 1 - mantissa·seed², the one factor 1 + shortfall/2 mends both the seed and the rough root."""
    bits = unit.mantissa_bits
    frac = unit.frac

    rough_root = (mantissa * seed + half_lsb(bits)).floor(bits).named("rough")
    exponent, seed, rough_root = cut("rough", _Rough(exponent, seed, rough_root))

    # The seed is so good that only the low bits of this difference are not sign bits.
    shortfall = round_difference(Value.constant(1), rough_root * seed, bits).narrowed(unit.shortfall_bits)
    correction = shortfall.named("shortfall").scaled(-1)
    exponent, seed, rough_root, correction = cut("shortfall", _Shortfall(exponent, seed, rough_root, correction))

    inverse = (seed + half_lsb(frac) + seed * correction).floor(frac)
    # The correction is so small that the seed's precision is enough for its factor.
    root = (rough_root + half_lsb(frac) + rough_root.floor(unit.table.frac) * correction).floor(frac)

    # inverse <= 2 and root <= 1, give or take an LSB, so they need two integer bits and one.
    inverse = inverse.unsigned(frac + 2).at(frac)
    root = root.unsigned(frac + 1).at(frac)
    return Root(exponent, inverse, root)

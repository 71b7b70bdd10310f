"""Function units that several cores share: wide products, table look-up and the reciprocal square root."""

from collections.abc import Callable
from typing import Any, NamedTuple

from qrhdl.models.formats import Format
from qrhdl.models.root import RootUnit
from qrhdl.models.tables import Table
from qrhdl.rtl.compiler.net import ZERO, Value, bit_length, field, half_lsb, mux, rom, round_difference, total
from qrhdl.rtl.compiler.net.node import signed_width
from qrhdl.rtl.compiler.retiming.planning import DSP_BITS

# cut(name, bundle) marks a place where the caller may put a pipeline register.
Cut = Callable[[str, Any], Any]


def no_cut(_name: str, bundle: Any) -> Any:
    return bundle


def split_product(a: Value, b: Value, offset: Value) -> tuple[Value, Value]:
    """offset + a·b in two parts, to add after a register: what one FPGA DSP block gives, and all the rest."""
    tops = [x.floor(x.frac - max(x.width - DSP_BITS, 0)) for x in (a, b)]
    a_rest, b_rest = (
        x.bits(x.frac - top.frac).at(x.frac) if top.frac < x.frac else ZERO for x, top in zip((a, b), tops, strict=True)
    )
    return tops[0] * tops[1], a_rest * b + tops[0] * b_rest + offset


class Segment(NamedTuple):
    base: Value
    slope: Value
    rest: Value


def read_table(table: Table, argument: Value) -> Segment:
    index = argument.bits(table.argument_bits, table.rest_bits)
    if not table.rest_bits:
        return Segment(rom(index, table.base.tolist()), ZERO, ZERO)
    # One ROM holds both, which halves the HDL.
    bits = table.frac + table.guard_bits
    entry = rom(index, ((table.slope << bits) + table.base).tolist())
    low = int(table.slope.min())
    high = int(table.slope.max())
    slope = entry.at(bits).floor(0) if low >= 0 else field(entry, bits, Format(signed_width(low, high), 0))
    return Segment(entry.bits(bits).at(table.guard_bits), slope, argument.bits(table.rest_bits).at(table.rest_bits))


def interpolate(table: Table, segment: Segment) -> Value:
    """In [0, 1): the table is built so that no sum leaves that range."""
    base, slope, rest = segment
    if not table.guard_bits:
        return (base + (slope * rest).floor(0)).unsigned(table.frac).at(table.frac)
    places = range(table.rest_bits)
    rows = [mux(rest.bit(at), slope.scaled(at - table.rest_bits).floor(table.guard_bits), 0) for at in places]
    return total([*rows, base]).floor(0).unsigned(table.frac).at(table.frac)


def shift_down(x: Value, places: Value) -> Value:
    """x >> places, with the largest shift first.

    From a bit length that select is ready soonest, and it leaves the fewest bits for the later steps. Synthesis builds
    the operator itself the other way round.
    """
    for place in reversed(range(places.high.bit_length())):
        x = mux(places.bit(place), x.at(1 << place).floor(0).at(x.frac), x)
    return x


def leading_bits(x: Value, frac: int, bits: int) -> tuple[Value, Value]:
    """For an x that is zero or at least 2**-frac: its bit length from there up, and the bits below its leading one."""
    length = bit_length(x.floor(frac)).named("length")
    return length, shift_down(x.floor(frac + bits) << 1, length).bits(bits).named("mantissa")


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
    bits = unit.mantissa_bits
    exponent = bit_length(square << 1).at(1).floor(0)
    # The largest shift comes first: its select is ready soonest, and it leaves the fewest bits for the rest.
    window = square.at(0) << bits
    for place in reversed(range(exponent.high.bit_length())):
        step = 2 << place
        kept = bits + step - 2
        window = mux(exponent.bit(place), window.unsigned(kept + step, step), window.unsigned(kept))
    return Normal(exponent, window.at(bits))


def inverse_root(unit: RootUnit, normal: Normal, cut: Cut = no_cut) -> Root:
    """Its cuts are: entry, seed and, with Newton's step, rough and shortfall."""
    table = unit.table
    bits = unit.mantissa_bits
    exponent, mantissa = normal
    segment = read_table(table, mantissa.bits(bits, bits - table.argument_bits))
    exponent, mantissa, segment = cut("entry", (exponent, mantissa, segment))
    exponent, mantissa, seed = cut("seed", (exponent, mantissa, 1 + interpolate(table, segment)))
    if not unit.refine:
        return Root(exponent, seed, (mantissa * seed).floor(unit.frac))

    # One Newton step, shared: with e = 1 - m t², both t and m t are mended by the factor 1 + e/2.
    exponent, seed, rough = cut("rough", (exponent, seed, (mantissa * seed + half_lsb(bits)).floor(bits)))
    shortfall = round_difference(Value.constant(1), rough * seed, bits).narrowed(unit.shortfall_bits)
    exponent, seed, rough, half = cut("shortfall", (exponent, seed, rough, shortfall.scaled(-1)))
    inverse = (seed + half_lsb(unit.frac) + seed * half).floor(unit.frac)
    root = (rough + half_lsb(unit.frac) + rough.floor(table.frac) * half).floor(unit.frac)
    # inverse <= 2 and root <= 1, give or take an ulp.
    return Root(exponent, inverse.unsigned(unit.frac + 2).at(unit.frac), root.unsigned(unit.frac + 1).at(unit.frac))

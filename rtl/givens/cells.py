"""The arithmetic of a Givens rotation. Every register moves on `enable`."""

from typing import Any, NamedTuple

from qrhdl.models.formats import Format
from qrhdl.models.givens.parameters import COARSE_BITS, GivensParameters
from qrhdl.rtl.net import RST, ZERO, Bit, Value, half_lsb, mux, pack, register, saturate, state, update, word
from qrhdl.rtl.net.complex import Complex, complex_word
from qrhdl.rtl.units import Root, inverse_root, normalise

ROOT_CLOCKS = 6


def pipelined_root(core: GivensParameters, square: Value, enable: Bit) -> Root:
    """ROOT_CLOCKS clocks."""

    def cut(name: str, bundle: Any) -> Any:
        return register(name, bundle, enable=enable)

    return cut("root", inverse_root(core.root_unit, cut("normal", normalise(core.root_unit, square)), cut))


def aligned_to(core: GivensParameters, x: Complex, root: Root) -> Complex:
    """x over the root's power of two. It lies within ±2 if x went into the root, even where that saturated."""
    return x.each(lambda part: part.at(0).floor(core.word) >> root.exponent)


def over_root(core: GivensParameters, aligned: Complex, root: Root, enable: Bit) -> Complex:
    """x/r one clock later, rounded as a coefficient but not yet narrowed, for an aligned x within ±2."""
    frac = core.coefficient.frac
    scaled = register("scaled", aligned.wrapped(core.word + 2), enable=enable)
    inverse = register("inverse", root.inverse, enable=enable)
    return scaled.each(lambda part: (part * inverse + half_lsb(frac)).floor(frac))


def diagonal(core: GivensParameters, root: Root, enable: Bit) -> tuple[Value, Bit]:
    """r in the data format one clock later, and whether it saturated."""
    unrounded = register("unrounded", (root.root << root.exponent).floor(1), enable=enable)
    return saturate(unrounded.rounded(0).at(core.frac), core.format)


def remainder_of(total: Value, frac: int) -> Value:
    """What truncating to `frac` bits drops from a sum that holds half an LSB, less that half."""
    bits = total.frac - frac
    return pack([(total, bits - 1), (~total.bits(bits, bits - 1), 1)]).wrapped(bits).at(total.frac)


def round_carrying(value: Value, frac: int, carries: Bit, enable: Bit, clear: Bit) -> Value:
    """Rounded. Where it `carries`, what rounding drops goes into the next such value."""
    remainder = state("carried", word(Format(value.frac - frac, value.frac)))
    total = value + (mux(carries, remainder, ZERO) + half_lsb(frac))
    update(remainder, remainder_of(total, frac), enable=enable & carries, clear=clear)
    return total.floor(frac)


class Rotation(NamedTuple):
    """stored' = conj(gain) x + keep stored, and x' = release stored + minus_s x.

    A plain rotation is (c, s, c, -s). The same cell forgets, lets x through or gives up what it stores, by its
    coefficients alone.
    """

    gain: Complex
    keep: Value
    release: Complex
    minus_s: Value


class Rotated(NamedTuple):
    """Two clocks after x and its rotation."""

    stored: Complex
    passed: Complex
    stored_overflow: Bit
    passed_overflow: Bit


class Writing(NamedTuple):
    """A clock after x: whether the rotator stores its sum, and whether that starts a new job."""

    enable: Bit
    afresh: Bit
    restart: Bit


def rotator(
    core: GivensParameters, x: Complex, now: Rotation, later: Rotation, enable: Bit, writing: Writing
) -> Rotated:
    """`now` comes with x, and `later` is the same rotation a clock after.

    Only the product with the stored value is inside the loop, which is what allows one row per clock. What
    rounding drops goes into the next sum, so that many updates of less than an LSB still add up.
    """
    half, frac = half_lsb(core.frac), core.coefficient.frac
    incoming = register("incoming", now.gain.conjugate_times(x).each(lambda part: part + half), enable=enable)
    through = register("through", x.each(lambda part: part * now.minus_s + half), enable=enable)

    stored = state("stored", complex_word(core.format, core.is_complex))
    remainder = state("remainder", complex_word(Format(frac, core.frac + frac), core.is_complex))
    total = incoming.plus(mux(writing.afresh, Complex(ZERO), remainder)).plus(stored.times(later.keep))
    updated, clamped = total.saturate(core.format)
    dropped = total.each(lambda part: remainder_of(part, core.frac))
    update((stored, remainder), (updated, dropped), enable=writing.enable, clear=RST | writing.restart)
    outgoing = through.plus(later.release.times(stored)).each(lambda part: part.floor(core.frac))
    passed, lost = register("outgoing", outgoing, enable=enable).saturate(core.format)
    return Rotated(stored, passed, register("clamped", clamped, enable=enable), lost)


def coarse_residual(core: GivensParameters, x: Complex, rotation: Rotation, stored: Complex, enable: Bit) -> Complex:
    """What a rotator would pass on, from shortened operands. `stored` comes a clock after x, and the result two."""

    def top(value: Value) -> Value:
        return value.floor(value.frac - COARSE_BITS)

    through = x.each(lambda part: top(part) * top(rotation.minus_s) + half_lsb(core.frac))
    through, release = register("coarse", (through, rotation.release.each(top)), enable=enable)
    total = through.plus(release.times(stored.each(top))).saturate(core.format)[0]
    return register("residual", total, enable=enable)

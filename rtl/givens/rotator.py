"""The cell that applies a row's rotation to one column."""

from typing import NamedTuple

from qrhdl.models.formats import Format
from qrhdl.models.givens.parameters import COARSE_BITS, GivensParameters
from qrhdl.rtl.compiler.net import HIGH, LOW, ZERO, Bit, Value, half_lsb, mux, unit
from qrhdl.rtl.compiler.net.complex import Complex, complex_word
from qrhdl.rtl.compiler.net.pipeline import Pipe
from qrhdl.rtl.givens.rounding import remainder_of
from qrhdl.rtl.givens.slot import Control, Sample

ONE = Value.constant(1)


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
    passed: Sample
    # The stored value as clock 1 reads it, and as clock 2 finds it.
    before: Complex
    after: Complex


def _pass_on(
    core: GivensParameters, pipe: Pipe, rotation: Rotation, x: Complex, stored: Complex, coarse: Bit
) -> tuple[Complex, Bit]:
    """x' and whether it saturated, two clocks after x and one after `stored`."""

    def operand(value: Value) -> Value:
        short = value.floor(value.frac - COARSE_BITS)
        return short if coarse is HIGH else mux(coarse, short, value)

    through = x.each(lambda part: operand(part) * operand(rotation.minus_s) + half_lsb(core.frac))
    through = pipe.cut("through", through)
    release = pipe.cut("release", rotation.release.each(operand))
    total = through.plus(release.times(stored.each(operand))).each(lambda part: part.floor(core.frac))
    return pipe.cut("outgoing", total).saturate(core.format)


@unit
def rotator(
    core: GivensParameters, pipe: Pipe, control: Control, rotation: Rotation, x: Sample, coarse: Bit = LOW
) -> Rotated:
    """Rotates x against the element of R that it holds, and passes on what is left {core.rotator_clocks} clocks later.

    clock 0: x and the rotation come in, and are multiplied
    clock 1: stored becomes conj(gain) x + keep stored; the outgoing value is release stored + minus_s x
    clock 2: the outgoing value saturates

    Only the product with the stored value is inside the loop, which is what allows one row per clock. What
    rounding drops goes into the next sum, so that many updates of less than an LSB still add up.
    """
    frac = core.coefficient.frac
    incoming = rotation.gain.conjugate_times(x.value).each(lambda part: part + half_lsb(core.frac))
    incoming = pipe.cut("incoming", incoming)
    keep = pipe.cut("keep", rotation.keep)

    writing = control.delayed(pipe, "writing")
    stored = pipe.state("stored", complex_word(core.format, core.is_complex))
    remainder = pipe.state("remainder", complex_word(Format(frac, core.frac + frac), core.is_complex))
    total = incoming.plus(mux(writing.empties(core), Complex(ZERO), remainder)).plus(stored.times(keep))
    updated, clamped = total.saturate(core.format)
    when = writing.rotate | writing.empties(core)
    after = pipe.update(stored, updated, when=when)
    pipe.update(remainder, total.each(lambda part: remainder_of(part, core.frac)), when=when)
    passed, lost = _pass_on(core, pipe, rotation, x.value, stored, coarse)

    # An overflow taints the cell, and all that leaves it, until it is emptied.
    rotated = writing.delayed(pipe, "rotated")
    above = pipe.cut("above", x.overflow, 2)
    is_tainted = pipe.state("is_tainted", LOW)
    fresh = rotated.rotate & (above | pipe.cut("clamped", clamped))
    pipe.update(is_tainted, fresh | (is_tainted & ~rotated.empties(core)))
    overflow = mux(rotated.take, is_tainted, above | fresh | (rotated.rotate & (is_tainted | lost)))
    return Rotated(pipe.cut("leaving", Sample(passed, overflow)), stored, after)


@unit
def residual(core: GivensParameters, pipe: Pipe, rotation: Rotation, x: Complex, stored: Complex) -> Complex:
    """What a rotator would pass on, {core.rotator_clocks} clocks after x, from operands {COARSE_BITS} bits shorter.

    `stored` comes a clock after x. Only the size of this value is used, for the error estimate.
    """
    return pipe.cut("coarse", _pass_on(core, pipe, rotation, x, stored, HIGH)[0])

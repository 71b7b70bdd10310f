"""The cell that applies a row's rotation to one column."""

from typing import NamedTuple

from qrhdl.models.formats import Format
from qrhdl.models.givens.parameters import COARSE_BITS, CellParameters
from qrhdl.rtl.compiler.net import HIGH, LOW, ZERO, Bit, Value, half_lsb, mux, named, unit
from qrhdl.rtl.compiler.net.complex import Complex, complex_word
from qrhdl.rtl.compiler.net.pipeline import Pipe
from qrhdl.rtl.givens.rounding import remainder_of
from qrhdl.rtl.givens.slot import Control, Sample

ONE = Value.constant(1)


class Rotation(NamedTuple):
    """A rotator's four coefficients: stored' = conj(gain) x + keep stored, and x' = release stored + minus_s x.

    A plain rotation is (c, s, c, -s). The same cell forgets, lets x through or gives up what it stores, by its
    coefficients alone.
    """

    gain: Complex
    keep: Value
    release: Complex
    minus_s: Value


class Rotated(NamedTuple):
    """The outputs of `rotator`."""

    # x', for the next row, at clock 3.
    passed: Sample
    # The stored value before x went into it, at clock 1; and after, at clock 2.
    before: Complex
    after: Complex


@unit
def rotator(
    core: CellParameters,
    pipe: Pipe,
    control: Control,
    rotation: Rotation,
    x: Sample,
    coarse: Bit = LOW,
    rescale: Value | None = None,
) -> Rotated:
    """Rotates x against the element of R that it holds, and passes on what is left {core.rotator_clocks} clocks later.

    clock 0: x and the rotation come in; `incoming` is conj(gain) x, and `through` is minus_s x
    clock 1: `stored` becomes incoming + keep stored, and `outgoing` is through + release stored
    clock 2: `outgoing` saturates

    A plain rotation has gain = release = c, keep = s and minus_s = -s. Only the product with `stored` is inside the
    loop, which is what allows one row per clock. What rounding drops waits in `remainder` for the next sum, so that
    many updates of less than an LSB still add up.
    """
    # A retimed cell may be given a `rescale`. What it holds is then doubled and shifted down that far first.
    # Clock 0. The half LSB makes the sum's truncation round.
    incoming = rotation.gain.conjugate_times(x.value)
    incoming = pipe.cut("incoming", incoming.each(lambda part: part + half_lsb(core.frac)))
    keep = pipe.cut("keep", rotation.keep)
    writing = control.delayed(pipe, "writing")

    # Clock 1. The remainder holds the bits that a product with a coefficient has below the data's LSB.
    extra_bits = core.coefficient.frac
    held = pipe.state("stored", complex_word(core.format, core.is_complex))
    stored = held if rescale is None else named("rescaled", held.each(lambda part: (part << 1) >> rescale))
    remainder = pipe.state("remainder", complex_word(Format(extra_bits, core.frac + extra_bits), core.is_complex))
    carried = named("carried", mux(writing.empties(core), Complex(ZERO), remainder))
    kept = named("kept", stored.times(keep))
    total = named("total", incoming.plus(carried).plus(kept))
    updated, stored_overflow = total.saturate(core.format)
    changes = writing.rotate | writing.empties(core)
    after = pipe.update(held, updated, when=changes)
    pipe.update(remainder, total.each(lambda part: remainder_of(part, core.frac)), when=changes)

    # At clock 2, the outgoing value meets the flags.
    passed = _pass_on(core, pipe, rotation, x.value, stored, coarse)
    rotated = writing.delayed(pipe, "rotated")
    x_overflow = pipe.cut("late_x_overflow", x.overflow, 2)

    # An overflow taints the cell, and all that leaves it, until it is emptied.
    is_tainted = pipe.state("is_tainted", LOW)
    stored_overflow = pipe.cut("stored_overflow", stored_overflow)
    taints = (rotated.rotate & (x_overflow | stored_overflow)).named("taints")
    pipe.update(is_tainted, taints | (is_tainted & ~rotated.empties(core)))
    passing_overflow = x_overflow | taints | (rotated.rotate & (is_tainted | passed.overflow))
    overflow = mux(rotated.take, is_tainted, passing_overflow)
    return Rotated(pipe.cut("leaving", Sample(passed.value, overflow)), before=stored, after=after)


@unit
def residual(core: CellParameters, pipe: Pipe, rotation: Rotation, x: Complex, stored: Complex) -> Complex:
    """What is left of x after the last rotation: release stored + minus_s x, {core.rotator_clocks} clocks after x.

    `stored` comes a clock after x. The error estimate needs only the size of this value, so each operand drops its
    {COARSE_BITS} low bits.
    """
    passed = _pass_on(core, pipe, rotation, x, stored, coarse=HIGH)
    return pipe.cut("coarse", passed.value)


def _pass_on(core: CellParameters, pipe: Pipe, rotation: Rotation, x: Complex, stored: Complex, coarse: Bit) -> Sample:
    """x' = release stored + minus_s x, two clocks after x and one after `stored`.

    With `coarse`, each operand loses its low bits first.
    """

    def operand(value: Value) -> Value:
        short = value.floor(value.frac - COARSE_BITS)
        if coarse is HIGH:
            # `mux` would pad it with zeros again, and the multiplier would be no smaller.
            return short
        return mux(coarse, short, value)

    through = x.each(lambda part: operand(part) * operand(rotation.minus_s) + half_lsb(core.frac))
    through = pipe.cut("through", through)
    release = pipe.cut("release", rotation.release.each(operand))

    released = named("released", release.times(stored.each(operand)))
    total = through.plus(released).each(lambda part: part.floor(core.frac))
    value, overflow = pipe.cut("outgoing", total).saturate(core.format)
    return Sample(value, overflow.named("outgoing_overflow"))

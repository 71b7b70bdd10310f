"""The vectorer on a row's diagonal, which finds the rotation that zeroes the row's first element.

The loop from one row of data to the next is the single addition in `square_sum`. The square root lies outside it,
and s comes from the unrounded roots, so it stays unitary with c however small the diagonal.
"""

from typing import NamedTuple

from qrhdl.models.givens.parameters import DEAD_ENERGY, SLIGHT_BITS, GivensParameters
from qrhdl.rtl.compiler.net import HIGH, LOW, ZERO, Bit, Value, count, half_lsb, mux, saturate, scope, unit
from qrhdl.rtl.compiler.net.complex import Complex, any_nonzero
from qrhdl.rtl.compiler.net.pipeline import Pipe
from qrhdl.rtl.givens.root import aligned_to, diagonal, over_root, square_root
from qrhdl.rtl.givens.rotator import ONE, Rotation
from qrhdl.rtl.givens.rounding import round_carrying
from qrhdl.rtl.givens.slot import Control, Divisor
from qrhdl.rtl.lib.arithmetic import Root

# The clocks at which a vectorer has r², its root, and the diagonal's figures.
SUMMED = 2
ROOTED = SUMMED + GivensParameters.root_clocks
DIVIDING = ROOTED + 1


class Leaks(NamedTuple):
    """1 - L and 1 - √L, for a forgetting factor L. They stand still while rows are in the array."""

    square: Value = ZERO
    root: Value = ZERO


def halving_leaks(core: GivensParameters) -> Leaks:
    return Leaks(*(Value.constant(leak, core.word) for leak in core.halving_leaks))


class Summed(NamedTuple):
    square: Value
    too_large: Bit


@unit
def square_sum(core: GivensParameters, pipe: Pipe, control: Control, pivot: Complex, leak: Value) -> Summed:
    """Adds |pivot|^2 to the exact r^2 that it holds, and gives the sum {SUMMED} clocks later.

    Clock 1 has |pivot|^2. A solver or beamformer adds nothing until that first reaches {DEAD_ENERGY} LSB^2.
    """
    energy = pipe.cut("energy", pivot.energy())
    leak = mux(control.forgets, leak, ZERO)
    leak = pipe.cut("leaking", mux(control.halves.bit(0), halving_leaks(core).square, leak) if core.rescales else leak)
    control = control.delayed(pipe, "summing")
    adding = control.rotate
    empties = control.empties(core)
    if core.skips_dead_columns:
        is_alive = pipe.state("is_alive", LOW)
        adding &= is_alive | (energy.at(0) >= DEAD_ENERGY)
        pipe.update(is_alive, HIGH, when=adding, clear=empties)

    square = pipe.state("sum", count(core.square.highest, core.square.frac))
    if core.forgets:
        # r² less the floor of what leaks, in one sum. The leak is less than r², so the sum is never negative.
        leaked = square * leak
        ceiling = Value.constant(1, square.frac) - Value.constant(1, leaked.frac)
        total = (square + (energy + ceiling) - leaked).floor(square.frac).unsigned(2 * core.word).at(square.frac)
    else:
        total = mux(empties, 0, square) + mux(adding, energy, 0)
    total, too_large = saturate(total, core.square)
    return Summed(pipe.update(square, total, when=adding if core.forgets else HIGH), pipe.cut("saturated", too_large))


class Coefficients(NamedTuple):
    c: Complex
    s: Value
    # The diagonal moved so little that the rounding of s is carried; the diagonal is still zero.
    is_slight: Bit
    is_zero: Bit


@unit
def coefficients(
    core: GivensParameters, pipe: Pipe, control: Control, pivot: Complex, earlier: Root, root: Root
) -> Coefficients:
    """c = pivot/r and s = (the earlier r)/r, two clocks after the roots.

    Clock 1 has the pivot and the earlier root shifted by r's exponent, and multiplies them by 1/root. s is taken as
    1 - (r - the earlier r)/r, so that a row of zeros gives exactly 1 and a long job does not drift.
    """
    # r is at least |pivot|/√2, even where it saturates.
    c = over_root(core, pipe, aligned_to(core, pivot, root), root).narrowed(core.word)

    # Forgetting can lower the exponent by one.
    drop = (root.exponent + 1 - earlier.exponent).unsigned(root.exponent.width - 1)
    increase = root.root - (earlier.root.scaled(1).floor(earlier.root.frac + 1) >> drop)
    increase = pipe.cut("increase", increase.narrowed(increase.frac + 2))
    inverse = pipe.cut("s_inverse", root.inverse)
    is_first = pipe.cut("is_first", control.empties(core) | earlier.exponent.equals(0))
    is_zero = pipe.cut("zero_root", root.exponent.equals(0))
    control = control.delayed(pipe, "dividing")

    coarse = increase.floor(SLIGHT_BITS).at(0)
    frac = core.coefficient.frac + core.ratio_guard
    is_slight = (coarse.equals(0) | coarse.equals(-1)) & ~is_first & control.rotate
    s = round_carrying(pipe, "s_remainder", 1 - increase * inverse, frac, is_slight, control.empties(core))
    # s is at most √2, with the strongest forgetting.
    return pipe.cut("divided", Coefficients(c, mux(is_first, 0, s.narrowed(frac + 2)), is_slight, is_zero))


@unit
def forgetting(core: GivensParameters, pipe: Pipe, found: Coefficients, leaks: Leaks) -> Rotation:
    """The rotation of a row that forgets, a clock after c and s: r^2 shrinks by L, and the rest by sqrt(L) to match.

    `keep` uses L itself, exactly as r^2 does. Were it sqrt(L) squared, the diagonal and the rest of the row would
    decay at slightly different rates, and the difference would grow by the window's length.
    """
    frac = core.coefficient.frac

    def leaked(value: Value) -> Value:
        return (value + half_lsb(frac) - value * leaks.root).floor(frac).narrowed(core.word)

    keep = round_carrying(pipe, "keep_remainder", found.s - found.s * leaks.square, frac, found.is_slight)
    rotation = pipe.cut("leaked", Rotation(found.c, keep.narrowed(core.word), found.c.each(leaked), leaked(found.s)))
    is_zero = pipe.cut("is_dead", found.is_zero)
    gain, release = mux(is_zero, [Complex(ZERO)] * 2, [rotation.gain, rotation.release])
    # An r² that has faded to a few LSB² no longer shrinks by L, and would leave s at √L where it should be 1.
    minus_s = mux(is_zero | ~any_nonzero([rotation.gain]), -1, -rotation.minus_s).narrowed(core.word)
    return Rotation(gain, rotation.keep, release, minus_s)


class Diagonal(NamedTuple):
    """r as it was before this slot, with its inverse; r's inverse after it; and the pivot itself."""

    r: Value
    r_overflow: Bit
    before: Divisor
    after: Divisor
    square_overflow: Bit
    pivot: Complex


class Vectored(NamedTuple):
    rotation: Rotation
    diagonal: Diagonal


@unit
def vectorer(core: GivensParameters, pipe: Pipe, control: Control, pivot: Complex, leaks: Leaks) -> Vectored:
    """Finds c and s, which zero the pivot against the diagonal r that it holds. Clocks count from the pivot.

    clock {SUMMED}: r^2 with the pivot's square added, from `squares`
    clock {ROOTED}: its root, from `root`
    clock {DIVIDING}: the `diagonal` outputs
    clock {core.quotient_clock}: c and s, from `divider`
    clock {core.rotation_clock}: the `rotation` outputs, where gain and release are c, keep is s and minus_s is -s

    While r is zero, a QR has c = 1 and s = 0, which swaps the rows. A solver or beamformer has c = 0 and
    minus_s = 1 instead, which lets the row through.
    """
    with scope("squares"):
        square, too_large = square_sum(core, pipe, control, pivot, leaks.square)
    with scope("root"):
        root = square_root(core, pipe, square)
    control = control.delayed(pipe, "rooted", ROOTED)
    pivot = pipe.cut("rooted_pivot", pivot, ROOTED)
    earlier = pipe.state("earlier", root)
    pipe.update(earlier, root, when=control.rotate | control.take)
    with scope("divider"):
        found = coefficients(core, pipe, control, pivot, earlier, root)

    if core.forgets:
        leaks = mux(pipe.cut("forgets", control.forgets), leaks, Leaks())
        if core.rescales:
            leaks = mux(pipe.cut("halves", control.halves.bit(0)), halving_leaks(core), leaks)
        with scope("forget"):
            rotation = forgetting(core, pipe, found, pipe.cut("leak", leaks))
    else:
        c = mux(found.is_zero, Complex(ZERO if core.skips_dead_columns else ONE), found.c)
        minus_s = mux(found.is_zero & Bit(core.skips_dead_columns), ONE, -found.s).narrowed(core.word)
        rotation = Rotation(c, found.s, c, minus_s)

    before = pipe.cut("before", Divisor(earlier.exponent, earlier.inverse))
    after = pipe.cut("after", Divisor(root.exponent, root.inverse))
    too_large = pipe.cut("too_large", too_large, DIVIDING - SUMMED)
    pivot = pipe.cut("unrotated", pivot)
    return Vectored(rotation, Diagonal(*diagonal(core, pipe, earlier), before, after, too_large, pivot))

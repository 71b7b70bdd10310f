"""The vectorer on a row's diagonal, which finds the rotation that zeroes the row's first element, the pivot.

The loop from one row of data to the next is the single addition in `square_sum`. The square root and the divisions
lie outside it, so they can be pipelined, and the vectorer takes a pivot at every clock.
"""

from typing import NamedTuple

from qrhdl.models.givens.parameters import DEAD_ENERGY, CellParameters
from qrhdl.rtl.compiler.net import HIGH, LOW, ZERO, Bit, Value, count, mux, saturate, scope, unit
from qrhdl.rtl.compiler.net.complex import Complex
from qrhdl.rtl.compiler.net.pipeline import Pipe
from qrhdl.rtl.givens.coefficients import Coefficients, coefficients
from qrhdl.rtl.givens.forgetting import NO_LEAKS, Leaks, forgetting, halving_leaks
from qrhdl.rtl.givens.root import diagonal, square_root
from qrhdl.rtl.givens.rotator import ONE, Rotation
from qrhdl.rtl.givens.slot import Control, Divisor

# The clocks, counted from the pivot, at which a vectorer has r², its root, and its `Diagonal`.
SUMMED = 2
ROOTED = SUMMED + CellParameters.root_clocks
DIVIDING = ROOTED + 1


class Summed(NamedTuple):
    """r² with the pivot in it, and whether it saturated."""

    square: Value
    too_large: Bit


@unit
def square_sum(core: CellParameters, pipe: Pipe, control: Control, pivot: Complex, leak: Value) -> Summed:
    """Holds the diagonal's square, r^2, and adds |pivot|^2 to it for each row of data.

    clock 1: `energy` is |pivot|^2
    clock {SUMMED}: `square` has it in; `too_large` says that the sum saturated
    """
    energy = pipe.cut("energy", pivot.energy())
    leak = mux(control.forgets, leak, ZERO)
    if core.rescales:
        leak = mux(control.halves.bit(0), halving_leaks(core).square, leak)
    leak = pipe.cut("slot_leak", leak)
    control = control.delayed(pipe, "summing")

    adding = control.rotate
    empties = control.empties(core)
    if core.skips_dead_columns:
        # A column is dead, and adds nothing, until a pivot is first more than rounding noise.
        is_alive = pipe.state("is_alive", LOW)
        is_above_noise = (energy.at(0) >= DEAD_ENERGY).named("is_above_noise")
        adding = (adding & (is_alive | is_above_noise)).named("adding")
        pipe.update(is_alive, HIGH, when=adding, clear=empties)

    square = pipe.state("sum", count(core.square.highest, core.square.frac))
    if core.forgets:
        total = leaky_sum(core, square, energy, leak)
        changes = adding
    else:
        # One slot can both drain a job's r² and bring the next job's first pivot.
        total = mux(empties, 0, square) + mux(adding, energy, 0)
        changes = HIGH
    total, too_large = saturate(total.named("total"), core.square)
    square = pipe.update(square, total, when=changes)
    return Summed(square, pipe.cut("saturated", too_large))


def leaky_sum(core: CellParameters, square: Value, energy: Value, leak: Value) -> Value:
    """r² + energy - floor(r² × leak), within the clock."""
    leaked = (square * leak).named("leaked")
    # Adding just under an LSB makes the floor of the whole sum act as the floor of what leaks.
    almost_an_lsb = Value.constant(1, square.frac) - Value.constant(1, leaked.frac)
    total = (square + (energy + almost_an_lsb) - leaked).floor(square.frac)
    # Less than r² leaks, so the sum is never negative. The energy is at most 2**(2 word - 1), and r² is less.
    return total.unsigned(2 * core.word).at(square.frac)


class Diagonal(NamedTuple):
    """What a vectorer gives beside the rotation, at clock DIVIDING."""

    # The diagonal as it was before this slot, which is what a drain collects, and whether rounding it saturated.
    r: Value
    r_overflow: Bit
    # 1/r before this slot's pivot went in, and after.
    before: Divisor
    after: Divisor
    # r² saturated as this slot's pivot went in.
    square_overflow: Bit
    # The pivot as it came, for a slot that only passes through.
    pivot: Complex


class Vectored(NamedTuple):
    """The outputs of `vectorer`."""

    rotation: Rotation
    diagonal: Diagonal


@unit
def vectorer(core: CellParameters, pipe: Pipe, control: Control, pivot: Complex, leaks: Leaks) -> Vectored:
    """Finds the rotation that zeroes the pivot against the diagonal r that it holds. Clocks count from the pivot.

    clock {SUMMED}: r^2 with the pivot's square added, from `squares`
    clock {ROOTED}: its root, from `root`; `earlier` keeps the root from before this pivot
    clock {DIVIDING}: the `diagonal` outputs
    clock {core.quotient_clock}: c = pivot/r and s = (the earlier r)/r, from `divider`
    clock {core.rotation_clock}: the `rotation` outputs, which are the coefficients for the row's rotators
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
        leaks = _leaks_of_slot(core, pipe, control, leaks)
        with scope("forget"):
            rotation = forgetting(core, pipe, found, pipe.cut("leak", leaks))
    else:
        rotation = _plain_rotation(core, found)

    before = pipe.cut("before", Divisor(earlier.exponent, earlier.inverse))
    after = pipe.cut("after", Divisor(root.exponent, root.inverse))
    too_large = pipe.cut("too_large", too_large, DIVIDING - SUMMED)
    pivot = pipe.cut("unrotated", pivot)
    r, r_overflow = diagonal(core, pipe, earlier)
    return Vectored(rotation, Diagonal(r, r_overflow, before, after, too_large, pivot))


def _leaks_of_slot(core: CellParameters, pipe: Pipe, control: Control, leaks: Leaks) -> Leaks:
    """The leaks that apply to a slot, a clock after its `control`. A loading row has none."""
    forgets = pipe.cut("forgets", control.forgets)
    leaks = mux(forgets, leaks, NO_LEAKS)
    if core.rescales:
        halves = pipe.cut("halves", control.halves.bit(0))
        leaks = mux(halves, halving_leaks(core), leaks)
    return leaks


def _plain_rotation(core: CellParameters, found: Coefficients) -> Rotation:
    """The rotation of a row that does not forget, within the clock. While r is zero, so is s."""
    if core.skips_dead_columns:
        # While r is zero, the row of data passes through.
        c = mux(found.is_zero, Complex(ZERO), found.c)
        minus_s = mux(found.is_zero, ONE, -found.s)
    else:
        # While r is zero, the row of data and the stored row change places.
        c = mux(found.is_zero, Complex(ONE), found.c)
        minus_s = -found.s
    return Rotation(gain=c, keep=found.s, release=c, minus_s=minus_s.narrowed(core.word))

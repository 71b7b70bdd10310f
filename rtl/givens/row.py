"""One row of the triangular array: a vectorer on the diagonal and a rotator in each column to its right."""

from typing import NamedTuple

from qrhdl.models.givens.parameters import NOISE_BITS, GivensParameters
from qrhdl.rtl.compiler.net import LOW, ZERO, Bit, any_of, mux, scope, unit
from qrhdl.rtl.compiler.net.complex import Complex
from qrhdl.rtl.compiler.net.pipeline import Pipe
from qrhdl.rtl.givens.boundary import DIVIDING, Diagonal, Leaks, vectorer
from qrhdl.rtl.givens.rotator import ONE, Rotated, Rotation, residual, rotator
from qrhdl.rtl.givens.slot import Control, Sample, Slot, Token


class Head(NamedTuple):
    """What the diagonal of a row gives."""

    # At `core.rotating_clock`, for the rotators: the rotation as the slot needs it, and as the vectorer found it.
    control: Control
    rotation: Rotation
    found: Rotation
    # At DIVIDING.
    diagonal: Diagonal
    # At `core.row_clocks`: the slot's token, and the lane that held the pivot.
    token: Token
    lane: Complex


def head(
    core: GivensParameters, pipe: Pipe, token: Token, take: Bit, pivot: Sample, leaks: Leaks, *, passes: bool = True
) -> Head:
    """The vectorer and its bookkeeping, from clock 0 of the row. `take` is for the drain slot of this row.

    Where nothing wants the rotated rows, `passes` is false, and half of each rotator folds away.
    """
    control = Control(token.rotate, take, token.forgets, token.halves)
    with scope("vectorer"):
        found, diagonal = vectorer(core, pipe, control, pivot.value, leaks)

    token = token._replace(overflow=token.overflow | pivot.overflow).delayed(pipe, "dividing", DIVIDING)
    take = pipe.cut("dividing_take", take, DIVIDING, reset=True)
    control = Control(token.rotate, take, token.forgets, token.halves)
    lane = mux(take, Complex(diagonal.r), mux(token.rotate, Complex(ZERO), diagonal.pivot))
    token = _mark(core, pipe, token, control, diagonal)

    control = control.delayed(pipe, "steering", core.rotation_clock - DIVIDING)
    rotation = _steer(control, found if passes else found._replace(release=Complex(ZERO), minus_s=ONE))
    rest = core.row_clocks - DIVIDING
    return Head(
        control.delayed(pipe, "rotating"),
        pipe.cut("rotation", rotation),
        pipe.cut("found", found),
        diagonal,
        token.delayed(pipe, "leaving", rest),
        pipe.cut("pivot_lane", lane, rest),
    )


def _mark(core: GivensParameters, pipe: Pipe, token: Token, control: Control, diagonal: Diagonal) -> Token:
    """The token as it goes on. A drain takes the diagonal's inverse and flags with it."""
    # An overflow taints the diagonal, and all that leaves it, until it is emptied.
    is_tainted = pipe.state("is_tainted", LOW)
    fresh = control.rotate & (token.overflow | diagonal.square_overflow)
    pipe.update(is_tainted, fresh | (is_tainted & ~control.empties(core)))
    passing = token.overflow | fresh | (control.rotate & is_tainted)
    negligible = diagonal.before.exponent <= NOISE_BITS + token.age.at(1).floor(0)
    token = token._replace(
        overflow=mux(control.take, is_tainted | diagonal.r_overflow, passing),
        negligible=mux(control.take, negligible, token.negligible),
        divisor=mux(control.take, diagonal.before, token.divisor),
    )
    if core.skips_dead_columns:
        return token
    # The first row of data that comes stays here.
    is_filled = pipe.state("is_filled", LOW)
    pipe.update(is_filled, control.rotate | (is_filled & ~control.take))
    return token._replace(rotate=control.rotate & is_filled & ~control.take)


def _steer(control: Control, rotation: Rotation) -> Rotation:
    """A drain releases the stored row. Any other slot that holds no row of data passes through."""
    gain = mux(control.rotate, rotation.gain, Complex(ZERO))
    passing = mux(control.rotate, (rotation.release, rotation.minus_s), (Complex(ZERO), ONE))
    return Rotation(gain, rotation.keep, *mux(control.take, (Complex(ONE), ZERO), passing))


class Cells(NamedTuple):
    slot: Slot
    head: Head
    # For each column right of the diagonal: what came to its rotator, and what that gave.
    x: list[Complex]
    rotated: list[Rotated]


def cells(core: GivensParameters, pipe: Pipe, index: int, slot: Slot, leaks: Leaks, *, passes: bool = True) -> Cells:
    """Row `index`, with a cell for each element. Its slot leaves `core.row_clocks` after it came."""
    take = slot.token.drain & slot.token.index.equals(index)
    diagonal = head(core, pipe, slot.token, take, Sample(slot.lanes[index]), leaks, passes=passes)
    others = pipe.cut("x", slot.lanes[index + 1 :], core.rotating_clock)
    rotated = []
    for column, x in enumerate(others, index + 1):
        with scope(f"cell{column}"):
            rotated.append(rotator(core, pipe, diagonal.control, diagonal.rotation, Sample(x)))

    left = pipe.cut("left", slot.lanes[:index], core.row_clocks)
    overflow = any_of([diagonal.token.overflow, *(cell.passed.overflow for cell in rotated)])
    lanes = [*left, diagonal.lane, *(cell.passed.value for cell in rotated)]
    return Cells(Slot(diagonal.token._replace(overflow=overflow), lanes), diagonal, others, rotated)


class RowOutput(NamedTuple):
    out: Slot
    residual: list[Complex]


@unit
def row(core: GivensParameters, pipe: Pipe, index: int, slot: Slot, *, is_bottom: bool) -> RowOutput:
    """Row {index} of the triangle. It takes a slot at each clock, and gives it on {core.row_clocks} clocks later.

    clock 0: lane {index} of the slot is the pivot, and goes to `vectorer`
    clock {core.rotation_clock}: the vectorer gives c and s
    clock {core.rotating_clock}: they reach the rotators `cell*`, with the other lanes

    A slot with `rotate` holds a row of data. One with `drain` and this index collects what the row has stored.
    """
    built = cells(core, pipe, index, slot, Leaks(), passes=not is_bottom)
    residuals = []
    if is_bottom and core.skips_dead_columns:
        for column, (x, cell) in enumerate(zip(built.x, built.rotated, strict=True), index + 1):
            with scope(f"residual{column}"):
                residuals.append(residual(core, pipe, built.head.found, x, cell.before))
    return RowOutput(built.slot, residuals)

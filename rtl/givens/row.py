"""One row of the triangular array: a vectorer on the diagonal and a rotator in each column to its right."""

from typing import NamedTuple

from qrhdl.models.givens.parameters import NOISE_BITS, GivensParameters
from qrhdl.rtl.compiler.net import LOW, ZERO, Bit, any_of, mux, scope, unit
from qrhdl.rtl.compiler.net.complex import Complex
from qrhdl.rtl.compiler.net.pipeline import Pipe
from qrhdl.rtl.givens.boundary import DIVIDING, Diagonal, vectorer
from qrhdl.rtl.givens.forgetting import NO_LEAKS, Leaks
from qrhdl.rtl.givens.rotator import ONE, Rotated, Rotation, residual, rotator
from qrhdl.rtl.givens.rounding import halved
from qrhdl.rtl.givens.slot import Control, Sample, Slot, Token


class BoundaryCell(NamedTuple):
    """What the cell on a row's diagonal gives."""

    # At `core.rotating_clock`, for the rotators: the rotation as the slot needs it, and as the vectorer found it.
    control: Control
    rotation: Rotation
    found: Rotation
    # At clock DIVIDING.
    diagonal: Diagonal
    # At `core.row_clocks`: the slot's token, and the lane that held the pivot.
    token: Token
    lane: Complex


def boundary_cell(
    core: GivensParameters, pipe: Pipe, token: Token, take: Bit, pivot: Sample, leaks: Leaks, *, passes: bool = True
) -> BoundaryCell:
    """The vectorer and its bookkeeping. All inputs come at clock 0, and `take` is high for this row's drain slot.

    Where nothing wants the rotated rows, `passes` is false, and half of each rotator folds away.
    """
    control = Control(token.rotate, take, token.forgets, token.halves)
    with scope("vectorer"):
        found, diagonal = vectorer(core, pipe, control, pivot.value, leaks)

    token = token._replace(overflow=token.overflow | pivot.overflow)
    token = token.delayed(pipe, "dividing", DIVIDING)
    take = pipe.cut("dividing_take", take, DIVIDING, reset=True)
    control = Control(token.rotate, take, token.forgets, token.halves)

    # A rotation zeroes the pivot's lane, and a drain finds r there.
    lane = mux(token.rotate, Complex(ZERO), diagonal.pivot)
    lane = mux(take, Complex(diagonal.r), lane)
    token = _outgoing_token(core, pipe, token, control, diagonal)

    control = control.delayed(pipe, "steering", core.rotation_clock - DIVIDING)
    wanted = found if passes else found._replace(release=Complex(ZERO), minus_s=ONE)
    rotation = _steer(control, wanted)

    clocks_left = core.row_clocks - DIVIDING
    return BoundaryCell(
        control=control.delayed(pipe, "rotating"),
        rotation=pipe.cut("rotation", rotation),
        found=pipe.cut("unsteered", found),
        diagonal=diagonal,
        token=token.delayed(pipe, "leaving", clocks_left),
        lane=pipe.cut("pivot_lane", lane, clocks_left),
    )


def _outgoing_token(core: GivensParameters, pipe: Pipe, token: Token, control: Control, diagonal: Diagonal) -> Token:
    """The token as it goes on, within the clock. A drain takes the diagonal's inverse and flags with it."""
    # An overflow taints the diagonal, and all that leaves it, until it is emptied.
    is_tainted = pipe.state("is_tainted", LOW)
    taints = (control.rotate & (token.overflow | diagonal.square_overflow)).named("taints")
    pipe.update(is_tainted, taints | (is_tainted & ~control.empties(core)))
    passing_overflow = token.overflow | taints | (control.rotate & is_tainted)

    # Rounding noise grows as the root of the number of rows, which has half as many bits as that number.
    noise_exponent = NOISE_BITS + halved(token.age)
    negligible = (diagonal.before.exponent <= noise_exponent).named("is_negligible")
    token = token._replace(
        overflow=mux(control.take, is_tainted | diagonal.r_overflow, passing_overflow),
        negligible=mux(control.take, negligible, token.negligible),
        divisor=mux(control.take, diagonal.before, token.divisor),
    )
    if core.skips_dead_columns:
        return token

    # In a QR, the first row of data that comes stays here, and its slot goes on without it.
    is_filled = pipe.state("is_filled", LOW)
    pipe.update(is_filled, control.rotate | (is_filled & ~control.take))
    return token._replace(rotate=control.rotate & is_filled & ~control.take)


def _steer(control: Control, rotation: Rotation) -> Rotation:
    """The coefficients that make the rotators do what the slot asks, within the clock."""
    # A slot that holds no row of data passes through: x' = x.
    gain = mux(control.rotate, rotation.gain, Complex(ZERO))
    release = mux(control.rotate, rotation.release, Complex(ZERO))
    minus_s = mux(control.rotate, rotation.minus_s, ONE)

    # This row's drain collects what is stored: x' = stored.
    release = mux(control.take, Complex(ONE), release)
    minus_s = mux(control.take, ZERO, minus_s)
    return Rotation(gain, rotation.keep, release, minus_s)


class Cells(NamedTuple):
    """The slot that leaves a row, and the signals inside the row that the error estimates read."""

    slot: Slot
    boundary: BoundaryCell
    # For each column right of the diagonal: what came to its rotator, and what that gave.
    x: list[Complex]
    rotated: list[Rotated]


def cells(core: GivensParameters, pipe: Pipe, index: int, slot: Slot, leaks: Leaks, *, passes: bool = True) -> Cells:
    """The cells of row `index`, one for each element. Its slot leaves `core.row_clocks` after it came."""
    take = slot.token.collects(index).named("take")
    pivot = Sample(slot.lanes[index])
    boundary = boundary_cell(core, pipe, slot.token, take, pivot, leaks, passes=passes)

    right_lanes = pipe.cut("x", slot.lanes[index + 1 :], core.rotating_clock)
    rotated = []
    for column, x in enumerate(right_lanes, start=index + 1):
        with scope(f"cell{column}"):
            rotated.append(rotator(core, pipe, boundary.control, boundary.rotation, Sample(x)))

    # The lanes left of the diagonal only wait. They may hold a row that a drain collected above.
    left_lanes = pipe.cut("left", slot.lanes[:index], core.row_clocks)
    passed = [cell.passed for cell in rotated]
    overflow = any_of([boundary.token.overflow, *(sample.overflow for sample in passed)])
    lanes = [*left_lanes, boundary.lane, *(sample.value for sample in passed)]
    leaving = Slot(boundary.token._replace(overflow=overflow), lanes)
    return Cells(leaving, boundary, right_lanes, rotated)


class RowOutput(NamedTuple):
    """The slot that leaves a row. A solver's bottom row also gives, coarsely, what is left of each column of B."""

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
    built = cells(core, pipe, index, slot, NO_LEAKS, passes=not is_bottom)

    residuals = []
    if is_bottom and core.skips_dead_columns:
        for column, (x, cell) in enumerate(zip(built.x, built.rotated, strict=True), start=index + 1):
            with scope(f"residual{column}"):
                residuals.append(residual(core, pipe, built.boundary.found, x, cell.before))
    return RowOutput(built.slot, residuals)

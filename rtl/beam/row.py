"""A row of the Givens array that forgets, keeps its contents when read, and carries the product of cosines."""

from typing import NamedTuple

from qrhdl.models.beam.parameters import BeamParameters
from qrhdl.rtl.beam.estimate import LAG, Pace, Probe, Tilt, error_cell, error_vectorer, size_of
from qrhdl.rtl.compiler.net import Value, half_lsb, saturate, scope, unit
from qrhdl.rtl.compiler.net.pipeline import Pipe
from qrhdl.rtl.givens.boundary import DIVIDING, Leaks
from qrhdl.rtl.givens.row import Head, cells
from qrhdl.rtl.givens.slot import Slot, Token
from qrhdl.rtl.lib.polar import Polar


class Carried(NamedTuple):
    """What goes from one diagonal to the next, beside the token. The tilt is LAG clocks behind."""

    cosines: Value
    tilt: Tilt


def adapt(
    core: BeamParameters, pipe: Pipe, token: Token, diagonal: Head, above: Carried, pivot: Probe
) -> tuple[Carried, Polar]:
    """What a beamformer's diagonal does beyond `head`, from the clocks at which the row takes its inputs.

    Gives what the next row takes, and the pivot's noise over r at `core.row_clocks`.
    """
    now = core.rotating_clock
    frac = core.coefficient.frac
    cosines = pipe.cut("cosines_before", above.cosines.floor(frac), now)
    # The sign of s makes up for the one that each rotation gives the row it passes on.
    product = pipe.cut("cosines_product", (cosines * diagonal.rotation.minus_s + half_lsb(frac)).floor(frac))
    leaving = pipe.cut("cosines", saturate(product, core.coefficient)[0], core.rotator_clocks - 1)

    pace = Pace(diagonal.control.rotate, *pipe.cut("pace", (token.fade, token.age), now))
    pivot = pipe.cut("pivot", pivot, now - LAG)
    tilt = pipe.cut("tilt", above.tilt, now - LAG)
    r = pipe.cut("r", size_of(core, diagonal.diagonal.after), now - DIVIDING)
    with scope("error_vectorer"):
        over_r, tilt = error_vectorer(core, pipe, pace, pivot, tilt, r, diagonal.rotation.gain, cosines)
    return Carried(leaving, tilt), pipe.cut("over_r", over_r, core.rotator_clocks - 1)


class Adapted(NamedTuple):
    out: Slot
    below: Carried
    passed: list[Probe]


@unit
def adaptive_row(
    core: BeamParameters, pipe: Pipe, index: int, slot: Slot, above: Carried, probes: list[Probe], leaks: Leaks
) -> Adapted:
    """Row {index} of the triangle. It takes a slot at each clock, and gives it on {core.row_clocks} clocks later.

    clock 0: lane {index} of the slot is the pivot, and goes to `vectorer`
    clock {core.rotation_clock}: the vectorer gives the rotation
    clock {core.rotating_clock}: it reaches the rotators `cell*`, with the other lanes, and the product of cosines

    The probes and the tilt, which estimate the error, are {LAG} clock behind the slot, both in and out.
    """
    built = cells(core, pipe, index, slot, leaks)
    below, over_r = adapt(core, pipe, slot.token, built.head, above, probes[0])
    others = pipe.cut("probe", probes[1:], core.row_clocks - LAG)
    passed = []
    for column, (probe, cell) in enumerate(zip(others, built.rotated, strict=True), index + 1):
        with scope(f"error{column}"):
            passed.append(error_cell(pipe, probe, over_r, cell.after))
    return Adapted(built.slot, below, passed)

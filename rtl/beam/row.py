"""A row of the Givens array that forgets, keeps its contents when read, and carries the product of cosines.

What Luk and Qiao call a rotation's cosine is s here. The product of them all turns the last lane into the residual.
"""

from typing import NamedTuple

from qrhdl.models.beam.parameters import BeamParameters
from qrhdl.rtl.beam.estimate import LAG, LOWEST, Probe, RotationNoise, Window, error_cell, error_vectorer, size_of
from qrhdl.rtl.compiler.net import LOW, Value, half_lsb, saturate, scope, unit
from qrhdl.rtl.compiler.net.pipeline import Pipe
from qrhdl.rtl.givens.boundary import DIVIDING
from qrhdl.rtl.givens.forgetting import Leaks
from qrhdl.rtl.givens.row import BoundaryCell, cells
from qrhdl.rtl.givens.slot import Slot, Token
from qrhdl.rtl.lib.polar import Polar


class Carried(NamedTuple):
    """What goes from one diagonal to the next, beside the token."""

    # The product of the cosines of the rows above, with the sign that the residual needs.
    cosines: Value
    # LAG clocks behind.
    rotation_noise: RotationNoise


# What the first row takes. The last lane holds -x[:k] t, so the product starts at -1.
FIRST_CARRIED = Carried(Value.constant(-1), RotationNoise(LOWEST, is_blind=LOW))


def carry_down(
    core: BeamParameters, pipe: Pipe, token: Token, boundary: BoundaryCell, above: Carried, pivot: Probe
) -> tuple[Carried, Polar]:
    """What a beamformer's diagonal does beyond `boundary_cell`: the product of cosines, and the error estimate.

    `token` and `above` come at the row's clock 0, and the pivot's probe LAG clocks later. At `core.row_clocks` it
    gives what the next row takes, and the pivot's noise over r for this row's error cells.
    """
    rotating = core.rotating_clock
    frac = core.coefficient.frac

    cosines = pipe.cut("cosines_before", above.cosines.floor(frac), rotating)
    # Each rotation multiplies the row that it passes on by -s. A factor of -s here makes up for that sign.
    product = (cosines * boundary.rotation.minus_s + half_lsb(frac)).floor(frac)
    product = pipe.cut("cosines_product", product)
    next_cosines, _ = saturate(product, core.coefficient)
    next_cosines = pipe.cut("cosines", next_cosines, core.rotator_clocks - 1)

    # All that the error vectorer takes is delayed to the clock of the rotation.
    window = pipe.cut("window", Window(LOW, token.fade, token.age), rotating)
    window = window._replace(rotate=boundary.control.rotate)
    pivot = pipe.cut("pivot", pivot, rotating - LAG)
    noise = pipe.cut("rotation_noise", above.rotation_noise, rotating - LAG)
    r = pipe.cut("r", size_of(core, boundary.diagonal.after), rotating - DIVIDING)
    with scope("error_vectorer"):
        over_r, next_noise = error_vectorer(core, pipe, window, pivot, noise, r, boundary.rotation.gain, cosines)
    return Carried(next_cosines, next_noise), pipe.cut("over_r", over_r, core.rotator_clocks - 1)


class Adapted(NamedTuple):
    """What a row gives to the next: the slot, what the diagonal carries, and the probes of the columns still left."""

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

    A slot with `rotate` holds a row of data. One with `drain` and this index collects a copy of what the row holds.
    """
    # The probes and the rotations' noise are LAG clocks behind the slot, both in and out.
    pivot_probe, *right_probes = probes
    built = cells(core, pipe, index, slot, leaks)
    below, over_r = carry_down(core, pipe, slot.token, built.boundary, above, pivot_probe)

    right_probes = pipe.cut("probe", right_probes, core.row_clocks - LAG)
    passed = []
    for column, (probe, cell) in enumerate(zip(right_probes, built.rotated, strict=True), start=index + 1):
        with scope(f"error{column}"):
            passed.append(error_cell(pipe, probe, over_r, cell.after))
    return Adapted(built.slot, below, passed)

"""The constraint preprocessor, which takes the k constrained sensors out of each snapshot.

The constraints are [I S']w = t. They fix the first k weights, given the others, so the residual xᵀw depends on the
n - k free weights alone. The free sensors become x[k:] - x[:k] S', and one more column holds -x[:k] t. What is left
is a least-squares problem with no constraints, which the array solves.
"""

from typing import NamedTuple

from qrhdl.models.beam.parameters import BeamParameters
from qrhdl.rtl.compiler.net import RST, ZERO, Bit, any_of, half_lsb, mux, scope, select, state, unit, update
from qrhdl.rtl.compiler.net.complex import Complex, any_nonzero, complex_word
from qrhdl.rtl.compiler.net.pipeline import Clocked
from qrhdl.rtl.givens.slot import Sample, Slot
from qrhdl.rtl.solver.division import rounding_offset


def as_constraint(core: BeamParameters, lane: Complex) -> Complex:
    """A lane's bits, read with a constraint's binary point."""
    return lane.each(lambda part: part.at(core.constraint.frac))


def as_lane(core: BeamParameters, constraint: Complex) -> Complex:
    """A constraint's bits, read with the data's binary point, so that they can travel in a lane."""
    return constraint.each(lambda part: part.at(core.frac))


def first_total(core: BeamParameters, x: Complex) -> Complex:
    """The start of a column's sum: its sample, and half an LSB that makes the final truncation round."""
    return x.plus(rounding_offset(core))


def finished_total(core: BeamParameters, total: Complex) -> tuple[Sample, Bit]:
    """A column's finished sum as a sample, and whether it was anything but zero before it was rounded."""
    value, overflow = total.saturate(core.format)
    has_signal = any_of(~part.equals(half_lsb(core.frac)) for part in total)
    return Sample(value, overflow), has_signal


class Preprocessed(NamedTuple):
    """The outputs of `preprocessor`, which come together."""

    out: Slot
    # For each free sensor: its reduced sample was not zero.
    has_signal: list[Bit]


@unit
def preprocessor(core: BeamParameters, slot: Slot, loads: Bit, enable: Bit) -> Preprocessed:
    """Takes the constrained sensors out of a snapshot x. The slot leaves {core.k} + 1 clocks after it came.

    It holds the constraints [S' t]. At each clock, one of the first {core.k} element(s) of x times its row of them is
    taken off the other elements, and off one more lane for the response t. The sums are exact, and are rounded once.

    A slot with `loads` holds a new row of the constraints, and the oldest row goes. A drain slot collects a row.
    """
    pipe = Clocked(enable)
    k = core.k
    x = slot.lanes

    # A new row of [S' t] comes with t in lane 0, and shifts in from the bottom.
    row_pattern = [complex_word(core.constraint, is_complex=True)] * (core.n - k + 1)
    constraints = state("constraint", [row_pattern] * k)
    newest = [as_constraint(core, lane) for lane in [*x[k:], x[0]]]
    update(constraints, [*constraints[1:], newest], enable=enable & loads, clear=RST)

    # Each clock takes one constrained sensor, times its row of the constraints, off all the sums.
    totals = [first_total(core, lane) for lane in [*x[k:], Complex(ZERO)]]
    waiting = x[:k]
    for index, row in enumerate(constraints):
        with scope(f"row{index}"):
            pivot = waiting[0]
            totals = [total.minus(pivot.times(factor)) for total, factor in zip(totals, row, strict=True)]
            totals = pipe.cut("total", totals)
            waiting = pipe.cut("x", waiting[1:])
    finished = [finished_total(core, total) for total in totals]
    samples = [sample for sample, _ in finished]
    has_signal = [is_nonzero for _, is_nonzero in finished[:-1]]

    token = slot.token.delayed(pipe, "reduced", k)
    response = [row[-1] for row in constraints]
    token = token._replace(is_trivial=~any_nonzero(response), overflow=any_of(sample.overflow for sample in samples))

    # To the solver, the constraints are the triangle's first k rows.
    rows_as_lanes = [[as_lane(core, factor) for factor in row] for row in constraints]
    drained = select(token.index, rows_as_lanes)
    lanes = mux(token.drain, drained, [sample.value for sample in samples])
    leaving = Slot(token, [Complex(ZERO)] * k + lanes).delayed(pipe, "leaving")
    return Preprocessed(leaving, pipe.cut("nonzero", has_signal))

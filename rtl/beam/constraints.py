"""The constraint preprocessor, which takes the k constrained sensors out of each snapshot."""

from typing import NamedTuple

from qrhdl.models.beam.parameters import BeamParameters
from qrhdl.rtl.compiler.net import RST, ZERO, Bit, any_of, half_lsb, mux, scope, select, state, unit, update
from qrhdl.rtl.compiler.net.complex import Complex, any_nonzero, complex_word
from qrhdl.rtl.compiler.net.pipeline import Clocked
from qrhdl.rtl.givens.slot import Sample, Slot


def first_total(core: BeamParameters, x: Complex) -> Complex:
    """Starting at half an LSB makes the final truncation round."""
    return x.plus(Complex(half_lsb(core.frac), half_lsb(core.frac)))


def reduced(core: BeamParameters, total: Complex) -> tuple[Sample, Bit]:
    """The finished total as a sample, and whether it was anything but zero before it was rounded."""
    return Sample(*total.saturate(core.format)), any_of(~part.equals(half_lsb(core.frac)) for part in total)


class Preprocessed(NamedTuple):
    out: Slot
    # For each free sensor: its reduced sample was not zero.
    has_signal: list[Bit]


@unit
def preprocessor(core: BeamParameters, slot: Slot, loads: Bit, enable: Bit) -> Preprocessed:
    """x less its first {core.k} element(s) times the constraints [S' t], one row of them per clock, rounded once.

    The slot leaves {core.k} + 1 clocks later, with the response's column as its last lane. A slot that `loads` holds
    a new row of the constraints, and the oldest goes. A drain slot collects a row.
    """
    pipe = Clocked(enable)
    k = core.k
    x = slot.lanes
    rows = state("constraint", [[complex_word(core.constraint, True)] * (core.n - k + 1)] * k)
    newest = [value.each(lambda part: part.at(core.constraint.frac)) for value in [*x[k:], x[0]]]
    update(rows, [*rows[1:], newest], enable=enable & loads, clear=RST)

    totals = [first_total(core, value) for value in [*x[k:], Complex(ZERO)]]
    pivots = x[:k]
    for index, row in enumerate(rows):
        with scope(f"row{index}"):
            moved = [total.minus(pivots[0].times(factor)) for total, factor in zip(totals, row, strict=True)]
            totals = pipe.cut("total", moved)
            pivots = pipe.cut("x", pivots[1:])
    samples, has_signal = zip(*(reduced(core, total) for total in totals), strict=True)

    token = slot.token.delayed(pipe, "reduced", k)
    token = token._replace(
        is_trivial=~any_nonzero([row[-1] for row in rows]), overflow=any_of(sample.overflow for sample in samples)
    )
    as_data = [[value.each(lambda part: part.at(core.frac)) for value in row] for row in rows]
    lanes = mux(token.drain, select(token.index, as_data), [sample.value for sample in samples])
    leaving = Slot(token, [Complex(ZERO)] * k + lanes).delayed(pipe, "leaving")
    return Preprocessed(leaving, pipe.cut("nonzero", list(has_signal[:-1])))

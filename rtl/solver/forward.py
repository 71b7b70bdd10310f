"""Forward substitution with the triangle's rows as they arrive, so that R is never stored."""

from typing import NamedTuple

from qrhdl.models.givens.estimate import noise_of
from qrhdl.models.givens.parameters import GivensParameters
from qrhdl.rtl.compiler.net import (
    HIGH,
    LOW,
    RST,
    Bit,
    Value,
    any_of,
    half_lsb,
    mux,
    register,
    scope,
    select,
    state,
    unit,
    update,
)
from qrhdl.rtl.compiler.net.complex import Complex
from qrhdl.rtl.compiler.net.pipeline import Clocked
from qrhdl.rtl.givens.slot import Slot
from qrhdl.rtl.lib.estimate import inverse_level, level, peak
from qrhdl.rtl.lib.polar import to_polar
from qrhdl.rtl.solver import estimate
from qrhdl.rtl.solver.division import Result, Solved, Verdict, any_sum, divider, sum_format
from qrhdl.rtl.solver.estimate import ANY_PROBES


class Step(NamedTuple):
    picking: Bit
    scaling: Bit
    dividing: Bit
    storing: Bit
    subtracting: Bit
    sending: Bit


@unit
def forward_solver(core: GivensParameters, n: int, slot: Slot, residual: Value, advance: Bit, busy: Bit) -> Solved:
    """The row b^T R^-1 C. b comes first, in a bypass slot; each drain slot then eliminates one of its elements.

    For row k it takes the slot, and then has these steps, a clock each:
    picking: sum k; scaling, dividing: it goes through `divide`; storing: it is y; subtracting: y times the row
    After the last row, sending gives the result. `residual` is the level of its norm, and must stand still meanwhile.
    """
    pipe = Clocked(advance)
    step = state("step", Step(*[LOW] * 6))
    row = token, lanes = register("held", slot, enable=advance & ~busy)
    starting = ~busy & slot.token.drain
    loading = ~busy & slot.token.bypass
    totals = state("total", [any_sum(core, n)] * len(lanes))

    picked = pipe.cut("picked", select(token.index, totals[:n]))
    with scope("divide"):
        division = divider(core, pipe, picked, token.divisor, token.negligible)
    y = pipe.cut("y", division.quotient)
    moved = [
        (total.minus if column < n else total.plus)(y.times(lane)).narrowed(sum_format(core, n).word)
        for column, (total, lane) in enumerate(zip(totals, lanes, strict=True))
    ]
    half = Complex(*[half_lsb(core.frac)] * (1 + core.is_complex))
    initial = [*slot.lanes[:n], *[half] * (len(totals) - n)]
    update(totals, mux(busy, moved, initial), enable=advance & (step.subtracting | loading))

    is_bottom = token.index.equals(n - 1)
    pipe.update(step, Step(starting, *step[:4], step.subtracting & is_bottom))
    lost_rank, overflow = raised = state("lost_rank", LOW), state("overflow", LOW)
    gathered = lost_rank | token.has_lost_rank(core), overflow | token.overflow | division.overflow
    update(raised, gathered, enable=advance & step.storing, clear=RST | (advance & step.sending))

    x, lost = map(list, zip(*(total.saturate(core.format) for total in totals[n:]), strict=True))
    with scope("estimator"):
        error = forward_estimator(core, n, pipe, step, loading, row, division.numerator, residual)
    verdict = Verdict.of(error - level(peak(x)), token.is_trivial, lost_rank, any_of([overflow, *lost]))
    stays_busy = starting | (busy & ~(step.subtracting & ~is_bottom) & ~step.sending)
    return Solved(Result(step.sending, x, HIGH, verdict), stays_busy)


@unit
def forward_estimator(
    core: GivensParameters,
    n: int,
    pipe: Clocked,
    step: Step,
    loading: Bit,
    row: Slot,
    numerator: Complex,
    residual: Value,
) -> Value:
    """The level of the result's error in LSB, 4 steps to a factor of two, while the solver is sending.

    Two probe vectors go through the solver's steps in coarse polar form, and measure how R^-1 magnifies noise.
    `numerator` comes with dividing.
    """
    token = row.token
    totals = state("total", [ANY_PROBES] * n)
    inverse = inverse_level(core, token.divisor.inverse)
    picked = pipe.cut("picked", select(token.index, totals))
    probes = pipe.cut("probe", estimate.divide_probes(picked, token.divisor.exponent, inverse))
    for column, total in enumerate(totals):
        with scope(f"column{column}"):
            reduced = estimate.reduce_probes(total, probes, pipe.cut("factor", to_polar(row.lanes[column])))
        first = estimate.first_probes(Value.constant(column), n)
        update(
            total, mux(loading, first, reduced if column else total), enable=pipe.enable & (step.subtracting | loading)
        )

    c = pipe.cut("c", level(peak(row.lanes[n:])))
    y = pipe.cut("y", estimate.unknown_level(core, peak([numerator]), inverse))
    norms = estimate.forward_norms(pipe, probes, c, y, token.index.equals(0), step.storing)
    noise = noise_of(core, n, len(row.lanes) - n)
    return pipe.cut("level", estimate.forward_error(core, noise, token.age, residual, norms))

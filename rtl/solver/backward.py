"""Back-substitution with the triangle's rows as they arrive, so that R is never stored."""

from typing import NamedTuple

from qrhdl.models.givens.estimate import noise_of
from qrhdl.models.givens.parameters import GivensParameters
from qrhdl.rtl.compiler.net import (
    LOW,
    RST,
    Bit,
    Value,
    any_of,
    count,
    mux,
    register,
    scope,
    select,
    state,
    unit,
    update,
)
from qrhdl.rtl.compiler.net.complex import Complex, complex_word
from qrhdl.rtl.compiler.net.pipeline import Clocked
from qrhdl.rtl.givens.slot import Slot, Token
from qrhdl.rtl.lib.estimate import inverse_level, peak
from qrhdl.rtl.lib.polar import to_polar
from qrhdl.rtl.solver import estimate
from qrhdl.rtl.solver.division import Result, Solved, Verdict, any_sum, divider, sum_format
from qrhdl.rtl.solver.estimate import ANY_PROBES


class Step(NamedTuple):
    fetching: Bit
    adding: Bit
    scaling: Bit
    dividing: Bit
    storing: Bit
    sending: Bit


@unit
def backward_solver(core: GivensParameters, n: int, slot: Slot, residual: Value, advance: Bit, busy: Bit) -> Solved:
    """X = R^-1 C, from the drain slots, which come last row first. All right-hand sides are worked on at once.

    For row k it takes the slot, and then has these steps, a clock each:
    fetching, {n} - k times: an element of the row and its unknown; adding, a clock behind: their product is taken off
    scaling, dividing: the sum goes through `divide*`; storing: it is unknown k
    After row 0, sending gives the {n} rows of X. `residual` is the level of its norm, and must stand still meanwhile.
    """
    pipe = Clocked(advance)
    step = state("step", Step(*[LOW] * 6))
    column = state("column", count(n - 1))
    token, lanes = register("held", slot, enable=advance & ~busy)
    starting = ~busy & slot.token.drain
    rhs = len(lanes) - n
    x = state("x", [[complex_word(core.format, core.is_complex)] * rhs] * n)
    totals = state("total", [any_sum(core, n)] * rhs)

    known = select(column, x)
    element = select(column, lanes[:n])
    factor = pipe.cut("factor", element)
    unknowns = pipe.cut("unknown", known)
    reduced = [
        total.minus(factor.times(unknown)).narrowed(sum_format(core, n).word)
        for total, unknown in zip(totals, unknowns, strict=True)
    ]
    # A single unknown has no terms to take off, and so needs no multiplier for them.
    update(totals, mux(busy & Bit(n > 1), reduced, slot.lanes[n:]), enable=advance & (step.adding | ~busy))
    divisions = []
    for place, total in enumerate(totals):
        with scope(f"divide{place}"):
            divisions.append(divider(core, pipe, total, token.divisor, token.negligible))
    numerators, quotients, overflows = map(list, zip(*divisions, strict=True))
    for index, stored in enumerate(x):
        update(stored, quotients, enable=advance & step.storing & token.index.equals(index))

    at_diagonal = column.equals(token.index)
    is_top = token.index.equals(0)
    is_last = column.equals(n - 1)
    more = step.fetching & ~at_diagonal
    done = step.sending & is_last
    sending = (step.storing & is_top) | (step.sending & ~is_last)
    pipe.update(step, Step(starting | more, more, step.fetching & at_diagonal, step.scaling, step.dividing, sending))
    moved = mux(more, column - 1, mux(step.sending, column + 1, column))
    update(column, mux(busy, moved, n - 1).unsigned(column.width - 1), enable=advance)

    lost_rank, overflow = raised = state("lost_rank", LOW), state("overflow", LOW)
    gathered = lost_rank | token.has_lost_rank(core), any_of([overflow, token.overflow, *overflows])
    update(raised, gathered, enable=advance & step.storing, clear=RST | (advance & done))
    with scope("estimator"):
        error = backward_estimator(core, n, pipe, step, token, column, element, numerators, residual)
    result = Result(step.sending, known, is_last, Verdict.of(error, token.is_trivial, lost_rank, overflow))
    return Solved(result, starting | (busy & ~(step.storing & ~is_top) & ~done))


@unit
def backward_estimator(
    core: GivensParameters,
    n: int,
    pipe: Clocked,
    step: Step,
    token: Token,
    column: Value,
    element: Complex,
    numerators: list[Complex],
    residual: Value,
) -> Value:
    """The level of X's relative error, 4 steps to a factor of two, while the solver is sending.

    Two probe vectors go through the solver's steps in coarse polar form, and measure how R^-1 magnifies noise.
    `element` comes with fetching, and `numerators` with dividing.
    """
    totals = state("total", ANY_PROBES)
    probes = state("probe", [ANY_PROBES] * n)
    known = pipe.cut("known", select(column, probes))
    factor = pipe.cut("factor", to_polar(element))
    inverse = inverse_level(core, token.divisor.inverse)
    divided = estimate.divide_probes(totals, token.divisor.exponent, inverse)
    following = mux(step.scaling, divided, estimate.first_probes(token.index, n))
    reduced = estimate.reduce_probes(totals, known, factor)
    update(totals, mux(step.adding & Bit(n > 1), reduced, following), enable=pipe.enable)
    for index, stored in enumerate(probes):
        update(stored, totals, enable=pipe.enable & step.dividing & token.index.equals(index))

    is_first = token.index.equals(n - 1)
    plain = estimate.norm(pipe, "plain_norm", totals.plain.level, is_first, step.dividing)
    weighted = estimate.norm(pipe, "weighted_norm", totals.weighted.level, is_first, step.dividing)
    unknown = pipe.cut("unknown", estimate.unknown_level(core, peak(numerators), inverse))
    x_norm = estimate.norm(pipe, "x_norm", unknown, is_first, step.storing)
    noise = noise_of(core, n, len(numerators))
    error = pipe.cut("error", estimate.backward_error(core, noise, token.age, residual, plain, weighted))
    return error.relative_to(x_norm).named("level")

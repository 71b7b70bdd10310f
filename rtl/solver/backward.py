"""Back-substitution with the triangle's rows as they arrive, so that R is never stored.

A drained row k is [R C]'s, and gives x[k] = (c[k] - Σ R[k, j] x[j]) / R[k, k], where j runs from n - 1 down to k + 1.
"""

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
)  # fmt: skip
from qrhdl.rtl.compiler.net.complex import Complex, complex_word
from qrhdl.rtl.compiler.net.pipeline import Clocked
from qrhdl.rtl.givens.slot import Slot, Token
from qrhdl.rtl.lib.estimate import inverse_level, peak
from qrhdl.rtl.lib.polar import to_polar
from qrhdl.rtl.solver import estimate
from qrhdl.rtl.solver.division import Division, divider, sum_format, sum_pattern
from qrhdl.rtl.solver.estimate import PROBES_PATTERN
from qrhdl.rtl.solver.results import SolutionRow, SolutionStatus, SolverOutput


class BackwardStrobes(NamedTuple):
    """The backward solver's state: a bit for each of its steps, high at the clocks when it does that step."""

    # An element of the row, and the unknowns that it multiplies, are read. The diagonal's turn is only a wait.
    fetching: Bit = LOW
    # Their products are taken off the sums, while the next are fetched.
    adding: Bit = LOW
    # The divider's two clocks.
    scaling: Bit = LOW
    dividing: Bit = LOW
    # The quotients become the row's unknowns.
    storing: Bit = LOW
    # A row of X goes out.
    sending: Bit = LOW


@unit
def backward_solver(
    core: GivensParameters, n: int, slot: Slot, residual_norm: Value, advance: Bit, busy: Bit
) -> SolverOutput:
    """Solves R X = C by back-substitution. The rows of [R C] come in drain slots, last row first.

    It takes row k while it is not `busy`, and works on all right-hand sides at once. `step` has a bit for each step:
    fetching, {n} - k clocks: it reads an element of the row, and the unknown that this multiplies
    adding, a clock behind: their product is taken off the sum, which started at the row of C
    scaling, dividing: the sum goes through `divide*`
    storing: the quotient becomes unknown k
    sending, after row 0: the {n} rows of X go out, one per clock

    `residual_norm` is for the error estimate, and must stand still while the solver is busy.
    """
    pipe = Clocked(advance)
    step = state("step", BackwardStrobes())
    column = state("column", count(n - 1))
    token, lanes = register("held", slot, enable=advance & ~busy)
    starting = (~busy & slot.token.drain).named("starting")

    rhs = len(lanes) - n
    row_pattern = [complex_word(core.format, core.is_complex)] * rhs
    x = state("x", [row_pattern] * n)
    totals = state("total", [sum_pattern(core, n)] * rhs)

    # Fetching and adding. While the solver is idle, the sums follow C in the slot that it may be about to take.
    known = select(column, x)
    element = select(column, lanes[:n])
    reduced = _minus_products(core, n, totals, pipe.cut("factor", element), pipe.cut("unknown", known))
    # A single unknown has no terms to take off, and so needs no multiplier for them.
    is_reducing = busy if n > 1 else LOW
    next_totals = mux(is_reducing, reduced, slot.lanes[n:])
    update(totals, next_totals, enable=advance & (step.adding | ~busy))

    # Scaling, dividing and storing.
    divisions = []
    for place, total in enumerate(totals):
        with scope(f"divide{place}"):
            divisions.append(divider(core, pipe, total, token.divisor, token.negligible))
    quotients = [division.quotient for division in divisions]
    for index, stored in enumerate(x):
        update(stored, quotients, enable=advance & step.storing & token.index.equals(index))

    progress = _sequence(n, pipe, step, column, token, starting, busy)
    lost_rank, overflow = _job_flags(core, token, divisions, advance, step.storing, progress.job_ends)
    numerators = [division.numerator for division in divisions]
    with scope("estimator"):
        error = backward_estimator(core, n, pipe, step, token, column, element, numerators, residual_norm)
    status = SolutionStatus.of(error, token.is_trivial, lost_rank, overflow)

    # The solver lets the array move again after storing any row but the top one, and after sending.
    wants_next_row = step.storing & ~progress.is_top_row
    stays_busy = starting | (busy & ~wants_next_row & ~progress.job_ends)
    return SolverOutput(SolutionRow(step.sending, known, progress.is_last_column, status), stays_busy)


def _minus_products(
    core: GivensParameters, n: int, totals: list[Complex], element: Complex, unknowns: list[Complex]
) -> list[Complex]:
    """Each right-hand side's sum, less an element of R times that side's unknown."""
    reduced = []
    for total, unknown in zip(totals, unknowns, strict=True):
        difference = total.minus(element.times(unknown))
        reduced.append(difference.narrowed(sum_format(core, n).word))
    return reduced


class _Progress(NamedTuple):
    is_top_row: Bit
    is_last_column: Bit
    # The last row of X is going out.
    job_ends: Bit


def _sequence(
    n: int, pipe: Clocked, step: BackwardStrobes, column: Value, token: Token, starting: Bit, busy: Bit
) -> _Progress:
    """Drives `step` and `column`, which counts down to the diagonal while fetching, and up from 0 while sending."""
    at_diagonal = column.equals(token.index).named("at_diagonal")
    is_top_row = token.index.equals(0).named("is_top_row")
    is_last_column = column.equals(n - 1)
    has_term = (step.fetching & ~at_diagonal).named("has_term")
    job_ends = (step.sending & is_last_column).named("job_ends")

    sending = (step.storing & is_top_row) | (step.sending & ~is_last_column)
    next_step = BackwardStrobes(
        fetching=starting | has_term,
        adding=has_term,
        scaling=step.fetching & at_diagonal,
        dividing=step.scaling,
        storing=step.dividing,
        sending=sending,
    )
    pipe.update(step, next_step)

    column_before = column - 1
    next_column = mux(step.sending, column + 1, column)
    next_column = mux(has_term, column_before, next_column)
    next_column = mux(busy, next_column, n - 1)
    update(column, next_column.unsigned(column.width - 1), enable=pipe.enable)
    return _Progress(is_top_row, is_last_column, job_ends)


def _job_flags(
    core: GivensParameters, token: Token, divisions: list[Division], advance: Bit, storing: Bit, job_ends: Bit
) -> tuple[Bit, Bit]:
    """Two registers: whether any row that the job has stored so far had lost rank, and whether any overflowed."""
    lost_rank = state("lost_rank", LOW)
    overflow = state("overflow", LOW)
    next_lost_rank = lost_rank | token.has_lost_rank(core)
    next_overflow = any_of([overflow, token.overflow, *(division.overflow for division in divisions)])

    enable = advance & storing
    clear = RST | (advance & job_ends)
    update(lost_rank, next_lost_rank, enable=enable, clear=clear)
    update(overflow, next_overflow, enable=enable, clear=clear)
    return lost_rank, overflow


@unit
def backward_estimator(
    core: GivensParameters,
    n: int,
    pipe: Clocked,
    step: BackwardStrobes,
    token: Token,
    column: Value,
    element: Complex,
    numerators: list[Complex],
    residual_norm: Value,
) -> Value:
    """Estimates the relative error of X. The result stands while the solver is sending.

    Sizes are levels: logarithms, with 4 steps to a factor of two. Two probe vectors go through the solver's steps,
    as a level and an angle, and their norms measure how R^-1 magnifies noise. `element` comes with fetching, and
    `numerators` with dividing.
    """
    totals = state("total", PROBES_PATTERN)
    probes = state("probe", [PROBES_PATTERN] * n)
    known = pipe.cut("known", select(column, probes))
    factor = pipe.cut("factor", to_polar(element))
    inverse = inverse_level(core, token.divisor.inverse).named("inverse_level")
    diagonal = estimate.diagonal_level(token.divisor.exponent, inverse)

    # The sums rest at their starting values, lose a term at each adding, and are divided in place at scaling.
    divided = estimate.divide_probes(totals, diagonal)
    next_totals = mux(step.scaling, divided, estimate.first_probes(token.index, n))
    reduced = estimate.reduce_probes(totals, known, factor)
    is_reducing = step.adding if n > 1 else LOW
    update(totals, mux(is_reducing, reduced, next_totals), enable=pipe.enable)
    for index, stored in enumerate(probes):
        update(stored, totals, enable=pipe.enable & step.dividing & token.index.equals(index))

    is_first_row = token.index.equals(n - 1).named("is_first_row")
    norms = estimate.backward_norms(pipe, totals, diagonal, is_first_row, step.dividing)
    unknown = pipe.cut("unknown_level", estimate.unknown_level(core, peak(numerators), inverse))
    x_norm = estimate.norm(pipe, "x_norm", unknown, is_first_row, step.storing)

    noise = noise_of(core, n, rhs=len(numerators))
    error = estimate.backward_error(core, noise, token, residual_norm, norms)
    error = pipe.cut("error", error)
    return error.relative_to(x_norm).named("level")

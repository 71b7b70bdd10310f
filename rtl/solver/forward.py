"""Forward substitution with the triangle's rows as they arrive, so that R is never stored.

It solves yR = b and forms yC together, with one sum for each column of [R C]. R's sums start at b, and C's at zero.
Row k gives y[k] = sum k / R[k, k]. Then y[k] times the row is taken off R's sums, and added to C's.
"""

from typing import NamedTuple

from qrhdl.models.givens.estimate import noise_of
from qrhdl.models.givens.parameters import GivensParameters
from qrhdl.rtl.compiler.net import HIGH, LOW, RST, Bit, Value, any_of, mux, register, scope, select, state, unit, update
from qrhdl.rtl.compiler.net.complex import Complex
from qrhdl.rtl.compiler.net.pipeline import Clocked
from qrhdl.rtl.givens.slot import Sample, Slot, Token
from qrhdl.rtl.lib.estimate import inverse_level, level, peak
from qrhdl.rtl.lib.polar import to_polar
from qrhdl.rtl.solver import estimate
from qrhdl.rtl.solver.division import divider, rounding_offset, sum_format, sum_pattern
from qrhdl.rtl.solver.estimate import PROBES_PATTERN
from qrhdl.rtl.solver.results import SolutionRow, SolutionStatus, SolverOutput


class ForwardStrobes(NamedTuple):
    """The forward solver's state: a bit for each of its steps, high at the clock when it does that step."""

    # The sum of the row's diagonal column is read.
    picking: Bit = LOW
    # The divider's two clocks.
    scaling: Bit = LOW
    dividing: Bit = LOW
    # The quotient becomes y.
    storing: Bit = LOW
    # y times the row goes into all the sums.
    subtracting: Bit = LOW
    # The result goes out.
    sending: Bit = LOW


@unit
def forward_solver(
    core: GivensParameters, n: int, slot: Slot, residual_norm: Value, advance: Bit, busy: Bit
) -> SolverOutput:
    """Solves y R = b by forward substitution, and gives the one row y C.

    b comes first, in a bypass slot, and starts the sums. The rows of [R C] follow in drain slots, top row first.
    It takes row k while it is not `busy`. `step` has a bit for each step, and each takes a clock:
    picking: it reads sum k
    scaling, dividing: that goes through `divide`
    storing: the quotient becomes `y`
    subtracting: y times the row is taken off the sums of R's columns, and added to those of C's
    sending, after the last row: the sums of C's columns go out

    `residual_norm` is for the error estimate, and must stand still while the solver is busy.
    """
    pipe = Clocked(advance)
    step = state("step", ForwardStrobes())
    row = register("held", slot, enable=advance & ~busy)
    token = row.token
    starting = (~busy & slot.token.drain).named("starting")
    loading = (~busy & slot.token.bypass).named("loading")
    totals = state("total", [sum_pattern(core, n)] * len(row.lanes))

    picked = pipe.cut("picked", select(token.index, totals[:n]))
    with scope("divide"):
        division = divider(core, pipe, picked, token.divisor, token.negligible)
    y = pipe.cut("y", division.quotient)

    with_row = _with_row(core, n, totals, y, row.lanes)
    rhs = len(totals) - n
    initial = slot.lanes[:n] + [rounding_offset(core)] * rhs
    update(totals, mux(busy, with_row, initial), enable=advance & (step.subtracting | loading))

    is_last_row = token.index.equals(n - 1).named("is_last_row")
    next_step = ForwardStrobes(
        picking=starting,
        scaling=step.picking,
        dividing=step.scaling,
        storing=step.dividing,
        subtracting=step.storing,
        sending=step.subtracting & is_last_row,
    )
    pipe.update(step, next_step)
    lost_rank, overflow = _job_flags(core, token, division.overflow, advance, step)

    results = [Sample(*total.saturate(core.format)) for total in totals[n:]]
    x = [result.value for result in results]
    with scope("estimator"):
        error = forward_estimator(core, n, pipe, step, loading, row, division.numerator, residual_norm)
    relative_error = (error - level(peak(x))).named("relative_error")
    overflow = any_of([overflow, *(result.overflow for result in results)])
    status = SolutionStatus.of(relative_error, token.is_trivial, lost_rank, overflow)

    # The solver lets the array move again after subtracting any row but the last, and after sending.
    wants_next_row = step.subtracting & ~is_last_row
    stays_busy = starting | (busy & ~wants_next_row & ~step.sending)
    return SolverOutput(SolutionRow(step.sending, x, HIGH, status), stays_busy)


def _with_row(core: GivensParameters, n: int, totals: list[Complex], y: Complex, row: list[Complex]) -> list[Complex]:
    """The sums with y times the row taken off the first n, and added to the rest."""
    next_totals = []
    for column, (total, element) in enumerate(zip(totals, row, strict=True)):
        product = y.times(element)
        next_total = total.minus(product) if column < n else total.plus(product)
        next_totals.append(next_total.narrowed(sum_format(core, n).word))
    return next_totals


def _job_flags(
    core: GivensParameters, token: Token, y_overflow: Bit, advance: Bit, step: ForwardStrobes
) -> tuple[Bit, Bit]:
    """Two registers: whether any row of the job so far had lost rank, and whether any overflowed."""
    lost_rank = state("lost_rank", LOW)
    overflow = state("overflow", LOW)
    next_lost_rank = lost_rank | token.has_lost_rank(core)
    next_overflow = overflow | token.overflow | y_overflow

    enable = advance & step.storing
    clear = RST | (advance & step.sending)
    update(lost_rank, next_lost_rank, enable=enable, clear=clear)
    update(overflow, next_overflow, enable=enable, clear=clear)
    return lost_rank, overflow


@unit
def forward_estimator(
    core: GivensParameters,
    n: int,
    pipe: Clocked,
    step: ForwardStrobes,
    loading: Bit,
    row: Slot,
    numerator: Complex,
    residual_norm: Value,
) -> Value:
    """Estimates the error of the result, in LSB. The estimate stands while the solver is sending.

    Sizes are levels: logarithms, with 4 steps to a factor of two. Two probe vectors go through the solver's steps,
    as a level and an angle, and their norms measure how R^-1 magnifies noise. `numerator` comes with dividing.
    """
    token = row.token
    totals = state("total", [PROBES_PATTERN] * n)
    inverse = inverse_level(core, token.divisor.inverse).named("inverse_level")
    picked = pipe.cut("picked", select(token.index, totals))
    diagonal = estimate.diagonal_level(token.divisor.exponent, inverse)
    probes = pipe.cut("probe", estimate.divide_probes(picked, diagonal))

    for column, total in enumerate(totals):
        # Column 0 has no element above its diagonal, so nothing is taken off its sum.
        reduced = total
        if column > 0:
            with scope(f"column{column}"):
                factor = pipe.cut("factor", to_polar(row.lanes[column]))
                reduced = estimate.reduce_probes(total, probes, factor)
        initial = estimate.first_probes(Value.constant(column), n)
        update(total, mux(loading, initial, reduced), enable=pipe.enable & (step.subtracting | loading))

    c = pipe.cut("c_level", level(peak(row.lanes[n:])))
    y = pipe.cut("y_level", estimate.unknown_level(core, peak([numerator]), inverse))
    norms = estimate.forward_norms(pipe, probes, c, y, is_first=token.index.equals(0), when=step.storing)
    noise = noise_of(core, n, rhs=len(row.lanes) - n)
    return pipe.cut("level", estimate.forward_error(core, noise, token, residual_norm, norms))

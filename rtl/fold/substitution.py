"""The arithmetic of a folded core's solver. It does one step of `models.fold.program` at a time.

An unknown is a sum of terms, one for each step, and then a division. Every step computes all that any step might
need, and its actions say which of the results count.
"""

from typing import NamedTuple

from qrhdl.models.fold.program import Does
from qrhdl.models.givens.estimate import noise_of
from qrhdl.models.givens.parameters import GivensParameters
from qrhdl.rtl.compiler.net import HIGH, LOW, ZERO, Bit, Value, any_of, delay, mux, register, scope, unit
from qrhdl.rtl.compiler.net.complex import Complex
from qrhdl.rtl.compiler.net.pipeline import Pipe
from qrhdl.rtl.compiler.retiming import Timing, Turn, retimed
from qrhdl.rtl.givens.slot import Token
from qrhdl.rtl.lib.estimate import inverse_level, level, peak
from qrhdl.rtl.lib.polar import to_polar
from qrhdl.rtl.solver import estimate
from qrhdl.rtl.solver.division import divider, rounding_offset, sum_format, sum_pattern
from qrhdl.rtl.solver.estimate import PROBES_PATTERN, Probes
from qrhdl.rtl.solver.results import SolutionStatus


class Actions(NamedTuple):
    """What a step does, as a bit for each flag of `Does`, in the same order."""

    # The sum starts at the element, or at zero; or it loses the element times the known value.
    start: Bit
    clear: Bit
    subtract: Bit
    # The sum is finished. Over the row's diagonal it is an unknown; or, negated and rounded, a forward result.
    divide: Bit
    round: Bit
    # The element's size is noted, for the error estimate.
    scan: Bit
    # The step is the first whose size is noted for this row; it is the last, and the norms take the row in.
    open: Bit
    close: Bit
    # The row is the job's first; the step completes the job's flags and estimate.
    first: Bit
    judge: Bit
    # The known value joins the outgoing beat; it completes that beat; and that beat is the job's last.
    send: Bit
    push: Bit
    last: Bit

    @classmethod
    def of(cls, does: Value) -> "Actions":
        """The bits of a step's `does`."""
        places = [flag.bit_length() - 1 for flag in Does]
        return cls(*(does.bit(place) for place in places))


class Known(NamedTuple):
    """An unknown that has been solved for, and the same element of the error estimate's probes."""

    x: Complex
    probes: Probes


class Operands(NamedTuple):
    """The inputs of one step."""

    actions: Actions
    # Which unknown the sum is for, and the address at which it is to be stored.
    unknown: Value
    target: Value
    # The token of the element's row, and the level of the norm of the job's residual.
    token: Token
    norm: Value
    # An element of the buffered rows, and the value that it multiplies.
    element: Complex
    known: Known


class Term(NamedTuple):
    """The outputs of one step. The first four are its operands, delayed."""

    actions: Actions
    target: Value
    token: Token
    norm: Value
    # What to store at `target`, if the step finishes a sum.
    known: Known
    # The `peak` of the value whose size this step notes, and that of the quotient's numerator.
    noted: Value
    numerator: Value
    overflow: Bit


@unit
def solver_term(
    core: GivensParameters, n: int, is_forward: bool, timing: Timing, turn: Turn, operands: Operands
) -> Term:
    """Does one step of a substitution: it takes an element times a known value off the sum that it holds.

    It also divides that sum by the row's diagonal, and does the same to the error estimate's probes. All outputs come
    {timing.clocks} clocks after the operands. `operands_actions` says how the sum starts, and which outputs count.
    """

    def cell(pipe: Pipe) -> Term:
        actions = operands.actions
        total = _accumulate(core, n, pipe, operands)
        with scope("divide"):
            division = divider(core, pipe, total, operands.token.divisor, operands.token.negligible)
        probes = _accumulate_probes(core, n, pipe, operands)

        x = division.quotient
        overflow = actions.divide & division.overflow
        numerator = peak([division.numerator])
        noted = numerator
        if is_forward:
            # Terms are only ever subtracted, so the sum for a result holds its negative.
            result, result_overflow = rounding_offset(core).minus(total).saturate(core.format)
            x = mux(actions.round, result, x)
            overflow = overflow | (actions.round & result_overflow)
            noted = mux(actions.scan, peak([operands.element]), peak([result]))
        return Term(
            actions, operands.target, operands.token, operands.norm, Known(x, probes), noted, numerator, overflow
        )

    return retimed(timing, turn, cell, inputs=operands)


def _accumulate(core: GivensParameters, n: int, pipe: Pipe, operands: Operands) -> Complex:
    """The exact sum, with this step's term in it."""
    actions = operands.actions
    zero = Complex(ZERO)
    total = pipe.state("sum", sum_pattern(core, n))

    product = operands.element.times(operands.known.x)
    subtracted = mux(actions.subtract, product, zero)
    term = mux(actions.start, operands.element, zero.minus(subtracted))
    kept = mux(actions.start | actions.clear, zero, total)
    return pipe.update(total, kept.plus(term).narrowed(sum_format(core, n).word))


def _accumulate_probes(core: GivensParameters, n: int, pipe: Pipe, operands: Operands) -> Probes:
    """The probes' sums with this step's term in them, over the row's diagonal."""
    actions = operands.actions
    totals = pipe.state("probe_sum", PROBES_PATTERN)
    first = estimate.first_probes(operands.unknown, n)
    reduced = estimate.reduce_probes(totals, operands.known.probes, to_polar(operands.element))
    # A single unknown has no terms to take off.
    starts = actions.start if n > 1 else HIGH
    totals = pipe.update(totals, mux(starts, first, reduced), when=actions.start | actions.subtract)

    divisor = operands.token.divisor
    diagonal = estimate.diagonal_level(divisor.exponent, inverse_level(core, divisor.inverse))
    return estimate.divide_probes(totals, diagonal)


@unit
def solver_status(
    core: GivensParameters, n: int, rhs: int, is_forward: bool, timing: Timing, turn: Turn, term: Term
) -> SolutionStatus:
    """Gathers a job's flags from the outputs of each step of the solver, and estimates the solution's error.

    The result is there {timing.clocks} + 1 clocks after the step with `judge`, and stands until the next job's.
    """

    def cell(pipe: Pipe) -> tuple[Bit, SolutionStatus]:
        largest = _largest_noted(pipe, term, is_forward)
        lost_rank, overflow = _job_flags(core, pipe, term)
        relative_error = _forward_error if is_forward else _backward_error
        error = relative_error(core, n, rhs, pipe, term, largest)
        return term.actions.judge, SolutionStatus.of(error, term.token.is_trivial, lost_rank, overflow)

    is_final, status = retimed(timing, turn, cell, inputs=term)
    step_ends = delay("step_ends", turn.starts, timing.clocks, reset=True)
    return register("status", status, enable=is_final & step_ends)


def _largest_noted(pipe: Pipe, term: Term, is_forward: bool) -> Value:
    """The `peak` of the sizes noted for this row so far. ORing them keeps the largest one's leading bit."""
    actions = term.actions
    largest = pipe.state("largest", term.noted)
    notes = (actions.scan | actions.round) if is_forward else actions.divide
    kept = mux(actions.open, 0, largest)
    return pipe.update(largest, kept | term.noted, when=notes)


class _JobFlags(NamedTuple):
    lost_rank: Bit = LOW
    overflow: Bit = LOW


def _job_flags(core: GivensParameters, pipe: Pipe, term: Term) -> _JobFlags:
    """Whether the job, up to and with this step, has lost rank, and whether it has overflowed."""
    token = term.token
    raised = pipe.state("job", _JobFlags())
    lost_rank = raised.lost_rank | (token.drain & token.has_lost_rank(core))
    overflow = any_of([raised.overflow, token.drain & token.overflow, term.overflow])
    flags = _JobFlags(lost_rank, overflow)
    pipe.update(raised, flags, clear=term.actions.judge)
    return flags


def _forward_error(core: GivensParameters, n: int, rhs: int, pipe: Pipe, term: Term, largest: Value) -> Value:
    """The level of a forward result's relative error. `largest` is that of a row of C, and at the end of the result."""
    actions = term.actions
    inverse = inverse_level(core, term.token.divisor.inverse)
    y = estimate.unknown_level(core, term.numerator, inverse)
    norms = estimate.forward_norms(pipe, term.known.probes, level(largest), y, actions.first, actions.close)
    error = estimate.forward_error(core, noise_of(core, n, rhs), term.token, term.norm, norms)
    return error - level(largest)


def _backward_error(core: GivensParameters, n: int, rhs: int, pipe: Pipe, term: Term, largest: Value) -> Value:
    """The level of X's relative error. `largest` is that of a row's numerators."""
    actions = term.actions
    probes = term.known.probes
    inverse = inverse_level(core, term.token.divisor.inverse)
    unknown = estimate.unknown_level(core, largest, inverse)

    diagonal = estimate.diagonal_level(term.token.divisor.exponent, inverse)
    norms = estimate.backward_norms(pipe, probes, diagonal, actions.first, actions.close)
    x_norm = estimate.norm(pipe, "x_norm", unknown, actions.first, actions.close)
    error = estimate.backward_error(core, noise_of(core, n, rhs), term.token, term.norm, norms)
    return error.relative_to(x_norm)

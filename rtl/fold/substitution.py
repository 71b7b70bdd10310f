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

    order: Actions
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

    order: Actions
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
def solver_term(core: GivensParameters, n: int, is_forward: bool, timing: Timing, turn: Turn, given: Operands) -> Term:
    """One step of a sum, with the error estimate's probes beside it, and the sum over its row's diagonal.

    All outputs come {timing.clocks} clocks after the operands. `given_order` says which of them count.
    """

    def cell(pipe: Pipe) -> Term:
        actions = given.order
        total = _accumulate(core, n, pipe, given)
        with scope("divide"):
            division = divider(core, pipe, total, given.token.divisor, given.token.negligible)
        probes = _accumulate_probes(core, n, pipe, given)

        x = division.quotient
        overflow = actions.divide & division.overflow
        numerator = peak([division.numerator])
        noted = numerator
        if is_forward:
            # Terms are only ever subtracted, so the sum for a result holds its negative.
            result, result_overflow = rounding_offset(core).minus(total).saturate(core.format)
            x = mux(actions.round, result, x)
            overflow = overflow | (actions.round & result_overflow)
            noted = mux(actions.scan, peak([given.element]), peak([result]))
        return Term(actions, given.target, given.token, given.norm, Known(x, probes), noted, numerator, overflow)

    return retimed(timing, turn, cell, inputs=given)


def _accumulate(core: GivensParameters, n: int, pipe: Pipe, given: Operands) -> Complex:
    """The exact sum, with this step's term in it."""
    actions = given.order
    zero = Complex(ZERO)
    total = pipe.state("sum", sum_pattern(core, n))

    product = given.element.times(given.known.x)
    subtracted = mux(actions.subtract, product, zero)
    term = mux(actions.start, given.element, zero.minus(subtracted))
    kept = mux(actions.start | actions.clear, zero, total)
    return pipe.update(total, kept.plus(term).narrowed(sum_format(core, n).word))


def _accumulate_probes(core: GivensParameters, n: int, pipe: Pipe, given: Operands) -> Probes:
    """The probes' sums with this step's term in them, over the row's diagonal."""
    actions = given.order
    totals = pipe.state("probe_sum", PROBES_PATTERN)
    first = estimate.first_probes(given.unknown, n)
    reduced = estimate.reduce_probes(totals, given.known.probes, to_polar(given.element))
    # A single unknown has no terms to take off.
    starts = actions.start if n > 1 else HIGH
    totals = pipe.update(totals, mux(starts, first, reduced), when=actions.start | actions.subtract)

    divisor = given.token.divisor
    return estimate.divide_probes(totals, divisor.exponent, inverse_level(core, divisor.inverse))


@unit
def solver_verdict(
    core: GivensParameters, n: int, rhs: int, is_forward: bool, timing: Timing, turn: Turn, found: Term
) -> SolutionStatus:
    """Gathers a job's flags and estimates its error. They stand from {timing.clocks} + 1 clocks after its last sum."""

    def cell(pipe: Pipe) -> tuple[Bit, SolutionStatus]:
        largest = _largest_noted(pipe, found, is_forward)
        lost_rank, overflow = _job_flags(core, pipe, found)
        relative_error = _forward_error if is_forward else _backward_error
        error = relative_error(core, n, rhs, pipe, found, largest)
        return found.order.judge, SolutionStatus.of(error, found.token.is_trivial, lost_rank, overflow)

    is_final, status = retimed(timing, turn, cell, inputs=found)
    step_ends = delay("has_come", turn.starts, timing.clocks, reset=True)
    return register("verdict", status, enable=is_final & step_ends)


def _largest_noted(pipe: Pipe, term: Term, is_forward: bool) -> Value:
    """The `peak` of the sizes noted for this row so far. ORing them keeps the largest one's leading bit."""
    actions = term.order
    largest = pipe.state("largest", term.noted)
    notes = (actions.scan | actions.round) if is_forward else actions.divide
    kept = mux(actions.open, 0, largest)
    return pipe.update(largest, kept | term.noted, when=notes)


def _job_flags(core: GivensParameters, pipe: Pipe, term: Term) -> tuple[Bit, Bit]:
    """Whether the job, up to and with this step, has lost rank, and whether it has overflowed."""
    token = term.token
    raised = pipe.state("flag", (LOW, LOW))
    had_lost_rank, had_overflow = raised
    lost_rank = had_lost_rank | (token.drain & token.has_lost_rank(core))
    overflow = any_of([had_overflow, token.drain & token.overflow, term.overflow])
    pipe.update(raised, (lost_rank, overflow), clear=term.order.judge)
    return lost_rank, overflow


def _forward_error(core: GivensParameters, n: int, rhs: int, pipe: Pipe, term: Term, largest: Value) -> Value:
    """The level of a forward result's relative error. `largest` is that of a row of C, and at the end of the result."""
    actions = term.order
    inverse = inverse_level(core, term.token.divisor.inverse)
    y = estimate.unknown_level(core, term.numerator, inverse)
    norms = estimate.forward_norms(pipe, term.known.probes, level(largest), y, actions.first, actions.close)
    error = estimate.forward_error(core, noise_of(core, n, rhs), term.token.age, term.norm, norms)
    return error - level(largest)


def _backward_error(core: GivensParameters, n: int, rhs: int, pipe: Pipe, term: Term, largest: Value) -> Value:
    """The level of X's relative error. `largest` is that of a row's numerators."""
    actions = term.order
    probes = term.known.probes
    inverse = inverse_level(core, term.token.divisor.inverse)
    unknown = estimate.unknown_level(core, largest, inverse)

    plain_norm = estimate.norm(pipe, "plain_norm", probes.plain.level, actions.first, actions.close)
    weighted_norm = estimate.norm(pipe, "weighted_norm", probes.weighted.level, actions.first, actions.close)
    x_norm = estimate.norm(pipe, "x_norm", unknown, actions.first, actions.close)
    error = estimate.backward_error(core, noise_of(core, n, rhs), term.token.age, term.norm, plain_norm, weighted_norm)
    return error.relative_to(x_norm)

"""The solver of a folded core. It buffers the drained rows, and goes through them by `models.fold.program`."""

from typing import Any, NamedTuple

from qrhdl.models.fold.program import FETCH_CLOCKS, TERM_CLOCKS, VERDICT_CLOCKS, Does, Program, Step
from qrhdl.models.givens.estimate import noise_of
from qrhdl.models.givens.parameters import Foldable, GivensParameters
from qrhdl.rtl.compiler.net import (
    LOW,
    RST,
    ZERO,
    Bit,
    Memory,
    Value,
    any_of,
    count,
    delay,
    half_lsb,
    mux,
    named,
    register,
    rom,
    scope,
    select,
    state,
    unit,
    update,
)  # fmt: skip
from qrhdl.rtl.compiler.net.complex import Complex, complex_word
from qrhdl.rtl.compiler.net.pipeline import Pipe
from qrhdl.rtl.compiler.retiming import Turn, retimed
from qrhdl.rtl.compiler.retiming.planning import Timing
from qrhdl.rtl.givens.slot import Token
from qrhdl.rtl.lib.estimate import inverse_level, level, peak
from qrhdl.rtl.lib.polar import to_polar
from qrhdl.rtl.lib.queue import Ring
from qrhdl.rtl.solver import estimate
from qrhdl.rtl.solver.division import Result, Verdict, any_sum, divider, sum_format
from qrhdl.rtl.solver.estimate import ANY_PROBES, Probes

# Beats that may still reach the output after the solver has been told that there is no room.
SOLVER_MARGIN = FETCH_CLOCKS


class Buffered(NamedTuple):
    """A slot that has left the array. Of one that is not a drain, the beamformer relays the last lane."""

    token: Token
    lanes: list[Complex]
    # The level of the residual's norm; a beamformer's estimate.
    norm: Value
    error: Value = ZERO


class Order(NamedTuple):
    """The bits of a step that reach the arithmetic; see `Does`."""

    start: Bit
    clear: Bit
    subtract: Bit
    divide: Bit
    round: Bit
    scan: Bit
    open: Bit
    close: Bit
    first: Bit
    judge: Bit
    send: Bit
    push: Bit
    last: Bit


class Known(NamedTuple):
    x: Complex
    probes: Probes


class Operands(NamedTuple):
    order: Order
    unknown: Value
    target: Value
    token: Token
    norm: Value
    element: Complex
    known: Known


class Found(NamedTuple):
    order: Order
    target: Value
    token: Token
    norm: Value
    known: Known
    # The value whose size this step notes, a quotient's numerator, and whether the step saturated.
    noted: Value
    numerator: Value
    overflow: Bit


def _term(core: GivensParameters, n: int, is_forward: bool, pipe: Pipe, given: Operands) -> Found:
    order = given.order
    token = given.token
    zero = Complex(ZERO)
    total = pipe.state("sum", any_sum(core, n))
    product = given.element.times(given.known.x)
    term = mux(order.start, given.element, zero.minus(mux(order.subtract, product, zero)))
    following = mux(order.start | order.clear, zero, total).plus(term).narrowed(sum_format(core, n).word)
    total = pipe.update(total, following)
    with scope("divide"):
        division = divider(core, pipe, total, token.divisor, token.negligible)

    probes = pipe.state("probe_sum", ANY_PROBES)
    first = estimate.first_probes(given.unknown, n)
    reduced = estimate.reduce_probes(probes, given.known.probes, to_polar(given.element))
    probes = pipe.update(probes, mux(order.start | Bit(n == 1), first, reduced), when=order.start | order.subtract)
    probes = estimate.divide_probes(probes, token.divisor.exponent, inverse_level(core, token.divisor.inverse))

    x = division.quotient
    overflow = order.divide & division.overflow
    numerator = peak([division.numerator])
    noted = numerator
    if is_forward:
        half = Complex(*[half_lsb(core.frac)] * (1 + core.is_complex))
        result, lost = half.minus(total).saturate(core.format)
        x = mux(order.round, result, x)
        overflow = overflow | (order.round & lost)
        noted = mux(order.scan, peak([given.element]), peak([result]))
    return Found(order, given.target, token, given.norm, Known(x, probes), noted, numerator, overflow)


@unit
def solver_term(core: GivensParameters, n: int, is_forward: bool, timing: Timing, turn: Turn, given: Operands) -> Found:
    """One step of a sum, with the error estimate's probes beside it, and the sum over its row's diagonal.

    All outputs come {timing.clocks} clocks after the operands. `given_order` says which of them count.
    """
    return retimed(timing, turn, lambda pipe, operands: _term(core, n, is_forward, pipe, operands), given)


def _verdict(
    core: GivensParameters, n: int, rhs: int, is_forward: bool, pipe: Pipe, found: Found
) -> tuple[Bit, Verdict]:
    order = found.order
    token = found.token
    probes = found.known.probes
    largest = pipe.state("largest", found.noted)
    notes = order.scan | order.round if is_forward else order.divide
    largest = pipe.update(largest, mux(order.open, 0, largest) | found.noted, when=notes)

    raised = pipe.state("flag", (LOW, LOW))
    lost_rank = raised[0] | (token.drain & token.has_lost_rank(core))
    overflow = any_of([raised[1], token.drain & token.overflow, found.overflow])
    pipe.update(raised, (lost_rank, overflow), clear=order.judge)

    noise = noise_of(core, n, rhs)
    inverse = inverse_level(core, token.divisor.inverse)
    if is_forward:
        y = estimate.unknown_level(core, found.numerator, inverse)
        norms = estimate.forward_norms(pipe, probes, level(largest), y, order.first, order.close)
        error = estimate.forward_error(core, noise, token.age, found.norm, norms) - level(largest)
    else:
        terms = {"plain": probes.plain.level, "weighted": probes.weighted.level}
        terms["x"] = estimate.unknown_level(core, largest, inverse)
        plain, weighted, x = (
            estimate.norm(pipe, f"{name}_norm", term, order.first, order.close) for name, term in terms.items()
        )
        error = estimate.backward_error(core, noise, token.age, found.norm, plain, weighted).relative_to(x)
    return order.judge, Verdict.of(error, token.is_trivial, lost_rank, overflow)


@unit
def solver_verdict(
    core: GivensParameters, n: int, rhs: int, is_forward: bool, timing: Timing, turn: Turn, found: Found
) -> Verdict:
    """Gathers a job's flags and estimates its error. They stand from {timing.clocks} + 1 clocks after its last sum."""
    is_final, verdict = retimed(timing, turn, lambda pipe, step: _verdict(core, n, rhs, is_forward, pipe, step), found)
    return register("verdict", verdict, enable=is_final & delay("has_come", turn.starts, timing.clocks, reset=True))


class Sequenced(NamedTuple):
    # The step itself: a register with each field of `Step`.
    step: Any
    steps: Bit
    relays: Bit
    # Within the clock before those: a job's rows, or one relayed slot, leave the buffer.
    ends_job: Bit
    takes_one: Bit


@unit
def sequencer(program: Program, has_job: Bit, has_relay: Bit, has_room: Bit) -> Sequenced:
    """Starts a step every {program.step_clocks} clocks while there is a job, and gives it from its table a clock later.

    Between jobs it relays other slots at the same pace. It pauses while the output has no room.
    """
    is_running = state("is_running", LOW)
    place = state("place", count(len(program.steps) - 1))
    timer = state("timer", count(program.step_clocks - 1))
    is_due = timer.equals(0) & has_room
    is_last = place.equals(len(program.steps) - 1)
    steps = is_due & (is_running | has_job)
    relays = is_due & ~is_running & has_relay
    update(is_running, ~is_last, enable=steps, clear=RST)
    update(place, mux(is_last, 0, place + 1).unsigned(place.width - 1), enable=steps, clear=RST)
    # Within a job the timer never stops, as the shared multipliers rely on its beat.
    following = mux(timer.equals(program.step_clocks - 1), 0, timer + 1).unsigned(timer.width - 1)
    update(timer, following, enable=~timer.equals(0) | is_running | steps | relays, clear=RST)

    padded = program.steps + program.steps[-1:] * (place.high + 1 - len(program.steps))
    step = Step(*(rom(place, column) for column in zip(*padded, strict=True)))  # type: ignore[arg-type]
    valid = register("stepping", steps, reset=True), register("relaying", relays, reset=True)
    return Sequenced(register("fetched", step), *valid, steps & is_last, relays)


class Output(NamedTuple):
    result: Result
    # A slot that was no drain, at the same clock.
    relays: Bit
    relayed: Buffered


class Solver:
    """`has_room` says that `margin` more slots may still come."""

    def __init__(self, core: Foldable, n: int, program: Program, margin: int) -> None:
        self._core = core
        self._n = n
        self._program = program
        # Enough stays queued, when the input is stopped, to keep the solver busy until more comes through the array.
        self._ring = Ring("rows", margin + 2 * program.rows + program.clocks // core.fold, margin + 2)
        self.has_room = self._ring.has_room

    def connect(self, arriving: Buffered, arrives: Bit, relay: Bit, has_room: Bit) -> Output:
        """`relay` marks an arriving slot that is not for the solver."""
        core = self._core
        n = self._n
        program = self._program
        ring = self._ring
        rows = Memory("rows", arriving, ring.depth)
        kinds = Memory("row_kinds", LOW, ring.depth)
        rows.write(ring.tail, arriving, enable=arrives)
        ring.add(arrives)
        is_relay = LOW
        if relay is not LOW:
            kinds.write(ring.tail, relay, enable=arrives)
            is_relay = kinds.read_now("is_relay", ring.head)
        waiting = (ring.length >= program.rows) & ~is_relay, ~ring.is_empty & is_relay
        step, steps, relays, ends_job, takes_one = sequencer(
            program, *register("waiting", waiting, reset=True), has_room
        )
        ring.remove(mux(ends_job, program.rows, 1), ends_job | takes_one)

        known = Memory("known", Known(complex_word(core.format, core.is_complex), ANY_PROBES), program.addresses)
        row = register("row", rows.read("fetched_row", ring.after_head(register("base", ring.head), step.row)))
        element = register("element", select(delay("column", step.column, 2), row.lanes))
        row = register("stepped", row._replace(lanes=row.lanes[-1:]))
        value = delay("known_value", known.read("fetched_known", step.known), 2)
        does, unknown, target = delay("step", (step.does, step.unknown, step.target), FETCH_CLOCKS - 1)
        steps, relays = delay("valid", (steps, relays), FETCH_CLOCKS - 1, reset=True)
        order = named("order", Order(*(does.bit(bit.bit_length() - 1) for bit in Does)))

        works = steps & any_of([order.start, order.clear, order.subtract, order.scan])
        verdict = self._compute(works, Operands(order, unknown, target, row.token, row.norm, element, value), known)
        x = [value.x]
        for place in reversed(range(len(arriving.lanes) - n - 1)):
            x.insert(0, register(f"outgoing{place}", x[0], enable=steps & order.send))
        return Output(Result(steps & order.push, x, order.last, verdict), relays, row)

    def _compute(self, works: Bit, operands: Operands, known: Memory[Known]) -> Verdict:
        core = self._core
        n = self._n
        period = self._program.step_clocks
        is_forward = self._program.rows > n
        grid = range(0, period, period)
        is_new = state("has_worked", LOW)
        update(is_new, ~LOW, enable=works, clear=RST)
        turn = Turn(works, ZERO, ~is_new)
        found = solver_term(core, n, is_forward, Timing(TERM_CLOCKS, period, grid), turn, operands)
        turn = Turn(delay("worked", works, TERM_CLOCKS, reset=True), ZERO, LOW)
        has_judged = state("has_judged", LOW)
        update(has_judged, ~LOW, enable=turn.starts, clear=RST)
        known.write(found.target, found.known, enable=turn.starts & (found.order.divide | found.order.round))
        timing = Timing(VERDICT_CLOCKS, period, grid)
        rhs = self._program.rhs
        return solver_verdict(core, n, rhs, is_forward, timing, turn._replace(afresh=~has_judged), found)

"""The solver of a folded core. It buffers the drained rows, and steps through them by `models.fold.program`.

For each step it fetches an element of the rows and an unknown found earlier, and gives them to `substitution`.
"""

from typing import Any, NamedTuple

from qrhdl.models.fold.program import FETCH_CLOCKS, TERM_CLOCKS, VERDICT_CLOCKS, Instruction, Program
from qrhdl.models.givens.parameters import Foldable
from qrhdl.rtl.compiler.net import (
    HIGH,
    LOW,
    RST,
    ZERO,
    Bit,
    Memory,
    Value,
    any_of,
    count,
    delay,
    mux,
    named,
    register,
    rom,
    select,
    state,
    unit,
    update,
)  # fmt: skip
from qrhdl.rtl.compiler.net.complex import Complex, complex_word
from qrhdl.rtl.compiler.retiming import Timing, Turn
from qrhdl.rtl.fold.substitution import Actions, Known, Operands, solver_status, solver_term
from qrhdl.rtl.givens.slot import Token
from qrhdl.rtl.lib.queue import QueuePointers
from qrhdl.rtl.solver.estimate import PROBES_PATTERN
from qrhdl.rtl.solver.results import SolutionRow, SolutionStatus

# Beats that may still reach the output after the solver has been told that there is no room.
SOLVER_MARGIN = FETCH_CLOCKS


class Buffered(NamedTuple):
    """A slot that has left the array. If it is a beamformer's snapshot, its last lane is the residual."""

    token: Token
    lanes: list[Complex]
    # The level of the norm of the residuals so far.
    norm: Value
    # The estimate of the error of a beamformer's residual.
    error: Value = ZERO


class Sequenced(NamedTuple):
    """The outputs of `sequencer`."""

    # A clock after its start: the step, as a register for each field of the program's `Instruction`.
    step: Any
    # With it: the step is valid; or, in its place, a slot is relayed.
    steps: Bit
    relays: Bit
    # A clock before those: a job's rows leave the buffer; or one relayed slot does.
    ends_job: Bit
    takes_one: Bit


@unit
def sequencer(program: Program, has_job: Bit, has_relay: Bit, has_room: Bit) -> Sequenced:
    """Steps through the solver's program, one step every {program.step_clocks} clocks, whenever it `has_job`.

    Each step comes out of its table a clock after it starts. `ends_job` is high as the last one starts. No step starts
    unless the output `has_room`.
    """
    # Between jobs, a beamformer's residuals are relayed at the same pace as steps.
    last_step = len(program.steps) - 1
    last_clock = program.step_clocks - 1
    is_running = state("is_running", LOW)
    step_number = state("step_number", count(last_step))
    timer = state("timer", count(last_clock))

    is_due = (timer.equals(0) & has_room).named("is_due")
    is_last = step_number.equals(last_step).named("is_last")
    steps = (is_due & (is_running | has_job)).named("step_starts")
    relays = is_due & ~is_running & has_relay
    update(is_running, ~is_last, enable=steps, clear=RST)
    next_number = mux(is_last, 0, step_number + 1).unsigned(step_number.width - 1)
    update(step_number, next_number, enable=steps, clear=RST)

    # The timer rests at 0 only between jobs. Within one, the shared multipliers need steps to keep their rhythm.
    next_timer = mux(timer.equals(last_clock), 0, timer + 1).unsigned(timer.width - 1)
    timer_runs = ~timer.equals(0) | is_running | steps | relays
    update(timer, next_timer, enable=timer_runs, clear=RST)

    step = _step_at(program, step_number)
    stepping = register("stepping", steps, reset=True)
    relaying = register("relaying", relays, reset=True)
    return Sequenced(register("fetched", step), stepping, relaying, ends_job=steps & is_last, takes_one=relays)


def _step_at(program: Program, number: Value) -> Any:
    """The program's `Instruction` of that number, within the clock, from a ROM for each field."""
    # The last step also fills the addresses that the counter never reaches.
    unused = number.high + 1 - len(program.steps)
    steps = program.steps + [program.steps[-1]] * unused
    fields: list[Any] = [rom(number, entries) for entries in zip(*steps, strict=True)]
    return Instruction(*fields)


class Output(NamedTuple):
    """What the solver gives at one clock: a row of a solution, a relayed slot, or neither."""

    result: SolutionRow
    # `relayed` is valid. Of its lanes it has only the last.
    relays: Bit
    relayed: Buffered


class _StepFields(NamedTuple):
    does: Value
    unknown: Value
    target: Value


class _Valid(NamedTuple):
    step: Bit
    relay: Bit


class Solver:
    """Solves for n unknowns by `program`. Read `has_room` first, and then call `connect` once.

    `has_room` says that the buffer can take `margin` more slots, which is as many as may be inside the array.
    """

    def __init__(self, core: Foldable, n: int, program: Program, margin: int) -> None:
        self._core = core
        self._n = n
        self._program = program

        # When the input is stopped, enough stays queued to keep the solver busy until more comes through the array.
        slots_during_a_job = program.clocks // core.fold
        least_queued = margin + 2 * program.rows + slots_during_a_job
        # `has_room` passes two registers before it stops the entry.
        self._ring = QueuePointers("rows", least_queued, margin + 2)
        self.has_room = self._ring.has_room

    def connect(self, arriving: Buffered, arrives: Bit, relay: Bit, has_room: Bit) -> Output:
        """Buffers `arriving` at each clock with `arrives`. With `relay`, that slot is only to be passed on, in order.

        No step starts without `has_room` at the output. What a step gives comes FETCH_CLOCKS after its start.
        """
        core = self._core
        ring = self._ring
        rows = Memory("rows", arriving, ring.depth)
        sequenced = self._queue(rows, arriving, arrives, relay, has_room)
        step = sequenced.step
        known_pattern = Known(complex_word(core.format, core.is_complex), PROBES_PATTERN)
        unknowns = Memory("unknowns", known_pattern, self._program.addresses)

        # The step is here at clock 1. Its row is read by clock 2, is in a register at 3, and gives its element at 4.
        job_address = register("job_address", ring.head)
        row = rows.read("fetched_row", ring.after_head(job_address, step.row))
        row = register("row", row)
        column = delay("column", step.column, 2)
        element = register("element", select(column, row.lanes))
        row = register("late_row", row._replace(lanes=row.lanes[-1:]))

        # All else is delayed to meet the element.
        known = delay("known_value", unknowns.read("fetched_known", step.known), FETCH_CLOCKS - 2)
        does, unknown, target = delay("step", _StepFields(step.does, step.unknown, step.target), FETCH_CLOCKS - 1)
        steps, relays = delay("valid", _Valid(sequenced.steps, sequenced.relays), FETCH_CLOCKS - 1, reset=True)
        actions = named("actions", Actions.of(does))

        needs_arithmetic = any_of([actions.start, actions.clear, actions.subtract, actions.scan])
        computes = (steps & needs_arithmetic).named("computes")
        operands = Operands(actions, unknown, target, row.token, row.norm, element, known)
        status = self._compute(computes, operands, unknowns)

        # A beat's unknowns are fetched one at a time, and all but the last wait in a shift register.
        x = [known.x]
        for place in reversed(range(self._program.rhs - 1)):
            x.insert(0, register(f"outgoing{place}", x[0], enable=steps & actions.send))
        return Output(SolutionRow(steps & actions.push, x, actions.last, status), relays, row)

    def _queue(self, rows: Memory[Buffered], arriving: Buffered, arrives: Bit, relay: Bit, has_room: Bit) -> Sequenced:
        """Writes slots into `rows`, and runs the sequencer on those at the head of the queue."""
        ring = self._ring
        job_rows = self._program.rows
        relay_marks = Memory("relay_marks", LOW, ring.depth)
        rows.write(ring.tail, arriving, enable=arrives)
        ring.add(arrives)

        head_is_relay = LOW
        if relay is not LOW:
            relay_marks.write(ring.tail, relay, enable=arrives)
            head_is_relay = relay_marks.read_now("head_is_relay", ring.head)
        has_job = (ring.length >= job_rows) & ~head_is_relay
        has_relay = ~ring.is_empty & head_is_relay
        has_job = register("has_job", has_job, reset=True)
        has_relay = register("has_relay", has_relay, reset=True)

        sequenced = sequencer(self._program, has_job, has_relay, has_room)
        leaving_slots = mux(sequenced.ends_job, job_rows, 1)
        ring.remove(leaving_slots, sequenced.ends_job | sequenced.takes_one)
        return sequenced

    def _compute(self, starts: Bit, operands: Operands, unknowns: Memory[Known]) -> SolutionStatus:
        """Does each step that `starts`, and writes the unknowns that it finds. Gives the status of the latest job."""
        core = self._core
        n = self._n
        program = self._program
        # A forward job has b as one more row.
        is_forward = program.rows > n
        # Each unit has a single operation, which comes round at every step. So its state is at address ZERO.
        period = program.step_clocks
        grid = range(0, period, period)

        term_has_run = state("term_has_run", LOW)
        update(term_has_run, HIGH, enable=starts, clear=RST)
        term_turn = Turn(starts, address=ZERO, clears_state=~term_has_run)
        term = solver_term(core, n, is_forward, Timing(TERM_CLOCKS, period, grid), term_turn, operands)
        term_is_valid = delay("term_is_valid", starts, TERM_CLOCKS, reset=True)

        status_has_run = state("status_has_run", LOW)
        update(status_has_run, HIGH, enable=term_is_valid, clear=RST)
        finishes_sum = term.actions.divide | term.actions.round
        unknowns.write(term.target, term.known, enable=term_is_valid & finishes_sum)
        status_turn = Turn(term_is_valid, address=ZERO, clears_state=~status_has_run)
        return solver_status(core, n, program.rhs, is_forward, Timing(VERDICT_CLOCKS, period, grid), status_turn, term)

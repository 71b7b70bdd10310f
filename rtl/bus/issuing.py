"""Keeps each matrix until it is answered, and sends it through the core, scaled, as often as it needs.

A *slot* is the place that a matrix has in the shell's RAMs. A *pass* is one trip of a matrix through the core.
"""

from typing import NamedTuple

from qrhdl.models.bus.matrix import MatrixPackets
from qrhdl.models.bus.turns import Turns
from qrhdl.rtl.bus.counter import Counter
from qrhdl.rtl.bus.ends import core_outlet
from qrhdl.rtl.bus.measuring import Ending, Measured, Row, RowMarks
from qrhdl.rtl.bus.sizes import SCALER_CLOCKS, gain_for, right_shift_for, scaler
from qrhdl.rtl.compiler.net import (
    HIGH,
    LOW,
    RST,
    ZERO,
    Bit,
    Memory,
    Value,
    Wire,
    count,
    delay,
    mux,
    pack,
    register,
    rom,
    scope,
    select,
    state,
    unit,
    update,
)
from qrhdl.rtl.compiler.net.complex import Complex, flatten
from qrhdl.rtl.compiler.top import Beat
from qrhdl.rtl.lib.queue import QueuePointers


class Pass(NamedTuple):
    """One attempt at the matrix in a slot. The first attempt is number 0."""

    slot: Value
    attempt: Value


class Ticket(NamedTuple):
    """What the judge must know of a pass.

    Element (i, j) of its raw result is to be multiplied by 2**(row_exponents[i] + column_exponents[j]).
    """

    job: Pass
    ending: Ending
    row_exponents: list[Value]
    column_exponents: list[Value]


class IssuerOutputs(NamedTuple):
    """The core's input stream, and a `ticket` for each pass at the clock at which `has_ticket` is high."""

    beat: Beat
    has_ticket: Bit
    ticket: Ticket


class _Place(NamedTuple):
    """Which row of which pass a stage of the pipeline holds."""

    job: Pass
    row: Value

    @property
    def address(self) -> Value:
        """The row's address in the RAMs."""
        return address(self.job.slot, self.row)


class _StoredSizes(NamedTuple):
    """What the meter found out about a matrix."""

    ending: Ending
    levels: list[Value]


def any_pass(core: MatrixPackets) -> Pass:
    """Gives a pattern for a `state` that can hold any pass."""
    attempts = len(core.target_levels)
    return Pass(count(core.slots - 1), count(attempts - 1))


def address(slot: Value, row: Value) -> Value:
    """Gives the address of a slot's row in a RAM. The row is in the low bits."""
    return pack([(part, part.high.bit_length()) for part in (row, slot) if not part.is_zero])


def ram_depth(slots: int, rows: int) -> int:
    """Gives the depth of a RAM that `address` indexes, in which each slot takes a power of two of rows."""
    row_bits = (rows - 1).bit_length()
    return slots << row_bits


def _stored_rows(
    core: MatrixPackets, row: Row, lift_at: _Place, x_at: _Place, advance: Bit
) -> tuple[Value, list[Complex]]:
    """Writes each matrix to the next slot. Gives one row's lift and another's samples, one enabled clock later."""
    arriving_row = Counter("arriving_row", core.packet_rows)
    arriving_slot = Counter("arriving_slot", core.slots)
    arriving_row.step(row.valid)
    arriving_slot.step(row.valid & row.last)
    arriving = address(arriving_slot.value, arriving_row.value)
    depth = ram_depth(core.slots, core.packet_rows)

    rows = Memory("rows", row.x, depth)
    rows.write(arriving, row.x, enable=row.valid)
    x = rows.read("read_x", x_at.address, enable=advance)
    if not core.lifts_rows:
        return ZERO, x

    lifts = Memory("row_lifts", row.lift, depth)
    lifts.write(arriving, row.lift, enable=row.valid)
    return lifts.read("read_lift", lift_at.address, enable=advance), x


def _store_sizes(core: MatrixPackets, measured: Measured) -> tuple[Memory[_StoredSizes], QueuePointers]:
    """Writes each matrix's measurements to its slot. Gives the RAM, and the queue of slots that await a first pass."""
    new_slots = QueuePointers("new_slots", core.slots, 0)
    entry = _StoredSizes(measured.ending, measured.levels)
    sizes = Memory("sizes", entry, core.slots)
    sizes.write(new_slots.tail, entry, enable=measured.valid)
    new_slots.add(measured.valid)
    return sizes, new_slots


def _choose_row(
    core: MatrixPackets, new_slots: QueuePointers, has_retry: Bit, retry: Pass, advance: Bit
) -> tuple[Bit, Pass, Counter]:
    """Goes through the rows of one pass after another. Gives whether a row is to be read, its pass and its number."""
    job = state("job", any_pass(core))
    busy = state("busy", LOW)
    row_number = Counter("row_number", core.packet_rows)

    pass_starts = Wire("pass_starts")
    retry_queue = QueuePointers("retry_queue", core.slots, 0)
    is_retry, oldest_retry = retry_queue.pass_through(has_retry, retry, pass_starts)
    pass_starts.drive(advance & (~busy | row_number.is_last))
    new_slots.remove(1, pass_starts & ~is_retry & ~new_slots.is_empty)

    first_pass = Pass(new_slots.head, attempt=ZERO)
    update(job, mux(is_retry, oldest_retry, first_pass), enable=pass_starts)
    update(busy, is_retry | ~new_slots.is_empty, enable=pass_starts, clear=RST)
    row_number.step(advance & busy)
    return busy, job, row_number


def _targets(core: MatrixPackets, attempt: Value) -> list[Value]:
    """Gives the level of energy to which an attempt brings each column."""
    targets_by_attempt = [[Value.constant(target) for target in targets] for targets in core.target_levels]
    return select(attempt, targets_by_attempt)


def _ticket(core: MatrixPackets, job: Pass, ending: Ending, gains: list[Value], lifts: list[Value]) -> Ticket:
    """Works out the exponents that undo the columns' `gains` and the rows' `lifts` in the result."""
    gains_of_a = gains[: core.n]
    gains_of_b = gains[core.n :]
    # Scaling up row j of A scales down column j of its inverse. In a solution, B's row cancels that.
    if core.is_inverse:  # noqa: SIM108
        column_exponents = [lift - core.frac for lift in lifts]
    else:
        column_exponents = [-gain for gain in gains_of_b]
    # Scaling up column i of A scales down row i of either result.
    row_exponents = [gain - core.frac for gain in gains_of_a]
    return Ticket(job, ending, row_exponents, column_exponents)


def _gathered(core: MatrixPackets, row: list[Complex], marks: RowMarks, advance: Bit) -> Beat:
    """Gives the core's input beat, at the clock of the row that completes it.

    A solver takes a beat for each row. An inverter takes all the rows in one, so the earlier ones shift in.
    """
    fields = flatten(row, is_complex=core.parts == 2)
    if not core.is_inverse:
        return Beat(marks.valid, fields, marks.last)

    # The rows of a pass come on consecutive enabled clocks.
    earlier = state("earlier_rows", fields * (core.n - 1))
    data = earlier + fields
    update(earlier, data[len(fields) :], enable=advance)
    return Beat(marks.valid & marks.last, data)


def _is_turn(turns: Turns | None) -> Bit:
    """Gives a register that is high at each of the turns, or HIGH if there are none."""
    if turns is None:
        return HIGH
    clock = Counter("clock_in_period", turns.period)
    clock.step(HIGH)
    table = [each in turns.clocks for each in range(clock.value.high + 1)]
    return register("is_turn", rom(clock.value, table).equals(1), reset=True)


@unit
def issuer(core: MatrixPackets, row: Row, measured: Measured, has_retry: Bit, retry: Pass, ready: Bit) -> IssuerOutputs:
    """Stores each matrix in one of {core.slots} slots, and sends it to the core, scaled, once for each attempt.

    The first attempt starts when the matrix has been `measured`, and its first row can leave 9 clocks later.
    `has_retry` asks for another attempt, which goes before any new matrix. Each column is scaled by the power of two
    that brings its energy to that attempt's target. For each attempt, a `ticket` says how to undo the scaling.
    """
    # An inverter has time to spare, as an answer has more rows than its matrix.
    outlet = core_outlet(needs_full_rate=not core.is_inverse and core.inner.clocks_per_turn == 1)
    advance = outlet.advance
    sizes, new_slots = _store_sizes(core, measured)
    busy, job, row_number = _choose_row(core, new_slots, has_retry, retry, advance)

    # Stage 1: read the row's lift and the levels of its matrix. Its samples are not needed until stage 4.
    chosen = _Place(job, row_number.value)
    read = register("read", chosen, enable=advance)
    fetched = register("fetched", read, enable=advance)
    lift, x = _stored_rows(core, row, chosen, fetched, advance)
    stored_sizes = sizes.read("read_sizes", job.slot, enable=advance)

    # Stage 2: a block RAM takes most of its clock, so only look up the targets.
    ending, levels = register("fetched_sizes", stored_sizes, enable=advance)
    targets = register("target", _targets(core, read.job.attempt), enable=advance)

    # Stage 3: find the power of two that brings each column's level up or down to its target.
    gains = [gain_for(target - level) for target, level in zip(targets, levels, strict=True)]
    gains = register("gain", gains, enable=advance)
    lift = delay("lift", lift, 2, enable=advance)

    # Stage 4: find each element's shift. With the last row, all that the ticket needs is known.
    right_shifts = [right_shift_for(gain + lift, core.word) for gain in gains]
    right_shifts = register("unscaled_right_shift", right_shifts, enable=advance)
    x = register("unscaled_x", x, enable=advance)
    gains = register("unscaled_gain", gains, enable=advance)
    job = delay("unscaled_job", fetched.job, 2, enable=advance)
    ending = delay("unscaled_ending", ending, 2, enable=advance)
    marks = delay("unscaled", RowMarks(busy, row_number.is_last), 4, enable=advance, reset=True)
    lifts = state("lifts", [lift] * core.n)
    update(lifts, [*lifts[1:], lift], enable=advance)
    ticket = _ticket(core, job, ending, gains, lifts)
    has_ticket = advance & marks.valid & marks.last

    # Stages 5 and 6: scale the row.
    scaled = []
    for column, (sample, right_shift) in enumerate(zip(x, right_shifts, strict=True)):
        with scope(f"scaler{column}"):
            scaled.append(scaler(sample, right_shift, core.word, advance))
    marks = delay("scaled", marks, SCALER_CLOCKS, enable=advance, reset=True)

    is_turn = _is_turn(core.turns)
    beat = outlet.connect(_gathered(core, scaled, marks, advance), ready & is_turn)
    return IssuerOutputs(beat._replace(valid=beat.valid & is_turn), has_ticket, ticket)

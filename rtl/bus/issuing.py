"""Keeps each matrix until it is answered, and sends it through the core, scaled, as often as it needs.

A *slot* is the place that a matrix has in the shell's RAMs. A *pass* is one trip of a matrix through the core.
"""

from typing import NamedTuple

from qrhdl.models.bus.matrix import MatrixPackets
from qrhdl.rtl.bus.counter import Counter
from qrhdl.rtl.bus.measuring import Measured, Row, RowMarks
from qrhdl.rtl.bus.sizes import gain_for, right_shift_for, scaler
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
    mux,
    named,
    pack,
    register,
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
    # The packet had the wrong length.
    is_malformed: Bit
    row_exponents: list[Value]
    column_exponents: list[Value]


class IssuerOutputs(NamedTuple):
    """The core's input stream, and a `ticket` for each pass at the clock at which `has_ticket` is high."""

    beat: Beat
    has_ticket: Bit
    ticket: Ticket


class _StoredRow(NamedTuple):
    """A row as it came, and the bits by which it is to be scaled up."""

    x: list[Complex]
    lift: Value


class _StoredSizes(NamedTuple):
    """What the meter found out about a matrix."""

    is_malformed: Bit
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


def _store_rows(core: MatrixPackets, row: Row) -> Memory[_StoredRow]:
    """Writes each matrix to the next slot. Gives the RAM."""
    arriving_row = Counter("arriving_row", core.packet_rows)
    arriving_slot = Counter("arriving_slot", core.slots)
    entry = _StoredRow(row.x, row.lift)
    rows = Memory("rows", entry, ram_depth(core.slots, core.packet_rows))
    rows.write(address(arriving_slot.value, arriving_row.value), entry, enable=row.valid)
    arriving_row.step(row.valid)
    arriving_slot.step(row.valid & row.last)
    return rows


def _store_sizes(core: MatrixPackets, measured: Measured) -> tuple[Memory[_StoredSizes], QueuePointers]:
    """Writes each matrix's measurements to its slot. Gives the RAM, and the queue of slots that await a first pass."""
    new_slots = QueuePointers("new_slots", core.slots, 0)
    entry = _StoredSizes(measured.is_malformed, measured.levels)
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


def _column_gains(core: MatrixPackets, attempt: Value, levels: list[Value]) -> list[Value]:
    """Gives, for each column, the power of two that brings its level up or down to the attempt's target."""
    targets_by_attempt = [[Value.constant(target) for target in targets] for targets in core.target_levels]
    targets = named("target", select(attempt, targets_by_attempt))
    return [gain_for(target - level) for target, level in zip(targets, levels, strict=True)]


def _ticket(core: MatrixPackets, job: Pass, is_malformed: Bit, gains: list[Value], lifts: list[Value]) -> Ticket:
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
    return Ticket(job, is_malformed, row_exponents, column_exponents)


def _gather_beat(core: MatrixPackets, row: list[Complex], is_row: Bit, last: Bit, valid: Bit, advance: Bit) -> Beat:
    """Makes the core's input beat, a clock after the row that completes it, and updates the register `valid`.

    A solver takes a beat for each row. An inverter takes all the rows in one, so they shift in.
    """
    if core.is_inverse:
        rows_in_beat = core.n
        ends_beat = last
        ends_job = HIGH
    else:
        rows_in_beat = 1
        ends_beat = HIGH
        ends_job = last

    fields = flatten(row, is_complex=core.parts == 2)
    data = state("data", fields * rows_in_beat)
    update(data, data[len(fields) :] + fields, enable=advance & is_row)
    update(valid, is_row & ends_beat, enable=advance, clear=RST)
    return Beat(valid, data, register("last", ends_job, enable=advance))


@unit
def issuer(core: MatrixPackets, row: Row, measured: Measured, has_retry: Bit, retry: Pass, ready: Bit) -> IssuerOutputs:
    """Stores each matrix in one of {core.slots} slots, and sends it to the core, scaled, once for each attempt.

    The first attempt starts when the matrix has been `measured`, and its first row can leave 6 clocks later.
    `has_retry` asks for another attempt, which goes before any new matrix. Each column is scaled by the power of two
    that brings its energy to that attempt's target. For each attempt, a `ticket` says how to undo the scaling.
    """
    valid = state("valid", LOW)
    advance = (~valid | ready).named("advance")
    rows = _store_rows(core, row)
    sizes, new_slots = _store_sizes(core, measured)
    busy, job, row_number = _choose_row(core, new_slots, has_retry, retry, advance)

    # Stage 1: read a row, and the levels of its matrix.
    x, lift = rows.read("read", address(job.slot, row_number.value), enable=advance)
    is_malformed, levels = sizes.read("read_sizes", job.slot, enable=advance)
    is_row, last = register("read", RowMarks(busy, row_number.is_last), enable=advance, reset=True)
    job = register("read_job", job, enable=advance)

    # Stage 2: find each element's shift. With the last row, all that the ticket needs is known.
    gains = named("gain", _column_gains(core, job.attempt, levels))
    right_shifts = [right_shift_for(gain + lift, core.word) for gain in gains]
    lifts = state("lifts", [lift] * core.n)
    update(lifts, [*lifts[1:], lift], enable=advance & is_row)
    x = register("unscaled_x", x, enable=advance)
    right_shifts = register("unscaled_right_shift", right_shifts, enable=advance)
    gains = register("unscaled_gain", gains, enable=advance)
    job = register("unscaled_job", job, enable=advance)
    is_malformed = register("unscaled_is_malformed", is_malformed, enable=advance)
    is_row, last = register("unscaled", RowMarks(is_row, last), enable=advance, reset=True)
    ticket = _ticket(core, job, is_malformed, gains, lifts)
    has_ticket = advance & is_row & last

    # Stage 3: scale the row.
    scaled = []
    for column, (sample, right_shift) in enumerate(zip(x, right_shifts, strict=True)):
        with scope(f"scaler{column}"):
            scaled.append(scaler(sample, right_shift, core.word, advance))
    is_row, last = register("scaled", RowMarks(is_row, last), enable=advance, reset=True)

    beat = _gather_beat(core, scaled, is_row, last, valid, advance)
    return IssuerOutputs(beat, has_ticket, ticket)

"""Keeps each matrix until it is answered, and sends it through the core, scaled, as often as it needs."""

from typing import NamedTuple

from qrhdl.models.bus.matrix import MatrixPackets
from qrhdl.models.bus.sizes import OCTAVE_BITS
from qrhdl.rtl.bus.measuring import Counter, Measured, Row
from qrhdl.rtl.bus.sizes import drop_for, scaler
from qrhdl.rtl.compiler.net import (
    LOW,
    RST,
    ZERO,
    Bit,
    Memory,
    Value,
    Wire,
    count,
    mux,
    pack,
    register,
    scope,
    select,
    state,
    unit,
    update,
)
from qrhdl.rtl.compiler.net.complex import flatten
from qrhdl.rtl.compiler.top import Beat
from qrhdl.rtl.lib.queue import Ring


class Pass(NamedTuple):
    """One attempt at the matrix in a slot."""

    slot: Value
    attempt: Value


class Ticket(NamedTuple):
    """Element (i, j) of the pass's raw result is worth 2**(down[i] + across[j])."""

    job: Pass
    is_wrong: Bit
    down: list[Value]
    across: list[Value]


class Issued(NamedTuple):
    beat: Beat
    has_ticket: Bit
    ticket: Ticket


def any_pass(core: MatrixPackets) -> Pass:
    return Pass(count(core.slots - 1), count(len(core.target_levels) - 1))


def address(slot: Value, row: Value) -> Value:
    return pack([(part, part.high.bit_length()) for part in (row, slot) if not part.is_zero])


@unit
def issuer(core: MatrixPackets, row: Row, measured: Measured, retries: Bit, retry: Pass, ready: Bit) -> Issued:
    """Stores each matrix in one of {core.slots} slots, and reads it out once it is `measured`, and at each `retry`.

    A retry goes before new matrices. Each column is scaled by the power of two that brings its level to the
    attempt's target. The first row leaves 6 clocks after `measured`, and a `ticket` tells how to undo the scaling.
    """
    valid = state("valid", LOW)
    advance = (~valid | ready).named("advance")
    arriving = Counter("arriving_row", core.packet_rows)
    storing = Counter("arriving_slot", core.slots)
    rows = Memory("rows", (row.x, row.lift), core.slots << (core.packet_rows - 1).bit_length())
    rows.write(address(storing.value, arriving.value), (row.x, row.lift), enable=row.valid)
    arriving.step(row.valid)
    storing.step(row.valid & row.last)
    new = Ring("new", core.slots, 0)
    sizes = Memory("sizes", measured[1:], core.slots)
    sizes.write(new.tail, measured[1:], enable=measured.valid)
    new.add(measured.valid)

    job = state("job", any_pass(core))
    busy = state("busy", LOW)
    place = Counter("row", core.packet_rows)
    starts = Wire("starts")
    is_retry, again = Ring("retries", core.slots, 0).pass_through(retries, retry, starts)
    starts.drive(advance & (~busy | place.is_last))
    new.remove(1, starts & ~is_retry & ~new.is_empty)
    update(job, mux(is_retry, again, Pass(new.head, ZERO)), enable=starts)
    update(busy, is_retry | ~new.is_empty, enable=starts, clear=RST)
    place.step(advance & busy)

    x, lift = rows.read("read", address(job.slot, place.value), enable=advance)
    is_wrong, levels = sizes.read("read_sizes", job.slot, enable=advance)
    marks = register("read_is", (busy, place.is_last), enable=advance, reset=True)
    read = register("read_job", job, enable=advance)
    targets = select(read.attempt, [list(map(Value.constant, each)) for each in core.target_levels])
    gains = [(target - found).at(OCTAVE_BITS).floor(0) for target, found in zip(targets, levels, strict=True)]
    drops = [drop_for(gain + lift, core.word) for gain in gains]

    lifts = state("lifts", [lift] * core.n)
    update(lifts, [*lifts[1:], lift], enable=advance & marks[0])
    x, drops, gains, aimed, is_wrong = register("aimed", (x, drops, gains, read, is_wrong), enable=advance)
    marks = register("aimed_is", marks, enable=advance, reset=True)
    across = [each - core.frac for each in lifts] if core.is_inverse else [-gain for gain in gains[core.n :]]
    ticket = Ticket(aimed, is_wrong, [gain - core.frac for gain in gains[: core.n]], across)
    has_ticket = advance & marks[0] & marks[1]

    scaled = []
    for index, (sample, drop) in enumerate(zip(x, drops, strict=True)):
        with scope(f"scaler{index}"):
            scaled.append(scaler(sample, drop, core.word, advance))
    is_row, last = register("scaled_is", marks, enable=advance, reset=True)
    # An inverter takes all the rows in one beat.
    fields = flatten(scaled, core.parts == 2)
    data = state("data", fields * (core.n if core.is_inverse else 1))
    update(data, data[len(fields) :] + fields, enable=advance & is_row)
    update(valid, is_row & (last | Bit(not core.is_inverse)), enable=advance, clear=RST)
    return Issued(Beat(valid, data, register("last", last | Bit(core.is_inverse), enable=advance)), has_ticket, ticket)

"""Holds each vector until its subcarrier's filter is written, and no longer.

Each channel that is launched takes the next *ticket*, which a RAM keeps for its subcarrier. Filters are written in the
order of their tickets. So a vector may go on once the count of written filters has reached the ticket that it found.

No filter is ever written over one that a waiting vector needs. Nothing here stalls, and every filter takes the same
time. So a vector waits no longer than a filter takes, and is gone before that of any later channel is written.
"""

from typing import NamedTuple

from qrhdl.models.formats import divided_up
from qrhdl.models.mmse.parameters import MmseParameters
from qrhdl.models.mmse.timing import QUEUE_CLOCKS, TICKET_CLOCKS, Schedule  # noqa: F401
from qrhdl.rtl.compiler.net import (
    HIGH,
    LOW,
    RST,
    Bit,
    Memory,
    Value,
    Wire,
    count,
    delay,
    mux,
    register,
    state,
    unit,
    update,
)
from qrhdl.rtl.lib.outlet import Outlet
from qrhdl.rtl.lib.queue import QueuePointers
from qrhdl.rtl.mmse.inlet import Vector, address_of

# A ticket that is a multiple of 2**TICKET_BITS channels old looks recent. Its vectors then wait, needlessly but safely.
TICKET_BITS = 17


class Entry(NamedTuple):
    """What the RAM holds for a subcarrier."""

    has_channel: Bit
    ticket: Value


class Claim(NamedTuple):
    """What a vector found. Its filter may be unwritten only if it `is_recent`, and then the low bits are enough."""

    has_filter: Bit
    is_recent: Bit
    ticket: Value


class Lookup(NamedTuple):
    """The outputs of `tickets`."""

    claim: Claim
    is_cleared: Bit


class Released(NamedTuple):
    """The vector at the queue's head, which leaves on this clock if it is `valid`."""

    valid: Bit
    vector: Vector
    has_filter: Bit


def _recent_bits(schedule: Schedule) -> int:
    """Fewer than 2**this filters are on their way at once."""
    return (divided_up(schedule.filter_clock, schedule.launch) + 1).bit_length()


def _claim_bits(schedule: Schedule) -> int:
    """A claim can be as old again by the time that it is at the head, and their difference needs a sign."""
    return _recent_bits(schedule) + 2


@unit
def tickets(core: MmseParameters, schedule: Schedule, launches: Bit, launch_address: Value, carrier: Value) -> Lookup:
    """Gives a ticket to each channel that `launches`, and {TICKET_CLOCKS} clocks after a vector's `carrier`, its claim.

    After a reset, the RAM is cleared at one word a clock, and then `is_cleared` rises.
    """
    is_cleared = state("is_cleared", LOW)
    cleared_address = state("cleared_address", count(core.carriers - 1))
    update(cleared_address, address_of(core, cleared_address + 1), enable=~is_cleared, clear=RST)
    update(is_cleared, HIGH, enable=cleared_address.equals(core.carriers - 1), clear=RST)

    issued = state("issued", count((1 << TICKET_BITS) - 1))
    ticket = (issued + 1).bits(TICKET_BITS).named("ticket")
    update(issued, ticket, enable=launches, clear=RST)

    entry = Entry(is_cleared, ticket)
    memory = Memory("ticket_ram", entry, core.carriers)
    memory.write(mux(is_cleared, launch_address, cleared_address), entry, enable=launches | ~is_cleared)
    found = register("found", memory.read("fetched", address_of(core, carrier)))

    # The count is the one from when the vector came, so it never waits for a later channel.
    issued_then, was_in_range = delay("then", (issued, carrier < core.carriers), TICKET_CLOCKS - 1)
    has_filter = found.has_channel & was_in_range
    age = (issued_then - found.ticket).named("age")
    is_recent = has_filter & age.bits(TICKET_BITS, _recent_bits(schedule)).equals(0)
    claim = Claim(has_filter, is_recent, found.ticket.bits(_claim_bits(schedule)))
    return Lookup(register("claim", claim), is_cleared)


@unit
def vector_queue(schedule: Schedule, arrives: Bit, vector: Vector, claim: Claim, writes: Bit, is_turn: Bit) -> Released:
    """Queues each vector that `arrives`. From {QUEUE_CLOCKS} clocks later, it can leave in order while `is_turn`.

    `writes` is high as each filter is written. A vector that waits for that one can leave from the next clock on.
    """
    bits = _claim_bits(schedule)
    written = state("written", count((1 << bits) - 1))
    update(written, (written + 1).bits(bits), enable=writes, clear=RST)

    most_waiting = divided_up(schedule.filter_clock, schedule.turn)
    outlet = Outlet()
    queue = QueuePointers("waiting", most_waiting, margin=1)
    has_oldest, oldest = queue.pass_through(arrives, (vector, claim), outlet.advance)

    # A block RAM's output is slow, so a plain register follows it. The outlet keeps the comparison from its enable.
    has_oldest = register("has_fetched", has_oldest, enable=outlet.advance, reset=True)
    oldest = register("fetched", oldest, enable=outlet.advance)
    may_leave = Wire("may_leave")
    has_head, (head, head_claim) = outlet.hold(has_oldest, oldest, may_leave)

    is_unwritten = head_claim.is_recent & (written - head_claim.ticket).bit(bits - 1)
    may_leave.drive(is_turn & ~is_unwritten)
    return Released(has_head & may_leave, head, head_claim.has_filter)

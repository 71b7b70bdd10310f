"""The handshakes at both ends of the ring, which meet each slot on the last clock of its time unit.

Tickets keep the results in order when several wait. A matrix draws the number `issued` as it enters, takes it round the
ring, and may leave when `served` has reached it. Both counters wrap.
"""

from typing import NamedTuple

from qrhdl.models.mgs.parameters import MgsParameters
from qrhdl.rtl.compiler.net import HIGH, LOW, RST, Bit, Value, count, delay, mux, register, state, update
from qrhdl.rtl.compiler.net.operators import Bundle, map_leaves
from qrhdl.rtl.mgs.ring import DeepRing, Ring


class Handshake(NamedTuple):
    """What happens at the two ports on this clock."""

    # The slot keeps no matrix, so its registers load whatever is at the input.
    vacant: Bit
    # s_axis_tready: the slot can take a matrix.
    ready: Bit
    # It takes one.
    accepted: Bit
    # Its result moves to the output register.
    leaving: Bit
    # m_axis_tvalid: that register is full.
    result_valid: Bit
    # Low while the slots of a deep ring may still hold what they had before a reset.
    is_awake: Bit

    def flushed(self, next_step: Bundle) -> Bundle:
        """Gives the bits of a slot's next step, but all low until the ring is awake."""
        return map_leaves(lambda _, bit: bit & self.is_awake, "", next_step)


def handshake(
    core: MgsParameters, ring: Ring, busy: Bit, finished: Bit, s_valid: Bit, m_ready: Bit, *, refills: bool = False
) -> Handshake:
    """From whether the slot that is ending a time unit is `busy` and `finished`, gives both handshakes on that clock.

    With `refills`, the slot takes a matrix on the clock at which one leaves it for an empty output register. Either
    way, `ready` never depends on `m_ready`.
    """
    with ring.shared():
        valid = state("result_valid", LOW)
        turns = _DeepTurns(core.stages, refills) if isinstance(ring, DeepRing) else _Turns(core.stages, ring)
    may_leave = (finished & turns.has_turn).named("may_leave")

    free = (~valid | m_ready).named("free")
    leaving = (may_leave & free).named("leaving")
    vacant = ~busy
    if refills:
        vacant |= may_leave & ~valid
    ready = (vacant & turns.is_open).named("ready")
    accepted = (ready & s_valid).named("accepted")

    update(valid, leaving, enable=free, clear=RST)
    turns.advance(vacant.named("vacant"), accepted, leaving)
    return Handshake(vacant, ready, accepted, leaving, valid, turns.is_awake)


class _Tickets:
    """The two counters, and the register in which a ticket starts its way round the ring."""

    def __init__(self, stages: int) -> None:
        number = count(stages - 1)
        self.ticket = state("ticket", number)
        self.issued = state("issued", number)
        self.served = state("served", number)

    def after(self, number: Value) -> Value:
        """Gives the next number, which wraps."""
        return (number + 1).bits(self.ticket.width - 1)

    def advance(self, own_ticket: Value, vacant: Bit, accepted: Bit, leaving: Bit) -> None:
        """Updates all three, for the slot that holds `own_ticket`."""
        update(self.ticket, mux(vacant, self.issued, own_ticket))
        update(self.issued, self.after(self.issued), enable=accepted, clear=RST)
        update(self.served, self.after(self.served), enable=leaving, clear=RST)


class _Turns:
    """Says whether the slot `has_turn` to leave. A reset empties every slot, so the input is always open."""

    is_open = HIGH
    is_awake = HIGH

    def __init__(self, stages: int, ring: Ring) -> None:
        self._tickets = _Tickets(stages)
        self._own_ticket = ring.carry("ticket", self._tickets.ticket)
        self.has_turn = self._own_ticket.equals(self._tickets.served) if stages > 1 else HIGH

    def advance(self, vacant: Bit, accepted: Bit, leaving: Bit) -> None:
        """Takes what the slot does on this clock."""
        self._tickets.advance(self._own_ticket, vacant, accepted, leaving)


class _DeepTurns:
    """The same for a deep ring. Its bits are decided a clock early, as they steer registers all over the array.

    After a reset, the ring sleeps until every slot has come round once and been emptied.

    With `refills`, the input is also shut for a clock after each matrix. Matrices that finished on consecutive clocks
    would find the output register full, and their slots would rest instead of refilling.
    """

    def __init__(self, stages: int, refills: bool) -> None:
        self._refills = refills
        self._tickets = _Tickets(stages)
        self._next_ticket = delay("next_ticket", self._tickets.ticket, stages - 2)
        self._own_ticket = register("own_ticket", self._next_ticket)
        self._is_waking = delay("is_waking", HIGH, stages - 2, reset=True)
        self.is_awake = register("is_awake", self._is_waking, reset=True)
        self.is_open = state("is_open", LOW) if refills else self.is_awake
        self.has_turn = state("has_turn", LOW)

    def advance(self, vacant: Bit, accepted: Bit, leaving: Bit) -> None:
        """Takes what the slot does on this clock, and decides for the one behind it."""
        tickets = self._tickets
        tickets.advance(self._own_ticket, vacant, accepted, leaving)

        is_first = self._next_ticket.equals(tickets.served)
        is_second = self._next_ticket.equals(tickets.after(tickets.served))
        update(self.has_turn, mux(leaving, is_second, is_first) & self._is_waking, clear=RST)
        if self._refills:
            update(self.is_open, self._is_waking & ~accepted, clear=RST)

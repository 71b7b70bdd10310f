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
    # The enable of that register. It is high whenever a result is `leaving`.
    captures: Bit
    # m_axis_tvalid: that register is full.
    result_valid: Bit
    # Low while the slots of a deep ring may still hold what they had before a reset.
    is_awake: Bit

    def flushed(self, next_step: Bundle) -> Bundle:
        """Gives the bits of a slot's next step, but all low until the ring is awake."""
        return map_leaves(lambda _, bit: bit & self.is_awake, "", next_step)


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

    def advance(self, own_ticket: Value, port: Handshake) -> None:
        """Updates all three, for the slot that holds `own_ticket`."""
        update(self.ticket, mux(port.vacant, self.issued, own_ticket))
        update(self.issued, self.after(self.issued), enable=port.accepted, clear=RST)
        update(self.served, self.after(self.served), enable=port.leaving, clear=RST)


def handshake(
    core: MgsParameters, ring: Ring, busy: Bit, finished: Bit, s_valid: Bit, m_ready: Bit, *, refills: bool = False
) -> Handshake:
    """From whether the slot that is ending a time unit is `busy` and `finished`, gives both handshakes on that clock.

    With `refills`, the slot takes a matrix on the clock at which one leaves it for an empty output register. Either
    way, `ready` never depends on `m_ready`.
    """
    if isinstance(ring, DeepRing):
        with ring.shared():
            return _deep_handshake(core.stages, busy, finished, s_valid, m_ready, refills)

    valid = state("result_valid", LOW)
    tickets = _Tickets(core.stages)
    own_ticket = ring.carry("ticket", tickets.ticket)
    has_turn = own_ticket.equals(tickets.served) if core.stages > 1 else HIGH
    may_leave = (finished & has_turn).named("may_leave")

    free = (~valid | m_ready).named("free")
    leaving = (may_leave & free).named("leaving")
    ready = ~busy
    if refills:
        ready = (ready | (may_leave & ~valid)).named("ready")
    accepted = (ready & s_valid).named("accepted")

    port = Handshake(ready, ready, accepted, leaving, captures=leaving, result_valid=valid, is_awake=HIGH)
    update(valid, leaving, enable=free, clear=RST)
    tickets.advance(own_ticket, port)
    return port


def _deep_handshake(stages: int, busy: Bit, finished: Bit, s_valid: Bit, m_ready: Bit, refills: bool) -> Handshake:
    """The handshakes of a deep ring, in which only a register may steer the whole array: a wire across it is slow.

    So a result leaves only for an empty output register, which makes that register's enable a register too. Results
    can then leave on every other clock at most, and the input is shut for a clock after each matrix to match.
    """
    # After a reset, the ring sleeps until every slot has come round once and been emptied.
    is_waking = delay("is_waking", HIGH, stages - 2, reset=True)
    is_awake = register("is_awake", is_waking, reset=True)
    is_open = state("is_open", LOW)
    has_turn = state("has_turn", LOW)
    valid = state("result_valid", LOW)
    is_empty = state("result_is_empty", LOW)

    leaving = (finished & has_turn & ~valid).named("leaving")
    vacant = (~busy | leaving) if refills else ~busy
    ready = (vacant.named("vacant") & is_open).named("ready")
    accepted = (ready & s_valid).named("accepted")
    port = Handshake(vacant, ready, accepted, leaving, is_empty, valid, is_awake)

    will_be_valid = (leaving | (valid & ~m_ready)).named("will_be_valid")
    update(valid, will_be_valid, clear=RST)
    update(is_empty, ~will_be_valid)
    update(is_open, is_waking & ~accepted, clear=RST)

    # The turn of the slot behind is decided a clock early. If `served` is about to move, the output will be full.
    tickets = _Tickets(stages)
    next_ticket = delay("next_ticket", tickets.ticket, stages - 2)
    tickets.advance(register("own_ticket", next_ticket), port)
    update(has_turn, next_ticket.equals(tickets.served) & is_waking, clear=RST)
    return port

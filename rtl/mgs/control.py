"""The schedule of each matrix in the ring, and the handshakes at both ends."""

from typing import NamedTuple

from qrhdl.models.mgs.parameters import MgsParameters
from qrhdl.rtl.mgs.ring import Ring
from qrhdl.rtl.net import LOW, RST, ZERO, Bit, Value, as_number, count, mux, register, state, update
from qrhdl.rtl.top import Beat, flags


class Step(NamedTuple):
    """One-hot: the time unit that a matrix is in. `waiting` holds a result until the output is free."""

    norm: Bit
    divide: Bit
    inner: Bit
    scale: Bit
    update: Bit
    waiting: Bit
    busy: Bit


class Control:
    """`start` is the step as a time unit starts; everything else describes the matrix that is ending one.

    The ring never stalls, so the datapath needs no clock enable: a result that cannot leave goes round again.
    """

    def __init__(self, core: MgsParameters, ring: Ring) -> None:
        self.core, self.ring = core, ring
        self.start = state("step", Step(*[LOW] * len(Step._fields)))
        self.step = ring.carry("step", self.start, reset=True)
        self._column = state("column", count(core.n - 1))
        self.column = ring.carry("column", self._column)
        self._is_last = state("is_last", LOW)
        self.is_last = ring.carry("is_last", self._is_last)

    def finish(
        self, incoming: Beat, m_ready: Bit, data: list[Value], singular: Bit, overflow: Bit, code: Value = ZERO
    ) -> tuple[Bit, Beat]:
        """Close the ring, given a finished matrix's results, and whether this time unit overflowed."""
        step, idle = self.step, ~self.step.busy
        accepted = (idle & incoming.valid).named("accepted")
        raised = state("overflowed", LOW)
        overflow = (self.ring.carry("overflowed", raised) | overflow).named("overflow")
        update(raised, overflow, clear=idle)

        valid = state("result_valid", LOW)
        free = ~valid | m_ready
        finished = ((step.inner & self.is_last) | step.waiting).named("finished")
        leaving = (finished & free & self._is_oldest(accepted, finished & free)).named("leaving")
        update(valid, leaving, enable=free, clear=RST)

        following = Step(
            norm=accepted | step.update,
            divide=step.norm,
            inner=step.divide,
            scale=step.inner & ~self.is_last,
            update=step.scale,
            waiting=finished & ~leaving,
            busy=accepted | (step.busy & ~leaving),
        )
        update(self.start, following, clear=RST)
        column = (self.column + as_number(step.update)).bits(self._column.width - 1)
        update(self._column, column, clear=idle)
        update(self._is_last, self.column.equals(self.core.n - 1))

        result, user = (
            register("result", data, enable=leaving),
            register("result_flags", flags(singular.named("singular"), overflow, code), enable=leaving),
        )
        return idle, Beat(valid, result, user=user)

    def _is_oldest(self, accepted: Bit, could_leave: Bit) -> Bit:
        """Tickets keep the results in order when several are waiting."""
        if self.core.stages == 1:
            return ~LOW
        ticket, issued, served = (state(name, count(self.core.stages - 1)) for name in ("ticket", "issued", "served"))
        held, bits = self.ring.carry("ticket", ticket), ticket.width - 1
        update(ticket, mux(self.step.busy, held, issued))
        update(issued, (issued + 1).bits(bits), enable=accepted, clear=RST)
        update(served, (served + 1).bits(bits), enable=could_leave & held.equals(served), clear=RST)
        return held.equals(served)

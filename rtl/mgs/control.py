"""The schedule of each matrix in the ring, and the handshakes at both ends."""

from typing import NamedTuple

from qrhdl.models.mgs.parameters import MgsParameters
from qrhdl.rtl.mgs.ring import Ring
from qrhdl.rtl.net import HIGH, LOW, RST, Bit, Value, as_number, count, mux, state, unit, update


class Step(NamedTuple):
    """One-hot: the time unit that a matrix is in. `waiting` holds a result until the output is free."""

    norm: Bit
    divide: Bit
    inner: Bit
    scale: Bit
    update: Bit
    waiting: Bit
    busy: Bit


class Schedule(NamedTuple):
    following: Step
    column: Value
    is_last: Bit
    leaving: Bit
    result_valid: Bit


@unit
def control(core: MgsParameters, ring: Ring, step: Step, s_valid: Bit, m_ready: Bit) -> Schedule:
    """From the step of the matrix that is ending a time unit: its next step, its column, and whether it is `leaving`.

    All are for that same clock, and `result_valid` rises on the one after `leaving`. A time unit is {core.stages}
    clock(s). A column takes norm, divide, inner, scale and update; the last of the {core.n} ends after inner.
    The ring never stalls, so the datapath needs no clock enable: a result that cannot leave goes round again.
    """
    held_column, held_is_last = state("held_column", count(core.n - 1)), state("held_is_last", LOW)
    column, is_last = ring.carry("column", held_column), ring.carry("is_last", held_is_last)
    update(held_column, (column + as_number(step.update)).bits(held_column.width - 1), clear=~step.busy)
    update(held_is_last, column.equals(core.n - 1))

    accepted = (~step.busy & s_valid).named("accepted")
    valid = state("result_valid", LOW)
    free = (~valid | m_ready).named("free")
    finished = ((step.inner & is_last) | step.waiting).named("finished")
    leaving = (finished & free & _is_oldest(core, ring, step, accepted, finished & free)).named("leaving")
    update(valid, leaving, enable=free, clear=RST)

    following = Step(
        norm=accepted | step.update,
        divide=step.norm,
        inner=step.divide,
        scale=step.inner & ~is_last,
        update=step.scale,
        waiting=finished & ~leaving,
        busy=accepted | (step.busy & ~leaving),
    )
    return Schedule(following, column, is_last, leaving, valid)


def _is_oldest(core: MgsParameters, ring: Ring, step: Step, accepted: Bit, could_leave: Bit) -> Bit:
    """Tickets keep the results in order when several are waiting."""
    if core.stages == 1:
        return HIGH
    ticket, issued, served = (state(name, count(core.stages - 1)) for name in ("ticket", "issued", "served"))
    held, bits = ring.carry("ticket", ticket), ticket.width - 1
    update(ticket, mux(step.busy, held, issued))
    update(issued, (issued + 1).bits(bits), enable=accepted, clear=RST)
    update(served, (served + 1).bits(bits), enable=could_leave & held.equals(served), clear=RST)
    return held.equals(served)

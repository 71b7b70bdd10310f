"""The schedule of each matrix in the ring, and the handshakes at both ends."""

from typing import NamedTuple

from qrhdl.models.mgs.parameters import MgsParameters
from qrhdl.rtl.compiler.net import HIGH, LOW, RST, Bit, Value, as_number, count, mux, state, unit, update
from qrhdl.rtl.mgs.ring import Ring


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


class Handshake(NamedTuple):
    ready: Bit
    accepted: Bit
    leaving: Bit
    result_valid: Bit


@unit
def control(core: MgsParameters, ring: Ring, step: Step, s_valid: Bit, m_ready: Bit) -> Schedule:
    """From the step of the matrix that is ending a time unit: its next step, its column, and whether it is `leaving`.

    All are for that same clock, and `result_valid` rises on the one after `leaving`. A time unit is {core.stages}
    clock(s). A column takes norm, divide, inner, scale and update; the last of the {core.n} ends after inner.
    The ring never stalls, so the datapath needs no clock enable: a result that cannot leave goes round again.
    """
    held_column = state("held_column", count(core.n - 1))
    held_is_last = state("held_is_last", LOW)
    column = ring.carry("column", held_column)
    is_last = ring.carry("is_last", held_is_last)
    update(held_column, (column + as_number(step.update)).unsigned(held_column.width - 1), clear=~step.busy)
    update(held_is_last, column.equals(core.n - 1))

    finished = ((step.inner & is_last) | step.waiting).named("finished")
    _, accepted, leaving, valid = handshake(core, ring, step.busy, finished, s_valid, m_ready)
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


def handshake(
    core: MgsParameters, ring: Ring, busy: Bit, finished: Bit, s_valid: Bit, m_ready: Bit, *, refills: bool = False
) -> Handshake:
    """For the place in the ring that is ending a time unit. Tickets keep the results in order when several wait.

    With `refills`, the place takes a matrix on the clock at which one leaves it for an empty output. So `ready` never
    depends on `m_ready`.
    """
    valid = state("result_valid", LOW)
    ticket, issued, served = (state(name, count(core.stages - 1)) for name in ("ticket", "issued", "served"))
    held = ring.carry("ticket", ticket)
    bits = ticket.width - 1
    is_next = finished & (held.equals(served) if core.stages > 1 else HIGH)
    free = (~valid | m_ready).named("free")
    leaving = (is_next & free).named("leaving")
    ready = ~busy | (is_next & ~valid & Bit(refills))
    accepted = (ready & s_valid).named("accepted")
    update(valid, leaving, enable=free, clear=RST)
    update(ticket, mux(ready, issued, held))
    update(issued, (issued + 1).bits(bits), enable=accepted, clear=RST)
    update(served, (served + 1).bits(bits), enable=leaving, clear=RST)
    return Handshake(ready, accepted, leaving, valid)

"""The schedule of each matrix in the ring, and the handshakes at both ends."""

from typing import NamedTuple

from qrhdl.models.mgs.parameters import MgsParameters
from qrhdl.rtl.compiler.net import LOW, Bit, Value, as_number, count, state, unit, update
from qrhdl.rtl.mgs.handshake import handshake
from qrhdl.rtl.mgs.ring import Ring


class ClassicStep(NamedTuple):
    """What the matrix in a slot of the ring is doing. All are low for an empty slot.

    The first five are the time units of a column, and `waiting` holds a result until the output is free. One of those
    six is high while `busy` is.
    """

    norm: Bit = LOW
    divide: Bit = LOW
    inner: Bit = LOW
    scale: Bit = LOW
    update: Bit = LOW
    waiting: Bit = LOW
    busy: Bit = LOW


class ClassicSchedule(NamedTuple):
    """What `control` decides for the matrix that is ending a time unit."""

    # Its step in the next time unit.
    next_step: ClassicStep
    # Which of A's columns is its pivot, and whether that is the last.
    column: Value
    is_last: Bit
    # As in `Handshake`.
    ready: Bit
    captures: Bit
    result_valid: Bit


@unit
def control(core: MgsParameters, ring: Ring, step: ClassicStep, s_valid: Bit, m_ready: Bit) -> ClassicSchedule:
    """Steps each matrix through its schedule, and makes the handshakes of both streams.

    `step` is the time unit that a matrix is ending on this clock. On the same clock, `next_step` is the one that it
    starts, `column` is its pivot, and `captures` moves its result to the output. `result_valid` rises a clock later.

    Each of the {core.n} columns takes norm, divide, inner, scale and update, but the last ends after inner. The
    datapath never stalls, so it needs no clock enable: a result that cannot leave goes round again as `waiting`.
    Clocks in a time unit, and matrices in flight: {core.stages}.
    """
    held_column = state("held_column", count(core.n - 1))
    held_is_last = state("held_is_last", LOW)
    column = ring.carry("column", held_column)
    is_last = ring.carry("is_last", held_is_last)
    # The count never passes n - 1, as the last column has no `update`.
    next_column = (column + as_number(step.update)).unsigned(held_column.width - 1)
    update(held_column, next_column, clear=~step.busy)
    # This lags the count by a time unit, and is not read until the one after `norm`.
    update(held_is_last, column.equals(core.n - 1))

    finished = ((step.inner & is_last) | step.waiting).named("finished")
    port = handshake(core, ring, step.busy, finished, s_valid, m_ready)
    next_step = ClassicStep(
        norm=port.accepted | step.update,
        divide=step.norm,
        inner=step.divide,
        scale=step.inner & ~is_last,
        update=step.scale,
        waiting=finished & ~port.leaving,
        busy=port.accepted | (step.busy & ~port.leaving),
    )
    return ClassicSchedule(port.flushed(next_step), column, is_last, port.ready, port.captures, port.result_valid)

"""The fast schedule of each matrix in the ring."""

from typing import NamedTuple

from qrhdl.models.mgs.parameters import MgsParameters
from qrhdl.rtl.compiler.net import HIGH, LOW, Bit, mux, unit
from qrhdl.rtl.mgs.handshake import Handshake, handshake
from qrhdl.rtl.mgs.ring import Ring


class FastStep(NamedTuple):
    """What the matrix in a slot of the ring is doing. All are low for an empty slot.

    `inner` and `update` are the time units of a column, and `waiting` holds a result until the output is free. One of
    those three is high while `busy` is.
    """

    inner: Bit = LOW
    update: Bit = LOW
    waiting: Bit = LOW
    busy: Bit = LOW


class Progress(NamedTuple):
    """Where a matrix is: its time unit, and which columns of the bank are finished, and so hold the inverse."""

    step: FastStep
    finished: list[Bit]


class FastSchedule(NamedTuple):
    """What `control` decides for a matrix: its step and finished columns in the next time unit, and the handshakes."""

    next_step: FastStep
    next_finished: list[Bit]
    handshake: Handshake


@unit
def control(
    core: MgsParameters, ring: Ring, step: FastStep, finished: list[Bit], s_valid: Bit, m_ready: Bit
) -> FastSchedule:
    """Steps each matrix through its schedule, and makes the handshakes of both streams.

    `step` is the time unit that a matrix is ending on this clock, and `finished` marks its finished columns. On the
    same clock, `next_step` and `next_finished` are what it starts with, `handshake_ready` is s_axis_tready, and
    `handshake_captures` moves its result to the output, which is valid a clock later.

    Each of the {core.n} columns takes inner, which finishes it and moves it to the far end, and then update. The
    datapath never stalls, so it needs no clock enable: a result that cannot leave goes round again as `waiting`.
    Clocks in a time unit, and matrices in flight: {core.stages}.
    """
    # Finished columns enter at the far end, so column 0 is finished only when all are.
    is_complete = ((step.update & finished[0]) | step.waiting).named("is_complete")
    port = handshake(core, ring, step.busy, is_complete, s_valid, m_ready, refills=True)
    next_step = FastStep(
        inner=port.accepted | (step.update & ~finished[0]),
        update=step.inner,
        waiting=is_complete & ~port.leaving,
        busy=port.accepted | (step.busy & ~port.leaving),
    )

    # The marks move left with the columns, and are cleared for a new matrix.
    moved = mux(step.inner, [*finished[1:], HIGH], finished)
    next_finished = [bit & ~port.vacant for bit in moved]
    return FastSchedule(port.flushed(next_step), next_finished, port)

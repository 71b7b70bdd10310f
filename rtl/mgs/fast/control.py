"""The fast schedule of each matrix in the ring."""

from typing import NamedTuple

from qrhdl.models.mgs.parameters import MgsParameters
from qrhdl.rtl.compiler.net import HIGH, LOW, Bit, mux, unit
from qrhdl.rtl.mgs.control import Handshake, handshake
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

    following: FastStep
    following_finished: list[Bit]
    port: Handshake


@unit
def control(
    core: MgsParameters, ring: Ring, step: FastStep, finished: list[Bit], s_valid: Bit, m_ready: Bit
) -> FastSchedule:
    """From the step and `finished` columns of the matrix that is ending a time unit: the next ones, and the handshakes.

    All are for that same clock, and the result is valid on the one after `leaving`. A time unit is {core.stages}
    clock(s). Each of the {core.n} columns takes inner, which finishes it and moves it to the far end, and then update.
    The ring never stalls, so the datapath needs no clock enable: a result that cannot leave goes round again.
    """
    # Finished columns enter at the far end, so column 0 is finished only when all are.
    is_complete = ((step.update & finished[0]) | step.waiting).named("is_complete")
    port = handshake(core, ring, step.busy, is_complete, s_valid, m_ready, refills=True)
    following = FastStep(
        inner=port.accepted | (step.update & ~finished[0]),
        update=step.inner,
        waiting=is_complete & ~port.leaving,
        busy=port.accepted | (step.busy & ~port.leaving),
    )

    # The marks move left with the columns, and are cleared for a new matrix.
    moved = mux(step.inner, [*finished[1:], HIGH], finished)
    following_finished = [bit & ~port.ready for bit in moved]
    return FastSchedule(following, following_finished, port)

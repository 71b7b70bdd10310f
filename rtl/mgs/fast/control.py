"""The fast schedule of each matrix in the ring."""

from typing import NamedTuple

from qrhdl.models.mgs.parameters import MgsParameters
from qrhdl.rtl.compiler.net import HIGH, Bit, mux, unit
from qrhdl.rtl.mgs.control import Handshake, handshake
from qrhdl.rtl.mgs.ring import Ring


class Step(NamedTuple):
    """One-hot: the time unit that a matrix is in. `waiting` holds a result until the output is free."""

    inner: Bit
    update: Bit
    waiting: Bit
    busy: Bit


class Schedule(NamedTuple):
    following: Step
    following_finished: list[Bit]
    port: Handshake


@unit
def control(core: MgsParameters, ring: Ring, step: Step, finished: list[Bit], s_valid: Bit, m_ready: Bit) -> Schedule:
    """From the step and `finished` columns of the matrix that is ending a time unit: the next ones, and the handshakes.

    All are for that same clock, and the result is valid on the one after `leaving`. A time unit is {core.stages}
    clock(s). Each of the {core.n} columns takes inner, which finishes it and moves it to the far end, and then update.
    The ring never stalls, so the datapath needs no clock enable: a result that cannot leave goes round again.
    """
    is_complete = ((step.update & finished[0]) | step.waiting).named("is_complete")
    port = handshake(core, ring, step.busy, is_complete, s_valid, m_ready, refills=True)
    following = Step(
        inner=port.accepted | (step.update & ~finished[0]),
        update=step.inner,
        waiting=is_complete & ~port.leaving,
        busy=port.accepted | (step.busy & ~port.leaving),
    )
    moved = mux(step.inner, [*finished[1:], HIGH], finished)
    return Schedule(following, [bit & ~port.ready for bit in moved], port)

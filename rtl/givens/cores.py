"""`givens-qr` and `givens-solve`: the triangular array, alone or with a solver below it."""

from qrhdl.models.givens.cores import ArrayModel, GivensQrModel, GivensSolveModel
from qrhdl.rtl.compiler.net import LOW, RST, Bit, scope, state, update
from qrhdl.rtl.compiler.net.complex import flatten
from qrhdl.rtl.compiler.net.pipeline import Clocked
from qrhdl.rtl.compiler.top import Beat, flags
from qrhdl.rtl.givens.entry import entry
from qrhdl.rtl.givens.row import RowOutput, row
from qrhdl.rtl.givens.slot import Slot
from qrhdl.rtl.lib.outlet import Outlet
from qrhdl.rtl.solver.backward import backward_solver
from qrhdl.rtl.solver.estimate import job_residual
from qrhdl.rtl.solver.forward import forward_solver


def _array(core: ArrayModel, slot: Slot, enable: Bit, *, keeps_leftover: bool) -> RowOutput:
    for index in range(core.n):
        with scope(f"row{index}"):
            result = row(core, Clocked(enable), index, slot, is_bottom=index == core.n - 1 and not keeps_leftover)
        slot = result.out
    return result


def factor_beat(core: GivensQrModel, slot: Slot, enable: Bit) -> Beat:
    """What a slot that leaves the bottom row gives, within the clock. The flags add up over the job."""
    token = slot.token
    valid = token.drain | (token.rotate & Bit(core.full))
    last = token.drain & token.index.equals(core.n - 1)
    raised = state("flag", (LOW, LOW))
    singular = raised[0] | (token.has_lost_rank(core) & token.drain)
    overflow = raised[1] | token.overflow
    update(raised, (singular & ~last, overflow & ~last), enable=enable & valid, clear=RST)
    return Beat(valid, flatten(slot.lanes, core.is_complex), last, flags(singular, overflow))


def givens_qr(core: GivensQrModel, incoming: Beat, m_ready: Bit) -> tuple[Bit, Beat]:
    """Rows of [A B] in, until tlast; the n rows of [R Q^H B] out. Latency m + 15n; one row per clock.

    Each beat goes through `entry` and then the rows, and all of them stand still while the output is held up.
    """
    outlet = Outlet()
    s_ready, slot = entry(core, incoming, outlet.advance)
    slot = _array(core, slot, outlet.advance, keeps_leftover=core.full).out
    return s_ready, outlet.connect(factor_beat(core, slot, outlet.advance), m_ready)


def givens_solve(core: GivensSolveModel, incoming: Beat, m_ready: Bit) -> tuple[Bit, Beat]:
    """Rows of [A B] in, until tlast; the n rows of X out. With --forward, the last beat is b and b^T A^+ B comes out.

    Each beat goes through `entry` and then the rows, which rotate it into the triangle. After the last, the rows
    give the triangle to `solver`. They move only while `shifting` is high, so they wait while it works.
    """
    outlet = Outlet()
    busy = state("solver_busy", LOW)
    shifting = (outlet.advance & ~busy).named("shifting")
    s_ready, slot = entry(core, incoming, shifting)
    slot, residual = _array(core, slot, shifting, keeps_leftover=False)
    norm = job_residual(core, Clocked(shifting), slot.token, residual)
    with scope("solver"):
        solved = (forward_solver if core.forward else backward_solver)(core, core.n, slot, norm, outlet.advance, busy)
    update(busy, solved.stays_busy, enable=outlet.advance, clear=RST)
    return s_ready, outlet.connect(solved.result.beat(core.is_complex, with_code=core.estimate), m_ready)

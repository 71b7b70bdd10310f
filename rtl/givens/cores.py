"""`givens-qr` and `givens-solve`: the triangular array, alone or with a solver below it.

A solver takes the rows of [A B], and gives the n rows of X. With --forward, its last beat in is b, and it gives the
one row bᵀA⁺B.
"""

from qrhdl.models.givens.cores import ArrayModel, GivensQrModel, GivensSolveModel
from qrhdl.rtl.compiler.net import LOW, RST, Bit, scope, state, update
from qrhdl.rtl.compiler.net.complex import flatten
from qrhdl.rtl.compiler.net.pipeline import Clocked
from qrhdl.rtl.compiler.top import Beat
from qrhdl.rtl.givens.entry import entry
from qrhdl.rtl.givens.row import RowOutput, row
from qrhdl.rtl.givens.slot import Slot
from qrhdl.rtl.lib.flags import flags
from qrhdl.rtl.lib.outlet import Outlet
from qrhdl.rtl.solver.backward import backward_solver
from qrhdl.rtl.solver.forward import forward_solver
from qrhdl.rtl.solver.residual import job_residual


def _array(core: ArrayModel, slot: Slot, enable: Bit, *, keeps_leftover: bool) -> RowOutput:
    """The n rows in a chain. With `keeps_leftover`, the last passes on what is left of each row of data in full."""
    for index in range(core.n):
        is_bottom = index == core.n - 1 and not keeps_leftover
        with scope(f"row{index}"):
            result = row(core, Clocked(enable), index, slot, is_bottom=is_bottom)
        slot = result.out
    return result


def factor_beat(core: GivensQrModel, slot: Slot, enable: Bit) -> Beat:
    """A QR's output beat for the slot that leaves the bottom row, within the clock. The flags add up over the job."""
    token = slot.token
    valid = (token.drain | token.rotate) if core.full else token.drain
    last = token.collects(core.n - 1)

    was_singular = state("was_singular", LOW)
    had_overflow = state("had_overflow", LOW)
    singular = (was_singular | (token.has_lost_rank(core) & token.drain)).named("singular")
    overflow = (had_overflow | token.overflow).named("overflow")
    stays_singular = singular & ~last
    keeps_overflow = overflow & ~last
    is_sent = enable & valid
    update(was_singular, stays_singular, enable=is_sent, clear=RST)
    update(had_overflow, keeps_overflow, enable=is_sent, clear=RST)
    return Beat(valid, flatten(slot.lanes, core.is_complex), last, flags(singular, overflow))


def givens_qr(core: GivensQrModel, incoming: Beat, m_ready: Bit) -> tuple[Bit, Beat]:
    """Takes the rows of [A B], one per clock until tlast, and gives the n rows of [R Q^H B].

    Each beat goes through `entry` and then the rows, and all of them stand still while the output is held up. For m
    rows the latency is m + 15n clocks.
    """
    outlet = Outlet()
    s_ready, slot = entry(core, incoming, outlet.advance)
    slot = _array(core, slot, outlet.advance, keeps_leftover=core.full).out
    result = factor_beat(core, slot, outlet.advance)
    return s_ready, outlet.connect(result, m_ready)


def givens_solve(core: GivensSolveModel, incoming: Beat, m_ready: Bit) -> tuple[Bit, Beat]:
    """Takes the rows of a linear system, one per clock until tlast, and gives its solution.

    Each beat goes through `entry` and then the rows, which rotate it into the triangle. After the last, the rows
    give the triangle to `solver`. They move only while `shifting` is high, so they wait while it works.
    """
    outlet = Outlet()
    busy = state("solver_busy", LOW)
    shifting = (outlet.advance & ~busy).named("shifting")

    s_ready, slot = entry(core, incoming, shifting)
    slot, residual = _array(core, slot, shifting, keeps_leftover=False)
    residual_norm = job_residual(core, Clocked(shifting), slot.token, residual)

    solver = forward_solver if core.forward else backward_solver
    with scope("solver"):
        solved = solver(core, core.n, slot, residual_norm, outlet.advance, busy)
    update(busy, solved.stays_busy, enable=outlet.advance, clear=RST)

    result = solved.result.beat(core.is_complex, with_code=core.estimate)
    return s_ready, outlet.connect(result, m_ready)

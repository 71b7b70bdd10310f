"""`givens-qr` and `givens-solve`: the triangular array, alone or with a solver below it."""

from qrhdl.models.estimate import CODE_BITS
from qrhdl.models.givens.cores import ArrayModel, GivensQrModel, GivensSolveModel
from qrhdl.models.ports import FLAG_BITS
from qrhdl.rtl.givens.estimate import any_nonzero, residual_norm
from qrhdl.rtl.givens.row import BottomRow, LastSolvingRow, Row, SolvingRow
from qrhdl.rtl.givens.slot import Drain, Slot, Token
from qrhdl.rtl.givens.substitution import BackwardSolver, ForwardSolver
from qrhdl.rtl.net import LOW, RST, ZERO, Bit, as_number, bit_length, count, mux, pack, register, state, update
from qrhdl.rtl.net.complex import elements, flatten
from qrhdl.rtl.stream import Outlet
from qrhdl.rtl.top import Beat, flags


def _enter(
    core: ArrayModel, incoming: Beat, enable: Bit, drain: Drain, blocked: Bit, *, last_bypasses: bool = False
) -> tuple[Bit, Slot]:
    """s_axis_tready, and the slots that enter the top row."""
    accepted = (incoming.valid & ~blocked).named("accepted")
    bypass = accepted & incoming.last & Bit(last_bypasses)
    rotate, starts = accepted & ~bypass, drain.follow(accepted & incoming.last, enable)

    rows = state("rows", count(core.most_rows))
    counted = (rows + as_number(rotate & (rows < core.most_rows))).bits(rows.width - 1)
    update(rows, mux(starts, 0, counted), enable=enable, clear=RST)
    age = bit_length(register("drained_rows", counted, enable=enable & starts))

    # Empty slots carry zeros, which the rotators multiply: whatever is on an idle bus must not get in.
    lanes = elements(mux(accepted, incoming.data, [ZERO] * len(incoming.data)), core.is_complex)
    had_b = state("had_b", LOW)
    has_b = had_b | (rotate & any_nonzero(lanes[core.n :]))
    update(had_b, has_b & ~starts, enable=enable, clear=RST)
    is_trivial = register("is_trivial", ~has_b | (bypass & ~any_nonzero(lanes[: core.n])), enable=enable & starts)
    token = Token(rotate, drain.active, drain.index, bypass, age, is_trivial)
    return enable & ~blocked, Slot(token, lanes).delayed("entry", 1, enable)


def givens_qr(core: GivensQrModel, incoming: Beat, m_ready: Bit) -> tuple[Bit, Beat]:
    """Rows of [A B] in, until tlast; the n rows of [R QᴴB] out. Latency m + 15n; one row per clock."""
    outlet, drain = Outlet(), Drain(core.n, reverse=False)
    shifting = outlet.advance
    s_ready, slot = _enter(core, incoming, shifting, drain, drain.pending)
    for index in range(core.n):
        slot = (Row if index < core.n - 1 or core.full else BottomRow)(core, index, slot, shifting).result

    token = slot.token
    valid, last = token.drain | (token.rotate & Bit(core.full)), token.drain & token.index.equals(core.n - 1)
    raised = state("flag", (LOW, LOW))
    singular, overflow = raised[0] | (slot.singular(core) & token.drain), raised[1] | slot.overflow
    update(raised, (singular & ~last, overflow & ~last), enable=shifting & valid, clear=RST)
    result = Beat(valid, flatten(slot.lanes, core.is_complex), last, flags(singular, overflow))
    return s_ready, outlet.connect(result, m_ready)


def givens_solve(core: GivensSolveModel, incoming: Beat, m_ready: Bit) -> tuple[Bit, Beat]:
    """Rows of [A B] in, until tlast; the n rows of X out. With `forward`, the last beat is b and bᵀA⁺B comes out."""
    outlet, drain = Outlet(), Drain(core.n, reverse=not core.forward)
    solver = (ForwardSolver if core.forward else BackwardSolver)(core, core.n, outlet.advance)
    s_ready, slot = _enter(core, incoming, solver.shifting, drain, drain.active, last_bypasses=core.forward)
    for index in range(core.n - 1):
        slot = SolvingRow(core, index, slot, solver.shifting).result
    bottom = LastSolvingRow(core, core.n - 1, slot, solver.shifting)
    # The first row of the triangle ends the sum, which is then held for the solver.
    token, ends = bottom.result.token, solver.shifting & bottom.result.token.drain
    norm = residual_norm(core, token, bottom.residual, solver.shifting, ends)
    is_first = token.index.equals(0 if core.forward else core.n - 1)
    result, code = solver.solve(bottom.result, register("residual_norm", norm, enable=ends & is_first))
    user = pack([(result.user, FLAG_BITS), (code, CODE_BITS)])
    return s_ready, outlet.connect(result._replace(user=user if core.estimate else result.user), m_ready)

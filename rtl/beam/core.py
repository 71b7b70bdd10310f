"""`beamformer`: the constraint preprocessor, the adaptive triangle, and the residual without any weights."""

from qrhdl.models.beam.parameters import ESTIMATE_CLOCKS, BeamParameters
from qrhdl.rtl.beam import estimate
from qrhdl.rtl.beam.inlet import Inlet
from qrhdl.rtl.beam.row import AdaptiveRow
from qrhdl.rtl.givens.estimate import residual_norm
from qrhdl.rtl.givens.substitution import BackwardSolver
from qrhdl.rtl.net import LOW, Bit, Value, as_number, delay, half_lsb, mux, pack, register
from qrhdl.rtl.stream import Outlet
from qrhdl.rtl.top import Beat, flags


def beamformer(core: BeamParameters, incoming: Beat, m_ready: Bit) -> tuple[Bit, Beat]:
    """A snapshot in and a residual out at every clock. After a beat with tlast, the n weights follow."""
    outlet = Outlet()
    solver = BackwardSolver(core, core.n, outlet.advance)
    shifting = solver.shifting
    inlet = Inlet(core, incoming, shifting)

    slot, cosines, errors = (
        inlet.slot,
        Value.constant(-1),
        estimate.initial_errors(core, inlet.slot.token.number, inlet.has_signal, shifting),
    )
    for index in range(core.k, core.n):
        row = AdaptiveRow(core, index, slot, inlet, cosines)
        slot, cosines, errors = row.result, row.cosines, estimate.through_row(core, row, errors)

    last, clocks = slot.lanes[-1], ESTIMATE_CLOCKS if core.estimate else 2
    product = last.each(lambda part: (part * cosines + half_lsb(core.frac)).floor(core.frac))
    residual, lost = delay(
        "residual", register("product", product, enable=shifting).saturate(core.format), clocks - 1, enable=shifting
    )
    norm = register("norm", residual_norm(core, slot.token, [last], shifting, inlet.restart), enable=shifting)
    error = estimate.of_residual(core, errors, cosines, last, norm, slot.token.rotate, shifting, inlet.restart)
    slot = slot.delayed("bottom", clocks, shifting)
    slot = slot._replace(token=slot.token._replace(is_trivial=inlet.has_no_response))
    inlet.note_leaving(slot.token)

    overflow = slot.overflow | lost
    estimates = [mux(overflow, Value.constant(core.format.highest, core.frac), error)] * core.estimate
    residuals = Beat(slot.token.rotate & slot.token.forgets, [*residual, *estimates], LOW, flags(LOW, overflow))
    weights, code = solver.solve(slot, delay("held_norm", norm, clocks - 1, enable=shifting))
    weights = weights._replace(
        data=weights.data + [code.at(core.frac)] * core.estimate, user=pack([(weights.user, 2), (as_number(~LOW), 1)])
    )
    return inlet.ready, outlet.connect(mux(solver.busy, weights, residuals), m_ready)

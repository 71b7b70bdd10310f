"""`beamformer`: the constraint preprocessor, the adaptive triangle, and the residual without any weights."""

from qrhdl.models.beam.estimate import noise_level, probe_angles
from qrhdl.models.beam.parameters import BeamParameters
from qrhdl.rtl.beam.constraints import preprocessor
from qrhdl.rtl.beam.estimate import LAG, LOWEST, Probe, Tilt
from qrhdl.rtl.beam.inlet import Occupancy, inlet
from qrhdl.rtl.beam.output import residual_beat, residual_stage, weight_beat
from qrhdl.rtl.beam.row import Carried, adaptive_row
from qrhdl.rtl.compiler.net import LOW, RST, Bit, Value, mux, rom, scope, state, update
from qrhdl.rtl.compiler.net.pipeline import Clocked
from qrhdl.rtl.compiler.top import Beat
from qrhdl.rtl.lib.outlet import Outlet
from qrhdl.rtl.lib.polar import Polar
from qrhdl.rtl.solver.backward import backward_solver

FIRST_CARRIED = Carried(Value.constant(-1), Tilt(LOWEST, LOW))


def beamformer(core: BeamParameters, incoming: Beat, m_ready: Bit) -> tuple[Bit, Beat]:
    """A snapshot in and a residual out at every clock. After a beat with tlast, the n weights follow.

    Each beat goes through `inlet`, `preprocessor`, the rows and `residual_stage`. For the weights, the rows give a
    copy of the triangle to `solver`. They move only while `shifting` is high, so they wait while it works.
    """
    outlet = Outlet()
    busy = state("solver_busy", LOW)
    occupancy = Occupancy(core.residual_latency)
    shifting = (outlet.advance & ~busy).named("shifting")
    admitted = inlet(core, incoming, shifting, occupancy.is_empty)
    # The array is empty at a restart, and the next row is at least two clocks from any cell.
    pipe = Clocked(shifting, admitted.restarts)
    slot, has_signal = preprocessor(core, admitted.slot, admitted.loads, shifting)

    number = pipe.cut("probe_number", admitted.number, core.k + 1 + LAG)
    carried = FIRST_CARRIED
    probes = []
    for column, is_used in enumerate([*pipe.cut("has_signal", has_signal, LAG), LOW]):
        noise = Polar(Value.constant(noise_level(core, column)), rom(number, probe_angles(column)))
        probes.append(Probe(noise, is_used))
    for index in range(core.k, core.n):
        with scope(f"row{index}"):
            slot, carried, probes = adaptive_row(core, pipe, index, slot, carried, probes, admitted.leaks)

    residual = residual_stage(core, pipe, slot.token, slot.lanes[-1], carried, probes[0])
    slot = slot.delayed(pipe, "bottom", core.tail_clocks)
    occupancy.follow(admitted.entering, slot.token, shifting)
    with scope("solver"):
        solved = backward_solver(core, core.n, slot, pipe.cut("held_norm", residual.norm), outlet.advance, busy)
    update(busy, solved.stays_busy, enable=outlet.advance, clear=RST)
    result = mux(busy, weight_beat(core, solved.result), residual_beat(core, slot.token, residual))
    return admitted.ready, outlet.connect(result, m_ready)

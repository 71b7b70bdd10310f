"""`beamformer`: the constraint preprocessor, the adaptive triangle, and the residual without any weights."""

from qrhdl.models.beam.estimate import noise_level, probe_angles
from qrhdl.models.beam.parameters import BeamParameters
from qrhdl.rtl.beam.constraints import preprocessor
from qrhdl.rtl.beam.estimate import LAG, Probe
from qrhdl.rtl.beam.inlet import Occupancy, inlet
from qrhdl.rtl.beam.output import residual_beat, residual_stage, weight_beat
from qrhdl.rtl.beam.row import FIRST_CARRIED, adaptive_row
from qrhdl.rtl.compiler.net import LOW, RST, Bit, Value, mux, rom, scope, state, update
from qrhdl.rtl.compiler.net.pipeline import Clocked, Pipe
from qrhdl.rtl.compiler.top import Beat
from qrhdl.rtl.lib.outlet import Outlet
from qrhdl.rtl.lib.polar import Polar
from qrhdl.rtl.solver.backward import backward_solver


def beamformer(core: BeamParameters, incoming: Beat, m_ready: Bit) -> tuple[Bit, Beat]:
    """Takes a snapshot and gives a residual at every clock. After a beat with tlast, the n weights follow.

    Each beat goes through `inlet`, `preprocessor`, the rows and `residual_stage`. For the weights, the rows give a
    copy of the triangle to `solver`. They move only while `shifting` is high, so they wait while it works.
    """
    outlet = Outlet()
    busy = state("solver_busy", LOW)
    occupancy = Occupancy(core.residual_latency)
    shifting = (outlet.advance & ~busy).named("shifting")

    admitted = inlet(core, incoming, shifting, occupancy.is_empty)
    # A restart clears all cells at once. The array is empty then, and the next row is two clocks or more from any.
    pipe = Clocked(shifting, restart=admitted.restarts)
    slot, has_signal = preprocessor(core, admitted.slot, admitted.loads, shifting)

    probes = _first_probes(core, pipe, admitted.row_number, has_signal)
    carried = FIRST_CARRIED
    for index in range(core.k, core.n):
        with scope(f"row{index}"):
            slot, carried, probes = adaptive_row(core, pipe, index, slot, carried, probes, admitted.leaks)

    # Each row has used up one probe, which leaves that of the last lane.
    (last_probe,) = probes
    residual = residual_stage(core, pipe, slot.token, slot.lanes[-1], carried, last_probe)
    slot = slot.delayed(pipe, "bottom", core.tail_clocks)
    occupancy.follow(admitted.entering, slot.token, shifting)

    with scope("solver"):
        # Delayed like the slot that the solver holds, the norm stands still while the solver works.
        residual_norm = pipe.cut("held_norm", residual.norm)
        solved = backward_solver(core, core.n, slot, residual_norm, outlet.advance, busy)
    update(busy, solved.stays_busy, enable=outlet.advance, clear=RST)

    result = mux(busy, weight_beat(core, solved.result), residual_beat(core, slot.token, residual))
    return admitted.ready, outlet.connect(result, m_ready)


def _first_probes(core: BeamParameters, pipe: Pipe, row_number: Value, has_signal: list[Bit]) -> list[Probe]:
    """A probe for each column of the array, LAG clocks after the preprocessor's slot.

    Its size is that of the column's rounding noise, and its angle turns with the row's number.
    """
    preprocessor_clocks = core.k + 1
    row_number = pipe.cut("probe_row_number", row_number, preprocessor_clocks + LAG)
    has_signal = pipe.cut("has_signal", has_signal, LAG)

    probes = []
    # The response's column is never a pivot, so its `has_signal` is not read.
    for column, is_nonzero in enumerate([*has_signal, LOW]):
        size = Value.constant(noise_level(core, column))
        angle = rom(row_number, probe_angles(column))
        probes.append(Probe(Polar(size, angle), is_nonzero))
    return probes

"""Runs a core in MyHDL as straight-line Python and as a process for each operator, and compares every signal."""

from dataclasses import replace

import numpy as np
from myhdl import always, now

from qrhdl.rtl.compiler.netlist.blocks import FlatSignals
from qrhdl.verif.sim import simulate
from qrhdl.verif.sim.base import SimulationRequest, ignore_progress
from qrhdl.verif.sim.design import Design, blocks_of
from qrhdl.verif.sim.python_bench import drive, own_signals
from qrhdl.verif.sim.script import Program

# The primitives are slow. A run ends after this many signals times clocks, if a beat has come out by then.
WORK = 250_000


def single_signals(named, arrays):
    words = {f"{name}[{place}]": word for name, array in arrays.items() for place, word in enumerate(array.mem)}
    return named | words


def with_new_outputs(core, ports):
    new = core.ports()
    for member, signal in vars(ports.s_axis).items():
        if member != "tready":
            setattr(new.s_axis, member, signal)
    new.m_axis.tready = ports.m_axis.tready
    return new._replace(clk=ports.clk, rst=ports.rst)


def clocks_to_run(design, script):
    deliveries = simulate(design, script, "myhdl").delivery_clocks
    affordable = WORK // len(blocks_of(design).design.netlist.names)
    return int(np.clip(affordable, deliveries[0], deliveries[-1])) + 2


def hold_to_the_primitives(core, script):
    """Run the primitives, a watched block and an unwatched one side by side, and compare them at both edges."""
    design = Design(core)
    elaboration = blocks_of(design).design
    with own_signals():
        ports = core.ports()
        inside = FlatSignals(elaboration.netlist, elaboration.match(ports))
        expected = single_signals(inside.named, inside.arrays)

        watched = blocks_of(design).flat(with_new_outputs(core, ports))
        shown = single_signals(watched.sigdict, watched.memdict)
        assert shown.keys() == expected.keys()
        bare_ports = with_new_outputs(core, ports)
        bare = blocks_of(design).flat(bare_ports)
        pairs = [(name, expected[name], got) for name, got in [*shown.items(), *elaboration.match(bare_ports).items()]]

        @always(ports.clk)
        def compare():
            wrong = [name for name, wanted, got in pairs if wanted.val != got.val]
            assert not wrong, f"these signals differ at time {now()}: {wrong}"

        program = replace(Program.compile(core, script), clock_limit=clocks_to_run(design, script))
        request = SimulationRequest(design, program, folder=None, tracing=False, progress=ignore_progress)
        trace = drive(request, [inside.primitives(ports), watched, bare, compare], ports)
    assert len(trace.delivered)

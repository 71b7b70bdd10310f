"""The faults that the mutation benchmark plants."""

import numpy as np

import qrhdl
from qrhdl.scripts.bench import faults
from qrhdl.verif.sim import Design, simulate
from qrhdl.verif.sim.hdl import converted
from qrhdl.verif.tests.units.probe_cores import Recorder, recording
from qrhdl.waves.dump import Dump


def test_every_kind_of_fault_is_found_in_a_core():
    source = converted(qrhdl.MgsInverse(n=2), "verilog").read_text()
    chosen = faults.choose(source, 3, np.random.default_rng(1))
    assert [fault.kind for fault in chosen] == [kind for kind in faults.KINDS for _ in range(3)]
    assert all(source.startswith(fault.original, fault.start) and fault.faulty != fault.original for fault in chosen)


def test_a_fault_is_live_only_when_chosen_and_only_in_its_own_instance(need, tmp_path, monkeypatch):
    need("verilator")
    core = Recorder(word=12)
    source = converted(core, "verilog").read_text()
    start = source.index("late_stages[2];")
    stuck = faults.Fault("constant", start, "recorder.echoes.second", "late_line", "late_stages[2]", "0")
    path = tmp_path / "recorder.v"
    path.write_text(faults.plant(source, [stuck, *faults.choose(source, 4, np.random.default_rng(1))]))

    def run(number):
        monkeypatch.setenv(faults.VARIABLE, str(number))
        trace = simulate(Design(core, path), recording(), "verilator", vcd=tmp_path / "run.vcd")
        dump = Dump(tmp_path / "run.vcd")
        moving = [any(dump.raw(f"echoes_{name}_late_line")[1:]) for name in ("first", "second")]
        return trace.delivered == core.model(recording().beats), moving

    assert run(0) == (True, [True, True])
    assert run(1) == (False, [True, False])

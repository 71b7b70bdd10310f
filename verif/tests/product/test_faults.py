"""The faults that the mutation benchmark plants, and its two verdicts."""

import numpy as np
import pytest

import qrhdl
from qrhdl.scripts.bench.mutation import circuits, faults
from qrhdl.scripts.bench.mutation.trial import Planted, Trial
from qrhdl.verif.proof.builds import require
from qrhdl.verif.sim import Design, simulate
from qrhdl.verif.tests.units.probe_cores import Recorder, recording
from qrhdl.verif.tools.conversion import converted
from qrhdl.waves.dump import Dump


def stuck_at(source, original, value, path=None):
    return faults.Fault("constant", (source.index(f"{original};"),), path, original, value, original)


def test_every_kind_of_fault_is_found_in_a_core():
    source = converted(qrhdl.MgsInverse(n=2), "verilog").read_text()
    chosen = faults.choose(source, 3, np.random.default_rng(1))
    assert [fault.kind for fault in chosen] == [kind for kind in faults.KINDS for _ in range(3)]
    assert all(source.startswith(each.original, *each.starts) and each.faulty != each.original for each in chosen)


def test_a_fault_is_live_only_when_chosen_and_only_in_its_own_instance(need, tmp_path, monkeypatch):
    need("verilator")
    core = Recorder(word=12)
    source = converted(core, "verilog").read_text()
    path = tmp_path / "recorder.v"
    path.write_text(faults.for_simulation(source, [stuck_at(source, "late_stages[2]", "0", "recorder.echoes.second")]))

    def run(switches):
        monkeypatch.setenv(faults.VARIABLE, switches)
        trace = simulate(Design(core, path), recording(), "verilator", vcd=tmp_path / "run.vcd")
        dump = Dump(tmp_path / "run.vcd")
        moving = [any(dump.raw(f"echoes_{name}_late_line")[1:]) for name in ("first", "second")]
        return trace.delivered == core.model(recording().beats), moving

    assert run("0") == (True, [True, True])
    assert run("1") == (False, [True, False])


@pytest.mark.slow
def test_the_regression_catches_a_flag_term_that_one_rounding_alone_needs(need, tmp_path, monkeypatch):
    """Only a diagonal within an LSB of the range overflows as a root and not as a square."""
    need("verilator")
    monkeypatch.setenv(faults.VARIABLE, "")
    trial = Trial(Planted.of(qrhdl.GivensQr(n=2, rhs=0, real=True), 1, per_kind=0, python_share=1), tmp_path)
    assert {fault.kind for fault in trial.faults} == set(circuits.KINDS)
    lost = [fault for fault in trial.faults if fault.description.endswith("without diagonal.r_overflow")]
    assert lost and not trial.survivors(lost)


@pytest.mark.slow
def test_no_fault_that_simulation_catches_is_proved_equivalent(need, tmp_path, monkeypatch):
    need("verilator"), need(require)
    from qrhdl.scripts.bench.mutation.equivalence import Prover

    monkeypatch.setenv(faults.VARIABLE, "")
    planted = Planted.of(qrhdl.Vectorer(word=12, real=True), 1, per_kind=4)
    trial = Trial(planted, tmp_path)
    prover = Prover(planted.core, planted.source, planted.faults)
    survivors = trial.survivors(planted.faults)
    proved = list(filter(prover.is_equivalent, trial.faults))
    assert proved and set(proved) <= set(survivors) and len(survivors) < len(trial.faults) / 2

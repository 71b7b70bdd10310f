import qrhdl
from qrhdl.synthesis import build_folder, osu018
from qrhdl.verif.tests.units.probe_cores import Recorder


def test_the_measured_netlist_equals_the_model(cli, need):
    need(osu018.require)
    need("verilator")
    core = qrhdl.MgsInverse(n=2, word=12)
    report = cli("synth", *core.arguments, "--target", "osu018", "--json").json
    assert qrhdl.synth("mgs-inverse", n=2, word=12, target="osu018") == report
    assert report["latency_ns"] == round(8 * report["period_ns"], 1) > 0
    assert 0.99 * report["gates"] < sum(report["blocks"].values()) < 1.01 * report["gates"]
    assert "DFF" in report["critical_path"][-1] and "other" not in report["blocks"]
    assert (
        qrhdl.check(core, osu018.simulation_model(core.top, build_folder(core, "osu018")), count=400, sim="verilator")
        > 300
    )


def test_area_is_given_by_module_and_registers_keep_their_flat_names(need):
    need(osu018.require)
    report = qrhdl.synth(Recorder(word=12))
    modules = report["modules"]
    assert (modules["recorder_echo_beats3"]["instances"], modules["recorder_step"]["flip_flops"]) == (2, 4)
    assert 0.98 < sum(each["instances"] * each["gates"] for each in modules.values()) / report["gates"] < 1.15
    assert {"history_entries", "step_counted"} <= report["blocks"].keys() and "other" not in report["blocks"]

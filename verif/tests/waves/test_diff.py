"""Comparing two dumps: power-up noise is excused, and a fault is traced to its cause."""

import re

import pytest

from qrhdl.rtl.cores import make_core
from qrhdl.verif.tools.conversion import converted
from qrhdl.waves.diff import Driver, compare
from qrhdl.waves.dump import Dump


@pytest.fixture(scope="module")
def faulty(simulated, need, tmp_path_factory):
    """A dump in which an unnamed adder of one lane subtracts, and that adder's name."""
    need("icarus")
    source = converted(make_core("mgs-inverse", {"n": 2}), "verilog")
    text = source.read_text()

    # Make a broken copy of the lane's module.
    lane = re.search(r"^module mgs_inverse_lane \(.*?^endmodule\n", text, re.MULTILINE | re.DOTALL)[0]
    adder = re.search(r"assign (?P<name>sum_t\d+) = [^;]* (?P<plus>\+) ", lane)
    broken = lane[: adder.start("plus")] + "-" + lane[adder.end("plus") :]
    broken = broken.replace("mgs_inverse_lane", "broken")

    # Use it for one instance.
    text = text.replace(lane, lane + broken)
    text = text.replace("mgs_inverse_lane lane1_1 ", "broken lane1_1 ")
    edited = tmp_path_factory.mktemp("edited") / source.name
    edited.write_text(text)
    return simulated("icarus", own=edited), f"lane1_1_{adder['name']}"


@pytest.mark.parametrize("run", [{}, {"stages": 3, "rough": True}], ids=["plain", "rough"])
def test_a_healthy_design_is_the_same_in_every_simulator(waves, simulated, simulator, run):
    reference = simulated("myhdl", **run)
    other = simulated(simulator, **run)
    status, report = waves("diff", reference, other, "--json")
    assert (status, report["first"], report["traced"]) == (0, None, True)
    assert (report["excused"] > 0) == (simulator in ("icarus", "verilator"))
    assert compare(Dump(reference), Dump(other)).same, "also without the wiring"


def test_a_fault_is_traced_to_its_operator(waves, simulated, simulator, faulty):
    path, adder = faulty
    status, report = waves("diff", simulated(simulator), path, "--json")
    good = Dump(simulated("icarus")).raw(adder)
    bad = Dump(path).raw(adder)
    clock = next(clock for clock in range(len(good)) if good[clock] != bad[clock])
    assert status == 1
    assert report["first"] == {"clock": clock, "signal": adder, "values": [good[clock], bad[clock]]}
    assert report["reaches"]["signal"] == "lane1_1_sum"
    assert report["port"]["signal"].startswith("m_axis_tdata.x_")


def test_the_text_names_the_fault_and_its_operands(waves, simulated, faulty):
    path, adder = faulty
    _, text = waves("diff", simulated("myhdl"), path)
    lines = text.splitlines()
    assert re.fullmatch(rf"first difference  {adder} at clock \d+: -?\d+ against -?\d+", lines[0])
    assert lines[1].startswith("computed from")


def test_another_stimulus_shows_at_the_inputs(waves, simulated):
    _, report = waves("diff", simulated("myhdl"), simulated("myhdl", rough=True), "--json")
    assert (report["first"]["clock"], report["first"]["signal"]) == (1, "s_axis_tvalid")


def test_other_parameters_are_refused(waves, simulated):
    status, text = waves("diff", simulated("myhdl"), simulated("myhdl", stages=3, rough=True))
    assert status == 2
    assert "compare dumps of one core" in text


def test_a_core_that_this_version_lacks_is_compared_without_wiring(waves, simulated, tmp_path):
    path = tmp_path / "future.vcd"
    path.write_text(simulated("myhdl").read_text().replace("--stages 1", "--lanes 1", 1))
    status, report = waves("diff", path, path, "--json")
    assert (status, report["traced"]) == (0, False)


@pytest.fixture
def compared(written):
    """compared(a, b) writes two small dumps of these signals, and compares them."""

    def run(a, b, wiring=None):
        ours = Dump(written(a, name="a.vcd"))
        theirs = Dump(written(b, name="b.vcd"))
        return compare(ours, theirs, wiring)

    return run


def test_noise_that_agrees_by_chance_is_still_noise(compared):
    wiring = {"a": Driver(("rst",), is_register=True), "b": Driver(("a",), is_register=True)}
    zeros = {"rst": [1, 0, 0], "a": [0, 0, 0], "b": [0, 0, 0]}
    assert compared(zeros, zeros | {"a": [1, 0, 0], "b": [0, 1, 0]}, wiring).same
    assert compared(zeros, zeros | {"a": [1, 0, 0], "b": [0, 1, 1]}, wiring).first == (2, "b")


def test_without_wiring_a_difference_counts_once_the_noise_has_settled(compared):
    ours = {"z:4": [0, 0, 1, 2, 3], "a:4": [0, 0, 1, 2, 3]}
    assert compared(ours, {"z:4": [9, 5, 1, 2, 3], "a:4": [0, 9, 1, 2, 3]}).same
    assert compared(ours, {"z:4": [9, 5, 1, 2, 4], "a:4": [0, 9, 1, 2, 4]}).first == (4, "z")


def test_a_port_counts_after_reset_and_while_valid_even_if_unknown(compared):
    ours = {"rst": [1, 0, 0], "m_axis_tvalid": [0, 0, 1], "m_axis_tdata:4": [0, 0, 5]}
    assert compared(ours, ours | {"m_axis_tvalid": [1, 0, 1], "m_axis_tdata:4": [3, 3, 5]}).same
    assert compared(ours, ours | {"m_axis_tdata:4": [0, 0, "bx "]}).first == (2, "m_axis_tdata")


def test_a_shorter_dump_differs(waves, written):
    longer = written({"a": [0, 1, 1]}, name="a.vcd")
    shorter = written({"a": [0, 1]}, name="b.vcd")
    status, text = waves("diff", longer, shorter)
    assert status == 1
    assert "3 clocks against 2" in text

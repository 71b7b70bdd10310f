"""Dumps of a design with units, and dumps from before there were any."""

import gzip
import re
from functools import cache
from pathlib import Path

import pytest

from qrhdl.scripts.reporting.diff_report import wiring_of
from qrhdl.verif.sim import SIMULATORS, Design, simulate
from qrhdl.verif.tests.units.probe_cores import Recorder, recording
from qrhdl.verif.tools.conversion import converted
from qrhdl.waves.diff import compare
from qrhdl.waves.dump import Dump
from qrhdl.waves.gtkwave import write_save_file

CORE = Recorder(word=12)
STORED = Path(__file__).parents[1] / "stored"


@pytest.fixture(scope="module")
def recorded(tmp_path_factory):
    """recorded(simulator) is a Dump of CORE, or of an edited file of its HDL."""

    @cache
    def dump(simulator, own=None):
        path = tmp_path_factory.mktemp("dump") / "run.vcd"
        simulate(Design(CORE, own), recording(40), simulator, vcd=path)
        return Dump(path)

    return dump


@pytest.fixture(scope="module")
def wiring(recorded):
    found = wiring_of(CORE, recorded("myhdl").legend)
    assert found
    return found


def test_a_dump_keeps_the_scopes_and_is_read_by_flat_names(recorded, simulator, tmp_path):
    dump = recorded(simulator)
    reference = recorded("myhdl")
    assert dump.variables["echoes_second_late_line"].scope[-2:] == ("echoes", "second")
    assert sorted(dump.names) == sorted(reference.names)
    assert dump.fracs == dump.legend.signals
    assert set(dump.raw("step_counted")[1:]) == set(range(16)), "an unsigned port"
    assert min(dump.raw("echoes_first_x")) < 0
    write_save_file(dump.path, tmp_path / "run.gtkw")
    assert ".echoes.second.late_line[12:0]\n" in (tmp_path / "run.gtkw").read_text()


def test_power_up_values_in_memories_and_delay_lines_are_no_fault(recorded, simulator, wiring):
    comparison = compare(recorded("myhdl"), recorded(simulator), wiring)
    assert comparison.same
    assert (comparison.excused > 0) == (simulator in ("icarus", "verilator"))


@pytest.mark.parametrize(
    ("pattern", "replacement", "signal", "operands"),
    [
        (r"\+ sums_t1", "- sums_t1", "tally_sums_t2", ["tally_x", "tally_sums_t1"]),
        (r"late_stages\[7\]", "late_stages[6]", "long_late_line", []),
        (r"<= entries\[", "<= ~entries[", "history_entry_word", ["history_enable", "history_entries_read_address"]),
    ],
    ids=["operator", "delay", "memory"],
)
def test_a_fault_is_traced_into_its_unit(recorded, wiring, need, tmp_path, pattern, replacement, signal, operands):
    need("icarus")
    source = converted(CORE, "verilog").read_text()
    edited = tmp_path / "edited.v"
    edited.write_text(re.sub(pattern, replacement, source))

    comparison = compare(recorded("myhdl"), recorded("icarus", edited), wiring)
    assert comparison.first.signal == signal
    assert [place.signal for place in comparison.operands] == operands


@pytest.mark.parametrize("writer", SIMULATORS)
def test_a_dump_with_a_version_1_legend_opens(waves, tmp_path, writer):
    """Users keep these: the files must go on working. They hold the inverse of [[1, 0.25], [-0.5, 1]]."""
    paths = {name: tmp_path / f"{name}.vcd" for name in ("myhdl", writer)}
    for name, path in paths.items():
        compressed = (STORED / f"legend1_{name}.vcd.gz").read_bytes()
        path.write_bytes(gzip.decompress(compressed))

    _, report = waves("jobs", paths[writer], "--json")
    (job,) = report["jobs"]
    result = [values[0] for values in job["outputs"].values()]
    assert job["latency"] == 8
    assert result == pytest.approx([8 / 9, -2 / 9, 4 / 9, 8 / 9], abs=0.02)

    _, report = waves("table", paths[writer], "w_1_0", "--clocks", "2", "--json")
    assert report["signals"] == {"w_1_0": [-0.5]}

    status, _ = waves("diff", paths["myhdl"], paths[writer])
    assert status == 0

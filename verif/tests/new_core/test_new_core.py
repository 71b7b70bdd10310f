"""A new core is new files and one registration. The files in adder/ are put into a copy of the package."""

import json
import re
import shutil
import subprocess
from pathlib import Path

import pytest

from qrhdl.verif.proof import builds
from qrhdl.verif.tests.copies import copied_package, run_copy

pytestmark = pytest.mark.slow

ADDER = Path(__file__).with_name("adder")
PLACES = {
    "model.py": "models/adder.py",
    "circuit.py": "rtl/adder.py",
    "core.py": "rtl/cores/adder.py",
    "description.py": "verif/cores/adder.py",
    "workload.py": "workloads/adder.py",
    "adder.md.j2": "exporting/templates/cores/adder.md.j2",
    "adder_packets.md.j2": "exporting/templates/cores/adder_packets.md.j2",
    "adder.h.j2": "exporting/templates/cores/adder.h.j2",
}
PACKETS = ["--word", "16", "--bus", "32"]


@pytest.fixture
def package(tmp_path):
    root = copied_package(tmp_path)
    for name, place in PLACES.items():
        assert not (root / place).exists()
        shutil.copy(ADDER / name, root / place)

    registry = root / "rtl" / "cores" / "__init__.py"
    registration = "from qrhdl.rtl.cores.adder import Adder\n_ALL.append(Adder)\nCORES = "
    registry.write_text(registry.read_text().replace("CORES = ", registration, 1))
    return root


@pytest.fixture
def command(package):
    def call(*words, status=0):
        return run_copy(package, *words, status=status)

    return call


@pytest.mark.parametrize("options", [["--subtract"], ["--bus", "aligned"], PACKETS], ids=" ".join)
def test_its_regression_runs_in_every_simulator(options, command, need):
    for simulator in ("icarus", "ghdl", "verilator"):
        need(simulator)
    assert "4 passed" in command("verify", "adder", *options, "--count", "24", "-n", "1")


def test_its_builds_are_proved(command, need):
    need(builds.require)
    assert "7 passed" in command("verify", "adder", "--profile", "proof", "-n", "1")


@pytest.mark.parametrize(("language", "simulator"), [("verilog", "icarus"), ("vhdl", "ghdl")])
@pytest.mark.parametrize("options", [[], PACKETS], ids=" ".join)
def test_its_export_passes_its_bench(language, simulator, options, command, tmp_path, need):
    need(simulator)
    command("export", "adder", *options, "--lang", language, "-o", "out")
    subprocess.run(["make", "test"], cwd=tmp_path / "out", check=True, capture_output=True)
    (sheet,) = (tmp_path / "out").glob("*.md")
    if options:
        (header,) = (tmp_path / "out").glob("*.h")
        assert "a and b as int16" in sheet.read_text()
        assert "ADDER_ANSWER_BYTES 8" in header.read_text()
    else:
        assert "| `s_axis_tdata[18:18]` | `carry` | unsigned 1/12 |" in sheet.read_text()


def test_a_fault_in_it_is_caught_and_shown_in_waves(command, tmp_path, need):
    need("icarus")
    command("export", "adder", "--subtract", "--lang", "verilog", "-o", "out")
    failure = command(
        "verify", "adder", "--hdl", "out/adder.v", "--sim", "icarus", "--count", "40", "-n", "1", status=1
    )
    assert "element sum" in failure
    dump = re.search(r"waves table (\S+)", failure)[1]
    assert "s_axis_tdata.carry" in command("waves", "table", dump, "s_axis_tdata*")
    assert [job["latency"] for job in json.loads(command("waves", "jobs", dump, "--json"))["jobs"]] == [1]


def test_it_is_sized(command):
    report = json.loads(command("size", "adder", "--cond", "10", "--error", "1e-5", "--json"))
    assert report["confirmed_in"] == "myhdl"
    assert report["trials"][-2]["error"] > 1e-5 >= report["trials"][-1]["error"]


@pytest.mark.parametrize(
    ("missing", "words", "complaint"),
    [
        ("workload.py", ["size", "adder", "--cond", "10", "--error", "0.1"], "qrhdl.workloads.adder.WORKLOADS"),
        ("description.py", ["verify", "adder", "--profile", "smoke"], "qrhdl.verif.cores.adder.DESCRIPTIONS"),
        ("adder.h.j2", ["export", "adder", *PACKETS, "--lang", "verilog", "-o", "out"], "cores/adder.h.j2"),
    ],
)
def test_a_missing_fact_is_named(missing, words, complaint, package, command):
    (package / PLACES[missing]).unlink()
    assert complaint in command(*words, status=1)

"""The manual's hand-written inverter, judged by a tolerance."""

import os
import re
import shlex
import subprocess
import sys
from pathlib import Path

import pytest

import qrhdl
from qrhdl.verif.tests.product.test_verify import verify

SIMULATOR = {".v": "icarus", ".vhd": "ghdl"}
# For each fault: what the failure says, and the edit that plants it in each language.
FAULTS = {
    "3% off": (
        r"tolerance at clock \d+: job 0: the relative error against float64 is 0\.03",
        {
            ".v": ("}}} : quotient;", "}}} : quotient - quotient / 32;"),
            ".vhd": ("else quotients(i);", "else quotients(i) - quotients(i) / 32;"),
        },
    ),
    "drops a result": (
        "m_axis_tvalid fell before its beat was taken",
        {".v": ("if (out_ready) ", ""), ".vhd": ("if out_ready then", "if true then")},
    ),
    "flags everything": (
        "a flag is set on a job that is plainly sound",
        {".v": ("<= determinant == 0", "<= 1"), ".vhd": ("'1' when determinant = 0 else '0'", "'1'")},
    ),
}

pytestmark = [pytest.mark.usefixtures("in_a_folder"), pytest.mark.slow]


@pytest.fixture
def examples(checkout):
    return checkout / "docs" / "examples"


@pytest.fixture
def page(checkout):
    return (checkout / "docs" / "how-to" / "own-rtl.md").read_text(encoding="utf-8")


@pytest.fixture
def divider(examples, need):
    """Copies the design into the current folder, with some edits."""

    def copy(suffix, *edits):
        need(SIMULATOR[suffix])
        path = Path(f"divider_inverter{suffix}")
        text = (examples / path).read_text()
        for old, new in edits:
            assert old in text
            text = text.replace(old, new)
        path.write_text(text)
        return path

    return copy


@pytest.fixture
def run_example(examples, installed):
    def run(design):
        command = [sys.executable, examples / "check_divider.py", design]
        return subprocess.run(command, env={**os.environ, "PYTHONPATH": str(installed)}, capture_output=True, text=True)

    return run


@pytest.fixture
def port_options(page):
    return [
        f"--port={pair}" for pair in re.findall(r"--port (\S+)", page.partition("```console")[2].partition("```")[0])
    ]


@pytest.mark.parametrize("suffix", SIMULATOR)
def test_the_example_passes(suffix, divider, run_example, examples, page):
    assert (examples / "check_divider.py").read_text() in page
    done = run_example(divider(suffix))
    assert done.returncode == 0 and "jobs checked" in done.stdout, done.stderr


@pytest.mark.parametrize("suffix", SIMULATOR)
@pytest.mark.parametrize("fault", FAULTS)
def test_a_fault_fails_and_is_shrunk_and_replayed(fault, suffix, divider, run_example, installed, cli):
    message, edits = FAULTS[fault]
    failure = run_example(divider(suffix, edits[suffix])).stderr
    assert re.search(message, failure) and re.search("shrunk to [12] job", failure) and str(installed) in failure

    replay, look = (shlex.split(line)[2:] for line in failure.splitlines() if re.match(r"\w+ +qrhdl ", line))
    assert "m_axis" in cli(*look).out
    assert re.search(message, cli(*replay).out)
    divider(suffix)
    assert cli(*replay).status == 0


def test_a_far_slower_design_is_measured_and_reported(divider, port_options):
    slow = [
        ("reg [7:0] steps_left;", "reg [7:0] steps_left; reg [3:0] wait_count = 0; wire steps = busy && &wait_count;"),
        ("if (out_ready)", "wait_count <= starts ? 0 : wait_count + 1; if (out_ready)"),
        ("else if (busy)", "else if (steps)"),
    ]
    words = ["mgs-inverse", "--n=2", "--hdl", divider(".v", *slow), *port_options, "--tolerance=1e-2", "--sim=icarus"]
    status, result = verify(*words, "--count=7", "--report=out")
    totals = result["cores"]["mgs-inverse"]
    assert status == 0 and totals["latency"] == {"least": 16 * 18, "most": 16 * 18}
    assert totals["judged"] > 0 and totals["excused"] == sum(totals["excuses"].values()) > 0
    assert totals["judged"] + totals["excused"] == totals["jobs"]
    report = Path("out/index.html").read_text()
    assert "error and our core" in report and "because the answer is not unique" in report


def test_a_run_that_judges_nothing_fails():
    with pytest.raises(AssertionError, match="could be judged at a tolerance of 1e-09"):
        qrhdl.check(qrhdl.MgsInverse(n=2), tolerance=1e-9, count=2)

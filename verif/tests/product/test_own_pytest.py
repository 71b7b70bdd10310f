"""The manual's pytest project, run from the installed wheel in a folder outside the checkout."""

import os
import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from qrhdl.verif.debugging.replay import Replay
from qrhdl.verif.tests.product.test_own_stimulus import INVERTER, faulty

pytestmark = [pytest.mark.slow, pytest.mark.usefixtures("in_a_folder")]

UNRELATED_PROJECT = """
import sys
import pytest

@pytest.fixture
def random_case():
    return "theirs"

def test_nothing_of_ours_is_there(random_case, request, pytestconfig):
    assert random_case == "theirs"
    assert pytestconfig.pluginmanager.has_plugin("qrhdl")
    assert not [line for line in pytestconfig.getini("markers") if line.startswith(("cores", "slow"))]
    with pytest.raises(pytest.FixtureLookupError):
        request.getfixturevalue("evidence")
    if not pytestconfig.getoption("--qrhdl-report"):
        assert not {"numpy", "myhdl"} & set(sys.modules)
"""
EXPECTING_PROJECT = """
import pytest, qrhdl

def test_a_planted_fault_is_found():
    with pytest.raises(AssertionError):
        qrhdl.check(qrhdl.MgsInverse(n=2), "faulty.v", constrain="condition=50..55")
"""


@pytest.fixture
def python(installed):
    """Runs Python with the installed package."""
    environment = {name: value for name, value in os.environ.items() if not name.startswith("PYTEST_")}
    environment["PYTHONPATH"] = str(installed)

    def run(*words):
        return subprocess.run([sys.executable, *words], env=environment, capture_output=True, text=True)

    return run


def bins_in(report):
    """The hits of each bin on a page, in its order."""
    return re.findall(r'<span class="bin( hole)?">(.*?): (\d+)<', Path(report, "index.html").read_text())


def test_the_plug_in_leaves_an_unrelated_project_alone(python):
    Path("test_theirs.py").write_text(UNRELATED_PROJECT)
    after_an_import = python("-c", "import qrhdl, pytest; raise SystemExit(pytest.main(['-Werror']))")
    assert after_an_import.returncode == 0, after_an_import.stdout + after_an_import.stderr
    asked = python("-m", "pytest", "--qrhdl-report", "report")
    assert asked.returncode == 0 and "0 jobs in 0 check(s)" in asked.stdout, asked.stdout


def test_the_manuals_project_merges_its_coverage_and_replays_a_planted_fault(python, checkout, need):
    need("icarus")
    page = (checkout / "docs" / "how-to" / "own-pytest.md").read_text(encoding="utf-8")
    Path("test_inverter.py").write_text(re.search(r"```python\n(.*?)```", page, re.DOTALL)[1])
    assert python("-m", "qrhdl", "export", "mgs-inverse", "--n", "2", "--lang", "verilog", "-o", "rtl").returncode == 0

    shared = python("-m", "pytest", "-n", "2", "--qrhdl-report", "shared")
    assert shared.returncode == 0, shared.stdout
    jobs = int(re.search(r"qrhdl: (\d+) jobs in 2 check\(s\), 1 hole", shared.stdout)[1])
    positive, negative, *others = bins_in("shared")
    assert int(positive[2]) + int(negative[2]) == jobs and (" hole", "True", "0") in others
    assert {"1 to 10", "10 to 100"} <= {label for hole, label, _ in others if not hole}

    # The fault shows only where the first element of the inverse is 4 to 8, which needs the higher condition.
    design = Path(faulty(INVERTER, "DATA[17:14] == 4'd1"))
    Path("test_expecting.py").write_text(EXPECTING_PROJECT)
    alone = python("-m", "pytest", "--qrhdl-report", "alone", "test_inverter.py")
    assert alone.returncode == 0 and bins_in("alone") == bins_in("shared")

    good = Path("rtl/mgs_inverse.v").read_text()
    Path("rtl/mgs_inverse.v").write_text(design.read_text())
    broken = python("-m", "pytest", "-n", "2", "--qrhdl-report", "report")
    assert "1 failed, 2 passed" in broken.stdout and "shrunk to 1 job(s)" in broken.stdout, broken.stdout
    report = Path("report/index.html").read_text()
    assert "1 passed, 1 failed" in report and "expected by its test" in report

    replays = {path: Replay.load(path) for path in Path("report/failures").glob("*.json")}
    (saved,) = [path for path, replay in replays.items() if "rtl" in replay.design.files[0].parts[-2:]]
    assert 50 <= np.linalg.cond(replays[saved].script.beats.data.reshape(2, 2)) <= 55
    assert python("-m", "qrhdl", "verify", "--replay", saved).returncode == 1
    Path("rtl/mgs_inverse.v").write_text(good)
    assert python("-m", "qrhdl", "verify", "--replay", saved).returncode == 0

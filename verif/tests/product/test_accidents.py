"""The regression cannot pass by accident."""

import json
import os
import signal
import subprocess
import sys
import time
from pathlib import Path

import pytest

import qrhdl
from qrhdl.rtl.compiler.net import LOW
from qrhdl.rtl.givens import row
from qrhdl.verif.regression.evidence import Evidence
from qrhdl.verif.regression.report import plan_rows
from qrhdl.verif.regression.selection import Selection
from qrhdl.verif.regression.summary import Outcome, Summary
from qrhdl.verif.sim import verilator
from qrhdl.verif.tests.product.test_own_hdl import CORE, with_statement
from qrhdl.verif.tools import processes

VERIFY = [sys.executable, "-m", "qrhdl", "verify", "--json"]

pytestmark = pytest.mark.usefixtures("in_a_folder")


@pytest.mark.parametrize("workers", ["0", "2"])
@pytest.mark.slow
def test_the_users_pytest_settings_cannot_hide_a_fault(workers, need):
    need("icarus")
    skipping = "def pytest_collection_modifyitems(items):\n    items.clear()\n"
    Path("conftest.py").write_text("raise RuntimeError")
    Path("pytest.ini").write_text("[pytest]\naddopts = -k nothing")
    for plugin in ("named", "installed"):
        Path(f"{plugin}.py").write_text(skipping)
    Path("installed-1.dist-info").mkdir()
    Path("installed-1.dist-info/METADATA").write_text("Name: installed\nVersion: 1\n")
    Path("installed-1.dist-info/entry_points.txt").write_text("[pytest11]\ninstalled = installed\n")
    settings = {"PYTEST_ADDOPTS": "--collect-only", "PYTEST_PLUGINS": "named", "PYTHONPATH": ".", "PYTHONOPTIMIZE": "1"}
    words = [*CORE.arguments, "--hdl", with_statement("verilog", '$error("my rule")'), "--sim", "icarus", "-n", workers]
    words += ["--count", "8"]
    done = subprocess.run([*VERIFY, *words], env=os.environ | settings, capture_output=True, text=True)
    assert done.returncode == 1 and "my rule" in json.loads(done.stdout)["failures"][0]


def test_checking_nothing_is_a_failure():
    selection = Selection(["vectorer"], "smoke")
    (case,) = selection.cases()
    for outcomes, complaint in [
        ([], "never run"),
        ([Outcome("", f"test[{case}]", "skipped", 0)], "no job was checked"),
    ]:
        summary = Summary(selection, outcomes)
        summary.fail_what_is_unchecked()
        assert complaint in summary.as_json()["failures"][0]


def test_a_claim_passes_only_if_all_of_its_tests_ran():
    def status(selection, *outcomes):
        return next(status for point, status, _ in plan_rows(Summary(selection, outcomes)) if "X or Z" in point.claim)

    random = Outcome("test_random.py::test_random_jobs", "", "passed", 0, evidence=Evidence("vectorer", "", ""))
    directed = Outcome("test_simulators.py::test_unknown_bits_are_found", "", "passed", 0)
    skipped = Outcome(random.test, "", "skipped", 0)
    assert [status(Selection()), status(Selection(), random, directed)] == ["not run", "passed"]
    assert status(Selection(), random) == status(Selection(), random, skipped, directed) == "partly run"
    assert status(Selection(["vectorer"]), random, directed) == "partly run"


def in_mid_run(*words):
    """A regression whose design blocks on its first result, and the process that is simulating it."""
    os.mkfifo("gate")
    design = with_statement("verilog", 'begin : wait_here integer f; f = $fopen("%s", "r"); f = $fgetc(f); end if (0)')
    design.write_text(design.read_text().replace("%s", str(Path("gate").absolute())))
    command = [*VERIFY, *CORE.arguments, "--hdl", design, "--sim", "icarus", "--count", "40", *words]
    process = subprocess.Popen(
        command,
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
        start_new_session=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.default_int_handler),
    )
    while process.poll() is None:
        try:
            return process, os.open("gate", os.O_WRONLY | os.O_NONBLOCK)
        except OSError:
            time.sleep(0.1)
    pytest.fail(process.stderr.read())


def test_ctrl_c_exits_130(need):
    need("icarus")
    process, gate = in_mid_run()
    os.killpg(process.pid, signal.SIGINT)
    Path("gate").unlink()
    os.close(gate)
    assert "Traceback" not in process.communicate(timeout=120)[1] and process.returncode == 130


@pytest.mark.slow
def test_sigterm_ends_the_simulator_too(need):
    need("icarus")
    process, gate = in_mid_run()
    process.terminate()
    assert "Traceback" not in process.communicate(timeout=120)[1] and process.returncode == -signal.SIGTERM
    with pytest.raises(BrokenPipeError):
        os.write(gate, b"nobody reads this")
    os.close(gate)


@pytest.mark.slow
def test_a_file_in_the_folder_does_not_shadow_a_workers_modules():
    Path("queue.py").write_text("raise RuntimeError")
    command = [sys.executable, "-P", *VERIFY[1:], "vectorer", "--profile", "smoke", "-n", "2"]
    assert json.loads(subprocess.run(command, capture_output=True, timeout=120).stdout)["passed"] == 1


@pytest.mark.slow
def test_a_gateway_that_cannot_start_gets_a_message():
    done = subprocess.run([*VERIFY, "vectorer", "--profile", "smoke", "--tx", "nonsense"], capture_output=True)
    assert done.returncode == 2 and b"cannot start a worker" in done.stdout and b"Traceback" not in done.stderr


@pytest.mark.slow
def test_a_killed_worker_fails_the_run(need):
    need("icarus")
    process, gate = in_mid_run("-n", "2")
    children = "".join(each.read_text() for each in Path(f"/proc/{process.pid}/task").glob("*/children"))
    for worker in children.split():
        os.kill(int(worker), signal.SIGKILL)
    Path("gate").unlink()
    os.close(gate)
    assert "crashed" in json.loads(process.communicate(timeout=120)[0])["failures"][0] and process.returncode == 1


@pytest.mark.slow
def test_two_runs_share_one_build_after_an_interrupted_one(need, tmp_path):
    need("icarus")
    environment = os.environ | {"QRHDL_CACHE": str(tmp_path / "cache")}
    command = [*VERIFY, *CORE.arguments]
    command += ["--sim", "icarus", "--count", "8"]
    with subprocess.Popen(command, env=environment, stdout=subprocess.DEVNULL, start_new_session=True) as killed:
        while killed.poll() is None and not list(tmp_path.glob("cache/hdl/*.partial")):
            time.sleep(0.02)
        os.killpg(killed.pid, signal.SIGKILL)
    runs = [subprocess.Popen(command, env=environment, stdout=subprocess.DEVNULL) for _ in range(2)]
    assert [run.wait() for run in runs] == [0, 0] and len(list(tmp_path.glob("cache/hdl/*/*.v"))) == 1
    assert not list(tmp_path.glob("cache/*/*.partial"))


def test_an_old_verilator_counts_as_missing(monkeypatch, tmp_path):
    old = tmp_path / "verilator"
    old.write_text("#!/bin/sh\necho Verilator 4.038 2020-07-11")
    old.chmod(0o755)
    monkeypatch.setattr(verilator, "find_spec", lambda _: None)
    monkeypatch.setattr(processes, "find", lambda _: str(old))
    with pytest.raises(processes.MissingToolError, match=r"5\.002 or later.* is 4\.038"):
        verilator.installation.__wrapped__()


def test_the_stimulus_reaches_an_overflow_of_the_rounded_root_alone(monkeypatch):
    marking = row._outgoing_token
    monkeypatch.setattr(row, "_outgoing_token", lambda *given: marking(*given[:-1], given[-1]._replace(r_overflow=LOW)))
    with pytest.raises(AssertionError, match=r"flags at clock \d+.*overflow"):
        qrhdl.check(qrhdl.GivensQr(n=1, rhs=0, word=12, real=True), count=400)

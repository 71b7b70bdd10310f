import ast
import json
import re
import shlex
import socket
import subprocess
import sys
from collections import Counter
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pytest

import qrhdl
from qrhdl.rtl.compiler.net.complex import Complex
from qrhdl.rtl.givens import row
from qrhdl.rtl.givens.rotator import rotator
from qrhdl.verif.debugging.replay import Replay
from qrhdl.verif.proof.harness import claims
from qrhdl.verif.regression import coverage, plan
from qrhdl.verif.regression.evidence import Evidence
from qrhdl.verif.regression.selection import Selection
from qrhdl.verif.regression.summary import Outcome, Summary
from qrhdl.verif.tools.conversion import converted

CORE = qrhdl.GivensQr(n=2)


def verify(*words):
    done = subprocess.run([sys.executable, "-m", "qrhdl", "verify", *words, "--json"], capture_output=True, text=True)
    return done.returncode, json.loads(done.stdout)


@pytest.fixture
def buggy(cli, need):
    """An export whose rotators add where they should subtract."""
    need("icarus")
    source = converted(CORE, "verilog").read_text()
    Path("buggy.v").write_text(re.sub(r"(incoming_im <= \w+) -", r"\1 +", source))
    return ["givens-qr", "--n", "2", "--hdl", "buggy.v", "--sim", "icarus", "--count", "40"]


def test_every_point_of_the_plan_has_tests_that_exist():
    defined = {
        f"{path.name}::{node.name}"
        for path in Path(__file__).parents[1].rglob("test_*.py")
        for node in ast.parse(path.read_text()).body
        if isinstance(node, ast.FunctionDef)
    }
    assert {"Port rules", "Folding", "Buses"} < {point.source for point in plan.points()}
    defined |= {f"test_proofs.py::test_proofs[{claim}]" for claim in [*claims(qrhdl.Vectorer()), "flow"]}
    assert [point.claim for point in plan.points() if not point.tests or not set(point.tests) <= defined] == []


@pytest.mark.slow
def test_a_seed_gives_the_same_transactions_with_any_number_of_workers(cli):
    smoke = ["vectorer", "mgs-inverse", "--profile", "smoke"]
    status, alone = verify(*smoke, "--report", "out")
    _, shared = verify(*smoke, "-n", "2")
    _, other = verify(*smoke, "--seed", "2")
    assert status == 0 and (alone["passed"], alone["failed"]) == (2, 0) and 0 < alone["coverage"] < 1
    assert alone == shared and alone["cores"]["vectorer"]["stimulus"] != other["cores"]["vectorer"]["stimulus"]
    assert len(ElementTree.parse("out/junit.xml").findall(".//testcase")) == 2
    assert "data:image/png" in Path("out/index.html").read_text()


def test_a_hole_fails_the_whole_regression_only():
    hits = Counter(coverage.goals("vectorer")[1:])
    outcomes = [Outcome("", "", "passed", 0, evidence=Evidence("vectorer", "", "verilator", hits=hits))]
    assert Summary(Selection(["vectorer"]), outcomes).as_json()["failed"] == 1
    assert Summary(Selection(["vectorer"], "smoke"), outcomes).as_json()["failed"] == 0


def test_steering_picks_the_jobs_that_fill_holes():
    core = qrhdl.MgsInverse(n=2)
    jobs = core.encode([[[4, 1], [2, 5]], [[0, 0], [0, 0]], [[0, 0], [0, 0]]]).jobs()
    hits = Counter(goal for goal in coverage.goals(core.name) if goal != "structure=zero")
    assert coverage.steer(core, jobs, hits) == jobs[1:2]


@pytest.mark.slow
def test_the_commands_of_a_failure_lead_to_the_planted_bug(cli, buggy):
    status, result = verify(*buggy, "--report", "out")
    (failure,) = result["failures"]
    assert status == 1 and "shrunk to 1 job(s) of 1 beat(s)" in failure
    assert re.search(r"element \w+_im: expected \S+ \(raw", failure)
    assert "first wrong row0_cell1_incoming_im" in failure and "in unit     row0.cell1," in failure

    replay, look, compare = (shlex.split(line)[2:] for line in failure.splitlines() if " qrhdl " in line)
    again = cli(*replay)
    assert again.status == 1 and again.out.strip() in failure.replace("shrunk to ", "")
    assert "row0_cell1_incoming" in cli(*look).out
    assert re.search(r"first difference +row0_cell1_incoming_im", cli(*compare).out)
    links = re.findall(r'href="(failures/[^"]+)"', Path("out/index.html").read_text())
    assert len(links) == 4 and all(Path("out", link).is_file() for link in links)

    Path("buggy.v").write_text(converted(CORE, "verilog").read_text())
    assert cli(*replay).status == 0


@pytest.mark.slow
def test_a_bug_in_the_myhdl_source_is_traced_by_the_model_alone(cli, monkeypatch):
    def swapping(core, pipe, control, rotation, x):
        return rotator(core, pipe, control, rotation, x._replace(value=Complex(x.value.im, x.value.re)))

    monkeypatch.setattr(row, "rotator", swapping)
    with pytest.raises(AssertionError, match=r"first wrong row0_cell1_stored_re .*\nin unit +row0,"):
        qrhdl.check(CORE, count=3)


@pytest.mark.slow
def test_results_and_failure_files_come_home_from_a_socket_worker(buggy, tmp_path):
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        address = f"127.0.0.1:{probe.getsockname()[1]}"
    (remote := tmp_path / "remote").mkdir()
    command = [sys.executable, "-u", "-m", "execnet.script.socketserver", address]
    with subprocess.Popen(command, cwd=remote, stdout=subprocess.PIPE, text=True) as server:
        try:
            next(line for line in server.stdout if "Accept loop" in line)
            status, result = verify(*buggy, "--tx", f"socket={address}")
        finally:
            server.kill()
    assert status == 1 and result["failed"] == 1
    assert {path.suffix for path in Path("waves/out").iterdir()} == {".json", ".vcd", ".gtkw"}
    assert not list(remote.rglob("*.vcd"))


def test_a_replay_file_of_format_1_opens(cli):
    """Users keep these: this text must go on working."""
    Path("saved.json").write_text(
        '{"format": "qrhdl-replay", "format_version": 1, "core": "mgs-inverse", "parameters": {"word": 18, "frac": 12,'
        ' "n": 2, "arith": "log", "stages": 1, "preset": null}, "hdl": null, "simulator": "myhdl", "seed": 3, "sink":'
        ' [0, 1], "beats": [{"gap": 2, "reset": true, "last": true, "user": 0, "data": [4096, 0, -7, 8192]}]}'
    )
    replay = Replay.load(Path("saved.json"))
    again = json.loads(replay.text())
    saved = json.loads(Path("saved.json").read_text())
    # Parameters that came later take their defaults.
    assert again.pop("parameters").items() >= saved.pop("parameters").items() and again == saved
    assert str(replay.design.core) == "mgs-inverse --word 18 --frac 12 --n 2 --arith log --stages 1"
    assert np.array_equal(replay.script.beats.data, [[4096, 0, -7, 8192]])
    assert cli("verify", "--replay", "saved.json").status == 0


@pytest.mark.parametrize(
    ("text", "cause"),
    [('{"format": "qrhdl-replay", "format_version": 3}', "newer qrhdl"), ('{"format": "qrhdl-re', "not a whole")],
)
def test_other_replay_files_are_refused(cli, text, cause):
    Path("saved.json").write_text(text)
    done = cli("verify", "--replay", "saved.json")
    assert done.status == 2 and cause in done.err


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        (["nonesuch"], "there is no core"),
        (["vectorer", "--n", "3"], "has no --n"),
        (["--hdl", "a.v"], "name the one core"),
        (["vectorer", "--hdl", "a.txt"], "is not HDL"),
        (["nope", "--profile", "proof"], "there is no core"),
        (["mgs-inverse", "--n", "3", "--hdl", "two.v"], "ports are not those of"),
    ],
)
def test_a_bad_request_exits_2_before_any_test(cli, need, words, cause):
    need("icarus")
    Path("two.v").write_text(converted(qrhdl.MgsInverse(n=2), "verilog").read_text())
    done = cli("verify", *words)
    assert done.status == 2 and cause in done.err

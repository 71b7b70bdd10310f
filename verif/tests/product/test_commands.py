import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from qrhdl.scripts.cli import COMMANDS
from qrhdl.verif.sim import verilator
from qrhdl.verif.tools import processes

A = np.array([[4.0, 1], [2, 5]])
MODEL = ("--sim", "model")


def test_invert_prints_a_small_inverse_from_simulated_hardware(cli):
    Path("a.csv").write_text("4,1\n2,5\n")
    done = cli("invert", "a.csv", "-o", "x.npz")
    assert done.status == 0 and "0.277" in done.out and "myhdl" in done.out and "latency 8" in done.out
    saved = np.load("x.npz")
    np.testing.assert_allclose(saved["x"], np.linalg.inv(A), atol=5e-4)
    assert saved["flags"].tolist() == [0]


def test_flagged_results_are_written_and_exit_3(cli):
    np.save("a.npy", [A, np.ones((2, 2)), A])
    done = cli("invert", "a.npy", "--stack-axis", "first", "-o", "x.npz", "--json")
    assert done.status == 3
    assert (done.json["count"], done.json["flagged"], done.json["cycles"]) == (3, 1, 26)
    assert done.json["relative_error"]["max"] < 1e-3
    assert (np.load("x.npz")["flags"] != 0).tolist() == [False, True, False]


@pytest.mark.slow
def test_auto_builds_verilator_for_a_large_job_and_then_uses_it_for_smaller_ones(cli, need, monkeypatch, tmp_path):
    def simulator_for(count):
        np.save("a.npy", np.tile(A, (count, 1, 1)))
        return cli("invert", "a.npy", "--json").json["simulator"]

    need("verilator")
    with monkeypatch.context() as patched:
        patched.setenv("QRHDL_CACHE", str(tmp_path / "empty"))
        assert simulator_for(4000) == "myhdl"
    assert not (tmp_path / "empty").exists()
    assert [simulator_for(count) for count in (60_000, 4000, 200)] == ["verilator", "verilator", "myhdl"]


@pytest.mark.parametrize(
    ("words", "keys"),
    [
        (["qr", "a.npy"], {"q", "r"}),
        (["qr", "a.npy", "--form", "lq", "--full"], {"l", "q"}),
        (["qr", "a.npy", "--method", "mgs", "--stages", "2"], {"q", "r"}),
        (["pinv", "a.npy"], {"x"}),
        (["solve", "a.npy", "b.csv", "--ridge", "0.5"], {"x"}),
        (["solve", "a.npy", "b.csv", "--constraints", "s.csv", "--response", "2"], {"x"}),
        (
            ["beamform", "a.npy", "--constraints", "s.csv", "--loading", "1", "--forget", "0.9"],
            {"residual", "estimate", "weights"},
        ),
    ],
)
def test_each_command_agrees_with_float64_and_writes_its_keys(cli, words, keys):
    np.save("a.npy", np.vstack([A, [1j, -1]]))
    Path("b.csv").write_text("1,2,3\n")
    Path("s.csv").write_text("1\n-2\n")
    done = cli(*words, *MODEL, "-o", "out.npz", "--json")
    assert done.status == 0 and set(np.load("out.npz")) >= keys | {"flags"}
    assert done.json.get("rms_error", done.json.get("relative_error", {}).get("max")) < 2e-3
    assert "flagged" in cli(*words, *MODEL).out


@pytest.mark.parametrize(
    ("array", "words", "cause"),
    [
        (np.ones((2, 3)), ["invert"], "only a square matrix"),
        (np.ones((0, 0)), ["invert"], "a.npy"),
        (np.full((2, 2), np.nan), ["invert"], "not finite"),
        (np.eye(17), ["invert"], "up to 16×16"),
        (np.eye(9) * 1j, ["invert"], "up to 8×8; --schedule fast"),
        (np.ones(3), ["pinv"], "must be a matrix"),
        (np.eye(17), ["qr"], "at most 16"),
        (A, ["invert", "--word", "40"], "12 to 32"),
        (A, ["invert", "--sim", "model", "--vcd", "w.vcd"], "no waves"),
        (A, ["invert", "-o", "nowhere/x.npz"], "no folder"),
        (A, ["qr", "--preset", "paper"], "--method mgs"),
        (np.ones((2, 3)), ["qr", "--method", "mgs"], "--method givens"),
        (np.ones((3, 2)), ["solve", "b.npy"], "B needs 3"),
        (A, ["solve", "b.npy", "--ridge", "-1"], "zero or more"),
        (A, ["solve", "b.npy", "--response", "1"], "--constraints"),
        (A, ["beamform", "--constraints", "b.npy"], "leave nothing to adapt"),
        (np.eye(3), ["beamform", "--constraints", "1,1"], "needs 3 values"),
        (np.eye(3), ["beamform", "--constraints", "twice.npy", "--response", "1,2"], "are dependent:"),
        (np.eye(3), ["beamform", "--constraints", "twice.npy"], "contradict"),
        (np.eye(3), ["beamform", "--constraints", "1,1,1", "--response", "1,2"], "needs 1 value"),
        (np.eye(3), ["beamform", "--constraints", "1,1,1", "--forget", "1.1"], "at most 1"),
        (np.eye(3), ["beamform", "--constraints", "1,1,1", "--plot", "p.png", "--geometry", "0,1"], "3 rows"),
    ],
)
def test_bad_input_exits_2_with_the_cause(cli, array, words, cause):
    np.save("a.npy", array)
    np.save("b.npy", A)
    np.save("twice.npy", [[1, 2, 3], [2, 4, 6]])
    done = cli(words[0], "a.npy", *words[1:], "--json")
    assert done.status == 2 and cause in done.err and cause in done.json["error"]


def test_a_missing_tool_says_how_to_install_it(cli, monkeypatch):
    np.save("a.npy", A)
    monkeypatch.setattr(processes.shutil, "which", lambda *_, **__: None)
    verilator.installation.cache_clear()
    done = cli("invert", "a.npy", "--sim", "ghdl")
    assert done.status == 2 and "apt-get install ghdl" in done.err
    assert cli("invert", "a.npy", "--json").json["simulator"] == "myhdl"


def test_size_finds_the_shortest_word_and_confirms_it(cli):
    np.save("a.npy", np.random.default_rng(1).normal(size=(40, 2, 2)))
    done = cli("size", "mgs-inverse", "a.npy", "--error", "2e-3", "--plot", "size.svg", "--json")
    *shorter, chosen = done.json["trials"]
    assert done.status == 0 and chosen["error"] <= 2e-3 < min(trial["error"] or np.inf for trial in shorter)
    assert f"--word {chosen['word']} --frac {chosen['frac']} --n 2" in done.json["export"]
    assert done.json["confirmed_in"] == "myhdl" and Path("size.svg").stat().st_size


def test_size_says_when_no_format_will_do(cli):
    done = cli("size", "mgs-inverse", "--n", "2", "--cond", "10", "--error", "1e-9")
    assert done.status == 1 and "No format up to 24 bits" in done.out


@pytest.mark.parametrize(
    "core", ["mgs-qr --n 2", "vectorer", "givens-qr --n 2 --rhs 0", "givens-solve --n 2 --forward", "beamformer --n 2"]
)
@pytest.mark.slow
def test_size_takes_every_core(cli, core):
    done = cli("size", *core.split(), "--cond", "2", "--error", "0.05", "--json")
    assert done.status == 0 and 12 <= done.json["word"] <= 16


@pytest.mark.parametrize("command", COMMANDS)
def test_each_help_has_an_example(cli, command):
    assert f"qrhdl {command} " in cli(command, "--help").out.partition("Example")[2]


def test_help_imports_nothing_heavy():
    script = "import sys; from qrhdl.scripts.cli import run; run(['--help']); print('numpy' in sys.modules)"
    assert subprocess.check_output([sys.executable, "-c", script], text=True).endswith("False\n")

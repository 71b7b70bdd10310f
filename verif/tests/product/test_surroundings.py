"""Long lists, narrow encodings, closed pipes and full disks give results or messages, never a traceback."""

import errno
import io
import json
import os
import subprocess
import sys
import tempfile
from contextlib import redirect_stderr, redirect_stdout
from pathlib import Path

import numpy as np
import pytest

import qrhdl
from qrhdl.models.errors import ToolError
from qrhdl.scripts.cli import COMMANDS, run
from qrhdl.verif.sim import SIMULATORS

QRHDL = [sys.executable, "-m", "qrhdl"]
MODEL = ["--sim", "model"]
BEAMFORM = ["beamform", "a.csv", "--steering", "1,1", *MODEL]


@pytest.fixture(autouse=True)
def matrix(cli):
    Path("a.csv").write_text("4,1\n2,5\n")


def no_room(*_, **__):
    raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))


def test_a_typed_list_may_be_longer_than_a_files_name(cli):
    steering = np.exp(0.3j * np.arange(16)).round(8)
    typed = ",".join(f"{value:.15f}" for value in steering)
    np.save("x.npy", np.random.default_rng(0).normal(size=(40, 16)))
    np.save("steering.npy", steering)
    from_list = cli("beamform", "x.npy", "--steering", typed, *MODEL, "--json").json
    from_file = cli("beamform", "x.npy", "--steering", "steering.npy", *MODEL, "--json").json
    assert from_list["weights"] == from_file["weights"]
    assert "value 17 of the list, '1..5'" in cli("beamform", "x.npy", "--steering", f"{typed},1..5").err


def test_so_may_ridges_and_columns(cli):
    np.savez("p.npz", a=np.ones((2000, 1, 1)), b=np.ones(1))
    assert cli("solve", "p.npz:a", "p.npz:b", "--ridge", ",".join(["0.25"] * 2000), *MODEL).status == 0

    np.savetxt("wide.csv", np.random.default_rng(0).normal(size=(2, 150)), delimiter=",")
    columns = ",".join(map(str, range(1, 121)))
    assert cli("qr", f"wide.csv@columns={columns}", *MODEL, "--json").json["read"][0]["shape"] == [2, 120]


@pytest.mark.parametrize("words", [["x" * 300], ["a.csv", "--vcd", "x" * 300], ["a.csv", "--shape", "9" * 5000]])
def test_other_long_words_are_refused(cli, words):
    assert cli("invert", *words).status == 2


def on_terminal(encoding, *words):
    """Gives a command's status, and all that it printed on streams of this encoding."""
    stream = io.TextIOWrapper(io.BytesIO(), encoding)
    with redirect_stdout(stream), redirect_stderr(stream):
        status = run(list(words))
    stream.flush()
    return status, stream.buffer.getvalue().decode(encoding)


@pytest.mark.parametrize("encoding", ["ascii", "cp1252", "cp437"])
def test_a_narrow_terminal_gets_symbols_spelled_out(encoding):
    for command in COMMANDS:
        status, text = on_terminal(encoding, command, "--help")
        assert status == 0
        assert "\\u" not in text
        assert "\\x" not in text
    status, text = on_terminal(encoding, *BEAMFORM)
    assert "w^Hx" in text
    status, text = on_terminal(encoding, "invert", "矩.csv")
    assert status == 2
    assert "\\u77e9.csv" in text

    _, text = on_terminal(encoding, *BEAMFORM, "--json")
    assert "wᴴx" in json.loads(text.splitlines()[0])["convention"]


def test_a_name_that_is_no_text_can_be_printed():
    name = os.fsdecode(b"\xff.csv")
    Path("a.csv").rename(name)
    status, text = on_terminal("utf-8", "invert", name, *MODEL)
    assert status == 0
    assert "\\udcff.csv" in text


@pytest.mark.skipif(not Path("/dev/full").exists(), reason="there is no /dev/full")
@pytest.mark.parametrize("words", [["--help"], ["invert", "a.csv", *MODEL, "--json"]])
def test_a_full_disk_under_standard_output(words):
    with Path("/dev/full").open("w") as full:
        done = subprocess.run([*QRHDL, *words], stdout=full, stderr=subprocess.PIPE, text=True)
    assert done.returncode == 2
    assert done.stderr == "qrhdl: cannot write standard output: No space left on device; send it elsewhere\n"


def test_a_closed_pipe_leaves_the_results_and_the_status():
    Path("a.csv").write_text("1,1\n1,1\n")
    reading, writing = os.pipe()
    os.close(reading)
    done = subprocess.run([*QRHDL, "invert", "a.csv", *MODEL, "-o", "x.npz"], stdout=writing, stderr=writing)
    os.close(writing)
    assert done.returncode == 3
    assert np.load("x.npz")["flags"].any()


@pytest.mark.parametrize(
    ("writer", "words"),
    [
        ("numpy.savez", ["invert", "a.csv", *MODEL, "-o", "out.npz"]),
        ("shutil.copyfileobj", ["invert", "a.csv", "--sim", "myhdl", "--vcd", "out.vcd"]),
        ("matplotlib.figure.Figure.savefig", [*BEAMFORM, "--plot", "out.png"]),
    ],
)
def test_a_full_disk_under_an_output_keeps_the_old_one(cli, monkeypatch, writer, words):
    Path(words[-1]).write_text("earlier")
    monkeypatch.setattr(writer, no_room)
    done = cli(*words, "--json")
    assert done.status == 2
    assert f"cannot write {words[-1]}: No space left" in done.json["error"]
    assert Path(words[-1]).read_text() == "earlier"
    assert len(list(Path().iterdir())) == 2


def test_a_full_temporary_folder(cli, monkeypatch):
    monkeypatch.setattr(tempfile, "mkdtemp", no_room)
    assert "TMPDIR" in cli("invert", "a.csv").err
    with pytest.raises(ToolError, match="TMPDIR"):
        qrhdl.inv(np.eye(2))


def test_any_other_failure_of_the_system_is_a_message(cli, monkeypatch):
    monkeypatch.setattr("qrhdl.synthesis.synth", no_room)
    done = cli("synth", "vectorer", "--json")
    assert done.status == 2
    assert "No space left" in done.json["error"]


@pytest.mark.slow
@pytest.mark.parametrize("name", SIMULATORS)
def test_a_dump_that_runs_out_of_room_is_not_saved(name, need):
    need(name)
    resource = pytest.importorskip("resource")
    np.save("stack.npy", np.random.default_rng(0).normal(size=(40, 2, 2)))
    command = [*QRHDL, "invert", "stack.npy", "--word", "12", "--sim", name, "--vcd", "out.vcd"]
    subprocess.run(command, capture_output=True)
    room = Path("out.vcd").stat().st_size * 3 // 4
    Path("out.vcd").unlink()

    def limit():
        resource.setrlimit(resource.RLIMIT_FSIZE, (room, room))

    done = subprocess.run(command, capture_output=True, text=True, preexec_fn=limit, timeout=100)
    assert done.returncode == 2
    assert "TMPDIR" in done.stderr
    assert "Traceback" not in done.stderr
    assert not Path("out.vcd").exists()

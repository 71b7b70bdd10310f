"""No output replaces an input, another output or a write-protected file, and the refusal comes before the work."""

import json
import os
import shutil
from pathlib import Path

import numpy as np
import pytest

import qrhdl
from qrhdl.operations.engine import Engine

CASES = Path(__file__).parents[1] / "files" / "cases"
MATRIX = "4,1\n2,5\n"
EXPORT = "export vectorer --real --word 12 --lang verilog -o ."


def contents():
    return {path: path.read_bytes() for path in Path().rglob("*") if path.is_file()}


@pytest.fixture
def refusal(cli, monkeypatch):
    """refusal(command) gives the message of a command that must stop before its work, and change no file."""

    def run(command):
        before = contents()
        with monkeypatch.context() as patch:
            patch.setattr(Engine, "run", None)
            patch.setattr("qrhdl.exporting.make_bundle", None)
            patch.setattr("qrhdl.sizing.find_format", None)
            patch.setattr(pytest, "main", None)
            done = cli(*command.split())
        assert done.status == 2
        assert contents() == before
        return done.err

    return run


@pytest.mark.parametrize(
    ("name", "command"),
    [
        ("h.r.csv", "qr h.r.csv -o h.csv"),
        ("h.q.csv", "qr h.q.csv --form lq -o ./h.csv"),
        ("h.flags.csv", "invert h.flags.csv -o h.csv"),
        ("h.flags.csv", "solve a.csv h.flags.csv -o h.csv"),
        ("h.flags.csv", "solve a.csv a.csv --constraints h.flags.csv -o h.csv"),
        ("h.r.csv", "qr a.csv@imag=h.r.csv@transpose -o h.csv"),
        ("h.weights.csv", "beamform a.csv --steering h.weights.csv -o h.csv"),
        ("h.estimate.csv", "beamform h.estimate.csv --steering 1,1 -o h.csv"),
        ("b.csv", "pinv b.csv --vcd b.csv"),
        ("b.svg", "beamform b.svg --steering 1,1 --plot b.svg"),
        ("b.svg", "size mgs-inverse b.svg --error 0.01 --plot b.svg"),
        ("b.svg", "waves draw b.svg -o b.svg"),
        ("Makefile", "export mgs-inverse --lang verilog --vectors Makefile -o ."),
    ],
)
def test_an_input_is_never_a_side_effects_target(refusal, name, command):
    Path("a.csv").write_text(MATRIX)
    Path(name).write_text(MATRIX)
    assert f"would replace the input {name}" in refusal(command)


@pytest.mark.parametrize("link", [os.link, os.symlink])
@pytest.mark.parametrize("command", ["qr a.csv -o h.csv", "qr a.csv -o h.r.csv", "qr a.csv --vcd h.r.csv"])
@pytest.mark.parametrize(("file", "alias"), [("a.csv", "h.r.csv"), ("h.r.csv", "a.csv")])
def test_nor_under_another_name(refusal, link, command, file, alias):
    Path(file).write_text(MATRIX)
    link(file, alias)
    assert "would replace the input a.csv" in refusal(command)


def test_nor_one_with_a_variables_name(refusal):
    np.savez("a.npz", re=np.eye(2))
    np.savez("b.npz", im=np.eye(2))
    assert "input b.npz" in refusal("invert a.npz:re@imag=b.npz:im --vcd b.npz")


@pytest.mark.parametrize(
    ("source", "target"),
    [
        ("rx0.sigmf-meta", "rx0.sigmf-data"),
        ("rx0.sigmf-data", "rx0.sigmf-meta"),
        ("rx.sigmf-collection", "rx0.sigmf-meta"),
        ("rx.sigmf-collection", "rx0.sigmf-data"),
    ],
)
def test_nor_a_file_of_a_recording(refusal, source, target):
    shutil.copytree(CASES / "unaligned", ".", dirs_exist_ok=True)
    Path("rx.sigmf-collection").write_text(json.dumps({"collection": {"core:streams": [{"name": "rx0"}]}}))
    assert f"input {target}" in refusal(f"pinv {source} --vcd {target}")


def test_nor_samples_that_only_their_metadata_names(refusal):
    metadata = {"global": {"core:datatype": "rf32_le", "core:dataset": "x.npy"}, "captures": []}
    Path("a.sigmf-meta").write_text(json.dumps(metadata))
    np.ones(3, "<f4").tofile("x.npy")
    assert "input x.npy" in refusal("pinv a.sigmf-meta -o x.npy")


def test_an_input_that_is_named_as_the_output_is_replaced(cli):
    Path("a.csv").write_text(MATRIX)
    assert cli("invert", "a.csv", "-o", Path("a.csv").absolute(), "--sim", "model").status == 0
    np.testing.assert_allclose(np.loadtxt("a.csv", delimiter=",") @ [[4, 1], [2, 5]], np.eye(2), atol=0.01)


@pytest.mark.parametrize(
    ("name", "command"),
    [
        ("h.npz", "invert a.csv -o h.npz"),
        ("h.r.npy", "qr a.csv -o h.npy"),
        ("h.flags.csv", "pinv a.csv -o h.csv"),
        ("h.vcd", "invert a.csv --vcd h.vcd"),
        ("h.png", "beamform a.csv --steering 1,1 --plot h.png"),
        ("h.png", "size mgs-inverse a.csv --error 0.01 --plot h.png"),
        ("h.svg", "waves draw a.csv -o h.svg"),
        ("junit.xml", "verify vectorer --profile smoke --report ."),
        ("index.html", "verify vectorer --profile smoke --report ."),
        ("vectorer.v", EXPORT),
    ],
)
def test_a_write_protected_file_is_kept(refusal, name, command):
    Path("a.csv").write_text(MATRIX)
    Path(name).write_text("mine")
    Path(name).chmod(0o444)
    message = refusal(command)
    assert name in message
    assert "write-protected" in message


@pytest.mark.parametrize("command", ["qr a.csv -o h.csv --vcd h.r.csv", "qr a.csv -o h.npz --vcd h.npz"])
def test_two_outputs_cannot_share_a_file(refusal, command):
    Path("a.csv").write_text(MATRIX)
    assert "two outputs" in refusal(command)


def test_a_pipe_is_not_replaced_by_a_file(refusal):
    Path("a.csv").write_text(MATRIX)
    os.mkfifo("pipe")
    assert "device or a pipe" in refusal("invert a.csv --vcd pipe")
    assert Path("pipe").is_fifo()


def test_an_export_changes_nothing_if_one_of_its_files_is_protected(cli):
    cli(*EXPORT.split())
    for name in ("vectorer.v", "Makefile"):
        Path(name).chmod(0o444)
    before = contents()
    assert cli(*EXPORT.split()).status == 0
    assert "write-protected" in cli(*EXPORT.split(), "--name", "second").err
    assert contents() == before


def test_export_in_python_keeps_its_vectors(tmp_path):
    path = tmp_path / "mgs_inverse_verilog.md"
    path.write_text(MATRIX)
    with pytest.raises(qrhdl.InputError, match="would replace the input"):
        qrhdl.export("mgs-inverse", tmp_path, vectors=path)

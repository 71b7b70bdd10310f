"""`qrhdl.size`, `export` and `synth`. A real synthesis is in test_synth.py."""

import pkgutil
from pathlib import Path

import numpy as np
import pytest

import qrhdl

A = np.eye(2) + 0.2 * np.random.default_rng(1).normal(size=(6, 2, 2))
SMALL = qrhdl.MgsInverse(n=2, word=12)


def test_no_module_can_hide_a_public_name():
    assert {"export", "size", "synth"} <= set(qrhdl.__all__)
    assert not {module.name for module in pkgutil.iter_modules(qrhdl.__path__)} & set(qrhdl.__all__)
    assert all(callable(getattr(qrhdl, name)) for name in qrhdl.__all__)


def test_export_gives_what_its_command_does(cli):
    np.save("a.npy", A)
    words = "mgs-inverse --word 12 --lang vhdl --name tiny --vectors a.npy -o out --json"
    printed = cli("export", *words.split()).json
    assert printed.pop("read")[0]["source"] == "a.npy"
    Path("out").rename("by command")
    assert qrhdl.export("mgs-inverse", "out", lang="vhdl", name="tiny", vectors="a.npy", word=12) == printed
    assert all(Path("out", name).read_bytes() == Path("by command", name).read_bytes() for name in printed["files"])

    from_array = qrhdl.export(SMALL, Path("array"), lang="vhdl", name="tiny", vectors=A)
    assert from_array["vectors"] == printed["vectors"] | {"sources": ["an array"]}
    assert Path("array/tiny_vhdl_input.hex").read_text() == Path("out/tiny_vhdl_input.hex").read_text()


def test_a_tuple_of_vectors_sets_the_sizes(tmp_path):
    report = qrhdl.export("givens-solve", tmp_path, vectors=(A[0, :, :1], A[1]), word=12, real=True)
    assert (report["parameters"]["n"], report["parameters"]["rhs"], report["vectors"]["user_jobs"]) == (1, 2, 1)
    assert "512 rows or more" in (tmp_path / "givens_solve_verilog.md").read_text()


def test_size_gives_what_its_command_does(cli):
    np.save("a.npy", A)
    printed = cli("size", "mgs-inverse", "a.npy", "--error", "3e-3", "--json").json
    assert printed.pop("read") and printed["word"] > SMALL.word
    assert qrhdl.size("mgs-inverse", A.tolist(), error=3e-3) == qrhdl.size(SMALL, Path("a.npy"), error=3e-3) == printed


def test_size_finds_no_word_for_a_singular_matrix():
    report = qrhdl.size("mgs-inverse", np.ones((2, 2)), error=0.1)
    assert (report["word"], report["export"], report["trials"][-1]["error"]) == (None, None, None)


@pytest.mark.parametrize(
    ("call", "advice"),
    [
        (lambda: qrhdl.export("inverse", "out"), "choose from mgs-inverse"),
        (lambda: qrhdl.export(qrhdl.MgsInverse, "out"), r"such as qrhdl.MgsInverse\(n=4\)"),
        (lambda: qrhdl.export(SMALL, "out", word=14), "set word in it"),
        (lambda: qrhdl.export("mgs-inverse", "out", vectors=A, sim="model"), "has no --sim"),
        (lambda: qrhdl.export(SMALL, "out", lang="VHDL"), "verilog or vhdl"),
        (lambda: qrhdl.export(SMALL, ""), "name a folder"),
        (lambda: qrhdl.export(SMALL, "out", name=3), "must be a string"),
        (lambda: qrhdl.export(SMALL, "out", vectors=np.eye(3)), "n = 3, not 2"),
        (lambda: qrhdl.export(SMALL, "out", vectors=(A, A)), "takes one"),
        (lambda: qrhdl.export(SMALL, "out", vectors="absent.npy"), "absent.npy"),
        (lambda: qrhdl.synth(SMALL, target="asic"), "osu018, ecp5, xc7"),
        (lambda: qrhdl.synth(SMALL, target="ecp5", device=35), "25, 45, 85"),
        (lambda: qrhdl.synth(SMALL, target="xc7", device=45), "use --target ecp5"),
        (lambda: qrhdl.synth(SMALL, target="ecp5", speed=9), "6, 7, 8"),
        (lambda: qrhdl.synth(SMALL, speed=8), "belongs to an FPGA"),
        (lambda: qrhdl.synth("vectorer", n=2), "has no --n"),
        (lambda: qrhdl.size(SMALL, error=0.1), "give either"),
        (lambda: qrhdl.size(SMALL, A, error=0.1, cond=3), "give either"),
        (lambda: qrhdl.size(SMALL, error=0.1, cond="3"), "at least 1"),
        (lambda: qrhdl.size(SMALL, A, error=np.nan), "above 0"),
        (lambda: qrhdl.size(SMALL, A, error=0.1, share=95), "up to 1"),
        (lambda: qrhdl.size(SMALL, A, error=0.1, sim="model"), "confirms the choice"),
        (lambda: qrhdl.size("mgs-inverse", A, error=0.1, word=16), "leave out word"),
        (lambda: qrhdl.size(qrhdl.MgsInverse(n=2, preset="paper"), A, error=0.1), "leave out preset"),
        (lambda: qrhdl.size("vectorer", 1.0, error=0.1), "rows of two values"),
    ],
)
def test_bad_input_is_refused_with_advice(call, advice, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(qrhdl.InputError, match=advice):
        call()
    assert not list(tmp_path.iterdir())

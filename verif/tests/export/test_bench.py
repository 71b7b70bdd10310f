"""The exported bench passes on what was exported, and on nothing else."""

import re
import sys

import numpy as np
import pytest
from scipy.io import savemat

from qrhdl.exporting import vectors
from qrhdl.exporting.names import Names
from qrhdl.verif.cores import DESCRIPTIONS


def edit(path, pattern, replacement):
    text, count = re.subn(pattern, replacement, path.read_text(), count=1)
    assert count == 1
    path.write_text(text)


def flip(path, line, column, bit=0):
    rows = [row.split() for row in path.read_text().splitlines()]
    word = rows[line][column]
    rows[line][column] = f"{int(word, 16) ^ (1 << bit):0{len(word)}x}"
    path.write_text("".join(" ".join(row) + "\n" for row in rows))


@pytest.fixture
def names(export, language):
    return Names(export(language=language)[1]["top"], language)


@pytest.fixture
def failure(shell):
    def run():
        status, printed = shell("make", "test")
        assert status != 0
        assert "PASS" not in printed
        return printed

    return run


@pytest.mark.parametrize("name", DESCRIPTIONS)
def test_every_core_passes_its_bench(name, language, export, smallest, shell):
    status, report = export(core=smallest(name).arguments, language=language)
    assert status == 0
    assert all(report["vectors"]["flagged_beats"].values())
    status, printed = shell("make", "test")
    assert status == 0, printed
    assert f"PASS: {report['top']}: {report['vectors']['output_beats']} output beats" in printed
    assert "warning" not in printed.lower()


@pytest.mark.parametrize(
    ("column", "bit", "port"), [(3, 0, "tdata"), (3, 59, "tdata"), (1, 0, "tlast"), (2, 1, "tuser")]
)
def test_a_flipped_bit_fails_and_names_the_beat(names, tmp_path, failure, column, bit, port):
    flip(tmp_path / names.expected, 7, column, bit)
    assert f"FAIL: output beat 7, {port}: expected" in failure()


def test_an_edited_operator_fails(names, tmp_path, failure):
    edit(tmp_path / names.hdl, r"(\bsquare\w* <?= [^;]*?) \+ ", r"\1 - ")
    assert re.search(r"FAIL: output beat \d+, t", failure())


@pytest.mark.parametrize(
    ("port", "verilog", "vhdl", "complaint"),
    [
        ("m_axis_tvalid", "0", "'0'", "output beat 0 is missing"),
        ("m_axis_tvalid", "result_valid & m_axis_tready", "result_valid and m_axis_tready", "output beat 1 is missing"),
        ("m_axis_tvalid", "1'bz", "'Z'", "a handshake is X or Z"),
        ("m_axis_tuser", "2'bx0", '"X0"', "output beat 0 has X or Z bits"),
        ("s_axis_tready", "1", "'1'", "output beat"),
    ],
)
def test_a_broken_port_fails(names, tmp_path, failure, port, verilog, vhdl, complaint):
    edit(tmp_path / names.hdl, rf"\b({port} <?=) [^;]*;", rf"\1 {verilog if names.language == 'verilog' else vhdl};")
    assert f"FAIL: {complaint}" in failure()


def test_a_reset_that_misses_a_register_fails(names, tmp_path, failure):
    edit(tmp_path / names.hdl, r"\bresult_valid <= ('0'|0);", "null;" if names.language == "vhdl" else "")
    assert "FAIL: " in failure()


@pytest.mark.parametrize(
    ("verilog", "vhdl"), [('$error("my rule")', 'assert false report "my rule"'), ("$finish", "std.env.finish")]
)
def test_a_core_that_complains_or_ends_the_run_fails(names, tmp_path, shell, verilog, vhdl):
    statement = verilog if names.language == "verilog" else vhdl
    edit(tmp_path / names.hdl, r"\bresult_valid <= ('0'|0);", rf"\g<0> {statement};")
    status, printed = shell("make", "test")
    assert status != 0 and "FAIL: see" in printed


@pytest.mark.parametrize(("constant", "complaint"), [("LATENCY", "latency: expected"), ("OUTPUT_BEATS", "is extra")])
def test_a_late_or_extra_beat_fails(names, tmp_path, failure, constant, complaint):
    edit(tmp_path / names.bench, rf"\b({constant}[ :a-z]*= \d+)", r"\1 - 1")
    assert complaint in failure()


def test_damaged_vector_files_fail(names, tmp_path, failure):
    path = tmp_path / names.expected
    lines = path.read_text().splitlines(keepends=True)
    path.write_text("".join(lines[:3]))
    assert f"cannot read line 4 of {names.expected}" in failure()
    path.write_text("".join(lines + lines[:1]))
    assert "hold more beats" in failure()
    path.unlink()
    assert f"cannot open {names.expected}" in failure()


def test_fusesoc_runs_the_bench(names, tmp_path, shell, monkeypatch):
    pytest.importorskip("fusesoc")
    for variable in ("XDG_CACHE_HOME", "XDG_CONFIG_HOME", "XDG_DATA_HOME"):
        monkeypatch.setenv(variable, str(tmp_path / "home"))
    command = [sys.executable, "-m", "fusesoc.main", "--cores-root", ".", "run", "--target", "sim", names.fusesoc_core]
    status, printed = shell(*command)
    assert (status, "PASS" in printed) == (0, True), printed
    flip(tmp_path / names.expected, 2, 3)
    status, printed = shell(*command)
    assert status != 0
    assert "FAIL: output beat 2" in printed


def test_a_mat_file_of_channels_gives_a_passing_bench(export, tmp_path, shell, need):
    need("icarus")
    channels = np.eye(2)[..., None] + np.random.default_rng(0).normal(size=(2, 2, 150)) / 8
    savemat(tmp_path / "my *channels*.mat", {"H": 1e-4 * channels})
    status, report = export("--vectors", tmp_path / "my *channels*.mat", "--stack-axis", "last", core=["mgs-inverse"])
    assert (status, report["parameters"]["n"]) == (0, 2)
    assert report["vectors"]["user_jobs"] == report["accuracy"]["jobs"] == vectors.MAX_USER_JOBS
    assert 0 < report["accuracy"]["groups"][0]["worst"] < 0.01
    assert all(report["vectors"]["flagged_beats"].values())
    assert r"my \*channels\*.mat (the first 100 of 150 beats)" in (tmp_path / "mgs_inverse_verilog.md").read_text()
    assert shell("make", "test")[0] == 0


def test_one_endless_job_is_ended_at_the_cap(smallest, monkeypatch):
    monkeypatch.setattr(vectors, "MAX_USER_BEATS", 20)
    core = smallest("beamformer")
    snapshots = core.encode(np.random.default_rng(0).normal(size=(50, 2)))
    made = vectors.make_vectors(core, vectors.UserData(snapshots, ["x.npy"]))
    assert (made.user_jobs, made.timed_inputs) == (1, 20)
    assert (made.inputs.data[:20] == snapshots.data[:20]).all()
    assert made.gaps[21:].any()
    assert made.stalls.any()


def test_flags_that_the_first_jobs_miss_are_searched_for(smallest, monkeypatch):
    monkeypatch.setattr(vectors, "GENERATED_JOBS", 2)
    made = vectors.make_vectors(smallest("givens-qr"))
    assert made.job_count > 2
    assert all(made.flagged_beats(smallest("givens-qr")).values())

"""The exported bench passes on what was exported, and on nothing else."""

import re
import sys
from pathlib import Path

import numpy as np
import pytest
from scipy.io import savemat

from qrhdl.exporting import vectors
from qrhdl.exporting.names import Names
from qrhdl.rtl.cores import CORES

# The columns of a vector file.
COLUMNS = ("wait", "tlast", "tuser", "tdata")
# The statement with which the core resets one of its registers.
RESET_STATEMENT = r"\bresult_valid <= ('0'|0);"


def edit(path, pattern, replacement):
    """Replace the first match in a file, which must have one."""
    text, count = re.subn(pattern, replacement, path.read_text(), count=1)
    assert count == 1
    path.write_text(text)


def flip(path, beat, port, bit=0):
    """Invert one bit in a vector file."""
    rows = [row.split() for row in path.read_text().splitlines()]
    column = COLUMNS.index(port)
    word = rows[beat][column]
    flipped = int(word, 16) ^ (1 << bit)
    rows[beat][column] = f"{flipped:0{len(word)}x}"
    path.write_text("".join(" ".join(row) + "\n" for row in rows))


@pytest.fixture
def names(export, language):
    """Export the quickest core into tmp_path, and give the names of its files."""
    _, report = export(language=language)
    return Names(report["top"], language)


@pytest.fixture
def failure(shell):
    """failure() runs `make test`, which must fail, and gives what it printed."""

    def run():
        status, printed = shell("make", "test")
        assert status != 0
        assert "PASS" not in printed
        return printed

    return run


@pytest.mark.parametrize("name", CORES)
def test_every_core_passes_its_bench(name, language, export, smallest, shell):
    status, report = export(core=smallest(name).arguments, language=language)
    assert status == 0
    assert all(report["vectors"]["flagged_beats"].values())
    status, printed = shell("make", "test")
    assert status == 0, printed
    assert f"PASS: {report['top']}: {report['vectors']['output_beats']} output beats" in printed
    assert "warning" not in printed.lower()


@pytest.mark.parametrize(("port", "bit"), [("tdata", 0), ("tdata", 59), ("tlast", 0), ("tuser", 1)])
def test_a_flipped_bit_fails_and_names_the_beat(names, tmp_path, failure, port, bit):
    flip(tmp_path / names.expected, beat=7, port=port, bit=bit)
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
    driver = verilog if names.language == "verilog" else vhdl
    edit(tmp_path / names.hdl, rf"\b({port} <?=) [^;]*;", rf"\1 {driver};")
    assert f"FAIL: {complaint}" in failure()


def test_a_reset_that_misses_a_register_fails(names, tmp_path, failure):
    nothing = "" if names.language == "verilog" else "null;"
    edit(tmp_path / names.hdl, RESET_STATEMENT, nothing)
    assert "FAIL: " in failure()


@pytest.mark.parametrize(
    ("verilog", "vhdl"), [('$error("my rule")', 'assert false report "my rule"'), ("$finish", "std.env.finish")]
)
def test_a_core_that_complains_or_ends_the_run_fails(names, tmp_path, shell, verilog, vhdl):
    statement = verilog if names.language == "verilog" else vhdl
    edit(tmp_path / names.hdl, RESET_STATEMENT, rf"\g<0> {statement};")
    status, printed = shell("make", "test")
    assert status != 0
    assert "FAIL: see" in printed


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


def test_a_simulator_that_prints_pass_and_then_fails_fails(names, tmp_path, shell):
    variable, program = ("VVP", "vvp") if names.language == "verilog" else ("GHDL", "ghdl")
    # It runs the real program, and exits 3 after the step that simulates.
    (tmp_path / "crashing.sh").write_text(f'{program} "$@" && case $1 in -N | --elab-run) exit 3;; esac\n')
    status, printed = shell("make", "test", f"{variable}=sh crashing.sh")
    assert status != 0
    assert "PASS: " in printed
    assert "FAIL: see" in printed

    status, printed = shell("make", "test")
    assert status == 0, printed


@pytest.mark.parametrize("options", [[], ["--bus", "aligned"]], ids=["plain", "bus"])
def test_the_verilog_bench_needs_no_implicit_nets(options, export, smallest, tmp_path, shell, need):
    need("icarus")
    _, report = export(*options, core=smallest("givens-qr").arguments)
    names = Names(report["top"], "verilog")
    (tmp_path / "strict.v").write_text("`default_nettype none\n")
    assert shell("iverilog", "-o", "bench.vvp", names.hdl, "strict.v", names.bench) == (0, "")
    status, printed = shell("vvp", "-N", "bench.vvp")
    assert status == 0
    assert "PASS: " in printed


@pytest.fixture
def fusesoc(tmp_path, shell, monkeypatch):
    """fusesoc(names, *options) runs an export's `sim` target in tmp_path/work. Gives the status and the output."""
    pytest.importorskip("fusesoc")
    for variable in ("XDG_CACHE_HOME", "XDG_CONFIG_HOME", "XDG_DATA_HOME"):
        monkeypatch.setenv(variable, str(tmp_path / "home"))

    def run(names, *options):
        command = [sys.executable, "-m", "fusesoc.main", "--cores-root", ".", "run", "--work-root", "work"]
        return shell(*command, "--target", "sim", *options, names.fusesoc_core)

    return run


def test_fusesoc_runs_the_bench(names, tmp_path, fusesoc):
    status, printed = fusesoc(names)
    assert status == 0, printed
    assert "PASS: " in printed

    flip(tmp_path / names.expected, beat=2, port="tdata")
    status, printed = fusesoc(names)
    assert status != 0
    assert "FAIL: output beat 2" in printed


def test_fusesoc_fails_if_the_core_complains(names, tmp_path, fusesoc):
    statement = '$error("my rule")' if names.language == "verilog" else 'assert false report "my rule"'
    edit(tmp_path / names.hdl, RESET_STATEMENT, rf"\g<0> {statement};")
    status, printed = fusesoc(names)
    assert status != 0
    assert "my rule" in printed
    assert "Failed to run" in printed


def test_fusesoc_sets_up_the_tool_that_is_asked_for(names, tmp_path, fusesoc):
    status, printed = fusesoc(names, "--setup", "--tool", "modelsim")
    assert status == 0, printed
    assert "vsim" in (tmp_path / "work" / "Makefile").read_text()


def test_fusesoc_takes_the_core_as_vhdl_93_and_the_bench_as_2008(export, tmp_path, fusesoc):
    yaml = pytest.importorskip("yaml")
    _, report = export(language="vhdl")
    names = Names(report["top"], "vhdl")
    status, printed = fusesoc(names, "--setup")
    assert status == 0, printed

    (description,) = (tmp_path / "work").glob("*.eda.yml")
    files = yaml.safe_load(description.read_text())["files"]
    types = {Path(file["name"]).name: file["file_type"] for file in files}
    assert types[names.hdl] == "vhdlSource-93"
    assert types[names.bench] == "vhdlSource-2008"


def test_a_mat_file_of_channels_gives_a_passing_bench(export, tmp_path, shell, need):
    need("icarus")
    noise = np.random.default_rng(0).normal(size=(2, 2, 150))
    channels = np.eye(2)[..., None] + noise / 8
    path = tmp_path / "my *channels*.mat"
    savemat(path, {"H": 1e-4 * channels})

    status, report = export("--vectors", path, "--stack-axis", "last", core=["mgs-inverse"])
    assert (status, report["parameters"]["n"]) == (0, 2)
    assert report["vectors"]["user_jobs"] == report["accuracy"]["jobs"] == vectors.MAX_USER_JOBS
    assert 0 < report["accuracy"]["groups"][0]["worst"] < 0.01
    assert all(report["vectors"]["flagged_beats"].values())

    data_sheet = (tmp_path / "mgs_inverse_verilog.md").read_text()
    assert r"my \*channels\*.mat (the first 100 of 150 beats)" in data_sheet
    status, _ = shell("make", "test")
    assert status == 0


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
    core = smallest("givens-qr")
    made = vectors.make_vectors(core)
    assert made.job_count > 2
    assert all(made.flagged_beats(core).values())

"""An exported bench takes about a minute for any build, and says what it leaves out."""

import os
import sys
from pathlib import Path

import numpy as np
import pytest

import qrhdl
from qrhdl.exporting import budget, vectors
from qrhdl.exporting.names import Names
from qrhdl.verif.tests.export.test_bench import edit, flip


def test_an_ordinary_build_sends_every_job():
    made = vectors.make_vectors(qrhdl.GivensSolve())
    assert made.schedule.extent == "full"
    assert made.job_count >= vectors.GENERATED_JOBS


def test_a_slow_build_sends_fewer_jobs_with_both_flags():
    core = qrhdl.GivensSolve(n=16, fold=256)
    made = vectors.make_vectors(core)
    assert made.schedule.extent == "shortened"
    assert made.schedule.seconds < 60
    assert 3 < made.job_count < vectors.GENERATED_JOBS
    assert all(made.flagged_beats(core).values())
    assert made.stalls.any()


def test_a_users_long_job_is_ended_in_time():
    core = qrhdl.GivensSolve(n=2, fold=256)
    jobs = core.encode(np.random.default_rng(0).normal(size=(1500, 3)) / 8)
    made = vectors.make_vectors(core, vectors.UserData(jobs, ["a.npy"]))
    assert (made.schedule.extent, made.user_jobs) == ("shortened", 1)
    assert made.schedule.seconds < 60
    assert 100 < made.timed_inputs < 1500
    assert (made.inputs.data[: made.timed_inputs] == jobs.data[: made.timed_inputs]).all()


@pytest.mark.slow
def test_a_job_of_a_million_clocks_is_left_to_verilator():
    made = vectors.make_vectors(qrhdl.GivensSolve(n=2, m=4096, fold=256, bus=32))
    assert (made.schedule.extent, made.job_count) == ("partial", 1)
    assert made.schedule.suits_verilator
    assert made.schedule.clock_limit < 100_000


@pytest.fixture
def slow_export(export, smallest, monkeypatch, language):
    """slow_export(name, clocks) exports a small core as if a simulator had time for only so many clocks."""

    def run(name, clocks):
        core = smallest(name)
        seconds = budget.Budget(core).seconds(clocks)
        monkeypatch.setattr(vectors, "SHORTENED_SECONDS", seconds)
        monkeypatch.setattr(vectors, "LONGEST_SECONDS", seconds)
        _, report = export(core=core.arguments, language=language)
        return report["vectors"], Names(report["top"], language)

    return run


@pytest.mark.parametrize("name", ["mgs-inverse", "givens-solve", "beamformer"])
def test_a_shortened_bench_passes_and_can_fail(name, slow_export, shell, tmp_path):
    sent, names = slow_export(name, clocks=250)
    assert sent["extent"] == "shortened"
    assert "its bench is shortened" in (tmp_path / names.data_sheet).read_text()
    status, printed = shell("make", "test")
    assert status == 0, printed

    last = sent["output_beats"] - 1
    flip(tmp_path / names.expected, beat=last, port="tdata")
    assert f"FAIL: output beat {last}" in shell("make", "test")[1]


def test_a_partial_bench_says_so_and_can_be_run_whole(slow_export, shell, tmp_path):
    sent, names = slow_export("givens-solve", clocks=10)
    assert sent["extent"] == "partial"
    assert "checks no arithmetic" in (tmp_path / names.data_sheet).read_text()
    make = ("make", "test", "VERILATOR=absent")
    status, printed = shell(*make)
    assert status == 0, printed
    assert "PARTIAL" in printed
    status, printed = shell(*make, "WHOLE=1")
    assert status == 0, printed
    assert "output beats match" in printed

    low = "0" if names.language == "verilog" else "'0'"
    edit(tmp_path / names.hdl, r"\b(s_axis_tready <?=) [^;]*;", rf"\1 {low};")
    assert "FAIL: no input beat" in shell(*make)[1]


@pytest.mark.slow
def test_make_runs_a_million_clocks_in_verilator(export, shell, need, monkeypatch):
    need("verilator")
    monkeypatch.setenv("PATH", f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}")
    export(core=qrhdl.GivensSolve(n=2, m=4096, fold=256, bus=32).arguments)
    status, printed = shell("make", "test")
    assert status == 0, printed
    assert "6 output beats match" in printed

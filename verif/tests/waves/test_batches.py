"""`waves check` and `waves jobs` take each job of a packet by itself, in a build with --batch."""

import pytest

import qrhdl
from qrhdl.models.ports import Beats
from qrhdl.verif.sim import Script
from qrhdl.verif.tests.waves.editing import Run, dump_of_script, write

CORE = qrhdl.MgsInverse(n=2, word=12, schedule="fast", bus=64, batch=True)
ANSWER_BEATS = 3


@pytest.fixture
def run(need, matrices):
    """A packet of three jobs, and one of two."""
    need("icarus")
    packets = Beats.join([CORE.encode(1000 * matrices[:3]), CORE.encode(1000 * matrices[3:])])
    return Run(dump_of_script(CORE, Script.plain(packets), "icarus")[1])


@pytest.fixture
def command(waves, run, tmp_path):
    """command(name) runs `waves name` on the run as it then is."""
    return lambda name: waves(name, write(tmp_path / "soc.vcd", run.text()), "--core", *CORE.arguments, "--json")


def test_jobs_are_counted_and_not_packets(command):
    status, report = command("check")
    assert (status, report["jobs"], report["notes"]) == (0, 5, [])
    _, listed = command("jobs")
    assert [len(job["delivered"]) for job in listed["jobs"]] == [ANSWER_BEATS] * 5


@pytest.mark.parametrize(
    ("port", "job", "beat"), [("m_axis_tdata", 1, 0), ("m_axis_tlast", 1, 2), ("m_axis_tlast", 2, 2)]
)
def test_a_wrong_job_within_a_packet_fails_and_is_shown_alone(command, run, matrices, port, job, beat):
    run.spoil(port, run.transfers("m_axis")[job * ANSWER_BEATS + beat])
    status, report = command("check")
    assert (status, report["jobs"], report["fault"]["job"]) == (1, job, job)
    assert report["fault"]["input"]["matrix"] == (1000 * matrices[job]).round().tolist()


def test_a_dump_that_ends_within_a_packet_has_its_whole_answers_checked(command, run):
    run.keep(slice(run.transfers("m_axis")[ANSWER_BEATS + 1]))
    status, report = command("check")
    assert (status, report["jobs"], report["notes"]) == (0, 1, ["4 job(s) are still inside at the end"])


def test_a_dump_without_its_reset_is_paired_by_packets(command, run):
    run.keep(slice(run.transfers("s_axis")[0], None))
    status, report = command("check")
    assert (status, report["jobs"]) == (0, 5)

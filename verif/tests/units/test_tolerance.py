"""Judging by a tolerance is fair to correct designs under the random stimulus, and catches wrong ones."""

from dataclasses import replace

import numpy as np
import pytest

from qrhdl.models.errors import CheckError
from qrhdl.models.ports import SINGULAR, Beats
from qrhdl.verif.checks.tolerance import Status, judge_by_tolerance, require_judged
from qrhdl.verif.cores import describe, exercise

TOLERANCE = 1e-2
BUILDS = [
    ("mgs-inverse", {"n": 4}),
    ("mgs-inverse", {"n": 2, "schedule": "fast", "complex": True, "estimate": True}),
    ("mgs-inverse", {"n": 2, "bus": 32}),
    ("mgs-qr", {"m": 3, "n": 2}),
    ("vectorer", {"bus": "aligned"}),
    ("givens-qr", {"n": 2, "full": True}),
    ("givens-solve", {"n": 2}),
    ("givens-solve", {"n": 2, "forward": True}),
    ("givens-solve", {"n": 2, "bus": 32}),
    ("beamformer", {"n": 4, "estimate": False}),
    ("beamformer", {"n": 2, "bus": 32}),
]


def random_run(name, build, count=60):
    core = describe(name).core_type(**build)
    rng = np.random.default_rng(1)
    jobs = Beats.join([exercise(core).random_job(core, rng) for _ in range(count)])
    return core, jobs, core.model(jobs)


def statuses(core, jobs, results):
    return {verdict.status for verdict in judge_by_tolerance(core, jobs, results, TOLERANCE)}


def three_percent_low(core, results):
    if not core.has_packets:
        return replace(results, data=np.rint(results.data * 0.97).astype(np.int64))
    words = results.data.astype(np.uint32)
    # The flags, read as floats, are too small to be normal numbers.
    is_float = words >= 1 << 23
    scaled = (words.view(np.float32) * np.float32(0.97)).view(np.uint32)
    return replace(results, data=np.where(is_float, scaled, words).astype(np.int64))


@pytest.mark.parametrize(("name", "build"), BUILDS, ids=str)
def test_our_cores_pass_and_fail_when_three_percent_off(name, build):
    core, jobs, results = random_run(name, build, count=25 if name == "beamformer" else 60)
    assert statuses(core, jobs, results) == {Status.PASSED, Status.EXCUSED}
    assert Status.FAILED in statuses(core, jobs, three_percent_low(core, results))


def test_a_truncating_inverter_that_never_flags_passes():
    core, jobs, _ = random_run("mgs-inverse", {"n": 2}, count=1000)
    a, b, c, d = jobs.data.T
    determinant = (a * d - b * c)[:, None]
    quotients = (np.column_stack([d, -b, -c, a]) << (2 * core.frac)) // np.where(determinant, determinant, 1)
    theirs = Beats.of(core.outputs.wrapped(quotients))
    assert statuses(core, jobs, theirs) == {Status.PASSED, Status.EXCUSED}


def test_flags_on_sound_jobs_fail():
    core, jobs, results = random_run("mgs-inverse", {"n": 2})
    verdicts = judge_by_tolerance(core, jobs, replace(results, user=results.user | SINGULAR), TOLERANCE)
    assert {verdict.status for verdict in verdicts} == {Status.FAILED, Status.EXCUSED}
    assert all("plainly sound" in verdict.reason for verdict in verdicts if verdict.status == Status.FAILED)


def test_a_run_of_excused_jobs_fails():
    core = describe("mgs-inverse").core_type(n=2)
    jobs = core.encode(np.array([np.ones((2, 2)), np.eye(2) / 64]))
    verdicts = judge_by_tolerance(core, jobs, core.model(jobs), TOLERANCE)
    reasons = [verdict.reason for verdict in verdicts]
    assert reasons == ["the answer is not unique", "the answer does not fit the format"]
    with pytest.raises(CheckError, match="none of 2 job"):
        require_judged(verdicts, TOLERANCE)


def test_an_answer_of_the_wrong_length_fails():
    core, jobs, results = random_run("givens-solve", {"n": 2}, count=3)
    (verdict,) = judge_by_tolerance(core, jobs, results[1:], TOLERANCE)
    assert verdict.status == Status.FAILED
    assert "has 1 beat(s)" in verdict.reason

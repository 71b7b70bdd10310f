"""`Scoreboard` with a tolerance: bits are free, but the results, the flags and the form of an answer are not."""

import numpy as np
import pytest

from qrhdl import Beamformer, Beats, GivensQr, GivensSolve, MgsInverse, Scoreboard
from qrhdl.verif.tests.board.helpers import random_jobs, report, run

TOLERANCE = 0.02
INVERTER = MgsInverse(n=2, arith="linear")
MATRICES = 2 * np.eye(2) + 0.3 * np.random.default_rng(1).normal(size=(60, 2, 2))
JOBS = INVERTER.encode(MATRICES)
BEAMFORMER = Beamformer(n=2, word=24)
SETTINGS = BEAMFORMER.configure(np.ones((1, 1)), np.ones(1), 0.99)
SNAPSHOTS = np.random.default_rng(1).normal(size=(60, 2, 2)) @ [1, 1j]


def in_float():
    """The beats of an inverter that rounds only its results."""
    return INVERTER.encode(np.linalg.inv(MATRICES))


def test_a_design_with_bits_of_its_own_passes_only_by_tolerance():
    assert run(INVERTER, JOBS, in_float(), TOLERANCE) == len(MATRICES)
    with pytest.raises(AssertionError, match="element"):
        run(INVERTER, JOBS, in_float())


@pytest.mark.parametrize("job", [0, 41, 59])
def test_a_result_that_is_off_fails_in_its_job(job):
    results = in_float()
    results.data[job] = results.data[job] * 1.03
    with pytest.raises(AssertionError, match=rf"job {job}: the relative error against float64 is 0\.0[23]"):
        run(INVERTER, JOBS, results, TOLERANCE)


def test_flagging_does_not_pass():
    with pytest.raises(AssertionError, match="job 0: a flag is set"):
        run(INVERTER, JOBS, Beats.of(in_float().data, user=1), TOLERANCE)


def test_an_answer_that_does_not_fit_is_excused_but_excuses_alone_do_not_pass():
    too_small = INVERTER.encode(np.eye(2) / 100)
    anything = INVERTER.encode(np.ones((2, 2)))
    assert run(INVERTER, Beats.join([too_small, JOBS]), Beats.join([anything, in_float()]), TOLERANCE) == 61
    with pytest.raises(AssertionError, match="all were excused"):
        run(INVERTER, too_small, anything, TOLERANCE)


def test_jobs_keep_their_numbers_over_a_reset():
    board = Scoreboard(INVERTER, TOLERANCE)
    report(board, INVERTER, JOBS[:5], in_float()[:3])
    board.reset()
    with pytest.raises(AssertionError, match="job 5: the relative error"):
        report(board, INVERTER, JOBS[:1], JOBS[:1])


@pytest.mark.parametrize(
    "core",
    [
        MgsInverse(n=2, word=24, bus="aligned"),
        MgsInverse(n=2, word=24, bus=32),
        GivensQr(n=2, word=24, full=True),
        GivensSolve(n=2, word=24),
        BEAMFORMER,
        Beamformer(n=2, word=24, bus=64),
    ],
    ids=str,
)
def test_our_own_cores_pass_and_tlast_still_counts(core):
    jobs = random_jobs(core, 12, seed=2)
    results = core.model(jobs)
    assert run(core, jobs, results, TOLERANCE) == 12
    results.last[-1] = False
    with pytest.raises(AssertionError, match=r"job 11, beat \d+, tlast: expected 1, got 0"):
        run(core, jobs, results, TOLERANCE)


def test_a_beamformer_is_judged_on_all_that_it_has_learnt_and_without_a_tlast():
    blocks = [BEAMFORMER.encode(block, weights=True) for block in np.split(SNAPSHOTS[:50], 5)]
    jobs = Beats.join([SETTINGS, *blocks, BEAMFORMER.encode(SNAPSHOTS[50:])])
    results = BEAMFORMER.model(jobs)
    results.data[:, 0] += 1
    assert run(BEAMFORMER, jobs, results, TOLERANCE) == 6

    results.data[-1] *= 2
    with pytest.raises(AssertionError, match="job 5: the relative error"):
        run(BEAMFORMER, jobs, results, TOLERANCE)


def test_an_answer_with_a_wrong_header_is_a_fault():
    core = Beamformer(n=2, bus=64)
    jobs = Beats.join([core.configure([1, 1]), core.encode(900 * SNAPSHOTS)])
    results = core.model(jobs)
    results.data[2, 0] = 0
    with pytest.raises(AssertionError, match="job 1"):
        run(core, jobs, results, TOLERANCE)


@pytest.mark.parametrize("core", [GivensSolve(n=2, real=True), GivensQr(n=2, real=True)], ids=str)
def test_a_flag_counts_on_any_beat_of_an_answer(core):
    jobs = core.encode([[8, 0, 4], [0, 8, 4]])
    results = core.model(jobs)
    assert run(core, jobs, results, 0.01) == 1
    with pytest.raises(AssertionError, match="a flag is set"):
        run(core, jobs, Beats.of(results.data, results.last, [1, 0]), 0.01)


def test_a_well_conditioned_packet_is_judged_at_one_percent():
    core = MgsInverse(n=2, bus=32)
    jobs = core.encode(6000 * np.eye(2))
    assert run(core, jobs, core.model(jobs), 0.01) == 1


def test_flagging_only_the_weights_does_not_pass():
    core = Beamformer(n=2)
    jobs = Beats.join([core.configure(np.ones((1, 1)), np.ones(1)), core.encode(SNAPSHOTS[:32], weights=True)])
    results = core.model(jobs)
    is_weight = core.outputs.read_sideband(results.user, "is_weight")
    with pytest.raises(AssertionError, match="a flag is set"):
        run(core, jobs, Beats.of(results.data, results.last, results.user | is_weight), 0.01)


def test_a_run_of_mostly_excused_jobs_says_so():
    too_small = INVERTER.encode(np.eye(2) / 100)
    jobs = Beats.join([too_small, too_small, JOBS[:1]])
    with pytest.warns(UserWarning, match="only 1 job.* 2 were excused"):
        run(INVERTER, jobs, INVERTER.model(jobs), TOLERANCE)

"""Ordinary beamforming problems whose answers could mislead: pulsed jammers, weak channels and long windows."""

import json
import warnings

import numpy as np
import pytest

import qrhdl
from qrhdl import Beamformer, Beats, InputError
from qrhdl.exporting import facts
from qrhdl.exporting.vectors import UserData, make_vectors
from qrhdl.models.beam.reference import null_space_solver
from qrhdl.models.errors import Notice
from qrhdl.models.ports import RESTARTED, SINGULAR
from qrhdl.operations.accuracy import exact_residuals, solution_errors
from qrhdl.operations.channels import channel_exponents
from qrhdl.verif.cores import exercise
from qrhdl.verif.stimulus.matrices import gaussian
from qrhdl.workloads import core_and_jobs

pytestmark = [pytest.mark.cores("beamformer"), pytest.mark.filterwarnings("error::qrhdl.models.errors.Notice")]
WEAK = 1e-5
MAIN = [[1, 0, 0, 0]]
BROADSIDE = [[1, 1, 1, 1]]


@pytest.fixture
def rng():
    return np.random.default_rng(21)


def noise(rng, *shape):
    return gaussian(rng, shape, is_complex=True)


def towards(degrees):
    return np.exp(1j * np.pi * np.sin(np.radians(degrees)) * np.arange(4))


def pulsed(rng):
    is_on = np.arange(800) % 400 < 100
    pulses = 316 * noise(rng, 800, 1) * is_on[:, None]
    return np.rint(12 * (pulses * towards(-40) + noise(rng, 800, 4)))


def jammed(rng, count=300):
    return noise(rng, count, 2) @ noise(rng, 2, 4) + 0.1 * noise(rng, count, 4)


def assert_right(residual, estimate, exact):
    error = abs(residual - exact)
    assert np.linalg.norm(error) < 0.03 * np.linalg.norm(exact)
    assert np.mean(error <= estimate) >= 0.99


@pytest.fixture
def beamform(cli, tmp_path):
    """Runs the command on these snapshots, on the model."""

    def run(x, *options):
        np.save(tmp_path / "x.npy", x)
        return cli("beamform", tmp_path / "x.npy", "--constraints", "1,0,0,0", "--sim", "model", *options)

    return run


def test_packets_keep_the_null_on_a_pulsed_jammer(rng):
    x = pulsed(rng)

    def null_and_restarts(**options):
        beam = qrhdl.beamform(x, steering=towards(10), forget=0.995, word=24, sim="model", **options)
        return 20 * np.log10(abs(np.vdot(beam.weights, towards(-40)))), np.count_nonzero(beam.run.flags & RESTARTED)

    plain, _ = null_and_restarts()
    assert plain < -60
    assert null_and_restarts(bus=32) == (pytest.approx(plain, abs=1), 0)
    following, restarts = null_and_restarts(bus=32, gain="follow")
    assert following > -40 and restarts == 2


def test_holding_the_gain_sets_one_bit_which_is_clear_by_default():
    core = Beamformer(bus=32)
    (default,) = core.inputs.to_bytes(core.configure(BROADSIDE, None, 0.99))
    (holding,) = core.inputs.to_bytes(core.configure(BROADSIDE, None, 0.99, hold_gain=True))
    changed = np.frombuffer(holding, "<u4").astype(int) - np.frombuffer(default, "<u4")
    assert changed.tolist() == [0] * 8 + [2**31] + [0] * 8


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"gain": "hold"}, "add --bus"),
        ({"gain": "follow", "bus": "aligned"}, "add --bus"),
        ({"gain": "auto", "bus": 32}, "hold or follow"),
    ],
)
def test_a_gain_needs_packets_and_a_known_name(options, message):
    with pytest.raises(InputError, match=message):
        qrhdl.beamform(np.eye(4), MAIN, sim="model", **options)


def test_the_summary_says_where_it_restarted_and_compares_like_with_like(beamform, rng):
    x = pulsed(rng)
    options = ("--forget", "0.995", "--word", "32", "--bus", "32", "--gain", "follow")
    flags = qrhdl.beamform(x, MAIN, forget=0.995, word=32, bus=32, gain="follow", sim="model").run.flags
    first, second = np.flatnonzero(flags).tolist()

    report = json.loads(beamform(x, *options, "--json").out)
    assert report["restarts"] == [first, second]
    assert report["residual_to_error_db"] > 80 and report["estimate_coverage"] >= 0.99
    done = beamform(x, *options)
    assert f"restarted at snapshot {first}, {second}" in done.out and not done.err

    stacked = json.loads(beamform(np.stack([x[100:400], x[:300]]), *options, "--json").out)
    assert stacked["restarts"] == [[1, first]] and stacked["residual_to_error_db"] > 80


@pytest.mark.parametrize(
    ("quiet", "options", "given", "withheld"),
    [
        (1e-5, [], "longer --word", "--bus"),
        (1e-9, ["--word", "32"], "passages apart", "--word"),
        (1e-5, ["--word", "24", "--bus", "32"], "int16", "--word"),
        (1e-2, ["--word", "12", "--bus", "32", "--forget", "0.9"], "--gain follow", "int16"),
    ],
)
def test_only_advice_that_can_help_is_given(beamform, rng, quiet, options, given, withheld):
    x = noise(rng, 400, 4)
    x[100:] *= quiet
    warning = beamform(x, *options).err.partition("Warning: the residual")[2]
    assert given in warning and withheld not in warning


@pytest.mark.parametrize("bus", [None, 32])
@pytest.mark.parametrize(
    ("levels", "s", "t"),
    [
        ([1, WEAK, 1, 1], MAIN, [1]),
        ([WEAK, 1, 1, 1], MAIN, [1]),
        ([1, WEAK, 1, 1], BROADSIDE, [1]),
        ([1, WEAK, 1e-3, 1e-4], MAIN, [1]),
        ([1, WEAK, 1, 1], [[1, 0, 0, 0], [0, 1, 0, 0]], [1, 1]),
        ([1, WEAK, 1, 1], [[1, 0, 0, 0], [0, 1, 0, 0]], [1, 0]),
        ([1, WEAK, WEAK, 1], [[1, 1, 1, 1], [1, 1j, -1, -1j]], [1, 0]),
    ],
    ids=["reference", "main", "constrained", "several", "fixed", "nulled", "two constraints"],
)
def test_weak_channels_count_in_full(levels, s, t, bus, rng):
    x = jammed(rng) * levels
    beam = qrhdl.beamform(x, s, t, forget=0.99, bus=bus, sim="model")
    exact = null_space_solver(x, np.array(s), np.array(t), 0.99)
    assert_right(beam.residual, beam.estimate, exact.residuals)
    assert np.linalg.norm(beam.weights - exact.weights) < 0.01 * np.linalg.norm(exact.weights)
    assert not beam.run.flags.any()


@pytest.mark.parametrize("bus", [None, 32])
def test_each_matrix_of_a_stack_has_its_own_weak_channels(bus, rng):
    x = jammed(rng)
    levels = np.array([[1, 1, 1, 1], [1, WEAK, 1, 1], [1, 1, 1e-12, WEAK]])
    stack = x * levels[:, None]
    beam = qrhdl.beamform(stack, MAIN, bus=bus, sim="model")
    exact = null_space_solver(x, np.array(MAIN), np.ones(1))
    assert np.allclose(exact_residuals(stack, MAIN), exact.residuals)
    for residual, estimate in zip(beam.residual, beam.estimate, strict=True):
        assert_right(residual, estimate, exact.residuals)
    assert np.allclose(beam.weights * levels, exact.weights, atol=0.02)


@pytest.mark.parametrize("bus", [None, 32])
def test_a_dead_channel_beside_a_weak_one(bus, rng):
    x = jammed(rng) * [1, WEAK, 0, 1]
    beam = qrhdl.beamform(x, MAIN, bus=bus, sim="model")
    assert_right(beam.residual, beam.estimate, null_space_solver(x, np.array(MAIN), np.ones(1)).residuals)
    assert beam.run.flags[-1] == SINGULAR
    assert np.allclose(qrhdl.beamform(x, BROADSIDE, bus=bus, sim="model").weights, [0, 0, 1, 0], atol=1e-3)


def test_a_weak_channel_of_int16_is_raised_exactly(rng):
    x = np.rint(jammed(rng, 1000) * [2000, 1, 2000, 2000])
    beam = qrhdl.beamform(x, MAIN, word=32, bus=32, sim="model")
    assert abs(beam.residual - exact_residuals(x, MAIN)[0])[10:].max() < 0.1


@pytest.mark.parametrize("loading", [1e-12, 1e-9, 1])
def test_loading_keeps_its_meaning_for_a_weak_channel(loading, rng):
    x = jammed(rng) * [1, WEAK, 1, 1]
    beam = qrhdl.beamform(x, MAIN, loading=loading, sim="model")
    exact = null_space_solver(x, np.array(MAIN), np.ones(1), loading=loading)
    assert_right(beam.residual, beam.estimate, exact.residuals)


@pytest.mark.parametrize("bus", [None, 32])
@pytest.mark.parametrize("level", [1e-4, 1e-7])
def test_a_channel_that_no_one_scale_suits_is_reported(level, bus, rng):
    x = jammed(rng)
    x[:200, 2] *= level
    with pytest.warns(Notice, match=r"channel\(s\) 2, .* of matrix 1") as caught:
        qrhdl.beamform([jammed(rng), x, x], MAIN, bus=bus, sim="model")
    assert len(caught) == 1


def test_channels_of_like_size_keep_one_scale(rng):
    assert not channel_exponents(noise(rng, 5, 100, 4) * [1, 1 / 8, 0, 1 / 3]).any()


@pytest.mark.parametrize("s", [MAIN, BROADSIDE, [[0, 1, 0, 0]]])
def test_a_constrained_solve_keeps_a_weak_column(s, rng):
    a = noise(rng, 30, 4) * [1, WEAK, 1, 1]
    b = a @ [1, 1 / WEAK, 1, 1]
    x = qrhdl.solve(a, b, constraints=s, sim="model")
    assert solution_errors(a, b, x, constraints=s) <= x.run.estimate < 0.01


@pytest.mark.parametrize("bus", [None, "aligned", 32])
@pytest.mark.parametrize(
    ("forget", "message"),
    [
        (0.999999, "1,000,000 snapshots becomes endless.* --word 20 "),
        (0.999995, "200,000 snapshots becomes 262,144. --word 20 "),
        (0.999997, "333,333 snapshots becomes 262,144. --word 20 "),
        (1 - 1e-12, "No word up to 32"),
    ],
)
def test_a_window_that_rounding_changes_is_reported_once(forget, message, bus, rng):
    core = Beamformer(bus=bus)
    constraints = MAIN if core.has_packets else np.zeros((1, 3))
    with pytest.warns(Notice, match=message) as caught:
        qrhdl.beamform(noise(rng, 3, 10, 4), MAIN, forget=forget, bus=bus, sim="model")
        core.configure(constraints, [1], forget)
    assert [each.filename for each in caught] == [__file__] * 2


@pytest.mark.parametrize(("forget", "word"), [(1, 12), (0.999999, 20), (0.9999, 18), (0.5001, 12)])
def test_a_window_that_is_kept_is_not_reported(forget, word):
    with warnings.catch_warnings(record=True, action="always") as caught:
        Beamformer(word=word).configure(np.zeros((1, 3)), [1], forget)
    assert not caught


def test_random_settings_are_not_reported():
    with warnings.catch_warnings(record=True, action="always") as caught:
        for n in 2, 3, 4:
            make_vectors(Beamformer(n=n, word=12))
    assert not caught


@pytest.mark.parametrize(
    ("gap", "options", "is_advised"),
    [(1e-5, [], True), (1e-12, ["--word", "32"], False), (1e-5, ["--word", "24", "--bus", "32"], False)],
)
def test_flags_bring_advice_of_a_longer_word_only_if_it_can_help(beamform, rng, gap, options, is_advised):
    x = noise(rng, 50, 4)
    # Rounding hides the difference between two sensors.
    x[:, 3] = x[:, 2] + gap * noise(rng, 50)
    flagged = beamform(x, *options).err.partition("Do not use flagged results.")
    assert flagged[1] and ("longer --word" in flagged[2]) == is_advised


def test_random_packets_hold_the_gain_and_keep_their_estimate(rng):
    core = Beamformer(n=2, word=12, bus=128)
    packets = exercise(core)
    jobs = Beats.join([packets.random_job(core, rng) for _ in range(150)])
    judged = packets.accuracy(core, jobs, core.model(jobs))
    assert set(judged.points["gain"]) == set(packets.goals["gain"])
    assert (judged.error <= judged.tolerance).all()


@pytest.mark.parametrize("bus", [None, "aligned", 32])
def test_the_data_sheet_quotes_the_relative_error_of_the_residuals(bus, rng):
    x = np.rint(1000 * noise(rng, 100, 4))
    core, jobs = core_and_jobs("beamformer", {"bus": bus, "word": 14}, [x])
    (group,) = facts.accuracy(core, make_vectors(core, UserData(jobs, ["x"])))["groups"]
    residual = qrhdl.beamform(x, BROADSIDE, bus=bus, word=14, sim="model").residual
    exact = exact_residuals(x, BROADSIDE)[0]
    # Without packets, the sheet does not count the host's rounding of the snapshots.
    assert group["median"] == pytest.approx(np.linalg.norm(residual - exact) / np.linalg.norm(exact), rel=0.3)


@pytest.mark.parametrize("bus", [None, 32])
def test_the_data_sheet_accounts_for_every_job(bus):
    core = Beamformer(bus=bus)
    found = facts.accuracy(core, make_vectors(core))
    counted = sum(group["jobs"] for group in found["groups"])
    assert counted + found["flagged"] + sum(found["also_left_out"].values()) == found["jobs"]
    assert counted == 8 and "jammer" in found["typical_data"]
    assert all(group["worst"] < 0.01 for group in found["groups"])

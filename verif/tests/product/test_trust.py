"""No bad result without a flag, on other random problems than the benchmark's."""

from pathlib import Path

import numpy as np
import pytest
import scipy.io

import qrhdl
from qrhdl.files import ReadOptions, read_array
from qrhdl.models.norms import relative_error
from qrhdl.scripts.bench import trust, trust_repeats, trust_weights
from qrhdl.scripts.bench.judged import Judged
from qrhdl.verif.stimulus import families, repeated
from qrhdl.verif.stimulus.matrices import gaussian

MODEL = {"sim": "model"}


@pytest.fixture
def rng():
    return np.random.default_rng(3)


@pytest.mark.parametrize(
    ("route", "build"), [(route, build) for route, (_, _, builds) in trust.ROUTES.items() for build in builds], ids=str
)
@pytest.mark.slow
def test_flags_and_estimates_on_the_families(route, build, rng):
    # About 2,500 results, so that one in a thousand can be told from none.
    found = trust.measure(route, build, rng, 80 // len(trust.ROUTES[route][1]))
    assert found.missed <= 1e-3 and found.false_alarms <= 0.05
    assert found.covered >= 0.99 and found.slack <= 30
    assert 0.05 < np.mean(found.flags != 0) < 0.9


@pytest.mark.parametrize("n", [2, 7, 16])
@pytest.mark.parametrize("scene", families.ARRAY_SCENES)
def test_the_beamformers_estimate_is_tight_and_covers(n, scene, rng):
    found = trust.residuals([families.array_scene(rng, scene, 400, n)], 18, 0.99)
    assert found.covered >= 0.99 and found.slack <= 30


def test_the_beamformers_estimate_on_radar(public_data):
    found = trust.residuals([np.load(public_data / "array" / "radar_8.npy")], 18, 1)
    assert found.covered >= 0.99 and found.slack <= 30


def test_good_weights_from_16_sensors_are_not_flagged(rng):
    jammers = np.exp(1j * np.pi * np.outer(np.sin(np.radians([-50, 25, 60])), np.arange(16)))
    x = gaussian(rng, (768, 16), is_complex=True) + 10 * gaussian(rng, (768, 3), is_complex=True) @ jammers
    beam = qrhdl.beamform(x, steering=np.ones(16), **MODEL)
    exact = np.linalg.solve(x.T @ x.conj(), np.ones(16))
    exact /= exact.sum()
    assert np.linalg.norm(beam.weights - exact) < 0.01 * np.linalg.norm(exact)
    assert not beam.run.flags.any()


@pytest.mark.slow
def test_weights_are_flagged_when_wrong_and_seldom_when_good(rng):
    by_scene = {scene: trust_weights.measure(rng, scene, range(2, 17), 80) for scene in trust_weights.SCENES}
    found = Judged.join(list(by_scene.values()))
    assert np.mean(found.errors > 0.1) > 0.05 and found.missed <= 1e-3
    assert found.covered >= 0.99 and found.worst <= 4

    repeated_fits = by_scene.pop(trust_weights.REPEATED_FITS)
    assert repeated_fits.flagged_within(trust_weights.USEFUL_ERROR) <= 0.15
    assert Judged.join(list(by_scene.values())).flagged_within(trust_weights.USEFUL_ERROR) <= 0.02


def test_the_errors_of_a_constant_column_add_up_and_are_covered(rng):
    level, slope = rng.uniform(1, 2, (2, 6, 1, 1))
    a = level * np.ones((6, 30_000, 1))
    x = qrhdl.solve(a, a * slope, word=24, **MODEL)
    shares = abs(np.asarray(x) / slope - 1).ravel() / x.run.estimate
    assert not x.run.flags.any() and 0.1 < shares.max() <= 1


@pytest.mark.slow
@pytest.mark.parametrize("route", trust_repeats.ROUTES)
def test_repeated_values_are_covered(route, rng):
    patterns = list(repeated.PATTERNS) * 4
    found = Judged.join([trust_repeats.measure(rng, route, patterns, 16, 4000, n) for n in (1, 2)])
    assert found.flagged < 0.1 and found.covered >= 0.99 and found.worst <= 4 and found.slack <= 15


def test_only_rows_that_repeat_pay_for_it(rng):
    varied = gaussian(rng, (20_000, 1))
    # The same norm, and so the same R.
    constant = np.full(varied.shape, np.sqrt(np.mean(varied**2)))
    of_varied = qrhdl.solve(varied, varied, **MODEL).run.estimate
    of_constant = qrhdl.solve(constant, constant, **MODEL).run.estimate
    assert of_constant > 3 * of_varied


def test_a_residual_makes_the_condition_count_twice(rng):
    left = np.linalg.qr(gaussian(rng, (30, 5))).Q
    right = np.linalg.qr(gaussian(rng, (4, 4))).Q
    a = left[:, :4] * np.geomspace(1, 1 / 200, 4) @ right
    exact, misfit = (qrhdl.solve(a, a @ np.ones(4) + size * left[:, 4], **MODEL).run for size in (0, 3))
    assert (exact.flags, misfit.flags) == (0, 1) and misfit.estimate > 20 * exact.estimate


@pytest.mark.parametrize(
    ("a", "b", "ridge"), [([[1, 2], [3, 4]], [1, 1], 1e8), ([[1, 1e-5], [2, -1e-5]], [1 + 1e-5, 2 - 1e-5], 0)]
)
def test_a_result_of_few_bits_in_the_callers_units_is_flagged(a, b, ridge):
    assert qrhdl.solve(a, b, ridge=ridge, **MODEL).run.flags == 1
    assert qrhdl.solve(a, b, ridge=ridge, word=32, **MODEL).run.flags == 0


def test_zeros_are_solved_exactly_and_do_not_spoil_other_columns(rng):
    a = gaussian(rng, (9, 2))
    for x in (qrhdl.solve(a, np.zeros(9), **MODEL), qrhdl.solve(a.T, np.zeros(2), **MODEL)):
        assert not x.any() and (x.run.flags, x.run.estimate) == (0, 0)
    # Whole passes of these give nothing but zeros.
    a[3:] = 0
    for x in (qrhdl.pinv(a, **MODEL), qrhdl.solve(a.T, np.ones(2), **MODEL)):
        assert not x.run.flags and 0 < x.run.estimate < 0.01


@pytest.mark.parametrize("copy", [0, 1, -0.5j])
@pytest.mark.parametrize("column", [0, 2, 3])
def test_a_dead_or_duplicated_column_still_gives_a_minimiser(copy, column, rng):
    a = gaussian(rng, (20, 6, 4), is_complex=True)
    b = gaussian(rng, (20, 6, 1), is_complex=True)
    a[:, :, column] = copy * a[:, :, 1]
    x = qrhdl.solve(a, b, **MODEL)
    inverse = qrhdl.pinv(a, **MODEL)
    assert (x.run.flags == 1).all() and np.isinf(x.run.estimate).all() and (inverse.run.flags == 1).all()
    for fitted in (a @ x, a @ inverse @ b):
        assert relative_error(fitted, a @ np.linalg.pinv(a) @ b).max() < 2e-3


def test_a_fit_of_30000_rows_does_not_drift(rng):
    t = np.linspace(-1, 1, 30_000)
    for a, b in (
        (np.ones((len(t), 1)), 1.5 + t / 2),
        (np.column_stack([np.ones_like(t), t, t > 0.9, gaussian(rng, t.shape)]), 2 - t + gaussian(rng, t.shape) / 10),
    ):
        x = qrhdl.solve(a, b, **MODEL)
        exact = np.linalg.lstsq(a, b)[0]
        assert not x.run.flags and np.linalg.norm(x - exact) <= min(2e-3, x.run.estimate) * np.linalg.norm(exact)


def test_a_faded_channel_does_not_scale_the_residual(rng):
    x = gaussian(rng, (400, 1), is_complex=True) * [1, 0]
    result = qrhdl.beamform(x, [1, 0], forget=0.9, loading=1, **MODEL)
    np.testing.assert_allclose(result.residual, x[:, 0], atol=1e-4)


@pytest.mark.parametrize(
    "words", [["invert"], ["pinv"], ["solve", "a.csv"], ["solve", "a.csv", "--constraints", "1,1"]]
)
def test_the_estimate_is_in_the_summary_and_the_files(cli, words):
    Path("a.csv").write_text("4,1\n2,5\n")
    command = (words[0], "a.csv", *words[1:], "--sim", "model")
    done = cli(*command, "-o", "x.npz", "--json")
    assert (
        done.json["relative_error"]["max"] <= done.json["estimated_error"]["max"] == np.load("x.npz")["estimate"] < 0.01
    )
    assert "estimated error" in cli(*command, "--estimate", "-o", "x.mat").out
    assert scipy.io.loadmat("x.mat")["estimate"] == np.load("x.npz")["estimate"]
    assert all((read_array(name, ReadOptions()) == np.load("x.npz")["x"]).all() for name in ("x.npz", "x.mat"))


@pytest.mark.parametrize(("quiet", "warns"), [(1, False), (1e-4, True)])
def test_the_summary_warns_of_a_passage_near_its_estimate(cli, quiet, warns, rng):
    np.save("x.npy", gaussian(rng, (300, 4), is_complex=True) * np.where(np.arange(300) < 100, quiet, 1)[:, None])
    done = cli("beamform", "x.npy", "--constraints", "1,1,1,1", "--sim", "model")
    assert done.status == 0 and "dB above its estimate" in done.out and ("Warning" in done.err) == warns

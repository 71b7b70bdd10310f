"""The MGS cores' error estimate, the flag that follows from it, and the retry of an overflow."""

import numpy as np
import pytest

import qrhdl
from qrhdl.models.estimate import LARGEST_TRUSTED_ERROR
from qrhdl.models.norms import relative_error
from qrhdl.models.ports import OVERFLOW, SINGULAR
from qrhdl.models.powers import norm_exponent, scaled
from qrhdl.verif.stimulus.matrices import conditioned, gaussian
from qrhdl.verif.tests.cores.helpers import run

pytestmark = pytest.mark.cores("mgs-inverse", "mgs-qr")

FORMATS = [{}, {"word": 24}, {"arith": "linear"}, {"word": 24, "arith": "linear"}, {"preset": "paper"}]
formats = pytest.mark.parametrize("parameters", FORMATS, ids=str)
inverters = pytest.mark.parametrize("parameters", FORMATS + [{**each, "schedule": "fast"} for each in FORMATS], ids=str)


@pytest.fixture
def rng():
    return np.random.default_rng(10)


def every_condition(rng, rows, n, word):
    """Dense, with the singular values spread and with one small, and then as upper and lower triangles."""
    spread = np.concatenate([conditioned(rng, (8, rows, n), 2**bits) for bits in np.arange(0, word + 2, 0.5)])
    left, values, right = np.linalg.svd(spread, full_matrices=False)
    one_small = (left * np.where(np.arange(n) < n - 1, 1, values)[:, None]) @ right
    upper = np.pad(np.linalg.qr(spread)[1], ((0, 0), (0, rows - n), (0, 0)))
    return np.concatenate([spread, one_small, upper, upper[:, ::-1, ::-1]])


def assert_covered(error, estimate, flags):
    trusted = flags == 0
    assert trusted.sum() > 100
    assert (error[trusted] > LARGEST_TRUSTED_ERROR).mean() <= 0.001
    assert (error <= estimate)[trusted].mean() >= 0.99
    assert np.median((error / estimate)[trusted]) >= 1 / 10


def assert_honest(error, estimate, flags):
    assert_covered(error, estimate, flags)
    assert np.count_nonzero(flags[error < 0.001]) <= 0.05 * (error < 0.001).sum()


@inverters
@pytest.mark.parametrize("n", [2, 5, 16])
def test_the_core_covers_its_error_and_flags_by_its_estimate(parameters, n, rng):
    core = qrhdl.MgsInverse(n=n, estimate=True, **parameters)
    a = every_condition(rng, n, n, core.word)
    a = scaled(a, norm_exponent(a, 1, core.inverse_column_norm))
    beats = core.model(core.encode(a))
    x, flags = core.decode(beats)
    estimate = core.estimates(beats)
    assert_honest(relative_error(x, np.linalg.inv(a)), estimate, flags)
    assert ((flags & SINGULAR != 0) == (estimate > LARGEST_TRUSTED_ERROR)).all()


@inverters
@pytest.mark.parametrize("is_complex", [False, True])
def test_the_estimate_is_in_the_callers_units(parameters, is_complex, rng):
    # Where the inverse has zeros, unscaling can make the rounding of one the largest error.
    a = gaussian(rng, (2000, 4, 4), is_complex=is_complex) * ((rng.random((2000, 4, 4)) < 0.5) | np.eye(4, dtype=bool))
    rows, columns = 2 ** rng.uniform(-5, 5, (2, 2000, 4, 1))
    x = qrhdl.inv(rows * a * columns.mT, sim="model", **parameters)
    # The preset beats 0.1% only by luck, on too few of these to measure a share of false alarms.
    check = assert_covered if parameters == {"preset": "paper", "schedule": "fast"} else assert_honest
    check(relative_error(x, np.linalg.inv(a) / columns / rows.mT), x.run.estimate, x.run.flags)


@inverters
def test_the_estimate_covers_truncations_that_add_up_along_an_inverse_of_one_sign(parameters, rng):
    core = qrhdl.MgsInverse(n=16, estimate=True, **parameters)
    a = np.eye(16) - rng.uniform(0, 0.25 if core.preset else 0.6, (400, 1, 1)) * np.tril(np.ones((16, 16)), -1)
    a = scaled(a, norm_exponent(a, 1, core.inverse_column_norm))
    beats = core.model(core.encode(a))
    x, flags = core.decode(beats)
    assert_honest(relative_error(x, np.linalg.inv(a)), core.estimates(beats), flags)


def test_the_hardware_of_a_large_array_measures_the_lean_as_the_model_does(simulator, rng):
    core = qrhdl.MgsInverse(n=9, preset="paper", stages=2, estimate=True)
    # Short columns keep the tables' noise below the lean.
    a = np.eye(9) - rng.uniform(0, 0.3, (6, 1, 1)) * np.tril(np.ones((9, 9)), -1)
    trace, _ = run(core, core.encode(a), simulator)
    assert trace.delivered == core.model(core.encode(a))


@pytest.mark.parametrize("n", [2, 4, 8, 16])
def test_the_paper_preset_trusts_a_condition_of_ten(n, rng):
    assert (qrhdl.inv(conditioned(rng, (200, n, n), 10), preset="paper", sim="model").run.flags == 0).mean() > 0.9


@pytest.mark.parametrize(
    ("parameters", "a"),
    [
        pytest.param({"word": 20, "frac": 8}, [[1500, 200], [-300, 1400]], id="an inverse of a few LSB"),
        pytest.param({"preset": "paper"}, [[0.05, 0.02], [-0.02, 0.05]], id="a truncated squared norm"),
        pytest.param({"word": 18, "frac": 6}, [[0.02, 0], [0, 0.02]], id="an input of a few LSB"),
        pytest.param(
            {"word": 14, "frac": 7},
            [[2, 22.5, 22.5], [2, 23.25, 23], [4, 55.5, 55.25]],
            id="columns far longer than any pivot",
        ),
    ],
)
def test_an_error_that_no_small_pivot_shows_is_flagged(parameters, a):
    core = qrhdl.MgsInverse(n=len(a), **parameters)
    x, flags = core.decode(core.model(core.encode(a)))
    assert relative_error(x, np.linalg.inv(a)) > LARGEST_TRUSTED_ERROR and flags & SINGULAR


@pytest.mark.parametrize("arith", ["log", "linear"])
def test_the_port_adds_the_estimate_and_changes_nothing_else(arith, simulator):
    a = [[[4, 1], [-2, 3]], [[4, 4], [3, 3.1]], [[1, 0], [2, 0]]]
    plain = qrhdl.MgsInverse(n=2, arith=arith)
    core = plain.with_estimate
    (without, _), (trace, jobs) = (run(each, each.encode(a), simulator) for each in (plain, core))
    good, poor, none = core.estimates(trace.delivered)
    assert 10 * good < poor < LARGEST_TRUSTED_ERROR and none == np.inf
    assert (jobs.latency == 8).all() and (plain.outputs.user_bits, core.outputs.user_bits) == (2, 10)
    np.testing.assert_equal(core.decode(trace.delivered), plain.decode(without.delivered))


@formats
@pytest.mark.parametrize(("m", "n"), [(2, 2), (7, 4), (16, 16)])
def test_an_unflagged_q_is_orthogonal_and_a_good_condition_is_not_flagged(parameters, m, n, rng):
    core = qrhdl.MgsQr(m=m, n=n, **parameters)
    a = every_condition(rng, m, n, core.word)
    factors = qrhdl.qr(a, method="mgs", sim="model", **parameters)
    lost = np.linalg.norm(factors.q.mT @ factors.q - np.eye(n), 2, axis=(1, 2))
    flags = factors.run.flags
    assert (lost[flags == 0] > LARGEST_TRUSTED_ERROR).mean() <= 0.001
    assert not flags[np.linalg.cond(a) < (4 if core.preset else 2 ** (core.word - 12))].any()
    assert not (flags & OVERFLOW).any()


@pytest.mark.parametrize("arith", ["log", "linear"])
def test_the_qr_core_flags_a_triangle_with_no_small_diagonal(arith):
    core = qrhdl.MgsQr(n=16, arith=arith)
    triangle = np.eye(16) - np.triu(np.ones((16, 16)), 1)
    assert core.decode(core.model(core.encode(4 * np.array([triangle, abs(triangle)]))))[2].tolist() == [SINGULAR, 0]


@pytest.mark.parametrize("arith", ["log", "linear"])
def test_an_overflow_is_retried_so_that_a_longer_word_helps(arith, rng):
    a = np.concatenate([conditioned(rng, (50, 6, 6), 3), conditioned(rng, (100, 6, 6), 800)])
    x = qrhdl.inv(a, word=24, arith=arith, sim="model")
    core = x.run.core
    at_first = core.decode(core.model(core.encode(scaled(a, norm_exponent(a, 1, core.inverse_column_norm)))))[1]
    assert (at_first == OVERFLOW).sum() > 10 and not x.run.flags.any()
    assert_honest(relative_error(x, np.linalg.inv(a)), x.run.estimate, x.run.flags)


def test_an_overflow_is_retried_even_where_it_came_with_singular(rng):
    core = qrhdl.MgsInverse(n=4)
    a = conditioned(rng, (300, 4, 4), 1200)
    at_first = core.decode(core.model(core.encode(scaled(a, norm_exponent(a, 1, core.inverse_column_norm)))))[1]
    x = qrhdl.inv(a[at_first == SINGULAR | OVERFLOW], sim="model")
    is_mended = x.run.flags == 0
    assert is_mended.any()
    assert (relative_error(x, np.linalg.inv(a[at_first == SINGULAR | OVERFLOW])) < x.run.estimate)[is_mended].all()


@pytest.mark.parametrize("phase", [1, 1j])
def test_an_overflow_inside_the_array_is_retried_in_another_order(phase):
    a = phase * (np.eye(8) - 1.1 * np.triu(np.ones((8, 8)), 1))
    x = qrhdl.inv(a, word=24, sim="model")
    assert x.run.flags == 0 and relative_error(x, np.linalg.inv(a)) < x.run.estimate < 1e-3


def test_a_wider_range_takes_a_condition_that_no_scaling_fits(rng):
    a = conditioned(rng, (20, 4, 4), 3e4)
    narrow, wide = (qrhdl.inv(a, word=32, frac=frac, arith="linear", sim="model").run for frac in (26, 22))
    assert (narrow.flags == OVERFLOW).all() and np.isinf(narrow.estimate).all()
    assert not wide.flags.any()

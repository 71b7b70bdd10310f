"""The claims of the notes on Givens QR and least squares."""

import numpy as np
import pytest

import qrhdl
from qrhdl.models.givens import reference
from qrhdl.models.norms import orthogonality_error, relative_error
from qrhdl.models.ports import SINGULAR, Beats
from qrhdl.operations.accuracy import factor_errors
from qrhdl.verif.stimulus.matrices import conditioned, gaussian, on_grid
from qrhdl.verif.tests.cores.helpers import run

pytestmark = pytest.mark.cores("vectorer", "givens-qr", "givens-solve")
FINE = {"word": 32, "sim": "model"}
real_and_complex = pytest.mark.parametrize("is_complex", [False, True])


@pytest.fixture
def rng():
    return np.random.default_rng(6)


def pairs_of_every_magnitude(core, rng, count):
    sizes = core.format.lsb * 2 ** rng.uniform(0, core.word - 2, (2, count))
    return on_grid(np.exp(7j * rng.random(count)) * sizes[0], core.format), on_grid(
        sizes[1] - core.format.lsb, core.format
    )


@pytest.mark.parametrize("word", range(12, 33))
def test_the_vectorer_is_within_2_lsb_at_every_magnitude(word, rng):
    core = qrhdl.Vectorer(word=word)
    x0, x1 = pairs_of_every_magnitude(core, rng, 5000)
    c, s, r, _, flags = core.decode(core.model(core.encode(x0, x1)))
    exact = reference.vectorer(x0, x1)
    assert not flags.any()
    assert max(abs(c - exact[0]).max(), abs(s - exact[1]).max()) <= 2 * core.coefficient.lsb
    assert abs(r - exact[2]).max() <= 2 * core.format.lsb


def test_theta_is_unitary_and_zeroes_the_second_element(simulator, rng):
    core = qrhdl.Vectorer()
    x0, x1 = pairs_of_every_magnitude(core, rng, 40)
    trace, _ = run(core, core.encode(x0, x1), simulator)
    c, s, r, square, _ = core.decode(trace.delivered)
    theta = reference.theta(c, s)
    assert orthogonality_error(theta).max() < 4 * core.coefficient.lsb
    np.testing.assert_allclose(
        (theta @ np.stack([x0, x1], -1)[..., None])[..., 0], np.stack([r, 0 * r], -1), atol=2 * core.format.lsb
    )
    assert (square == x0.real**2 + x0.imag**2 + x1**2).all()
    assert (np.diff(trace.delivery_clocks) == 1).all()


def test_the_zero_case_is_a_swap():
    core = qrhdl.Vectorer()
    assert np.ravel(core.decode(run(core, core.encode(0j, 0), "myhdl")[0].delivered)).tolist() == [1, 0, 0, 0, SINGULAR]


def test_the_float_array_agrees_with_numpy(rng):
    a = gaussian(rng, (10, 6, 4), is_complex=True)
    q, r = reference.qr(a)
    np.testing.assert_allclose(q @ r, a, atol=1e-13)
    np.testing.assert_allclose(abs(r), abs(np.linalg.qr(a).R), atol=1e-13)


@real_and_complex
def test_r_is_unique_and_is_the_cholesky_factor(is_complex, rng):
    a = conditioned(rng, (10, 7, 4), 10, is_complex=is_complex)
    r = qrhdl.qr(a, **FINE).r
    for other in (
        np.linalg.cholesky(a.mT.conj() @ a, upper=True),
        qrhdl.qr(a[:, rng.permutation(7)], **FINE).r,
        qrhdl.qr(a, method="mgs", arith="linear", **FINE).r,
    ):
        np.testing.assert_allclose(r, other, atol=1e-6)
    diagonal = np.diagonal(r, axis1=1, axis2=2)
    assert (diagonal.real > 0).all() and not diagonal.imag.any() and not np.tril(r, -1).any()


@real_and_complex
@pytest.mark.parametrize("shape", [(1, 1), (5, 3), (3, 5), (20, 2), (2, 20)])
@pytest.mark.parametrize("full", [False, True])
def test_qr_lq_and_rq_have_the_usual_shapes(is_complex, shape, full, rng):
    a = gaussian(rng, shape, is_complex=is_complex)
    m, n = shape
    for form, below in (
        ("qr", lambda r: np.tril(r, -1)),
        ("lq", lambda low: np.triu(low, 1)),
        ("rq", lambda r: np.tril(r, r.shape[1] - m - 1)),
    ):
        factors = qrhdl.qr(a, form=form, full=full, **FINE)
        inner = (m if form == "qr" else n) if full else min(m, n)
        assert [factor.shape for factor in factors] == [(m, inner), (inner, n)]
        assert max(factor_errors(a, factors)) < 1e-7
        assert not below(factors[form == "qr"]).any() and np.iscomplexobj(factors.q) == is_complex


def test_q_stays_orthonormal_with_tiny_diagonals_and_without_full_rank(rng):
    a = gaussian(rng, (600, 4, 4), is_complex=True)
    a[:100, :, 0] = 0
    a[100:200, :, 2] = a[100:200, :, 1]
    a[200:300] = a[200:300, :, :1] * a[200:300, :1]
    a[300:500] *= 10.0 ** rng.integers(-6, 1, (200, 4, 1))
    a[500:] = conditioned(rng, (100, 4, 4), 1e6, is_complex=True)
    a[0] = 0
    factors = qrhdl.qr(a, sim="model")
    misfit, lost = factor_errors(a, factors)
    assert lost.max() <= 4e-3 and misfit.max() <= 1e-3 and not factors.run.flags.any()
    assert (qrhdl.solve(a[:300], np.ones(4), sim="model").run.flags & SINGULAR).all()


@real_and_complex
def test_least_squares_of_every_kind(is_complex, rng):
    a = conditioned(rng, (20, 16, 8), 6, is_complex=is_complex)
    b = gaussian(rng, (20, 16, 5), is_complex=is_complex)
    settings = {"word": 24, "sim": "model"}
    wide = a.mT
    short = b[:, :8]

    def mmse(h, y):
        return np.linalg.solve(h.mT.conj() @ h + 0.1 * np.eye(h.shape[2]), h.mT.conj() @ y)

    for x, expected in (
        (qrhdl.solve(a, b, **settings), np.linalg.pinv(a) @ b),
        (qrhdl.solve(wide, short, **settings), np.linalg.pinv(wide) @ short),
        (qrhdl.solve(a, b, ridge=0.1, **settings), mmse(a, b)),
        (qrhdl.solve(wide, short, ridge=0.1, **settings), mmse(wide, short)),
        (qrhdl.pinv(a, **settings), np.linalg.pinv(a)),
        (qrhdl.pinv(wide, **settings), np.linalg.pinv(wide)),
    ):
        assert relative_error(x, expected).max() <= 3e-4 and not x.run.flags.any()


def test_the_three_routes_for_wide_systems_agree(rng):
    a = gaussian(rng, (3, 6), is_complex=True)
    b = gaussian(rng, (3,), is_complex=True)
    x = qrhdl.solve(a, b, **FINE)
    q, r = qrhdl.qr(a.conj().T, **FINE)
    np.testing.assert_allclose(q @ np.linalg.solve(r.conj().T, b), x, atol=1e-6)
    for form in ("lq", "rq"):
        triangle, q = qrhdl.qr(a, form=form, **FINE)
        np.testing.assert_allclose(q.conj().T @ np.linalg.solve(triangle, b), x, atol=1e-6)


def test_a_complex_4x4_takes_64_clocks_and_jobs_follow_with_no_gap(simulator, rng):
    core = qrhdl.GivensQr(n=4, rhs=1)
    trace, jobs = run(core, core.encode(gaussian(rng, (3, 4, 5), is_complex=True)), simulator)
    assert jobs.latency.tolist() == [64] * 3
    assert (np.diff(trace.accept_clocks) == 1).all() and (np.diff(trace.delivery_clocks) == 1).all()


@pytest.mark.parametrize(
    ("core", "rows"),
    [(qrhdl.GivensQr(n=2), 1), (qrhdl.GivensSolve(n=2), 3), (qrhdl.GivensSolve(n=2, forward=True), 3)],
    ids=str,
)
def test_the_stated_interval_is_the_measured_one(core, rows, rng):
    # Enough jobs to fill the array, after which the solver sets the pace.
    trace, _ = run(core, core.encode(gaussian(rng, (4, rows, 3), is_complex=True)), "myhdl")
    assert np.diff(trace.delivery_clocks[trace.delivered.last])[-1] == core.interval(rows)


def test_the_most_negative_value_saturates_and_the_next_job_is_clean(simulator):
    core = qrhdl.GivensQr(n=2)
    worst = np.full((2, 3), -32 - 32j)
    trace, _ = run(core, Beats.join([core.encode(worst), core.encode(np.eye(2, 3))]), simulator)
    rows, flags = core.decode(trace.delivered)
    assert flags[0] & 2 and rows[0, 0, 0] == core.format.limit - core.format.lsb
    assert not flags[1] and (rows[1] == np.eye(2, 3)).all()


@pytest.mark.parametrize(
    ("rows", "diagonal", "flag"),
    [(2, 0.02, 0), (5000, 0.02, SINGULAR), (2**15 - 1, 8, 0), (2**15, 8, SINGULAR), (70_000, 8, SINGULAR)],
)
def test_a_long_job_raises_the_noise_floor_and_at_last_outgrows_the_word(need, rows, diagonal, flag):
    need("verilator")
    core = qrhdl.GivensQr(n=2)
    a = np.zeros((rows, 3))
    a[0, 0] = 8
    a[1, 1] = diagonal
    assert run(core, core.encode(a), "verilator")[0].delivered.user[-1] == flag


def test_updates_of_less_than_an_lsb_add_up():
    rows = 16_000
    x = qrhdl.solve(np.ones((rows, 1)), np.linspace(0, 2, rows), sim="model")
    assert not x.run.flags and x.item() == pytest.approx(1, rel=0.02)


def test_a_matrix_that_is_nearly_singular_with_no_small_diagonal_is_flagged():
    a = np.eye(12) - 2 * np.triu(np.ones((12, 12)), 1)
    assert qrhdl.solve(a, a @ np.ones(12), sim="model").run.flags == SINGULAR


def test_measured_channels_factorise(public_data):
    h = np.load(public_data / "channels" / "wifi_4x4.npy")
    misfit, lost = factor_errors(h, qrhdl.qr(h, sim="model"))
    assert np.median(misfit) <= 1e-3 and lost.max() <= 4e-3


@pytest.mark.parametrize("name", ["dgels", "zgels"])
def test_the_published_least_squares_examples(public_data, name):
    example = np.load(public_data / "nag" / f"{name}.npz")
    x = qrhdl.solve(example["A"], example["b"], word=32)
    assert (np.round(x, 4) == example["x_published"]).all()


@pytest.mark.parametrize(("name", "digits"), [("Norris", 5), ("Pontius", 5), ("Longley", 3), ("Filip", None)])
def test_the_certified_regressions(public_data, name, digits):
    example = np.load(public_data / "nist" / f"{name}.npz")
    x = qrhdl.solve(example["A"], example["b"], **FINE)
    assert bool(x.run.flags) == (digits is None)
    if digits:
        np.testing.assert_allclose(x, example["x_certified"], rtol=10.0**-digits)

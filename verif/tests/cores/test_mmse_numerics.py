"""The equaliser's float reference, and its bit-true model against that. The regression checks the circuit."""

import numpy as np
import pytest

import qrhdl
from qrhdl.models.mmse.channels import read_channels, sort_out
from qrhdl.models.mmse.filters import make_filters
from qrhdl.models.mmse.reference import achieved_sinr, equaliser
from qrhdl.models.ports import OVERFLOW, SINGULAR, Beats
from qrhdl.rtl.cores.mmse import Mmse
from qrhdl.verif.cores import exercise
from qrhdl.verif.stimulus.matrices import gaussian
from qrhdl.verif.stimulus.mimo import sigma_for

pytestmark = pytest.mark.cores("mmse")


@pytest.fixture
def rng():
    return np.random.default_rng(25)


def rayleigh(rng, count, m, n, level=3000):
    return np.rint(gaussian(rng, (count, m, n), is_complex=True) * level)


def filters_of(h, sigma, zf=False):
    """The model's stored weights and its SINRs, for each channel."""
    core = Mmse(m=h.shape[1], n=h.shape[2])
    beats = core.configure(h, sigma, carrier=0, zf=zf)
    traffic = sort_out(core, beats)
    stored = make_filters(core, *read_channels(core, beats, traffic.headers, traffic.columns))
    mantissas = stored.coefficients[:, 0] - 1j * stored.coefficients[:, 1]
    weights = mantissas * 2.0 ** (stored.exponent[..., None] - core.coefficient.frac)
    return weights, stored.sinr.astype(np.uint32).view(np.float32)


def decibels(ratio):
    return 10 * np.log10(ratio)


def equalised(core, h, sigma, y, **options):
    return core.decode(core.model(Beats.join([core.configure(h, sigma, **options), core.encode(y)])))


@pytest.fixture(params=["measured 4x4", "measured 4x2", "rayleigh 4x4", "rayleigh 4x2", "rayleigh 8x4"])
def channels(request, rng):
    source, shape = request.param.split()
    m, n = map(int, shape.split("x"))
    if source == "rayleigh":
        return rayleigh(rng, 2000, m, n)
    return np.load(request.getfixturevalue("public_data") / "channels" / "wifi_4x4.npy").astype(complex)[:, :, :n]


@pytest.mark.parametrize("zf", [False, True])
def test_the_reference_is_the_textbook_filter_and_achieves_its_sinr(zf, rng):
    h = gaussian(rng, (50, 5, 3), is_complex=True)
    noise = 0.3
    inverse = np.linalg.inv(h.mT.conj() @ h + (0 if zf else noise) * np.eye(3))
    biased = inverse @ h.mT.conj()
    exact = equaliser(h, noise, zf)
    assert np.allclose(exact.weights, biased / np.diagonal(biased @ h, axis1=1, axis2=2)[..., None])
    assert np.allclose(exact.sinr, achieved_sinr(exact.weights, h, noise))


@pytest.mark.parametrize("snr", [10, 25, 40])
def test_mmse_loses_little_and_reports_its_sinr(channels, snr):
    sigma = sigma_for(channels, snr)
    weights, sinr = filters_of(channels, sigma)
    exact = equaliser(channels, sigma**2).sinr
    assert (sinr > 0).all()
    loss = decibels(exact / achieved_sinr(weights, channels, sigma**2))
    assert loss.mean() < 0.02 and np.percentile(loss, 99) < 0.2
    assert np.percentile(abs(decibels(sinr / exact)), 99) < 0.05


@pytest.mark.parametrize("snr", [10, 40])
def test_zero_forcing_flags_what_it_loses(channels, snr):
    sigma = sigma_for(channels, snr)
    weights, sinr = filters_of(channels, sigma, zf=True)
    is_kept = sinr > 0
    loss = decibels(
        equaliser(channels, sigma**2, True).sinr[is_kept] / achieved_sinr(weights, channels, sigma**2)[is_kept]
    )
    assert is_kept.mean() > 0.99 and np.mean(loss > 1) <= 0.001


@pytest.mark.parametrize("level", [3, 100, 6000])
def test_neither_the_level_nor_unequal_streams_matter(level, rng):
    gains = 10 ** -rng.uniform(0, 2, (500, 1, 4))
    h = np.rint(rayleigh(rng, 500, 4, 4, level) * (gains if level > 100 else 1))
    sigma = sigma_for(h, 35)
    weights, sinr = filters_of(h, sigma)
    loss = decibels(equaliser(h, sigma**2).sinr / achieved_sinr(weights, h, sigma**2))
    assert (sinr > 0).all() and np.percentile(loss, 99) < 0.1


@pytest.mark.parametrize(("bits", "snr"), [(2, 20), (3, 28), (4, 36)])
def test_bit_errors_are_those_of_float64(bits, snr, rng):
    levels = 2**bits
    step = np.sqrt(6 / (levels**2 - 1))
    h = rayleigh(rng, 256, 4, 4, 1500)
    sigma = sigma_for(h, snr)
    sent = rng.integers(levels, size=(60, 256, 4, 2))
    symbols = (sent - (levels - 1) / 2) * step @ [1, 1j]
    noise = gaussian(rng, (60, 256, 4), is_complex=True) * sigma[:, None] / np.sqrt(2)
    y = np.rint((h @ symbols[..., None])[..., 0] + noise)

    def bit_errors(x):
        parts = np.stack([x.real, x.imag], axis=-1).reshape(sent.shape)
        sliced = np.clip(np.rint(parts / step + (levels - 1) / 2), 0, levels - 1).astype(int)
        return int(np.bitwise_count((sliced ^ (sliced >> 1)) ^ (sent ^ (sent >> 1))).sum())

    exact = bit_errors((equaliser(h, sigma**2).weights @ y[..., None])[..., 0])
    assert exact > 1000 and bit_errors(equalised(Mmse(), h, sigma, y)[0]) == pytest.approx(exact, rel=0.01)


@pytest.mark.parametrize(("capture", "errors"), [("qam16_a", 644), ("qam16_b", 220), ("qpsk", 0)])
def test_real_captures_have_the_symbol_errors_of_float64(capture, errors, public_data):
    data = np.load(public_data / "uplink" / f"{capture}.npz")
    gain = 4096
    x, *_ = equalised(Mmse(m=8, n=2), data["H"] * gain, np.sqrt(data["noise"]) * gain, data["Y"] * gain)
    x = x.reshape(data["sent"].shape) / data["drift"][:, None]
    points = np.unique(data["sent"].round(6))
    sliced = points[abs(x[..., None] - points).argmin(axis=-1)]
    assert abs(np.sum(abs(sliced - data["sent"]) > 1e-3) - errors) <= 3


@pytest.mark.parametrize("zf", [False, True])
@pytest.mark.parametrize("sigma", [0, 0.001, 100])
def test_zero_columns_and_rows_leave_the_bits_of_a_smaller_build(zf, sigma, rng):
    small = rayleigh(rng, 100, 4, 2)
    padded = np.zeros((100, 5, 4), complex)
    padded[:, [0, 1, 3, 4], 1::2] = small
    weights, sinr = filters_of(padded, sigma, zf)
    small_weights, small_sinr = filters_of(small, sigma, zf)
    assert (weights[:, 1::2][..., [0, 1, 3, 4]] == small_weights).all() and not weights[..., 2].any()
    assert not sinr[:, ::2].any() and (sinr[:, 1::2] > 0).all()
    # With no noise, the SINR is the arithmetic's own, which grows with the build.
    assert sigma < 1 or (sinr[:, 1::2] == small_sinr).all()


def test_zero_forcing_erases_only_the_streams_that_depend_on_each_other(rng):
    h = rayleigh(rng, 200, 6, 4, 1000)
    h[:, :, 2] = 2j * h[:, :, 0]
    sigma = sigma_for(h, 20)
    weights, sinr = filters_of(h, sigma, zf=True)
    exact = equaliser(h, sigma**2, True).sinr
    assert not sinr[:, ::2].any() and not exact[:, ::2].any()
    assert np.allclose(sinr[:, 1::2], exact[:, 1::2], rtol=0.01)
    assert np.allclose(achieved_sinr(weights, h, sigma**2)[:, 1::2], exact[:, 1::2], rtol=0.01)


def test_a_weak_stream_is_not_trusted_while_a_strong_erased_one_leaks_into_it(rng):
    h = rayleigh(rng, 500, 4, 3, 4000)
    h[:, :, 1] = np.rint(h[:, :, 1] / 200)
    h[:, :, 2] = h[:, :, 0] + np.rint(h[:, :, 1] * 2 ** rng.uniform(-4, 1, (500, 1)))
    weights, sinr = filters_of(h, 1, zf=True)
    assert (sinr <= 2 * achieved_sinr(weights, h, 1)).all()


def test_with_no_noise_the_sinr_is_about_what_the_arithmetic_achieves(rng):
    h = rayleigh(rng, 1000, 4, 4)
    weights, sinr = filters_of(h, 0)
    is_kept = sinr > 0
    excess = decibels(sinr[is_kept] / achieved_sinr(weights, h, 0)[is_kept])
    assert is_kept.mean() > 0.99 and np.isfinite(sinr).all()
    assert -10 < np.median(excess) < 0 and np.percentile(excess, 99) < 6


def test_a_stream_is_erased_from_27_db_below_the_noise():
    h = np.full((2, 1, 1), 1000)
    _, sinr = filters_of(h, 1000 * 10 ** (np.array([26, 28]) / 20))
    assert decibels(sinr[0, 0]) == pytest.approx(-26, abs=0.1) and sinr[1, 0] == 0


def test_a_null_subcarrier_and_a_saturated_symbol_are_flagged_with_an_sinr_of_zero():
    core = Mmse(n=2)
    h = np.array([np.zeros((2, 2)), 100 * np.eye(2), 100 * np.eye(2)])
    x, sinr, flags, _ = equalised(core, h, 10, [[5, 5], [-32768, 100], [100, -100]])
    assert flags.tolist() == [SINGULAR, OVERFLOW, 0]
    assert np.allclose(x, [[0, 0], [-32, 1], [1, -1]], atol=1e-3)
    assert np.allclose(sinr, [[0, 0], [0, 100], [100, 100]], rtol=1e-3)


@pytest.mark.parametrize("build", [{}, {"n": 2, "m": 5, "word": 12}, {"n": 8, "m": 16, "word": 32}], ids=str)
def test_the_model_is_within_its_derived_tolerance_which_is_not_idle(build, rng):
    core = Mmse(carriers=9, **build)
    jobs = Beats.join([exercise(core).random_job(core, rng) for _ in range(300)])
    results = core.model(jobs)
    accuracy = exercise(core).accuracy(core, jobs, results)
    assert (accuracy.error <= accuracy.tolerance).all()

    for fields in (slice(0, 2 * core.n), slice(2 * core.n, None)):
        wiped = Beats.of(results.data.copy(), results.last, results.user)
        wiped.data[:, fields] = 0
        accuracy = exercise(core).accuracy(core, jobs, wiped)
        assert np.mean(accuracy.error > accuracy.tolerance) > 0.4


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: Mmse(m=2, n=3), "no fewer antennas than streams"),
        (lambda: Mmse(n=9), "n must be 1 to 8"),
        (lambda: Mmse(carriers=4097), "carriers must be 1 to 4096"),
        (lambda: Mmse(bus=32), "use --bus aligned"),
        (lambda: Mmse().configure(np.eye(3), 1), "takes 4×4 matrices"),
        (lambda: Mmse().configure(np.eye(4) * 40000, 1), "scale the data down"),
        (lambda: Mmse().configure(np.eye(4), -1), "sigma must be real, at least 0"),
        (lambda: Mmse().configure(np.eye(4), np.nan), "sigma must be real, at least 0"),
        (lambda: Mmse().configure(np.eye(4), [1, 2]), "one for each channel"),
        (lambda: Mmse().encode(np.ones(4), carrier=1.5), "whole number from 0 to 65535"),
        (lambda: Mmse().encode(np.ones(3)), "vectors of 4 elements"),
    ],
)
def test_bad_input_is_refused(call, message):
    with pytest.raises(qrhdl.InputError, match=message):
        call()

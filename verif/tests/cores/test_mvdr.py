"""`mvdr`. The regression holds the hardware to the model's bits and clocks, so most of these judge the model."""

import pickle
from dataclasses import replace
from itertools import pairwise

import numpy as np
import pytest
from scipy.io import wavfile
from scipy.signal import stft

import qrhdl
from qrhdl.models.mvdr import beats as make
from qrhdl.models.mvdr import reference
from qrhdl.models.ports import OVERFLOW, SINGULAR, Beats
from qrhdl.rtl.compiler.net import primitives
from qrhdl.verif.scoreboard import judge
from qrhdl.verif.sim import simulate
from qrhdl.verif.sim.design import Design
from qrhdl.verif.sim.script import Script
from qrhdl.verif.stimulus import bins
from qrhdl.verif.stimulus.matrices import gaussian
from qrhdl.verif.tests.cores.helpers import run

pytestmark = pytest.mark.cores("mvdr")
SPEECH = {"n": 4, "bins": 257}
RADAR = {"n": 16, "beams": 25, "block": 64, "fold": 128}
SMALL = qrhdl.Mvdr(n=2, word=12, bins=2, block=2, fold=64)
ONLY_BIN = np.array([0])


@pytest.fixture
def rng():
    return np.random.default_rng(26)


def noise(rng, *shape):
    """Complex noise of unit power."""
    x = gaussian(rng, shape, is_complex=True)
    return x / np.sqrt(np.mean(abs(x) ** 2))


def towards(degrees, n):
    """The steering vectors of a line of sensors half a wavelength apart."""
    return np.exp(1j * np.pi * np.sin(np.radians(degrees))[..., None] * np.arange(n))


def scene(rng, count, n, sources):
    """Unit noise, and a source of so many dB from each direction."""
    x = noise(rng, count, n)
    for degrees, db in sources.items():
        x += 10 ** (db / 20) * noise(rng, count, 1) * towards(degrees, n)
    return x


def formed(core, x, a, forget=1.0, loading=0.0):
    """The model's answer, with its beams and their flags by bin."""
    answer = core.decode(core.model(Beats.join([core.configure(a, forget, loading), core.encode(x, weights=True)])))
    return answer._replace(y=core.by_bin(answer.y), flags=core.by_bin(answer.flags))


def db_over_error(actual, exact, axis=None):
    return 10 * np.log10((abs(exact) ** 2).sum(axis) / (abs(actual - exact) ** 2).sum(axis))


def sinr_db(w, sources, wanted):
    """For weights (..., n), the gain on a unit signal from `wanted`, over the noise and the other sources."""
    n = w.shape[-1]
    unwanted = (abs(w) ** 2).sum(-1)
    for degrees, db in sources.items():
        if degrees != wanted:
            unwanted = unwanted + 10 ** (db / 10) * abs(w.conj() @ towards(degrees, n)) ** 2
    return 10 * np.log10(abs(w.conj() @ towards(wanted, n)) ** 2 / unwanted)


def test_the_reference_is_the_definition(rng):
    x = noise(rng, 1, 7, 3)
    a = noise(rng, 1, 2, 3)
    y, weights, power = reference.mvdr(x, a, forget=0.8, loading=0.3, block=4)

    for start, stop in ((0, 4), (4, 7)):
        r = sum(0.8 ** (stop - 1 - i) * np.outer(x[0, i], x[0, i].conj()) for i in range(stop)) + 0.3 * np.eye(3)
        solved = np.linalg.solve(r, a[0, 1])
        w = solved / (a[0, 1].conj() @ solved)
        assert np.allclose(y[0, start:stop, 1], x[0, start:stop] @ w.conj())
    assert np.allclose(weights[0, 1], w)
    assert np.isclose(power[0, 1], 1 / (a[0, 1].conj() @ solved))


def test_speech(public_data):
    rate, samples = wavfile.read(public_data / "array" / "two_sources.wav")
    frequencies, _, spectra = stft(samples.T.astype(float), rate, nperseg=512)
    x = np.rint(spectra.transpose(1, 2, 0) * 30_000 / abs(spectra).max())
    delays = np.array([-1, 1, 1, -1]) * 0.02285 * np.cos(np.pi / 4) / 343
    a = np.exp(2j * np.pi * frequencies[:, None, None] * delays)
    loading = 1e-3 * np.mean(abs(x) ** 2, axis=(1, 2))

    answer = formed(qrhdl.Mvdr(**SPEECH), x, a, 0.99, loading)
    by_bin = db_over_error(answer.y, reference.mvdr(x, a, 0.99, loading).y, axis=(1, 2))
    assert np.median(by_bin) > 65 and by_bin.min() > 55
    assert not answer.flags.any()


@pytest.mark.parametrize(("word", "least_db"), [(18, 40), (24, 75)])
def test_radar(rng, word, least_db):
    # The first jammer is exactly in one beam, which is the hardest one to get right.
    sources = {-30: 50, 41: 40, 0: 0}
    x = np.rint(20 * scene(rng, 512, 16, sources))[None]
    a = towards(np.linspace(-60, 60, 25), 16)[None]

    answer = formed(qrhdl.Mvdr(word=word, **RADAR), x, a, 0.995)
    exact = reference.mvdr(x, a, 0.995, block=64)
    assert db_over_error(answer.y, exact.y, axis=1).min() > least_db
    assert abs(sinr_db(answer.weights[0, 12], sources, 0) - sinr_db(exact.weights[0, 12], sources, 0)) < 0.1
    assert abs(10 * np.log10(answer.power / exact.power)).max() < 0.05
    assert not answer.flags.any()


@pytest.mark.parametrize("levels", [(2, 2, 2), (6000, 6000, 6000), (6, 6000, 6), (6000, 6, 6000)])
def test_any_level_and_jumps_of_60_db(rng, levels):
    x = np.rint(np.concatenate([level * noise(rng, 200, 4) for level in levels]))[None]
    a = towards(np.array([[10]]), 4)
    loading = max(levels) ** 2 / 1e4

    answer = formed(qrhdl.Mvdr(), x, a, 0.9, loading)
    exact = reference.mvdr(x, a, 0.9, loading)
    # Each stretch is judged by itself, so that a loud one does not hide a quiet one.
    assert db_over_error(answer.y.reshape(12, -1), exact.y.reshape(12, -1), axis=1).min() > 50
    assert not answer.flags[:, 3:].any()


def test_the_extremes_of_int16_saturate_nothing():
    x = np.full((1, 300, 2), -32768 - 32768j)
    answer = formed(qrhdl.Mvdr(n=2), x, np.ones((1, 1, 2)), loading=2.0**32)
    assert not answer.flags.any()
    assert db_over_error(answer.y[0, :, 0], x[0, :, 0]) > 70


def test_a_pulsed_jammer_stays_nulled(rng):
    is_on = np.arange(2000) % 500 < 50
    jammer = 300 * is_on[:, None] * noise(rng, 2000, 1) * towards(25, 8)
    x = np.rint(20 * (noise(rng, 2000, 8) + jammer))[None]

    # The weights are taken as the last gap ends.
    answer = formed(qrhdl.Mvdr(n=8, word=24, block=10), x, towards(np.array([[0]]), 8), 0.995, 400)
    assert 20 * np.log10(abs(answer.weights[0, 0].conj() @ towards(25, 8))) < -70
    assert not answer.flags.any()


def test_a_long_stream_keeps_its_accuracy_and_its_loading(rng):
    # The steering is 2° off, so without its loading the beam would cancel the signal.
    sources = {2: 10, -30: 50, 41: 40}
    x = np.rint(20 * scene(rng, 6000, 8, sources))[None]
    a = towards(np.array([[0]]), 8)
    loading = 100 * 200 * 20**2

    answer = formed(qrhdl.Mvdr(n=8, block=20), x, a, 0.995, loading)
    exact = reference.mvdr(x, a, 0.995, loading, block=20)
    _, early, late = db_over_error(answer.y.reshape(3, -1), exact.y.reshape(3, -1), axis=1)
    assert late > early - 1 and late > 50
    sinr = sinr_db(answer.weights[0, 0], sources, 2)
    assert abs(sinr - sinr_db(exact.weights[0, 0], sources, 2)) < 0.1 and sinr > 5


def test_settings_change_without_a_restart(rng):
    core = qrhdl.Mvdr(n=3, beams=2)
    x = np.rint(100 * noise(rng, 1, 40, 3))
    first, second = towards(rng.uniform(-90, 90, (2, 1, 2)), 3)
    before = [core.configure(first, 1.0, 1e9), core.encode(x[:, :20])]
    after = [core.configure(second, 0.875, 50.0), core.encode(x[:, 20:], weights=True)]
    answer = core.decode(core.model(Beats.join(before + after)))

    shares = 0.875 ** np.minimum(np.arange(40)[::-1], 20)
    weights, power = reference.capon((x[0].T * shares) @ x[0].conj() + 50 * np.eye(3), second[0])
    assert db_over_error(answer.weights[0], weights) > 70
    assert np.allclose(answer.power[0], power, rtol=1e-3)


def test_freezing_and_clearing(rng):
    core = qrhdl.Mvdr(n=3)
    x, other = np.rint(100 * noise(rng, 2, 1, 10, 3))
    start = [core.configure(np.ones((1, 3)), 0.9, 50.0), core.encode(x, weights=True)]
    frozen = core.encode(other, frozen=True, weights=True)
    again = [make.clearing(core, ONLY_BIN), core.encode(x, weights=True)]
    answer = core.decode(core.model(Beats.join([*start, frozen, *again])))

    assert (answer.weights == answer.weights[0]).all()
    assert np.allclose(answer.y[10:20], other[0] @ answer.weights[0].conj().T)
    assert (answer.y[20:] == answer.y[:10]).all()


@pytest.mark.parametrize("loading", [0, 100, 1e6])
def test_faulty_bins_are_flagged_or_sound_and_harm_no_other(rng, loading):
    core = qrhdl.Mvdr(n=4, bins=5)
    x = np.rint(1000 * noise(rng, 5, 60, 4))
    a = towards(rng.uniform(-90, 90, (5, 1)), 4)
    healthy = formed(core, x, a, 0.95, loading)
    x[0] = 0
    x[1, :, 0] = 0
    x[2, :, 1] = x[2, :, 0]
    a[3] = 0
    answer = formed(core, x, a, 0.95, loading)

    assert (answer.y[4] == healthy.y[4]).all() and (answer.flags[4] == healthy.flags[4]).all()
    assert (answer.flags[3] == SINGULAR).all() and not answer.y[3].any() and not answer.power[3].any()
    assert not answer.y[0].any()
    if loading == 0:
        assert (answer.flags[:3] & SINGULAR).all()
    elif loading == 100:
        # The weights null all of the input, down to less than their own error.
        assert not answer.flags[0].any() and (answer.flags[1:3, 4:] == SINGULAR).all()
    else:
        exact = reference.mvdr(x, a, 0.95, loading)
        assert not answer.flags[:3].any()
        assert db_over_error(answer.y[1:3], exact.y[1:3], axis=1).min() > 45


def test_a_loading_too_large_is_flagged_until_it_is_mended(rng):
    core = qrhdl.Mvdr(n=2)
    x = core.encode(np.rint(100 * noise(rng, 3, 2)))
    sent = [core.configure(np.ones((1, 2)), loading=1e40), x, make.loading(core, 1.0, ONLY_BIN), x]
    assert core.decode(core.model(Beats.join(sent))).flags.ravel().tolist() == [OVERFLOW] * 3 + [0] * 3


def test_a_window_too_long_for_the_word_is_flagged(rng):
    core = qrhdl.Mvdr(n=2, word=12, block=512)
    flags = formed(core, np.rint(100 * noise(rng, 1, 4608, 2)), np.ones((1, 1, 2))).flags[0]
    assert not flags[:512].any() and (flags[-1024:] == SINGULAR).all()


@pytest.mark.parametrize(("n", "block", "forget"), [(4, 1, 0.95), (8, 4, 0.99), (16, 32, 1)])
def test_the_flags_are_honest(rng, n, block, forget):
    # Each bin has a stronger jammer than the last, from harmless to far too strong for the word.
    jammers = np.arange(20, 90, 3)
    x = np.array([scene(rng, 128, n, {rng.uniform(-60, 60): db, rng.uniform(-60, 60): db - 10}) for db in jammers])
    gains = 30_000 / abs(x).max(axis=(1, 2))
    x = np.rint(x * gains[:, None, None])
    a = towards(rng.uniform(-60, 60, (len(x), 3)), n)

    answer = formed(qrhdl.Mvdr(n=n, bins=len(x), beams=3, block=block), x, a, forget, gains**2)
    exact = reference.mvdr(x, a, forget, gains**2, block).y
    errors = abs(answer.y - exact) / np.sqrt(np.mean(abs(exact) ** 2, axis=1, keepdims=True))
    is_flagged = answer.flags > 0
    assert (errors > 0.1).mean() > 0.01
    assert (errors[~is_flagged] > 0.1).mean() <= 0.001
    assert is_flagged[errors < 0.001].mean() <= 0.02


def test_pieces_give_the_same_bits(rng):
    core = qrhdl.Mvdr(n=3, bins=3, beams=2, block=3)
    sent = Beats.join([bins.random_job(core, rng) for _ in range(20)])
    session = core._session()
    cuts = np.unique([0, *rng.integers(len(sent), size=40), len(sent)])
    pieces = [session.respond(sent[start:stop]) for start, stop in pairwise(cuts)]
    assert Beats.join(pieces) == core.model(sent)


def test_what_is_remembered_gives_the_same_answers(rng):
    core = qrhdl.Mvdr(n=2, bins=2, block=3)
    sent = Beats.join([bins.random_job(core, rng) for _ in range(40)])
    whole = core.model(sent)
    for cut in rng.integers(len(sent) // 2, len(sent), 6):
        history = core._remembered(sent[:cut])
        added = core.model(Beats.join([history, sent[cut:]]))[len(core.model(history)) :]
        assert added == whole[len(core.model(sent[:cut])) :]
        assert len(history) < cut / 2


def test_a_reset_leaves_no_bin_set_up(rng):
    x = np.rint(100 * noise(rng, 2, 2, 2))
    snapshots = SMALL.encode(x, weights=True)
    set_up = Beats.join([SMALL.configure(np.ones((2, 1, 2)), 0.9, 1e4), snapshots])
    script = Script.plain(Beats.join([set_up, snapshots]))
    script.gaps[len(set_up)] = 2 * SMALL.latency(2)
    script.resets[len(set_up)] = 1
    before, after = judge(SMALL, script, simulate(Design(SMALL), script, "myhdl")).stretches

    assert not SMALL.decode(before.delivered).flags.any()
    answer = SMALL.decode(after.delivered)
    assert answer.y.size == 4 and not answer.y.any() and (answer.flags == SINGULAR).all()


@pytest.mark.slow
@pytest.mark.parametrize(
    "core",
    [qrhdl.Mvdr(n=4, bins=3), qrhdl.Mvdr(n=3, word=12, beams=12, block=4, fold=66)],
    ids=str,
)
def test_blocks_follow_at_the_stated_interval(core):
    jobs = 2 * core.timing.banks
    block = Beats.one_job(np.zeros((core.block, 2 * core.n)))
    _, timing = run(core, Beats.join([block] * jobs), "myhdl")
    assert timing.latency[0] == core.latency(core.block)
    assert timing.end_clocks[-1] - timing.end_clocks[0] <= jobs * core.interval(core.block)
    assert core.interval(core.block) <= core.block * core.fold


@pytest.mark.slow
@pytest.mark.parametrize(
    ("sizes", "clocks", "most", "ports"), [(SPEECH, 256, 28, (18, 18)), (RADAR, 128, 56, (18, 25))]
)
def test_the_target_builds_keep_their_rate_and_their_multipliers(sizes, clocks, most, ports):
    core = qrhdl.Mvdr(**sizes)
    assert core.interval(core.block) <= clocks * core.block

    products = [node for node in core._elaborate().netlist.flat_names if node.primitive is primitives.multiply]
    assert len(products) <= most
    for product in products:
        narrow, wide = sorted(operand.width for operand in product.operands)
        assert narrow <= ports[0] and wide <= ports[1]


def test_the_fold_is_256_or_the_least_that_the_sizes_allow():
    assert qrhdl.Mvdr().fold == 256
    many_beams = qrhdl.Mvdr(n=16, beams=25)
    assert many_beams.fold == many_beams.interval() > 256
    with pytest.raises(qrhdl.InputError, match="fold must be 120 to 256 for 16 sensors"):
        qrhdl.Mvdr(**RADAR | {"fold": 64})


def test_block_is_both_the_option_and_the_myhdl_block():
    assert SMALL.block == 2 and type(SMALL.parameters["block"]) is int
    assert pickle.loads(pickle.dumps(SMALL)) == SMALL and replace(SMALL, bins=3).block == 2
    assert SMALL.block(*SMALL.ports()).subs

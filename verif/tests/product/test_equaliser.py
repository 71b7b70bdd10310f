"""`qrhdl.mmse` and `qrhdl mmse`, as a user calls them. The textbook's formulas are the judge."""

import pickle
import tracemalloc
from pathlib import Path

import numpy as np
import pytest

import qrhdl
from qrhdl.files import read_array
from qrhdl.models.errors import Notice
from qrhdl.models.ports import OVERFLOW, SINGULAR
from qrhdl.scripts.bench.qam import Qam
from qrhdl.verif.stimulus.matrices import gaussian
from qrhdl.verif.stimulus.mimo import through_channels

pytestmark = pytest.mark.filterwarnings("error")
MODEL = ["--sim", "model"]
NOISE = 0.02


def capture(symbols=6, carriers=5, m=3, n=2):
    rng = np.random.default_rng(3)
    h = gaussian(rng, (carriers, m, n), is_complex=True)
    qam = Qam(16)
    x = qam.symbols(qam.random_levels(rng, (symbols, carriers, n)))
    return h, through_channels(h, x, np.full(carriers, NOISE), rng)


def textbook(h, y, noise, zf=False):
    noise = np.reshape(noise, (-1, 1))
    ridge = 0 if zf else noise[..., None] * np.eye(h.shape[2])
    inverse = np.linalg.inv(h.mT.conj() @ h + ridge)
    error = noise * np.diagonal(inverse, axis1=1, axis2=2).real
    bias = 1 if zf else 1 - error
    return np.einsum("csa,tca->tcs", inverse @ h.mT.conj(), y) / bias, bias / error


def modelled(*arrays, **options):
    return qrhdl.mmse(*arrays, sim="model", **options)


H, Y = capture()


@pytest.fixture
def files(cli):
    np.save("h.npy", H)
    np.save("y.npy", Y)
    np.savez("capture.npz", H=H, Y=Y, noise=NOISE, other=np.ones(3))


@pytest.mark.parametrize("zf", [False, True])
def test_it_gives_the_unbiased_symbols_and_their_sinr(zf):
    noise = np.geomspace(0.001, 2, len(H))
    result = modelled(H, Y, noise, zf=zf)
    x, sinr = textbook(H, Y, noise, zf)
    assert result.names == ("x", "sinr")
    assert result.x.shape == x.shape and np.allclose(result.x, x, rtol=0, atol=2e-3)
    assert np.allclose(result.sinr, sinr, rtol=2e-3)
    assert result.run.flags.tolist() == [0] * len(H)
    assert result.run.core == qrhdl.Mmse(m=3, n=2, carriers=5)
    assert np.array_equal(pickle.loads(pickle.dumps(result)).flags, result.run.flags)


def test_each_carrier_may_have_any_scale():
    scales = 2.0 ** np.array([-400, -20, 0, 30, 400])
    plain = modelled(H, Y, NOISE)
    x, sinr = modelled(H * scales[:, None, None], Y * scales[:, None], NOISE * scales**2)
    assert np.array_equal(x, plain.x) and np.array_equal(sinr, plain.sinr)


def test_raw_samples_give_the_bits_that_the_core_gives_for_them():
    h = np.rint(2000 * H)
    y = np.rint(2000 * Y)
    y[0, 0, 0] = -32768 + 1j
    core = qrhdl.Mmse(m=3, n=2, carriers=5)
    direct, *_ = core.decode(core.model(qrhdl.Beats.join([core.configure(h, sigma=100), core.encode(y)])))
    assert np.array_equal(modelled(h, y, 100**2).x.reshape(direct.shape), direct)
    assert modelled(h.real.astype(np.int16), y.real.astype(np.int16), 100**2).x.shape == (6, 5, 2)


def test_one_symbol_or_one_carrier_needs_no_axis():
    whole = modelled(H[:1], Y[:1, :1], NOISE)
    assert np.array_equal(modelled(H[:1], Y[0, :1], NOISE).x, whole.x[0])
    assert np.array_equal(modelled(H[0], Y[:1, 0], NOISE).x, whole.x[:, 0])
    one = modelled(H[0], Y[0, 0], NOISE)
    assert (one.x.shape, one.sinr.shape, one.flags.shape) == ((2,), (2,), ())


def test_bad_carriers_are_flagged_and_erased_and_spare_the_others():
    h = H.copy()
    y = Y.copy()
    h[0] = 0
    y[:, 0] = 0
    h[1, :, 1] = 0
    y[3, 2] = 100 * h[2, :, 0]
    result = modelled(h, y, NOISE)
    assert result.flags.tolist() == [SINGULAR, SINGULAR, OVERFLOW, 0, 0]
    assert (result.sinr > 0).tolist() == [[False, False], [True, False], [False, True], [True, True], [True, True]]
    assert np.isfinite(result.x).all() and np.array_equal(result.x[:, 3:], modelled(H, Y, NOISE).x[:, 3:])


@pytest.mark.parametrize(("symbols", "carriers"), [(70, 4100), (140_000, 1)])
def test_more_carriers_than_a_core_keeps_and_more_symbols_than_a_block(symbols, carriers):
    h, y = capture(symbols, carriers, m=2, n=1)
    result = modelled(h, y, NOISE)
    x, sinr = textbook(h, y, NOISE)
    assert np.allclose(result.x, x, rtol=0, atol=5e-3) and np.allclose(result.sinr, sinr, rtol=5e-3)


@pytest.mark.slow
def test_a_million_vectors_take_little_more_memory_than_their_symbols():
    h, y = capture(4000, 250, m=4, n=4)
    tracemalloc.start()
    result = modelled(h, y, NOISE)
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert peak < 2.25 * result.x.nbytes


def test_it_warns_when_int16_is_coarser_than_the_noise():
    with pytest.warns(Notice, match="on 1 of 5 carrier.*too high"):
        modelled(H, Y, [NOISE, 1e-12, NOISE, NOISE, NOISE])
    assert np.isfinite(modelled(np.rint(100 * H), np.rint(100 * Y), 0).sinr).all()


@pytest.mark.parametrize(
    ("h", "y", "noise", "message"),
    [
        (H, Y.swapaxes(0, 1), NOISE, r"Y must be \(symbols, carriers, antennas\), which is \(symbols, 5, 3\)"),
        (H, Y[..., :2], NOISE, r"not of shape \(6, 5, 2\)"),
        (H, 1.0, NOISE, "Y must be"),
        (H.mT, Y, NOISE, r"H must be \(carriers, antennas, streams\), .* no more streams than antennas"),
        (H[None], Y, NOISE, "H must be"),
        (np.ones((5, 17, 2)), Y, NOISE, "up to 16 antennas"),
        (H, Y * np.nan, NOISE, r"Y \(symbols, carriers, antennas\) has NaN"),
        (H, Y, np.nan, "one for each carrier. has NaN"),
        (H, Y, -20, r"one for each carrier \(5\), real and not negative, .* not -20"),
        (H, Y, 1j, "real and not negative"),
        (H, Y, [1, 2], r"one for each carrier \(5\); not of shape \(2,\)"),
    ],
)
def test_bad_arrays_are_told_the_layout(h, y, noise, message):
    with pytest.raises(qrhdl.InputError, match=message):
        modelled(h, y, noise)


@pytest.mark.slow
@pytest.mark.parametrize("options", [{}, {"fold": 3, "bus": "aligned"}])
def test_the_hardware_gives_the_models_bits_and_counts_its_clocks(options):
    h, y = capture(m=2, n=1)
    model = modelled(h, y, NOISE, word=12, **options)
    hardware = qrhdl.mmse(h, y, NOISE, sim="myhdl", word=12, **options)
    assert np.array_equal(hardware.x, model.x) and np.array_equal(hardware.sinr, model.sinr)

    core = hardware.run.core
    assert hardware.run.cycles == hardware.run.latency + core.interval(5 * 5)
    assert model.run.cycles is None
    assert abs(model.run.latency - hardware.run.latency) <= core.filter_interval


@pytest.mark.slow
def test_the_command_runs_in_every_simulator_and_dumps_waves(simulator, cli):
    h, y = capture(symbols=2, carriers=2, m=1, n=1)
    np.savez("small.npz", H=h, Y=y, noise=NOISE)
    done = cli("mmse", "small.npz", "--word", "12", "--sim", simulator, "--vcd", "waves.vcd", "--json")
    assert (done.status, done.json["simulator"]) == (0, simulator)
    assert done.json["x"]["re"] == modelled(h, y, NOISE, word=12).x.real.tolist()
    assert "m_axis_tdata" in Path("waves.vcd").read_text()


@pytest.mark.parametrize("extension", ["npz", "mat", "npy", "csv"])
def test_results_open_again_in_every_format(extension, cli, files):
    assert cli("mmse", "h.npy", "y.npy", "--noise", NOISE, "--zf", *MODEL, "-o", f"out.{extension}").status == 0
    result = modelled(H, Y, NOISE, zf=True)
    if extension in ("npz", "mat"):
        stored = {f"out.{extension}:{name}": getattr(result, name) for name in ("x", "sinr", "flags")}
    else:
        stored = {f"out.{extension}": result.x, f"out.sinr.{extension}": result.sinr}
    for source, values in stored.items():
        assert np.array_equal(read_array(source), values)


@pytest.mark.parametrize(
    "words",
    [
        "capture.npz",
        "capture.npz capture.npz --noise capture.npz",
        "capture.npz:H capture.npz:Y --noise capture.npz:noise",
        "h.npy capture.npz",
        "h.npy y.npy --noise noise.csv",
        "pages.mat",
    ],
)
def test_the_arrays_may_share_a_file(words, cli, files):
    from scipy.io import savemat

    np.savetxt("noise.csv", np.full(5, NOISE))
    savemat("pages.mat", {"h": np.moveaxis(H, 0, -1), "y": np.moveaxis(Y, 0, -1), "N0": NOISE})
    assert cli("mmse", *words.split(), *MODEL, "--json").json["sinr"] == modelled(H, Y, NOISE).sinr.tolist()


def test_flat_vectors_take_their_shape_from_h(cli):
    h = np.rint(1000 * H)
    y = np.rint(1000 * Y)
    h.view(float).astype("<i2").tofile("h.dat")
    np.ascontiguousarray(y).view(float).astype("<i2").tofile("y.dat")
    done = cli("mmse", "h.dat", "y.dat", "--raw", "int16", "--shape", "3x2", "--noise", 2e4, *MODEL, "--json")
    assert done.json["x"]["im"] == modelled(h, y, 2e4).x.imag.tolist()

    np.savetxt("h.csv", h.reshape(-1, 2), delimiter=",")
    np.savetxt("y.csv", y.reshape(-1, 3), delimiter=",")
    assert cli("mmse", "h.csv", "y.csv", "--shape", "3x2", "--noise", 2e4, *MODEL, "--json").json["x"] == done.json["x"]


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("h.npy --noise 1", "give Y"),
        ("h.npy y.npy", "give --noise"),
        ("h.npy y.npy --noise -3", "not negative"),
        ("h.npy h.npy --noise 1", "(symbols, 5, 3)"),
        ("nameless.npz y.npy --noise 1", "choose one as FILE:NAME"),
        ("capture.npz --plot out.txt", "cannot draw"),
        ("capture.npz --bus 32", "use --bus aligned"),
    ],
)
def test_a_bad_command_is_refused(words, message, cli, files):
    np.savez("nameless.npz", H, Y)
    done = cli("mmse", *words.split(), *MODEL)
    assert done.status == 2 and message in done.err


def test_the_summary_gives_the_loss_that_a_short_word_has(cli, files):
    report = cli("mmse", "capture.npz", "--word", "12", "--frac", "4", *MODEL, "--json").json
    x, sinr = textbook(H, Y, NOISE)
    error = np.mean(abs(modelled(H, Y, NOISE, word=12, frac=4).x - x) ** 2, axis=0)
    loss_db = 10 * np.log10(1 + sinr * error)
    assert loss_db.mean() > 0.1
    assert report["loss_db"]["mean"] == pytest.approx(loss_db.mean())
    assert report["loss_db"]["max"] == pytest.approx(loss_db.max())


def test_a_null_carrier_exits_with_3_and_is_drawn(cli, files):
    np.save("h.npy", H * np.array([1, 1, 0, 1, 1])[:, None, None])
    done = cli("mmse", "h.npy", "y.npy", "--noise", NOISE, *MODEL, "--plot", "picture.svg")
    assert done.status == 3
    assert "1 of 5 flagged" in done.out and "2 of the carriers' 10 streams" in done.out
    assert "whose SINR is 0" in done.err and "longer --word" not in done.err
    assert "erased" in Path("picture.svg").read_text()


@pytest.mark.parametrize(("gain", "reason"), [(0, "every stream is erased"), (100, "float64's SINR is infinite")])
def test_a_loss_that_has_no_meaning_is_not_given(gain, reason, cli):
    np.savez("odd.npz", H=np.rint(gain * H), Y=np.rint(gain * Y), noise=0)
    assert reason in cli("mmse", "odd.npz", *MODEL, "--plot", "picture.png").out
    assert cli("mmse", "odd.npz", *MODEL, "--json").json["loss_db"] is None


@pytest.mark.parametrize(("name", "points", "errors"), [("qam16_a", 16, 644), ("qam16_b", 16, 220), ("qpsk", 4, 0)])
def test_captures_from_the_air_decode_as_in_float64(name, points, errors, cli, public_data):
    path = public_data / "uplink" / f"{name}.npz"
    assert cli("mmse", path, *MODEL, "-o", "out.npz").status == 0
    qam = Qam(points)
    with np.load(path) as stored:
        x = read_array("out.npz:x") / stored["drift"][:, None]
        assert abs(qam.wrong_symbols(qam.nearest_levels(stored["sent"]), x) - errors) <= 3

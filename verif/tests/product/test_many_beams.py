"""`mvdr` on arrays, as a user calls it: the function, the command, and the way to an export."""

import pickle
import tracemalloc
from pathlib import Path

import numpy as np
import pytest

import qrhdl
from qrhdl.files import ReadOptions, read_array
from qrhdl.models.errors import Notice
from qrhdl.operations import scenes
from qrhdl.operations.engine import Engine
from qrhdl.sizing.pacing import choose_fold
from qrhdl.workloads import measure


def scene(bins=3, count=21, n=3, beams=2):
    rng = np.random.default_rng(26)
    return rng.normal(size=(bins, count, n, 2)) @ [1, 1j], np.exp(2j * np.pi * rng.random((bins, beams, n)))


X, A = scene()
TINY_X, TINY_A = scene(bins=2, count=5, n=2, beams=1)


def textbook(x, a, forget=1.0, loading=0.0, block=1):
    """The beams, the last weights and the last powers of one bin."""
    y = []
    for start in range(0, len(x), block):
        seen = x[: start + block]
        r = (seen.T * forget ** np.arange(len(seen))[::-1]) @ seen.conj() + loading * np.eye(x.shape[1])
        solved = np.linalg.solve(r, a.T)
        power = 1 / (a.conj().T * solved).sum(axis=0).real
        y.append(seen[start:] @ (solved * power).conj())
    return np.vstack(y), (solved * power).T, power


def is_near(actual, exact, share=1e-3):
    return actual.shape == exact.shape and abs(actual - exact).max() <= share * abs(exact).max()


def modelled(x=X, a=A, **options):
    return qrhdl.mvdr(x, a, **{"loading": 0.5, "sim": "model", **options})


@pytest.fixture
def files(cli):
    np.save("x.npy", X)
    np.save("a.npy", A)
    np.savez("all.npz", x=X, steering=A, loading=0.5)


@pytest.mark.parametrize("block", [1, 4, 7, 64])
@pytest.mark.parametrize("bus", [None, "aligned", 32])
def test_it_gives_the_textbooks_beams_even_in_a_short_last_block(block, bus):
    loading = [0.5, 2, 30]
    result = modelled(forget=0.9, loading=loading, block=block, bus=bus)
    assert result.flags.shape == (3, 21) and not result.flags.any()
    for number in range(3):
        exact = textbook(X[number], A[number], 0.9, loading[number], block)
        assert all(is_near(found[number], wanted) for found, wanted in zip(result, exact, strict=True))


def test_without_bins_the_results_lack_that_axis():
    whole = modelled()
    alone = modelled(X[1], A[1])
    assert all(np.array_equal(part, stack[1]) for part, stack in zip(alone, whole, strict=True))
    assert alone.flags.shape == (21,)
    assert np.array_equal(modelled(X[1], A[1, 0]).y, alone.y[:, :1])


def test_real_data_gives_real_results():
    result = modelled(X[0].real, A[0].real)
    for found, wanted in zip(result, textbook(X[0].real, A[0].real, loading=0.5), strict=True):
        assert found.dtype == float and is_near(found, wanted)


def test_each_bin_and_each_steering_vector_may_have_any_scale():
    x_scale = 2.0 ** np.array([-300, 0, 300])[:, None, None]
    a_scale = 2.0 ** np.array([-40, 70])[:, None]
    plain = modelled()
    result = modelled(X * x_scale, A * a_scale, loading=0.5 * x_scale.ravel() ** 2)
    assert np.array_equal(result.y, plain.y * x_scale / a_scale.T)
    assert np.array_equal(result.weights, plain.weights / a_scale)
    assert np.array_equal(result.power, plain.power * (x_scale[:, 0] / a_scale.T) ** 2)


def test_a_power_beyond_float64_is_flagged():
    assert (modelled(X * 1e200, loading=0).flags[:, -1] == 2).all()


def test_a_huge_loading_gives_the_plain_sum():
    result = modelled(loading=1e9)
    assert not result.flags.any() and is_near(result.y, X @ A.conj().mT / 3, share=0.01)


def test_int16_reaches_the_core_as_it_is():
    x = np.rint(40 * X)
    core = qrhdl.Mvdr(n=3, bins=3, beams=2)
    answer = core.decode(core.model(qrhdl.Beats.join([core.configure(A, loading=0.5), core.encode(x)])))
    assert np.array_equal(modelled(x).y, core.by_bin(answer.y))


def test_a_faulty_bin_is_flagged_and_harms_no_other():
    x = X.copy()
    a = A.copy()
    x[0] = 0
    a[1, 0] = 0
    result = modelled(x, a, loading=[0, 0.5, 0.5])
    assert result.flags[:2].all() and not result.flags[2].any()
    assert np.array_equal(result.y[2], modelled().y[2])


def test_a_passage_that_int16_cannot_hold_is_flagged():
    x, a = scene(bins=1, count=96, n=2)
    x[:, 64:] *= 1e5
    with pytest.warns(Notice, match="64 snapshot.* int16"):
        flags = modelled(x, a, loading=1e10).flags[0]
    assert flags[:64].all() and not flags[64:].any()


@pytest.mark.parametrize("bus", [None, 64])
def test_pieces_give_the_same_bits(bus, monkeypatch):
    whole = modelled(block=2, bus=bus)
    monkeypatch.setattr(scenes, "_PIECE_VALUES", 30)
    assert all(map(np.array_equal, modelled(block=2, bus=bus), whole))


@pytest.mark.slow
def test_memory_grows_only_with_the_output(monkeypatch):
    monkeypatch.setattr(scenes, "_PIECE_VALUES", 4096)

    def peak_beyond_output(count):
        x, a = scene(bins=64, count=count, n=2, beams=1)
        tracemalloc.start()
        y = modelled(x, a, block=8).y
        _, peak = tracemalloc.get_traced_memory()
        tracemalloc.stop()
        # The summary's copy of the first beams has a bound, which these runs do not reach.
        return peak - 2 * y.nbytes

    assert peak_beyond_output(400) < 1.1 * peak_beyond_output(100)


@pytest.mark.slow
@pytest.mark.parametrize("bus", [None, 32])
def test_the_hardware_gives_the_models_bits_and_its_clocks(bus, tmp_path):
    options = {"block": 2, "word": 12, "fold": 64, "bus": bus}
    model = modelled(TINY_X, TINY_A, **options)
    hardware = modelled(TINY_X, TINY_A, sim="myhdl", vcd=tmp_path / "run.vcd", **options)
    assert all(map(np.array_equal, hardware, model)) and np.array_equal(hardware.flags, model.flags)
    assert model.run.cycles is None and hardware.run.cycles > hardware.run.latency
    assert hardware.run.latency <= model.run.latency if bus else hardware.run.latency == model.run.latency
    assert (tmp_path / "run.vcd").stat().st_size


def test_a_result_can_be_pickled():
    result = modelled(block=4)
    again = pickle.loads(pickle.dumps(result))
    assert np.array_equal(again.power, result.power) and again.run.core == result.run.core


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"x": X[0, 0]}, r"X must be \(bins, snapshots, sensors\)"),
        ({"x": X.mT}, "2 to 16 sensors"),
        ({"x": X * np.nan}, "NaN"),
        ({"a": A[0]}, r"\(bins, beams, sensors\) = \(3, beams, 3\)"),
        ({"x": X[0], "a": np.ones((65, 3))}, r"\(beams, sensors\) = \(beams, 3\), with up to 64"),
        ({"loading": [1, 2]}, r"one for each bin \(3\)"),
        ({"loading": -1}, "not negative"),
        ({"forget": 0.5}, "above 0.5"),
        ({"forget": "slow"}, "forget must be"),
        ({"block": 0}, "block must be 1 to 1024"),
        ({"fold": 2}, "fold must be"),
    ],
)
def test_bad_input_is_refused_in_words(change, message):
    with pytest.raises(qrhdl.InputError, match=message):
        modelled(**change)


@pytest.mark.parametrize("suffix", [".npz", ".mat", ".npy", ".csv"])
def test_the_commands_results_open_again(suffix, cli, files):
    done = cli("mvdr", "x.npy", "--steering=a.npy", "--block=2", "--sim=model", "-o", f"out{suffix}")
    assert done.status == 3 and "before R has full rank" in done.out and "--word" not in done.err

    result = modelled(loading=0, block=2)
    for name in ("y", "weights", "power", "flags"):
        source = f"out{suffix}:{name}" if suffix in (".npz", ".mat") else f"out.{name}{suffix}".replace(".y.", ".")
        assert np.array_equal(read_array(source, ReadOptions()), getattr(result, name))


def test_one_file_can_hold_all_the_arrays(cli, files):
    done = cli("mvdr", "all.npz", "--sim=model", "--json", "--plot=beams.png")
    assert done.status == 0 and done.json["power"] == modelled().power.tolist()
    assert done.json["output_over_error_db"]["min"] > 60
    assert Path("beams.png").stat().st_size


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("x.npy", "give --steering"),
        ("x.npy --steering a.npy --look 0", "either --steering"),
        ("x.npy --geometry 0,1,2 --look 0", "needs a WAV"),
        ("x.npy --steering a.npy -o out.wav", "use .npz"),
    ],
)
def test_bad_usage_is_refused(words, message, cli, files):
    done = cli("mvdr", *words.split())
    assert done.status == 2 and message in done.err


@pytest.mark.parametrize("options", [{}, {"bins": 8, "block": 5}, {"bus": "aligned"}, {"bus": 32, "block": 5}])
def test_the_workload_has_the_functions_error(options):
    x, a = scene(count=75)
    block = options.get("block", 1)
    y = modelled(x, a, forget=0.995, block=block, word=12).y[:, 6:]
    exact = np.array([textbook(*one_bin, 0.995, 0.5, block)[0][6:] for one_bin in zip(x, a, strict=True)])
    outcome = measure("mvdr", Engine("model", word=12, **options), [x, a, np.array([0.5])])
    errors = np.linalg.norm(y - exact, axis=(1, 2)) / np.linalg.norm(exact, axis=(1, 2))
    assert np.allclose(outcome.errors, errors, rtol=1e-3) and not outcome.flags.any()


def test_a_rate_chooses_among_the_folds_that_can_be_built():
    pace = choose_fold("mvdr", {"block": 16}, [X, A], rate=1e6, clock=100e6)
    assert pace.rows_per_second >= 1e6 and qrhdl.Mvdr(n=3, beams=2, block=16, fold=pace.fold).interval(16) <= 1600
    assert choose_fold("mvdr", {}, [X, A], rate=1e8, clock=100e6).fold is None


@pytest.mark.slow
def test_size_finds_the_shortest_word():
    found = qrhdl.size("mvdr", TINY_X, TINY_A, 0.5, error=2e-4, sim="myhdl")
    assert "--n 2 --bins 2" in found["export"]
    assert found["trials"][-1]["error"] <= 2e-4 < found["trials"][-2]["error"]


@pytest.mark.slow
@pytest.mark.parametrize("bus", [None, 32])
def test_a_users_arrays_pass_the_regression(bus, cli):
    np.savez("tiny.npz", x=TINY_X, steering=TINY_A, loading=0.5)
    core = qrhdl.Mvdr(n=2, bins=2, word=12, block=2, fold=64, bus=bus)
    assert qrhdl.check(core, vectors="tiny.npz", sim="myhdl") >= 2


@pytest.mark.slow
def test_a_users_arrays_go_into_an_export(cli):
    np.savez("tiny.npz", x=TINY_X, steering=TINY_A, loading=0.5)
    build = ["mvdr", "--word=12", "--block=2", "--fold=64", "--bus=32", "--vectors=tiny.npz"]
    assert cli("export", *build, "--lang=c", "-o", "out").status == 0
    sheet = Path("out/mvdr_c.md").read_text()
    assert "scaled jobs from tiny.npz" in sheet and "| condition number below 10 |" in sheet

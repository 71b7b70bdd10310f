"""Writing results, and reading them back."""

import numpy as np
import pytest
import scipy.io

from qrhdl.files import check_destination, write_results
from qrhdl.models.errors import InputError

CLEAN = np.zeros(2, np.uint8)
FLAGGED = np.array([0, 2], np.uint8)
STACK = np.arange(12).reshape(2, 3, 2) / 7


@pytest.mark.parametrize("suffix", [".npz", ".mat", ".npy", ".csv", ".NPY", ".MAT"])
@pytest.mark.parametrize("shape", [(3,), (3, 1), (1, 3), (1, 3, 3), (5, 3, 1), (3, 20, 3)])
@pytest.mark.parametrize("unit", [1, 1 - 0.3j])
def test_results_read_back_exactly(tmp_path, read, suffix, shape, unit):
    random = np.random.default_rng(0)
    x = unit * random.normal(size=shape) * 10.0 ** random.integers(-300, 300, shape)
    path = tmp_path / f"out{suffix}"
    assert write_results(path, {"x": x, "flags": CLEAN}) == [path] == list(tmp_path.iterdir())
    assert read(path).dtype == x.dtype
    assert np.array_equal(read(path), x)


@pytest.mark.parametrize("suffix", [".npz", ".mat", ".csv"])
def test_results_state_their_stack_axis(tmp_path, read, suffix):
    path = tmp_path / f"out{suffix}"
    x = np.ones((2, 2, 30))
    write_results(path, {"x": x, "flags": CLEAN})
    assert read(path).shape == read(path, stack_axis="last").shape == x.shape


@pytest.mark.parametrize("suffix", [".npz", ".mat"])
def test_bundles_hold_every_array(tmp_path, read, refusal, suffix):
    path = tmp_path / f"out{suffix}"
    arrays = {"q": STACK, "r": -STACK, "flags": FLAGGED}
    write_results(path, arrays)
    assert all(np.array_equal(read(f"{path}:{key}"), values) for key, values in arrays.items())
    assert read(f"{path}:format_version").item() == 1
    assert "q (" in refusal(path) and "flags" not in refusal(path)


@pytest.mark.parametrize("suffix", [".npy", ".csv"])
def test_further_arrays_go_to_siblings_and_stale_flags_go(tmp_path, read, suffix):
    path = tmp_path / f"out{suffix}"
    arrays = {"q": STACK, "r": -STACK, "flags": FLAGGED}
    files = write_results(path, arrays)
    assert [file.stem for file in files] == ["out", "out.r", "out.flags"]
    assert all(np.array_equal(read(file), values) for file, values in zip(files, arrays.values(), strict=True))
    assert write_results(path, arrays | {"flags": CLEAN}) == files[:2]
    assert not files[2].exists()


def test_other_tools_read_the_results(tmp_path):
    for name, x in (("real.csv", STACK), ("complex.csv", STACK * 1j), ("out.mat", STACK)):
        write_results(tmp_path / name, {"x": x, "flags": CLEAN})
    assert np.array_equal(np.loadtxt(tmp_path / "real.csv", delimiter=","), STACK.reshape(6, 2))
    assert np.array_equal(np.loadtxt(tmp_path / "complex.csv", complex, delimiter=","), STACK.reshape(6, 2) * 1j)
    assert np.array_equal(scipy.io.loadmat(tmp_path / "out.mat")["x"][:, :, 1], STACK[1])


def test_a_newer_version_is_refused(tmp_path, saved, refusal):
    np.savez(tmp_path / "a.npz", x=STACK, format_version=2)
    scipy.io.savemat(tmp_path / "a.mat", {"x": STACK, "format_version": 2})
    for path in (tmp_path / "a.npz", tmp_path / "a.mat", saved("# qrhdl format_version=2 other\n1\n")):
        assert "upgrade qrhdl" in refusal(path)


def test_a_cut_in_a_result_csv_is_noticed(tmp_path, saved, refusal):
    write_results(tmp_path / "out.csv", {"x": STACK, "flags": CLEAN})
    text = (tmp_path / "out.csv").read_text()
    assert "cut off" in refusal(saved(text[:-3]))
    assert "cut off" in refusal(saved("".join(text.splitlines(keepends=True)[:-1])))


def test_a_failure_leaves_earlier_results_whole(tmp_path, saved):
    path = saved("earlier", "out.csv")
    (tmp_path / "out.r.csv").mkdir()
    with pytest.raises(InputError, match="folder"):
        write_results(path, {"q": STACK, "r": STACK, "flags": CLEAN})
    assert path.read_text() == "earlier"
    assert len(list(tmp_path.iterdir())) == 2


@pytest.mark.parametrize(
    ("name", "cause"),
    [("out.xlsx", "use .npz"), ("absent/out.npz", "no folder"), ("x" * 300 + ".npz", "cannot write")],
)
def test_bad_destinations(tmp_path, name, cause):
    with pytest.raises(InputError, match=cause):
        check_destination(tmp_path / name)

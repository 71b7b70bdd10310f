"""NumPy and MATLAB files, variable names and stack axes."""

import gzip
import io
import pickle
import zipfile

import h5py
import numpy as np
import pytest
import scipy.io
import scipy.sparse

from qrhdl.files import reading

MATRIX = np.array([[1 + 2j, 0, 3], [0, -4j, 5]])
STACK = np.arange(30.0).reshape(5, 3, 2)


def save_v73(path, **variables):
    with h5py.File(path, "w", userblock_size=512) as file:
        for name, values in variables.items():
            file.create_dataset(name, data=values.T).attrs["MATLAB_class"] = np.bytes_("double")


def npy_header(shape):
    file = io.BytesIO()
    np.lib.format.write_array_header_1_0(file, {"descr": "<c16", "fortran_order": False, "shape": shape})
    return file.getvalue()


SAVERS = {
    "a.npy": np.save,
    "a.npz": lambda path, values: np.savez_compressed(path, H=values, note="text"),
    "v5.mat": lambda path, values: scipy.io.savemat(path, {"note": "text", "H": values}),
    "v7.mat": lambda path, values: scipy.io.savemat(path, {"H": values}, do_compression=True),
    "v73.mat": lambda path, values: save_v73(path, H=values),
}


@pytest.mark.parametrize("name", SAVERS)
def test_each_tool_stacks_on_its_own_axis(tmp_path, read, name):
    path = tmp_path / name
    is_matlab = name.endswith(".mat")
    SAVERS[name](path, STACK.transpose(1, 2, 0) if is_matlab else STACK)
    assert np.array_equal(read(path), STACK)
    SAVERS[name](path, STACK if is_matlab else STACK.transpose(1, 2, 0))
    assert np.array_equal(read(path, stack_axis="first" if is_matlab else "last"), STACK)


@pytest.mark.parametrize(
    ("name", "shape"),
    [("a.npy", (4, 4, 10)), ("a.npy", (3, 2, 50)), ("v5.mat", (10, 4, 4)), ("v7.mat", (50, 3, 2))],
)
def test_a_doubtful_stack_axis_is_not_guessed(tmp_path, refusal, name, shape):
    SAVERS[name](tmp_path / name, np.ones(shape))
    assert "--stack-axis" in refusal(tmp_path / name)


@pytest.mark.parametrize("shape", [(4, 4, 4), (4, 4, 1), (3, 3, 2), (2, 100, 4), (1, 1, 4), (3,)])
def test_ordinary_numpy_shapes_need_no_option(tmp_path, read, shape):
    np.save(tmp_path / "a.npy", np.ones(shape, ">i2"))
    values = read(tmp_path / "a.npy")
    assert (values.shape, values.dtype) == (shape, np.float64)


@pytest.mark.parametrize("name", SAVERS)
def test_a_cut_anywhere_is_refused(tmp_path, saved, refusal, name):
    SAVERS[name](tmp_path / name, STACK)
    whole = (tmp_path / name).read_bytes()
    for length in range(1, len(whole) - 8, len(whole) // 40):
        assert refusal(saved(whole[:length], name))


@pytest.mark.parametrize(("name", "place"), [("a.npy", "[1, 0]"), ("v5.mat", "(2, 1)"), ("v73.mat", "(2, 1)")])
def test_nan_is_placed_as_the_tool_counts(tmp_path, refusal, name, place):
    SAVERS[name](tmp_path / name, np.array([[1, 2], [np.nan, 4]]))
    assert f"element {place} is nan" in refusal(tmp_path / name)


@pytest.mark.parametrize(
    ("values", "cause"),
    [
        (np.array([{}], dtype=object), "pickled"),
        (np.array(["1"]), "text"),
        (np.zeros((0, 3)), "empty"),
        (np.zeros((1,) * 17), "17 dimensions"),
    ],
)
@pytest.mark.parametrize("name", ["a.npy", "a.npz"])
def test_unusable_arrays(tmp_path, refusal, name, values, cause):
    SAVERS[name](tmp_path / name, values)
    assert cause in refusal(tmp_path / name)


@pytest.mark.parametrize(
    ("content", "cause"),
    [(pickle.dumps([1.0]), "pickle"), (gzip.compress(b"1,2", mtime=0), "unpack"), (bytes(9), "--raw")],
)
def test_other_formats_are_named(saved, refusal, content, cause):
    assert cause in refusal(saved(content, "a.dat"))


def test_a_wrong_type_code_does_not_reach_scipy(tmp_path, saved, refusal):
    scipy.io.savemat(tmp_path / "a.mat", {"H": STACK})
    content = bytearray((tmp_path / "a.mat").read_bytes())
    content[-STACK.nbytes - 8] = 200
    assert "bad array" in refusal(saved(content, "a.mat"))


def test_variables_are_chosen_by_name(tmp_path, read, refusal):
    path = tmp_path / "two.mat"
    scipy.io.savemat(path, {"A": MATRIX, "b": np.ones((2, 1)), "s": {"f": 1}})
    assert np.array_equal(read(f"{path}:A"), MATRIX)
    assert "A (2x3), b (2x1)" in refusal(path)
    assert "no variable 'a'" in refusal(f"{path}:a")
    assert "struct" in refusal(f"{path}:s")


def test_paths(tmp_path, saved, read, refusal):
    path = saved("1,2\n")
    assert "no named variables" in refusal(f"{path}:A")
    assert read(saved("3,4\n", "matrix.csv:A")).tolist() == [[3, 4]]
    assert "no such file" in refusal(tmp_path / "absent.mat:A")
    assert "folder" in refusal(tmp_path)


@pytest.mark.parametrize("version", ["4", "5"])
def test_sparse_matlab(tmp_path, read, version):
    scipy.io.savemat(tmp_path / "a.mat", {"S": scipy.sparse.csc_array(MATRIX)}, format=version)
    assert np.array_equal(read(tmp_path / "a.mat"), MATRIX)


def test_sparse_and_empty_v73(tmp_path, read, refusal):
    path = tmp_path / "a.mat"
    sparse = scipy.sparse.csc_array(MATRIX.real)
    with h5py.File(path, "w", userblock_size=512) as file:
        group = file.create_group("S")
        group.attrs.update(MATLAB_class=np.bytes_("double"), MATLAB_sparse=2)
        group.update(data=sparse.data, ir=sparse.indices.astype("u8"), jc=sparse.indptr.astype("u8"))
        file.create_dataset("E", data=[0, 3]).attrs.update(MATLAB_class=np.bytes_("double"), MATLAB_empty=1)
    assert np.array_equal(read(f"{path}:S"), MATRIX.real)
    assert "empty" in refusal(f"{path}:E")


def test_huge_headers_are_refused_before_loading(tmp_path, saved, refusal):
    huge = (10**6, 10**6)
    with zipfile.ZipFile(tmp_path / "a.npz", "w") as archive:
        archive.writestr("H.npy", npy_header(huge))
    scipy.io.savemat(tmp_path / "sparse.mat", {"S": scipy.sparse.csc_array((10**9, 100))})
    with h5py.File(tmp_path / "v73.mat", "w", userblock_size=512) as file:
        file.create_dataset("H", huge, "f8", compression="gzip")
    saved(npy_header(huge), "a.npy")
    for name in ("a.npy", "a.npz", "sparse.mat", "v73.mat"):
        assert "limit" in refusal(tmp_path / name)


def test_a_million_matrices_are_within_the_limit(saved, refusal):
    assert "cut off after 0 of its 16000000 values" in refusal(saved(npy_header((10**6, 4, 4)), "a.npy"))


def test_the_limit_on_bytes(saved, refusal, monkeypatch):
    monkeypatch.setattr(reading, "MAX_FILE_BYTES", 3)
    assert "limit" in refusal(saved("1,2\n"))


@pytest.mark.parametrize("version", ["v6", "v7", "v7.3"])
def test_files_saved_by_matlab(public_data, read, version):
    values = read(public_data / "formats" / f"matlab_complex_{version}.mat")
    assert values.tolist() == [[1, -1, 1 + 1j, 1 - 1j, -1 + 1j, -1 - 1j, 1j]]

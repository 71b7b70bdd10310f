"""MATLAB workspaces that hold more than plain arrays."""

import zlib
from pathlib import Path

import h5py
import numpy as np
import pytest
import scipy.io

H = np.array([[4, 1j, 0], [2, 5, 6]])
BESIDE_STRING = Path(__file__).with_name("cases") / "matrix_beside_string.mat"
# Where the string's element starts in that file.
STRING_AT = 216


@pytest.mark.parametrize("is_compressed", [False, True])
def test_structs_and_cells(tmp_path, read, refusal, is_compressed):
    path = tmp_path / "a.mat"
    trace = np.array([None, {"csi": H}], object)
    trace[0] = "text"
    records = np.array([(H,), (2 * H,)], [("csi", object)])
    variables = {"a": {"b": {"H": H}, "note": "x", "none": {}}, "trace": trace, "records": records}
    scipy.io.savemat(path, variables, do_compression=is_compressed)
    assert np.array_equal(read(f"{path}:a.b.H"), H)
    assert np.array_equal(read(f"{path}:trace{{2}}.csi"), H)
    assert np.array_equal(read(f"{path}:records(2).csi"), 2 * H)
    assert "add :a to look inside" in refusal(path)
    assert "a.b.H (2x3)" in refusal(f"{path}:a.b.h")
    assert "char" in refusal(f"{path}:a.note")
    assert "such as records(1)" in refusal(f"{path}:records.csi")


def test_structs_and_cells_in_v73(tmp_path, read, refusal):
    def classed(node, kind):
        node.attrs["MATLAB_class"] = np.bytes_(kind)
        return node

    with h5py.File(path := tmp_path / "a.mat", "w", userblock_size=512) as file:
        refs = [classed(file.create_dataset(f"#refs#/{k}", data=k * H.real.T), "double").ref for k in (1, 2)]
        entry = classed(file.create_group("entry"), "struct")
        classed(entry.create_dataset("csi", data=H.real.T), "double")
        classed(entry.create_dataset("label", data=np.ones((1, 6), "u4")), "string")
        classed(entry.create_dataset("parts", data=[refs], dtype=h5py.ref_dtype), "cell")
        classed(file.create_group("records"), "struct").create_dataset("csi", data=[refs], dtype=h5py.ref_dtype)
    for name, factor in (("entry.csi", 1), ("entry.parts{2}", 2), ("records(2).csi", 2)):
        assert np.array_equal(read(f"{path}:{name}"), factor * H.real)
    assert "string" in refusal(f"{path}:entry.label")


def test_a_compressed_object_before_the_matrix(saved, read, refusal):
    whole = BESIDE_STRING.read_bytes()
    packed = zlib.compress(whole[STRING_AT:])
    path = saved(whole[:128] + np.array([15, len(packed)], "<u4").tobytes() + packed + whole[128:STRING_AT], "a.mat")
    assert read(path).tolist() == [[4, 1], [2, 5]]
    assert "label holds string data" in refusal(f"{path}:label")


def test_a_wrong_type_code_inside_a_struct_does_not_reach_scipy(tmp_path, saved, refusal):
    scipy.io.savemat(tmp_path / "a.mat", {"a": {"H": H.real}})
    content = bytearray((tmp_path / "a.mat").read_bytes())
    content[-H.real.nbytes - 8] = 200
    assert "bad array" in refusal(f"{saved(content, 'a.mat')}:a.H")


@pytest.mark.parametrize(("name", "kind"), [("string", "(string)"), ("tables", "(table)")])
def test_objects_saved_by_matlab(public_data, saved, read, refusal, name, kind):
    path = public_data / "formats" / f"matlab_{name}_v7.mat"
    assert kind in refusal(path)
    with_matrix = saved(path.read_bytes() + BESIDE_STRING.read_bytes()[128:STRING_AT], "a.mat")
    assert read(with_matrix).tolist() == [[4, 1], [2, 5]]

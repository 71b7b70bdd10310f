"""Inputs that were once refused or misread, each through its command, against its right value."""

from pathlib import Path

import numpy as np
import pytest

import qrhdl
from qrhdl.models.errors import InputError
from qrhdl.operations.accuracy import exact_residuals

CASES = Path(__file__).with_name("cases")
H = np.array([[4, 1], [2, 5]])


@pytest.fixture
def results(cli):
    def run(command, source, *more):
        done = cli(command, CASES / source, *more, "--sim", "model", "-o", "out.npz")
        assert done.status == 0, done.err
        return np.load("out.npz")

    return run


@pytest.mark.parametrize(
    ("words", "matrix"),
    [
        ("invert matrix_beside_string.mat:H", H),
        ("invert matrix_beside_string.mat", H),
        ("invert struct_field.mat:entry.csi", H),
        ("invert radix2.coe --shape 2x2", H),
        ("invert radix2.coe@transpose --shape 2x2", H.T),
        ("pinv values_on_keyword_line.coe", [[4, 1], [2, 5], [3, 7]]),
        ("invert re_im_lines.txt@iq --shape 2x2", H + 1j * np.eye(2)),
        ("invert covariance_f64.dat --raw float64 --shape 2x2", [[4, 1j], [-1j, 5]]),
    ],
)
def test_inverses(results, words, matrix):
    np.testing.assert_allclose(results(*words.split())["x"], np.linalg.pinv(matrix), atol=5e-4)


@pytest.mark.parametrize(
    ("source", "matrix"),
    [
        ("radix16_negative_first.coe", [[-32], [-16], [64], [16], [32], [80]]),
        ("ila_signed.csv", [[4, 1], [2, 5], [3, -7]]),
        ("ila_hex.csv", [[22, 994], [32, 384], [992, 256], [256, 22], [1, 466], [128, 768]]),
    ],
)
def test_factors(results, source, matrix):
    found = results("qr", source, "--word", 24)
    np.testing.assert_allclose(found["q"] @ found["r"], matrix, atol=0.01)


def test_a_stack_of_four_dimensions(results):
    x = results("invert", "four_dims.npy", "--word", 24)["x"]
    assert x.shape == (2, 3, 2, 2)
    np.testing.assert_allclose(x, np.linalg.inv(np.load(CASES / "four_dims.npy")), atol=1e-3)


def test_a_diffuse_field_inverts(results):
    exact = np.linalg.inv(np.loadtxt(CASES / "diffuse.csv", delimiter=","))
    found = results("invert", "diffuse.csv", "--word", 24)
    assert np.linalg.norm(found["x"] - exact) / np.linalg.norm(exact) < found["estimate"][0] < 1e-2


def test_the_estimate_for_sixteen_sensors_is_close(cli):
    path = CASES / "sixteen_sensors.npz"
    cli("beamform", f"{path}:x", "--constraints", f"{path}:s", "--sim", "model", "-o", "out.npz")
    found = np.load("out.npz")
    given = np.load(path)
    # Before the sixteenth snapshot, the residual is exactly zero.
    error = abs(found["residual"] - exact_residuals(given["x"], given["s"])[0])[16:]
    estimate = found["estimate"][16:]
    assert (error <= estimate).all()
    assert np.median(estimate) <= 30 * np.sqrt(np.mean(error**2))


def test_summaries_say_what_was_read(cli, saved):
    saved("# run 3\nI,Q\n4,1\n\n# pause\n2,5\n", "a.csv")
    saved("1\n2\n", "b.csv")
    lines = cli("solve", "a.csv@iq", "b.csv", "--sim", "model").out.splitlines()
    first = next(index for index, line in enumerate(lines) if line.startswith("read"))
    assert lines[first].endswith("a.csv@iq: 2x1 complex; skipped lines 1-2, 5")
    assert lines[first + 1].strip() == "b.csv: 2x1 real"
    assert cli("invert", "a.csv", "--sim", "model", "--json").json["read"] == [
        {"source": "a.csv", "shape": [2, 2], "is_complex": False, "skipped_lines": [1, 2, 5], "notes": []}
    ]


def test_files_with_different_empty_rows_are_refused(cli, saved, tmp_path):
    a = CASES / "gap_a.csv"
    b = CASES / "gap_b.csv"
    done = cli("solve", a, b, "--sim", "model")
    assert done.status == 2 and "line 3" in done.err and "line 6" in done.err
    with pytest.raises(InputError, match="may not match"):
        qrhdl.export("givens-solve", tmp_path / "out", vectors=(a, b))

    constraints = saved("1,0\n,\n0,1\n", "s.csv")
    response = saved('1\n2\n""\n', "t.csv")
    done = cli("beamform", saved("1,2\n3,4\n5,7\n8,1\n"), "--constraints", constraints, "--response", response)
    assert done.status == 2 and "may not match" in done.err


def test_files_with_the_same_empty_row_are_solved(results, saved):
    b = saved('2\n4\n""\n8\n10\n12\n')
    np.testing.assert_allclose(results("solve", "gap_a.csv", b)["x"].ravel(), [0, 2], atol=0.01)

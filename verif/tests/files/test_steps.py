"""Picking columns, transposing and pairing, and stacks of more than three dimensions."""

import numpy as np
import pytest
import scipy.io

from qrhdl.files import write_results


@pytest.mark.parametrize(
    ("steps", "values"),
    [
        ("@columns=3,1", [[3, 1], [7, 5]]),
        ("@columns=b,3-4", [[2, 3, 4], [6, 7, 8]]),
        ("@transpose", [[1, 5], [2, 6], [3, 7], [4, 8]]),
        ("@iq", [[1 + 2j, 3 + 4j], [5 + 6j, 7 + 8j]]),
        ("@columns=1,3@iq@transpose", [[1 + 3j, 5 + 7j]]),
        ("@transpose@iq@columns=1", [[1 + 5j], [2 + 6j], [3 + 7j], [4 + 8j]]),
        ("@columns=4@bits=4", [[4], [-8]]),
    ],
)
def test_steps_run_from_left_to_right(saved, read, steps, values):
    path = saved("a,b,c,d\n1,2,3,4\n5,6,7,8\n", "run@2.csv")
    assert read(f"{path}{steps}").tolist() == values


@pytest.mark.parametrize(
    ("steps", "cause"),
    [
        ("@columns=0", "columns are 1-3"),
        ("@columns=2-4", "columns are 1-3"),
        ("@columns=x", "one of a, b, c"),
        ("@columns=", "named ''"),
        ("@iq", "there are 3"),
        ("@columns=1-2@iq@iq", "complex already"),
        ("@bits=x", "a width"),
        ("@T", "@T is not a step"),
        ("@imag=absent.csv", "absent.csv: there is no such file"),
    ],
)
def test_bad_steps(saved, refusal, steps, cause):
    path = saved("a,b,c\n1,2,3\n")
    assert cause in refusal(f"{path}{steps}")


def test_imaginary_parts_from_another_file(tmp_path, saved, read, refusal):
    real = saved("1,2\n")
    other = tmp_path / "b.mat"
    scipy.io.savemat(other, {"im": [[3, 4]], "short": [[3]]})
    assert read(f"{real}@imag={other}:im@transpose").tolist() == [[1 + 3j], [2 + 4j]]
    assert read(f"{real}@columns=2@bits=3@imag={other}:im").tolist() == [[2 - 4j]]
    assert "needs 1x2 real values" in refusal(f"{real}@imag={other}:short")


@pytest.mark.parametrize(("header", "columns"), [("Bench log\ntime,x,y,note\n", "x,y"), ("", "2-3")])
def test_other_columns_may_hold_text(saved, read, refusal, header, columns):
    text = f"{header}2024-01-31 12:00:00,1.5,2,ok\n2024-01-31 12:00:01,3,4,\n"
    assert read(f"{saved(text)}@columns={columns}").tolist() == [[1.5, 2], [3, 4]]
    assert "2 cells" in refusal(f"{saved(text + '5,6' + chr(10) + 'a,1,2,b')}@columns={columns}")


def test_raw_samples_take_their_shape_before_any_step(saved, read):
    path = saved(np.arange(8, dtype="<i2").tobytes(), "iq.dat")
    assert read(f"{path}@columns=2", raw="int16", shape=(-1, 2)).tolist() == [[2 + 3j], [6 + 7j]]


def test_stacks_of_stacks(tmp_path, read, refusal):
    stack = np.arange(120.0).reshape(4, 5, 3, 2)
    scipy.io.savemat(tmp_path / "pages.mat", {"H": stack.transpose(2, 3, 0, 1)})
    assert np.array_equal(read(tmp_path / "pages.mat"), stack)
    for name in ("x.mat", "x.npz", "x.csv", "x.npy"):
        write_results(tmp_path / name, {"x": stack})
        assert np.array_equal(read(tmp_path / name), stack)
    assert scipy.io.loadmat(tmp_path / "x.mat")["x"].shape == (3, 2, 4, 5)
    np.save(tmp_path / "a.npy", np.ones((2, 2, 30, 8)))
    assert "--stack-axis last for 30x8 of 2x2" in refusal(tmp_path / "a.npy")

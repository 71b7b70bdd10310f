import pickle

import numpy as np
import pytest

import qrhdl
from qrhdl.models.norms import relative_error

A = np.array([[4.0, 1], [2, 5]])
MODEL = {"sim": "model"}


def test_every_public_name_exists():
    assert all(getattr(qrhdl, name) for name in qrhdl.__all__)


def test_all_simulators_and_the_model_give_the_same_bits(simulator):
    x = qrhdl.inv(A, sim=simulator)
    assert (x == qrhdl.inv(A, **MODEL)).all()
    assert (x.run.simulator, x.run.latency, x.run.cycles, x.run.core) == (simulator, 8, 8, qrhdl.MgsInverse(n=2))


def test_a_result_is_an_array_that_carries_its_run():
    x = qrhdl.inv(np.tile(A, (3, 5, 1, 1)), **MODEL)
    assert x.shape == (3, 5, 2, 2) and x.run.flags.shape == (3, 5) and x.run.cycles is None
    assert type(x @ A) is np.ndarray and x.flags.writeable
    assert pickle.loads(pickle.dumps(x)).run.latency == 8
    q, r = factors = pickle.loads(pickle.dumps(qrhdl.qr(A, **MODEL)))
    assert factors.Q is q and factors.r is r and factors.run.flags == 0


@pytest.mark.parametrize("scale", [1e-290, 1e-9, 1, 1e12, 1e290])
def test_values_are_in_the_users_units(scale):
    for x in (
        qrhdl.inv(A * scale, **MODEL),
        qrhdl.pinv(A * scale, **MODEL),
        qrhdl.solve(A * scale, np.eye(2), **MODEL),
    ):
        assert relative_error(x, np.linalg.inv(A) / scale) < 2e-3
    assert relative_error(np.matmul(*qrhdl.qr(A * scale, **MODEL)), A * scale) < 1e-3


def test_rows_and_columns_of_very_different_size():
    a = np.diag([1e6, 1e-3]) @ A @ np.diag([1e-4, 10])
    np.testing.assert_allclose(qrhdl.inv(a, **MODEL), np.linalg.inv(a), rtol=5e-3)


@pytest.mark.parametrize("a", [[[0, 7, 5], [-8e3, 7, -3], [-8e3, -6, 6]], [[-8, -3e5, 4], [-3, -5e5, -3], [-5, 0, 7]]])
def test_graded_columns_and_graded_rows_are_told_apart(a):
    for matrix in (np.array(a), np.transpose(a)):
        for x in (qrhdl.inv(matrix, **MODEL), qrhdl.pinv(matrix, **MODEL)):
            assert not x.run.flags and relative_error(x, np.linalg.inv(matrix)) < 5e-3


def test_mgs_flags_a_lack_of_rank_that_no_diagonal_shows():
    assert qrhdl.qr([[5, -2, 0], [-17, 8, -12], [-7, 2, 8]], method="mgs", **MODEL).run.flags == 1


def test_an_inverse_beyond_float64_is_flagged():
    assert qrhdl.inv(A * 1e-320, **MODEL).run.flags == 2


@pytest.mark.parametrize("value", [-4, 3 + 4j])
def test_one_by_one(value):
    for x in (qrhdl.inv([[value]], **MODEL), qrhdl.solve([[value]], [1], **MODEL)):
        assert x.item() == pytest.approx(1 / value, rel=2e-3)


@pytest.mark.parametrize(
    ("a_shape", "b_shape", "x_shape"),
    [
        ((4, 2), (4,), (2,)),
        ((4, 2), (4, 9), (2, 9)),
        ((3, 4, 2), (4,), (3, 2)),
        ((3, 4, 2), (3, 4), (3, 2)),
        ((2, 5), (3, 2, 6), (3, 5, 6)),
    ],
)
def test_right_hand_sides_broadcast(a_shape, b_shape, x_shape):
    rng = np.random.default_rng(1)
    a = rng.normal(size=a_shape)
    b = rng.normal(size=b_shape)
    x = qrhdl.solve(a, b, word=24, **MODEL)
    expected = np.linalg.pinv(a) @ (b[..., None] if len(x_shape) < len(a_shape) else b)
    assert x.shape == x_shape and not np.iscomplexobj(x)
    np.testing.assert_allclose(x, expected.reshape(x_shape), atol=1e-3)


def test_r_is_allowed_to_grow_with_the_rows():
    a = np.random.default_rng(1).normal(size=(5000, 2)) + 1
    x = qrhdl.solve(a, a @ [2, -3], word=24, **MODEL)
    assert not x.run.flags
    np.testing.assert_allclose(x, [2, -3], atol=1e-3)


def test_a_solution_that_overflows_goes_through_again_scaled_down():
    a = np.array([[1, 1], [1, 1.002]])
    x = qrhdl.solve(a, [1, -1], word=24, **MODEL)
    assert not x.run.flags
    np.testing.assert_allclose(x, np.linalg.solve(a, [1, -1]), rtol=1e-3)


@pytest.mark.parametrize(
    "given", [[[1, 2], [3]], [["a", "b"], ["c", "d"]], None, [[10**400]], np.ma.masked_equal(A, 1)]
)
def test_what_is_not_a_matrix_is_a_value_error(given):
    with pytest.raises(ValueError, match=r"^A "):
        qrhdl.inv(given)

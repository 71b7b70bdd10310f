"""Which right-hand side belongs to which matrix, and which way the weights are conjugated."""

import warnings
from pathlib import Path

import numpy as np
import pytest
import scipy.io

import qrhdl
from qrhdl.scripts.reporting import beam_report

PAGES = Path(__file__).parents[1] / "files" / "cases" / "pages.mat"
MODEL = {"sim": "model", "word": 24}


def noise(seed, *shape):
    return np.random.default_rng(seed).normal(size=(*shape, 2)) @ [1, 1j]


def steering(degrees):
    return np.exp(1j * np.pi * np.arange(4) * np.sin(np.radians(degrees)))


SCENE = noise(1, 120, 4) + 3 * noise(2, 120, 1) * steering(20) + 10 * noise(3, 120, 1) * steering(-40)


def test_one_y_for_each_page(cli):
    pages = scipy.io.loadmat(PAGES)
    words = ("solve", f"{PAGES}:H", f"{PAGES}:y", "--sim", "model", "--word", 24)
    done = cli(*words, "--per-matrix", "column", "-o", "x.mat", "--json")
    exact = np.column_stack([np.linalg.solve(pages["H"][:, :, k], pages["y"][:, k]) for k in range(5)])
    np.testing.assert_allclose(scipy.io.loadmat("x.mat")["x"], exact, atol=1e-3)
    assert (done.status, done.err) == (0, "") and done.json["relative_error"]["max"] < 1e-3
    assert "--per-matrix column" in cli(*words, "-o", "x.mat").err
    assert scipy.io.loadmat("x.mat")["x"].shape == (2, 5, 5)


def test_as_many_matrices_as_rows():
    a = noise(4, 3, 3, 2)
    b = noise(5, 3, 3)
    pinv = np.linalg.pinv(a)
    right = {"row": np.einsum("knm,km->kn", pinv, b), "column": np.einsum("knm,mk->nk", pinv, b), "all": pinv @ b}
    with warnings.catch_warnings(action="error"):
        for per_matrix, exact in right.items():
            np.testing.assert_allclose(qrhdl.solve(a, b, per_matrix=per_matrix, **MODEL), exact, atol=1e-3)
        np.testing.assert_allclose(qrhdl.solve(a[:2], b[:2], **MODEL), right["row"][:2], atol=1e-3)
    with pytest.warns(UserWarning, match="--per-matrix row or --per-matrix column") as caught:
        np.testing.assert_allclose(qrhdl.solve(a, b, **MODEL), right["all"], atol=1e-3)
    assert caught[0].filename == __file__


@pytest.mark.parametrize(("rows", "options"), [(3, {}), (1, {}), (3, {"bus": 32})])
def test_a_ridge_for_each_matrix(rows, options):
    a = noise(6, 4, rows, 2)
    b = noise(7, 4, rows, 1)
    ridge = np.array([0, 0.1, 1, 5])
    exact = a.mT.conj() @ np.linalg.pinv(a @ a.mT.conj() + ridge[:, None, None] * np.eye(rows), 1e-9) @ b
    np.testing.assert_allclose(qrhdl.solve(a, b, ridge=ridge, **MODEL, **options), exact, atol=2e-3)


@pytest.mark.parametrize("ridge", ["1,3", "ridge.csv"])
def test_ridges_on_the_command_line(cli, ridge):
    np.savez("p.npz", a=np.ones((2, 1, 1)), b=np.ones(1))
    Path("ridge.csv").write_text("1\n3\n")
    found = cli("solve", "p.npz:a", "p.npz:b", "--ridge", ridge, "--sim", "model", "--json").json
    np.testing.assert_allclose(found["x"], [[0.5], [0.25]], atol=1e-3)
    assert found["relative_error"]["max"] < 1e-3


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"ridge": [1, 2]}, "one for each A"),
        ({"ridge": [1, -1, 1]}, "zero or more"),
        ({"per_matrix": "column"}, r"needs the shape \(2, 3\)"),
        ({"per_matrix": "all"}, "needs 2"),
        ({"per_matrix": "rows"}, "row, column or all"),
    ],
)
def test_sides_that_do_not_fit(options, cause):
    with pytest.raises(qrhdl.InputError, match=cause):
        qrhdl.solve(np.ones((3, 2, 2)), np.ones((3, 2)), **options, **MODEL)


@pytest.mark.parametrize("options", [{}, {"fold": 8}, {"bus": 32}, {"bus": 32, "fold": 8}])
def test_steering_gives_the_textbooks_weights(options):
    a = steering(20)
    exact = np.linalg.solve(SCENE.T @ SCENE.conj(), a)
    exact /= a.conj() @ exact
    residual, _, weights = qrhdl.beamform(SCENE, steering=a, **MODEL, **options)
    np.testing.assert_allclose(weights, exact, atol=2e-3)
    assert residual[-1] == pytest.approx(exact.conj() @ SCENE[-1], abs=1e-2)
    assert np.array_equal(qrhdl.beamform(SCENE, a, **MODEL, **options).weights, weights.conj())


@pytest.mark.parametrize(("flag", "output"), [("--steering", "wᴴx"), ("--constraints", "xᵀw")])
def test_the_summary_and_the_picture_follow_the_convention(cli, monkeypatch, flag, output):
    figures = []
    monkeypatch.setattr(beam_report.plots, "save", lambda figure, _: figures.append(figure))
    np.savez("s.npz", x=SCENE.T, a=steering(20))
    picture = ("--geometry", "0,0.5,1,1.5", "--plot", "beam.png")
    assert (
        f"the output is {output}"
        in cli("beamform", "s.npz:x@transpose", flag, "s.npz:a", *picture, "--sim", "model").out
    )
    wanted, jammer = np.interp([20, -40], *figures[0].axes[2].lines[0].get_data())
    assert abs(wanted) < 0.1 and jammer < -20


@pytest.mark.parametrize(
    "given", [{}, {"steering": [1, 1], "constraints": [1, 1]}, {"steering": [1, 1], "response": 2}]
)
def test_steering_goes_alone(given):
    with pytest.raises(qrhdl.InputError, match="--steering"):
        qrhdl.beamform(np.eye(2), **given, **MODEL)


@pytest.mark.parametrize("unit", [1j, np.complex64(1j)])
def test_an_object_array_keeps_its_imaginary_parts(unit):
    x = qrhdl.inv(np.array([[unit, 0], [0, 2]], object), **MODEL)
    np.testing.assert_allclose(x, [[-1j, 0], [0, 0.5]], atol=1e-3)


def test_only_the_side_of_q_is_limited():
    wide = noise(8, 2, 2049).real
    np.testing.assert_allclose(np.matmul(*qrhdl.qr(wide, **MODEL)), wide, atol=1e-3)
    with pytest.raises(qrhdl.InputError, match="at most 2048"):
        qrhdl.qr(wide.T, **MODEL)

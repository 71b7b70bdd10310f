"""Q, pseudo-inverses and solutions whose long side takes many passes."""

import time
import tracemalloc
import warnings

import numpy as np
import pytest

import qrhdl
from qrhdl.models.givens import identity
from qrhdl.operations.engine import Engine
from qrhdl.operations.factorising import prepare_factors
from qrhdl.operations.solving import prepare_pseudo_inverse, prepare_solution


def noise(*shape, is_complex=False):
    real, imaginary = np.random.default_rng(0).normal(size=(2, *shape))
    return real + 1j * imaginary if is_complex else real


def unkind_stack(is_complex):
    """Six 23×3 matrices: plain, nearly singular, with a dead column, with late data, with equal rows, and zero."""
    a = noise(6, 23, 3, is_complex=is_complex)
    a[1, :, 2] = a[1, :, 0] + 1e-3 * a[1, :, 2]
    a[2, :, 1] = 0
    a[3, :9] = 0
    a[4, 3:] = a[4, 3]
    a[5] = 0
    return a


PREPARE = {
    "qr": prepare_factors,
    "pinv": prepare_pseudo_inverse,
    "wide": lambda engine, a: prepare_solution(engine, a.mT, np.ones((3, 2))),
    "ridge": lambda engine, a: prepare_solution(engine, a.mT, np.ones(3), ridge=0.1),
}


@pytest.mark.parametrize("options", [{}, {"word": 12}, {"word": 32, "rhs": 5}, {"word": 25, "bus": "aligned"}], ids=str)
@pytest.mark.parametrize("is_complex", [False, True])
@pytest.mark.parametrize("operation", PREPARE)
def test_shared_rotations_give_the_beats_of_every_pass(operation, is_complex, options, monkeypatch):
    prepared = PREPARE[operation](Engine("model", **options), unkind_stack(is_complex))
    core = prepared.core.with_estimate
    whole = core.model(prepared.beats)
    monkeypatch.setattr("qrhdl.operations.passes._encode", None)
    assert prepared.jobs.model(core) == whole


def test_a_column_that_saturates_is_left_to_the_whole_model(monkeypatch):
    core = qrhdl.GivensQr(n=1, rhs=2, real=True)
    a = np.array([[[-1.0], [1.0]]])
    with pytest.raises(identity.OutOfRangeError):
        core._respond_beside_identity(a, columns=2, one=-core.format.limit)

    wanted = qrhdl.pinv(noise(9, 2), sim="model")
    monkeypatch.setattr(identity, "NATIVE_BITS", 0)
    assert np.array_equal(qrhdl.pinv(noise(9, 2), sim="model"), wanted)


@pytest.mark.slow
@pytest.mark.parametrize("function", [qrhdl.pinv, qrhdl.qr])
def test_the_longest_side_is_cheap(function):
    a = noise(2048, 16, is_complex=True)
    started = time.process_time()
    result = function(a, sim="model", word=24)
    assert time.process_time() - started < 10
    if function is qrhdl.pinv:
        np.testing.assert_allclose(result @ a, np.eye(16), atol=1e-2)
    else:
        np.testing.assert_allclose(result.q @ result.r, a, atol=1e-2)


@pytest.mark.parametrize("function", [qrhdl.pinv, qrhdl.qr])
def test_memory_is_far_below_the_square_of_the_long_side(function):
    a = noise(2048, 1)
    tracemalloc.start()
    try:
        function(a, sim="model")
        _, peak = tracemalloc.get_traced_memory()
    finally:
        tracemalloc.stop()
    assert peak < 2048**2


@pytest.mark.parametrize("is_complex", [False, True])
@pytest.mark.parametrize("shape", [(200, 4), (3, 17), (2, 35, 2)])
def test_a_pseudo_inverse_takes_as_many_packets_as_it_needs(shape, is_complex):
    a = noise(*shape, is_complex=is_complex)
    x = qrhdl.pinv(a, bus=32, sim="model")
    exact = np.linalg.pinv(a)
    error = np.linalg.norm(x - exact, axis=(-2, -1)) / np.linalg.norm(exact, axis=(-2, -1))
    assert not x.run.flags.any()
    assert (error < x.run.estimate).all()
    assert (error < 5e-3).all()


def test_packets_are_flagged_for_the_whole_problem():
    a = noise(48, 2)
    a[16:32] = 0
    assert qrhdl.pinv(a, bus=32, sim="model").run.flags == 0
    assert qrhdl.pinv(a[:, [0, 0]], bus=32, sim="model").run.flags == 1


def test_many_right_hand_sides_go_in_several_packets():
    a = noise(6, 2)
    b = noise(6, 40)
    np.testing.assert_allclose(qrhdl.solve(a, b, bus=32, sim="model"), np.linalg.pinv(a) @ b, atol=2e-3)


@pytest.mark.parametrize(
    ("shape", "word", "message"),
    [
        ((5000, 2), 18, "is 5,000, .* at most 4,096 rows .* --bus aligned"),
        ((600, 2), 12, "is 600, .* at most 511 rows .* longer --word"),
        ((20, 17), 18, "shorter side of A is 17"),
    ],
)
def test_what_no_packet_holds_is_refused_in_the_users_terms(shape, word, message):
    with pytest.raises(qrhdl.InputError, match=message):
        qrhdl.solve(np.ones(shape), np.ones(shape[0]), bus=32, word=word, sim="model")


@pytest.mark.parametrize("b_scale", [1e-320, 1e-310, 1, 1e300, 4e307])
@pytest.mark.parametrize("a_scale", [1e-320, 1e-310, 1, 1e300, 4e307])
@pytest.mark.parametrize("unit", [1, 1 + 1j])
def test_packets_take_data_at_either_end_of_float64(a_scale, b_scale, unit):
    a = np.array([[2.1, 1], [1, 3.3], [0.5, -1]]) * unit
    b = a @ [1, -0.5]
    with warnings.catch_warnings(action="error"):
        x = qrhdl.solve(a * a_scale, b * b_scale, bus=32, sim="model")

    ratio = b_scale / a_scale
    if ratio == np.inf:
        assert x.run.flags & 2
    elif ratio > 1e-300:
        assert x.run.flags == 0
        np.testing.assert_allclose(x / ratio, [1, -0.5], atol=1e-2)

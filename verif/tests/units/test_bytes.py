"""Flags and estimates on their way through bytes."""

import warnings

import numpy as np
import pytest

import qrhdl
from qrhdl.models.errors import Notice
from qrhdl.models.ports import Beats

# The second has lost rank.
MATRICES = np.array([[[4, 1], [2, 5]], [[1, 1], [1, 1]], [[3, 0], [1, 2]]])
SNAPSHOTS = np.random.default_rng(0).normal(size=(6, 2))


@pytest.fixture(autouse=True)
def no_other_warnings():
    with warnings.catch_warnings(action="error"):
        yield


def jobs_for(core):
    if isinstance(core, qrhdl.Vectorer):
        return core.encode([3, 0, 1], [4, 0, 1])
    if isinstance(core, qrhdl.Beamformer):
        settings = core.configure([[1]], [1])
        return Beats.join([settings, core.encode(0 * SNAPSHOTS, weights=True), core.encode(SNAPSHOTS, weights=True)])
    if isinstance(core, qrhdl.GivensQr | qrhdl.GivensSolve):
        return core.encode(np.concatenate([MATRICES, np.ones((3, 2, 1))], axis=2))
    return core.encode(MATRICES)


@pytest.fixture(params=[None, "aligned"])
def bus(request):
    return request.param


@pytest.fixture(params=["MgsInverse", "MgsQr", "Vectorer", "GivensQr", "GivensSolve", "Beamformer"])
def core(request, bus):
    size = {} if request.param == "Vectorer" else {"n": 2}
    return getattr(qrhdl, request.param)(bus=bus, **size).with_estimate


def test_tuser_goes_through_beside_the_bytes(core):
    answer = core.model(jobs_for(core))
    assert core.decode(answer)[-1].any()
    packets = core.outputs.to_bytes(answer)
    for user in (core.outputs.to_user(answer), answer.user, iter(answer.user.tolist())):
        beats = core.outputs.from_bytes(packets, user=user)
        assert beats == answer
        np.testing.assert_equal(core.decode(beats), core.decode(answer))


def test_without_tuser_the_values_stay_and_no_flag_is_clear(core):
    answer = core.model(jobs_for(core))
    beats = core.outputs.from_bytes(core.outputs.to_bytes(answer))
    rejoined = Beats.join([beats[:1], beats[1:]])
    with pytest.warns(Notice, match="user=") as caught:
        decoded = core.decode(rejoined)
    assert caught[0].filename == __file__

    for got, seen in zip(decoded, core.decode(answer), strict=True):
        is_flags = seen.dtype == np.uint8
        np.testing.assert_array_equal(got, np.full_like(seen, 3) if is_flags else seen, strict=True)


@pytest.mark.parametrize("core_type", [qrhdl.MgsInverse, qrhdl.GivensSolve])
def test_estimates_come_with_one_tuser_for_each_packet(core_type, bus):
    core = core_type(n=2, estimate=True, bus=bus)
    answer = core.model(jobs_for(core))
    packets = core.outputs.to_bytes(answer)
    assert core.outputs.from_bytes(packets, user=answer.user[answer.last]) == answer
    with pytest.warns(Notice, match="user="):
        assert core.estimates(core.outputs.from_bytes(packets)).tolist() == [np.inf] * 3


def test_one_buffer_of_inverses_has_an_estimate_for_each(bus):
    core = qrhdl.MgsInverse(n=2, estimate=True, bus=bus)
    answer = core.model(jobs_for(core))
    beats = core.outputs.from_bytes(b"".join(core.outputs.to_bytes(answer)), user=answer.user)
    np.testing.assert_array_equal(core.estimates(beats), core.estimates(answer))


def test_the_beamformer_needs_each_beats_tuser(bus):
    core = qrhdl.Beamformer(n=2, bus=bus)
    answer = core.model(jobs_for(core))
    beats = core.outputs.from_bytes(core.outputs.to_bytes(answer), user=answer.user[answer.last])
    with pytest.raises(qrhdl.InputError, match="for each beat"):
        core.decode(beats)


def test_inputs_without_tuser_are_of_kind_0(bus):
    core = qrhdl.Beamformer(n=2, bus=bus)
    sent = jobs_for(core)
    packets = core.inputs.to_bytes(sent)
    assert core.inputs.from_bytes(packets).user.tolist() == [0] * len(sent)
    assert core.inputs.from_bytes(packets, user=core.inputs.to_user(sent)) == sent
    assert core.inputs.from_bytes(packets, user=1).user.tolist() == [1] * len(sent)


def test_packets_hold_their_own_flags():
    core = qrhdl.MgsInverse(n=2, bus=32)
    answer = core.model(core.encode(1000 * MATRICES))
    _, flags = core.decode(core.outputs.from_bytes(core.outputs.to_bytes(answer)))
    assert (flags != 0).tolist() == [False, True, False]


@pytest.mark.parametrize(
    ("user", "message"),
    [([0, 0], r"each packet \(3\) or each beat \(6\)"), (4, "0 to 3"), (-1, "0 to 3"), (0.5, "whole"), ("0", "whole")],
)
def test_a_tuser_that_does_not_fit_is_refused(user, message):
    core = qrhdl.GivensSolve(n=2)
    packets = core.outputs.to_bytes(core.model(jobs_for(core)))
    with pytest.raises(qrhdl.InputError, match=message):
        core.outputs.from_bytes(packets, user=user)

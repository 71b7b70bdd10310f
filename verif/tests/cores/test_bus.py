"""--bus: what the shells promise beyond the bits, which the random jobs check."""

import pickle
import struct
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import qrhdl
from qrhdl import Beamformer, Beats, GivensSolve, InputError, MgsInverse
from qrhdl.models.bus import sizes
from qrhdl.models.bus.packets import as_floats, float_bits
from qrhdl.models.bus.turns import turns_for
from qrhdl.models.estimate import level
from qrhdl.models.norms import relative_error
from qrhdl.models.ports import OVERFLOW, RESTARTED, SINGULAR, WRONG_LENGTH
from qrhdl.operations.accuracy import exact_residuals
from qrhdl.rtl.cores import make_core
from qrhdl.verif.cores import describe
from qrhdl.verif.scoreboard import judge
from qrhdl.verif.sim import simulate
from qrhdl.verif.sim.design import Design
from qrhdl.verif.sim.script import Script
from qrhdl.verif.stimulus.matrices import conditioned, gaussian
from qrhdl.verif.tests.cores.helpers import run

pytestmark = pytest.mark.cores("mgs-inverse", "givens-solve", "beamformer")
BUILDS = {name: describe(name).bus_builds for name in ("mgs-inverse", "givens-solve", "beamformer")}
MATRIX_BUILDS = [make_core(name, each) for name in ("mgs-inverse", "givens-solve") for each in BUILDS[name]]
MATRIX_BUILDS = [core for core in MATRIX_BUILDS if core.has_packets and not core.batch]
BEAM_BUILDS = [Beamformer(**each) for each in BUILDS["beamformer"] if each["bus"] != "aligned"]


@pytest.fixture
def rng():
    return np.random.default_rng(13)


def with_peaks(a, peaks):
    largest = np.maximum(abs(a.real), abs(a.imag)).max(axis=(-2, -1), keepdims=True)
    return np.rint(a / largest * np.minimum(peaks, 32767))


def sound_packets(core, rng, count):
    a = conditioned(rng, (count, core.shell.packet_rows, core.n), 2, is_complex=core.shell.parts == 2)
    return with_peaks(np.concatenate([a, a @ np.ones((core.n, core.shell.columns - core.n)) / 2], axis=2), 1000)


@given(st.integers(-(2**31), 2**31 - 1), st.integers(-90, 90))
def test_floats_are_the_nearest(mantissa, exponent):
    (value,) = as_floats(float_bits(np.array([mantissa]), np.array([exponent])))
    exact = mantissa * 2.0**exponent
    assert abs(float(value) - exact) <= abs(float(np.float32(exact)) - exact)


@given(st.lists(st.tuples(*[st.integers(-(2**15), 2**15 - 1)] * 2), min_size=1, max_size=9), st.floats(8, 2**30))
def test_a_column_scaled_by_its_measured_level_nearly_fills_its_target(column, target):
    norm = np.linalg.norm(column)
    measured = level(sizes.energy(sizes.magnitude(np.array(column))).sum(keepdims=True))
    scaled = norm * 2.0 ** ((sizes.highest_level(target) - measured[0]) >> sizes.OCTAVE_BITS)
    assert scaled <= target and (scaled > target / 3.5 or not norm)


@pytest.mark.parametrize("core", [MgsInverse(n=8, bus=32), GivensSolve(bus=32)], ids=str)
def test_measured_channels_at_any_level(core, public_data, rng):
    h = np.load(public_data / "channels" / "wifi_4x4.npy").astype(complex)
    a, b = (with_peaks(each, 2 ** rng.uniform(6, 15, (len(h), 1, 1))) for each in (h, gaussian(rng, (len(h), 4, 1))))
    if core.shell.is_inverse:
        a = np.block([[a.real, -a.imag], [a.imag, a.real]])
        b = np.eye(8)
    x, flags = core.decode(core.model(core.encode(a if core.shell.is_inverse else np.concatenate([a, b], axis=2))))
    assert np.median(relative_error(x, np.linalg.pinv(a) @ b)) <= 1e-3 and np.mean(flags != 0) <= 0.005


@pytest.mark.parametrize("graded", ["nothing", "rows", "columns"])
@pytest.mark.parametrize("function", [qrhdl.inv, qrhdl.pinv])
def test_the_shell_is_as_accurate_as_the_host(function, graded, rng):
    shape = {"nothing": (500, 1, 1), "rows": (500, 4, 1), "columns": (500, 1, 4)}[graded]
    a = with_peaks(gaussian(rng, (500, 4, 4)) * 10 ** -rng.uniform(0, 2, shape), 2**15)
    alone = function(a, bus=64, sim="model")
    hosted = function(a, sim="model")
    error, hosts = (relative_error(np.asarray(x), np.linalg.inv(a)) for x in (alone, hosted))
    is_trusted = alone.run.flags == 0
    assert np.median(error) <= 1.2 * np.median(hosts) and is_trusted.mean() >= np.mean(hosted.run.flags == 0) - 0.015
    assert np.mean(error[is_trusted] <= alone.run.estimate[is_trusted]) >= 0.99


@pytest.mark.parametrize("function", [qrhdl.inv, qrhdl.pinv])
def test_an_estimate_counts_the_hosts_rounding_to_int16(function, rng):
    a = gaussian(rng, (300, 3, 3)) * 10 ** -rng.uniform(0, 5, (300, 3, 1))
    x = function(a, word=24, bus=32, sim="model")
    error = relative_error(np.asarray(x), np.linalg.pinv(a))
    is_trusted = x.run.flags == 0
    assert error.max() > 0.1 > error[is_trusted].max()
    assert np.mean(error[is_trusted] <= x.run.estimate[is_trusted]) >= 0.99


@pytest.mark.parametrize("core", MATRIX_BUILDS, ids=str)
def test_the_slower_of_bus_and_core_sets_the_rate(core, rng, need):
    need("verilator")
    trace, _ = run(core, core.encode(sound_packets(core, rng, 72)), "verilator")
    ends = trace.delivery_clocks[trace.delivered.last]
    slowest = max(core.typical_beats, core.shell.answer_beats, core.shell.inner.interval(core.shell.packet_rows))
    assert (ends[-1] - ends[-49]) / 48 == core.interval() == slowest


@pytest.mark.parametrize("interval", range(4, 33))
def test_each_place_in_a_ring_has_one_turn(interval):
    for places in range(2, 17):
        turns = turns_for(places, interval)
        gaps = np.diff([*turns.clocks, turns.period])
        assert sorted(clock % places for clock in turns.clocks) == list(range(places))
        assert gaps.min() >= interval - 1 and gaps.max() == turns.longest_wait + 1


@pytest.mark.slow
@pytest.mark.parametrize("stages", [4, 11])
def test_a_ring_of_many_places_returns_to_its_rate_after_a_slower_source(stages, rng):
    core = MgsInverse(n=2, word=12, schedule="fast", arith="linear", stages=stages, bus=128)
    assert core.shell.turns and core.typical_beats == 1
    # Sent these many clocks apart, matrices can settle into a rhythm that misses every free place.
    spacings = np.repeat([5, 1, 6, 1, 7, 1], [20, 100] * 3)
    script = replace(Script.plain(core.encode(sound_packets(core, rng, len(spacings)))), gaps=spacings - 1)
    trace = simulate(Design(core), script, "myhdl")
    judge(core, script, trace)
    for ends in trace.delivery_clocks[trace.delivered.last].reshape(3, -1):
        assert ends[-1] - ends[-1 - 4 * stages] == 4 * stages * core.interval()


@pytest.mark.parametrize("core", BEAM_BUILDS, ids=str)
def test_snapshots_keep_the_stated_pace(core, rng, need):
    need("verilator")
    x = 1000 * np.exp(7j * rng.random((400, core.n)))
    s = np.eye(core.k, core.n) + 0.5
    trace, _ = run(core, Beats.join([core.configure(s, None, 0.9), core.encode(x)]), "verilator")
    records = trace.delivery_clocks[:: 4 // core.shell.bus_words]
    assert (records[-1] - records[-201]) / 200 == core.shell.snapshot_clocks


@pytest.mark.slow
def test_the_most_constraints_keep_the_stated_pace(rng):
    """Each constraint adds a stage before the feeder's queue, for whose rows that queue must keep room."""
    core = Beamformer(n=16, k=15, word=12, fold=16, bus=32)
    s = gaussian(rng, (15, 16), is_complex=True)
    x = 1000 * np.exp(7j * rng.random((24, 16)))
    trace, _ = run(core, Beats.join([core.configure(s, None, 0.9), core.encode(x, weights=True)]), "myhdl")
    residuals = trace.delivery_clocks[::4][: -core.n]
    assert residuals[-1] - residuals[-5] == 4 * core.shell.snapshot_clocks


def test_the_circuit_holds_its_gain_until_the_next_settings(rng, need):
    need("verilator")
    core = BEAM_BUILDS[0]
    levels = np.repeat([8000, 50], 40)[:, None]
    burst = core.encode(levels * np.exp(7j * rng.random((80, core.n))))
    packets = []
    for hold_gain in False, True, False:
        packets += [core.configure([1, 1], None, 0.9, hold_gain=hold_gain), burst]
    flags = core.decode(run(core, Beats.join(packets), "verilator")[0].delivered)[2]
    assert np.count_nonzero(flags.reshape(3, -1) & RESTARTED, axis=1).tolist() == [1, 0, 1]


def test_an_overflow_goes_through_again_and_keeps_its_place(rng, need):
    need("verilator")
    core = GivensSolve(**BUILDS["givens-solve"][1])
    rows = sound_packets(core, rng, 6)
    rows[0] = [[1000, 1000, 1000, 0], [1000, 1010, -1000, 1]]
    assert core._predict(core.encode(rows)).passes.tolist() == [2, 1, 1, 1, 1, 1]
    x, flags = core.decode(run(core, core.encode(rows), "verilator")[0].delivered)
    assert not flags.any() and relative_error(x, np.linalg.solve(rows[:, :, :2], rows[:, :, 2:])).max() < 1e-4
    # Alone, its second pass waits for nothing.
    assert run(core, core.encode(rows[0]), "verilator")[1].latency == core._predict(core.encode(rows[0])).least_latency


def test_a_wrong_length_is_flagged_and_shifts_nothing(need):
    need("verilator")
    core = MgsInverse(**BUILDS["mgs-inverse"][1])
    good = struct.pack("<9h", 200, 0, 0, 0, -50, 0, 0, 0, 8)
    sent = core.inputs.from_bytes([good, good[:4], good, good + bytes(22), good])
    answers = core.outputs.to_bytes(run(core, sent, "verilator")[0].delivered)
    *x, estimate, flags = struct.unpack("<10fI", answers[0])
    assert np.allclose(x, np.diag([1 / 200, -1 / 50, 1 / 8]).ravel(), rtol=2e-3) and 0 < estimate < 0.01 and not flags
    assert answers[0] == answers[2] == answers[4] and answers[3] == answers[0][:-4] + struct.pack("<I", WRONG_LENGTH)
    assert struct.unpack("<36xfI", answers[1])[1] & (WRONG_LENGTH | SINGULAR) == WRONG_LENGTH | SINGULAR


def beamformed(core, x, s, t=None, forget=0.99):
    return core.decode(core.model(Beats.join([core.configure(s, t, forget), core.encode(x, weights=True)])))


def assert_close_and_covered(residual, estimate, exact, decibels):
    error = abs(residual - exact)
    assert (
        20 * np.log10(np.linalg.norm(exact) / np.linalg.norm(error)) > decibels and np.mean(error <= estimate) >= 0.99
    )


@pytest.mark.parametrize("k", [1, 2, 5])
def test_sensors_keep_their_order_whatever_the_pivots(k, rng):
    core = Beamformer(n=6, k=k, word=24, bus=32)
    x = np.rint(300 * gaussian(rng, (300, 6), is_complex=True))
    for _ in range(4):
        s, t = (gaussian(rng, shape, is_complex=True) for shape in ((k, 6), (k,)))
        s[:, rng.integers(2)] = 0
        residual, estimate, flags, (weights,), (weight_flags,) = beamformed(core, x, s * 1e-6, t * 1e3)
        assert not flags.any() and not weight_flags and np.allclose(s @ weights, t * 1e9, rtol=1e-3)
        assert_close_and_covered(residual[6:], estimate[6:], 1e9 * exact_residuals(x, s, t, 0.99)[0, 6:], 70)
        assert np.isclose(x[-1] @ weights, residual[-1], rtol=1e-2)


def test_full_scale_and_a_burst(rng):
    core = Beamformer(bus=32)
    s = np.exp(1j * np.arange(4))[None]
    window = 100
    rails = rng.choice([-32768, 32767], (8 * window, 4, 2)) @ [1, 1j]
    residual, estimate, flags, _, weight_flags = beamformed(core, rails, s)
    assert not flags.any() and not weight_flags.any()
    assert_close_and_covered(residual, estimate, exact_residuals(rails, s, None, 0.99)[0], 50)

    x = 60 * gaussian(rng, (12 * window, 4), is_complex=True)
    x[4 * window : 5 * window] *= 100
    x = np.rint(x)
    residual, estimate, flags, _, weight_flags = beamformed(core, x, s)
    (restart,) = np.flatnonzero(flags)
    assert flags[restart] == RESTARTED and 5 * window < restart < 6.2 * window and not weight_flags.any()
    for part in slice(5 * window), slice(restart, None):
        exact = exact_residuals(x[part], s, None, 0.99)[0]
        assert_close_and_covered(residual[part][4:], estimate[part][4:], exact[4:], 45)


def test_radar_as_raw_codes(public_data):
    x = np.load(public_data / "array" / "radar_8.npy").astype(complex)
    s = np.ones((1, 8))
    residual, estimate, flags, _, weight_flags = beamformed(Beamformer(n=8, fold=32, bus=32), x, s)
    assert not flags.any() and not weight_flags.any()
    assert_close_and_covered(residual, estimate, exact_residuals(x, s, None, 0.99)[0], 40)


def test_everything_is_flagged_until_whole_settings_have_come():
    core = BEAM_BUILDS[0]
    (settings,), (snapshots,) = map(core.inputs.to_bytes, (core.configure([1, 1]), core.encode([[100, 50j]])))
    packets = [snapshots, settings, snapshots, settings[:16], snapshots, b"junk", settings, snapshots]
    answers = core.model(core.inputs.from_bytes(packets))
    assert core._flags(answers)[answers.last].tolist() == [1, 0, 0, 5, 1, 5, 0, 0]
    assert not (core._flags(answers) & OVERFLOW).any()


@pytest.mark.parametrize("core", [*MATRIX_BUILDS[::3], BEAM_BUILDS[0], qrhdl.Vectorer(bus="aligned")], ids=str)
def test_a_core_with_a_bus_is_an_ordinary_parameter_object(core):
    plain = replace(core, bus=None, **{"m": None} if core.name == "givens-solve" else {})
    assert isinstance(core, type(plain)) and plain.bus is None and plain.outputs.user_bits
    assert pickle.loads(pickle.dumps(core)) == core == make_core(core.name, core.parameters) != plain
    assert replace(plain, bus="aligned").inputs.word % 8 == 0
    assert type(core) is type(plain) and core.shell.inner.bus is None


def test_the_core_inside_the_beam_shell_is_told_from_the_plain_one():
    inner = Beamformer(bus=32).shell.inner
    assert pickle.loads(pickle.dumps(inner)).inputs == inner.inputs != Beamformer().inputs
    assert repr(inner) != repr(Beamformer())


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: qrhdl.GivensQr(bus=32), "use --bus aligned"),
        (lambda: MgsInverse(bus=48), "aligned or 32 or 64 or 128"),
        (lambda: GivensSolve(m=8), "only for --bus"),
        (lambda: GivensSolve(m=3, bus=32), "no fewer rows"),
        (lambda: GivensSolve(forward=True, bus=32), "for --forward"),
        (lambda: Beamformer(estimate=False, bus=32), "leave out --no-estimate"),
        (lambda: MgsInverse(n=2, bus=32).encode([[40000, 0], [0, 1]]), "scale the data down"),
        (lambda: Beamformer(n=3, k=2, bus=32).configure(np.ones((2, 3))), "dependent"),
        (lambda: MgsInverse(bus=32).decode(Beats.of(np.zeros((5, 1)))), "72 bytes"),
        (lambda: qrhdl.solve(np.ones((2, 3)), np.ones(2), bus=32), "a wide system"),
        (lambda: qrhdl.beamform(np.eye(3), np.ones(3), loading=1, bus=32), "--loading"),
    ],
)
def test_what_cannot_combine_is_refused(call, message):
    with pytest.raises(InputError, match=message):
        call()


@pytest.mark.parametrize("bus", ["aligned", 64])
def test_the_functions_take_a_bus(bus, rng):
    a = gaussian(rng, (6, 2), is_complex=True) * 1e5
    b = gaussian(rng, (6,))
    options = {"bus": bus, "sim": "model"}
    x = qrhdl.solve(a, b, **options)
    assert x.run.core.bus == bus and np.allclose(x, np.linalg.lstsq(a, b)[0], atol=1e-8)
    assert np.allclose(qrhdl.inv(a[:2], **options) @ a[:2], np.eye(2), atol=0.01)
    residual, estimate, _ = qrhdl.beamform(a, [1, 1j], **options)
    assert (abs(residual - exact_residuals(a, [1, 1j])[0]) <= estimate).all() and estimate.max() < 1e3

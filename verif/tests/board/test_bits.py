"""`Scoreboard` against the bit-true model: what it passes, what it catches, what it says, and what that costs."""

import gc
import re
import tracemalloc

import numpy as np
import pytest

from qrhdl import Beamformer, Beats, GivensQr, GivensSolve, InputError, MgsInverse, MgsQr, Scoreboard, Vectorer
from qrhdl.models.beam.core import BeamformerModel
from qrhdl.rtl.cores import CORES, make_core
from qrhdl.verif.checks.transcript import Mismatch
from qrhdl.verif.cores import describe
from qrhdl.verif.scoreboard import judge
from qrhdl.verif.sim import simulate
from qrhdl.verif.sim.design import Design
from qrhdl.verif.sim.script import Script, Trace
from qrhdl.verif.tests.board.helpers import random_jobs, report, reports, run

INVERTER = MgsInverse(n=2, estimate=True)
MATRICES = INVERTER.encode([[[2, 0], [0, 4]], [[4, 1], [2, 5]], [[1, 0], [0, 0]]])
INPUTS = reports(INVERTER.inputs, MATRICES)
OUTPUTS = reports(INVERTER.outputs, INVERTER.model(MATRICES))
BEAMFORMER = Beamformer(n=2)
SETTINGS = BEAMFORMER.configure(np.ones((1, 1)), np.ones(1), 0.99)


def builds():
    """Each core's smallest build on plain, aligned and packet ports, and builds whose answers have another form."""
    found = [GivensQr(n=2, full=True), GivensSolve(n=2, forward=True), Beamformer(n=3, k=2, estimate=False)]
    for name in CORES:
        description = describe(name)
        smallest = description.builds[0]
        packets = [build for build in description.bus_builds if build["bus"] != "aligned"]
        found += [make_core(name, build) for build in [smallest, {**smallest, "bus": "aligned"}, *packets[:1]]]
    return found


def snapshots(count):
    return np.random.default_rng(1).normal(size=(count, 2, 2)) @ [1, 1j]


def fault_in(core, jobs, results):
    with pytest.raises(AssertionError) as caught:
        run(core, jobs, results)
    return str(caught.value)


@pytest.mark.parametrize("core", builds(), ids=str)
def test_every_core_passes_and_any_wrong_bit_is_found_in_its_job(core):
    jobs = random_jobs(core, 14)
    results = core.model(jobs)
    assert run(core, jobs, results) == 14

    rng = np.random.default_rng(2)
    beat = rng.integers(len(results))
    results.data[beat, rng.integers(len(core.outputs.fields))] ^= 1
    assert fault_in(core, jobs, results).startswith(f"job {results.job_numbers()[beat]}, ")


@pytest.mark.parametrize("core", builds(), ids=str)
def test_what_a_core_remembers_gives_the_same_later_answers(core):
    jobs = random_jobs(core, 8, seed=3)
    results = core.model(jobs)
    for cut in np.random.default_rng(4).integers(1, len(jobs), 4):
        early = core.model(jobs[:cut])
        history = core._remembered(jobs[:cut])
        late = core.model(Beats.join([history, jobs[cut:]]))[len(core.model(history)) :]
        assert Beats.join([early, late]) == results


def message_cases():
    """A build, its jobs, the output beat and the field or signal that is one too high, and what must be said."""
    square = np.array([[2, 0], [0, 4]])
    rows = np.array([[2, 0, 1], [0, 4, 1]])
    beams = Beats.join([SETTINGS, BEAMFORMER.encode(snapshots(3), weights=True)])
    packets = Beamformer(n=2, bus=64)
    beam_packets = Beats.join([packets.configure([1, 1]), packets.encode(900 * snapshots(3), weights=True)])
    inverter = MgsInverse(n=2, arith="linear", bus=128)
    solver = GivensSolve(n=2, bus=32)
    error = r"a relative error of 0\.\d+ \(code \d+\)"
    matrix_cases = [
        (INVERTER, square, 0, 3, r"row 1, column 1, element x_1_1: expected 0.25 \(raw 1024\), got 0.2502"),
        (INVERTER, square, 0, "user", r"job 0, flags: expected 0 \(no flag\), got 1 \(singular\)$"),
        (MgsQr(n=2), square, 0, 5, "row 0, column 1, element r_0_1: expected 0 "),
        (GivensSolve(n=2, bus="aligned"), rows, 1, 1, "row 1, column 0, element x_0_im: "),
        (GivensQr(n=2), rows, 0, "last", "job 0, beat 0, tlast: expected 0, got 1$"),
        (inverter, square, 0, 3, r"row 1, column 1, value: expected 0.25 \(raw 0x3e800000\), got 0.25000003 "),
        (inverter, square, 1, 0, r"job 0, estimate: expected 0\.00\d+ "),
        (inverter, square, 1, 1, r"job 0, flags: expected 0 \(no flag\), got 1 \(singular\)"),
        (inverter, square, 1, 3, "job 0, padding: expected 0, got 1"),
        (solver, rows, 3, 0, "row 1, column 0, imaginary part: expected 0 "),
    ]
    return [
        *((core, core.encode(values), *rest) for core, values, *rest in matrix_cases),
        (Vectorer(), Vectorer().encode(3, 4), 0, 3, "job 0, element r: expected 5 "),
        (BEAMFORMER, beams, 2, 1, "job 0, residual of snapshot 2, imaginary part: "),
        (BEAMFORMER, beams, 2, 2, r"residual of snapshot 2, estimate: expected 0\.\d+ \(raw"),
        (BEAMFORMER, beams, 4, 2, f"weight of sensor 1, estimate: expected {error}, got {error}"),
        (packets, beam_packets, 2, 0, "job 1, header: expected 0x3b5f3, got 0x3b5f4"),
        (packets, beam_packets, 8, 1, "job 1, residual of snapshot 2, imaginary part: "),
        (packets, beam_packets, 13, 1, "job 1, weight of sensor 1, flags: "),
    ]


@pytest.mark.parametrize(("core", "jobs", "beat", "part", "message"), message_cases(), ids=lambda _: "")
def test_a_fault_is_told_in_the_users_units(core, jobs, beat, part, message):
    results = core.model(jobs)
    if isinstance(part, str):
        getattr(results, part)[beat] += True
    else:
        results.data[beat, part] += 1
    assert re.search(message, fault_in(core, jobs, results))


def test_the_regression_tells_a_wrong_estimate_in_the_same_words():
    script = Script.plain(MATRICES)
    trace = simulate(Design(INVERTER), script, "myhdl")
    results = Beats.join([trace.offered])
    results.user[2] = INVERTER.outputs.make_user(singular=1, estimate=128)[0]
    with pytest.raises(Mismatch) as caught:
        judge(INVERTER, script, Trace(trace.seen, results))

    words = "job 2, estimate: expected lost rank (code 255), got a relative error of 1 (code 128)"
    assert (caught.value.kind, caught.value.detail) == ("estimate", f"output beat 2, {words}")
    assert fault_in(INVERTER, MATRICES, results) == words


def test_an_owed_answer_an_unasked_beat_and_an_empty_run_fail():
    results = INVERTER.model(MATRICES)
    assert fault_in(INVERTER, MATRICES, results[:2]).startswith("job 2: its answer is still owed")
    assert "1 output beat(s) came that no input asked for" in fault_in(INVERTER, MATRICES[:2], results)
    assert "nothing was checked" in fault_in(INVERTER, MATRICES[:0], results[:0])
    assert "nothing was checked" in fault_in(BEAMFORMER, SETTINGS, BEAMFORMER.model(SETTINGS))


def test_an_early_fault_is_raised_at_once_and_again_in_finish():
    board = Scoreboard(INVERTER)
    board.sent(*INPUTS[0])
    with pytest.raises(AssertionError, match="job 0, row 0, column 0"):
        board.got(*OUTPUTS[1])
    with pytest.raises(AssertionError, match="job 0, row 0, column 0"):
        board.finish()


def test_a_reset_drops_what_is_owed_and_what_the_core_has_learnt():
    stream = BEAMFORMER.encode(snapshots(40), weights=True)
    configured = Beats.join([SETTINGS, stream])
    board = Scoreboard(BEAMFORMER)
    board.reset()
    report(board, BEAMFORMER, configured, BEAMFORMER.model(configured)[:30])
    board.reset()
    report(board, BEAMFORMER, stream, BEAMFORMER.model(stream))
    assert board.finish() == 1


def test_a_reset_hides_no_fault_and_an_answer_must_not_outlive_it():
    jobs = Beats.join([SETTINGS, BEAMFORMER.encode(snapshots(40))])
    results = BEAMFORMER.model(jobs)
    results.data[-1, 0] += 1
    board = Scoreboard(BEAMFORMER)
    report(board, BEAMFORMER, jobs, results)
    with pytest.raises(AssertionError, match="snapshot 39"):
        board.reset()

    board = Scoreboard(INVERTER)
    board.sent(*INPUTS[0])
    board.reset()
    board.sent(*INPUTS[1])
    with pytest.raises(AssertionError, match="job 1, "):
        board.got(*OUTPUTS[0])


@pytest.mark.parametrize("bus", [None, "aligned"])
def test_last_is_ignored_where_the_core_has_none(bus):
    core = MgsInverse(n=2, bus=bus)
    results = core.model(MATRICES)
    board = Scoreboard(core)
    for tdata in core.inputs.to_integers(MATRICES.data):
        board.sent(tdata, last=False)
    for tdata, _, user in reports(core.outputs, results):
        board.got(tdata, last=bool(bus), user=user)
    assert board.finish() == 3


@pytest.mark.parametrize("values_per_beat", [1, 12])
def test_a_frame_has_a_tuser_for_each_beat_or_byte(values_per_beat):
    core = Beamformer(n=2, bus="aligned")
    jobs = Beats.join([SETTINGS, core.encode(snapshots(5), weights=True)])
    results = core.model(jobs)
    board = Scoreboard(core)
    board.sent(core.inputs.to_bytes(jobs)[0], user=np.repeat(jobs.user, values_per_beat))
    board.got(bytearray(core.outputs.to_bytes(results)[0]), user=results.user.tolist())
    assert board.finish() == 1


def test_a_packet_may_lack_its_padding_and_come_in_pieces():
    core = MgsInverse(n=3, bus=64)
    a = 100 * np.eye(3)
    (answer,) = core.outputs.to_bytes(core.model(core.encode(a)))
    board = Scoreboard(core)
    board.sent(a.astype("<i2").tobytes(), user=None)
    board.got(answer[:16], last=False)
    board.got(memoryview(answer)[16:])
    assert board.finish() == 1


def test_a_simulators_values_are_read_and_an_x_is_a_fault():
    types = pytest.importorskip("cocotb.types")
    core = MgsInverse(n=2, word=16)
    jobs = core.encode([[2, 0], [0, -4]])
    ((tdata, _, _),) = reports(core.inputs, jobs)
    ((answer, _, _),) = reports(core.outputs, core.model(jobs))
    board = Scoreboard(core)
    for value in (np.uint64(tdata), np.uint64(tdata).view(np.int64), types.LogicArray.from_unsigned(tdata, 64)):
        board.sent(value)
        board.got(types.LogicArray.from_unsigned(answer, 64), types.Logic("1"), types.LogicArray("00"))
    assert board.finish() == 3

    board.sent(tdata)
    with pytest.raises(AssertionError, match="job 3: m_axis_tuser has X or Z bits"):
        board.got(answer, user=types.LogicArray("X0"))


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((1.5,), "as an integer or bytes, not as float"),
        (("12",), "not as str"),
        (([1, 2],), "not as list"),
        ((np.zeros(9, np.uint8),), "not as ndarray"),
        ((1 << 72,), "does not fit the 72 bit"),
        ((bytes(10),), "is 9 bytes; give whole beats, not 10"),
        ((b"",), "give whole beats"),
        ((0, True, 1), "this build has no s_axis_tuser"),
        ((bytes(18), True, [0, 0, 0]), "user has 3 values for 2 beat"),
    ],
)
def test_a_bad_report_is_refused(arguments, message):
    with pytest.raises(InputError, match=message):
        Scoreboard(INVERTER).sent(*arguments)


def test_a_bad_core_or_tolerance_is_refused():
    with pytest.raises(InputError, match="give a core object"):
        Scoreboard("mgs-inverse")
    for tolerance in (0, -1, np.nan, np.inf, "0.1", True):
        with pytest.raises(InputError, match="tolerance must be"):
            Scoreboard(INVERTER, tolerance)


def test_the_model_sees_an_endless_stream_only_a_few_times_over(monkeypatch):
    jobs = Beats.join([SETTINGS, BEAMFORMER.encode(snapshots(3000))])
    results = BEAMFORMER.model(jobs)
    respond = BeamformerModel._respond
    lengths = []

    def counted(core, beats):
        lengths.append(len(beats))
        return respond(core, beats)

    monkeypatch.setattr(BeamformerModel, "_respond", counted)
    assert run(BEAMFORMER, jobs, results) == 1
    assert len(jobs) <= sum(lengths) <= 3 * len(jobs)


@pytest.mark.parametrize(
    ("core", "jobs"),
    [
        (INVERTER, Beats.join([MATRICES] * 200)),
        (BEAMFORMER, Beats.join([SETTINGS, BEAMFORMER.encode(snapshots(600), weights=True)])),
    ],
    ids=["inverter", "restarted beamformer"],
)
def test_checked_jobs_are_let_go(core, jobs):
    results = core.model(jobs)
    board = Scoreboard(core)

    def held_after(rounds):
        for _ in range(rounds):
            report(board, core, jobs, results)
        board.finish()
        gc.collect()
        return tracemalloc.get_traced_memory()[0]

    held_after(1)
    tracemalloc.start()
    try:
        early = held_after(1)
        late = held_after(3)
    finally:
        tracemalloc.stop()
    assert late - early < jobs.data.nbytes

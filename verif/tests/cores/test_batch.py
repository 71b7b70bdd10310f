"""--batch: any number of jobs in a packet. The random jobs check the bits under stalls and resets."""

import pickle
from dataclasses import replace

import numpy as np
import pytest

import qrhdl
from qrhdl import Beats, GivensSolve, InputError, MgsInverse, Scoreboard
from qrhdl.models.ports import WRONG_LENGTH
from qrhdl.rtl.cores import make_core
from qrhdl.verif.checks.transcript import Mismatch
from qrhdl.verif.cores import describe
from qrhdl.verif.scoreboard import judge
from qrhdl.verif.sim import simulate
from qrhdl.verif.sim.design import Design
from qrhdl.verif.sim.script import Script, Sink
from qrhdl.verif.tests.cores.helpers import run

NAMES = ("mgs-inverse", "givens-solve")
pytestmark = pytest.mark.cores(*NAMES)
BUILDS = [make_core(name, each) for name in NAMES for each in describe(name).bus_builds if each.get("batch")]
SMALL = MgsInverse(n=2, word=14, bus=32, batch=True)


def sound(core, count):
    """Different matrices, none of which needs a second pass."""
    shape = (core.shell.packet_rows, core.shell.columns)
    noise = np.random.default_rng(5).integers(-100, 100, (count, *shape))
    return 1000 * np.eye(*shape) + noise


@pytest.mark.parametrize("core", BUILDS, ids=str)
def test_a_batch_is_its_jobs_one_after_another(core):
    single = replace(core, batch=False)
    a = sound(core, 5)
    (packet,) = core.inputs.to_bytes(core.encode(a))
    assert packet == b"".join(single.inputs.to_bytes(single.encode(a)))

    answers = single.model(single.encode(a))
    (answer,) = core.outputs.to_bytes(core.model(core.inputs.from_bytes([packet])))
    assert answer == b"".join(single.outputs.to_bytes(answers))

    received = core.outputs.from_bytes([answer])
    assert np.array_equal(core.decode(received)[0], single.decode(answers)[0])
    assert np.array_equal(core.estimates(received), single.estimates(answers))


@pytest.mark.slow
@pytest.mark.parametrize("sink", [[Sink.READY], [Sink.STALL] * 7 + [Sink.READY] * 2], ids=["ready", "stalling"])
@pytest.mark.parametrize("core", BUILDS, ids=str)
def test_a_packet_may_end_at_any_beat(core, sink, need):
    need("verilator")
    job_beats = core.typical_beats
    whole = core.encode(sound(core, 3))
    lengths = range(1, len(whole) + 1)
    packets = [Beats.one_job(whole.data[:length]) for length in lengths]
    script = replace(Script.plain(Beats.join(packets)), sink=np.array(sink))
    trace = simulate(Design(core), script, "verilator")
    judge(core, script, trace)

    for length, answer in zip(lengths, trace.delivered.jobs(), strict=True):
        whole_jobs, rest = divmod(length, job_beats)
        expected = [0] * whole_jobs
        if rest:
            expected.append(WRONG_LENGTH)
        _, flags = core.decode(answer)
        assert (flags & WRONG_LENGTH).tolist() == expected


@pytest.mark.slow
@pytest.mark.parametrize("core", BUILDS, ids=str)
def test_a_long_batch_keeps_the_rate_of_single_packets(core, need):
    need("verilator")
    count = 4 * core.shell.slots
    packet = core.encode(sound(core, count))
    trace, _ = run(core, packet, "verilator")
    single = replace(core, batch=False)
    at_full_rate = single.latency() + (count - 1) * single.interval()
    took = trace.rise_clocks[-1] - trace.accept_clocks[0]
    assert at_full_rate - core.clocks_per_turn < took <= core.latency(len(packet)) < at_full_rate + single.interval()
    assert core.interval(len(packet)) == count * single.interval()


def test_jobs_are_answered_before_their_packet_ends():
    unended = SMALL.encode(sound(SMALL, 3))[:-1]
    answers = SMALL.model(unended)
    assert len(answers) == 2 * SMALL.shell.answer_beats and not answers.last.any()
    assert simulate(Design(SMALL), Script.plain(unended), "myhdl").delivered == answers


@pytest.mark.parametrize("tolerance", [None, 0.1])
def test_the_scoreboard_counts_the_jobs_of_a_batch(tolerance):
    def board_after(answers):
        board = Scoreboard(SMALL, tolerance)
        for packet in SMALL.inputs.to_bytes(sent):
            board.sent(packet)
        for packet in SMALL.outputs.to_bytes(answers):
            board.got(packet)
        return board

    sent = Beats.join([SMALL.encode(sound(SMALL, count)) for count in (40, 1, 3)])
    answers = SMALL.model(sent)
    assert board_after(answers).finish() == 44

    with pytest.raises(AssertionError, match=r"job 0, .*tlast"):
        board_after(SMALL._as_answers(answers)).finish()
    data = answers.data.copy()
    data[17 * SMALL.shell.answer_beats] = 0
    with pytest.raises(AssertionError, match="job 17"):
        board_after(Beats.of(data, answers.last)).finish()


def test_a_tolerance_does_not_excuse_a_tlast_within_a_batch():
    script = Script.plain(SMALL.encode(sound(SMALL, 2)))
    trace = simulate(Design(SMALL), script, "myhdl")
    assert judge(SMALL, script, trace, tolerance=0.1).job_count == 2
    with pytest.raises(Mismatch, match="tlast"):
        judge(SMALL, script, replace(trace, offered=SMALL._as_answers(trace.offered)), tolerance=0.1)


def test_the_functions_give_the_same_with_a_batch():
    rng = np.random.default_rng(2)
    a = rng.normal(size=(40, 3, 2))
    calls = {qrhdl.inv: [a[:, :2]], qrhdl.pinv: [a], qrhdl.solve: [a, rng.normal(size=(40, 3, 1))]}
    for function, arrays in calls.items():
        batched = function(*arrays, bus=64, batch=True, sim="model")
        single = function(*arrays, bus=64, sim="model")
        assert batched.run.core == replace(single.run.core, batch=True)
        assert np.array_equal(batched, single) and np.array_equal(batched.run.estimate, single.run.estimate)
        assert batched.run.latency == single.run.latency


def test_only_a_build_with_a_batch_mentions_it():
    for core in MgsInverse(bus=32), GivensSolve(bus=32), MgsInverse():
        assert "batch" not in f"{core} {core!r} {core.parameters}"
    assert " --batch" in str(SMALL) and "batch=True" in repr(SMALL)
    assert pickle.loads(pickle.dumps(SMALL)) == SMALL == make_core(SMALL.name, SMALL.parameters)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: MgsInverse(batch=True), "add --bus 32"),
        (lambda: GivensSolve(bus="aligned", batch=True), "add --bus 32"),
        (lambda: MgsInverse(bus=32, batch=8), "batch must be False or True"),
        (lambda: make_core("beamformer", {"bus": 32, "batch": True}), "has no --batch"),
        (lambda: qrhdl.inv(np.eye(2), batch=True), "add --bus 32"),
        (lambda: SMALL.decode(Beats.one_job(np.zeros((8, 1)))), "24 bytes"),
    ],
)
def test_what_cannot_be_batched_is_refused(call, message):
    with pytest.raises(InputError, match=message):
        call()

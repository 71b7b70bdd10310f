"""Each check can fail: a good trace is spoiled in one way at a time."""

from dataclasses import replace

import numpy as np
import pytest

from qrhdl import GivensSolve, MgsInverse
from qrhdl.models.givens.cores import GivensSolveModel
from qrhdl.models.mgs import bittrue
from qrhdl.models.ports import Beats
from qrhdl.verif.checks.transcript import Mismatch
from qrhdl.verif.debugging.failure import run_case
from qrhdl.verif.regression.cases import Case, Evidence
from qrhdl.verif.scoreboard import ALL_CHECKS, judge
from qrhdl.verif.sim import simulate
from qrhdl.verif.sim.design import Design
from qrhdl.verif.sim.script import Script, Seen, Sink, Trace
from qrhdl.verif.stimulus.choices import Stimulus
from qrhdl.verif.tests.cores.helpers import run

CORE = MgsInverse(n=2)
PLAIN = Script.plain(CORE.encode([[[4, 1], [2, 5]], [[1, 0], [0, 0]]]))
STALLED = replace(PLAIN, sink=np.array([Sink.PATIENT] * 40 + [Sink.READY]))


def traced(script):
    trace = simulate(Design(CORE), script, "myhdl")
    assert judge(CORE, script, trace).job_count == 2
    return trace.seen.copy(), Beats.join([trace.offered]), trace.where(Seen.M_VALID)


def verdict(script, seen, offered):
    with pytest.raises(Mismatch) as caught:
        judge(CORE, script, Trace(seen, offered))
    return str(caught.value)


def test_a_wrong_bit_is_named_with_its_clock_element_and_real_values():
    seen, offered, clocks = traced(PLAIN)
    offered.data[0, 2] += 1
    assert verdict(PLAIN, seen, offered).startswith(
        f"bits at clock {clocks[0]}: output beat 0, job 0, row 1, column 0, element x_1_0: expected -0.111"
    )


def test_a_wrong_flag():
    seen, offered, _ = traced(PLAIN)
    offered.user[1] = 0
    assert "expected 1 (singular), got 0 (no flag)" in verdict(PLAIN, seen, offered)


@pytest.mark.parametrize("lag", [-1, 1])
def test_a_wrong_latency(lag):
    seen, offered, clocks = traced(PLAIN)
    seen[clocks[0]] ^= np.uint8(Seen.M_VALID)
    seen[clocks[0] + lag] |= np.uint8(Seen.M_VALID)
    assert f"expected 8 clocks, took {8 + lag}" in verdict(PLAIN, seen, offered)


def test_the_watchdog_and_a_beat_too_many():
    seen, offered, clocks = traced(PLAIN)
    assert "only 1 of 2" in verdict(PLAIN, seen[: clocks[1]], offered[:1])
    assert "tready stayed low" in verdict(PLAIN, seen[:1], offered[:0])
    seen[-1] |= np.uint8(Seen.M_VALID)
    assert "no input asked for" in verdict(PLAIN, seen, offered[np.array([0, 1, 1])])


def test_the_port_rules():
    seen, offered, clocks = traced(STALLED)
    changed = Beats.join([offered])
    changed.data[0, 0] += 1
    assert "changed while" in verdict(STALLED, seen, changed)

    def spoiled(clock, bit):
        return seen ^ np.where(np.arange(len(seen)) == clock, bit, 0).astype(np.uint8)

    assert "m_axis_tvalid fell" in verdict(STALLED, spoiled(clocks[1], Seen.M_VALID), offered[np.array([0, 2, 3])])
    assert "after reset" in verdict(STALLED, spoiled(1, Seen.M_VALID), offered[np.array([0, 0, 1, 2, 3])])
    assert "X or Z" in verdict(STALLED, spoiled(4, Seen.UNKNOWN), offered)
    assert "s_axis_tvalid fell" in verdict(STALLED, spoiled(4, Seen.S_VALID), offered)


@pytest.mark.parametrize(
    ("spoil", "complaint"),
    [
        (lambda x, flags, code: (x + 8, flags, code), "against float64"),
        (lambda x, flags, code: (x, 0 * flags, code), "not flagged"),
        (lambda x, flags, code: (x, flags, code - 30), "times the hardware's estimate"),
    ],
)
def test_a_fault_shared_by_model_and_hardware_is_caught_against_float64(monkeypatch, spoil, complaint):
    seen, _, _ = traced(PLAIN)
    invert = bittrue.invert
    monkeypatch.setattr(bittrue, "invert", lambda core, a: spoil(*invert(core, a)))
    assert complaint in verdict(PLAIN, seen, CORE.model(PLAIN.beats))


def failing_checks(seen, offered):
    failing = []
    for check in ALL_CHECKS:
        try:
            judge(CORE, PLAIN, Trace(seen, offered), [check])
        except Mismatch:
            failing.append(check.__name__)
    return failing


def test_each_check_stands_alone_and_accuracy_is_that_of_the_delivered_beats():
    seen, offered, clocks = traced(PLAIN)
    offered.data[0, 0] += 1
    assert failing_checks(seen, offered) == ["check_bits"]
    offered.data[0, 0] += 500
    assert failing_checks(seen, offered) == ["check_bits", "check_accuracy", "check_estimates"]

    offered.data[0, 0] -= 501
    seen[clocks[0] : clocks[0] + 2] ^= np.uint8(Seen.M_VALID)
    assert failing_checks(seen, offered) == ["check_latency"]


def test_a_case_takes_any_source_of_jobs():
    def diagonal(rng):
        return CORE.encode(np.diag(rng.uniform(4, 8, 2)))

    evidence = Evidence(CORE.name, str(CORE), "myhdl")
    run_case(Case(Design(CORE), "myhdl", jobs=6, seed=1, stimulus=Stimulus(source=diagonal)), evidence)
    assert evidence.jobs == evidence.hits["condition=1 to 10"] == evidence.hits["flag=none"] >= 3


def test_the_model_inside_a_shell_runs_once(monkeypatch):
    core = GivensSolve(n=1, word=12, real=True, bus=128)
    respond = GivensSolveModel._respond
    calls = []
    monkeypatch.setattr(GivensSolveModel, "_respond", lambda *given: calls.append(given) or respond(*given))
    run(core, core.encode([[1000, 500]]), "myhdl")
    assert len(calls) == 1

"""A user's constraints, jobs, traffic and bins. Properties are measured here anew, from the beats that are sent."""

import json
import re
from collections import Counter
from pathlib import Path

import numpy as np
import pytest

import qrhdl
from qrhdl.rtl.cores import CORES, make_core
from qrhdl.verif.cores import describe, exercise
from qrhdl.verif.cores.spaces.base import Category
from qrhdl.verif.debugging import failure
from qrhdl.verif.debugging.replay import Replay
from qrhdl.verif.debugging.shrink import shrink
from qrhdl.verif.regression.cases import Case
from qrhdl.verif.regression.selection import Selection
from qrhdl.verif.regression.summary import Outcome, Summary
from qrhdl.verif.sim.design import Design
from qrhdl.verif.sim.script import Sink
from qrhdl.verif.stimulus.choices import Stimulus
from qrhdl.verif.stimulus.constraints import as_texts
from qrhdl.verif.stimulus.patterns import Patterns
from qrhdl.verif.tests.product.test_verify import verify
from qrhdl.verif.tools.conversion import converted
from qrhdl.workloads import core_and_jobs

pytestmark = pytest.mark.usefixtures("in_a_folder")

INVERTER = qrhdl.MgsInverse(n=2)
SOLVER = qrhdl.GivensSolve(n=2, real=True)
PAIRS = qrhdl.Vectorer(word=12, real=True)


def scripts_of(core, stimulus, jobs=12):
    """All that a case would send, drills included."""
    case = Case(Design(core), "verilator", jobs, seed=1, stimulus=stimulus)
    return [*case.scripts(Counter()), *case.soaks()]


def whole_jobs(script):
    """The jobs that the core sees from start to end."""
    stretches = np.split(np.arange(len(script.beats)), np.flatnonzero(script.resets))
    return [job for stretch in stretches for job in script.beats[stretch].jobs()]


def sent(core, *constraints):
    scripts = scripts_of(core, Stimulus(constraints))
    return [core.inputs.values(job) for script in scripts for job in whole_jobs(script)]


@pytest.fixture
def simulated(monkeypatch, need):
    """Collects the scripts that a check simulates."""
    need("icarus")
    scripts = []
    simulate = failure.simulate

    def noting(design, script, *others, **keywords):
        scripts.append(script)
        return simulate(design, script, *others, **keywords)

    monkeypatch.setattr(failure, "simulate", noting)
    return scripts


def faulty(core, condition):
    """An export whose lowest output bit is wrong while a Verilog condition holds, in which DATA is the right data."""

    planted = rf"wire [{core.outputs.width - 1}:0] DATA = \1; assign m_axis_tdata = DATA ^ ({condition});"
    text, count = re.subn(
        r"assign m_axis_tdata = ([^;]+);(?!.*assign m_axis_tdata)", planted, text_of(core), flags=re.S
    )
    assert count == 1
    Path("faulty.v").write_text(text)
    return "faulty.v"


def text_of(core):
    return converted(core, "verilog").read_text()


def test_a_narrow_condition_is_met_by_every_job_after_rounding():
    matrices = np.reshape(sent(qrhdl.MgsInverse(n=8), "condition=50..55", "scale=2..3"), (-1, 8, 8))
    conditions = np.linalg.cond(matrices)
    peaks = abs(matrices).max(axis=(1, 2))
    assert len(np.unique(conditions)) > 30
    assert 50 <= conditions.min() < 51 and 54 < conditions.max() <= 55
    assert peaks.min() >= 2 and peaks.max() <= 3


def test_no_reset_leaves_the_tail_of_a_long_job_as_a_job():
    stimulus = Stimulus(["length=500..600", "residual=0.01..0.02"], patterns=Patterns(resets="anywhere"))
    scripts = scripts_of(SOLVER, stimulus)
    assert (scripts[0].resets & ~np.roll(scripts[0].beats.last, 1)).any()
    for job in (job for script in scripts for job in whole_jobs(script)):
        a, b = np.hsplit(SOLVER.inputs.values(job), [2])
        assert 500 <= len(a) <= 600
        assert 0.01 <= np.linalg.norm(a @ np.linalg.lstsq(a, b)[0] - b) / np.linalg.norm(b) <= 0.02


@pytest.mark.parametrize(("flag", "bit"), [("singular", 1), ("overflow", 2)])
def test_a_flag_can_be_asked_for(flag, bit):
    source = Stimulus([f"flag={flag}"]).job_source(INVERTER)
    rng = np.random.default_rng(1)
    jobs = qrhdl.Beats.join([source(rng) for _ in range(20)])
    assert (INVERTER.model(jobs).user & bit).all()


@pytest.mark.slow
@pytest.mark.parametrize("name", CORES)
def test_each_core_and_bus_can_meet_each_of_its_structures_and_a_narrow_condition(name):
    description = describe(name)
    rng = np.random.default_rng(1)
    for parameters in [description.builds[0], *description.bus_builds[-3:]]:
        core = make_core(name, parameters)
        space = exercise(core).job_space(core)
        structure = space.properties()["structure"]
        assert isinstance(structure, Category)
        # A single column has no shape, and is perfectly conditioned.
        wanted = [*(f"structure={label}" for label in structure.labels), "condition=20..22"]
        for text in wanted if getattr(core, "n", 2) > 1 else ["scale=1..2"]:
            stimulus = Stimulus([text])
            stimulus.require_feasible(core)
            job = stimulus.job_source(core)(rng)
            answer = core.model(job)
            assert np.isfinite(space.input(job)).all() and space.result(answer) is not None


def test_python_constraints_are_read_as_on_the_command_line():
    given = {"condition": (50, 55.5), "length": [3, 7], "flag": "none", "scale": "1..2", "structure": ("zero", "dense")}
    assert as_texts(given) == ("condition=50..55.5", "length=3,7", "flag=none", "scale=1..2", "structure=zero,dense")


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        (["--constrain", "colour=red"], "condition  the condition number"),
        (["--constrain", "condition"], "has no values"),
        (["--constrain", "condition=9..3"], "up to another"),
        (["--constrain", "condition=nan"], "up to another"),
        (["--constrain", "condition=low"], "not a number"),
        (["--constrain", "scale=40..50"], "numbers from 0 to 32"),
        (["--constrain", "structure=round"], "choose from dense"),
        (["--constrain", "flag=none", "--constrain", "flag=singular"], "twice"),
        (["--constrain", "condition=1..2", "--constrain", "structure=zero"], "found no job"),
        (["--constrain", "flag=none", "--profile", "proof"], "all inputs"),
        (["--constrain", "flag=none", "--vectors", "a.npy"], "one or the other"),
        (["--constrain", "flag=none", "vectorer"], "for one core"),
        (["--vectors", "a.npy", "--n", "3"], "n = 2, not 3"),
        (["--raw", "int16"], "add --vectors"),
    ],
)
def test_a_bad_stimulus_exits_2(cli, words, cause):
    np.save("a.npy", np.eye(2))
    done = cli("verify", "mgs-inverse", *words)
    assert done.status == 2 and cause in done.err


def test_the_list_depends_on_the_bus(cli):
    plain = cli("verify", "givens-solve", "--constrain", "list", "--json").json["constraints"]
    assert list(plain) == ["length", "scale", "condition", "structure", "residual", "flag"]
    with_packets = cli("verify", "givens-solve", "--bus", 32, "--constrain", "list")
    assert with_packets.status == 0 and "whole, short, long" in with_packets.out


@pytest.mark.parametrize(
    ("keywords", "cause"),
    [
        ({"constrain": 5}, "constrain must be"),
        ({"jobs": np.ones((1, 2, 3))}, "must be Beats"),
        ({"jobs": lambda rng: None}, "must be Beats"),
        ({"jobs": []}, "no jobs"),
        ({"jobs": SOLVER.encode(np.ones((2, 3)))[:1]}, "does not end"),
        ({"jobs": INVERTER.encode(np.eye(2))}, "3 fields"),
        ({"jobs": [], "vectors": np.eye(2)}, "not both"),
        ({"stalls": [1, 1]}, "at least one 0"),
        ({"stalls": 1}, "probability"),
        ({"idle": "often"}, "gappy"),
        ({"resets": 0.5}, "between jobs"),
        ({"bins": {"size": 3}}, "function of a job"),
        ({"bins": {"size": (len, [0.5])}}, "not a float"),
    ],
)
def test_bad_keywords_are_refused(keywords, cause):
    with pytest.raises(qrhdl.InputError, match=cause):
        qrhdl.check(SOLVER, **keywords)


def test_chosen_patterns_hold_in_every_script():
    patterns = Patterns.checked(idle=[1, 1, 0, 0], stalls=[1, 0, 0], resets="none")
    for script in scripts_of(SOLVER, Stimulus(["length=3"], patterns=patterns)):
        assert np.array_equal(script.gaps, np.resize([2, 0], len(script.beats)))
        assert script.sink.tolist() == [Sink.STALL, Sink.READY, Sink.READY]
        assert not script.resets.any()


def test_probabilities_and_resets_between_jobs():
    patterns = Patterns.checked(idle=0.75, stalls=0.25, resets="between jobs")
    scripts = scripts_of(SOLVER, Stimulus(["length=30"], patterns=patterns))
    assert np.concatenate([script.gaps for script in scripts]).mean() == pytest.approx(3, rel=0.15)
    assert np.mean(scripts[0].sink == Sink.STALL) == pytest.approx(0.25, abs=0.05)
    assert scripts[0].resets.any()
    assert not any((script.resets & ~np.roll(script.beats.last, 1)).any() for script in scripts)


def test_shrinking_stays_within_the_constraints_and_the_patterns():
    stimulus = Stimulus(["length=20..40"], patterns=Patterns.checked([1, 0, 0], [1, 0], "anywhere"))
    tried = []

    def always_fails(script):
        tried.append(script)
        return True

    shrunk = shrink(SOLVER, stimulus, scripts_of(SOLVER, stimulus)[0], always_fails)
    assert len(shrunk.beats) == 20
    for script in tried:
        assert all(20 <= len(job) <= 40 for job in whole_jobs(script))
        assert script.sink.tolist() == [Sink.STALL, Sink.READY]
        assert np.array_equal(script.gaps, np.resize([1, 0], len(script.beats)))


def test_vectors_are_all_checked_in_order_and_reach_the_bins(simulated):
    matrices = 1e6 * (np.eye(2) + np.random.default_rng(1).uniform(-0.3, 0.3, (120, 2, 2)))
    seen = []
    bins = {"order": seen.append, "rows": (lambda job: len(job.result), [2, 3]), "never": lambda _: False}
    checked = qrhdl.check(INVERTER, vectors=matrices, bins=bins, sim="icarus")

    _, exported = core_and_jobs(INVERTER.name, {}, [matrices])
    assert checked == 120 and json.dumps(checked) == "120"
    assert INVERTER.encode([job.input for job in seen]) == exported
    assert all(np.allclose(job.result @ job.input, np.eye(2), atol=0.02) and not job.flags for job in seen)
    assert checked.bins == {"order": {}, "rows": {"2": 120, "3": 0}, "never": {"True": 0, "False": 120}}
    assert checked.coverage["flag=none"] == 120 and checked.coverage["flag=singular"] == 0


@pytest.mark.slow
def test_a_users_job_is_shrunk_to_itself_and_replayed_with_a_report(simulated, cli):
    jobs = [SOLVER.encode([[4, 0, k], [0, 4, 1], [0, 0, 0]]) for k in (1, 2, 8, 3)]
    design = faulty(SOLVER, f"DATA[17:0] == {2 << SOLVER.frac}")
    with pytest.raises(AssertionError, match=r"shrunk to 1 job\(s\) of 3 beat"):
        qrhdl.check(SOLVER, design, jobs=jobs, stalls=[1, 0])
    assert simulated[0].beats == qrhdl.Beats.join(jobs)

    (saved,) = Path("waves/out").glob("*.json")
    assert Replay.load(saved).script.beats == jobs[2]
    again = cli("verify", "--replay", saved, "--report", "out")
    assert again.status == 1 and "1 job(s) of 3 beat(s)" in again.out and "shrunk to" not in again.out
    assert saved.name in Path("out/index.html").read_text() and "<failure>" in Path("out/junit.xml").read_text()

    Path(design).write_text(text_of(SOLVER))
    assert cli("verify", "--replay", saved, "--json").json == {"passed": 1, "failed": 0, "jobs": 1, "failures": []}


@pytest.mark.slow
def test_vectors_reach_the_workers(need):
    need("icarus")
    np.save("a.npy", np.random.default_rng(1).normal(size=(150, 2, 2)))
    status, result = verify("mgs-inverse", "--vectors", "a.npy", "--sim", "icarus", "--count", "1", "-n", "2")
    assert status == 0 and result["jobs"] == 150


@pytest.mark.slow
def test_one_build_with_no_count_finds_a_fault_in_one_result_of_hundreds(need):
    need("icarus")
    words = [*PAIRS.arguments, "--hdl", faulty(PAIRS, "DATA[5:0] == 6'd13"), "--sim", "icarus"]
    status, short = verify(*words, "--count", "8")
    assert status == 0 and short["jobs"] > 0
    assert verify(*words)[0] == 1


def test_one_build_of_ours_is_drilled_in_a_slow_simulator_unless_it_has_a_count():
    def case(**options):
        (only,) = Selection([INVERTER.name], simulator="ghdl", parameters={}, **options).cases()
        return only

    assert case().jobs > 100 and len(list(case().soaks())) == 4
    assert case(count=9).jobs == 9 and case(profile="smoke").jobs == 8


def test_very_long_jobs_are_few_in_a_slow_simulator():
    selection = Selection(["givens-solve"], parameters={}, constraints=["length=900..1000"])
    cases = {case.simulator: case for case in selection.cases()}
    assert cases["ghdl"].jobs == 2 and not list(cases["ghdl"].soaks())
    assert cases["myhdl"].jobs > 20 and cases["verilator"].jobs > 100


def test_a_lost_case_is_not_hidden_by_another_of_its_name(monkeypatch):
    twice = [Case(Design(PAIRS), "icarus", 8, seed) for seed in (1, 2)]
    monkeypatch.setattr(Selection, "cases", lambda _: twice)

    def lost(*numbers):
        outcomes = [Outcome("", f"test_random_jobs[{twice[0]}{number}]", "passed", 0) for number in numbers]
        summary = Summary(Selection([]), outcomes)
        summary.fail_what_is_unchecked()
        return summary.count("failed")

    assert (lost(0, 1), lost(0), lost(0, 0)) == (0, 1, 1)

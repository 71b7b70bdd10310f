"""Runs outside the suite: one case with a design and a stimulus of the user's own, or one replay."""

import time
from collections.abc import Callable, Sequence
from dataclasses import asdict

from qrhdl.verif.debugging.failure import RegressionError, rerun, run_case
from qrhdl.verif.debugging.replay import Replay
from qrhdl.verif.regression import budget, coverage
from qrhdl.verif.regression.bins import BinHits, Point
from qrhdl.verif.regression.cases import Case
from qrhdl.verif.regression.evidence import Evidence
from qrhdl.verif.regression.selection import REPLAY, Selection, simulators_to_use
from qrhdl.verif.regression.summary import Outcome, Summary
from qrhdl.verif.sim import SIMULATORS
from qrhdl.verif.sim.design import Design
from qrhdl.verif.stimulus.choices import Stimulus

DEFAULT_COUNT = 20
# Each is told how every check of this process ends. The pytest plug-in adds one.
listeners: list[Callable[[Outcome], None]] = []


class Checked(int):
    """The number of jobs that were checked, with the hits of each of the core's `coverage` bins and the user's `bins`.

    A bin that is wanted and was not hit has 0.
    """

    coverage: dict[str, int]
    bins: BinHits


def check_design(
    design: Design, stimulus: Stimulus, points: Sequence[Point], count: int | None, seed: int, simulator: str | None
) -> Checked:
    """Run one case. A mismatch raises RegressionError, and leaves its files in waves/out."""
    core = design.core
    stimulus.require_feasible(core)
    simulator = simulator or simulators_to_use(design, stimulus)[0]
    if count is None and stimulus.given is not None and simulator in SIMULATORS:
        # The count sizes only the drills then, and the user's jobs may be very long.
        count = budget.affordable_jobs(core, stimulus, simulator, budget.SECONDS, most=DEFAULT_COUNT)
    elif count is None:
        count = DEFAULT_COUNT

    evidence = _run(Case(design, simulator, count, seed, stimulus, points))
    checked = Checked(evidence.jobs)
    checked.coverage = dict.fromkeys(coverage.goals(core.name), 0) | evidence.hits
    checked.bins = evidence.bins
    return checked


def _run(case: Case) -> Evidence:
    """Run a case, save the files of any failure, and tell the listeners how it ended."""
    evidence = case.empty_evidence()
    outcome = Outcome("", f"{case}, seed {case.seed}", "failed", seconds=0, evidence=evidence)
    start = time.perf_counter()
    try:
        run_case(case, evidence)
        outcome.status = "passed"
    except RegressionError as error:
        why_unsaved = error.failure.save()
        error.args = (str(error) + why_unsaved,)
        outcome.detail = str(error)
        outcome.failure = error.failure
        raise
    except Exception as error:
        outcome.detail = f"{type(error).__name__}: {error}"
        raise
    finally:
        outcome.seconds = time.perf_counter() - start
        for listener in listeners:
            listener(outcome)
    return evidence


def check_replay(replay: Replay) -> Summary:
    """Run a saved failure again, and give a summary with one outcome. If it still fails, its files are saved."""
    core = replay.design.core
    evidence = Evidence(core.name, str(core), replay.simulator)
    start = time.perf_counter()
    failure = rerun(replay, evidence)

    seconds = time.perf_counter() - start
    outcome = Outcome("", f"{core} in {replay.simulator}", "passed", seconds, evidence=evidence, failure=failure)
    if failure:
        why_unsaved = failure.save()
        outcome.status = "failed"
        outcome.detail = failure.message + why_unsaved
    selection = Selection([core.name], REPLAY, replay.seed, terms=asdict(replay.design.terms))
    return Summary(selection, [outcome])

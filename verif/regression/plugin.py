"""The pytest plug-in: hands out the cases, and brings coverage and failure files back to the controller."""

import json
from collections import Counter
from collections.abc import Generator
from dataclasses import asdict
from typing import Any

import pytest

from qrhdl.models.errors import CheckError, QrhdlError
from qrhdl.verif.debugging.failure import Failure, RegressionError
from qrhdl.verif.proof.builds import selected
from qrhdl.verif.regression.cases import FAST, Evidence, Selection
from qrhdl.verif.regression.summary import Outcome, Summary

_EVIDENCE = pytest.StashKey[Evidence]()


def pytest_addoption(parser: pytest.Parser) -> None:
    parser.addoption("--qrhdl", metavar="JSON", help="The selection that `qrhdl verify` makes.")


def _selection(config: pytest.Config) -> Selection:
    return Selection(**json.loads(config.getoption("--qrhdl", None) or "{}"))


def pytest_configure(config: pytest.Config) -> None:
    config.addinivalue_line("markers", "cores(*names): the cores that a directed test is about")
    config.addinivalue_line("markers", "slow: only scripts/test --full runs it")
    if not hasattr(config, "workerinput"):
        config.pluginmanager.register(Collector(_selection(config)), "qrhdl-collector")


def pytest_generate_tests(metafunc: pytest.Metafunc) -> None:
    if "random_case" in metafunc.fixturenames:
        metafunc.parametrize("random_case", _selection(metafunc.config).cases(), ids=str)
    if "proof" in metafunc.fixturenames:
        metafunc.parametrize("proof", selected(_selection(metafunc.config)), ids=str)


def pytest_collection_modifyitems(config: pytest.Config, items: list[pytest.Item]) -> None:
    selection = _selection(config)
    marks = {item: item.get_closest_marker("cores") for item in items}
    items[:] = [
        item
        for item, mark in marks.items()
        if not mark or (selection.is_whole and set(mark.args) & set(selection.cores))
    ]


@pytest.fixture
def evidence(request: pytest.FixtureRequest, random_case: Any) -> Evidence:
    core = random_case.design.core
    request.node.stash[_EVIDENCE] = Evidence(core.name, str(core), random_case.simulator)
    return request.node.stash[_EVIDENCE]


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport(item: pytest.Item, call: pytest.CallInfo[None]) -> Generator[None, Any, Any]:
    """xdist sends a report's extra attributes home, if they are plain data."""
    report = yield
    if call.when == "call" and _EVIDENCE in item.stash:
        found = item.stash[_EVIDENCE]
        report.qrhdl_evidence = {**vars(found), "hits": dict(found.hits)}
    if call.excinfo and isinstance(call.excinfo.value, RegressionError):
        report.qrhdl_failure = asdict(call.excinfo.value.failure)
        report.longrepr = str(call.excinfo.value)
    elif call.excinfo and isinstance(call.excinfo.value, CheckError | QrhdlError):
        report.longrepr = str(call.excinfo.value)
    report.qrhdl_test = f"{item.path.name}::{getattr(item, 'originalname', item.name)}"
    if proof := getattr(item, "funcargs", {}).get("proof"):
        report.qrhdl_test += f"[{proof.claim}]"
    return report


class Collector:
    """Runs on the controller only."""

    def __init__(self, selection: Selection) -> None:
        self.summary = Summary(selection)
        self._holes: dict[str, list[str]] = {}

    @pytest.hookimpl(tryfirst=True)
    def pytest_runtest_logreport(self, report: pytest.TestReport) -> None:
        if report.passed and report.when != "call":
            return
        name = report.nodeid.rpartition("::")[2]
        test = getattr(report, "qrhdl_test", "")
        detail = report.longrepr[2] if isinstance(report.longrepr, tuple) else report.longreprtext
        outcome = Outcome(test, name, report.outcome, report.duration, detail)
        if found := getattr(report, "qrhdl_evidence", None):
            outcome.evidence = Evidence(**{**found, "hits": Counter(found["hits"])})
        if failure := getattr(report, "qrhdl_failure", None):
            outcome.failure = Failure(**failure)
            if note := outcome.failure.save():
                report.longrepr = outcome.detail = detail + note
        self.summary.outcomes.append(outcome)

    def pytest_sessionfinish(self, session: pytest.Session) -> None:
        # Under plain pytest, -k or a missing simulator may have left out cases that coverage depends on.
        ran = sum(
            bool(each.evidence and each.evidence.jobs and each.evidence.simulator == FAST)
            for each in self.summary.outcomes
        )
        if ran and ran >= sum(case.simulator == FAST for case in self.summary.selection.cases()):
            self._holes = self.summary.failing_holes
        if self._holes:
            session.exitstatus = pytest.ExitCode.TESTS_FAILED

    def pytest_terminal_summary(self, terminalreporter: Any) -> None:
        for core, holes in self._holes.items():
            terminalreporter.write_line(f"FAILED coverage of {core} has holes: {'; '.join(holes)}", red=True)

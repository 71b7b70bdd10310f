"""The plug-in of our own suite: it hands out the cases, and brings coverage and failure files to the controller."""

import json
from collections.abc import Generator
from dataclasses import asdict
from typing import Any

import pytest

from qrhdl.models.errors import CheckError, QrhdlError
from qrhdl.verif.debugging.failure import Failure, RegressionError
from qrhdl.verif.proof.builds import selected
from qrhdl.verif.regression.cases import FAST, Case
from qrhdl.verif.regression.evidence import Evidence
from qrhdl.verif.regression.selection import Selection
from qrhdl.verif.regression.summary import Outcome, Summary

_EVIDENCE = pytest.StashKey[Evidence]()


def pytest_addoption(parser: pytest.Parser) -> None:
    """Add the option that carries the selection to every worker."""
    parser.addoption("--qrhdl", metavar="JSON", help="The selection that `qrhdl verify` makes.")


def _selection(config: pytest.Config) -> Selection:
    text = config.getoption("--qrhdl", None) or "{}"
    return Selection(**json.loads(text))


def pytest_configure(config: pytest.Config) -> None:
    """Declare the markers, and on the controller start collecting results."""
    config.addinivalue_line("markers", "cores(*names): the cores that a directed test is about")
    config.addinivalue_line("markers", "slow: only scripts/test --full runs it")
    is_worker = hasattr(config, "workerinput")
    if not is_worker:
        config.pluginmanager.register(Collector(_selection(config)), "qrhdl-collector")


def pytest_generate_tests(metafunc: pytest.Metafunc) -> None:
    """Run a test that takes `random_case` or `proof` once for each that is selected."""
    if "random_case" in metafunc.fixturenames:
        metafunc.parametrize("random_case", _selection(metafunc.config).cases(), ids=str)
    if "proof" in metafunc.fixturenames:
        metafunc.parametrize("proof", selected(_selection(metafunc.config)), ids=str)


def pytest_collection_modifyitems(config: pytest.Config, items: list[pytest.Item]) -> None:
    """Keep a directed test only in a whole regression of a core that it is about."""
    selection = _selection(config)

    def is_wanted(item: pytest.Item) -> bool:
        mark = item.get_closest_marker("cores")
        if mark is None:
            return True
        return selection.is_whole and any(core in selection.cores for core in mark.args)

    items[:] = [item for item in items if is_wanted(item)]


@pytest.fixture
def evidence(request: pytest.FixtureRequest, random_case: Case) -> Evidence:
    """An empty record for the test's case. What the test puts in it goes into the test's report."""
    record = random_case.empty_evidence()
    request.node.stash[_EVIDENCE] = record
    return record


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport(item: pytest.Item, call: pytest.CallInfo[None]) -> Generator[None, Any, Any]:
    """Attach a test's evidence and failure files to its report, as plain data, which xdist sends home."""
    report = yield
    report.qrhdl_test = _name_in_plan(item)
    if call.when == "call" and _EVIDENCE in item.stash:
        report.qrhdl_evidence = item.stash[_EVIDENCE].as_plain()

    error = call.excinfo.value if call.excinfo else None
    if isinstance(error, RegressionError):
        report.qrhdl_failure = asdict(error.failure)
    if isinstance(error, CheckError | QrhdlError):
        # Our own errors explain themselves, and need no traceback.
        report.longrepr = str(error)
    return report


def _name_in_plan(item: pytest.Item) -> str:
    """The name that the test plan knows a test by: "file::function", and for a proof its "[claim]"."""
    function = getattr(item, "originalname", item.name)
    name = f"{item.path.name}::{function}"
    proof = getattr(item, "funcargs", {}).get("proof")
    return f"{name}[{proof.claim}]" if proof else name


def _outcome(report: pytest.TestReport) -> Outcome:
    """Unpack a report, with whatever `pytest_runtest_makereport` attached to it."""
    test = getattr(report, "qrhdl_test", "")
    _, _, name = report.nodeid.rpartition("::")
    if isinstance(report.longrepr, tuple):
        # A skipped test has its file, its line and the reason.
        _, _, detail = report.longrepr
    else:
        detail = report.longreprtext
    outcome = Outcome(test, name, report.outcome, report.duration, detail)

    record = getattr(report, "qrhdl_evidence", None)
    if record:
        outcome.evidence = Evidence.from_plain(record)
    failure = getattr(report, "qrhdl_failure", None)
    if failure:
        outcome.failure = Failure(**failure)
    return outcome


class Collector:
    """Gathers the reports of all workers into `summary`. It runs on the controller only."""

    def __init__(self, selection: Selection) -> None:
        self.summary = Summary(selection)
        self._holes: dict[str, list[str]] = {}

    @pytest.hookimpl(tryfirst=True)
    def pytest_runtest_logreport(self, report: pytest.TestReport) -> None:
        """Note a test's outcome, and save the files of its failure."""
        if report.passed and report.when != "call":
            return
        outcome = _outcome(report)
        why_unsaved = outcome.failure.save() if outcome.failure else ""
        if why_unsaved:
            outcome.detail += why_unsaved
            report.longrepr = outcome.detail
        self.summary.outcomes.append(outcome)

    def pytest_sessionfinish(self, session: pytest.Session) -> None:
        """Fail the session if the coverage has holes."""
        # Under plain pytest, -k or a missing simulator may have left out cases that coverage depends on.
        if self._has_run_every_fast_case():
            self._holes = self.summary.failing_holes
        if self._holes:
            session.exitstatus = pytest.ExitCode.TESTS_FAILED

    def _has_run_every_fast_case(self) -> bool:
        records = [outcome.evidence for outcome in self.summary.outcomes if outcome.evidence]
        ran = [record for record in records if record.jobs and record.simulator == FAST]
        if not ran:
            return False
        wanted = [case for case in self.summary.selection.cases() if case.simulator == FAST]
        return len(ran) >= len(wanted)

    def pytest_terminal_summary(self, terminalreporter: Any) -> None:
        """Print the holes that failed the session."""
        for core, holes in self._holes.items():
            terminalreporter.write_line(f"FAILED coverage of {core} has holes: {'; '.join(holes)}", red=True)

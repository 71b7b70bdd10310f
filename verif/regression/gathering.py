"""Gathers the `qrhdl.check` calls of a user's own pytest run, from all its workers, into one report."""

from collections.abc import Generator
from dataclasses import replace
from pathlib import Path
from typing import Any

import pytest

from qrhdl.models.errors import InputError
from qrhdl.verif.regression import own
from qrhdl.verif.regression.report import prepare_folder, write_report
from qrhdl.verif.regression.selection import CHECKS, Selection
from qrhdl.verif.regression.summary import Outcome, Summary


def start(config: pytest.Config, folder: Path) -> None:
    """Record the checks of this process. The controller also writes the report into `folder` at the end."""
    recorder = _Recorder()
    own.listeners.append(recorder.note)
    config.add_cleanup(lambda: own.listeners.remove(recorder.note))
    config.pluginmanager.register(recorder, "qrhdl-recorder")

    is_worker = hasattr(config, "workerinput")
    if is_worker:
        return
    try:
        prepare_folder(folder)
    except InputError as error:
        raise pytest.UsageError(str(error)) from None
    config.pluginmanager.register(_Reporter(folder), "qrhdl-reporter")


class _Recorder:
    """Attaches each check to the report of the test that made it, which xdist sends home."""

    def __init__(self) -> None:
        self._pending: list[Outcome] = []

    def note(self, outcome: Outcome) -> None:
        """Keep a check's outcome until its test reports."""
        self._pending.append(outcome)

    @pytest.hookimpl(wrapper=True)
    def pytest_runtest_makereport(self) -> Generator[None, Any, Any]:
        """Attach the checks of a test's set-up, call or tear-down, as plain data."""
        report = yield
        if self._pending:
            report.qrhdl_checks = [outcome.as_plain() for outcome in self._pending]
            self._pending = []
        return report


class _Reporter:
    """Merges the checks of all workers, and writes the page. It leaves the run's exit status alone."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self._outcomes: list[Outcome] = []
        self._closing_line = ""

    def pytest_runtest_logreport(self, report: pytest.TestReport) -> None:
        """Note the checks of one test."""
        for plain in getattr(report, "qrhdl_checks", ()):
            outcome = Outcome.from_plain(plain)
            # A test may plant a fault, and pass because the check finds it.
            is_expected = outcome.status == "failed" and not report.failed
            status = "expected" if is_expected else outcome.status
            self._outcomes.append(replace(outcome, name=f"{report.nodeid}: {outcome.name}", status=status))

    def pytest_sessionfinish(self) -> None:
        """Write the report."""
        outcomes = sorted(self._outcomes, key=lambda outcome: outcome.name)
        records = [outcome.evidence for outcome in outcomes if outcome.evidence]
        cores = sorted({record.core for record in records})
        # The page has room for one tolerance, and every job that was judged is within the loosest.
        tolerance = max((record.tolerance for record in records if record.tolerance), default=None)
        summary = Summary(Selection(cores, CHECKS, terms={"tolerance": tolerance}), outcomes)
        try:
            page = write_report(summary, self._folder)
        except (OSError, InputError) as error:
            self._closing_line = f"qrhdl: the report was not written: {error}"
            return

        hole_count = sum(len(summary.bin_holes(core)) for core in cores)
        totals = f"{summary.jobs:,} jobs in {len(outcomes)} check(s), {hole_count} hole(s) in your bins"
        self._closing_line = f"qrhdl: {totals}; see {page}"

    def pytest_terminal_summary(self, terminalreporter: Any) -> None:
        """Say what was checked, and where the report is."""
        terminalreporter.write_line(self._closing_line)

"""Runs the packaged pytest suite for `qrhdl verify`, apart from any pytest settings or plug-ins of the user's."""

import hashlib
import json
import os
from collections.abc import Generator, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import asdict
from pathlib import Path

import pytest

from qrhdl.models.errors import ToolError
from qrhdl.verif.regression.report import prepare_folder
from qrhdl.verif.regression.selection import PROOF, Selection
from qrhdl.verif.regression.summary import Summary

SUITE = "qrhdl.verif.tests.cores"
PROOFS = "qrhdl.verif.tests.proofs"
PLUGIN = "qrhdl.verif.regression.plugin"
_FIXTURES = "qrhdl.verif.tests.conftest"


def run(selection: Selection, workers: int, gateways: Sequence[str], report: Path | None) -> Summary:
    """Run the selection's tests, on local `workers` and through xdist `gateways`, and give their summary.

    With `report`, that folder is made and gets junit.xml.
    """
    arguments = _suite_arguments(selection) + _worker_arguments(workers, gateways)
    if report:
        prepare_folder(report, [Path(name) for name in selection.hdl])
        arguments += _junit_arguments(selection, report)
    hdl_digests = [hashlib.sha256(Path(name).read_bytes()).hexdigest() for name in selection.hdl]

    ending = _SessionEnding()
    with _own_environment():
        status = pytest.main(arguments, plugins=[ending])

    if ending.is_interrupted:
        raise KeyboardInterrupt
    if ending.worker_error:
        raise ToolError(ending.worker_error)
    summary = ending.summary
    if summary is None or status not in (pytest.ExitCode.OK, pytest.ExitCode.TESTS_FAILED):
        cause = pytest.ExitCode(status).name.lower()
        raise ToolError(f"the regression did not finish ({cause}); see the lines above")

    summary.hdl_digests = hdl_digests
    summary.fail_what_is_unchecked()
    return summary


def _suite_arguments(selection: Selection) -> list[str]:
    """Each option is one word, because xdist would rewrite a word that names a local path for remote workers."""
    no_user_settings = [f"-c{os.devnull}", "--noconftest"]
    plugins = ["-pxdist", f"-p{PLUGIN}", f"-p{_FIXTURES}", "-pno:cacheprovider"]
    brief_output = ["-q", "--tb=short", "--no-header", "-rfEs"]
    suite = PROOFS if selection.profile == PROOF else SUITE
    tests = [f"--qrhdl={json.dumps(asdict(selection))}", "--pyargs", suite]
    return [*no_user_settings, *plugins, "--import-mode=importlib", *brief_output, *tests]


def _worker_arguments(workers: int, gateways: Sequence[str]) -> list[str]:
    # A lone local worker would gain nothing over this process.
    if workers <= 1 and not gateways:
        return []
    local_gateways = ["popen"] * workers
    transports = [f"--tx={gateway}" for gateway in (*gateways, *local_gateways)]
    return ["--dist=load", "--maxschedchunk=1", *transports]


def _junit_arguments(selection: Selection, report: Path) -> list[str]:
    arguments = [f"--junitxml={report / 'junit.xml'}"]
    if selection.hdl:
        names = ", ".join(Path(name).name for name in selection.hdl)
        arguments.append(f"-ojunit_suite_name=qrhdl on {names}")
    return arguments


@contextmanager
def _own_environment() -> Iterator[None]:
    """Keep pytest from taking options and plug-ins from the environment, and from every installed package.

    Also keep a worker from taking the standard library's modules from the current folder.
    """
    ours = {"PYTEST_DISABLE_PLUGIN_AUTOLOAD": "1", "PYTHONSAFEPATH": "1"}
    theirs = {name: value for name, value in os.environ.items() if name.startswith("PYTEST_") or name in ours}
    for name in theirs:
        del os.environ[name]
    os.environ.update(ours)
    try:
        yield
    finally:
        for name in ours:
            del os.environ[name]
        os.environ.update(theirs)


class _SessionEnding:
    """A plug-in that keeps how the session ended, as `pytest.main` gives only a status."""

    summary: Summary | None = None
    is_interrupted = False
    worker_error = ""

    @pytest.hookimpl(wrapper=True)
    def pytest_sessionstart(self) -> Generator[None, None, None]:
        """Turn a gateway that does not start into a message, in place of pytest's traceback."""
        try:
            return (yield)
        except Exception as error:
            self.worker_error = f"cannot start a worker: {error!r}; give --tx a gateway that works, such as ssh=host"
            pytest.exit("no workers")

    def pytest_keyboard_interrupt(self, excinfo: pytest.ExceptionInfo[BaseException]) -> None:
        """Note a real Ctrl-C. pytest also comes here with exceptions of its own."""
        self.is_interrupted = excinfo.type is KeyboardInterrupt

    def pytest_sessionfinish(self, session: pytest.Session) -> None:
        """Take the summary from the regression's plug-in."""
        collector = session.config.pluginmanager.get_plugin("qrhdl-collector")
        if collector is not None:
            self.summary = collector.summary

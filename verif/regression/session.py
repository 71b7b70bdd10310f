"""Runs the packaged pytest suite for `qrhdl verify`, apart from any pytest settings or plug-ins of the user's."""

import hashlib
import json
import os
from collections.abc import Generator, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import asdict
from pathlib import Path

import pytest

from qrhdl.models.errors import InputError, ToolError
from qrhdl.verif.regression.cases import PROOF, Selection
from qrhdl.verif.regression.summary import Summary

SUITE = "qrhdl.verif.tests.cores"
PROOFS = "qrhdl.verif.tests.proofs"
PLUGIN = "qrhdl.verif.regression.plugin"
_FIXTURES = "qrhdl.verif.tests.conftest"


@contextmanager
def _own_environment() -> Iterator[None]:
    """pytest takes options and plug-ins from the environment, and from every installed package.

    A worker would also take the standard library's modules from the current folder.
    """
    ours = {"PYTEST_DISABLE_PLUGIN_AUTOLOAD": "1", "PYTHONSAFEPATH": "1"}
    theirs = {name: os.environ.pop(name) for name in list(os.environ) if name.startswith("PYTEST_") or name in ours}
    os.environ.update(ours)
    try:
        yield
    finally:
        for name in ours:
            del os.environ[name]
        os.environ.update(theirs)


class _Catcher:
    summary: Summary | None = None
    is_interrupted = False
    refusal = ""

    @pytest.hookimpl(wrapper=True)
    def pytest_sessionstart(self) -> Generator[None, None, None]:
        try:
            return (yield)
        except Exception as error:
            self.refusal = f"cannot start a worker: {error!r}; give --tx a gateway that works, such as ssh=host"
            pytest.exit("no workers")

    def pytest_keyboard_interrupt(self, excinfo: pytest.ExceptionInfo[BaseException]) -> None:
        # pytest ends a session with subclasses of its own.
        self.is_interrupted = excinfo.type is KeyboardInterrupt

    def pytest_sessionfinish(self, session: pytest.Session) -> None:
        self.summary = session.config.pluginmanager.get_plugin("qrhdl-collector").summary  # type: ignore[union-attr]


def run(selection: Selection, workers: int, gateways: Sequence[str], report: Path | None) -> Summary:
    # Each option is one word, because xdist would rewrite a word that names a local path for remote workers.
    arguments = [
        f"-c{os.devnull}", "--noconftest", "-pxdist", f"-p{PLUGIN}", f"-p{_FIXTURES}", "-pno:cacheprovider",
        "--import-mode=importlib", "-q", "--tb=short", "--no-header", "-rfEs",
        f"--qrhdl={json.dumps(asdict(selection))}", "--pyargs", PROOFS if selection.profile == PROOF else SUITE,
    ]  # fmt: skip
    specs = [*gateways, *["popen"] * (workers if workers > 1 or gateways else 0)]
    if specs:
        arguments += ["--dist=load", "--maxschedchunk=1", *(f"--tx={spec}" for spec in specs)]
    if report:
        try:
            report.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise InputError(f"cannot make the report folder {report}: {error.strerror}") from error
        arguments.append(f"--junitxml={report / 'junit.xml'}")
        if selection.hdl:
            arguments.append(f"-ojunit_suite_name=qrhdl on {Path(selection.hdl).name}")

    catcher = _Catcher()
    digest = selection.hdl and hashlib.sha256(Path(selection.hdl).read_bytes()).hexdigest()
    with _own_environment():
        status = pytest.main(arguments, plugins=[catcher])
    if catcher.is_interrupted:
        raise KeyboardInterrupt
    if catcher.refusal:
        raise ToolError(catcher.refusal)
    if catcher.summary is None or status not in (pytest.ExitCode.OK, pytest.ExitCode.TESTS_FAILED):
        raise ToolError(f"the regression did not finish ({pytest.ExitCode(status).name.lower()}); see the lines above")
    catcher.summary.hdl_digest = digest
    catcher.summary.fail_what_is_unchecked()
    return catcher.summary

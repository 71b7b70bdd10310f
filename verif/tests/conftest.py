import json
import os
from pathlib import Path
from types import SimpleNamespace

import pytest
from hypothesis import settings

from qrhdl.scripts.cli import run
from qrhdl.verif.regression.session import PLUGIN
from qrhdl.verif.sim import SIMULATORS
from qrhdl.verif.tools.processes import MissingToolError

settings.register_profile("qrhdl", derandomize=True, deadline=None, database=None, max_examples=100)
settings.load_profile("qrhdl")


def pytest_configure(config):
    if not config.pluginmanager.has_plugin(PLUGIN):
        config.pluginmanager.import_plugin(PLUGIN)


@pytest.fixture(scope="session")
def public_data():
    """The folder of other people's measurements, which is not part of the project."""
    folder = Path(os.environ.get("QRHDL_DATA", Path(__file__).resolve().parents[3] / "shared" / "data"))
    if not folder.is_dir():
        pytest.skip("the public data is absent; set QRHDL_DATA to its folder")
    return folder


@pytest.fixture(scope="session")
def need():
    """need(check) skips where the check finds a tool missing, except in CI, where that is a failure."""

    def require(check):
        try:
            (SIMULATORS[check].require if isinstance(check, str) else check)()
        except MissingToolError as missing:
            (pytest.fail if os.environ.get("CI") else pytest.skip)(str(missing))

    return require


@pytest.fixture(params=list(SIMULATORS))
def simulator(request, need):
    need(request.param)
    return request.param


@pytest.fixture
def cli(tmp_path, monkeypatch, capsys):
    """Runs a command in an empty folder."""
    monkeypatch.chdir(tmp_path)

    def call(*words):
        status = run([str(word) for word in words])
        out, err = capsys.readouterr()
        return SimpleNamespace(status=status, out=out, err=err, json=json.loads(out) if "--json" in words else None)

    return call


@pytest.fixture(scope="session")
def checkout():
    root = Path(__file__).resolve().parents[2]
    if not (root / "setup.cfg").is_file():
        pytest.skip("this test needs the checkout")
    return root

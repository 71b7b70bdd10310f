import json
import os
import shutil
import subprocess
import sys
from pathlib import Path
from types import SimpleNamespace

import pytest
from hypothesis import settings

from qrhdl.scripts.cli import run
from qrhdl.verif.regression.session import PLUGIN
from qrhdl.verif.sim import SIMULATORS
from qrhdl.verif.tools.processes import MissingToolError

PIP = [sys.executable, "-m", "pip", "--quiet"]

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


@pytest.fixture(scope="session")
def wheel(checkout, tmp_path_factory):
    """The wheel. Beside it is `source`, the copy of the checkout from which it was built."""
    folder = tmp_path_factory.mktemp("wheel")
    source = folder / "source"
    for name in ("api", "models", "rtl", "waves", "verif", "scripts"):
        shutil.copytree(checkout / name, source / name, ignore=shutil.ignore_patterns("__pycache__", "out", ".*"))
    for name in ("setup.cfg", "pyproject.toml", "README.md"):
        shutil.copy(checkout / name, source)
    subprocess.run([*PIP, "wheel", "--no-deps", "--wheel-dir", folder, source], check=True)
    (built,) = folder.glob("*.whl")
    return built


@pytest.fixture(scope="session")
def installed(wheel):
    """A folder for PYTHONPATH, into which the wheel is installed."""
    site = wheel.parent / "site"
    subprocess.run([*PIP, "install", "--no-deps", "--no-compile", "--target", site, wheel], check=True)
    return site

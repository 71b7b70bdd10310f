import shutil
import subprocess
import sys

import pytest

PIP = [sys.executable, "-m", "pip", "--quiet"]


@pytest.fixture
def in_a_folder(tmp_path, monkeypatch):
    """Runs the test in an empty folder, where a failure may leave its files."""
    monkeypatch.chdir(tmp_path)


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

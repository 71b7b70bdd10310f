"""A copy of the whole package, for tests that edit its source."""

import os
import shutil
import subprocess
import sys

import qrhdl
from qrhdl import models, rtl, scripts, verif, waves


def copied_package(folder):
    """Copy the package to site/qrhdl in the folder, and give that path."""
    root = folder / "site" / "qrhdl"
    skipped = shutil.ignore_patterns("out", ".*")
    shutil.copytree(qrhdl.__path__[0], root, ignore=skipped)
    for part in (models, rtl, scripts, verif, waves):
        shutil.copytree(part.__path__[0], root / part.__name__.split(".")[1], ignore=skipped, dirs_exist_ok=True)
    return root


def run_copy(root, *words, status=0):
    """Run a command of the copy, in the folder that it was copied into. Give what it printed."""
    environment = {**os.environ, "PYTHONPATH": str(root.parent)}
    command = [sys.executable, "-m", "qrhdl", *words]
    done = subprocess.run(command, cwd=root.parents[1], env=environment, capture_output=True, text=True)
    assert done.returncode == status, done.stdout + done.stderr
    return done.stdout + done.stderr

import json
import shutil
import subprocess

import pytest

from qrhdl.rtl.cores import make_core
from qrhdl.scripts import cli
from qrhdl.verif.cores import describe

SIMULATOR = {"verilog": "icarus", "vhdl": "ghdl"}


@pytest.fixture(params=["verilog", "vhdl"])
def language(request, need):
    need(SIMULATOR[request.param])
    return request.param


@pytest.fixture(scope="session")
def smallest():
    return lambda name: make_core(name, describe(name).builds[0])


@pytest.fixture
def export(tmp_path, capsys, smallest):
    """Run the command into tmp_path, by default on the quickest core. Gives the exit status and the JSON."""

    def run(*arguments, core=None, language="verilog", folder=tmp_path):
        words = core or smallest("vectorer").arguments
        status = cli.run(["export", *words, "--lang", language, "-o", str(folder), "--json", *map(str, arguments)])
        return status, json.loads(capsys.readouterr().out)

    return run


@pytest.fixture
def shell(tmp_path):
    """Run a tool in tmp_path. Gives the exit status and all that it printed."""

    def run(*command):
        if not shutil.which(command[0]):
            pytest.skip(f"{command[0]} is not installed")
        done = subprocess.run(command, cwd=tmp_path, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True)
        return done.returncode, done.stdout

    return run

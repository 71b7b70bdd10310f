import ctypes
import json
import shutil
import subprocess

import pytest

import qrhdl
from qrhdl.rtl.cores import make_core
from qrhdl.scripts import cli
from qrhdl.verif.cores import describe
from qrhdl.verif.tools import processes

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


@pytest.fixture
def compiled(need, shell, tmp_path):
    """The header's functions, built as strict C99 after a check as C++."""

    def build(core):
        need(lambda: processes.find("g++"))
        qrhdl.export(core, tmp_path, name="my")
        strict = ["-Wall", "-Wextra", "-Wconversion", "-pedantic", "-Werror"]
        (tmp_path / "user.c").write_text('#include "my_verilog.h"\n')
        assert shell("g++", *strict, "-fsyntax-only", "-xc++", "user.c") == (0, "")
        assert shell("g++", *strict, "-fsyntax-only", "-xc", "-std=c99", "user.c") == (0, "")
        assert shell("g++", "-xc", "-Dstatic=", "-Dinline=", "-shared", "-fPIC", "user.c", "-o", "my.so") == (0, "")
        return ctypes.CDLL(str(tmp_path / "my.so"))

    return build

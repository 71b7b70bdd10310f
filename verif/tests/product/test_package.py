"""The wheel, and the manual's examples."""

import os
import re
import shlex
import shutil
import subprocess
import sys
import zipfile
from fnmatch import filter as matching
from pathlib import Path

import pytest

from qrhdl.rtl.compiler.hdl.headings import headings
from qrhdl.rtl.cores import CORES, make_core

FOLDERS = {"api": "qrhdl", **{name: f"qrhdl/{name}" for name in ("models", "rtl", "waves", "verif", "scripts")}}
SHELL_SCRIPTS = {"run", "test", "lint", "environment.sh"}


@pytest.mark.slow
def test_the_wheel_is_whole_and_runs_the_main_job_outside_the_checkout(checkout, tmp_path):
    source = tmp_path / "source"
    wanted = set()
    for folder, package in FOLDERS.items():
        shutil.copytree(checkout / folder, source / folder, ignore=shutil.ignore_patterns("__pycache__", "out", ".*"))
        files = [path for path in (source / folder).rglob("*") if path.is_file() and path.name not in SHELL_SCRIPTS]
        wanted |= {f"{package}/{path.relative_to(source / folder)}" for path in files}
    for name in ("setup.cfg", "pyproject.toml", "README.md"):
        shutil.copy(checkout / name, source)
    pip = [sys.executable, "-m", "pip", "--quiet"]
    subprocess.run([*pip, "wheel", "--no-deps", "--wheel-dir", tmp_path, source], check=True)
    (wheel,) = tmp_path.glob("*.whl")
    assert {name for name in zipfile.ZipFile(wheel).namelist() if ".dist-info" not in name} == wanted

    subprocess.run([*pip, "install", "--no-deps", "--no-compile", "--target", tmp_path / "site", wheel], check=True)
    script = "import sys, qrhdl.scripts.cli as cli; print(cli.__file__); sys.exit(cli.run(sys.argv[1:]))"
    command = [sys.executable, "-c", script, "invert", checkout / "docs" / "examples" / "channel.csv"]
    printed = subprocess.check_output(
        command, cwd=tmp_path, env={**os.environ, "PYTHONPATH": str(tmp_path / "site")}, text=True
    )
    assert printed.startswith(str(tmp_path / "site")) and "latency 18" in printed


@pytest.mark.parametrize("page", ["tutorial", "python", "beamformer", "own-design", "bus", "mgs-fast"])
@pytest.mark.slow
def test_the_examples_of_the_manual_run(page, checkout, cli, need):
    need("icarus")
    shutil.copytree(checkout / "docs" / "examples", "docs/examples")
    blocks = re.findall(
        r"^```(python|sh)\n(.*?)^```", (checkout / "docs" / f"{page}.md").read_text(), re.DOTALL | re.MULTILINE
    )
    environment = {**os.environ, "PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"}
    # One script for the whole page, in a file, since MyHDL reads its source.
    Path("page.py").write_text("\n".join(text for language, text in blocks if language == "python"))
    commands = [
        shlex.split(line, comments=True) for language, text in blocks if language == "sh" for line in text.splitlines()
    ]
    assert blocks
    for command in [["python", "page.py"], *commands]:
        done = subprocess.run(command, env=environment, capture_output=True, text=True)
        assert done.returncode in (0, 3), f"{command}: {done.stdout}{done.stderr}"


@pytest.mark.parametrize("name", CORES)
def test_each_block_diagram_names_real_modules(name, checkout):
    cores = [make_core(name, options) for options in ([{}, {"forward": True}] if name == "givens-solve" else [{}])]
    modules = [each.name for core in cores for each in headings(core._elaborate().netlist, core.top).values()]
    diagram = re.search(r"## Blocks\n.*?```text(.*?)```", (checkout / "docs" / f"{name}.md").read_text(), re.DOTALL)[1]
    drawn = re.findall(r"\[(.*?)\]", diagram)
    assert drawn and [each for each in drawn if not matching(modules, f"{cores[0].top}_{each}")] == []


def test_the_manuals_links_lead_somewhere(checkout):
    pages = [checkout / "README.md", *(checkout / "docs").glob("*.md")]
    links = [(page, link) for page in pages for link in re.findall(r"\]\(([^)#:]+)(?:#[^)]*)?\)", page.read_text())]
    assert links and [(page.name, link) for page, link in links if not (page.parent / link).exists()] == []

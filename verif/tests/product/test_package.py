"""The wheel, and the manual: its examples, links, block diagrams and measured tables."""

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

from qrhdl.rtl.compiler import net
from qrhdl.rtl.compiler.hdl.headings import headings
from qrhdl.rtl.cores import CORES, make_core
from qrhdl.scripts.bench.pages import Pages

FOLDERS = {"api": "qrhdl", **{name: f"qrhdl/{name}" for name in ("models", "rtl", "waves", "verif", "scripts")}}
SHELL_SCRIPTS = {"run", "test", "lint", "environment.sh"}

# An installed package has no manual, and the `checkout` fixture then skips these tests.
DOCS = Path(__file__).resolve().parents[3] / "docs"
EXAMPLE = re.compile(r"^```(python|sh)\n(.*?)^```", re.DOTALL | re.MULTILINE)
FENCED = re.compile(r"^```.*?^```", re.DOTALL | re.MULTILINE)
PAGES_WITH_EXAMPLES = sorted(
    str(page.relative_to(DOCS)) for page in DOCS.rglob("*.md") if EXAMPLE.search(page.read_text(encoding="utf-8"))
)
CORE_PAGE_PARTS = [
    "What it does", "Parameters", "Ports", "Timing", "Scaling", "Flags", "How it works", "Accuracy and cost", "Sources",
]  # fmt: skip
# The builds that a core's page draws, beside the default one.
OTHER_DRAWN_BUILDS = {"givens-solve": [{"forward": True}], "mgs-inverse": [{"schedule": "fast"}]}


@pytest.mark.slow
def test_the_wheel_is_whole_and_runs_the_main_job_outside_the_checkout(checkout, wheel, installed, tmp_path):
    source = wheel.parent / "source"
    wanted = set()
    for folder, package in FOLDERS.items():
        files = [path for path in (source / folder).rglob("*") if path.is_file() and path.name not in SHELL_SCRIPTS]
        wanted |= {f"{package}/{path.relative_to(source / folder)}" for path in files}
    assert {name for name in zipfile.ZipFile(wheel).namelist() if ".dist-info" not in name} == wanted

    script = "import sys, qrhdl.scripts.cli as cli; print(cli.__file__); sys.exit(cli.run(sys.argv[1:]))"
    command = [sys.executable, "-c", script, "invert", checkout / "docs" / "examples" / "channel.csv"]
    printed = subprocess.check_output(
        command, cwd=tmp_path, env={**os.environ, "PYTHONPATH": str(installed)}, text=True
    )
    assert printed.startswith(str(installed)) and "latency 18" in printed


@pytest.fixture
def manual(checkout):
    """The text of each page, by its path."""
    pages = [checkout / "README.md", *(checkout / "docs").rglob("*.md")]
    return {page: page.read_text(encoding="utf-8") for page in pages}


def anchors_of(text):
    """The anchor that GitHub gives each heading."""
    titles = re.findall(r"^#+ (.*)", FENCED.sub("", text), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", title.lower()).replace(" ", "-") for title in titles}


def links_of(page, text):
    """The file and the anchor of each link within the checkout."""
    for link in re.findall(r"\]\(([^):]+)\)", FENCED.sub("", text)):
        path, _, anchor = link.partition("#")
        target = (page.parent / path).resolve() if path else page
        yield target, anchor


@pytest.mark.parametrize("page", PAGES_WITH_EXAMPLES)
@pytest.mark.slow
def test_the_examples_of_the_manual_run(page, checkout, manual, cli, need):
    need("icarus")
    shutil.copytree(checkout / "docs" / "examples", "docs/examples")
    blocks = EXAMPLE.findall(manual[checkout / "docs" / page])

    # One script for the whole page, in a file, since MyHDL reads its source. It runs before the page's commands.
    script = "\n".join(text for language, text in blocks if language == "python")
    Path("page.py").write_text(script, encoding="utf-8")
    shell = "".join(text for language, text in blocks if language == "sh")
    commands = [shlex.split(line, comments=True) for line in shell.replace("\\\n", "").splitlines()]

    environment = {**os.environ, "PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"}
    for command in [["python", "page.py"], *commands]:
        done = subprocess.run(command, env=environment, capture_output=True, text=True)
        assert done.returncode in (0, 3), f"{command}: {done.stdout}{done.stderr}"


@pytest.mark.parametrize("name", CORES)
def test_each_cores_page_has_the_same_parts(name, checkout, manual):
    page = manual[checkout / "docs" / "cores" / f"{name}.md"]
    assert re.findall(r"^## (.*)", page, re.MULTILINE) == CORE_PAGE_PARTS


@pytest.mark.parametrize("name", CORES)
def test_each_block_diagram_names_real_modules(name, checkout, manual):
    cores = [make_core(name, options) for options in [{}, *OTHER_DRAWN_BUILDS.get(name, [])]]
    modules = [each.name for core in cores for each in headings(core._elaborate().netlist, core.top).values()]
    diagrams = re.findall(r"```text(.*?)```", manual[checkout / "docs" / "cores" / f"{name}.md"], re.DOTALL)
    drawn = re.findall(r"\[(.*?)\]", "".join(diagrams))
    assert drawn
    assert [each for each in drawn if not matching(modules, f"{cores[0].top}_{each}")] == []


def test_the_manuals_links_lead_to_files_and_headings(manual):
    links = [(page, target, anchor) for page, text in manual.items() for target, anchor in links_of(page, text)]
    to_headings = [(page, target, anchor) for page, target, anchor in links if anchor]
    assert to_headings
    assert [(page.name, target) for page, target, _ in links if not target.exists()] == []
    assert [
        (page.name, anchor) for page, target, anchor in to_headings if anchor not in anchors_of(manual[target])
    ] == []


def test_the_readme_links_to_every_page(checkout, manual):
    readme = checkout / "README.md"
    linked = {target for target, _ in links_of(readme, manual[readme])}
    assert set(manual) - linked == {readme}


def test_the_paths_that_the_manual_cites_exist(checkout, manual):
    """A path with capitals stands for many, and waves/out is made by a failure."""
    folders = "|".join([*FOLDERS, "docs"])
    cited = set(re.findall(rf"`((?:{folders})/[a-z0-9_./-]*)`", "".join(manual.values())))
    assert cited
    assert [path for path in cited if not (checkout / path).exists() and not path.startswith("waves/out")] == []


def test_the_formula_reference_has_every_name(checkout, manual):
    prose = FENCED.sub("", manual[checkout / "docs" / "developers" / "formulas.md"])
    documented = set(re.findall(r"\w+", " ".join(re.findall(r"`(.*?)`", prose))))
    members = {name for kind in (net.Value, net.Bit, net.Wire, net.Memory) for name in vars(kind)}
    public = {name for name in {*net.__all__, *members} if not name.startswith("_")}
    assert public - documented == set()


def test_the_benchmarks_find_each_of_their_tables_and_pictures(checkout, manual, tmp_path):
    source = "".join(path.read_text(encoding="utf-8") for path in (checkout / "scripts" / "bench").rglob("*.py"))
    tables = re.findall(r'pages\.table\(\s*"(.*?)"', source)
    marked = re.findall(r"<!-- (?!end )(\S+) -->", "".join(manual.values()))
    assert tables
    assert sorted(marked) == sorted(tables)

    docs = shutil.copytree(checkout / "docs", tmp_path / "docs")
    pages = Pages(docs, data=None)
    for name in tables:
        pages.table(name, [f"new {name}"], [])
    rewritten = "".join(page.read_text(encoding="utf-8") for page in docs.rglob("*.md"))
    assert [name for name in tables if f"| new {name} |" not in rewritten] == []

    pictures = {Pages(checkout / "docs", None).picture(name) for name in re.findall(r'\.picture\("(.*?)"', source)}
    shown = {target for page, text in manual.items() for target, _ in links_of(page, text)}
    assert pictures
    assert pictures <= shown

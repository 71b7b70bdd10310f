"""An export in C as its user meets it: the bench, the names, a shared folder, and SystemVerilog through DPI."""

import os
import re
import shlex
import shutil
import sys
from pathlib import Path

import pytest

import qrhdl
from qrhdl.verif.tools import c_library, processes

SMALL = qrhdl.Vectorer(word=12, real=True)
PACKETS = qrhdl.MgsInverse(n=2, word=12, arith="linear", bus=64)

# The model's own calls of malloc and realloc fail while `is_full`.
SHORT_OF_MEMORY = """
#include <assert.h>
#include <stdlib.h>
static int is_full;
#define malloc(size) (is_full ? NULL : malloc(size))
#define realloc(old, size) (is_full ? NULL : realloc(old, size))
#include "vectorer.c"

int main(void)
{
    uint8_t in[VECTORER_INPUT_BYTES] = {1}, out[VECTORER_OUTPUT_BYTES];
    is_full = 1;
    assert(vectorer_new() == NULL);
    vectorer_free(NULL);

    is_full = 0;
    vectorer *model = vectorer_new();
    vectorer_send(model, in, 1, 0);
    assert(vectorer_receive(model, out, NULL, NULL) == 1);

    is_full = 1;
    for (int i = 0; i < 100; i++)
        vectorer_send(model, in, 1, 0);
    for (int i = 0; i < FIRST_CAPACITY; i++)
        assert(vectorer_receive(model, out, NULL, NULL) == 1);
    assert(vectorer_receive(model, out, NULL, NULL) == -1);
    assert(vectorer_receive(model, out, NULL, NULL) == 0);

    is_full = 0;
    vectorer_send(model, in, 1, 0);
    assert(vectorer_receive(model, out, NULL, NULL) == -1);
    vectorer_reset(model);
    vectorer_send(model, in, 1, 0);
    assert(vectorer_receive(model, out, NULL, NULL) == 1);
    vectorer_free(model);
    return 0;
}
"""


@pytest.fixture
def compiles(need, shell):
    """Run the C compiler with every warning as an error."""
    need(processes.compiler)

    def run(*arguments):
        status, printed = shell(*c_library.c_compiler(), *arguments)
        assert status == 0, printed

    return run


@pytest.fixture
def verilator_on_path(need, monkeypatch):
    """Gives the name of Verilator's program, whose builds are then not optimised, to save time."""
    need("verilator")
    monkeypatch.setenv("MAKEFLAGS", "OPT_FAST=-O0 OPT_GLOBAL=-O0")
    monkeypatch.setenv("PATH", f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}")
    return "verilator-cli" if shutil.which("verilator-cli") else "verilator"


def edit(path, pattern, replacement):
    text, count = re.subn(pattern, replacement, path.read_text(), count=1)
    assert count == 1
    path.write_text(text)


def test_make_test_passes_and_finds_a_wrong_model(export, shell, tmp_path):
    status, report = export("--name", "rotor", language="c")
    assert (status, report["language"]) == (0, "c")
    assert {"rotor.c", "rotor.h", "rotor_dpi.sv", "rotor_c.md", "manifest.json"} <= set(report["files"])
    status, printed = shell("make", "lint", "test", "CFLAGS=-O0")
    assert status == 0 and "PASS: rotor" in printed

    edit(tmp_path / "rotor.c", r"(v\d+) \* (\S+);", r"\1 + \2;")
    status, printed = shell("make", "test", "CFLAGS=-O0")
    assert status != 0 and "FAIL: output beat" in printed


@pytest.mark.slow
def test_three_languages_share_a_folder_and_their_headers_a_program(need, shell, tmp_path):
    need(processes.compiler)
    written = [set(qrhdl.export(PACKETS, tmp_path, lang=lang)["files"]) for lang in ("verilog", "c", "vhdl")]
    assert (written[0] | written[2]) & written[1] == {"Makefile", "manifest.json"}
    status, planned = shell("make", "--dry-run", "test")
    assert status == 0 and set(re.findall(r"mgs_inverse_tb\.(\w+)", planned)) == {"v", "c", "vhd"}

    (tmp_path / "user.cpp").write_text(
        '#include "mgs_inverse_verilog.h"\n#include "mgs_inverse_c.h"\n#include "mgs_inverse.h"\n'
        "int main() { mgs_inverse_free(mgs_inverse_new()); return MGS_INVERSE_BEAT_BYTES - 8; }\n"
    )
    as_cpp = [*processes.compiler(), "-x", "c++", *c_library.STRICT]
    assert shell(*as_cpp, "user.cpp", "mgs_inverse.c", "-o", "user") == (0, "")
    assert shell(str(tmp_path / "user")) == (0, "")


@pytest.mark.parametrize(
    ("name", "cause"),
    [
        ("float", "a C keyword"),
        ("friend", "a C++ keyword"),
        ("qsort", "the C library"),
        ("int32_t", "the C library"),
        ("run_clock", "inside this C model"),
        ("module", "a Verilog keyword"),
    ],
)
def test_a_name_that_c_cannot_take_is_refused(name, cause, tmp_path):
    with pytest.raises(qrhdl.InputError, match=re.escape(cause)):
        qrhdl.export(SMALL, tmp_path / "out", lang="c", name=name)
    assert not (tmp_path / "out").exists()


def test_running_out_of_memory_is_reported(compiles, shell, tmp_path):
    qrhdl.export(SMALL, tmp_path, lang="c")
    (tmp_path / "short.c").write_text(SHORT_OF_MEMORY)
    compiles("short.c", "-o", "short")
    assert shell(str(tmp_path / "short")) == (0, "")


@pytest.mark.slow
def test_wide_words_have_no_undefined_behaviour(compiles, shell, tmp_path):
    qrhdl.export("givens-qr", tmp_path, lang="c", n=1, rhs=1, word=32, real=True)
    sanitizers = ["-fsanitize=undefined,address", "-fno-sanitize-recover=all"]
    # g++ must be told again that the second file is C.
    compiles(*sanitizers, "givens_qr.c", "-x", "c", "givens_qr_tb.c", "-o", "bench")
    status, printed = shell(str(tmp_path / "bench"))
    assert status == 0 and printed.startswith("PASS"), printed


@pytest.mark.slow
def test_the_dpi_example_runs_in_verilator(verilator_on_path, shell, tmp_path):
    qrhdl.export("givens-qr", tmp_path, lang="c", n=1, rhs=1, word=13)
    status, printed = shell("make", "dpi")
    assert status == 0 and "match through DPI" in printed, printed


@pytest.mark.parametrize("example", ["invert.c", "dpi_bench.sv"])
def test_the_manual_shows_each_example_as_it_is(example, checkout):
    docs = checkout / "docs"
    assert (docs / "examples" / example).read_text() in (docs / "how-to" / "c-model.md").read_text(encoding="utf-8")


@pytest.mark.slow
def test_the_manuals_dpi_bench_passes_from_an_installed_package_and_finds_a_fault(
    checkout, verilator_on_path, shell, tmp_path, installed, monkeypatch
):
    monkeypatch.setenv("PYTHONPATH", str(installed))
    assert shell(sys.executable, "-c", "import qrhdl; print(qrhdl.__file__)")[1].startswith(str(installed))
    shutil.copy(checkout / "docs" / "examples" / "dpi_bench.sv", tmp_path)

    page = (checkout / "docs" / "how-to" / "c-model.md").read_text(encoding="utf-8")
    *exports, build = map(shlex.split, re.findall(r"^\$ ((?:qrhdl|verilator) .*)", page, re.MULTILINE))
    for words in exports:
        status, printed = shell(sys.executable, "-m", *words)
        assert status == 0, printed

    def simulate():
        status, printed = shell(verilator_on_path, *build[1:])
        assert status == 0, printed
        return shell(str(tmp_path / "obj_dir" / "Vdpi_bench"))

    status, printed = simulate()
    assert status == 0 and "PASS: 1000 answers match" in printed

    # A product in the hardware becomes a sum.
    edit(tmp_path / "mgs_inverse.v", r"(assign [^;]*) \* ", r"\1 + ")
    status, printed = simulate()
    assert status != 0 and "FAIL: answer" in printed

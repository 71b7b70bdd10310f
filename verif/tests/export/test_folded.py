"""A folded core's export, which adds RAMs, shared multipliers and long tables to what the others have."""

from dataclasses import replace

import pytest

import qrhdl
from qrhdl.verif.sim.verilator import verilate
from qrhdl.verif.tests.export.equivalence import unproven
from qrhdl.verif.tools import processes
from qrhdl.verif.tools.conversion import converted

# Small, since the proof takes each RAM apart word by word.
FOLDED = qrhdl.GivensQr(n=1, rhs=2, word=12, real=True, fold=24)


def test_it_passes_its_bench_and_lint(language, export, shell, tmp_path, need):
    status, report = export(core=FOLDED.arguments, language=language)
    assert status == 0 and "--fold 24" in report["command"]
    status, printed = shell("make", "test")
    assert (status, "PASS" in printed, "warning" in printed.lower()) == (0, True, False), printed

    hdl = tmp_path / converted(FOLDED, language).name
    assert max(map(len, hdl.read_text().splitlines())) <= 200
    if language == "vhdl":
        assert shell("ghdl", "-a", "--std=93", hdl.name) == (0, "")
        status, printed = shell("make", "lint")
        assert (status, "found RAM" in printed, "warning" in printed) == (0, True, False), printed
    else:
        need("verilator")
        assert "%Warning" not in verilate(["--lint-only", "-Wall", hdl.name], tmp_path)


@pytest.mark.slow
def test_its_tidied_logic_equals_myhdls(language, need, tmp_path):
    need(lambda: processes.find("yosys"))
    raw, tidy = (converted(FOLDED, language, tidy=tidy).read_text() for tidy in (False, True))
    assert unproven(raw, tidy, language, FOLDED.top, tmp_path) == []


@pytest.mark.parametrize("fold", [1, 24])
def test_the_data_sheet_states_the_multipliers_and_memory_that_yosys_finds(fold, export, shell, tmp_path):
    core = replace(FOLDED, fold=fold)
    resources = export(core=core.arguments)[1]["resources"]
    count = sum(each["count"] for each in resources["multipliers"])
    bits = resources["memory_bits"]
    sheet = (tmp_path / "givens_qr_verilog.md").read_text()
    assert f"Multipliers: **{count}**: " in sheet and f"Memory: **{bits:,} bits**" in sheet

    script = "read_verilog givens_qr.v; hierarchy -top givens_qr; proc -norom; flatten; opt_clean; stat"
    found = dict(line.rsplit(None, 1) for line in shell("yosys", "-p", script)[1].splitlines() if line[:3] == "   ")
    assert (int(found["     $mul"]), int(found["   Number of memory bits:"])) == (count, bits)

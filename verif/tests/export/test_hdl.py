"""The exported HDL in someone else's flow."""

import re
import shlex

import pytest

from qrhdl.exporting.names import Names
from qrhdl.rtl.cores import CORES
from qrhdl.scripts import cli
from qrhdl.verif.sim.verilator import verilate

WAIVERS = ["WIDTH", "UNUSEDSIGNAL", "DECLFILENAME", "VARHIDDEN"]


@pytest.mark.parametrize("name", CORES)
def test_verilog_passes_lint_with_the_stated_waivers_only(name, export, smallest, tmp_path, need):
    """-Wall includes LATCH, and any warning is an error."""
    need("verilator")
    _, report = export(core=smallest(name).arguments)
    path = tmp_path / f"{report['top']}.v"
    assert "%Warning" not in verilate(["--lint-only", "-Wall", path.name], tmp_path)
    text = path.read_text()
    explained = re.findall(r"^// .*\.\n/\* verilator lint_off (\w+)", text, re.MULTILINE)
    assert re.findall(r"lint_off (\w+)", text) == explained == WAIVERS


def test_each_waiver_is_needed(export, smallest, tmp_path, need):
    need("verilator")
    _, report = export(core=smallest("mgs-inverse").arguments)
    path = tmp_path / f"{report['top']}.v"
    (tmp_path / "timed.v").write_text("`timescale 1ns/1ps\nmodule timed; endmodule\n")
    lint = ["--lint-only", "-Wall", "-Wno-fatal", "--top-module", report["top"], path.name, "timed.v"]
    assert "%Warning" not in verilate(lint, tmp_path)

    path.write_text(re.sub(r".*lint_off.*", "", path.read_text()))
    warnings = verilate(lint, tmp_path)
    assert [waiver for waiver in WAIVERS if f"%Warning-{waiver}" not in warnings] == []


def test_the_verilog_needs_no_implicit_nets_and_sets_only_a_timescale(export, shell, tmp_path, need):
    need("icarus")
    hdl = Names(export()[1]["top"], "verilog").hdl
    text = (tmp_path / hdl).read_text()
    assert re.findall(r"`\w+", re.sub(r"//.*", "", text)) == ["`timescale"]
    # Icarus accepts a port with no net type even where the standard does not.
    assert set(re.findall(r"^ +(?:input|output) (\w+)", text, re.MULTILINE)) == {"wire"}

    (tmp_path / "strict.v").write_text("`default_nettype none\n")
    assert shell("iverilog", "-g2001", "-o", "strict.vvp", "strict.v", hdl) == (0, "")

    (tmp_path / "implicit.v").write_text("module implicit; assign undeclared = 1; endmodule\n")
    assert shell("iverilog", "-o", "lax.vvp", hdl, "implicit.v") == (0, "")
    status, printed = shell("iverilog", "-o", "strict.vvp", "strict.v", hdl, "implicit.v")
    assert status != 0 and "undeclared" in printed


@pytest.mark.parametrize("name", CORES)
def test_vhdl_synthesises_and_is_also_vhdl_93(name, export, smallest, shell, need):
    need("ghdl")
    top = export(core=smallest(name).arguments, language="vhdl")[1]["top"]
    assert shell("ghdl", "-a", "--std=93", f"{top}.vhd") == (0, "")
    status, printed = shell("make", "--silent", "--no-print-directory", "lint")
    # GHDL notes each memory that it finds, and quotes the line with a mark below it.
    assert (status, re.sub(r".*:note: found RAM .*\n.*\n *\^\n?", "", printed)) == (0, "")


def test_two_exports_live_in_one_design(language, export, smallest, shell, tmp_path):
    """The design is the two benches side by side."""
    one = Names(export(language=language)[1]["top"], language)
    other = Names(export(core=smallest("mgs-inverse").arguments, language=language)[1]["top"], language)
    sources = [one.hdl, other.hdl, one.bench, other.bench]
    if language == "verilog":
        for names in (one, other):
            bench = tmp_path / names.bench
            bench.write_text(bench.read_text().replace("$finish(0)", "#100000 $finish(0)"))
        (tmp_path / "both.v").write_text(f"module both; {one.bench_top} a(); {other.bench_top} b(); endmodule\n")
        build = ["iverilog", "-s", "both", "-o", "both.vvp", *sources, "both.v"]
        run = ["vvp", "both.vvp"]
    else:
        (tmp_path / "both.vhd").write_text(
            "entity both is end; architecture a of both is begin "
            f"a1: entity work.{one.bench_top}; a2: entity work.{other.bench_top}; end;\n"
        )
        build = ["ghdl", "-a", "--std=08", *sources, "both.vhd"]
        run = ["ghdl", "--elab-run", "--std=08", "both"]
    assert shell(*build) == (0, "")
    status, printed = shell(*run)
    assert (status, printed.count("PASS")) == (0, 2), printed


@pytest.mark.parametrize("language", ["verilog", "vhdl"])
def test_the_header_command_gives_the_same_bytes(language, export, tmp_path, monkeypatch):
    export("--name", "Rotor2", language=language)
    hdl = Names("Rotor2", language).hdl
    first = (tmp_path / hdl).read_bytes()
    assert b"Latency: 10 clocks" in first
    assert b"signed 12/6" in first

    elsewhere = tmp_path / "elsewhere"
    elsewhere.mkdir()
    monkeypatch.chdir(elsewhere)
    monkeypatch.setenv("PYTHONHASHSEED", "5")
    monkeypatch.setenv("QRHDL_CACHE", str(tmp_path / "empty cache"))
    command = re.search(r"qrhdl (export .*)", first.decode())[1]
    assert cli.run(shlex.split(command)) == 0
    assert (elsewhere / hdl).read_bytes() == first


@pytest.mark.parametrize(
    ("top", "cause"),
    [
        *[(top, "not an identifier") for top in ("", "2x", "_a", "a_", "a__b", "a-b", "a$", "../a", "é", "a\n")],
        ("a" * 101, "at most 100"),
        ("wire", "a Verilog keyword"),
        ("logic", "a SystemVerilog keyword"),
        ("TOP", "reserved by Verilator"),
        ("Entity", "a VHDL keyword"),
        *[(top, "the VHDL needs") for top in ("Signed", "resize", "IEEE", "work")],
        *[(top, "a port") for top in ("CLK", "s_axis_tdata")],
        ("Advance", "inside this core"),
    ],
)
def test_a_bad_name_is_refused(export, tmp_path, top, cause):
    status, report = export("--name", top)
    assert status == 2
    assert cause in report["error"]
    assert not list(tmp_path.iterdir())


def test_a_name_that_the_bench_uses_works(language, export, shell):
    assert export("--name", "dut", language=language)[0] == 0
    assert shell("make", "test")[0] == 0

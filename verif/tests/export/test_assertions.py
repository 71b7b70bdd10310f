"""The exported assertions pass on a sound core, and each of them fires on the fault that it is for."""

import os
import re
import subprocess
import sys
from pathlib import Path

import pytest

import qrhdl
from qrhdl import Beamformer, MgsInverse, Vectorer
from qrhdl.verif.sim.verilator import verilate

# Both streams of these have tlast and tuser.
BUILDS = {"plain": Beamformer(n=2, word=12), "aligned": Beamformer(n=2, word=12, bus="aligned")}
LEVELS = ["reset", *(f"{side}_axis_t{part}" for side in "sm" for part in ("valid", "ready", "data", "last", "user"))]
CONCURRENT_ASSERTION = r"\w+: assert property .*?;"

# What the ports do, as the signals that are high at each clock. A signal with a ? is X.
START = ["s_valid m_valid", "reset", ""]
SOUND = [
    *["s_valid s_data m_valid m_user"] * 2,
    "s_valid s_data s_ready m_valid m_user m_ready",
    "s_last m_data",
    "s_valid m_valid",
    "reset",
    "",
]
# The rule that each of these breaks, in both builds.
FAULTS = [
    ("s_valid_stays", ["s_valid", ""]),
    ("s_idle_in_reset", ["reset s_valid", ""]),
    ("m_valid_stays", ["m_valid", ""]),
    ("m_idle_after_reset", ["reset", "m_valid m_ready"]),
    *(("s_beat_stays", ["s_valid", f"s_valid s_ready s_{part}"]) for part in ("data", "last", "user")),
    *(("m_beat_stays", ["m_valid", f"m_valid m_ready m_{part}"]) for part in ("data", "last", "user")),
]
BUS_FAULTS = [("handshakes_low_in_reset", [f"reset {signal}", ""]) for signal in ("m_valid", "s_ready")]
UNKNOWN_FAULTS = [
    *(("handshakes_known", [f"{signal}?"]) for signal in ("m_valid", "s_ready")),
    *(("m_beat_known", [f"m_valid m_ready m_{part}?"]) for part in ("data", "last", "user")),
]

PLAYER = """
`timescale 1ns/10ps
module player;
    reg clk = 0;
    reg {levels};
    integer file;
    wire rst = reset;
    wire aclk = clk;
    wire aresetn = !reset;
    reg [{top_bit}:0] line;
    {instances}
    initial begin
        file = $fopen("levels.txt", "r");
        while ($fscanf(file, "%b", line) == 1) begin
            {{{levels}}} = line;
            #5 clk = 1;
            #5 clk = 0;
        end
        $display("played");
        $finish;
    end
endmodule
"""


def write_player(folder, instances):
    """Write a bench that plays levels.txt into instances, which are given as their module's name and their ports."""
    lines = []
    for module, ports in instances.items():
        connections = ", ".join(f".{port}({port})" for port in ports)
        lines.append(f"{module} in_{module} ({connections});")
    text = PLAYER.format(levels=", ".join(LEVELS), top_bit=len(LEVELS) - 1, instances="\n".join(lines))
    (folder / "player.sv").write_text(text)


def play(folder, clocks, *command):
    """Run the player on these clocks, and give what it printed."""
    lines = []
    for clock in [*START, *clocks]:
        levels = dict.fromkeys(LEVELS, "0")
        for word in clock.split():
            signal = word.rstrip("?").replace("_", "_axis_t")
            levels[signal] = "x" if word.endswith("?") else "1"
        lines.append("".join(levels.values()))
    (folder / "levels.txt").write_text("\n".join(lines))
    printed = subprocess.run(command, cwd=folder, capture_output=True, text=True).stdout
    assert "played" in printed
    return printed


def test_each_assertion_has_a_fault_here(tmp_path):
    qrhdl.export(BUILDS["aligned"], tmp_path, name="aligned")
    rules = re.findall(r"(\w+): assert", (tmp_path / "aligned_assertions.sv").read_text())
    assert set(rules) == {rule for rule, _ in FAULTS + BUS_FAULTS + UNKNOWN_FAULTS}


@pytest.mark.slow
def test_each_rule_fires_alone_in_verilator(tmp_path, need):
    """The assertions are bound to empty modules with the cores' names, whose every port the bench drives."""
    need("verilator")
    instances = {}
    for top, core in BUILDS.items():
        ports = qrhdl.export(core, tmp_path, name=top)["ports"]
        inputs = ", ".join(f"input [{port['bits'] - 1}:0] {name}" for name, port in ports.items())
        (tmp_path / f"{top}_empty.sv").write_text(f"`timescale 1ns/10ps\nmodule {top} ({inputs});\nendmodule\n")
        instances[top] = ports
    write_player(tmp_path, instances)
    sources = sorted(path.name for path in tmp_path.glob("*.sv"))
    options = ["--binary", "--assert", "-Wno-WIDTH", "-CFLAGS", "-std=c++20"]
    # Optimising would only slow the build.
    options += ["-MAKEFLAGS", f"PYTHON3={sys.executable} OPT_FAST= OPT_GLOBAL="]
    verilate([*options, "--top-module", "player", *sources], tmp_path)

    def fired(clocks):
        printed = play(tmp_path, clocks, tmp_path / "obj_dir" / "Vplayer", "+verilator+error+limit+100")
        return set(re.findall(r"in_(\w+)\.stream_rules\.(\w+)", printed))

    assert fired(SOUND) == {("plain", "m_valid_stays")}, "only a bus may withdraw its beat as the reset starts"
    assert fired(SOUND[:4]) == set()
    for rule, clocks in FAULTS:
        assert fired(clocks) == {("plain", rule), ("aligned", rule)}
    for rule, clocks in BUS_FAULTS:
        assert fired(clocks) == {("aligned", rule)}


def test_the_rules_on_unknown_bits_fire_in_icarus(tmp_path, need, shell):
    """Verilator has no X. Icarus has, but it takes no `bind`, label or concurrent assertion, so those are cut out."""
    need("icarus")
    ports = qrhdl.export(BUILDS["plain"], tmp_path, name="plain")["ports"]
    text = (tmp_path / "plain_assertions.sv").read_text()
    module, _ = text.split("\nbind ")
    immediate = re.sub(CONCURRENT_ASSERTION, "", module, flags=re.DOTALL)
    (tmp_path / "cut.sv").write_text(re.sub(r"\w+: assert", "assert", immediate))
    write_player(tmp_path, {"plain_assertions": ports})
    status, printed = shell("iverilog", "-g2012", "-o", "player.vvp", "cut.sv", "player.sv")
    assert status == 0, printed

    def complaints(clocks):
        return set(re.findall(r"ERROR: \S+ (.*)", play(tmp_path, clocks, "vvp", "player.vvp")))

    messages = dict(re.findall(r'(\w+): assert .*?\$error\("(.*?)"', text, flags=re.DOTALL))
    assert complaints([*SOUND, "m_data? m_last? m_user?"]) == set()
    for rule, clocks in UNKNOWN_FAULTS:
        assert complaints(clocks) == {messages[rule]}


@pytest.mark.slow
def test_make_runs_them_on_the_core_and_fails_if_one_fires(tmp_path, need, shell, monkeypatch):
    need("verilator")
    monkeypatch.setenv("PATH", f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}")
    # Optimising would only slow the build.
    make = ["make", "assertions", "OPT_FAST=", "OPT_GLOBAL="]
    qrhdl.export(Vectorer(word=12, real=True), tmp_path)
    status, printed = shell(*make)
    assert (status, "PASS: " in printed, "%Warning" in printed) == (0, True, False), printed

    # The bench goes on offering a beat in its reset, which nothing but the assertions notices.
    bench = tmp_path / "vectorer_tb.v"
    bench.write_text(bench.read_text().replace("s_axis_tvalid <= 0;", "", 1))
    status, printed = shell(*make)
    assert status != 0
    assert "s_axis_tvalid is high during reset" in printed


@pytest.mark.parametrize(
    "core", [Vectorer(word=12, real=True), *BUILDS.values(), MgsInverse(n=2, arith="linear", bus=128)], ids=str
)
def test_slang_accepts_them_and_binds_them(core, tmp_path):
    slang = pytest.importorskip("pyslang")
    qrhdl.export(core, tmp_path, name="mine")
    compilation = slang.ast.Compilation()
    for name in ("mine.v", "mine_assertions.sv"):
        compilation.addSyntaxTree(slang.syntax.SyntaxTree.fromFile(str(tmp_path / name)))

    sources = compilation.sourceManager
    found = compilation.getAllDiagnostics()
    ours = [each for each in found if each.isError() or sources.getFileName(each.location).endswith(".sv")]
    assert slang.DiagnosticEngine.reportAll(sources, ours) == ""
    assert compilation.getRoot().lookupName("mine.stream_rules.m_waits") is not None


def test_vhdl_has_none(export, tmp_path):
    export(language="vhdl")
    assert list(tmp_path.glob("*.sv")) == []
    assert "assertions:" not in (tmp_path / "Makefile").read_text()

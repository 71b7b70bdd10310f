"""Memories, delay lines and nested units, in every simulator and in FPGA synthesis."""

import json
import shutil

import pytest
from myhdl import block

from qrhdl.verif.scoreboard import judge
from qrhdl.verif.sim import Design, simulate
from qrhdl.verif.tests.units.probe_cores import PROBE_CHECKS, Recorder, recording
from qrhdl.verif.tools import processes
from qrhdl.verif.tools.conversion import converted

CORE = Recorder(word=12)


def check(design, simulator):
    script = recording()
    trace = simulate(design, script, simulator)
    judge(CORE, script, trace, PROBE_CHECKS)
    assert len(trace.delivered) == len(script.beats)


def test_memories_and_delay_lines_equal_the_model(simulator):
    check(Design(CORE), simulator)


def test_they_convert_inside_a_myhdl_design_too(need, tmp_path):
    need("icarus")

    @block
    def recorder(clk, rst, s_axis, m_axis):
        return CORE.block(clk, rst, s_axis, m_axis)

    recorder(*CORE.ports()).convert("Verilog", path=tmp_path, testbench=False)
    check(Design(CORE, tmp_path / "recorder.v"), "icarus")


@pytest.mark.slow
@pytest.mark.parametrize(
    ("flow", "wanted"),
    [("synth_xilinx -flatten", ["RAMB18E1", "RAM32M", "SRL16E"]), ("synth_ecp5", ["DP16KD", "TRELLIS_DPR16X4"])],
)
def test_fpga_synthesis_infers_block_ram_distributed_ram_and_shift_registers(flow, wanted, need, tmp_path):
    need(lambda: processes.find("yosys"))
    shutil.copy(converted(Recorder(word=12, depth=1024), "verilog"), tmp_path)
    script = f"read_verilog recorder.v; {flow} -top recorder; write_json cells.json"
    processes.run([processes.find("yosys"), "-q", "-p", script], tmp_path)
    cells = json.loads((tmp_path / "cells.json").read_text())["modules"]["recorder"]["cells"].values()
    assert {cell["type"] for cell in cells} >= set(wanted)

"""Slips of integration, which a few random jobs would find only by luck."""

import re
from pathlib import Path

import numpy as np
import pytest

import qrhdl
from qrhdl.verif.checks.transcript import Mismatch
from qrhdl.verif.scoreboard import QUICK_CHECKS, judge
from qrhdl.verif.sim import Design, simulate
from qrhdl.verif.stimulus.choices import Stimulus
from qrhdl.verif.stimulus.drills import drills
from qrhdl.verif.tools.conversion import converted

CORE = qrhdl.GivensSolve(n=1, word=12, real=True, fold=4)
WATCHING = """
reg has_run = 0, in_job = 0, is_busy = 0; integer stalled = 0;
wire taken = s_axis_tvalid && s_axis_tready;
always @(posedge clk) begin
    has_run <= has_run || !rst;
    in_job <= !rst && (taken ? !s_axis_tlast : in_job);
    is_busy <= !rst && (taken && s_axis_tlast || is_busy && !(m_axis_tvalid && m_axis_tready && m_axis_tlast));
    stalled <= !rst && m_axis_tvalid && !m_axis_tready ? stalled + 1 : 0;
end
"""
# What takes the place of a port of the core.
SLIPS = {
    "no later reset": {"rst": "rst && !has_run"},
    "a job's beats need no tvalid": {"s_axis_tvalid": "s_axis_tvalid || in_job"},
    "the input is never held back": {"s_axis_tready": "1'b1"},
    "one job at a time": {"s_axis_tvalid": "s_axis_tvalid && !is_busy", "s_axis_tready": "PORT && !is_busy"},
    "a long stall repeats a beat": {"m_axis_tready": "m_axis_tready && stalled < 200"},
    "no overflow flag": {"m_axis_tuser": "PORT & 2'b01"},
}


def wrapped(changes):
    head = f"module {CORE.top} ("
    inner = converted(CORE, "verilog").read_text()
    declared = re.search(re.escape(head) + r".*?\n\);", inner, re.DOTALL)[0]
    lines = [inner.replace(head, "module inner ("), declared, WATCHING]
    connections = []
    for direction, bits, name in re.findall(r"(input|output) wire (\[\d+:0\] )?(\w+)", declared):
        if direction == "output":
            lines.append(f"wire {bits}of_{name}; assign {name} = {changes.get(name, 'PORT')};")
            lines[-1] = lines[-1].replace("PORT", f"of_{name}")
        connections.append(f".{name}({changes.get(name, name) if direction == 'input' else f'of_{name}'})")
    path = Path(f"{CORE.top}.v")
    path.write_text("\n".join([*lines, f"inner core ({', '.join(connections)});", "endmodule"]))
    return Design(CORE, path)


def drill(design):
    for script in drills(CORE, Stimulus(), 20, np.random.default_rng(1)):
        judge(CORE, script, simulate(design, script, "icarus"), QUICK_CHECKS)


@pytest.mark.slow
@pytest.mark.parametrize("slip", SLIPS)
def test_the_drills_alone_find_it(slip, need, cli):
    need("icarus")
    with pytest.raises(Mismatch, match="throughput" if slip == "one job at a time" else "at clock"):
        drill(wrapped(SLIPS[slip]))


@pytest.mark.slow
def test_a_sound_wrapper_is_drilled_and_passes(need, cli):
    need("icarus")
    assert qrhdl.check(CORE, wrapped({}).own, count=8) > 8

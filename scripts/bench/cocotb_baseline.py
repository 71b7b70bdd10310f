"""The yardstick for simulation speed: the plain cocotb bench that a user would write for `mgs-inverse`."""

import json
import time
from pathlib import Path
from typing import Any

import cocotb
from cocotb.clock import Clock
from cocotb.triggers import RisingEdge


@cocotb.test()
async def inversions(dut: Any) -> None:
    """Reads (input, expected) words from jobs.json, and leaves the time they took in seconds.txt."""
    jobs = json.loads(Path("jobs.json").read_text())
    Clock(dut.clk, 10, "ns").start()
    dut.rst.value = 1
    dut.s_axis_tvalid.value = 0
    dut.m_axis_tready.value = 1
    for _ in range(2):
        await RisingEdge(dut.clk)
    dut.rst.value = 0

    started = time.perf_counter()
    sent = 0
    received = 0
    while received < len(jobs):
        dut.s_axis_tvalid.value = int(sent < len(jobs))
        dut.s_axis_tdata.value = jobs[min(sent, len(jobs) - 1)][0]
        await RisingEdge(dut.clk)
        sent += int(dut.s_axis_tready.value)
        if dut.m_axis_tvalid.value:
            assert int(dut.m_axis_tdata.value) == jobs[received][1]
            received += 1
    Path("seconds.txt").write_text(str(time.perf_counter() - started))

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
    """Send each job as fast as the core takes it, and compare the bits of each answer.

    jobs.json holds a pair of tdata words for each job: its input and its expected answer. The time that the jobs took,
    without start-up and reset, is left in seconds.txt.
    """
    jobs = json.loads(Path("jobs.json").read_text())
    inputs, expected = zip(*jobs, strict=True)

    Clock(dut.clk, 10, "ns").start()
    dut.rst.value = 1
    dut.s_axis_tvalid.value = 0
    dut.m_axis_tready.value = 1
    for _ in range(2):
        await RisingEdge(dut.clk)
    dut.rst.value = 0

    started = time.perf_counter()
    last_job = len(jobs) - 1
    sent = 0
    received = 0
    while received < len(jobs):
        dut.s_axis_tvalid.value = int(sent < len(jobs))
        dut.s_axis_tdata.value = inputs[min(sent, last_job)]
        await RisingEdge(dut.clk)
        sent += int(dut.s_axis_tready.value)
        if dut.m_axis_tvalid.value:
            assert int(dut.m_axis_tdata.value) == expected[received]
            received += 1
    seconds = time.perf_counter() - started
    Path("seconds.txt").write_text(str(seconds))

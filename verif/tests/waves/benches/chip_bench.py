"""A cocotb bench that sends the jobs in jobs.hex."""

from pathlib import Path

import cocotb
from cocotb.clock import Clock
from cocotb.triggers import ClockCycles, RisingEdge


@cocotb.test()
async def send_jobs(chip):
    cocotb.start_soon(Clock(chip.sys_clk, 10, unit="ns").start())
    chip.aresetn.value = 0
    chip.s_axis_tvalid.value = 0
    chip.m_axis_tready.value = 1
    await ClockCycles(chip.sys_clk, 3)
    chip.aresetn.value = 1

    for job in Path("jobs.hex").read_text().split():
        chip.s_axis_tdata.value = int(job, 16)
        chip.s_axis_tvalid.value = 1
        await RisingEdge(chip.sys_clk)
        while chip.s_axis_tready.value != 1:
            await RisingEdge(chip.sys_clk)
    chip.s_axis_tvalid.value = 0
    await ClockCycles(chip.sys_clk, 30)

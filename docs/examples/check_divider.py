"""Checks the divider-based inverter against float64. Usage: python check_divider.py FILE"""

import sys

import qrhdl

PORTS = {
    "clk": "clock",
    "rst": "~rstn",
    "s_axis_tdata": "in_matrix",
    "s_axis_tvalid": "in_valid",
    "s_axis_tready": "in_ready",
    "m_axis_tdata": "out_matrix",
    "m_axis_tuser": "out_flags",
    "m_axis_tvalid": "out_valid",
    "m_axis_tready": "out_ready",
}

jobs = qrhdl.check(qrhdl.MgsInverse(n=2), hdl=sys.argv[1], port=PORTS, tolerance=1e-2)
print(jobs, "jobs checked")

"""The fast 4×4 inverters side by side: area, speed, and the error that each reaches."""

from typing import Any

import numpy as np

import qrhdl
from qrhdl.operations.accuracy import inverse_errors
from qrhdl.scripts.bench.pages import Pages
from qrhdl.synthesis import totals
from qrhdl.verif.stimulus.matrices import conditioned

# Singh, Prasad and Balsara's chip: inversions a second for each gate.
PAPER_RATE = 4.1e6 / 72e3
BUILDS: dict[str, dict[str, Any]] = {
    "--preset paper": {"preset": "paper"},
    "--preset paper --stages 3": {"preset": "paper", "stages": 3},
    "--word 16": {"word": 16},
    "--word 16 --complex": {"word": 16, "complex": True},
}
FPGA_BUILD = qrhdl.MgsInverse(schedule="fast", complex=True, arith="linear", stages=4)


def table(pages: Pages) -> None:
    rows = []
    for label, options in BUILDS.items():
        a = conditioned(np.random.default_rng(1), (2000, 4, 4), 10, is_complex="complex" in options)
        x = qrhdl.inv(a, schedule="fast", sim="model", **options)
        report = totals(x.run.core, "osu018")
        rows.append(
            [
                f"`{label}`",
                f"{report['gates']:,}",
                f"{report['mhz']:.0f}",
                report["latency_clocks"],
                f"{report['latency_ns']:.1f}",
                f"{report['jobs_per_second'] / 1e6:.3g}",
                f"{report['jobs_per_second'] / report['gates'] / PAPER_RATE:.3g}",
                f"{np.median(inverse_errors(a, x)):.2%}",
            ]
        )
    header = ["Build", "Gates", "MHz", "Latency, clocks", "ns", "Million a second", "Per gate", "Error"]
    pages.table("inverters", header, rows)


def fpga(pages: Pages) -> None:
    report = totals(FPGA_BUILD, "xc7")
    counts = [f"{report[key]:,}" for key in ("dsps", "luts", "flip_flops")]
    pages.table("inverter-fpga", ["Build", "DSP48", "LUTs", "Flip-flops"], [[f"`{FPGA_BUILD}`", *counts]])

"""The fast 4×4 inverters side by side: area, speed, and the error that each reaches."""

from typing import Any

import numpy as np

import qrhdl
from qrhdl.operations.accuracy import inverse_errors
from qrhdl.scripts.bench.columns import counts, million_jobs_a_second
from qrhdl.scripts.bench.pages import Pages
from qrhdl.synthesis import totals
from qrhdl.verif.stimulus.matrices import conditioned

# Singh, Prasad and Balsara's chip does 4.1 million inversions a second with 72,000 gates.
PAPER_RATE_PER_GATE = 4.1e6 / 72e3
BUILDS: dict[str, dict[str, Any]] = {
    "--preset paper": {"preset": "paper"},
    "--preset paper --stages 3": {"preset": "paper", "stages": 3},
    "--word 16": {"word": 16},
    "--word 16 --complex": {"word": 16, "complex": True},
}
FPGA_BUILD = qrhdl.MgsInverse(schedule="fast", complex=True, arith="linear", stages=4)
_MATRICES = 2000
_CONDITION = 10


def asic(pages: Pages) -> None:
    """Measure each build's area and speed by synthesis at 0.18 µm, and its median error by the bit-true model.

    "Per gate" is the throughput for each gate, as a multiple of that of the paper's chip.
    """
    rows = []
    for label, options in BUILDS.items():
        rng = np.random.default_rng(1)
        a = conditioned(rng, (_MATRICES, 4, 4), _CONDITION, is_complex="complex" in options)
        x = qrhdl.inv(a, schedule="fast", sim="model", **options)
        median_error = np.median(inverse_errors(a, x))

        report = totals(x.run.core, "osu018")
        rate_per_gate = report["jobs_per_second"] / report["gates"]
        row = [
            f"`{label}`",
            f"{report['gates']:,}",
            f"{report['mhz']:.0f}",
            report["latency_clocks"],
            f"{report['latency_ns']:.1f}",
            million_jobs_a_second(report),
            f"{rate_per_gate / PAPER_RATE_PER_GATE:.3g}",
            f"{median_error:.2%}",
        ]
        rows.append(row)
    header = ["Build", "Gates", "MHz", "Latency, clocks", "ns", "Million a second", "Per gate", "Error"]
    pages.table("inverters", header, rows)


def fpga(pages: Pages) -> None:
    """Measure the area of the complex inverter with multipliers, by synthesis for a 7-series FPGA."""
    report = totals(FPGA_BUILD, "xc7")
    row = [f"`{FPGA_BUILD}`", *counts(report, ("dsps", "luts", "flip_flops"))]
    pages.table("inverter-fpga", ["Build", "DSP48", "LUTs", "Flip-flops"], [row])

"""Area and speed of every core, and the questions that Singh, Prasad and Balsara leave open."""

from typing import Any

import numpy as np

import qrhdl
from qrhdl import Beamformer, GivensQr, GivensSolve, MgsInverse, MgsQr, Vectorer
from qrhdl.operations.accuracy import inverse_errors
from qrhdl.rtl.cores import Core
from qrhdl.scripts.bench.pages import Pages
from qrhdl.scripts.reporting import plots
from qrhdl.synthesis import synth, totals
from qrhdl.verif.stimulus.matrices import conditioned

ASIC_BUILDS: dict[str, Core] = {
    "mgs-inverse --preset paper": MgsInverse(preset="paper"),
    "mgs-inverse --preset paper --stages 3": MgsInverse(preset="paper", stages=3),
    "mgs-inverse --word 16": MgsInverse(word=16),
    "mgs-qr --preset paper": MgsQr(preset="paper"),
    "vectorer": Vectorer(),
    "givens-qr --n 2 --real": GivensQr(n=2, real=True),
    "givens-solve --n 2 --rhs 2 --word 16": GivensSolve(n=2, rhs=2, word=16),
    "beamformer --n 2 --word 16": Beamformer(n=2, word=16),
    "beamformer --n 2 --word 16 --no-estimate": Beamformer(n=2, word=16, estimate=False),
}
# Each with the size of its ECP5.
FPGA_BUILDS: dict[str, tuple[Core, int]] = {
    "mgs-inverse --arith linear --stages 3": (MgsInverse(arith="linear", stages=3), 25),
    "givens-solve --fold 32": (GivensSolve(fold=32), 25),
    "beamformer --n 8 --fold 32": (Beamformer(n=8, fold=32), 45),
}
_SPEED_HEADER = ["MHz", "Latency, clocks", "ns", "Million jobs a second"]


def _speed(report: dict[str, Any]) -> list[object]:
    return [
        f"{report['mhz']:.0f}",
        report["latency_clocks"],
        f"{report['latency_ns']:,.0f}",
        f"{report['jobs_per_second'] / 1e6:.3g}",
    ]


def asic(pages: Pages) -> None:
    reports = {label: synth(core, target="osu018") for label, core in ASIC_BUILDS.items()}
    rows = [[f"`{label}`", f"{report['gates']:,}", *_speed(report)] for label, report in reports.items()]
    pages.table("asic", ["Build", "Gates", *_SPEED_HEADER], rows)


def fpga(pages: Pages) -> None:
    rows = []
    for label, (core, device) in FPGA_BUILDS.items():
        report = totals(core, "ecp5", device=device)
        counts = (f"{report[key]:,}" for key in ("luts", "dsps", "flip_flops", "block_rams"))
        rows.append([f"`{label}`", device, *counts, *_speed(report)])
    pages.table("fpga", ["Build", "ECP5", "LUTs", "DSPs", "Flip-flops", "Block RAMs", *_SPEED_HEADER], rows)


def _median_error(operation: Any, n: int, *, is_complex: bool = False, **parameters: Any) -> str:
    a = conditioned(np.random.default_rng(1), (2000, n, n), 10, is_complex=is_complex)
    return f"{np.median(inverse_errors(a, operation(a, sim='model', **parameters))):.1e}"


def questions(pages: Pages) -> None:
    rows: list[list[object]] = []
    for n, word in ((2, 12), (2, 16), (2, 24), (4, 16)):
        rows.append([n, word])
        for arith in ("log", "linear"):
            report = synth(MgsInverse(n=n, word=word, arith=arith), target="osu018")
            rows[-1] += [
                f"{report['gates']:,}",
                report["period_ns"],
                _median_error(qrhdl.inv, n, word=word, arith=arith),
            ]
    pages.table(
        "log-or-linear",
        ["n", "Word", "Log: gates", "ns a clock", "error", "Linear: gates", "ns a clock", "error"],
        rows,
    )

    rows = []
    for label, core, operation in (
        ("MGS, real 4×4", MgsInverse(word=16), qrhdl.inv),
        ("Givens, complex 2×2", GivensSolve(n=2, rhs=2, word=16), qrhdl.pinv),
    ):
        report = synth(core, target="osu018")
        rows.append(
            [label, f"{report['gates']:,}", *_speed(report), _median_error(operation, 2, is_complex=True, word=16)]
        )
    pages.table("complex-or-real", ["Inverter", "Gates", *_SPEED_HEADER, "Error"], rows)

    reports = {n: synth(MgsInverse(n=n, preset="paper"), target="osu018") for n in (2, 3, 4, 6)}
    rows = [
        [n, f"{report['gates']:,}", f"{report['gates'] / n**2:,.0f}", *_speed(report)] for n, report in reports.items()
    ]
    pages.table("growth", ["n", "Gates", "per element", *_SPEED_HEADER], rows)
    figure = plots.new_figure(8, 2.8)
    for axes, key, label in zip(figure.subplots(1, 2), ("gates", "latency_ns"), ("gates", "latency, ns"), strict=True):
        axes.plot(list(reports), [report[key] for report in reports.values()], "o-")
        axes.set(xlabel="n", ylabel=label, xticks=list(reports), ylim=(0, None))
    plots.save(figure, pages.picture("growth.png"))

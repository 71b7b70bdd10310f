"""Area and speed of every core, and the questions that Singh, Prasad and Balsara leave open."""

from collections.abc import Callable
from typing import Any

import numpy as np

import qrhdl
from qrhdl import Beamformer, GivensQr, GivensSolve, MgsInverse, MgsQr, Mmse, Vectorer
from qrhdl.operations.accuracy import inverse_errors
from qrhdl.operations.results import Result
from qrhdl.rtl.compiler.timing import estimated_mhz
from qrhdl.rtl.cores import Core
from qrhdl.scripts.bench.columns import Report, counts, million_jobs_a_second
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
# Each build has the size of the ECP5 on which it is placed.
FPGA_BUILDS: dict[str, tuple[Core, int]] = {
    "mgs-inverse --schedule fast --complex --arith linear --stages 16": (
        MgsInverse(schedule="fast", complex=True, arith="linear", stages=16),
        85,
    ),
    "vectorer": (Vectorer(), 25),
    "givens-solve --fold 32 --bus 32": (GivensSolve(fold=32, bus=32), 25),
    "beamformer --n 8 --fold 32 --bus 32": (Beamformer(n=8, fold=32, bus=32), 45),
    "mmse --fold 2": (Mmse(fold=2), 85),
}
_SPEED_HEADER = ["MHz", "Latency, clocks", "ns", "Million jobs a second"]
_MATRICES = 2000
_CONDITION = 10


def _speed(report: Report) -> list[object]:
    """Give the cells under _SPEED_HEADER."""
    return [
        f"{report['mhz']:.0f}",
        report["latency_clocks"],
        f"{report['latency_ns']:,.0f}",
        million_jobs_a_second(report),
    ]


def asic(pages: Pages) -> None:
    """Measure the gates, clock rate, latency and throughput of every core, by synthesis at 0.18 µm."""
    rows = []
    for label, core in ASIC_BUILDS.items():
        report = synth(core, target="osu018")
        rows.append([f"`{label}`", f"{report['gates']:,}", *_speed(report)])
    pages.table("asic", ["Build", "Gates", *_SPEED_HEADER], rows)


def fpga(pages: Pages) -> None:
    """Place and route the builds that suit an FPGA on an ECP5, and compare each clock rate with its estimate."""
    rows = []
    for label, (core, device) in FPGA_BUILDS.items():
        report = totals(core, "ecp5", device=device)
        area = counts(report, ("luts", "dsps", "flip_flops", "block_rams"))
        rows.append([f"`{label}`", device, *area, f"{report['mhz']:.0f}", estimated_mhz(core._elaborate())])
    header = ["Build", "ECP5", "LUTs", "DSPs", "Flip-flops", "Block RAMs", "MHz", "Estimated MHz"]
    pages.table("fpga", header, rows)


def questions(pages: Pages) -> None:
    """Compare log with linear arithmetic and a complex inverse with a real one, and show how an inverter grows with n.

    Area and speed are from synthesis at 0.18 µm. Errors are from the bit-true models, on random matrices.
    """
    _log_or_linear(pages)
    _complex_or_real(pages)
    _growth(pages)


def _median_error(invert: Callable[..., Result], n: int, *, is_complex: bool = False, **options: Any) -> str:
    """Give the cell with the median relative error of `invert`. Every call of one size draws the same matrices."""
    rng = np.random.default_rng(1)
    a = conditioned(rng, (_MATRICES, n, n), _CONDITION, is_complex=is_complex)
    x = invert(a, sim="model", **options)
    errors = inverse_errors(a, x)
    return f"{np.median(errors):.1e}"


def _log_or_linear(pages: Pages) -> None:
    rows = []
    for n, word in ((2, 12), (2, 16), (2, 24), (4, 16)):
        row: list[object] = [n, word]
        for arith in ("log", "linear"):
            report = synth(MgsInverse(n=n, word=word, arith=arith), target="osu018")
            error = _median_error(qrhdl.inv, n, word=word, arith=arith)
            row += [f"{report['gates']:,}", report["period_ns"], error]
        rows.append(row)
    header = ["n", "Word", "Log: gates", "ns a clock", "error", "Linear: gates", "ns a clock", "error"]
    pages.table("log-or-linear", header, rows)


def _complex_or_real(pages: Pages) -> None:
    """Invert a complex 2×2 matrix in two ways: as a real 4×4 one, and by solving with an identity on the right."""
    rows = []
    for label, core, invert in (
        ("MGS, real 4×4", MgsInverse(word=16), qrhdl.inv),
        ("Givens, complex 2×2", GivensSolve(n=2, rhs=2, word=16), qrhdl.pinv),
    ):
        report = synth(core, target="osu018")
        error = _median_error(invert, n=2, is_complex=True, word=16)
        rows.append([label, f"{report['gates']:,}", *_speed(report), error])
    pages.table("complex-or-real", ["Inverter", "Gates", *_SPEED_HEADER, "Error"], rows)


def _growth(pages: Pages) -> None:
    sizes = [2, 3, 4, 6]
    reports = [synth(MgsInverse(n=n, preset="paper"), target="osu018") for n in sizes]
    rows = []
    for n, report in zip(sizes, reports, strict=True):
        gates_per_element = report["gates"] / n**2
        rows.append([n, f"{report['gates']:,}", f"{gates_per_element:,.0f}", *_speed(report)])
    pages.table("growth", ["n", "Gates", "per element", *_SPEED_HEADER], rows)

    figure = plots.new_figure(8, 2.8)
    area_axes, latency_axes = figure.subplots(1, 2)
    for axes, key, label in ((area_axes, "gates", "gates"), (latency_axes, "latency_ns", "latency, ns")):
        axes.plot(sizes, [report[key] for report in reports], "o-")
        axes.set(xlabel="n", ylabel=label, xticks=sizes, ylim=(0, None))
    plots.save(figure, pages.picture("growth.png"))

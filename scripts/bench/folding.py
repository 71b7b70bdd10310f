"""What folding saves, and what fits an FPGA."""

from dataclasses import replace
from typing import NamedTuple

from qrhdl import Beamformer, GivensQr, GivensSolve, MgsInverse
from qrhdl.rtl.cores import Core
from qrhdl.scripts.bench.columns import FPGA_HEADER, FPGA_RESOURCES, Report, counts, smallest_part
from qrhdl.scripts.bench.pages import Pages
from qrhdl.scripts.reporting import plots
from qrhdl.synthesis import totals
from qrhdl.synthesis.parts import LABELS

SWEPT = GivensQr(n=4)
UNFOLDED = 1
FOLDS = (UNFOLDED, 3, 10, 32)
_PLOTTED_RESOURCES = ("dsps", "luts", "flip_flops")


class _Target(NamedTuple):
    """A build, what it should achieve, and what it does."""

    build: str
    wanted: str
    measured: str
    is_met: bool


def _sweep() -> dict[int, Report]:
    """Synthesise SWEPT for a 7-series FPGA, and give the report of each fold."""
    return {fold: totals(replace(SWEPT, fold=fold), "xc7") for fold in FOLDS}


def resources(pages: Pages) -> None:
    """Measure how one core's area and latency change with the fold, by synthesis for a 7-series FPGA.

    The plot sets each resource beside the ideal, which is the unfolded core's count over the fold.
    """
    reports = _sweep()
    rows = []
    for fold, report in reports.items():
        rows.append([fold, *counts(report, FPGA_RESOURCES), report["latency_clocks"], smallest_part(report)])
    pages.table("folds", ["Fold", *FPGA_HEADER, "Latency, clocks", "Smallest part"], rows)

    figure = plots.new_figure(9, 2.8)
    panels = figure.subplots(1, len(_PLOTTED_RESOURCES))
    for axes, resource in zip(panels, _PLOTTED_RESOURCES, strict=True):
        measured = [reports[fold][resource] for fold in FOLDS]
        ideal = [reports[UNFOLDED][resource] / fold for fold in FOLDS]
        axes.semilogx(FOLDS, measured, "o-", label="measured")
        axes.semilogx(FOLDS, ideal, ":", label="unfolded / F")
        axes.set(xlabel="fold F", ylabel=LABELS[resource], ylim=(0, None))
        axes.set_xticks(FOLDS, map(str, FOLDS))
        axes.minorticks_off()
    figure.axes[0].legend()
    plots.save(figure, pages.picture("folds.png"))


def targets(pages: Pages) -> None:
    """Measure whether folded builds meet their targets for area and speed, by synthesising each."""
    results = [
        _dsps_near_the_ideal(spare_dsps=30),
        _within_budget("beamformer --n 8 --fold 32", Beamformer(n=8, fold=32), dsps=46, luts=10_000),
        _fits("beamformer --n 8 --fold 32 --word 24", Beamformer(n=8, fold=32, word=24), part="Artix-7 35T"),
        _fits("beamformer --n 16 --fold 128", Beamformer(n=16, fold=128), part="Artix-7 35T"),
        _routes_on_ecp5("beamformer --n 8 --fold 32", Beamformer(n=8, fold=32), device=45, mhz=100),
        _routes_on_ecp5("givens-solve --n 4 --fold 32", GivensSolve(fold=32), device=25, mhz=100),
        _keeps_pace("givens-qr --n 4 --word 16 --fold 10", GivensQr(word=16, fold=10), clocks=40),
    ]
    rows = []
    for target in results:
        verdict = "yes" if target.is_met else "**no**"
        rows.append([target.build, target.wanted, target.measured, verdict])
    pages.table("fold-targets", ["Build", "Target", "Measured", "Met"], rows)


def _dsps_near_the_ideal(spare_dsps: int) -> _Target:
    reports = _sweep()
    unfolded_dsps = reports[UNFOLDED]["dsps"]
    excesses = [(report["dsps"] - unfolded_dsps / fold, fold) for fold, report in reports.items()]
    worst_excess, worst_fold = max(excesses)
    return _Target(
        build=f"`{SWEPT.name} --n {SWEPT.n}`, the folds above",
        wanted=f"at most {spare_dsps} DSPs above unfolded / F",
        measured=f"{worst_excess:.1f} above, at fold {worst_fold}",
        is_met=worst_excess <= spare_dsps,
    )


def _within_budget(label: str, core: Core, dsps: int, luts: int) -> _Target:
    report = totals(core, "xc7")
    is_met = report["dsps"] <= dsps and report["luts"] <= luts
    return _Target(f"`{label}`", f"{dsps} DSPs and {luts:,} LUTs", _area(report), is_met)


def _fits(label: str, core: Core, part: str) -> _Target:
    report = totals(core, "xc7")
    return _Target(f"`{label}`", f"fits an {part}", _area(report), part in report["fits"])


def _routes_on_ecp5(label: str, core: Core, device: int, mhz: int) -> _Target:
    reached = totals(core, "ecp5", device=device)["mhz"]
    return _Target(f"`{label}`", f"{mhz} MHz on an ECP5-{device}, grade 6", f"{reached} MHz", reached >= mhz)


def _keeps_pace(label: str, core: Core, clocks: int) -> _Target:
    report = totals(core, "osu018")
    taken = report["clocks_per_job"]
    measured = f"{report['gates']:,} gates at 0.18 µm, {report['mhz']:.0f} MHz, a matrix in {taken} clocks"
    return _Target(f"`{label}`", f"a matrix in {clocks} clocks", measured, taken <= clocks)


def _area(report: Report) -> str:
    return ", ".join(f"{report[resource]:,} {LABELS[resource]}" for resource in FPGA_RESOURCES)


def multipliers(pages: Pages) -> None:
    """Count the inverter's multipliers in log and in linear arithmetic, from its netlist and with no synthesis."""
    sizes = (4, 8, 16)
    rows = []
    for arith in ("log", "linear"):
        row: list[object] = [f"`--arith {arith}`"]
        for n in sizes:
            netlist = MgsInverse(n=n, arith=arith)._elaborate().netlist
            row.append(len(netlist.multipliers()))
        rows.append(row)
    size_labels = [f"n = {n}" for n in sizes]
    pages.table("multipliers", ["Multipliers in `mgs-inverse`", *size_labels], rows)

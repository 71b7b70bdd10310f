"""What folding saves, and what fits an FPGA."""

from dataclasses import replace

from qrhdl import Beamformer, GivensQr, MgsInverse
from qrhdl.scripts.bench.columns import FPGA_HEADER, FPGA_RESOURCES, Report, counts, smallest_part
from qrhdl.scripts.bench.pages import Pages
from qrhdl.scripts.reporting import plots
from qrhdl.synthesis import totals
from qrhdl.synthesis.parts import LABELS

SWEPT = GivensQr(n=4)
UNFOLDED = 1
FOLDS = (UNFOLDED, 3, 10, 32)
_PLOTTED_RESOURCES = ("dsps", "luts", "flip_flops")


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
    """Measure the folded builds that the manual recommends, by synthesising each."""
    beamformers = {
        "`beamformer --n 8 --fold 32`": Beamformer(n=8, fold=32),
        "`beamformer --n 8 --fold 32 --word 24`": Beamformer(n=8, fold=32, word=24),
        "`beamformer --n 16 --fold 128`": Beamformer(n=16, fold=128),
    }
    rows = [[label, _area(totals(core, "xc7"))] for label, core in beamformers.items()]

    report = totals(GivensQr(word=16, fold=10), "osu018")
    pace = f"{report['mhz']:.0f} MHz, a matrix in {report['clocks_per_job']} clocks"
    rows.append(["`givens-qr --n 4 --word 16 --fold 10`", f"{report['gates']:,} gates at 0.18 µm, {pace}"])
    pages.table("fold-targets", ["Build", "Measured"], rows)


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

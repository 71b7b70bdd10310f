"""What folding saves, and what fits an FPGA."""

from dataclasses import replace
from typing import Any

from qrhdl import Beamformer, GivensQr, GivensSolve, MgsInverse
from qrhdl.scripts.bench.pages import Pages
from qrhdl.scripts.reporting import plots
from qrhdl.synthesis import totals
from qrhdl.synthesis.parts import LABELS

SWEPT = GivensQr(n=4)
FOLDS = (1, 3, 10, 32)
_COLUMNS = ("dsps", "luts", "flip_flops", "block_rams")
_SMALL_PART = "Artix-7 35T"
_SPARE_DSPS = 30
_MHZ = 100


def _sweep() -> dict[int, dict[str, Any]]:
    return {fold: totals(replace(SWEPT, fold=fold), "xc7") for fold in FOLDS}


def resources(pages: Pages) -> None:
    reports = _sweep()
    rows = [
        [
            fold,
            *(f"{report[key]:,}" for key in _COLUMNS),
            report["latency_clocks"],
            next(iter(report["fits"]), "none"),
        ]
        for fold, report in reports.items()
    ]
    header = ["Fold", "DSPs", "LUTs", "Flip-flops", "Block RAMs", "Latency, clocks", "Smallest part"]
    pages.table("folds", header, rows)

    figure = plots.new_figure(9, 2.8)
    for axes, key in zip(figure.subplots(1, 3), _COLUMNS, strict=False):
        axes.semilogx(FOLDS, [report[key] for report in reports.values()], "o-", label="measured")
        axes.semilogx(FOLDS, [reports[1][key] / fold for fold in FOLDS], ":", label="unfolded / F")
        axes.set(xlabel="fold F", ylabel=LABELS[key], ylim=(0, None))
        axes.set_xticks(FOLDS, map(str, FOLDS))
        axes.minorticks_off()
    figure.axes[0].legend()
    plots.save(figure, pages.picture("folds.png"))


def targets(pages: Pages) -> None:
    rows = []

    def add(build: object, target: str, measured: str, is_met: bool) -> None:
        rows.append([build, target, measured, "yes" if is_met else "**no**"])

    def area(report: dict[str, Any]) -> str:
        return ", ".join(f"{report[key]:,} {LABELS[key]}" for key in _COLUMNS)

    sweep = _sweep()
    excess, fold = max((report["dsps"] - sweep[1]["dsps"] / fold, fold) for fold, report in sweep.items())
    target = f"at most {_SPARE_DSPS} DSPs above unfolded / F"
    add(
        f"`{SWEPT.name} --n {SWEPT.n}`, the folds above",
        target,
        f"{excess:.1f} above, at fold {fold}",
        excess <= _SPARE_DSPS,
    )
    report = totals(Beamformer(n=8, fold=32), "xc7")
    is_met = report["dsps"] <= 46 and report["luts"] <= 10_000
    add("`beamformer --n 8 --fold 32`", "46 DSPs and 10,000 LUTs", area(report), is_met)

    for label, beamformer in (
        ("--n 8 --fold 32 --word 24", Beamformer(n=8, fold=32, word=24)),
        ("--n 16 --fold 128", Beamformer(n=16, fold=128)),
    ):
        report = totals(beamformer, "xc7")
        add(f"`beamformer {label}`", f"fits an {_SMALL_PART}", area(report), _SMALL_PART in report["fits"])

    for label, core, device in (
        ("beamformer --n 8 --fold 32", Beamformer(n=8, fold=32), 45),
        ("givens-solve --n 4 --fold 32", GivensSolve(fold=32), 25),
    ):
        mhz = totals(core, "ecp5", device=device)["mhz"]
        add(f"`{label}`", f"{_MHZ} MHz on an ECP5-{device}, grade 6", f"{mhz} MHz", mhz >= _MHZ)

    report = totals(GivensQr(word=16, fold=10), "osu018")
    measured = "{gates:,} gates at 0.18 µm, {mhz:.0f} MHz, a matrix in {clocks_per_job} clocks".format(**report)
    add("`givens-qr --n 4 --word 16 --fold 10`", "a matrix in 40 clocks", measured, report["clocks_per_job"] <= 40)
    pages.table("fold-targets", ["Build", "Target", "Measured", "Met"], rows)


def multipliers(pages: Pages) -> None:
    sizes = (4, 8, 16)
    rows = []
    for arith in ("log", "linear"):
        counts = [len(MgsInverse(n=n, arith=arith)._elaborate().netlist.multipliers()) for n in sizes]
        rows.append([f"`--arith {arith}`", *counts])
    pages.table("multipliers", ["Multipliers in `mgs-inverse`", *(f"n = {n}" for n in sizes)], rows)

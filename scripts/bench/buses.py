"""What a core with --bus does alone, and what its shell costs."""

import numpy as np

import qrhdl
from qrhdl import Beamformer, GivensSolve, MgsInverse
from qrhdl.models.bus.packets import SAMPLE
from qrhdl.models.formats import Array
from qrhdl.models.norms import relative_error
from qrhdl.operations.accuracy import exact_residuals
from qrhdl.rtl.cores import make_core
from qrhdl.scripts.bench.pages import Pages
from qrhdl.synthesis import totals
from qrhdl.verif.stimulus.matrices import gaussian

_FORGET = 0.99
_RADAR = Beamformer(n=8, fold=32, bus=32)


def _at_random_levels(values: Array, rng: np.random.Generator) -> Array:
    peaks = np.maximum(abs(values.real), abs(values.imag)).max(axis=(1, 2), keepdims=True)
    return np.rint(values / peaks * np.minimum(2 ** rng.uniform(6, 15, peaks.shape), SAMPLE.highest))


def accuracy(pages: Pages) -> None:
    rng = np.random.default_rng(1)
    channels = pages.public("channels/wifi_4x4.npy").astype(complex)
    a, b = (_at_random_levels(each, rng) for each in (channels, gaussian(rng, (len(channels), 4, 1), is_complex=True)))
    rows = []
    for label, results, exact in (
        ("invert", [qrhdl.inv(a, bus=bus, sim="model") for bus in (32, None)], np.linalg.inv(a)),
        ("solve", [qrhdl.solve(a, b, bus=bus, sim="model") for bus in (32, None)], np.linalg.solve(a, b)),
    ):
        rows.append([f"`{label}`"])
        for each in results:
            error = np.median(relative_error(np.asarray(each), exact))
            rows[-1] += [f"{error:.1e}", f"{np.mean(each.run.flags != 0):.2%}"]
    pages.table("bus-channels", ["Command", "`--bus 32`: median error", "flagged", "With the host", "flagged"], rows)

    x = pages.public("array/radar_8.npy")
    s = np.ones(8)
    rows = []
    exact = exact_residuals(x, s, None, _FORGET)[0]
    for label, bus, sim in (("`--fold 32 --bus 32`, in Verilator", 32, "verilator"), ("with the host", None, "model")):
        result = qrhdl.beamform(x, s, forget=_FORGET, fold=_RADAR.fold, bus=bus, sim=sim)
        error = abs(result.residual - exact)
        decibels = 20 * np.log10(np.linalg.norm(exact) / np.linalg.norm(error))
        covered = np.mean(error <= result.estimate)
        rows.append([label, f"{decibels:.0f} dB", f"{covered:.2%}", str(np.count_nonzero(result.run.flags))])
    pages.table("bus-radar", ["Beamformer", "Residual over error", "Estimate covers", "Flagged or restarted"], rows)


def cost(pages: Pages) -> None:
    rows = []
    for label, core in (
        ("mgs-inverse --arith linear --stages 3", MgsInverse(arith="linear", stages=3, bus=32)),
        ("givens-solve --fold 32", GivensSolve(fold=32, bus=32)),
        ("beamformer --n 8 --fold 32", _RADAR),
    ):
        report = totals(core, "xc7")
        plain = totals(make_core(core.name, core.parameters | {"bus": None, "m": None}), "xc7")
        counts = (
            f"{report[key]:,} ({report[key] - plain[key]:+,})" for key in ("dsps", "luts", "flip_flops", "block_rams")
        )
        rows.append([f"`{label}`", *counts, next(iter(report["fits"]), "none")])
    pages.table("bus-cost", ["With `--bus 32`", "DSPs", "LUTs", "Flip-flops", "Block RAMs", "Smallest part"], rows)

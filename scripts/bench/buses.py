"""How accurate a core with --bus is when it scales its own data, and what its shell costs."""

import numpy as np

import qrhdl
from qrhdl import Beamformer, GivensSolve, MgsInverse
from qrhdl.models.bus.packets import SAMPLE
from qrhdl.models.formats import Array
from qrhdl.models.norms import relative_error
from qrhdl.operations.accuracy import exact_residuals
from qrhdl.operations.results import Result
from qrhdl.rtl.cores import make_core
from qrhdl.scripts.bench.columns import FPGA_HEADER, FPGA_RESOURCES, smallest_part
from qrhdl.scripts.bench.pages import Pages
from qrhdl.synthesis import totals
from qrhdl.verif.stimulus.matrices import gaussian

_BUS_WIDTH = 32
_FORGET = 0.99
_RADAR_BUILD = Beamformer(n=8, fold=32, bus=_BUS_WIDTH)
_COSTED_BUILDS = {
    "mgs-inverse --arith linear --stages 3": MgsInverse(arith="linear", stages=3, bus=_BUS_WIDTH),
    "givens-solve --fold 32": GivensSolve(fold=32, bus=_BUS_WIDTH),
    "beamformer --n 8 --fold 32": _RADAR_BUILD,
}


def accuracy(pages: Pages) -> None:
    """Measure the error against float64 when the shell scales raw int16 samples, and when the host scales them.

    The inverter and the solver take measured Wi-Fi channels at random levels. The beamformer takes a radar's ADC codes.
    """
    _channels(pages)
    _radar(pages)


def _channels(pages: Pages) -> None:
    rng = np.random.default_rng(1)
    channels = pages.public("channels/wifi_4x4.npy").astype(complex)
    right_hand_sides = gaussian(rng, (len(channels), 4, 1), is_complex=True)
    a = _at_random_levels(channels, rng)
    b = _at_random_levels(right_hand_sides, rng)

    invert_row = ["`invert`"]
    solve_row = ["`solve`"]
    for bus in (_BUS_WIDTH, None):
        inverses = qrhdl.inv(a, bus=bus, sim="model")
        invert_row += _error_and_flagged(inverses, np.linalg.inv(a))
        solutions = qrhdl.solve(a, b, bus=bus, sim="model")
        solve_row += _error_and_flagged(solutions, np.linalg.solve(a, b))

    header = ["Command", "`--bus 32`: median error", "flagged", "With the host", "flagged"]
    pages.table("bus-channels", header, [invert_row, solve_row])


def _at_random_levels(stack: Array, rng: np.random.Generator) -> Array:
    """Scale each matrix so that its peak is anywhere from 2**6 to the top of int16, and round it to integers."""
    larger_parts = np.maximum(abs(stack.real), abs(stack.imag))
    peaks = larger_parts.max(axis=(1, 2), keepdims=True)
    levels = 2 ** rng.uniform(6, 15, peaks.shape)
    levels = np.minimum(levels, SAMPLE.highest)
    return np.rint(stack / peaks * levels)


def _error_and_flagged(result: Result, exact: Array) -> list[str]:
    errors = relative_error(np.asarray(result), exact)
    flagged_share = np.mean(result.run.flags != 0)
    return [f"{np.median(errors):.1e}", f"{flagged_share:.2%}"]


def _radar(pages: Pages) -> None:
    snapshots = pages.public("array/radar_8.npy")
    broadside = np.ones(_RADAR_BUILD.n)
    exact = exact_residuals(snapshots, broadside, None, _FORGET)[0]

    rows = []
    for label, bus, sim in (
        ("`--fold 32 --bus 32`, in Verilator", _BUS_WIDTH, "verilator"),
        ("with the host", None, "model"),
    ):
        result = qrhdl.beamform(snapshots, broadside, forget=_FORGET, fold=_RADAR_BUILD.fold, bus=bus, sim=sim)
        error = abs(result.residual - exact)
        decibels = 20 * np.log10(np.linalg.norm(exact) / np.linalg.norm(error))
        covered = np.mean(error <= result.estimate)
        flagged = np.count_nonzero(result.run.flags)
        rows.append([label, f"{decibels:.0f} dB", f"{covered:.2%}", flagged])
    pages.table("bus-radar", ["Beamformer", "Residual over error", "Estimate covers", "Flagged or restarted"], rows)


def cost(pages: Pages) -> None:
    """Measure what a shell adds to a core's area, by synthesising each build for a 7-series FPGA with and without."""
    rows = []
    for label, core in _COSTED_BUILDS.items():
        # Only a shell needs to know the number of rows, m.
        plain_core = make_core(core.name, core.parameters | {"bus": None, "m": None})
        with_shell = totals(core, "xc7")
        without_shell = totals(plain_core, "xc7")

        row = [f"`{label}`"]
        for resource in FPGA_RESOURCES:
            added = with_shell[resource] - without_shell[resource]
            row.append(f"{with_shell[resource]:,} ({added:+,})")
        row.append(smallest_part(with_shell))
        rows.append(row)
    pages.table("bus-cost", ["With `--bus 32`", *FPGA_HEADER, "Smallest part"], rows)

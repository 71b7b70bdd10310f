"""Accuracy on public data and on random matrices, by the bit-true models."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

import qrhdl
from qrhdl.models.formats import Array
from qrhdl.models.givens import reference as givens
from qrhdl.models.mgs import reference as gram_schmidt
from qrhdl.models.norms import orthogonality_error
from qrhdl.operations import accuracy
from qrhdl.operations.results import Result
from qrhdl.scripts.bench.columns import default_format
from qrhdl.scripts.bench.pages import Pages
from qrhdl.scripts.reporting import beam_report, plots
from qrhdl.verif.stimulus.matrices import conditioned


class _Inverter(NamedTuple):
    """One way to invert the channels. In the table, `label` follows the core's name and format."""

    label: str
    invert: Callable[..., Result]
    options: dict[str, Any]


_INVERTERS = (
    _Inverter("log", qrhdl.inv, {"word": 18, "arith": "log"}),
    _Inverter("log", qrhdl.inv, {"word": 24, "arith": "log"}),
    _Inverter("linear", qrhdl.inv, {"word": 18, "arith": "linear"}),
    _Inverter("linear", qrhdl.inv, {"word": 32, "arith": "linear"}),
    _Inverter("log, fast, complex", qrhdl.inv, {"word": 18, "arith": "log", "schedule": "fast"}),
    _Inverter("linear, fast, complex", qrhdl.inv, {"word": 18, "arith": "linear", "schedule": "fast"}),
    _Inverter("pinv", qrhdl.pinv, {"word": 18}),
    _Inverter("pinv", qrhdl.pinv, {"word": 24}),
)
_PRESET_MATRICES = 5000
_MATRICES_PER_CONDITION = 200


def tables(pages: Pages) -> None:
    """Measure the errors of inverses, factors, solutions and beams, against float64 or certified answers.

    The data are measured Wi-Fi channels, random matrices, NIST's regression problems and microphone recordings.
    """
    channels = pages.public("channels/wifi_4x4.npy")
    _inverses(pages, channels)
    _factors(pages, channels)
    _paper_preset(pages)
    _nist(pages)
    _recordings(pages)


def _inverses(pages: Pages, channels: Array) -> None:
    """Tabulate each inverter's relative error, and the share of the channels that it flags."""
    rows = []
    for inverter in _INVERTERS:
        x = inverter.invert(channels, sim="model", **inverter.options)
        errors = accuracy.inverse_errors(channels, x)
        is_flagged = x.run.flags != 0
        worst_unflagged = errors[~is_flagged].max()

        core = x.run.core
        label = f"`{core.name}` {core.format} {inverter.label}"
        rows.append([label, f"{np.median(errors):.1e}", f"{worst_unflagged:.1e}", f"{is_flagged.mean():.2%}"])
    pages.table("inverses", ["Core", "Median error", "Worst unflagged", "Flagged"], rows)


def _factors(pages: Pages, channels: Array) -> None:
    """Tabulate how well each method's QR gives back the channels, and how far its Q is from orthogonal."""
    rows = []
    for method in ("givens", "mgs"):
        factors = qrhdl.qr(channels, method=method, sim="model")
        misfit, loss = accuracy.factor_errors(channels, factors)
        rows.append([f"`{method}-qr` 18/12", f"{np.median(misfit):.1e}", f"{np.median(loss):.1e}", f"{loss.max():.1e}"])
    pages.table("factors", ["Core", "Median ‖QR − A‖/‖A‖", "Median ‖QᴴQ − I‖", "Worst ‖QᴴQ − I‖"], rows)


def _paper_preset(pages: Pages) -> None:
    """Tabulate the error of the inverter with the paper's tables, on random matrices of two condition numbers."""
    rng = np.random.default_rng(1)
    rows = []
    for n in (2, 4, 8):
        row = [str(n)]
        for condition in (3, 10):
            a = conditioned(rng, (_PRESET_MATRICES, n, n), condition)
            x = qrhdl.inv(a, preset="paper", sim="model")
            errors = accuracy.inverse_errors(a, x)
            row += [f"{np.median(errors):.1%}", f"{errors.max():.1%}"]
        rows.append(row)
    pages.table("preset", ["n", "Condition 3, median", "worst", "Condition 10, median", "worst"], rows)


def _nist(pages: Pages) -> None:
    """Tabulate how many digits of NIST's certified coefficients the solver gets right, at its longest word."""
    rows = []
    for name in ("Norris", "Pontius", "Longley", "Filip"):
        example: Any = pages.public(f"nist/{name}.npz")
        x = qrhdl.solve(example["A"], example["b"], word=32, sim="model")
        if x.run.flags:
            outcome = "flagged singular"
        else:
            relative_errors = abs(x / example["x_certified"] - 1)
            digits = -np.log10(relative_errors)
            outcome = f"{digits.min():.1f} to {digits.max():.1f}"

        m, n = example["A"].shape
        rows.append([name, f"{m}×{n}", outcome])
    pages.table("nist", ["Data set", "Size", "Correct digits of the coefficients"], rows)


def _recordings(pages: Pages) -> None:
    """Tabulate the beamformer's error on microphone recordings, and how well its own estimate covers that."""
    rows = []
    for hertz in (1000, 2000):
        snapshots = pages.public(f"array/snapshots_{hertz}hz.npy")
        steering = pages.public(f"array/steering_{hertz}hz.npy")
        # The first constraint passes the look direction. The second puts a null in the mirrored direction.
        constraints = np.vstack([steering, steering.conj()])
        response = [1, 0]
        for k in (1, 2):
            for forget in (1, 0.99):
                cells = _beam_cells(snapshots, constraints[:k], response[:k], forget)
                rows.append([hertz, k, forget, *cells])
    header = ["Hz", "k", "L", "Residual over error", "Estimate covers", "Median estimate / rms error"]
    pages.table("recordings", header, rows)


def _beam_cells(snapshots: Array, constraints: Array, response: list[int], forget: float) -> list[str]:
    result = qrhdl.beamform(snapshots, constraints, response, forget=forget, word=24, sim="model")
    exact = accuracy.exact_residuals(snapshots, constraints, response, forget)
    figures = beam_report.figures(result, exact)
    estimate_over_error = figures["median_estimate"] / figures["rms_error"]
    return [
        f"{figures['residual_to_error_db']:.0f} dB",
        f"{figures['estimate_coverage']:.1%}",
        f"{estimate_over_error:.0f}",
    ]


def orthogonality(pages: Pages) -> None:
    """Plot how Q loses its orthogonality as the condition number grows, as the median over random 8×8 matrices.

    One panel has three algorithms in float32. The other has the two QR cores, each at two word lengths.
    """
    rng = np.random.default_rng(1)
    conditions = np.geomspace(1, 1e5, 16)
    stacks = [conditioned(rng, (_MATRICES_PER_CONDITION, 8, 8), condition) for condition in conditions]
    figure = plots.new_figure(9, 3.4)
    float_axes, core_axes = figure.subplots(1, 2, sharey=True)

    for label, colour, algorithm in (
        ("CGS", "C3", gram_schmidt.cgs),
        ("MGS", "C0", gram_schmidt.mgs),
        ("Givens", "C2", givens.qr),
    ):
        losses = [_loss_in_float32(a, algorithm) for a in stacks]
        float_axes.loglog(conditions, losses, ".-", color=colour, label=label)
    float_axes.set(title="Algorithms in float32", xlabel="condition number", ylabel="median ‖QᵀQ − I‖, 8×8")
    float_axes.legend()

    for word, style in ((18, ".-"), (24, ".--")):
        for method, colour in (("mgs", "C0"), ("givens", "C2")):
            losses = [_loss_in_core(a, method, word) for a in stacks]
            label = f"{method}-qr {default_format(word)}"
            core_axes.loglog(conditions, losses, style, color=colour, label=label)
    core_axes.set(title="The cores", xlabel="condition number")
    core_axes.legend()
    plots.save(figure, pages.picture("orthogonality.png"))


def _loss_in_float32(a: Array, algorithm: Callable[[Array], tuple[Array, ...]]) -> float:
    q = algorithm(a.astype(np.float32))[0]
    return np.median(orthogonality_error(q.astype(float)))


def _loss_in_core(a: Array, method: str, word: int) -> float:
    factors = qrhdl.qr(a, method=method, word=word, sim="model")
    return np.median(orthogonality_error(factors.q))

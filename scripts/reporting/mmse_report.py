"""The figures and the picture of an equaliser's run."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from qrhdl.models.formats import Array, divided_up
from qrhdl.operations.equalising import Equalised
from qrhdl.operations.losses import Losses, decibels
from qrhdl.scripts.reporting import plots

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_PANEL_INCHES = 2.8
_PANELS_IN_A_ROW = 4
_LEAST_WIDTH_INCHES = 7
# The most symbols of each stream that are drawn.
_MOST_POINTS = 6000
# A constellation's axes hold this share of its points, and at least the corners of any QAM.
_SHOWN_SHARE = 0.99
_LEAST_REACH = 1.5
# Above this many carriers, the SINR's line has no dots.
_MOST_DOTTED_CARRIERS = 128


def figures(found: Equalised, losses: Losses, is_zero_forcing: bool) -> dict[str, Any]:
    """Sum a run up, under the keys of --json. A figure is None if no stream has it."""
    symbols, carriers, _ = found.x.shape
    is_kept = ~losses.is_erased
    report: dict[str, Any] = {
        "equaliser": "zero forcing" if is_zero_forcing else "MMSE",
        "vectors": symbols * carriers,
        "streams": is_kept.size,
        "erased": int(losses.is_erased.sum()),
        "sinr_db": None,
        "rms_error": None,
        "loss_db": _spread(losses.loss_db[losses.is_measured]),
        "sinr_error_db": _spread(losses.sinr_error_db[losses.is_measured]),
    }
    if is_kept.any():
        sinr_db = decibels(found.sinr[is_kept])
        report["sinr_db"] = {"min": sinr_db.min(), "median": np.median(sinr_db), "max": sinr_db.max()}
        report["rms_error"] = np.sqrt(losses.error_power[is_kept].mean())
    return report


def _spread(values: Array) -> dict[str, float] | None:
    if not len(values):
        return None
    return {"mean": values.mean(), "p99": np.percentile(values, 99), "max": values.max()}


def facts(found: dict[str, Any]) -> dict[str, str]:
    """Give the lines to print, by their labels, for the `figures` that were found."""
    lines = {"equaliser": "{equaliser}, on {vectors:,} vector(s)".format(**found)}
    if found["erased"]:
        lines["erased"] = "{erased:,} of the carriers' {streams:,} streams, which have an SINR of 0".format(**found)
    if found["sinr_db"] is None:
        return lines | {"loss": "not measured, as every stream is erased"}

    lines["SINR"] = "median {median:.1f} dB, from {min:.1f} to {max:.1f}".format(**found["sinr_db"])
    lines["error"] = "rms {rms_error:.2e} in the symbols, against float64".format(**found)
    if found["loss_db"] is None:
        return lines | {"loss": "not measured, as with no noise float64's SINR is infinite"}

    spread = "mean {mean:.4f} dB, 99% within {p99:.4f}, worst {max:.4f}"
    lines["loss"] = spread.format(**found["loss_db"]) + ", of float64's SINR"
    lines["SINR error"] = spread.format(**found["sinr_error_db"])
    return lines


def draw(path: Path, found: Equalised, losses: Losses) -> None:
    """Save a picture of each stream's constellation, above the SINR of all streams across the subcarriers."""
    streams = found.sinr.shape[1]
    columns = min(streams, _PANELS_IN_A_ROW)
    rows = divided_up(streams, columns)
    figure = plots.new_figure(max(_PANEL_INCHES * columns, _LEAST_WIDTH_INCHES), _PANEL_INCHES * (rows + 1))
    grid = figure.add_gridspec(rows + 1, columns)

    for stream in range(streams):
        row, column = divmod(stream, columns)
        _draw_constellation(figure.add_subplot(grid[row, column]), found, stream)
    _draw_sinr(figure.add_subplot(grid[rows, :]), losses)
    plots.save(figure, path)


def _draw_constellation(axes: "Axes", found: Equalised, stream: int) -> None:
    points = found.x[:, found.sinr[:, stream] > 0, stream].ravel()
    if len(points) > _MOST_POINTS:
        # Even steps could fall on only a few of the carriers.
        points = np.random.default_rng(0).choice(points, _MOST_POINTS, replace=False)

    reach = _LEAST_REACH
    title = f"Stream {stream}: erased"
    if len(points):
        largest_parts = np.maximum(abs(points.real), abs(points.imag))
        reach = max(reach, float(np.quantile(largest_parts, _SHOWN_SHARE)))
        title = f"Stream {stream}"
    axes.plot(points.real, points.imag, ".", markersize=2, alpha=0.5, color=f"C{stream}")
    axes.set(title=title, xlabel="I", ylabel="Q", xlim=(-reach, reach), ylim=(-reach, reach), aspect="equal")


def _draw_sinr(axes: "Axes", losses: Losses) -> None:
    carriers, streams = losses.sinr.shape
    style = ".-" if carriers <= _MOST_DOTTED_CARRIERS else "-"
    sinr_db = decibels(np.where(losses.is_erased, np.nan, losses.sinr))
    for stream in range(streams):
        axes.plot(sinr_db[:, stream], style, linewidth=1, color=f"C{stream}", label=f"stream {stream}")

    # An SINR of 0 has no place in decibels, so these marks sit on the axis.
    erased = np.flatnonzero(losses.is_erased.any(axis=1))
    if len(erased):
        axes.plot(erased, np.zeros(len(erased)), "kx", transform=axes.get_xaxis_transform(), label="erased")
        axes.lines[-1].set_clip_on(False)
    axes.set(title="The SINR that the core reports", xlabel="subcarrier", ylabel="dB")
    axes.locator_params(axis="x", integer=True)
    axes.legend(loc="center left", bbox_to_anchor=(1, 0.5))

"""The figures and the picture of a beamformer run."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from qrhdl.models.beam.bounds import PerturbationBounds
from qrhdl.models.errors import InputError
from qrhdl.models.formats import Array, divided_up
from qrhdl.models.ports import RESTARTED
from qrhdl.operations.accuracy import alongside
from qrhdl.operations.results import Results
from qrhdl.operations.scaling import numbers
from qrhdl.scripts.reporting import plots

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# This is an error of 10%, at which other results are flagged.
LEAST_MARGIN_DB = 20
# The margin is the one that all but this share of the snapshots keep.
_MARGIN_QUANTILE = 0.1
_ENVELOPE_SNAPSHOTS = 8
_RESTARTS_SHOWN = 8
# Stands for a power of zero, which has no logarithm.
_LEAST_POWER = 1e-300

_PANEL_INCHES = 4
_HEIGHT_INCHES = 3.3
_POWER_POINTS = 400
_PATTERN_POINTS = 1441
# The error's axis reaches this many times below the smallest estimate.
_ERROR_DEPTH = 300
# The beam pattern's axis reaches this far from its peak.
_DB_BELOW_PEAK = 80
_DB_ABOVE_PEAK = 5


def _decibels(power: ArrayLike) -> Array:
    return 10 * np.log10(np.maximum(power, _LEAST_POWER))


def margin(result: Results) -> float:
    """How far the residual stands above its estimated error, in dB, from the hardware's figures alone.

    Nine snapshots in ten keep this margin, so a loud passage cannot hide a quiet one.
    """
    from scipy.ndimage import maximum_filter1d

    # Until there have been as many snapshots as weights, since the start or a restart, the residual is rightly zero.
    times = np.arange(result.residual.shape[-1])
    latest_start = np.maximum.accumulate(np.where(result.run.flags & RESTARTED, times, 0), axis=-1)
    is_settled = times - latest_start >= result.weights.shape[-1]
    # A run too short to settle is judged by its end.
    is_settled[..., -1] |= ~is_settled.any(axis=-1)

    envelope = maximum_filter1d(np.where(is_settled, abs(result.residual), 0), _ENVELOPE_SNAPSHOTS)
    # Both are amplitudes, which have twice the decibels of a power.
    margins = 2 * (_decibels(envelope) - _decibels(result.estimate))
    return float(np.quantile(margins[is_settled], _MARGIN_QUANTILE))


def _restarts(flags: Array) -> list[Any]:
    """List where adaptation restarted: each snapshot's number, or in a stack, its whole index."""
    places = np.argwhere(flags & RESTARTED)
    return places[:, 0].tolist() if flags.ndim == 1 else places.tolist()


def since_last_restart(snapshots: Array, result: Results) -> Array:
    """Of the first matrix's `snapshots`, give those that its final weights were adapted on."""
    start = max(_restarts(_first_run(result.run.flags)), default=0)
    return snapshots[start:]


def convention(is_steered: bool) -> str:
    """A line that says how to apply the weights, for a run with a steering vector or with constraints."""
    if is_steered:
        return "MVDR: the output is wᴴx, and wᴴa = 1"
    return "LCMV: the output is xᵀw, and Sw = T; conjugate the weights to use them as wᴴx"


def figures(result: Results, exact: Array, bounds: PerturbationBounds | None = None) -> dict[str, Any]:
    """Measure the hardware's residuals and its estimate against the `exact` residuals. The keys are those of --json."""
    error = abs(alongside(result.residual, exact) - exact)
    estimate = alongside(result.estimate, exact)
    # Powers are taken relative to the largest value, so that no square overflows or underflows.
    scale = max(error.max(), abs(exact).max()) or 1
    error_power = np.mean((error / scale) ** 2)
    residual_power = np.mean(abs(exact / scale) ** 2)
    return {
        "checked_snapshots": exact.size,
        "rms_error": float(scale * np.sqrt(error_power)),
        "residual_to_error_db": float(_decibels(residual_power) - _decibels(error_power)),
        "estimate_coverage": float(np.mean(error <= estimate)),
        "median_estimate": float(np.median(estimate)),
        "residual_to_estimate_db": margin(result),
        "restarts": _restarts(result.run.flags),
        "bounds": bounds._asdict() if bounds else None,
    }


def facts(found: dict[str, Any]) -> dict[str, str]:
    """The lines to print, by their labels, for `figures` that were found with bounds."""
    lines = {
        "error": "rms {rms_error:.2e}, {residual_to_error_db:.1f} dB down, over {checked_snapshots:,} snapshots",
        "estimate": "median {median_estimate:.2e}, covers {estimate_coverage:.1%} of the errors",
        "margin": "the residual stands {residual_to_estimate_db:.1f} dB above its estimate, in 90% of the run",
        "κ(C)": "{condition:.3g}",
        "a-priori bounds": "weights {weights:.1e} (relative), residuals {residuals:.1e}, the last {last_residual:.1e}",
    }
    filled = {label: line.format(**found, **found["bounds"]) for label, line in lines.items()}
    if found["restarts"]:
        filled["restarts"] = _describe_restarts(found["restarts"])
    return filled


def _describe_restarts(restarts: list[Any]) -> str:
    places = ", ".join(map(str, restarts[:_RESTARTS_SHOWN]))
    if len(restarts) > _RESTARTS_SHOWN:
        places += ", ..."
    return (
        f"{len(restarts):,}, where the input had become far quieter: adaptation restarted at snapshot {places}\n"
        "the error is against float64 that restarts there too; --gain hold keeps the nulls instead"
    )


def positions(given: Any, sensors: int) -> Array:
    """Check a user's geometry, and give a row of x and y for each sensor, in wavelengths.

    A missing y is 0. A third coordinate does not matter in the plane that is drawn.
    """
    values = numbers("the geometry", given)
    if values.size == sensors:
        values = values.reshape(sensors, 1)
    if values.ndim != 2 or len(values) != sensors or values.shape[1] > 3 or np.iscomplexobj(values):
        raise InputError(
            f"the geometry needs {sensors} rows of real x[,y[,z]], one per sensor, not shape {values.shape}"
        )
    with_zero_column = np.pad(values, ((0, 0), (0, 1)))
    return with_zero_column[:, :2]


def pattern(weights: Array, places: Array, degrees: Array) -> Array:
    """The gain in dB towards each angle, of sensors at `places` whose output is xᵀw.

    Angles run from the y axis, which is broadside for a line of sensors along x.
    """
    angles = np.radians(degrees)
    directions = np.column_stack([np.sin(angles), np.cos(angles)])
    steering = np.exp(2j * np.pi * directions @ places.T)
    return _decibels(abs(steering @ weights) ** 2)


def draw(path: Path, snapshots: Array, result: Results, exact: Array, places: Array | None, is_steered: bool) -> None:
    """Save a picture of the power, the error and, given the sensors' `places`, the beam pattern.

    If `result` and `exact` hold a stack of runs, it shows the first, whose input is `snapshots`.
    """
    residual = _first_run(result.residual)
    estimate = _first_run(result.estimate)
    weights = _first_run(result.weights)
    if is_steered:
        weights = weights.conj()

    panel_count = 2 if places is None else 3
    figure = plots.new_figure(_PANEL_INCHES * panel_count, _HEIGHT_INCHES)
    panels = figure.subplots(1, panel_count)
    _draw_power(panels[0], snapshots, residual)
    _draw_error(panels[1], residual, estimate, exact[0])
    if places is not None:
        _draw_pattern(panels[2], weights, places)
    plots.save(figure, path)


def _first_run(stack: Array) -> Array:
    return stack.reshape(-1, stack.shape[-1])[0]


def _draw_power(axes: "Axes", snapshots: Array, residual: Array) -> None:
    sensor_power = (abs(snapshots) ** 2).mean(axis=1)
    output_power = abs(residual) ** 2
    axes.plot(*_smoothed(sensor_power), label="a sensor")
    axes.plot(*_smoothed(output_power), label="output")
    axes.set(title="Power", xlabel="snapshot", ylabel="dB")
    axes.legend()


def _smoothed(power: Array) -> tuple[Array, Array]:
    """Average a power over blocks. Gives the first snapshot of each, and its mean in dB, or NaN if it is silent."""
    block_length = divided_up(len(power), _POWER_POINTS)
    starts = np.arange(0, len(power), block_length)
    lengths = np.diff(starts, append=len(power))
    means = np.add.reduceat(power, starts) / lengths
    return starts, np.where(means > 0, _decibels(means), np.nan)


def _draw_error(axes: "Axes", residual: Array, estimate: Array, exact: Array) -> None:
    # Of a long run, only the start has exact residuals.
    checked = len(exact)
    error = abs(residual[:checked] - exact)
    axes.semilogy(estimate[:checked], linewidth=0.8, label="the hardware's estimate")
    axes.semilogy(np.where(error > 0, error, np.nan), ".", markersize=2, label="true error")
    axes.set(title="Error of the residual", xlabel="snapshot")
    axes.set_ylim(bottom=estimate.min() / _ERROR_DEPTH)
    axes.legend()


def _draw_pattern(axes: "Axes", weights: Array, places: Array) -> None:
    # A line of sensors along x cannot tell front from back.
    is_line = np.ptp(places[:, 1]) == 0
    widest_angle = 90 if is_line else 180
    degrees = np.linspace(-widest_angle, widest_angle, _PATTERN_POINTS)
    gain = pattern(weights, places, degrees)
    axes.plot(degrees, gain)
    axes.set(title="Beam pattern", xlabel="degrees from broadside", ylabel="dB")
    axes.set_ylim(gain.max() - _DB_BELOW_PEAK, gain.max() + _DB_ABOVE_PEAK)

"""The figures and the picture of a beamformer run."""

from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from qrhdl.models.beam.bounds import PerturbationBounds
from qrhdl.models.errors import InputError
from qrhdl.models.formats import Array, divided_up
from qrhdl.operations.accuracy import alongside
from qrhdl.operations.results import Results
from qrhdl.operations.scaling import numbers
from qrhdl.scripts.reporting import plots

_FLOOR = 1e-300
_POINTS = 400
_ENVELOPE_SNAPSHOTS = 8
# The 10% at which other results are flagged.
LEAST_MARGIN_DB = 20


def _decibels(power: ArrayLike) -> Array:
    return 10 * np.log10(np.maximum(power, _FLOOR))


def _margin(result: Results) -> float:
    """How far the residual stands above its estimated error, in dB, from the hardware's figures alone.

    Nine snapshots in ten keep this margin, so a loud passage cannot hide a quiet one.
    """
    from scipy.ndimage import maximum_filter1d

    # Until there have been as many snapshots as weights, the residual is rightly zero.
    settled = slice(min(result.weights.shape[-1], result.residual.shape[-1] - 1), None)
    envelope = maximum_filter1d(abs(result.residual[..., settled]), _ENVELOPE_SNAPSHOTS)
    return float(np.quantile(2 * (_decibels(envelope) - _decibels(result.estimate[..., settled])), 0.1))


def warning(found: dict[str, Any]) -> str | None:
    if found["residual_to_estimate_db"] >= LEAST_MARGIN_DB:
        return None
    return (
        f"Warning: the residual stands less than {LEAST_MARGIN_DB} dB above its estimated error in a tenth of the run "
        "or more. Use a longer --word, or run quiet and loud passages apart."
    )


def convention(is_steered: bool) -> str:
    if is_steered:
        return "MVDR: the output is wᴴx, and wᴴa = 1"
    return "LCMV: the output is xᵀw, and Sw = T; conjugate the weights to use them as wᴴx"


def figures(result: Results, exact: Array, bounds: PerturbationBounds | None = None) -> dict[str, Any]:
    error = abs(alongside(result.residual, exact) - exact)
    estimate = alongside(result.estimate, exact)
    unit = max(error.max(), abs(exact).max()) or 1
    power = np.mean((error / unit) ** 2)
    return {
        "checked_snapshots": exact.size,
        "rms_error": float(unit * np.sqrt(power)),
        "residual_to_error_db": float(_decibels(np.mean(abs(exact / unit) ** 2)) - _decibels(power)),
        "estimate_coverage": float(np.mean(error <= estimate)),
        "median_estimate": float(np.median(estimate)),
        "residual_to_estimate_db": _margin(result),
        "bounds": bounds._asdict() if bounds else None,
    }


def facts(found: dict[str, Any]) -> dict[str, str]:
    lines = {
        "error": "rms {rms_error:.2e}, {residual_to_error_db:.1f} dB down, over {checked_snapshots:,} snapshots",
        "estimate": "median {median_estimate:.2e}, covers {estimate_coverage:.1%} of the errors",
        "margin": "the residual stands {residual_to_estimate_db:.1f} dB above its estimate, in 90% of the run",
        "κ(C)": "{condition:.3g}",
        "a-priori bounds": "weights {weights:.1e} (relative), residuals {residuals:.1e}, the last {last_residual:.1e}",
    }
    return {label: line.format(**found, **found["bounds"]) for label, line in lines.items()}


def positions(given: Any, sensors: int) -> Array:
    """(sensor, 2), in wavelengths. A third coordinate does not matter in the plane that is drawn."""
    values = numbers("the geometry", given)
    values = values.reshape(sensors, 1) if values.size == sensors else values
    if values.ndim != 2 or len(values) != sensors or values.shape[1] > 3 or np.iscomplexobj(values):
        raise InputError(
            f"the geometry needs {sensors} rows of real x[,y[,z]], one per sensor, not shape {values.shape}"
        )
    return np.pad(values, ((0, 0), (0, 1)))[:, :2]


def pattern(weights: Array, places: Array, degrees: Array) -> Array:
    """The gain in dB. Angles run from the y axis, which is broadside for a line of sensors along x."""
    angles = np.radians(degrees)
    return _decibels(
        abs(np.exp(2j * np.pi * np.column_stack([np.sin(angles), np.cos(angles)]) @ places.T) @ weights) ** 2
    )


def _smoothed(power: Array) -> tuple[Array, Array]:
    starts = np.arange(0, len(power), divided_up(len(power), _POINTS))
    means = np.add.reduceat(power, starts) / np.diff(starts, append=len(power))
    return starts, np.where(means > 0, _decibels(means), np.nan)


def draw(path: Path, snapshots: Array, result: Results, exact: Array, places: Array | None, is_steered: bool) -> None:
    """Of the first matrix, if there is a stack."""
    residual, estimate, weights = (array.reshape(-1, array.shape[-1])[0] for array in result)
    panels = 2 if places is None else 3
    figure = plots.new_figure(4 * panels, 3.3)
    power, errors, *beam = figure.subplots(1, panels)
    power.plot(*_smoothed((abs(snapshots) ** 2).mean(axis=1)), label="a sensor")
    power.plot(*_smoothed(abs(residual) ** 2), label="output")
    power.set(title="Power", xlabel="snapshot", ylabel="dB")
    power.legend()

    error = abs(residual[: exact.shape[1]] - exact[0])
    errors.semilogy(estimate[: len(error)], linewidth=0.8, label="the hardware's estimate")
    errors.semilogy(np.where(error > 0, error, np.nan), ".", markersize=2, label="true error")
    errors.set(title="Error of the residual", xlabel="snapshot")
    errors.set_ylim(bottom=estimate.min() / 300)
    errors.legend()

    if places is not None:
        reach = 180 if np.ptp(places[:, 1]) else 90
        degrees = np.linspace(-reach, reach, 1441)
        gain = pattern(weights.conj() if is_steered else weights, places, degrees)
        beam[0].plot(degrees, gain)
        beam[0].set(
            title="Beam pattern", xlabel="degrees from broadside", ylabel="dB", ylim=(gain.max() - 80, gain.max() + 5)
        )
    plots.save(figure, path)

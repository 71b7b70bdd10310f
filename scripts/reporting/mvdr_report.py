"""The figures and the picture of a run of `mvdr`."""

from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from qrhdl.models.formats import Array
from qrhdl.models.norms import TINY
from qrhdl.operations.engine import Run
from qrhdl.operations.microphones import Look, Recording
from qrhdl.operations.multibeam import Formed, beam_errors, exact_beams
from qrhdl.operations.scenes import Scene
from qrhdl.scripts.reporting import plots

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_WIDTH_INCHES = 11
_ROW_INCHES = 3.4
# The colours of a map span this many decibels.
_MAP_RANGE_DB = 30


def _decibels(ratio: Array) -> Array:
    return 10 * np.log10(np.maximum(ratio, TINY))


def figures(scene: Scene, formed: Formed, run: Run) -> dict[str, Any]:
    """Sum a run up, under the keys of --json. The accuracy is that of the unflagged beams among the first."""
    bins, compared, beams = formed.first_beams.shape
    block = run.core.parameters["block"]
    is_unflagged = formed.flags[:, :compared] == 0
    errors = beam_errors(formed.first_beams, exact_beams(scene, block, compared), is_unflagged)
    accuracy = -_decibels(errors[np.isfinite(errors)] ** 2)

    # Without loading, R is singular until a bin has had a snapshot for each sensor.
    start_up = formed.flags[scene.loading == 0, : scene.snapshots.n - 1]
    return {
        "bins": bins,
        "beams": beams,
        "snapshots": scene.snapshots.length,
        "forget": scene.forget,
        "flagged_at_start": int(np.count_nonzero(start_up)),
        "compared_snapshots": compared,
        "output_over_error_db": {"median": np.median(accuracy), "min": accuracy.min()} if len(accuracy) else None,
    }


def facts(found: dict[str, Any]) -> dict[str, str]:
    """Give the lines to print, by their labels, for the `figures` that were found."""
    lines = {
        "beams": "{beams} from each of {bins:,} bin(s), on {snapshots:,} snapshots, with L = {forget:.6g}".format(
            **found
        )
    }
    if found["flagged_at_start"]:
        cause = "come before R has full rank; --loading makes them sound"
        lines["start"] = f"{found['flagged_at_start']:,} of the flagged snapshots {cause}"

    accuracy = found["output_over_error_db"]
    if accuracy is None:
        return lines | {"accuracy": "not measured, as the first beams are all flagged or zero"}
    text = f"{accuracy['median']:.1f} dB above the error against float64"
    if found["bins"] > 1:
        text += f" in the median bin, and {accuracy['min']:.1f} in the worst"
    if found["compared_snapshots"] < found["snapshots"]:
        text += f", over the first {found['compared_snapshots']:,} snapshots"
    return lines | {"accuracy": text}


def longer_word_helps(scene: Scene, formed: Formed) -> bool:
    """Say whether any flag may be the word's fault: one after the start, in a bin with no zero steering vector."""
    is_steered = abs(scene.steering).max(axis=2).min(axis=1) > 0
    return bool(formed.flags[is_steered, scene.snapshots.n :].any())


def sound_figures(recording: Recording, looks: Sequence[Look], sound: Array) -> dict[str, Any]:
    """Give the keys of --json that only a WAV has. The peak is a share of full scale."""
    peak = float(max(sound.max(), -sound.min()))
    return {"rate": recording.rate, "frame": recording.frame, "looks": [list(look) for look in looks], "peak": peak}


def sound_facts(found: dict[str, Any]) -> dict[str, str]:
    """Give the lines to print for the `sound_figures` that were found."""
    milliseconds = 1000 * found["frame"] / found["rate"]
    looks = [f"azimuth {azimuth:g}°, elevation {elevation:g}°" for azimuth, elevation in found["looks"]]
    return {
        "frames": f"{found['frame']} samples ({milliseconds:.3g} ms), overlapping by half",
        "channels": "\n".join(looks),
        "peak": f"{found['peak']:.3g} of full scale",
    }


class _Axis(NamedTuple):
    """The values along one axis of a picture, and its label."""

    values: Array
    label: str


def draw_looks(
    path: Path, recording: Recording, formed: Formed, looks: Sequence[Look], scanned: Sequence[Look]
) -> None:
    """Save the Capon spectrum and each look's beam pattern, over the `scanned` azimuths, as the recording ends."""
    azimuths = _Axis(
        np.array([look.azimuth for look in scanned]), f"azimuth, degrees, at elevation {scanned[0].elevation:g}°"
    )
    gains = abs(formed.weights.conj() @ recording.steering(scanned).mT) ** 2
    patterns = {f"look {look.azimuth:g}°, {look.elevation:g}°": gains[:, beam] for beam, look in enumerate(looks)}
    _draw(path, azimuths, _Axis(recording.transform.f / 1000, "kHz"), formed.spectrum, patterns)


def draw_beams(path: Path, scene: Scene, formed: Formed) -> None:
    """Save the Capon power of each beam, and the gain of the middle beam on every steering vector."""
    bins, beams, _ = scene.steering.shape
    middle = beams // 2
    gains = abs(formed.weights.conj() @ scene.steering.mT) ** 2
    power = np.where(formed.power > 0, formed.power, np.nan)
    directions = _Axis(np.arange(beams), "steering vector")
    _draw(path, directions, _Axis(np.arange(bins), "bin"), power, {f"beam {middle}": gains[:, middle]})


def _draw(path: Path, directions: _Axis, bins: _Axis, power: Array, patterns: dict[str, Array]) -> None:
    """Draw the means over the bins, and below them any several bins apart. All arrays are (bins, directions)."""
    rows = 2 if len(power) > 1 else 1
    figure = plots.new_figure(_WIDTH_INCHES, _ROW_INCHES * rows)
    panels = figure.subplots(rows, 2, squeeze=False, sharex=True)
    spectrum_axes, pattern_axes = panels[0]

    # Each bin counts alike, however loud it is.
    known_power = np.ma.masked_invalid(power)
    relative_power = known_power / known_power.max(axis=1, keepdims=True)
    spectrum_db = 10 * np.ma.log10(relative_power)
    spectrum_axes.plot(directions.values, spectrum_db.mean(axis=0), ".-")
    spectrum_axes.set(title="Capon spectrum, at the end", ylabel="dB from the peak")

    for label, gains in patterns.items():
        pattern_axes.plot(directions.values, 10 * np.ma.log10(gains.mean(axis=0)), ".-", label=label)
    pattern_axes.set(title="Beam pattern of the last weights", ylabel="gain, dB")
    pattern_axes.legend()

    if rows > 1:
        label, gains = next(iter(patterns.items()))
        _draw_map(panels[1, 0], directions, bins, spectrum_db, "Capon spectrum of each bin")
        _draw_map(panels[1, 1], directions, bins, _decibels(gains), f"Pattern in each bin: {label}")
    for axes in panels[-1]:
        axes.set(xlabel=directions.label)
    plots.save(figure, path)


def _draw_map(axes: "Axes", directions: _Axis, bins: _Axis, values_db: Array, title: str) -> None:
    mesh = axes.pcolormesh(directions.values, bins.values, values_db, vmin=-_MAP_RANGE_DB, vmax=0, rasterized=True)
    axes.figure.colorbar(mesh, label="dB")
    axes.set(title=title, ylabel=bins.label)

"""`qrhdl mvdr`."""

import math
from pathlib import Path
from typing import Any, NamedTuple

import click

from qrhdl.models.atomic import check_spares, check_writable, is_same_file
from qrhdl.models.errors import InputError
from qrhdl.scripts.commands import compute, options, summary
from qrhdl.scripts.commands.output import Exit

# The picture of a recording has an azimuth every so many degrees.
_SCAN_DEGREES = 5


class _Request(NamedTuple):
    """What the command takes for arrays and for sound alike."""

    x: str
    forget: float | None
    loading: str | None
    plot: Path | None
    settings: dict[str, Any]
    reading: dict[str, Any]
    output: Path | None
    as_json: bool


def _looks(_context: click.Context, _option: click.Parameter, texts: tuple[str, ...]) -> list[list[float]]:
    """Parse the values of --look."""
    return [_angles(text) for text in texts]


def _angles(text: str) -> list[float]:
    refusal = click.BadParameter(f"{text!r} is not AZIMUTH[,ELEVATION] in degrees, with an elevation within ±90")
    try:
        azimuth, *others = map(float, text.split(","))
    except ValueError:
        raise refusal from None
    elevation = others[0] if others else 0.0
    if len(others) > 1 or not math.isfinite(azimuth) or not abs(elevation) <= 90:
        raise refusal
    return [azimuth, elevation]


@click.command("mvdr", cls=options.CoreCommand)
@click.argument("x")
@click.option("--steering", metavar="A", help="The steering vectors: (bins, beams, sensors), or (beams, sensors).")
@click.option("--geometry", metavar="G", help="For a WAV: a row of x[,y[,z]] for each microphone, in metres.")
@click.option(
    "--look",
    "looks",
    metavar="AZIMUTH[,ELEVATION]",
    multiple=True,
    callback=_looks,
    help="For a WAV: where the source is, in degrees. Give it again for another channel.",
)
@click.option("--frame", type=int, metavar="N", help="For a WAV: the samples in an STFT frame.  [default: about 32 ms]")
@click.option(
    "--forget", type=float, metavar="L", help="The forgetting factor, above 0.5.  [default: 1; for a WAV, about 2 s]"
)
@click.option(
    "--loading",
    metavar="D",
    help="Diagonal loading: a number, or one for each bin.  [default: 0; for a WAV, 1% of a bin's energy]",
)
@click.option("--block", type=int, metavar="K", help="The snapshots that share one set of weights.  [default: 1]")
@click.option("--plot", type=options.FILE, help="Draw the Capon spectrum and the beam pattern: .png, .svg or .pdf.")
@options.settings_for("mvdr")
@options.reading_options
@click.option("-o", "--output", type=options.FILE, help="Write the results: .npz, .npy, .mat or .csv; or .wav.")
@options.json_option
def command(
    steering: str | None,
    geometry: str | None,
    looks: list[list[float]],
    frame: int | None,
    block: int | None,
    **common: Any,
) -> Exit:
    """Form many MVDR beams in many bins, from arrays or from a WAV.

    X is (bins, snapshots, sensors), or (snapshots, sensors). After each block, R = Σ Lᵗ⁻ⁱ xᵢxᵢᴴ + D·I and
    w = R⁻¹a / aᴴR⁻¹a. Gives the beams y = wᴴx of that same block, and the last weights and Capon powers.
    A file with several arrays gives those that are called x, steering (or a) and loading.

    A WAV takes --geometry and --look in place of --steering, and gives a WAV with a channel for each look. The azimuth
    turns from +x towards +y, and the elevation rises from their plane towards +z.

    \b
    Example:
      qrhdl mvdr snapshots.npy --steering a.npy --block 64 --loading 100 -o beams.npz
      qrhdl mvdr meeting.wav --geometry microphones.csv --look 0,45 -o talker.wav
    """
    request = _Request(**common)
    request.settings["block"] = block
    if geometry is None and not looks and frame is None:
        return _from_arrays(request, steering)
    if steering is not None or geometry is None or not looks:
        raise click.UsageError("give either --steering, or for a WAV both --geometry and --look")
    return _from_sound(request, geometry, looks, frame)


def _from_arrays(request: _Request, steering: str | None) -> Exit:
    from qrhdl.files import with_variables
    from qrhdl.operations.multibeam import beams_result, form_all_beams
    from qrhdl.operations.scenes import VARIABLE_NAMES, checked_scene
    from qrhdl.scripts.reporting import mvdr_report

    x_source, steering, loading = with_variables([request.x, steering, request.loading], VARIABLE_NAMES)
    x = compute.read(x_source, request.reading)
    if steering is None:
        raise click.UsageError("give --steering A, or for a WAV --geometry G and --look AZIMUTH[,ELEVATION]")
    vectors = compute.read_or_list(steering, request.reading)
    loadings = compute.read_number_or_list(loading or "0", request.reading)
    scene = checked_scene(x, vectors, 1.0 if request.forget is None else request.forget, loadings)

    with compute.running(request.settings, request.output, ("y", "weights", "power"), request.plot) as engine:
        y, formed = form_all_beams(engine, scene)
    result = beams_result(engine, y, formed, has_bins=x.ndim == 3)
    if request.plot:
        mvdr_report.draw_beams(request.plot, scene, formed)

    figures = mvdr_report.figures(scene, formed, result.run)
    return summary.finish(
        dict(zip(result.names, result, strict=True)),
        result.run,
        errors={},
        output=request.output,
        as_json=request.as_json,
        more_json=figures,
        more_facts=mvdr_report.facts(figures),
        unprinted=("y",),
        longer_word_helps=mvdr_report.longer_word_helps(scene, formed),
    )


def _from_sound(request: _Request, geometry: str, angles: list[list[float]], frame: int | None) -> Exit:
    from qrhdl.files.readers.wav import wav_rate
    from qrhdl.files.writing import write_wav
    from qrhdl.operations.microphones import Look, Recording, form_sound
    from qrhdl.scripts.reporting import mvdr_report

    samples = compute.read(request.x, request.reading)
    rate = wav_rate(compute.input_files().named[0])
    if rate is None:
        raise InputError(f"--look needs a WAV, and {request.x} is none; for snapshots, give --steering")
    recording = Recording(samples, rate, compute.read_or_list(geometry, request.reading), frame)
    loading = None if request.loading is None else compute.read_number_or_list(request.loading, request.reading)
    if request.output:
        _check_sound_output(request.output, request.settings.get("vcd"))

    looks = [Look(*pair) for pair in angles]
    scene = recording.scene(looks, request.forget, loading)
    azimuths = range(-180, 180, _SCAN_DEGREES) if request.plot else []
    scanned = [Look(azimuth, looks[0].elevation) for azimuth in azimuths]
    with compute.running(request.settings, output=None, plot=request.plot) as engine:
        sound, formed = form_sound(engine, recording, scene, scanned)
    if request.output:
        write_wav(request.output, rate, sound)
    if request.plot:
        mvdr_report.draw_looks(request.plot, recording, formed, looks, scanned)

    run = engine.record(formed.flags)
    figures = mvdr_report.sound_figures(recording, looks, sound) | mvdr_report.figures(scene, formed, run)
    return summary.finish(
        {},
        run,
        errors={},
        output=None,
        as_json=request.as_json,
        more_json=figures,
        more_facts=mvdr_report.sound_facts(figures) | mvdr_report.facts(figures),
        longer_word_helps=mvdr_report.longer_word_helps(scene, formed),
        also_written=[request.output] if request.output else [],
    )


def _check_sound_output(output: Path, vcd: Path | None) -> None:
    """Refuse, before the run, an output that cannot be written or that would replace another file of the command."""
    if output.suffix.lower() != ".wav":
        raise InputError(f"cannot write {output}: --look gives sound, so name a .wav")
    check_writable(output)
    check_spares(output, compute.input_files().paths)
    if vcd and is_same_file(output, vcd):
        raise InputError(f"cannot write {output}: two outputs would share that file; give each its own name")

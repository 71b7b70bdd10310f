"""`qrhdl mmse`."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from qrhdl.scripts.commands import compute, options, summary
from qrhdl.scripts.commands.output import Exit

if TYPE_CHECKING:
    from qrhdl.models.formats import Array

# The results of more carriers than this would push the summary off the screen.
_MOST_PRINTED_CARRIERS = 16


@click.command("mmse", cls=options.CoreCommand)
@click.argument("h")
@click.argument("y", required=False)
@click.option(
    "--noise", metavar="N0", help="The noise variance at an antenna: a number, or a file with one for each carrier."
)
@click.option("--zf", is_flag=True, help="Equalise by zero forcing. The noise then only sets the SINR.")
@click.option("--plot", type=options.FILE, help="Draw the constellation and the SINR: .png, .svg or .pdf.")
@options.settings_for("mmse")
@options.reading_options
@options.output_option
@options.json_option
def command(
    h: str,
    y: str | None,
    noise: str | None,
    zf: bool,
    plot: Path | None,
    settings: dict[str, Any],
    reading: dict[str, Any],
    output: Path | None,
    as_json: bool,
) -> Exit:
    """Equalise MIMO symbols, with a filter for each subcarrier.

    Takes y = Hx + noise, with symbols of unit power. H is (carriers, antennas, streams), and Y is (symbols, carriers,
    antennas). Gives the unbiased estimates x, and each stream's linear SINR, which is 0 if it cannot be trusted.

    A file with several arrays gives those that are called H, Y and noise, so one file can stand for all three.

    \b
    Example:
      qrhdl mmse channels.npy received.npy --noise 0.01 -o symbols.npz
      qrhdl mmse capture.npz --plot capture.png
    """
    from qrhdl.operations.captures import checked_capture
    from qrhdl.operations.equalising import equalised_result, prepare_equalisation
    from qrhdl.operations.losses import measure_losses
    from qrhdl.scripts.reporting import mmse_report

    channels, vectors, variances = _read(h, y, noise, reading)
    capture = checked_capture(channels, vectors, variances)
    with compute.running(settings, output, ("x", "sinr"), plot) as engine:
        found = engine.complete(prepare_equalisation(engine, capture, zf))
    result = equalised_result(engine, found, channels.shape, vectors.shape)

    losses = measure_losses(capture, found, zf)
    figures = mmse_report.figures(found, losses, zf)
    if plot:
        mmse_report.draw(plot, found, losses)

    return summary.finish(
        dict(zip(result.names, result, strict=True)),
        result.run,
        errors={},
        output=output,
        as_json=as_json,
        more_json=figures,
        more_facts=mmse_report.facts(figures),
        unprinted=result.names if len(capture.h) > _MOST_PRINTED_CARRIERS else (),
        flag_warning="On a flagged carrier, do not use the streams whose SINR is 0.",
        longer_word_helps=bool(losses.is_missed.any()),
    )


def _read(h: str, y: str | None, noise: str | None, reading: dict[str, Any]) -> tuple["Array", "Array", Any]:
    """Read H, Y and the noise. One that was not given must be a variable of an earlier one's file."""
    from qrhdl.files import with_variables
    from qrhdl.operations.captures import VARIABLE_NAMES

    h_source, y_source, noise_source = with_variables([h, y, noise], VARIABLE_NAMES)
    channels = compute.read(h_source, reading)
    if y_source is None:
        raise click.UsageError("give Y, the received vectors as (symbols, carriers, antennas), after H")
    if noise_source is None:
        raise click.UsageError("give --noise N0, the noise variance: one number, or a file with one for each carrier")

    # --shape is H's. Vectors that are raw, or in a table as H is, have the shape that follows from it.
    is_flat = "raw" in reading or "shape" in reading
    y_shape = (-1, *channels.shape[:-1]) if is_flat else None
    vectors = compute.read(y_source, reading | {"shape": y_shape})
    return channels, vectors, compute.read_number_or_list(noise_source, reading)

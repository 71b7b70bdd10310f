"""`qrhdl beamform`."""

from pathlib import Path
from typing import Any

import click

from qrhdl.models.options import ESTIMATE
from qrhdl.scripts.commands import compute, options, summary
from qrhdl.scripts.commands.output import Exit


@click.command("beamform", cls=options.CoreCommand)
@click.argument("x")
@click.option("--steering", metavar="A", help="MVDR: the output is wᴴx, and wᴴa = 1 for each row a.")
@click.option("--constraints", metavar="S", help="LCMV: the output is xᵀw, and Sw = T, with a row per constraint.")
@options.response_option
@click.option("--forget", type=float, default=1.0, metavar="L", help="The forgetting factor, above 0.5.  [default: 1]")
@click.option("--loading", type=float, default=0.0, metavar="D", help="Initial diagonal loading.  [default: 0]")
@click.option(
    "--gain",
    type=click.Choice(["hold", "follow"]),
    help="With packets: keep adapting when the input gets far quieter, or restart at a higher gain.  [default: hold]",
)
@click.option("--plot", type=options.FILE, help="Draw power, error and beam pattern: .png, .svg or .pdf.")
@click.option("--geometry", metavar="P", help="For the pattern: a row of x[,y] per sensor, in wavelengths.")
@options.settings_for("beamformer", without=[ESTIMATE])
@options.reading_options
@options.output_option
@options.json_option
def command(
    x: str,
    steering: str | None,
    constraints: str | None,
    response: str | None,
    forget: float,
    loading: float,
    gain: str | None,
    plot: Path | None,
    geometry: str | None,
    settings: dict[str, Any],
    reading: dict[str, Any],
    output: Path | None,
    as_json: bool,
) -> Exit:
    """Run snapshots through the MVDR or LCMV beamformer.

    Each row of X is one snapshot. Gives each residual with the hardware's estimate of its error, and the
    final weights. With --steering they are the textbook's, used as wᴴx. With --constraints they are the
    conjugate, used as xᵀw. Either way, give a steering vector as the array receives it, not conjugated.

    \b
    Example:
      qrhdl beamform snapshots.npy --steering a.npy --forget 0.99 --word 24 --plot beam.png
    """
    from qrhdl.operations.accuracy import exact_residuals
    from qrhdl.operations.beamforming import constraint_rows, perturbation_bounds, prepare_beamforming
    from qrhdl.scripts.reporting import beam_advice, beam_report, plots

    snapshots = compute.read(x, reading)
    s = compute.read_or_list(constraints, reading)
    t = compute.read_or_list(response, reading)
    steering_vectors = compute.read_or_list(steering, reading)
    s = constraint_rows(s, t, steering_vectors)
    is_steered = steering is not None

    positions = None
    if geometry is not None:
        sensors = snapshots.shape[-1]
        positions = beam_report.positions(compute.read_or_list(geometry, reading), sensors)
    if plot:
        plots.check_destination(plot)
    elif geometry:
        raise click.UsageError("--geometry is for the picture; add --plot FILE")

    with compute.running(settings, output, ("residual", "estimate", "weights"), plot) as engine:
        result = engine.complete(prepare_beamforming(engine, snapshots, s, t, forget, loading, is_steered, gain))

    # Of a stack, the bounds and the picture are those of the first matrix.
    stack = snapshots.reshape(-1, *snapshots.shape[-2:])
    first = stack[0]
    exact = exact_residuals(snapshots, s, t, forget, loading, result.run.flags)
    # One LSB, as a share of the format's range.
    epsilon = 2.0 ** (1 - result.run.core.word)
    adapted_on = beam_report.since_last_restart(first, result)
    bounds = perturbation_bounds(adapted_on, s, t, epsilon=epsilon, forget=forget, loading=loading)
    figures = beam_report.figures(result, exact, bounds)
    if plot:
        beam_report.draw(plot, first, result, exact, positions, is_steered)

    request = beam_advice.Request(stack, s, t, forget, loading, gain)
    convention = {"convention": beam_report.convention(is_steered)}
    status = summary.finish(
        dict(zip(result.names, result, strict=True)),
        result.run,
        errors={},
        output=output,
        as_json=as_json,
        more_json=convention | figures,
        more_facts=convention | beam_report.facts(figures),
        unprinted=("residual", "estimate"),
        longer_word_helps=beam_advice.longer_word_helps(request, result),
    )
    warning = beam_advice.warning(request, result)
    if warning:
        click.echo(warning, err=True)
    return status

"""`qrhdl beamform`."""

from pathlib import Path
from typing import Any

import click

from qrhdl.models.options import ESTIMATE
from qrhdl.scripts.commands import compute, options
from qrhdl.scripts.commands.output import Exit


@click.command("beamform", cls=options.CoreCommand)
@click.argument("x")
@click.option("--steering", metavar="A", help="MVDR: the output is wᴴx, and wᴴa = 1 for each row a.")
@click.option("--constraints", metavar="S", help="LCMV: the output is xᵀw, and Sw = T, with a row per constraint.")
@options.response_option
@click.option("--forget", type=float, default=1.0, metavar="L", help="The forgetting factor, above 0.5.  [default: 1]")
@click.option("--loading", type=float, default=0.0, metavar="D", help="Initial diagonal loading.  [default: 0]")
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
    from qrhdl.scripts.reporting import beam_report, plots

    snapshots = compute.read(x, reading)
    s, t, a = (compute.read_or_list(source, reading) for source in (constraints, response, steering))
    s = constraint_rows(s, t, a)
    is_steered = a is not None
    positions = (
        None
        if geometry is None
        else beam_report.positions(compute.read_or_list(geometry, reading), snapshots.shape[-1])
    )
    if plot:
        plots.check_destination(plot)
    elif geometry:
        raise click.UsageError("--geometry is for the picture; add --plot FILE")
    with compute.running(settings, output) as engine:
        result = engine.complete(prepare_beamforming(engine, snapshots, s, t, forget, loading, is_steered))

    first = snapshots.reshape(-1, *snapshots.shape[-2:])[0]
    epsilon = 2.0 ** (1 - result.run.core.word)
    exact = exact_residuals(snapshots, s, t, forget, loading)
    figures = beam_report.figures(
        result, exact, perturbation_bounds(first, s, t, epsilon=epsilon, forget=forget, loading=loading)
    )
    if plot:
        beam_report.draw(plot, first, result, exact, positions, is_steered)
    arrays = dict(zip(result.names, result, strict=True))
    convention = {"convention": beam_report.convention(is_steered)}
    facts = convention | beam_report.facts(figures)
    status = compute.finish(arrays, result.run, {}, output, as_json, convention | figures, facts)
    if warning := beam_report.warning(figures):
        click.echo(warning, err=True)
    return status

"""`qrhdl size`."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from qrhdl.scripts.commands import compute, options
from qrhdl.scripts.commands.output import Exit, print_facts, print_json, progress_bar
from qrhdl.scripts.reporting import plots

if TYPE_CHECKING:
    from qrhdl.sizing import Trial
    from qrhdl.sizing.pacing import Pace


@click.command("size", cls=options.CoreCommand)
@click.argument("core")
@click.argument("files", metavar="[A [B]]", nargs=-1)
@click.option(
    "--error", "target", type=click.FloatRange(0, min_open=True), required=True, help="The relative error to meet."
)
@click.option(
    "--share",
    type=click.FloatRange(0, 1, min_open=True),
    default=0.95,
    show_default=True,
    help="Of the matrices that must meet it.",
)
@click.option("--cond", type=float, help="With no file: use random matrices of this condition number.")
@click.option("--rate", type=float, help="Rows, or snapshots, a second: also find the largest fold that keeps up.")
@click.option("--clock", type=float, help="The clock for --rate, in Hz.")
@click.option("--plot", type=options.FILE, help="Draw the trade-off: .png, .svg or .pdf.")
@click.option("--sim", type=click.Choice(["auto", *options.SIMULATORS]), default="auto", help="Confirms the choice.")
@options.structure_options
@options.reading_options
@options.json_option
def command(
    core: str,
    files: tuple[str, ...],
    target: float,
    share: float,
    cond: float | None,
    rate: float | None,
    clock: float | None,
    plot: Path | None,
    sim: str,
    parameters: dict[str, Any],
    reading: dict[str, Any],
    as_json: bool,
) -> Exit:
    """Find the shortest word that meets an error target.

    Searches with the bit-true model, on your matrices A or on random ones, and confirms the choice on the RTL.
    B is the right-hand side for givens-solve, or the constraints for the beamformer. A flagged result counts
    as a miss. Exits 1 if no format will do, or no fold keeps up.

    \b
    Example:
      qrhdl size mgs-inverse channels.mat --error 1e-3
      qrhdl size givens-solve --n 8 --cond 100 --error 1e-4
      qrhdl size beamformer --n 8 --cond 10 --error 1e-2 --rate 2e6 --clock 100e6
    """
    from qrhdl.sizing import find_format

    if plot:
        plots.check_destination(plot)
    arrays = [compute.read(file, reading, is_main=not index) for index, file in enumerate(files)]
    with progress_bar("Searching") as progress:
        sizing = find_format(core, parameters, arrays, target, share, cond, sim, progress, rate=rate, clock=clock)
    trials = sizing.trials
    run = sizing.run
    pace = sizing.pace
    report = sizing.report()
    status = Exit.FINE if run and (pace is None or pace.fold) else Exit.CHECK_FAILED
    if plot:
        _draw(plot, trials, target, share)
    if as_json:
        print_json(report | compute.read_report() if files else report)
        return status

    if files:
        print_facts(compute.read_facts())
        click.echo()
    click.echo(f"format  {f'{share:.0%} within':>11}  {'median':>9}  flagged")
    for trial in trials:
        click.echo(
            f"{trial.word:>3}/{trial.frac:<2}  {trial.error:>11.2e}  {trial.median:>9.2e}  {trial.flagged:>7.1%}"
        )
    if not run:
        advice = "Try --arith linear, which takes up to 32 bits" if trials[-1].word < 32 else "Relax --error or --share"
        click.echo(f"\nNo format up to {trials[-1].word} bits meets {target:g}. {advice}.")
        return Exit.CHECK_FAILED
    click.echo()
    confirmed = f"{run.flags.size} problem(s) in {run.simulator}, bit for bit"
    choice = f"--word {run.core.word} --frac {run.core.frac}"
    paced = {"fold": _describe(pace)} if pace else {}
    print_facts({"choice": choice, **paced, "confirmed": confirmed, "export": report["export"]})
    return status


def _describe(pace: "Pace") -> str:
    jobs = f"in jobs of {pace.rows_per_job} rows" if pace.rows_per_job else "between requests for weights"
    most = f"{pace.rows_per_second:.4g} rows a second, {jobs}"
    if pace.fold:
        return f"--fold {pace.fold}, which takes up to {most}"
    return f"none keeps up: the most is {most}. Raise --clock, which is in Hz, or use several cores"


def _draw(path: Path, trials: "list[Trial]", target: float, share: float) -> None:
    figure = plots.new_figure(8, 3.2)
    errors, flagged = figure.subplots(1, 2)
    words = [trial.word for trial in trials]
    errors.semilogy(words, [trial.error for trial in trials], "o-", label=f"{share:.0%} within")
    errors.semilogy(words, [trial.median for trial in trials], ".--", label="median")
    errors.axhline(target, color="tab:red", label="target")
    errors.set(xlabel="word, in bits", ylabel="relative error", xticks=words[:: 1 + len(words) // 12])
    errors.legend()
    flagged.bar(words, [100 * trial.flagged for trial in trials])
    flagged.set(xlabel="word, in bits", ylabel="flagged, %", xticks=words[:: 1 + len(words) // 12])
    plots.save(figure, path)

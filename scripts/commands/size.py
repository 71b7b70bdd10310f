"""`qrhdl size`."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from qrhdl.models.options import ARITH, options_of
from qrhdl.scripts.commands import compute, options
from qrhdl.scripts.commands.output import Exit, print_facts, print_json, progress_bar
from qrhdl.scripts.reporting import plots

if TYPE_CHECKING:
    from qrhdl.operations.engine import Run
    from qrhdl.sizing import Sizing
    from qrhdl.sizing.pacing import Pace

# The picture labels every word, up to about this many.
_MOST_TICKS = 12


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
@click.option("--clock", type=float, help="Your clock, in Hz: for --rate, and to compare with the estimate.")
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

    arrays = compute.read_for_core(core, files, reading, is_each_main=False)
    compute.check_outputs(plot=plot)
    with progress_bar("Searching") as progress:
        sizing = find_format(core, parameters, arrays, target, share, cond, sim, progress, rate=rate, clock=clock)
    if plot:
        _draw(plot, sizing)

    keeps_up = sizing.pace is None or sizing.pace.fold is not None
    status = Exit.FINE if sizing.run and keeps_up else Exit.CHECK_FAILED
    report = sizing.report()
    if as_json:
        if files:
            report |= compute.read_report()
        print_json(report)
        return status

    if files:
        print_facts(compute.read_facts())
        click.echo()
    _print_trials(sizing)
    click.echo()
    if sizing.run:
        _print_choice(sizing, sizing.run, report["export"])
    else:
        longest_word = sizing.trials[-1].word
        click.echo(f"No format up to {longest_word} bits meets {target:g}. {_advice(core, longest_word)}.")
    return status


def _print_trials(sizing: "Sizing") -> None:
    within = f"{sizing.share:.0%} within"
    click.echo(f"format  {within:>11}  {'median':>9}  flagged")
    for trial in sizing.trials:
        number_format = f"{trial.word:>3}/{trial.frac:<2}"
        click.echo(f"{number_format}  {trial.error:>11.2e}  {trial.median:>9.2e}  {trial.flagged:>7.1%}")


def _print_choice(sizing: "Sizing", run: "Run", export_command: str) -> None:
    facts = {"choice": f"--word {run.core.word} --frac {run.core.frac}"}
    if sizing.pace:
        facts["fold"] = _describe(sizing.pace)
    facts["clock"] = f"about {sizing.estimated_mhz} MHz on the slowest ECP5: an estimate, not routed"
    if sizing.clock and not sizing.reaches_clock:
        facts["warning"] = f"that is below your {sizing.clock / 1e6:g} MHz. {_clock_advice(run)}"
    facts["confirmed"] = f"{run.flags.size} problem(s) in {run.simulator}, bit for bit"
    facts["export"] = export_command
    print_facts(facts)


def _clock_advice(run: "Run") -> str:
    """Say what to try when the chosen build is likely to miss the user's clock."""
    parameters = run.core.parameters
    check = "the build with qrhdl synth or your vendor's tools"
    if "stages" in parameters:
        return f"Try more --stages, or time {check}"
    if parameters.get("fold") == 1:
        return f"A folded core has a faster clock, so try several of those, or time {check}"
    return f"Time {check}"


def _advice(core_name: str, longest_word: int) -> str:
    """Say what to try when no format will do."""
    from qrhdl.models.core import MAX_WORD
    from qrhdl.rtl.cores import core_type

    has_arith = ARITH in options_of([core_type(core_name)])
    if has_arith and longest_word < MAX_WORD:
        return f"Try --arith linear, which takes up to {MAX_WORD} bits"
    return "Relax --error or --share"


def _describe(pace: "Pace") -> str:
    jobs = f"in jobs of {pace.rows_per_job} rows" if pace.rows_per_job else "in an unbroken stream"
    most = f"{pace.rows_per_second:.4g} rows a second, {jobs}"
    if pace.fold:
        return f"--fold {pace.fold}, which takes up to {most}"
    return f"none keeps up: the most is {most}. Raise --clock, which is in Hz, or use several cores"


def _draw(path: Path, sizing: "Sizing") -> None:
    """Plot the errors, and the share that is flagged, against the word."""
    trials = sizing.trials
    words = [trial.word for trial in trials]
    tick_step = 1 + len(words) // _MOST_TICKS
    ticks = words[::tick_step]
    figure = plots.new_figure(width=8, height=3.2)
    errors, flagged = figure.subplots(1, 2)

    errors.semilogy(words, [trial.error for trial in trials], "o-", label=f"{sizing.share:.0%} within")
    errors.semilogy(words, [trial.median for trial in trials], ".--", label="median")
    errors.axhline(sizing.target, color="tab:red", label="target")
    errors.set(xlabel="word, in bits", ylabel="relative error", xticks=ticks)
    errors.legend()

    flagged.bar(words, [100 * trial.flagged for trial in trials])
    flagged.set(xlabel="word, in bits", ylabel="flagged, %", xticks=ticks)
    plots.save(figure, path)

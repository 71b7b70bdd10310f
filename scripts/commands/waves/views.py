"""The commands that show what a dump holds."""

import shutil
from pathlib import Path
from typing import TYPE_CHECKING

import click

from qrhdl.models.atomic import check_spares, check_writable
from qrhdl.scripts.commands import options
from qrhdl.scripts.commands.output import print_json
from qrhdl.scripts.commands.waves.choosing import Selection, core_of_legend, dump_argument, read_dump, selection_options

if TYPE_CHECKING:
    from qrhdl.waves.dump import Dump

_CLOCKS_DRAWN = 32
# The columns and lines to assume when the output is not a terminal.
_DEFAULT_TERMINAL = (120, 24)

_patterns_argument = click.argument("patterns", metavar="[PATTERN]...", nargs=-1)
_clocks_option = click.option("--clocks", metavar="A:B", help="From clock A to clock B, both included.")


@click.command("list", cls=options.CoreCommand)
@dump_argument
@_patterns_argument
@selection_options
@options.json_option
def list_signals(path: Path, patterns: tuple[str, ...], selection: Selection, as_json: bool) -> None:
    """List the signals and their formats, or those that match a glob PATTERN.

    \b
    Example:
      qrhdl waves list run.vcd 'lane0_*'
    """
    from qrhdl.waves.quantities import select
    from qrhdl.waves.table import aligned

    dump = read_dump(path, selection.target(path), window=range(0))
    chosen = select(dump, patterns or ["*"])
    parts = {quantity.name: [part.name for part in quantity.parts] for quantity in chosen}
    if as_json:
        core = dump.legend.core if dump.legend else None
        signals = [{"name": each.name, "format": each.kind, "parts": parts[each.name]} for each in chosen]
        print_json({"core": core, "clocks": dump.clocks, "signals": signals})
    else:
        rows = [[each.name, each.kind, " ".join(parts[each.name])] for each in chosen]
        click.echo(f"{_title(dump)}: {dump.clocks} clocks")
        click.echo("\n".join(aligned(rows, left=[0, 1, 2])))


@click.command(cls=options.CoreCommand)
@dump_argument
@_patterns_argument
@_clocks_option
@selection_options
@options.json_option
def table(path: Path, patterns: tuple[str, ...], clocks: str | None, selection: Selection, as_json: bool) -> None:
    """Print signals clock by clock, in real units. Without a glob PATTERN, the handshakes.

    \b
    Example:
      qrhdl waves table run.vcd 'm_axis_*' --clocks 8:12
    """
    from qrhdl.waves.quantities import for_json, select
    from qrhdl.waves.table import asked_clocks, clock_span, table_lines

    dump = read_dump(path, selection.target(path), window=asked_clocks(clocks))
    chosen = select(dump, patterns)
    span = clock_span(dump, clocks)
    if as_json:
        signals = {quantity.name: [for_json(value) for value in quantity.read(span)] for quantity in chosen}
        print_json({"clocks": list(span), "signals": signals})
    else:
        line_width = shutil.get_terminal_size(_DEFAULT_TERMINAL).columns
        click.echo("\n".join(table_lines(chosen, span, line_width)))


@click.command(cls=options.CoreCommand)
@dump_argument
@selection_options
@options.json_option
def jobs(path: Path, selection: Selection, as_json: bool) -> None:
    """Rebuild the jobs and their latencies from the handshakes.

    \b
    Example:
      qrhdl waves jobs run.vcd
    """
    from qrhdl.scripts.reporting import jobs_report
    from qrhdl.verif.dumps.spans import each_beat_is_a_job
    from qrhdl.waves.jobs import history
    from qrhdl.waves.ports import PORTS

    target = selection.target(path)
    dump = read_dump(path, target, only=PORTS)
    core = target.core or (core_of_legend(dump.legend.core) if dump.legend else None)
    if core and core._batched_beats:
        found = history(dump, core._batched_beats.job, core._batched_beats.answer)
    elif core and each_beat_is_a_job(core):
        found = history(dump, job_beats=1)
    else:
        found = history(dump)
    if as_json:
        print_json(jobs_report.as_json(found, dump))
    else:
        click.echo("\n".join(jobs_report.lines(found, dump)))


@click.command(cls=options.CoreCommand)
@dump_argument
@_patterns_argument
@_clocks_option
@click.option("-o", "--output", type=options.FILE, required=True, help="The picture: .svg or .png.")
@selection_options
@options.json_option
def draw(
    path: Path, patterns: tuple[str, ...], clocks: str | None, output: Path, selection: Selection, as_json: bool
) -> None:
    """Draw a timing diagram. Without a glob PATTERN, the handshakes; without --clocks, the first 32.

    \b
    Example:
      qrhdl waves draw run.vcd '*valid' 'step_*' --clocks 0:12 -o timing.svg
    """
    from qrhdl.waves import draw as drawing
    from qrhdl.waves.quantities import select
    from qrhdl.waves.table import asked_clocks, clock_span

    drawing.check_format(output)
    check_spares(output, [path])
    check_writable(output)
    clocks = clocks or f":{_CLOCKS_DRAWN - 1}"
    dump = read_dump(path, selection.target(path), window=asked_clocks(clocks))
    chosen = select(dump, patterns)
    span = clock_span(dump, clocks)
    drawing.draw(chosen, span, output, _title(dump))
    if as_json:
        print_json({"output": output, "clocks": list(span), "signals": [quantity.name for quantity in chosen]})
    else:
        click.echo(f"drew clocks {span[0]} to {span[-1]} of {dump.clocks} in {output}")


def _title(dump: "Dump") -> str:
    return dump.legend.core if dump.legend else dump.path.name

"""`qrhdl waves`. Each command imports what it needs when it runs, which keeps `--help` quick."""

import shutil
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from qrhdl.models.atomic import check_spares, check_writable
from qrhdl.models.errors import QrhdlError
from qrhdl.scripts.commands import options
from qrhdl.scripts.commands.output import Exit, print_facts, print_json

if TYPE_CHECKING:
    from qrhdl.rtl.cores import Core
    from qrhdl.waves.diff import Wiring
    from qrhdl.waves.dump import Dump

_CLOCKS_DRAWN = 32
# The columns and lines to assume when the output is not a terminal.
_DEFAULT_TERMINAL = (120, 24)
_UNTRACED = "The wiring is unknown, so the cause may be another signal; power-up values can mislead."

_dump_argument = click.argument("path", metavar="DUMP", type=options.FILE)
_patterns_argument = click.argument("patterns", metavar="[PATTERN]...", nargs=-1)
_clocks_option = click.option("--clocks", metavar="A:B", help="From clock A to clock B, both included.")


@click.group("waves")
def command() -> None:
    """Read, compare and draw the VCD dumps that --vcd writes.

    Clocks count the rising edges of clk from 0, and a clock's value is the one just before its edge.

    \b
    Example:
      qrhdl invert a.npy --vcd run.vcd
      qrhdl waves jobs run.vcd
    """


@command.command("list")
@_dump_argument
@_patterns_argument
@options.json_option
def list_signals(path: Path, patterns: tuple[str, ...], as_json: bool) -> None:
    """List the signals and their formats, or those that match a glob PATTERN.

    \b
    Example:
      qrhdl waves list run.vcd 'lane0_*'
    """
    from qrhdl.waves.dump import Dump
    from qrhdl.waves.quantities import select
    from qrhdl.waves.table import aligned

    dump = Dump(path)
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


@command.command()
@_dump_argument
@_patterns_argument
@_clocks_option
@options.json_option
def table(path: Path, patterns: tuple[str, ...], clocks: str | None, as_json: bool) -> None:
    """Print signals clock by clock, in real units. Without a glob PATTERN, the handshakes.

    \b
    Example:
      qrhdl waves table run.vcd 'm_axis_*' --clocks 8:12
    """
    from qrhdl.waves.dump import Dump
    from qrhdl.waves.quantities import for_json, select
    from qrhdl.waves.table import clock_span, table_lines

    dump = Dump(path)
    chosen = select(dump, patterns)
    span = clock_span(dump, clocks)
    if as_json:
        signals = {quantity.name: [for_json(value) for value in quantity.read(span)] for quantity in chosen}
        print_json({"clocks": list(span), "signals": signals})
    else:
        line_width = shutil.get_terminal_size(_DEFAULT_TERMINAL).columns
        click.echo("\n".join(table_lines(chosen, span, line_width)))


@command.command()
@_dump_argument
@options.json_option
def jobs(path: Path, as_json: bool) -> None:
    """Rebuild the jobs and their latencies from the handshakes.

    \b
    Example:
      qrhdl waves jobs run.vcd
    """
    from qrhdl.scripts.reporting import jobs_report
    from qrhdl.waves.dump import Dump
    from qrhdl.waves.jobs import history

    dump = Dump(path)
    found = history(dump)
    if as_json:
        print_json(jobs_report.as_json(found, dump))
    else:
        click.echo("\n".join(jobs_report.lines(found)))


@command.command()
@click.argument("paths", metavar="DUMP DUMP", nargs=2, type=options.FILE)
@options.json_option
def diff(paths: tuple[Path, Path], as_json: bool) -> Exit:
    """Find the first clock and signal at which two dumps differ. Exits 1 if they do.

    The dumps may come from different simulators: what registers hold at power-up is not a difference.

    \b
    Example:
      qrhdl waves diff good.vcd bad.vcd
    """
    from qrhdl.scripts.reporting import diff_report
    from qrhdl.waves.diff import compare
    from qrhdl.waves.dump import Dump

    ours = Dump(paths[0])
    theirs = Dump(paths[1])
    wiring = _wiring(ours) or _wiring(theirs)
    comparison = compare(ours, theirs, wiring)
    if as_json:
        print_json(diff_report.as_json(comparison, ours, theirs) | {"traced": wiring is not None})
    else:
        print_facts(diff_report.facts(comparison, ours, theirs))
        if comparison.first and not wiring:
            click.echo(_UNTRACED, err=True)
    return Exit.FINE if comparison.same else Exit.CHECK_FAILED


def _wiring(dump: "Dump") -> "Wiring | None":
    """The wiring of the core that the legend names. It is None if this version does not build the dump's design."""
    from qrhdl.scripts.reporting import diff_report

    if not (dump.legend and dump.fracs):
        return None
    core = _parse_core(dump.legend.core)
    if core is None:
        return None
    return diff_report.wiring_of(core, dump.legend)


def _parse_core(words: str) -> "Core | None":
    """The core that words such as "mgs-inverse --n 2" ask for, or None if this version does not understand them."""
    from qrhdl.rtl.cores import make_core

    @click.command(add_help_option=False, cls=options.CoreCommand)
    @click.argument("name")
    @options.core_options
    def build(name: str, parameters: dict[str, Any]) -> "Core":
        return make_core(name, parameters)

    try:
        return build.main(words.split(), "legend", standalone_mode=False)
    except (click.ClickException, QrhdlError):
        return None


@command.command()
@_dump_argument
@_patterns_argument
@_clocks_option
@click.option("-o", "--output", type=options.FILE, required=True, help="The picture: .svg or .png.")
@options.json_option
def draw(path: Path, patterns: tuple[str, ...], clocks: str | None, output: Path, as_json: bool) -> None:
    """Draw a timing diagram. Without a glob PATTERN, the handshakes; without --clocks, the first 32.

    \b
    Example:
      qrhdl waves draw run.vcd '*valid' 'step_*' --clocks 0:12 -o timing.svg
    """
    from qrhdl.waves import draw as drawing
    from qrhdl.waves.dump import Dump
    from qrhdl.waves.quantities import select
    from qrhdl.waves.table import clock_span

    drawing.check_format(output)
    check_spares(output, [path])
    check_writable(output)
    dump = Dump(path)
    chosen = select(dump, patterns)
    span = clock_span(dump, clocks or f":{_CLOCKS_DRAWN - 1}")
    drawing.draw(chosen, span, output, _title(dump))
    if as_json:
        print_json({"output": output, "clocks": list(span), "signals": [quantity.name for quantity in chosen]})
    else:
        click.echo(f"drew clocks {span[0]} to {span[-1]} of {dump.clocks} in {output}")


def _title(dump: "Dump") -> str:
    return dump.legend.core if dump.legend else dump.path.name

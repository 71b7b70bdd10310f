"""`qrhdl waves`."""

import shutil
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from qrhdl.models.errors import QrhdlError
from qrhdl.scripts.commands import options
from qrhdl.scripts.commands.output import Exit, print_facts, print_json

if TYPE_CHECKING:
    from qrhdl.waves.diff import Comparison, Place, Wiring
    from qrhdl.waves.dump import Dump

_CLOCKS_DRAWN = 32
_CLOCKS_NAMED = 8
# Enough to tell neighbouring values of a 32-bit word apart.
_EXACT_DIGITS = 11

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
    if as_json:
        signals = [{"name": q.name, "format": q.kind, "parts": [part.name for part in q.parts]} for q in chosen]
        print_json({"core": dump.legend and dump.legend.core, "clocks": dump.clocks, "signals": signals})
        return
    click.echo(f"{_title(dump)}: {dump.clocks} clocks")
    rows = [[q.name, q.kind, " ".join(part.name for part in q.parts)] for q in chosen]
    click.echo("\n".join(aligned(rows, left=range(3))))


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
        print_json({"clocks": list(span), "signals": {q.name: list(map(for_json, q.read(span))) for q in chosen}})
    else:
        click.echo("\n".join(table_lines(chosen, span, shutil.get_terminal_size((120, 24)).columns)))


@command.command()
@_dump_argument
@options.json_option
def jobs(path: Path, as_json: bool) -> None:
    """Rebuild the jobs and their latencies from the handshakes.

    \b
    Example:
      qrhdl waves jobs run.vcd
    """
    from qrhdl.models.ports import flag_names
    from qrhdl.waves.dump import Dump
    from qrhdl.waves.jobs import history
    from qrhdl.waves.table import aligned

    dump = Dump(path)
    found = history(dump)
    if as_json:
        inputs = _beats(dump, "s_axis_tdata")
        outputs = _beats(dump, "m_axis_tdata")
        finished = [
            vars(job)
            | {
                "latency": job.latency,
                "inputs": {name: [values[clock] for clock in job.accepted] for name, values in inputs.items()},
                "outputs": {name: [values[clock] for clock in job.delivered] for name, values in outputs.items()},
            }
            for job in found.finished
        ]
        print_json(
            {"jobs": finished, "dropped": found.dropped, "unfinished": found.unfinished, "unasked": found.unasked}
        )
        return

    rows = [["job", "in at", "beats", "out at", "beats", "latency", ""]]
    for job in found.finished:
        notes = ", ".join([flag_names(job.flags)] * bool(job.flags) + ["stalled"] * job.stalled)
        numbers = (job.number, job.accepted[0], len(job.accepted), job.delivered[-1], len(job.delivered), job.latency)
        rows.append([*map(str, numbers), notes])
    click.echo("\n".join(aligned(rows, left=[6])) if found.finished else "no job came out")
    for what, starts in (
        ("dropped by a reset", found.dropped),
        ("still inside at the end", found.unfinished),
        ("came out unasked", found.unasked),
    ):
        if starts:
            listed = ", ".join(map(str, starts[:_CLOCKS_NAMED])) + ", …" * (len(starts) > _CLOCKS_NAMED)
            click.echo(f"{len(starts)} {what}, from clock {listed}")


def _beats(dump: "Dump", port: str) -> dict[str, list[object]]:
    from qrhdl.waves.quantities import for_json, port_fields, signal

    fields = port_fields(dump, port) or ([signal(dump, port)] if port in dump.variables else [])
    return {q.name.rpartition(".")[2]: list(map(for_json, q.read(range(dump.clocks)))) for q in fields}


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
    from qrhdl.waves.diff import compare
    from qrhdl.waves.dump import Dump
    from qrhdl.waves.quantities import show

    dumps = [Dump(path) for path in paths]
    wiring = _wiring(dumps[0]) or _wiring(dumps[1])
    comparison = compare(dumps[0], dumps[1], wiring)
    status = Exit.FINE if comparison.same else Exit.CHECK_FAILED
    report = _diff_report(comparison, dumps)
    if as_json:
        print_json(report | {"traced": wiring is not None})
        return status

    def describe(place: dict[str, Any]) -> str:
        values = [show(complex(v["re"], v["im"]) if isinstance(v, dict) else v, _EXACT_DIGITS) for v in place["values"]]
        return f"{place['signal']} at clock {place['clock']}: {' against '.join(dict.fromkeys(values))}"

    facts = {"first difference": describe(report["first"])} if comparison.first else {}
    if comparison.operands:
        facts["computed from"] = "; ".join(map(describe, report["operands"]))
    if comparison.reaches:
        facts["spoils"] = describe(report["reaches"])
    if comparison.port and comparison.port != comparison.first:
        facts["at the ports"] = describe(report["port"])
    if not comparison.same_length:
        facts["lengths differ"] = f"{dumps[0].clocks} clocks against {dumps[1].clocks}"
    facts["no difference" if comparison.same else "compared"] = (
        f"{comparison.signals} signals over {comparison.clocks} clocks"
    )
    if comparison.excused:
        facts["ignored"] = f"power-up values or invalid data, in {comparison.excused} of them"
    print_facts(facts)
    if comparison.first and not wiring:
        click.echo("The wiring is unknown, so the cause may be another signal; power-up values can mislead.", err=True)
    return status


def _diff_report(comparison: "Comparison", dumps: "list[Dump]") -> dict[str, Any]:
    from qrhdl.waves.quantities import for_json, port_fields, signal

    def describe(place: "Place | None") -> dict[str, Any] | None:
        """Of tdata, the first field that differs."""
        if place is None:
            return None
        moment = range(place.clock, place.clock + 1)
        fields = zip(*(port_fields(dump, place.signal) for dump in dumps), strict=False)
        differing = (pair for pair in fields if pair[0].read(moment) != pair[1].read(moment))
        pair = next(differing, None) or [signal(dump, place.signal) for dump in dumps]
        return {"clock": place.clock, "signal": pair[0].name, "values": [for_json(q.read(moment)[0]) for q in pair]}

    return {
        "same": comparison.same,
        "signals": comparison.signals,
        "excused": comparison.excused,
        "clocks": [dump.clocks for dump in dumps],
        "first": describe(comparison.first),
        "operands": [describe(place) for place in comparison.operands],
        "reaches": describe(comparison.reaches),
        "port": describe(comparison.port),
    }


def _wiring(dump: "Dump") -> "Wiring | None":
    """Build the core that the legend names. None if this version of qrhdl does not build the design in the dump."""
    if not (dump.legend and dump.fracs):
        return None
    from qrhdl.rtl.compiler.netlist.tracing import dependences
    from qrhdl.rtl.cores import make_core
    from qrhdl.waves.diff import Driver, Store

    @click.command(add_help_option=False)
    @click.argument("name")
    @options.core_options
    def build(name: str, parameters: dict[str, Any]) -> Any:
        return make_core(name, parameters)

    try:
        core = build.main(dump.legend.core.split(), "legend", standalone_mode=False)
    except (click.ClickException, QrhdlError):
        return None
    design = core._elaborate()
    if list(design.named_signals().items()) != list(dump.legend.signals.items()):
        return None
    return {
        name: Driver(operands, is_register, Store(**store) if store else None)
        for name, (operands, is_register, store) in dependences(design.netlist).items()
    }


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

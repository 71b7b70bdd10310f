"""The commands that judge a dump: against another dump, and against the model."""

from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

import click

from qrhdl.models.errors import InputError
from qrhdl.scripts.commands import options
from qrhdl.scripts.commands.output import Exit, print_facts, print_json, progress_bar
from qrhdl.scripts.commands.waves.choosing import (
    Selection,
    Target,
    core_of_legend,
    dump_argument,
    read_dump,
    selection_options,
)

if TYPE_CHECKING:
    from qrhdl.waves.diff import Wiring
    from qrhdl.waves.dump import Dump

_UNTRACED = "The wiring is unknown, so the cause may be another signal; power-up values can mislead."


@click.command(cls=options.CoreCommand)
@click.argument("paths", metavar="DUMP DUMP", nargs=2, type=options.FILE)
@selection_options
@options.json_option
def diff(paths: tuple[Path, Path], selection: Selection, as_json: bool) -> Exit:
    """Find the first clock and signal at which two dumps differ. Exits 1 if they do.

    The dumps may come from different simulators: what registers hold at power-up is not a difference. --scope and
    --clock may be given once for each dump.

    \b
    Example:
      qrhdl waves diff good.vcd bad.vcd
    """
    from qrhdl.scripts.reporting import diff_report
    from qrhdl.waves.diff import compare

    ours = read_dump(paths[0], selection.target(paths[0], index=0, dumps=2))
    theirs = read_dump(paths[1], selection.target(paths[1], index=1, dumps=2))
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
    core = core_of_legend(dump.legend.core)
    if core is None:
        return None
    return diff_report.wiring_of(core, dump.legend)


@click.command(cls=options.CoreCommand)
@dump_argument
@selection_options
@options.json_option
def check(path: Path, selection: Selection, as_json: bool) -> Exit:
    """Check a core's jobs in a dump against the model, and its ports against the stream rules.

    Exits 1 at the first fault, or if no job could be checked. If the dump has the signals inside the core, the first
    that is wrong is named, with its source line. A dump that --vcd wrote needs no --core.

    \b
    Example:
      qrhdl waves check soc.fst --core export/manifest.json
      qrhdl waves check soc.vcd --core givens-solve --n 4 --bus 64 --scope tb.soc.solver
    """
    from qrhdl.scripts.reporting.check_report import Report
    from qrhdl.verif.dumps.checking import check_dump
    from qrhdl.verif.dumps.replay import replay
    from qrhdl.verif.dumps.rules import BENCH
    from qrhdl.waves.dump import Outline

    with progress_bar(f"Checking {path.name}") as progress:
        target = selection.target(path)
        if target.core is None:
            target = _target_of_legend(path, target)
        assert target.core
        outline = Outline(path, target.choice, progress)
        verdict = check_dump(outline, target.core, progress)

    replayed = None
    if verdict.fault and verdict.fault.kind != BENCH:
        with progress_bar(f"Replaying {path.name}") as progress:
            replayed = replay(outline, target.core, verdict, progress)

    report = Report(outline, target.core, target.export, verdict, replayed, selection.words())
    if as_json:
        print_json(report.as_json())
    else:
        print_facts(report.facts())
    return Exit.FINE if verdict.has_passed else Exit.CHECK_FAILED


def _target_of_legend(path: Path, target: Target) -> Target:
    """Add the core that a dump of ours names in its legend."""
    from qrhdl.waves.files import open_dump, reading
    from qrhdl.waves.legend import Legend

    with reading(path):
        legend = Legend.read(open_dump(path).header.first_line)
    core = core_of_legend(legend.core) if legend else None
    if core is None:
        raise InputError(f"{path} does not say which core it has; give --core, with a manifest or a core's name")
    return replace(target, core=core)

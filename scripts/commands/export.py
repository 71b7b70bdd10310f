"""`qrhdl export`."""

import shlex
from pathlib import Path
from typing import Any

import click

from qrhdl.models.errors import InputError
from qrhdl.scripts.commands import options
from qrhdl.scripts.commands.output import print_facts, print_json, progress_bar


@click.command("export")
@click.argument("core")
@click.option("--lang", "language", type=click.Choice(["verilog", "vhdl"]), required=True)
@click.option("-o", "--output", "folder", metavar="DIR", required=True, help="The folder; it is made if need be.")
@options.core_options
@click.option("--name", "top", metavar="TOP", help="The top module.  [default: the core's name, with underscores]")
@click.option(
    "--vectors",
    "sources",
    metavar="FILE",
    multiple=True,
    help="Test with your matrices, which also set the sizes. Give it again for B or S.",
)
@options.reading_options
@options.json_option
def command(
    core: str,
    language: str,
    folder: str,
    parameters: dict[str, Any],
    top: str | None,
    sources: tuple[str, ...],
    reading: dict[str, Any],
    as_json: bool,
) -> None:
    """Write a core's HDL, with a test bench, build files and a data sheet.

    Several exports can share a folder. A file that export did not write, or that you have edited, is never replaced.

    \b
    Example:
      qrhdl export mgs-inverse --lang verilog --vectors channels.mat -o inverter
      make -C inverter test
    """
    from qrhdl.rtl.cores import make_core
    from qrhdl.scripts.export import UserData, make_bundle, write_bundle

    if not folder:
        raise InputError("-o is empty; name a folder, or . for this one")
    if sources:
        from qrhdl.files import ReadOptions, read_array
        from qrhdl.workload import workload

        built, jobs = workload(core, parameters, [read_array(source, ReadOptions(**reading)) for source in sources])
        data = UserData(jobs, [Path(source).name for source in sources])
    elif reading:
        raise InputError(f"--{next(iter(reading)).replace('_', '-')} says how to read a file; add --vectors FILE")
    else:
        built, data = make_core(core, parameters), None

    with progress_bar("Exporting"):
        bundle = make_bundle(built, language, top, data)
    written = write_bundle(bundle, Path(folder))
    if as_json:
        print_json(bundle.record | {"folder": folder, "files": written})
        return
    shown, timing = Path(click.format_filename(folder)), bundle.record["timing"]
    print_facts(
        {
            "core": built,
            "HDL": shown / bundle.names.hdl,
            "data sheet": shown / bundle.names.data_sheet,
            "latency": f"{timing['latency_clocks']} clocks for a job of {timing['beats_per_job']} beat(s)",
            "vectors": _origin(bundle.record["vectors"]),
            "to test": f"make -C {shlex.quote(str(shown))} test",
        }
    )


def _origin(vectors: dict[str, Any]) -> str:
    generated = f"{vectors['jobs'] - vectors['user_jobs']} generated jobs"
    if not vectors["user_jobs"]:
        return generated
    used, given = vectors["user_beats"], vectors["user_beats_given"]
    cut = f" (the first {used:,} of {given:,} beats)" * (used < given)
    return f"{vectors['user_jobs']} job(s) of yours{cut}, then {generated}"

"""`qrhdl export`."""

import shlex
from pathlib import Path
from typing import Any

import click

from qrhdl.models.errors import InputError
from qrhdl.scripts.commands import compute, options
from qrhdl.scripts.commands.output import print_facts, print_json, progress_bar


@click.command("export", cls=options.CoreCommand)
@click.argument("core")
@click.option("--lang", "language", type=click.Choice(["verilog", "vhdl", "c"]), required=True)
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
    """Write a core's HDL or C model, with a test bench, build files and a data sheet.

    Several exports can share a folder. A file that export did not write, or that you have edited, is never replaced.

    \b
    Example:
      qrhdl export mgs-inverse --lang verilog --vectors channels.mat -o inverter
      make -C inverter test
    """
    from qrhdl.exporting import export_with

    if not folder:
        raise InputError("-o is empty; name a folder, or . for this one")
    options.require_files(reading, sources)

    arrays = compute.read_for_core(core, sources, reading)
    source_names = [Path(source).name for source in sources]
    inputs = compute.input_files().paths
    with progress_bar("Exporting"):
        report = export_with(core, parameters, folder, language, top, arrays, source_names, inputs)

    if as_json:
        if sources:
            report |= compute.read_report()
        print_json(report)
    else:
        _print_summary(report)


def _print_summary(report: dict[str, Any]) -> None:
    from qrhdl.exporting.names import Names
    from qrhdl.rtl.cores import make_core

    folder = Path(click.format_filename(report["folder"]))
    names = Names(report["top"], report["language"])
    timing = report["timing"]
    print_facts(
        {
            **compute.read_facts(),
            "core": make_core(report["core"], report["parameters"]),
            "C model" if names.language == "c" else "HDL": folder / names.hdl,
            "data sheet": folder / names.data_sheet,
            "latency": f"{timing['latency_clocks']} clocks for a job of {timing['beats_per_job']} beat(s)",
            "vectors": _origin(report["vectors"]),
            **_bench_facts(report["vectors"]),
            "to test": f"make -C {shlex.quote(str(folder))} test",
        }
    )


def _bench_facts(vectors: dict[str, Any]) -> dict[str, str]:
    """Give the fact "bench", if it had to be cut down."""
    if vectors["extent"] == "shortened":
        return {"bench": "shortened to about a minute; the data sheet says what it leaves out"}
    if vectors["runs_in_verilator"]:
        return {"bench": "one long job, which make runs in Verilator; without that it checks no result"}
    if vectors["extent"] == "partial":
        return {"bench": "stops before its one long job ends, and checks no result, unless you give make WHOLE=1"}
    return {}


def _origin(vectors: dict[str, Any]) -> str:
    """Say where the bench's jobs came from."""
    user_jobs = vectors["user_jobs"]
    generated = f"{vectors['jobs'] - user_jobs} generated jobs"
    if not user_jobs:
        return generated

    used = vectors["user_beats"]
    given = vectors["user_beats_given"]
    cut = f" (the first {used:,} of {given:,} beats)" if used < given else ""
    return f"{user_jobs} job(s) of yours{cut}, then {generated}"

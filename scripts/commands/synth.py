"""`qrhdl synth`."""

from typing import Any

import click

from qrhdl.scripts.commands import options
from qrhdl.scripts.commands.output import print_facts, print_json, progress_bar

_BLOCKS_SHOWN = 8


@click.command("synth", cls=options.CoreCommand)
@click.argument("core")
@click.option("--target", type=click.Choice(["osu018", "ecp5", "xc7"]), default="osu018", show_default=True)
@click.option("--device", type=click.Choice(["25", "45", "85"]), help="The ECP5's size.  [default: 85]")
@click.option("--speed", type=click.Choice(["6", "7", "8"]), help="The ECP5's speed grade.  [default: 6, the slowest]")
@options.core_options
@options.json_option
def command(
    core: str, target: str, device: str | None, speed: str | None, parameters: dict[str, Any], as_json: bool
) -> None:
    """Measure a core's area, clock rate and critical path.

    osu018 is a 0.18 µm cell library, before layout. ecp5 is a Lattice ECP5, placed and routed. xc7 counts the
    resources of AMD's 7 series, with no timing. A run takes minutes, and is remembered.

    \b
    Example:
      qrhdl synth mgs-inverse --n 4 --preset paper --target osu018
      qrhdl synth beamformer --n 8 --fold 32 --target xc7
    """
    from qrhdl.rtl.cores import make_core
    from qrhdl.synthesis import build_folder, synth

    built = make_core(core, parameters)
    with progress_bar(f"Synthesising for {target}"):
        report = synth(built, target=target, speed=speed, device=device)
    if as_json:
        print_json(report)
        return

    facts: dict[str, object] = {"core": report["core"], "area": _area(report)}
    if "fits" in report:
        facts["fits"] = ", ".join(report["fits"]) or "none of the common parts"
    facts.update(_speed(report))
    facts["tool output"] = build_folder(built, target, speed, device)
    print_facts(facts)
    _print_details(report)


def _print_details(report: dict[str, Any]) -> None:
    """Print where the area and the time go, as far as this target can tell."""
    modules = report["modules"]
    if len(modules) > 1:
        click.echo("\nBy module, each synthesised alone and without the modules inside it:")
        print_facts({f"  {name}": f"{module['instances']} × {_area(module)}" for name, module in modules.items()})

    blocks = list(report["blocks"].items())
    if blocks:
        click.echo("\nGates, by the registers they feed:")
        print_facts({f"  {block}": f"{gates:,}" for block, gates in blocks[:_BLOCKS_SHOWN]})

    if report["critical_path"]:
        click.echo("\nCritical path:")
        for step in report["critical_path"]:
            click.echo(f"  {step}")


def _speed(report: dict[str, Any]) -> dict[str, str]:
    """Give the facts on the clock, the latency and the throughput."""
    job = f"for a job of {report['beats_per_job']} beat(s)"
    if report["mhz"] is None:
        return {
            "clock": "unknown: this target has no timing, only Yosys's counts before placement",
            "latency": f"{report['latency_clocks']} clocks, {job}",
            "throughput": f"a job every {report['clocks_per_job']:g} clocks",
        }

    part = ""
    if "device" in report:
        part = f" on an ECP5-{report['device']}, speed grade {report['speed']}"
    return {
        "clock": f"{report['mhz']} MHz ({report['period_ns']} ns){part}",
        "latency": f"{report['latency_clocks']} clocks, {report['latency_ns']} ns, {job}",
        "throughput": f"{report['jobs_per_second'] / 1e6:.3g} million jobs a second",
    }


def _area(figures: dict[str, Any]) -> str:
    """List the resources of a whole core, or of one module, on one line."""
    from qrhdl.synthesis.parts import LABELS

    shown = {key: f"{figures[key]:,} {label}" for key, label in LABELS.items() if key in figures}
    # LUTs that serve as memory are a part of the LUTs, and not an item of their own.
    shown.pop("memory_luts", None)
    if figures.get("memory_luts"):
        shown["luts"] += f" ({figures['memory_luts']:,} as memory)"
    return ", ".join(shown.values())

"""`qrhdl synth`."""

from typing import Any

import click

from qrhdl.scripts.commands import options
from qrhdl.scripts.commands.output import print_facts, print_json, progress_bar

_RESOURCES = {"gates": "gates", "luts": "LUTs", "dsps": "DSP blocks", "flip_flops": "flip-flops"}
_BLOCKS_SHOWN = 8


@click.command("synth")
@click.argument("core")
@click.option("--target", type=click.Choice(["osu018", "ecp5"]), default="osu018", show_default=True)
@click.option("--speed", type=click.Choice(["6", "7", "8"]), help="The ECP5's speed grade.  [default: 6, the slowest]")
@options.core_options
@options.json_option
def command(core: str, target: str, speed: str | None, parameters: dict[str, Any], as_json: bool) -> None:
    """Measure a core's area, clock rate and critical path.

    osu018 is a 0.18 µm cell library, before layout. ecp5 is an ECP5-85, placed and routed. A run takes minutes,
    and is remembered.

    \b
    Example:
      qrhdl synth mgs-inverse --n 4 --preset paper --target osu018
    """
    from qrhdl.rtl.cores import make_core
    from qrhdl.synthesis import build_folder, synth

    built = make_core(core, parameters)
    with progress_bar(f"Synthesising for {target}"):
        report = synth(built, target=target, speed=speed)
    if as_json:
        print_json(report)
        return
    facts = {
        "core": report["core"],
        "area": _area(report),
        "clock": f"{report['mhz']} MHz ({report['period_ns']} ns)",
        "latency": "{latency_clocks} clocks, {latency_ns} ns, for a job of {beats_per_job} beat(s)".format(**report),
        "throughput": f"{report['jobs_per_second'] / 1e6:.2f} million jobs a second",
        "tool output": build_folder(built, target, speed),
    }
    print_facts(facts)
    if len(report["modules"]) > 1:
        click.echo("\nBy module, each synthesised alone and without the modules inside it:")
        print_facts({f"  {name}": f"{each['instances']} × {_area(each)}" for name, each in report["modules"].items()})
    if report["blocks"]:
        click.echo("\nGates, by the registers they feed:")
        print_facts({f"  {block}": f"{gates:,}" for block, gates in list(report["blocks"].items())[:_BLOCKS_SHOWN]})
    click.echo("\nCritical path:\n  " + "\n  ".join(report["critical_path"]))


def _area(figures: dict[str, Any]) -> str:
    return ", ".join(f"{figures[key]:,} {label}" for key, label in _RESOURCES.items() if key in figures)

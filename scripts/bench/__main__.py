"""The command that runs benchmarks by name: python -m qrhdl.scripts.bench NAME..."""

from pathlib import Path
from pkgutil import resolve_name

import click

from qrhdl.models.errors import QrhdlError
from qrhdl.scripts.bench.pages import Pages

# The module and function of each. Only the modules that a run needs are imported.
BENCHMARKS = {
    "accuracy": "accuracy:tables",
    "orthogonality": "accuracy:orthogonality",
    "trust": "trust:shares",
    "detection": "detection:error_rates",
    "mmse": "equaliser:tables",
    "mmse-fifo": "equaliser_fifo:depths",
    "mmse-sionna": "equaliser_peer:against_sionna",
    "model": "speed:model",
    "simulators": "speed:simulators",
    "stream": "speed:stream",
    "dumps": "dumps:check",
    "mutation": "mutation.scoring:score",
    "pointing": "mutation.locating:score",
    "bus": "buses:accuracy",
    "bus-cost": "buses:cost",
    "asic": "silicon:asic",
    "fpga": "silicon:fpga",
    "inverters": "inverters:asic",
    "inverter-fpga": "inverters:fpga",
    "folds": "folding:resources",
    "fold-targets": "folding:targets",
    "multipliers": "folding:multipliers",
    "questions": "silicon:questions",
}
_FOLDER = click.Path(exists=True, file_okay=False, path_type=Path)


@click.command()
@click.argument("names", nargs=-1, required=True, type=click.Choice(list(BENCHMARKS)))
@click.option("--docs", type=_FOLDER, help="The manual's folder, to rewrite its tables and pictures.")
@click.option("--data", type=_FOLDER, envvar="QRHDL_DATA", help="The folder of public measurements.")
def main(names: tuple[str, ...], docs: Path | None, data: Path | None) -> None:
    """Measure, and print the tables."""
    pages = Pages(docs, data)
    for name in names:
        try:
            benchmark = resolve_name(f"qrhdl.scripts.bench.{BENCHMARKS[name]}")
            benchmark(pages)
        except QrhdlError as error:
            raise click.ClickException(str(error)) from error


if __name__ == "__main__":
    main()

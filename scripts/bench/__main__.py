"""python -m qrhdl.scripts.bench NAME..."""

from importlib import import_module
from pathlib import Path

import click

from qrhdl.models.errors import QrhdlError
from qrhdl.scripts.bench.pages import Pages

BENCHMARKS = {
    "accuracy": "accuracy.tables",
    "orthogonality": "accuracy.orthogonality",
    "trust": "trust.shares",
    "detection": "detection.error_rates",
    "model": "speed.model",
    "simulators": "speed.simulators",
    "stream": "speed.stream",
    "mutation": "mutation.scoring.score",
    "bus": "buses.accuracy",
    "bus-cost": "buses.cost",
    "asic": "silicon.asic",
    "fpga": "silicon.fpga",
    "inverters": "inverters.table",
    "inverter-fpga": "inverters.fpga",
    "folds": "folding.resources",
    "fold-targets": "folding.targets",
    "multipliers": "folding.multipliers",
    "questions": "silicon.questions",
}
_FOLDER = click.Path(exists=True, file_okay=False, path_type=Path)


@click.command()
@click.argument("names", nargs=-1, required=True, type=click.Choice(list(BENCHMARKS)))
@click.option("--docs", type=_FOLDER, help="The manual's folder, to rewrite its tables and pictures.")
@click.option("--data", type=_FOLDER, envvar="QRHDL_DATA", help="The folder of public measurements.")
def main(names: tuple[str, ...], docs: Path | None, data: Path | None) -> None:
    """Measure, and print the tables."""
    for name in names:
        module, function = BENCHMARKS[name].rsplit(".", 1)
        try:
            getattr(import_module(f"qrhdl.scripts.bench.{module}"), function)(Pages(docs, data))
        except QrhdlError as error:
            raise click.ClickException(str(error)) from error


if __name__ == "__main__":
    main()

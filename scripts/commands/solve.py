"""`qrhdl solve`."""

from pathlib import Path
from typing import Any

import click

from qrhdl.scripts.commands import compute, options
from qrhdl.scripts.commands.output import Exit


@click.command("solve")
@click.argument("a")
@click.argument("b")
@click.option(
    "--ridge", type=float, default=0.0, metavar="D", help="Add D‖x‖² to the cost: MMSE, with D the noise power."
)
@click.option("--constraints", metavar="S", help="Also require Sx = T.")
@options.response_option
@options.solver_settings
@options.reading_options
@options.output_option
@options.json_option
def command(
    a: str,
    b: str,
    ridge: float,
    constraints: str | None,
    response: str | None,
    settings: dict[str, Any],
    reading: dict[str, Any],
    output: Path | None,
    as_json: bool,
) -> Exit:
    """Solve least-squares problems on the Givens array.

    Minimises ‖Ax − B‖² + D‖x‖², and gives the shortest solution where A is wide. A and B are files, or
    FILE:NAME for one of their variables.

    \b
    Example:
      qrhdl solve fit.npz:A fit.npz:b --word 32 -o x.csv
    """
    from qrhdl.operations.accuracy import solution_errors
    from qrhdl.operations.solving import prepare_solution

    matrices, sides = compute.read(a, reading), compute.read(b, reading, is_main=False)
    s, t = compute.read_or_list(constraints, reading), compute.read_or_list(response, reading)
    with compute.running(settings, output) as engine:
        x = engine.complete(prepare_solution(engine, matrices, sides, ridge, s, t))
    errors = {"relative_error": solution_errors(matrices, sides, x, ridge, s, t)}
    return compute.finish({"x": x}, x.run, errors, output, as_json)

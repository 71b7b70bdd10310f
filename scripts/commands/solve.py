"""`qrhdl solve`."""

from pathlib import Path
from typing import Any

import click

from qrhdl.scripts.commands import compute, options, summary
from qrhdl.scripts.commands.output import Exit


@click.command("solve", cls=options.CoreCommand)
@click.argument("a")
@click.argument("b")
@click.option(
    "--ridge",
    default="0",
    metavar="D",
    help="Add D‖x‖² to the cost: MMSE, with D the noise power. A number, or a list or file with one for each matrix.",
)
@click.option(
    "--per-matrix",
    type=click.Choice(["row", "column", "all"]),
    help="What each matrix of a stack takes of B. MATLAB's pages want column.  [default: by the shapes]",
)
@click.option("--constraints", metavar="S", help="Also require Sx = T.")
@options.response_option
@options.settings_for("givens-solve")
@options.reading_options
@options.output_option
@options.json_option
def command(
    a: str,
    b: str,
    ridge: str,
    per_matrix: str | None,
    constraints: str | None,
    response: str | None,
    settings: dict[str, Any],
    reading: dict[str, Any],
    output: Path | None,
    as_json: bool,
) -> Exit:
    """Solve least-squares problems on the Givens array.

    Minimises ‖Ax − B‖² + D‖x‖², and gives the shortest solution where A is wide. A and B are
    FILE[:NAME][@STEP...]; see qrhdl --help.

    \b
    Example:
      qrhdl solve fit.npz:A fit.npz:b --word 32 -o x.csv
    """
    from qrhdl.operations.accuracy import solution_errors
    from qrhdl.operations.solving import prepare_solution

    matrices = compute.read(a, reading)
    sides = compute.read(b, reading, is_main=False)
    s = compute.read_or_list(constraints, reading)
    t = compute.read_or_list(response, reading)
    ridges = compute.read_number_or_list(ridge, reading)

    with compute.running(settings, output) as engine:
        x = engine.complete(prepare_solution(engine, matrices, sides, ridges, s, t, per_matrix))

    errors = {"relative_error": solution_errors(matrices, sides, x, ridges, s, t, per_matrix)}
    return summary.finish({"x": x}, x.run, errors, output, as_json)

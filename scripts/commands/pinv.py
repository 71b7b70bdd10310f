"""`qrhdl pinv`."""

from pathlib import Path
from typing import Any

import click

from qrhdl.scripts.commands import compute, options, summary
from qrhdl.scripts.commands.output import Exit


@click.command("pinv", cls=options.CoreCommand)
@click.argument("a")
@options.settings_for("givens-solve")
@options.reading_options
@options.output_option
@options.json_option
def command(a: str, settings: dict[str, Any], reading: dict[str, Any], output: Path | None, as_json: bool) -> Exit:
    """Find pseudo-inverses on the Givens array.

    A is FILE[:NAME][@STEP...]; see qrhdl --help. A matrix without full rank is flagged.

    \b
    Example:
      qrhdl pinv channels.npy -o zero_forcing.mat
    """
    from qrhdl.operations.accuracy import inverse_errors
    from qrhdl.operations.solving import prepare_pseudo_inverse

    matrices = compute.read(a, reading)
    with compute.running(settings, output) as engine:
        x = engine.complete(prepare_pseudo_inverse(engine, matrices))

    errors = {"relative_error": inverse_errors(matrices, x)}
    return summary.finish({"x": x}, x.run, errors, output, as_json)

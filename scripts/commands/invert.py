"""`qrhdl invert`."""

from pathlib import Path
from typing import Any

import click

from qrhdl.scripts.commands import compute, options, summary
from qrhdl.scripts.commands.output import Exit


@click.command("invert", cls=options.CoreCommand)
@click.argument("a")
@options.settings_for("mgs-inverse")
@options.reading_options
@options.output_option
@options.json_option
def command(a: str, settings: dict[str, Any], reading: dict[str, Any], output: Path | None, as_json: bool) -> Exit:
    """Invert a matrix or a stack on the MGS array.

    A is FILE[:NAME][@STEP...]; see qrhdl --help. Up to 16×16; a complex matrix above 8×8 needs
    --schedule fast, which inverts it as it is, with no real embedding.

    \b
    Example:
      qrhdl invert channels.mat:H --word 24 -o inverses.npz
    """
    from qrhdl.operations.accuracy import inverse_errors
    from qrhdl.operations.inverting import prepare_inverse

    matrices = compute.read(a, reading)
    with compute.running(settings, output) as engine:
        x = engine.complete(prepare_inverse(engine, matrices))

    errors = {"relative_error": inverse_errors(matrices, x)}
    return summary.finish({"x": x}, x.run, errors, output, as_json)

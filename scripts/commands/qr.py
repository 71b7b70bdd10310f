"""`qrhdl qr`."""

from pathlib import Path
from typing import Any

import click

from qrhdl.scripts.commands import compute, options, summary
from qrhdl.scripts.commands.output import Exit


@click.command("qr", cls=options.CoreCommand)
@click.argument("a")
@click.option("--method", type=click.Choice(["givens", "mgs"]), default="givens", show_default=True)
@click.option("--form", type=click.Choice(["qr", "lq", "rq"]), default="qr", show_default=True)
@click.option("--full", is_flag=True, help="Make Q square.")
@options.settings_for("mgs-qr", "givens-qr")
@options.reading_options
@options.output_option
@options.json_option
def command(
    a: str,
    method: str,
    form: str,
    full: bool,
    settings: dict[str, Any],
    reading: dict[str, Any],
    output: Path | None,
    as_json: bool,
) -> Exit:
    """Factorise a matrix or a stack as QR, LQ or RQ.

    A is FILE[:NAME][@STEP...]; see qrhdl --help.

    \b
    Example:
      qrhdl qr channels.npy --form lq -o factors.npz
    """
    from qrhdl.operations.accuracy import factor_errors
    from qrhdl.operations.factorising import prepare_factors

    matrices = compute.read(a, reading)
    # The form spells the names of the factors.
    with compute.running(settings, output, names=list(form)) as engine:
        factors = engine.complete(prepare_factors(engine, matrices, method, form, full))

    misfit, orthogonality = factor_errors(matrices, factors)
    errors = {"relative_error": misfit, "orthogonality_error": orthogonality}
    arrays = dict(zip(factors.names, factors, strict=True))
    return summary.finish(arrays, factors.run, errors, output, as_json)

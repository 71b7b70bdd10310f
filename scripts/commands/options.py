"""Options that several commands share. Each group reaches its command as one keyword argument."""

import re
from collections.abc import Callable
from functools import wraps
from pathlib import Path
from typing import Any

import click

Decorator = Callable[[Callable[..., Any]], Callable[..., Any]]

FILE = click.Path(dir_okay=False, path_type=Path)
FOLDER = click.Path(file_okay=False, path_type=Path)
SIMULATORS = ("myhdl", "icarus", "ghdl", "verilator")


def _group(keyword: str, options: dict[str, Decorator]) -> Decorator:
    """Gather the options into a dictionary of those that were given."""

    def decorate(command: Callable[..., Any]) -> Callable[..., Any]:
        @wraps(command)
        def gathered(**given: Any) -> Any:
            values = {name: given.pop(name) for name in options}
            return command(**given, **{keyword: {name: value for name, value in values.items() if value is not None}})

        decorated: Callable[..., Any] = gathered
        for option in reversed(options.values()):
            decorated = option(decorated)
        return decorated

    return decorate


def _shape(_context: click.Context, _option: click.Parameter, text: str | None) -> tuple[int, ...] | None:
    if text is not None and not re.fullmatch(r"-?\d+([x×,]-?\d+)*", text.lower()):
        raise click.BadParameter(f"{text!r} is not a shape such as 4x4 or -1x4")
    return None if text is None else tuple(int(size) for size in re.split("[x×,]", text.lower()))


_FORMAT: dict[str, Decorator] = {
    "word": click.option("--word", type=int, help="Bits per value, 12 to 32 (24 for log arithmetic).  [default: 18]"),
    "frac": click.option("--frac", type=int, help="Fractional bits.  [default: word - 6]"),
}
_MGS: dict[str, Decorator] = {
    "arith": click.option("--arith", type=click.Choice(["log", "linear"]), help="MGS arithmetic.  [default: log]"),
    "stages": click.option("--stages", type=int, help="MGS clocks per time unit, 1 to 4.  [default: 1]"),
    "preset": click.option("--preset", type=click.Choice(["paper"]), help="The published MGS design, at 16/10."),
}
_SCHEDULE: dict[str, Decorator] = {
    "schedule": click.option(
        "--schedule",
        type=click.Choice(["classic", "fast"]),
        help="Invert in 5n - 2 time units, or 2n.  [default: classic]",
    ),
    "complex": click.option("--complex", is_flag=True, default=None, help="The fast schedule on complex elements."),
}
_ESTIMATE: dict[str, Decorator] = {
    "estimate": click.option(
        "--estimate/--no-estimate", default=None, help="Bring the error estimate out.  [default: beamformer only]"
    )
}
_FOLD: dict[str, Decorator] = {
    "fold": click.option("--fold", type=int, metavar="F", help="Givens cores: a row every F clocks, on less hardware.")
}
_BUS: dict[str, Decorator] = {
    "bus": click.option(
        "--bus",
        type=click.Choice(["aligned", "32", "64", "128"]),
        help="Standard ports: whole bytes, or packets of int16 in and float32 out, with no host.",
    )
}
_STRUCTURE: dict[str, Decorator] = (
    {
        "n": click.option("--n", type=int, help="Columns, or sensors.  [default: 4]"),
        "m": click.option("--m", type=int, help="Rows of mgs-qr, or of a solver's packet.  [default: n]"),
        "rhs": click.option("--rhs", type=int, help="Right-hand-side columns of a Givens core.  [default: 1]"),
        "k": click.option("--k", type=int, help="Constraints of the beamformer.  [default: 1]"),
        "real": click.option("--real", is_flag=True, default=None, help="Leave out the imaginary hardware."),
        "full": click.option(
            "--full", is_flag=True, default=None, help="givens-qr: also give the rows of QᴴB below R."
        ),
        "forward": click.option("--forward", is_flag=True, default=None, help="givens-solve: for wide systems."),
    }
    | _SCHEDULE
    | _ESTIMATE
    | _FOLD
    | _BUS
)
_READING: dict[str, Decorator] = {
    "stack_axis": click.option(
        "--stack-axis", type=click.Choice(["first", "last"]), help="The axis that counts matrices."
    ),
    "raw": click.option("--raw", type=click.Choice(["int16", "float32", "hex"]), help="Read interleaved IQ samples."),
    "shape": click.option(
        "--shape", callback=_shape, metavar="RxC", help="The shape of raw samples; one size may be -1."
    ),
    "decimal": click.option("--decimal", type=click.Choice(["point", "comma"]), help="The decimal mark, if in doubt."),
}
_SIMULATION: dict[str, Decorator] = {
    "sim": click.option(
        "--sim", type=click.Choice(["auto", *SIMULATORS, "model"]), help="All give the same bits.  [default: auto]"
    ),
    "vcd": click.option("--vcd", type=FILE, help="Dump waves to this file."),
}

# `parameters`: for qrhdl.rtl.cores.make_core.
core_options = _group("parameters", _STRUCTURE | _FORMAT | _MGS)
# `parameters`, for commands that choose the format themselves.
structure_options = _group("parameters", _STRUCTURE | {name: _MGS[name] for name in ("arith", "stages")})
# `reading`: for qrhdl.files.ReadOptions.
reading_options = _group("reading", _READING)
# `settings`: keywords of the Python functions.
beam_settings = _group("settings", _FORMAT | _FOLD | _BUS | _SIMULATION)
solver_settings = _group("settings", _FORMAT | _ESTIMATE | _FOLD | _BUS | _SIMULATION)
inverter_settings = _group("settings", _FORMAT | _MGS | _SCHEDULE | _ESTIMATE | _BUS | _SIMULATION)
qr_settings = _group("settings", _FORMAT | _MGS | _FOLD | _BUS | _SIMULATION)

json_option = click.option("--json", "as_json", is_flag=True, help="Print one JSON object and nothing else.")
output_option = click.option("-o", "--output", type=FILE, help="Write the results: .npz, .npy, .mat or .csv.")
response_option = click.option("--response", metavar="T", help="A file, or numbers such as 1,0.  [default: all ones]")

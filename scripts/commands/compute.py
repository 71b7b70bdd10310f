"""What the commands that compute have in common: read, run, write, summarise."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from qrhdl.scripts.commands.output import Exit, print_facts, print_json, progress_bar

if TYPE_CHECKING:
    from qrhdl.files.described import Reading
    from qrhdl.models.formats import Array
    from qrhdl.operations.engine import Engine, Run

# Results of up to this many values are printed, and included in the JSON.
MOST_SHOWN = 256


def read(source: str, reading: Mapping[str, Any], *, is_main: bool = True) -> "Array":
    """--shape and --raw describe the first file only."""
    from qrhdl.files import ReadOptions, read_described

    given = {key: value for key, value in reading.items() if is_main or key not in ("shape", "raw")}
    values, readings = read_described(source, ReadOptions(**given))
    _readings().extend(readings)
    return values


def _readings() -> "list[Reading]":
    """Of the command that is running."""
    return click.get_current_context().meta.setdefault("qrhdl.readings", [])


def read_facts() -> dict[str, str]:
    """For a summary: a line for each file that the command has read."""
    return {"read": "\n".join(map(str, _readings()))} if _readings() else {}


def read_report() -> dict[str, Any]:
    """The same for the JSON."""
    return {"read": [reading._asdict() for reading in _readings()]}


def read_or_list(source: str | None, reading: Mapping[str, Any]) -> Any:
    """A file, or a few numbers typed in its place, such as 1,0."""
    if source is None:
        return None
    if not Path(source).exists():
        try:
            values = [complex(word.replace("i", "j")) for word in source.split(",")]
            return values if any(value.imag for value in values) else [value.real for value in values]
        except ValueError:
            pass
    return read(source, reading, is_main=False)


@contextmanager
def running(settings: Mapping[str, Any], output: Path | None) -> Iterator["Engine"]:
    from qrhdl.files import check_destination
    from qrhdl.operations.engine import Engine

    if output:
        check_destination(output)
    with progress_bar("Building and simulating") as progress:
        yield Engine(progress=progress, **settings)


def spread(errors: "Array", flags: "Array") -> dict[str, float | None]:
    """Over the results that are not flagged."""
    import numpy as np

    trusted = errors[flags.ravel() == 0]
    return (
        {"median": float(np.median(trusted)), "max": float(trusted.max())}
        if len(trusted)
        else {"median": None, "max": None}
    )


def _describe(errors: Mapping[str, float | None], count: int) -> str:
    if errors["max"] is None:
        return "not measured, as every result is flagged"
    return (
        f"{errors['max']:.2e}" if count == 1 else f"median {errors['median']:.2e}, worst unflagged {errors['max']:.2e}"
    )


def finish(
    arrays: Mapping[str, "Array"],
    run: "Run",
    errors: Mapping[str, "Array"],
    output: Path | None,
    as_json: bool,
    more: Mapping[str, Any] | None = None,
    facts: Mapping[str, str] | None = None,
) -> Exit:
    """`errors` are per matrix, by name. `more` goes into the JSON, and `facts` into the text."""
    import numpy as np

    from qrhdl.files import holds_several, write_results
    from qrhdl.models.ports import OVERFLOW, RESTARTED, SINGULAR

    flags = np.atleast_1d(run.flags)
    beside = {"flags": flags}
    if run.estimate is not None:
        errors = {**errors, "estimated_error": np.ravel(run.estimate)}
        beside |= {"estimate": np.atleast_1d(run.estimate)} if output and holds_several(output) else {}
    written = (
        write_results(output, {**{name: np.asarray(array) for name, array in arrays.items()}, **beside})
        if output
        else []
    )
    counts = {
        "flagged": np.count_nonzero(flags),
        "singular": np.count_nonzero(flags & SINGULAR),
        "overflow": np.count_nonzero(flags & OVERFLOW),
    }
    spreads = {name: spread(values, flags) for name, values in errors.items()}
    shown = {name: np.asarray(array) for name, array in arrays.items() if array.size <= MOST_SHOWN}
    status = Exit.FLAGGED if counts["flagged"] else Exit.FINE
    if as_json:
        about = {
            "core": str(run.core),
            "simulator": run.simulator,
            "count": flags.size,
            "latency": run.latency,
            "cycles": run.cycles,
        }
        print_json({**read_report(), **about, **counts, **spreads, **(more or {}), **shown, "files": written})
        return status

    for name, array in shown.items():
        if array.ndim <= 2 and (errors or name == "weights"):
            text = np.array2string(array + 0, 160, 6, suppress_small=bool(abs(array).max() > 1e-2))
            click.echo(f"{name} =\n{text}\n")
    summary: dict[str, object] = {**read_facts(), "core": run.core, "simulator": run.simulator}
    summary["clocks"] = f"latency {run.latency}" + (
        " by formula" if run.cycles is None else f", {run.cycles:,} simulated"
    )
    summary["flags"] = "{flagged:,} of {0:,} flagged ({singular:,} singular, {overflow:,} overflow)".format(
        flags.size, **counts
    )
    if restarts := np.count_nonzero(flags & RESTARTED):
        summary["restarts"] = f"{restarts:,}, where the input had become far quieter"
    summary |= {name.replace("_", " "): _describe(values, flags.size) for name, values in spreads.items()} | dict(
        facts or {}
    )
    if written:
        summary["written"] = ", ".join(map(str, written))
    print_facts(summary)
    if status:
        click.echo(
            "Do not use flagged results. If the problems are sound, a longer --word with the same --frac helps.",
            err=True,
        )
    return status

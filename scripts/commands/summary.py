"""How a command that computes ends: it writes the results, and prints them with a summary or as JSON."""

from collections.abc import Collection, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from qrhdl.scripts.commands import compute
from qrhdl.scripts.commands.output import Exit, print_facts, print_json

if TYPE_CHECKING:
    from qrhdl.models.formats import Array
    from qrhdl.operations.engine import Run

# Results of up to this many values are printed, and included in the JSON.
MOST_SHOWN = 256
# A result with a value above this is printed without exponents.
_SMALLEST_FIXED_POINT = 1e-2

# The "median" and the "max" of some errors. Both are None if there are no errors to count.
_Spread = dict[str, float | None]


def finish(
    arrays: Mapping[str, "Array"],
    run: "Run",
    errors: Mapping[str, "Array"],
    output: Path | None,
    as_json: bool,
    *,
    more_json: Mapping[str, Any] | None = None,
    more_facts: Mapping[str, str] | None = None,
    unprinted: Collection[str] = (),
    flag_warning: str = "Do not use flagged results.",
    longer_word_helps: bool = True,
) -> Exit:
    """Write the results `arrays` to `output`, if there is one, and report on them. Give the exit status.

    `errors` have a value for each matrix, by name. `more_json` is added to the JSON, and `more_facts` to the text.
    The text leaves out the arrays that are named in `unprinted`. A command that knows that a longer word would not
    clear the flags turns `longer_word_helps` off. `flag_warning` says what the flags spoil.
    """
    import numpy as np

    arrays = {name: np.asarray(array) for name, array in arrays.items()}
    written = _write(output, arrays, run) if output else []
    small_arrays = {name: array for name, array in arrays.items() if array.size <= MOST_SHOWN}

    flags = np.ravel(run.flags)
    counts = _flag_counts(flags)
    status = Exit.FLAGGED if counts["flagged"] else Exit.FINE
    if run.estimate is not None:
        errors = {**errors, "estimated_error": np.ravel(run.estimate)}
    spreads = {name: _spread(values[flags == 0]) for name, values in errors.items()}

    if as_json:
        report = compute.read_report() | _run_report(run) | counts | spreads
        report.update(more_json or {})
        report.update(small_arrays)
        report["files"] = written
        print_json(report)
        return status

    for name, array in small_arrays.items():
        if array.ndim <= 2 and name not in unprinted:
            _print_array(name, array)

    facts = compute.read_facts() | _run_facts(run, counts)
    for name, spread in spreads.items():
        facts[name.replace("_", " ")] = _describe(spread, flags.size)
    facts.update(more_facts or {})
    if written:
        facts["written"] = ", ".join(map(str, written))
    print_facts(facts)

    # A restart of the beamformer has a flag too, but spoils no result.
    if counts["singular"] or counts["overflow"]:
        _warn_of_flags(run, flag_warning, longer_word_helps)
    return status


def _warn_of_flags(run: "Run", text: str, longer_word_helps: bool) -> None:
    from qrhdl.models.core import MAX_WORD

    if longer_word_helps and run.core.word < MAX_WORD:
        text += " If the problems are sound, a longer --word with the same --frac helps."
    click.echo(text, err=True)


def _write(output: Path, arrays: Mapping[str, "Array"], run: "Run") -> list[Path]:
    """Write the results with their flags, and with their estimates if one file can hold them. Give the files' paths."""
    import numpy as np

    from qrhdl.files import holds_several, write_results

    stored = {**arrays, "flags": np.atleast_1d(run.flags)}
    if run.estimate is not None and holds_several(output):
        stored["estimate"] = np.atleast_1d(run.estimate)
    return write_results(output, stored)


def _flag_counts(flags: "Array") -> dict[str, int]:
    import numpy as np

    from qrhdl.models.ports import OVERFLOW, SINGULAR

    return {
        "flagged": int(np.count_nonzero(flags)),
        "singular": int(np.count_nonzero(flags & SINGULAR)),
        "overflow": int(np.count_nonzero(flags & OVERFLOW)),
    }


def _spread(errors: "Array") -> _Spread:
    import numpy as np

    if not len(errors):
        return {"median": None, "max": None}
    return {"median": float(np.median(errors)), "max": float(errors.max())}


def _describe(spread: _Spread, result_count: int) -> str:
    if spread["max"] is None:
        return "not measured, as every result is flagged"
    if result_count == 1:
        return f"{spread['max']:.2e}"
    return f"median {spread['median']:.2e}, worst unflagged {spread['max']:.2e}"


def _run_report(run: "Run") -> dict[str, Any]:
    return {
        "core": str(run.core),
        "simulator": run.simulator,
        "count": run.flags.size,
        "latency": run.latency,
        "cycles": run.cycles,
    }


def _run_facts(run: "Run", counts: Mapping[str, int]) -> dict[str, str]:
    if run.cycles is None:
        clocks = f"latency {run.latency} by formula"
    else:
        clocks = f"latency {run.latency}, {run.cycles:,} simulated"
    kinds = f"{counts['singular']:,} singular, {counts['overflow']:,} overflow"
    return {
        "core": str(run.core),
        "simulator": run.simulator,
        "clocks": clocks,
        "flags": f"{counts['flagged']:,} of {run.flags.size:,} flagged ({kinds})",
    }


def _print_array(name: str, array: "Array") -> None:
    import numpy as np

    is_fixed_point = bool(abs(array).max() > _SMALLEST_FIXED_POINT)
    # Adding zero turns -0 into 0.
    text = np.array2string(array + 0, max_line_width=160, precision=6, suppress_small=is_fixed_point)
    click.echo(f"{name} =\n{text}\n")

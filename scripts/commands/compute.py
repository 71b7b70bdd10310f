"""What the commands that compute have in common: reading their files, keeping them safe, and an engine to run on."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from itertools import combinations
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from qrhdl.models.atomic import check_spares, check_writable, is_same_file
from qrhdl.models.errors import InputError
from qrhdl.scripts.commands.output import progress_bar
from qrhdl.scripts.reporting import plots

if TYPE_CHECKING:
    from qrhdl.files import InputFiles
    from qrhdl.models.formats import Array
    from qrhdl.operations.engine import Engine

# These describe a command's first file only.
_MAIN_FILE_OPTIONS = ("shape", "raw")


def read(source: str, reading: Mapping[str, Any], *, is_main: bool = True) -> "Array":
    """Read FILE[:NAME][@STEP...] with the options in `reading`, and note it for the summary.

    `is_main` says that it is the command's first file.
    """
    from qrhdl.files import ReadOptions

    given = {key: value for key, value in reading.items() if is_main or key not in _MAIN_FILE_OPTIONS}
    return input_files().read(source, ReadOptions(**given))


def input_files() -> "InputFiles":
    """Give the files that the running command has read so far."""
    from qrhdl.files import InputFiles

    return click.get_current_context().meta.setdefault("qrhdl.input_files", InputFiles())


def read_facts() -> dict[str, str]:
    """Give the fact "read" for a summary, with a line for each file that the command has read, if it has read any."""
    lines = [str(reading) for reading in input_files().readings]
    return {"read": "\n".join(lines)} if lines else {}


def read_report() -> dict[str, Any]:
    """Give the key "read" for the JSON, with an entry for each file that the command has read."""
    return {"read": [reading._asdict() for reading in input_files().readings]}


def read_or_list(source: str | None, reading: Mapping[str, Any]) -> Any:
    """Give the value of an option that is a file, or a few numbers typed in its place, such as 1,0. None stays None."""
    from qrhdl.files import is_a_path

    if source is None:
        return None
    if not is_a_path(source):
        with suppress(ValueError):
            return _typed_numbers(source)
        _refuse_mistyped_list(source)
    return read(source, reading, is_main=False)


def read_number_or_list(text: str, reading: Mapping[str, Any]) -> Any:
    """Do what `read_or_list` does, but take one number as a number, even if a file has that name."""
    try:
        return float(text)
    except ValueError:
        return read_or_list(text, reading)


def read_for_core(
    name: str, sources: Sequence[str], reading: Mapping[str, Any], *, is_each_main: bool = True
) -> list["Array"]:
    """Read the arrays that the named core's workload takes. Without `is_each_main`, only the first is a main file.

    If the workload has names for them, one file may hold several, and a later one may be typed as a number.
    """
    import numpy as np

    from qrhdl.workloads import named_sources, workload_of

    if not sources:
        return []
    first, *others = named_sources(name, sources)
    arrays = [read(first, reading)]
    if workload_of(name).variable_names:
        return arrays + [np.atleast_1d(read_number_or_list(source, reading)) for source in others]
    return arrays + [read(source, reading, is_main=is_each_main) for source in others]


def _typed_number(word: str) -> complex:
    return complex(word.replace("i", "j"))


def _typed_numbers(text: str) -> list[complex] | list[float]:
    """Parse numbers between commas, with i or j for an imaginary part. Anything else raises ValueError."""
    values = [_typed_number(word) for word in text.split(",")]
    if any(value.imag for value in values):
        return values
    return [value.real for value in values]


def _refuse_mistyped_list(text: str) -> None:
    """If the text begins as a list of numbers, name the first word that is none. A variable or a step means a file."""
    if ":" in text or "@" in text:
        return
    for index, word in enumerate(text.split(",")):
        try:
            _typed_number(word)
        except ValueError:
            if index == 0:
                return
            raise InputError(f"value {index + 1} of the list, {word!r}, is not a number such as 0.5-2i") from None


def check_outputs(
    output: Path | None = None, names: Sequence[str] = (), vcd: Path | None = None, plot: Path | None = None
) -> None:
    """Refuse outputs that cannot be written, or that would replace each other or a file that the command has read.

    `names` are those of the results, which may need side files. Only `output` itself may be an input, if the user
    named it as both.
    """
    from qrhdl.files import check_destination, side_files

    inputs = input_files()
    paths = []
    if output:
        check_destination(output)
        others = [path for path in inputs.named if not _is_same_name(path, output)]
        implied = [path for path in inputs.implied if path not in inputs.named]
        check_spares(output, others + implied)
        paths += side_files(output, names)
    if vcd:
        paths.append(vcd)
    if plot:
        plots.check_destination(plot)
        paths.append(plot)

    for path in paths:
        check_spares(path, inputs.paths)
        check_writable(path)
    if output:
        paths.append(output)
    for first, second in combinations(paths, 2):
        if is_same_file(first, second):
            raise InputError(f"cannot write {first}: two outputs would share that file; give each its own name")


def _is_same_name(first: Path, second: Path) -> bool:
    """Say whether two paths have one name in one folder, as a link and its target do not."""
    return first.name == second.name and is_same_file(first.parent, second.parent)


@contextmanager
def running(
    settings: Mapping[str, Any], output: Path | None, names: Sequence[str] = ("x",), plot: Path | None = None
) -> Iterator["Engine"]:
    """Yield an engine with these settings, which shows its progress. `check_outputs` comes first."""
    from qrhdl.operations.engine import Engine

    check_outputs(output, names, settings.get("vcd"), plot)
    with progress_bar("Building and simulating") as progress:
        yield Engine(progress=progress, **settings)

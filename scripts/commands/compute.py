"""What the commands that compute have in common: reading their files, and an engine to run on."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from qrhdl.scripts.commands.output import progress_bar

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
    return _input_files().read(source, ReadOptions(**given))


def _input_files() -> "InputFiles":
    """Give the files that the running command has read so far."""
    from qrhdl.files import InputFiles

    return click.get_current_context().meta.setdefault("qrhdl.input_files", InputFiles())


def read_facts() -> dict[str, str]:
    """Give the fact "read" for a summary, with a line for each file that the command has read, if it has read any."""
    lines = [str(reading) for reading in _input_files().readings]
    return {"read": "\n".join(lines)} if lines else {}


def read_report() -> dict[str, Any]:
    """Give the key "read" for the JSON, with an entry for each file that the command has read."""
    return {"read": [reading._asdict() for reading in _input_files().readings]}


def read_or_list(source: str | None, reading: Mapping[str, Any]) -> Any:
    """Give the value of an option that is a file, or a few numbers typed in its place, such as 1,0. None stays None."""
    if source is None:
        return None
    if not Path(source).exists():
        with suppress(ValueError):
            return _typed_numbers(source)
    return read(source, reading, is_main=False)


def _typed_numbers(text: str) -> list[complex] | list[float]:
    """Parse numbers between commas, with i or j for an imaginary part. Anything else raises ValueError."""
    values = [complex(word.replace("i", "j")) for word in text.split(",")]
    if any(value.imag for value in values):
        return values
    return [value.real for value in values]


@contextmanager
def running(settings: Mapping[str, Any], output: Path | None) -> Iterator["Engine"]:
    """Yield an engine with these settings, which shows its progress. A bad `output` is refused before it runs."""
    from qrhdl.files import check_destination
    from qrhdl.operations.engine import Engine

    if output:
        check_destination(output)
    with progress_bar("Building and simulating") as progress:
        yield Engine(progress=progress, **settings)

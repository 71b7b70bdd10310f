"""Reading back the CSV that `write_results` writes, whose first line states its shape."""

import math
import re
from collections.abc import Iterable, Iterator
from pathlib import Path

from qrhdl.files.stored import VERSION_KEY, Stored, check_shape, check_version
from qrhdl.files.tables.cells import Dialect, parse_rows
from qrhdl.files.text import Line, check_line_end, read_lines, without_comments
from qrhdl.models.errors import InputError

RESULTS_COMMENT = re.compile(
    rf"""\#[ ]qrhdl[ ]{VERSION_KEY}= (?P<version> \d{{1,9}} )
    (?: [ ]shape= (?P<shape> \d{{1,12}} (?:x\d{{1,12}})* ) )?
    """,
    re.VERBOSE,
)


def read_results_table(path: Path, comment: re.Match[str]) -> Stored:
    """Read a CSV of results. `comment` is the match of its first line."""
    check_version(int(comment["version"]))
    sizes = comment["shape"] or "0"
    shape = tuple(int(size) for size in sizes.split("x"))
    check_shape(shape)

    width = shape[-1] if len(shape) > 1 else 1
    lines = without_comments(_with_line_ends(read_lines(path)), "#")
    values = parse_rows(lines, Dialect(","), width)
    if values.size != math.prod(shape):
        raise InputError(
            f"has {len(values)} rows where line 1 promises {math.prod(shape) // width}; "
            "it is cut off, or if you edited it, delete line 1"
        )
    return Stored(values.reshape(shape), axis_is_certain=True)


def _with_line_ends(lines: Iterable[Line]) -> Iterator[Line]:
    for line in lines:
        check_line_end(line)
        yield line

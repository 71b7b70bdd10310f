"""CSV, TSV and spaced text: finding the numbers among titles, headers, comments and empty cells."""

import re
from collections.abc import Iterable, Iterator
from dataclasses import replace
from itertools import chain, islice, takewhile
from pathlib import Path

import numpy as np

from qrhdl.files.options import DecimalMark
from qrhdl.files.readers.ila import ILA_HEADER, ILA_LEAST_WIDTH, read_ila
from qrhdl.files.steps import column_indices
from qrhdl.files.stored import Stored
from qrhdl.files.tables.cells import Dialect, batches, parse_rows
from qrhdl.files.tables.dialect import detect_dialect, refuse_hex_words
from qrhdl.files.tables.headings import refuse_coded_words, refuse_lost_row, refuse_radix
from qrhdl.files.tables.lines import LineSorter, first_row_index, has_words, is_number
from qrhdl.files.text import Line, read_lines
from qrhdl.models.errors import InputError

MAX_HEADING_LINES = 1000

_DATE_AND_TIME = re.compile(
    r"""\d{1,4} (?:[-/.]\d{1,4}){2}             # 2024-01-31
    [ T] \d\d? (?::\d\d){1,2} (?:\.\d+)?        # 12:00 or 12:00:00.5
    """,
    re.VERBOSE,
)
_NOT_AN_INTEGER = re.compile("[.,j]")


def read_table(path: Path, decimal: DecimalMark | None, columns: str | None = None) -> Stored:
    """Read a text table as one matrix. `decimal` is the user's --decimal, if any.

    `columns` lists those that will be picked. The others may then hold text, such as times.
    """
    sorter = LineSorter()
    lines = sorter.content(read_lines(path))
    opening = list(islice(lines, MAX_HEADING_LINES + 1))
    for index, line in enumerate(opening):
        if ILA_HEADER.match(line.text):
            # The titles, the header and the line of radixes under it.
            headings = [heading.number for heading in opening[: index + 2]]
            stored = read_ila(line, chain(opening[index + 1 :], lines), columns)
            # A blank line is never a sample, since the ILA's own columns have no holes.
            return sorter.with_omissions(replace(stored, skipped=headings), ILA_LEAST_WIDTH)

    try:
        stored, width = _read_numbers(opening, lines, decimal)
    except InputError:
        if columns is None or not opening:
            raise
        return _read_picked(path, opening, decimal, columns)
    return sorter.with_omissions(stored, width)


def _read_picked(path: Path, opening: list[Line], decimal: DecimalMark | None, columns: str) -> Stored:
    """Read the file again with only the picked columns. `opening` has its first lines with all columns."""
    # The later lines are rows. The space inside a date and time separates no values.
    later_lines = opening[len(opening) // 2 :]
    rows = [Line(number, _DATE_AND_TIME.sub("time", text)) for number, text in later_lines]
    dialect = detect_dialect(rows, decimal)
    width = len(dialect.split(opening[-1].text))

    sorter = LineSorter()
    lines = _only_columns(sorter.content(read_lines(path)), dialect, width, columns)
    picked_opening = list(islice(lines, MAX_HEADING_LINES + 1))
    try:
        stored, _ = _read_numbers(picked_opening, lines, decimal)
    except InputError as error:
        raise InputError(f"counting only the picked columns, {error}") from None
    return sorter.with_omissions(replace(stored, is_picked=True), width)


def _read_numbers(opening: list[Line], lines: Iterator[Line], decimal: DecimalMark | None) -> tuple[Stored, int]:
    """Parse a table whose first lines are `opening`, and the rest `lines`. Return it and the cells in each line."""
    refuse_hex_words(opening)
    for line in takewhile(lambda line: has_words(line.text), opening):
        refuse_radix(line)
    start = first_row_index(opening)
    headings = opening[:start]

    rows = chain(opening[start:], lines)
    sample = next(batches(rows))
    refuse_coded_words(headings, sample)
    dialect = detect_dialect(sample, decimal)
    if _is_pandas_header(sample, dialect):
        headings.append(sample.pop(0))
    else:
        for heading in headings:
            refuse_lost_row(heading, sample[0], dialect)

    header = dialect.split(headings[-1].text) if headings else []
    cells = [dialect.split(line.text) for line in sample]
    width = len(cells[0])
    filled = _filled_columns(cells, header)
    values = parse_rows(chain(sample, rows), dialect, width, filled)
    names = header[filled] if len(header) == width else []
    skipped = [heading.number for heading in headings]

    if _has_index_column(header, cells[0], values):
        notes = ("without its column of row numbers",)
        return Stored(values[:, 1:], names=names[1:], skipped=skipped, notes=notes), width
    return Stored(values, names=names, skipped=skipped), width


def _only_columns(lines: Iterable[Line], dialect: Dialect, width: int, columns: str) -> Iterator[Line]:
    """Cut lines down to the picked `columns`. The first that is `width` cells wide may name them; titles pass whole."""
    delimiter = dialect.delimiter or " "
    picked: list[int] = []
    for number, text in lines:
        cells = dialect.split(text)
        if len(cells) != width:
            if picked or not has_words(text):
                raise InputError(f"line {number} has {len(cells)} cells where others have {width}; make them match")
            yield Line(number, text)
            continue
        if not picked:
            # An unnamed first column holds row labels, and is not counted.
            first = 0 if cells[0] else 1
            picked = [first + index for index in column_indices(columns, cells[first:], width - first)]
        elif not any(is_number(cells[index].replace(",", "")) for index in picked):
            raise InputError(f"line {number} has no number in @columns={columns}; correct it, or begin it with #")
        yield Line(number, delimiter.join(f'"{cells[index]}"' for index in picked))


def _is_pandas_header(rows: list[Line], dialect: Dialect) -> bool:
    """pandas numbers its columns 0, 1, 2 unless told otherwise. Only beside its index is that certain."""
    if len(rows) < 2:
        return False
    first = dialect.split(rows[0].text)
    second = dialect.split(rows[1].text)
    counting = [str(index) for index in range(len(first))]
    if first == ["", *counting[:-1]]:
        return all(dialect.split(row.text)[0] == str(index) for index, row in enumerate(rows[1:]))
    if first == counting and len(first) > 1 and len(rows) > 2 and all(map(_NOT_AN_INTEGER.search, second)):
        raise InputError(
            f"line {rows[0].number} may be values or column numbers; "
            "write its 0 as 0.0 to keep the line, or begin it with # to skip it"
        )
    return False


def _filled_columns(cells: list[list[str]], names: list[str]) -> slice:
    """Return the columns inside a spreadsheet's empty margins. An empty column with a name is a hole, not a margin."""
    width = len(cells[0])
    is_header = len(names) == width and sum(map(bool, names)) > 1
    rows = [*cells, names] if is_header else cells
    filled = {index for row in rows for index, cell in enumerate(row[:width]) if cell}
    return slice(min(filled, default=0), max(filled, default=0) + 1)


def _has_index_column(names: list[str], first_row: list[str], values: np.ndarray) -> bool:
    """pandas and R number the rows in a first column that has no name."""
    if len(names) != len(first_row) or len(names) < 2:
        return False
    only_first_is_unnamed = not names[0] and all(names[1:])
    if not only_first_is_unnamed or not first_row[0]:
        return False
    counts_rows = first_row[0] in ("0", "1") and np.all(np.diff(values[:, 0]) == 1)
    if not counts_rows:
        raise InputError("its first column has no name and may be row labels; name it to keep it, or remove it")
    return True

"""CSV, TSV and spaced text: finding the numbers among titles, headers, comments and empty cells."""

import math
import re
from collections.abc import Iterable, Iterator
from dataclasses import replace
from itertools import chain, islice, takewhile
from pathlib import Path

import numpy as np

from qrhdl.files.options import DecimalMark
from qrhdl.files.readers.xilinx import ILA_HEADER, read_ila
from qrhdl.files.steps import column_indices
from qrhdl.files.stored import VERSION_KEY, Stored, check_shape, check_version
from qrhdl.files.tables.cells import NOT_FINITE, Dialect, batches, parse_number, parse_rows
from qrhdl.files.tables.dialect import detect_dialect, refuse_hex_words
from qrhdl.files.tables.headings import refuse_coded_words, refuse_lost_row, refuse_radix
from qrhdl.files.text import Line, check_line_end, excerpt, read_lines, without_comments
from qrhdl.models.errors import InputError

MAX_HEADING_LINES = 1000

RESULTS_COMMENT = re.compile(rf"# qrhdl {VERSION_KEY}=(\d{{1,9}})(?: shape=(\d{{1,12}}(?:x\d{{1,12}})*))?")

# A spreadsheet's #N/A and a percentage only look like comments; skipping them would lose data silently.
_SPREADSHEET_ERROR = r"#(?:N/A|NV\b|NAME\?|DIV/0!|[A-Z]+!|#{2,}[,;\t]\s*[-\d])"
_COMMENT = re.compile(rf'(?:^"?|(?<=\s))(?:(?!{_SPREADSHEET_ERROR})#|//)|^"?\s*%|(?<=\s)%(?=\s*[^\W\d])')
_EMPTY_ROW = re.compile(r'[\s,;|"\x1a]*')
_TOKEN = re.compile(r"""[^\s,;|"'()\[\]]+""")
_WORD = re.compile(r"\W*[^\W\d].*|\d+(?:[-/.]\d+){2}.*|\d+x\d+|[-=_*]{3,}")
_DATE_AND_TIME = re.compile(r"\d{1,4}(?:[-/.]\d{1,4}){2}[ T]\d\d?(?::\d\d){1,2}(?:\.\d+)?")
_MISSING = re.compile(r"(?i)#?n/?a|null|none|true|false")


def read_table(path: Path, decimal: DecimalMark | None, columns: str | None = None) -> Stored:
    """`columns` are those that will be picked. The others may then hold text, such as times."""
    skipped: list[int] = []
    lines = _content(read_lines(path), skipped)
    opening = list(islice(lines, MAX_HEADING_LINES + 1))
    for index, line in enumerate(opening):
        if ILA_HEADER.match(line.text):
            skipped += [heading.number for heading in opening[: index + 2]]
            return replace(read_ila(line, chain(opening[index + 1 :], lines), columns), skipped=skipped)
    try:
        return _read_numbers(opening, lines, decimal, skipped)
    except InputError:
        if columns is None or not opening:
            raise
    skipped = []
    # The later lines are rows. The space inside a date and time separates no values.
    rows = [Line(number, _DATE_AND_TIME.sub("time", text)) for number, text in opening[len(opening) // 2 :]]
    dialect = detect_dialect(rows, decimal)
    lines = _only_columns(_content(read_lines(path), skipped), dialect, len(dialect.split(opening[-1].text)), columns)
    opening = list(islice(lines, MAX_HEADING_LINES + 1))
    try:
        return replace(_read_numbers(opening, lines, decimal, skipped), is_picked=True)
    except InputError as error:
        raise InputError(f"counting only the picked columns, {error}") from None


def _read_numbers(
    opening: list[Line], lines: Iterator[Line], decimal: DecimalMark | None, skipped: list[int]
) -> Stored:
    refuse_hex_words(opening)
    for line in takewhile(lambda line: _has_words(line.text), opening):
        refuse_radix(line)
    start = _first_row_index(opening)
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
    names = dialect.split(headings[-1].text) if headings else []
    cells = [dialect.split(line.text) for line in sample]
    width = len(cells[0])
    filled = _filled_columns(cells, names)
    values = parse_rows(chain(sample, rows), dialect, width, filled)
    first = int(_has_index_column(names, cells[0], values))
    return Stored(
        values[:, first:],
        names=names[filled][first:] if len(names) == width else (),
        skipped=skipped + [heading.number for heading in headings],
        notes=("without its column of row numbers",) * first,
    )


def _only_columns(lines: Iterable[Line], dialect: Dialect, width: int, columns: str) -> Iterator[Line]:
    """The first line that is `width` cells wide may name them. Titles above it pass as they are."""
    picked: list[int] = []
    for number, text in lines:
        cells = dialect.split(text)
        if len(cells) != width:
            if picked or not _has_words(text):
                raise InputError(f"line {number} has {len(cells)} cells where others have {width}; make them match")
            yield Line(number, text)
            continue
        if not picked:
            # An unnamed first column holds row labels, and is not counted.
            first = int(not cells[0])
            picked = [first + index for index in column_indices(columns, cells[first:], width - first)]
        elif not any(_is_number(cells[index].replace(",", "")) for index in picked):
            raise InputError(f"line {number} has no number in @columns={columns}; correct it, or begin it with #")
        yield Line(number, (dialect.delimiter or " ").join(f'"{cells[index]}"' for index in picked))


def read_results_table(path: Path, comment: re.Match[str]) -> Stored:
    """A CSV that `write_results` wrote, whose first line is `comment`."""
    check_version(int(comment[1]))
    shape = tuple(map(int, (comment[2] or "0").split("x")))
    check_shape(shape)
    width = shape[-1] if len(shape) > 1 else 1
    values = parse_rows(without_comments(_ended(read_lines(path)), "#"), Dialect(","), width)
    if values.size != math.prod(shape):
        raise InputError(
            f"has {len(values)} rows where line 1 promises {math.prod(shape) // width}; "
            "it is cut off, or if you edited it, delete line 1"
        )
    return Stored(values.reshape(shape), axis_is_certain=True)


def _ended(lines: Iterable[Line]) -> Iterator[Line]:
    for line in lines:
        check_line_end(line)
        yield line


def _content(lines: Iterable[Line], skipped: list[int]) -> Iterator[Line]:
    """Lines that are all comment go to `skipped`."""
    for number, text in lines:
        if ("#" in text or "%" in text or "/" in text) and (comment := _COMMENT.search(text)):
            refuse_radix(Line(number, text))
            text = text[: comment.start()]
            if _EMPTY_ROW.fullmatch(text):
                skipped.append(number)
        if not _EMPTY_ROW.fullmatch(text):
            yield Line(number, text.rstrip("\n\x1a"))


def _first_row_index(lines: list[Line]) -> int:
    for index, line in enumerate(lines):
        if not _has_words(line.text):
            return index
    if not lines:
        raise InputError("is empty, or holds only comments; save the matrix again")
    suspect = next((line for line in lines if any(map(_is_number, _TOKEN.findall(line.text)))), lines[0])
    raise InputError(
        f"has no row of numbers alone (line {suspect.number} is {excerpt(suspect.text)}); "
        "remove any labels and units beside the values, or pick the values with @columns="
    )


def _is_number(token: str) -> bool:
    return parse_number(token) is not None


def _has_words(text: str) -> bool:
    tokens = _TOKEN.findall(text[:10_000])
    return tokens == ["i", "j"] or any(
        _WORD.fullmatch(token)
        and not (_is_number(token) or NOT_FINITE.search(token) or _MISSING.fullmatch(token))
        and not re.match(_SPREADSHEET_ERROR, token)
        for token in tokens
    )


def _is_pandas_header(rows: list[Line], dialect: Dialect) -> bool:
    """pandas numbers its columns 0, 1, 2 unless told otherwise. Only beside its index is that certain."""
    if len(rows) < 2:
        return False
    first, second = (dialect.split(row.text) for row in rows[:2])
    counting = [str(index) for index in range(len(first))]
    if first == ["", *counting[:-1]]:
        return all(dialect.split(row.text)[0] == str(index) for index, row in enumerate(rows[1:]))
    if first == counting and len(first) > 1 and len(rows) > 2 and all(re.search("[.,j]", cell) for cell in second):
        raise InputError(
            f"line {rows[0].number} may be values or column numbers; "
            "write its 0 as 0.0 to keep the line, or begin it with # to skip it"
        )
    return False


def _filled_columns(cells: list[list[str]], names: list[str]) -> slice:
    """Without the empty margins of a spreadsheet. A column that has a name is no margin, but a hole."""
    width = len(cells[0])
    rows = [*cells, names] if len(names) == width and sum(map(bool, names)) > 1 else cells
    filled = {index for row in rows for index, cell in enumerate(row[:width]) if cell} or {0}
    return slice(min(filled), max(filled) + 1)


def _has_index_column(names: list[str], first_row: list[str], values: np.ndarray) -> bool:
    """pandas and R number the rows in a first column that has no name."""
    if len(names) != len(first_row) or len(names) < 2 or names[0] or not all(names[1:]) or not first_row[0]:
        return False
    if first_row[0] not in ("0", "1") or not np.all(np.diff(values[:, 0]) == 1):
        raise InputError("its first column has no name and may be row labels; name it to keep it, or remove it")
    return True

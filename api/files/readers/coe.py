"""Xilinx's .coe files, which fill a memory or a filter: `keyword=value;` statements, of which one has the data."""

import re
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np

from qrhdl.files.readers.words import word_value
from qrhdl.files.stored import Stored, check_count
from qrhdl.files.text import Line, excerpt, read_lines
from qrhdl.models.errors import InputError

_DATA_KEYWORDS = ("memory_initialization_vector", "coefdata", "memdata")
_ANY_DATA_KEYWORD = "|".join(_DATA_KEYWORDS)

COE_KEYWORD = re.compile(
    rf"""^[ \t]*
    (?:radix \s*=\s* \d+; \s*)?         # a filter's radix may share the line
    (?:memory_initialization_radix|{_ANY_DATA_KEYWORD}) \s*=
    """,
    re.IGNORECASE | re.MULTILINE | re.VERBOSE,
)
_BEFORE_DATA = re.compile(rf"(?<=;)(?=\s*(?:{_ANY_DATA_KEYWORD})\s*=)", re.IGNORECASE)
_ASSIGNMENT = re.compile(r"\s*(?P<keyword>\w+)\s*=(?P<value>.*)")
_WIDTH = re.compile(r"[1-9]\d{0,2}")
_TWO_COMMAS = re.compile(r",\s*,")
_ONLY_NUMBERS = re.compile(r"[-+\d\s,.;]*\d[\s,;]*")


class _Row(NamedTuple):
    """The words of one line of data."""

    number: int
    words: list[str]


class _Contents(NamedTuple):
    """Each keyword's value, the lines of data, and the numbers of the comment lines."""

    settings: dict[str, str]
    rows: list[_Row]
    skipped: list[int]


def read_coe(path: Path) -> Stored:
    """Read a .coe file. Lines of one length are rows; otherwise the words are one column."""
    settings, rows, skipped = _parse(read_lines(path))
    stated = settings.get("memory_initialization_radix", settings.get("radix"))
    if stated not in ("2", "10", "16"):
        raise InputError("states no radix of 2, 10 or 16; begin it with a line such as memory_initialization_radix=16;")
    if not rows:
        raise InputError("has no values; put them after memory_initialization_vector= or coefdata=")
    radix = int(stated)

    width = _WIDTH.fullmatch(settings.get("coefficient_width", ""))
    if width:
        bits = int(width[0])
    else:
        most_digits = max(len(word) for row in rows for word in row.words)
        bits_per_digit = radix.bit_length() - 1
        bits = most_digits * bits_per_digit

    values = [word_value(word, radix, bits, f"line {row.number}") for row in rows for word in row.words]
    lengths = {len(row.words) for row in rows}
    columns = lengths.pop() if len(lengths) == 1 else 1
    return Stored(
        np.array(values, float).reshape(-1, columns),
        skipped=skipped,
        notes=(f"radix {radix}",),
        assumed_bits=None if radix == 10 or width else bits,
    )


def _parse(lines: Iterable[Line]) -> _Contents:
    """Sort the lines into settings, data and comments. A semicolon ends a statement, and begins a comment."""
    settings: dict[str, str] = {}
    rows: list[_Row] = []
    skipped: list[int] = []
    in_data = False
    last_data = ""
    count = 0
    for number, statement in _statements(lines):
        text, semicolon, comment = statement.strip().partition(";")
        only_ends_data = in_data and semicolon and not comment.strip()
        if not text and not only_ends_data:
            if semicolon:
                skipped.append(number)
            continue

        if assignment := _ASSIGNMENT.match(text):
            keyword = assignment["keyword"].lower()
            text = assignment["value"].strip()
            if keyword in settings or in_data:
                raise InputError(f"line {number}: {keyword} comes again, or among the values; keep one set of data")
            settings[keyword] = text
            if keyword not in _DATA_KEYWORDS:
                continue
        elif not in_data:
            raise InputError(
                f"line {number}: {excerpt(text)} is outside the data, which runs from its keyword to the first "
                "semicolon; put commas between values, and a semicolon before a comment"
            )

        if _TWO_COMMAS.search(last_data[-1:] + text):
            raise InputError(f"line {number} has no value between two commas; fill it in")
        if words := text.replace(",", " ").split():
            rows.append(_Row(number, words))
            count += len(words)
            check_count(count)
        if semicolon and _ONLY_NUMBERS.fullmatch(comment):
            raise InputError(f"line {number} has values after the semicolon that ends the data; use commas")
        in_data = not semicolon
        last_data = text or last_data

    if in_data and last_data.endswith(","):
        raise InputError("seems cut off after a comma; save it again, or end it with a semicolon")
    return _Contents(settings, rows, skipped)


def _statements(lines: Iterable[Line]) -> Iterator[Line]:
    """Yield the lines, split before a data keyword, since scripts often write the radix and the data on one line."""
    for line in lines:
        if line.text.lstrip().startswith(";"):
            yield line
        else:
            yield from (Line(line.number, part) for part in _BEFORE_DATA.split(line.text))

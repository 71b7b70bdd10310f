"""The CSV that Vivado's logic analyser (ILA) exports: a line of titles, a line of radixes, and a line a sample."""

import re
from collections.abc import Iterator
from itertools import chain
from typing import NamedTuple

import numpy as np

from qrhdl.files.readers.words import word_value
from qrhdl.files.steps import column_indices
from qrhdl.files.stored import Stored, check_count
from qrhdl.files.tables.cells import Dialect
from qrhdl.files.text import Line
from qrhdl.models.errors import InputError

ILA_HEADER = re.compile(
    r"""(?:.*[,;\t])?                                   # any cells before
    [ "]* Sample[ ]in[ ](?:Buffer|Window) [ "]*
    (?:[,;\t]|$)
    """,
    re.IGNORECASE | re.VERBOSE,
)

_OWN_COLUMNS = ("sample in buffer", "sample in window", "trigger")
ILA_LEAST_WIDTH = len(_OWN_COLUMNS) + 1
_RADIXES = {"HEX": 16, "OCTAL": 8, "BINARY": 2, "SIGNED": 10, "UNSIGNED": 10}
_BIT_RANGE = re.compile(r"\[(?P<left>\d{1,4}):(?P<right>\d{1,4})\]$")
_MOST_PROBES_IN_EXAMPLE = 8


class _Probe(NamedTuple):
    """A captured signal: the index of its cell in each line, and how to read that cell."""

    column: int
    name: str
    radix: int
    bits: int

    def value(self, cells: list[str], line_number: int) -> float:
        """Return this probe's value among the cells of a line."""
        return word_value(cells[self.column], self.radix, self.bits, f"line {line_number}, {self.name}")


def read_ila(header: Line, lines: Iterator[Line], columns: str | None) -> Stored:
    """Read the `lines` under an export's `header`, with a column for each probe or for those in the list `columns`.

    Only those probes are parsed, so that others may hold states' names or wide buses.
    """
    delimiter = next((mark for mark in ",;\t" if mark in header.text), ",")
    dialect = Dialect(delimiter)
    titles = dialect.split(header.text)
    radix_line = next(lines, header)
    radixes = [cell.upper().removeprefix("RADIX - ") for cell in dialect.split(radix_line.text)]
    if len(radixes) != len(titles) or _RADIXES.keys().isdisjoint(radixes):
        probe_count = min(len(titles) - len(_OWN_COLUMNS), _MOST_PROBES_IN_EXAMPLE)
        raise InputError(
            f"is an ILA export without a radix for each column; under line {header.number}, add a line such as "
            f"Radix - UNSIGNED,UNSIGNED,UNSIGNED{',HEX' * probe_count}"
        )
    probes = _probes(titles, radixes, columns)

    rows: list[list[float]] = []
    for number, text in lines:
        cells = dialect.split(text)
        if len(cells) != len(titles):
            raise InputError(f"line {number} has {len(cells)} cells, not {len(titles)}; is the file cut off?")
        rows.append([probe.value(cells, number) for probe in probes])
        check_count(len(rows) * len(probes))

    used_radixes = dict.fromkeys(radixes[probe.column] for probe in probes)
    return Stored(
        np.fromiter(chain.from_iterable(rows), float).reshape(-1, len(probes)),
        names=[probe.name for probe in probes],
        notes=(f"ILA probes in {', '.join(used_radixes)}, without the ILA's own three columns",),
        is_picked=columns is not None,
    )


def _probes(titles: list[str], radixes: list[str], wanted: str | None) -> list[_Probe]:
    # A spreadsheet may have moved the columns, or added empty ones. A probe of the user's may be called trigger too.
    lowered = [title.lower() for title in titles]
    own = {lowered.index(title) for title in _OWN_COLUMNS if title in lowered}
    filled = [column for column, title in enumerate(titles) if title or radixes[column]]
    columns = [column for column in filled if column not in own]

    if wanted is not None:
        names = [titles[column] for column in columns]
        columns = [columns[index] for index in column_indices(wanted, names, len(columns))]
    if not columns:
        raise InputError("is an ILA export without probes; export it again")
    return [_probe(column, titles[column], radixes[column]) for column in columns]


def _probe(column: int, name: str, radix: str) -> _Probe:
    if radix not in _RADIXES:
        raise InputError(f"the probe {name} is in {radix}, which is no number; pick the others with @columns=")
    bits = 1
    if bit_range := _BIT_RANGE.search(name):
        bits = abs(int(bit_range["left"]) - int(bit_range["right"])) + 1
    return _Probe(column, name, _RADIXES[radix], bits)

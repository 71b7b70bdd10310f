"""Per-clock values as text."""

import re
from collections.abc import Iterator, Sequence

from qrhdl.models.errors import InputError
from qrhdl.waves.dump import ALL_CLOCKS, Dump
from qrhdl.waves.quantities import Quantity, show

_GAP = "  "
_SPAN = re.compile(r"(?P<start>\d{0,18})(?::(?P<end>\d{0,18}))?")


def asked_clocks(text: str | None) -> range:
    """The clocks "A:B", both included. Either end may be left out; "A" is one clock."""
    match = _SPAN.fullmatch(text or ":")
    if not match:
        raise InputError(f"--clocks {text} is not a span; write 10:20, 10:, :20 or 10")

    start = match["start"]
    end = start if match["end"] is None else match["end"]
    first = int(start) if start else 0
    last = int(end) if end else ALL_CLOCKS[-1]
    if last < first:
        raise InputError(f"--clocks {text} runs backwards; write {last}:{first}")
    return range(first, last + 1)


def clock_span(dump: Dump, text: str | None) -> range:
    """The `asked_clocks`, as far as the dump goes."""
    asked = asked_clocks(text)
    if asked.start >= dump.clocks:
        raise InputError(f"{dump.path} has clocks 0 to {dump.clocks - 1}; --clocks {text} is beyond them")
    return range(asked.start, min(asked.stop, dump.clocks))


def aligned(rows: Sequence[Sequence[str]], *, left: Sequence[int] = ()) -> Iterator[str]:
    """Give each row as a line. The columns are flush right, except those numbered in `left`."""
    widths = [_width(column) for column in zip(*rows, strict=True)]
    for row in rows:
        cells = []
        for index, (cell, width) in enumerate(zip(row, widths, strict=True)):
            cells.append(cell.ljust(width) if index in left else cell.rjust(width))
        yield _GAP.join(cells).rstrip()


def table_lines(chosen: Sequence[Quantity], clocks: range, line_width: int) -> Iterator[str]:
    """Give the lines of a table of the `chosen` quantities at these clocks.

    It has a row per clock if that fits the line. Otherwise it has a row per signal, in blocks of as many clocks as fit.
    """
    by_signal = [["clock", *map(str, clocks)]]
    for quantity in chosen:
        by_signal.append([quantity.name, *map(show, quantity.read(clocks))])
    names, *by_clock = zip(*by_signal, strict=True)

    gaps = len(_GAP) * (len(by_signal) - 1)
    if sum(map(_width, by_signal)) + gaps <= line_width:
        yield from aligned([names, *by_clock])
        return

    for index, block in enumerate(_blocks(by_clock, room=line_width - _width(names))):
        if index > 0:
            yield ""
        rows = list(zip(names, *block, strict=True))
        yield from aligned(rows, left=[0])


def _width(column: Sequence[str]) -> int:
    return max(map(len, column))


def _blocks(columns: Sequence[Sequence[str]], room: int) -> list[list[Sequence[str]]]:
    """Split the columns into blocks that fit `room` characters. A column that is wider than that stands alone."""
    blocks: list[list[Sequence[str]]] = [[]]
    used = 0
    for column in columns:
        needed = len(_GAP) + _width(column)
        if blocks[-1] and used + needed > room:
            blocks.append([])
            used = 0
        blocks[-1].append(column)
        used += needed
    return blocks

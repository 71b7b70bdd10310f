"""Per-clock values as text."""

import re
from collections.abc import Iterator, Sequence

from qrhdl.models.errors import InputError
from qrhdl.waves.dump import Dump
from qrhdl.waves.quantities import Quantity, show

_GAP = "  "


def clock_span(dump: Dump, text: str | None) -> range:
    """The clocks "A:B", both included, as far as the dump goes. Either end may be left out; "A" is one clock."""
    match = re.fullmatch(r"(\d{0,18})(?::(\d{0,18}))?", text or ":")
    if not match:
        raise InputError(f"--clocks {text} is not a span; write 10:20, 10:, :20 or 10")
    start = match[1]
    end = match[1] if match[2] is None else match[2]
    first = int(start or 0)
    last = int(end or dump.clocks - 1)
    if first >= dump.clocks:
        raise InputError(f"{dump.path} has clocks 0 to {dump.clocks - 1}; --clocks {text} is beyond them")
    if last < first:
        raise InputError(f"--clocks {text} runs backwards; write {last}:{first}")
    return range(first, min(last + 1, dump.clocks))


def aligned(rows: Sequence[Sequence[str]], *, left: Sequence[int] = ()) -> Iterator[str]:
    """Columns flush right, except those numbered in `left`."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    for row in rows:
        cells = (
            cell.ljust(widths[index]) if index in left else cell.rjust(widths[index]) for index, cell in enumerate(row)
        )
        yield _GAP.join(cells).rstrip()


def table_lines(chosen: Sequence[Quantity], clocks: range, line_width: int) -> Iterator[str]:
    """A row per clock if that fits the line. Otherwise a row per signal, in blocks of as many clocks as fit."""
    by_signal = [["clock", *map(str, clocks)]]
    by_signal += [[quantity.name, *map(show, quantity.read(clocks))] for quantity in chosen]
    names, *by_clock = zip(*by_signal, strict=True)
    if sum(max(map(len, cells)) + len(_GAP) for cells in by_signal) - len(_GAP) <= line_width:
        yield from aligned([names, *by_clock])
        return

    room = line_width - max(map(len, names))
    blocks: list[list[tuple[str, ...]]] = [[]]
    used = 0
    for cells in by_clock:
        needed = len(_GAP) + max(map(len, cells))
        if blocks[-1] and used + needed > room:
            blocks.append([])
            used = 0
        blocks[-1].append(cells)
        used += needed
    for index, block in enumerate(blocks):
        if index:
            yield ""
        yield from aligned(list(zip(names, *block, strict=True)), left=[0])

"""A GTKWave save file that opens a dump with its signals grouped and shown in real units."""

import math
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from enum import IntFlag
from pathlib import Path

from qrhdl.models.atomic import write_text
from qrhdl.waves.dump import CLOCKS, PORTS, RESETS, SINK, SOURCE, Dump
from qrhdl.waves.quantities import layout

_PIXELS_PER_CLOCK = 70
# At zoom z, GTKWave fits 2**-z time units into this many pixels.
_PIXELS_PER_FRAME = 200
_CLOCKS_BEFORE_MARKER = 6
_LARGEST_SHIFT = 255


class _Style(IntFlag):
    """GTKWave's trace flags. A line `@<hex>` sets them for the traces after it."""

    HEX = 1 << 1
    DECIMAL = 1 << 2
    BINARY = 1 << 3
    RIGHT_JUSTIFIED = 1 << 5
    BLANK = 1 << 9
    SIGNED = 1 << 10
    COLLAPSED = 1 << 12
    CLOSED = 1 << 22
    GROUP_BEGIN = 1 << 23
    GROUP_END = 1 << 24
    FIXED_POINT = 1 << 30


def write_save_file(
    dump_path: Path | str, save_path: Path | str, marker_clock: int | None = None, first: Sequence[str] = ()
) -> None:
    """`first` are signals to put on top; any that the dump lacks are left out.

    The marker stands just before the edge of `marker_clock`, where GTKWave shows that clock's values.
    """
    dump = Dump(dump_path)
    save_path = Path(save_path)
    # With both paths, GTKWave still finds the dump after the two files have been moved together.
    lines = [f'[dumpfile] "{dump.path.resolve()}"', f'[savefile] "{save_path.resolve()}"', *_view(dump, marker_clock)]
    for name in dict.fromkeys([*first, *CLOCKS, *RESETS]):
        if name in dump.variables:
            lines += _traces(dump, name)
    for title, names in _groups(dump).items():
        traces = (line for name in names for line in _traces(dump, name))
        lines += _group(title, traces, closed=title not in (SOURCE, SINK) and bool(dump.fracs))
    write_text(save_path, "\n".join(lines) + "\n")


def _view(dump: Dump, marker_clock: int | None) -> list[str]:
    edges = [time * dump.time_magnitude for time in dump.edge_times]
    period = max(edges[-1] - edges[0], 1) / max(len(edges) - 1, 1)
    zoom = -math.log2(period * _PIXELS_PER_FRAME / _PIXELS_PER_CLOCK)
    marker = -1 if marker_clock is None else edges[min(max(marker_clock, 0), len(edges) - 1)] - 1
    return [f"[timestart] {max(round(marker - _CLOCKS_BEFORE_MARKER * period), 0)}", f"*{zoom:.6f} {marker}"]


def _groups(dump: Dump) -> dict[str, list[str]]:
    """The two streams, then the other signals by the first word of their names."""
    groups = {stream: [name for name in dump.names if name in PORTS and stream in name] for stream in (SOURCE, SINK)}
    by_prefix = defaultdict(list)
    for name in dump.fracs or dump.names:
        if name not in PORTS:
            by_prefix[name.rpartition(".")[0] or name.partition("_")[0]].append(name)
    for prefix, names in by_prefix.items():
        groups.setdefault(prefix if len(names) > 1 else "other", []).extend(names)
    groups["other"] = groups.pop("other", [])
    return {title: names for title, names in groups.items() if names}


def _group(title: str, traces: Iterable[str], *, closed: bool) -> list[str]:
    begin = _Style.BLANK | _Style.GROUP_BEGIN | _Style.CLOSED * closed
    end = _Style.BLANK | _Style.GROUP_END | (_Style.CLOSED | _Style.COLLAPSED) * closed
    return [f"@{begin:x}", f"-{title}", *traces, f"@{end:x}", f"-{title}"]


def _number(frac: int | None, *, signed: bool) -> list[str]:
    style = _Style.RIGHT_JUSTIFIED | (_Style.SIGNED if signed else _Style.DECIMAL)
    if frac and 0 < frac <= _LARGEST_SHIFT:
        return [f"@{style | _Style.FIXED_POINT:x}", f"[fpshift_count] {frac}"]
    return [f"@{style:x}"]


def _traces(dump: Dump, name: str) -> Iterator[str]:
    variable = dump.variables[name]
    # GTKWave knows a vector by its range, which it supplies itself where the dump has none.
    is_vector = variable.width > 1 and variable.kind not in ("real", "string", "integer")
    indices = variable.indices or f"[{variable.width - 1}:0]" * is_vector
    if variable.width == 1 and indices:
        indices = indices.partition(":")[0] + "]"
    path = ".".join((*variable.scope, variable.name)) + indices

    if stream := layout(dump, name):
        for index, field in enumerate(stream.fields):
            # Bits are counted from the most significant.
            top = stream.width - (index + 1) * stream.word
            yield from _number(field.frac, signed=field.signed)
            yield " ".join([f"#{{{name}_{field.name}}}", *(f"({bit}){path}" for bit in range(top, top + stream.word))])
        return
    if dump.is_signed(name) and variable.width <= 64:
        yield from _number(dump.fracs.get(name), signed=True)
    else:
        yield f"@{_Style.RIGHT_JUSTIFIED | (_Style.HEX if is_vector else _Style.BINARY):x}"
    yield path

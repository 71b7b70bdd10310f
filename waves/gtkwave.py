"""A GTKWave save file that opens a dump with its signals grouped and shown in real units."""

import math
from collections import defaultdict
from collections.abc import Sequence
from enum import IntFlag
from pathlib import Path

from qrhdl.models.atomic import write_text
from qrhdl.models.ports import Stream
from qrhdl.waves.dump import Dump
from qrhdl.waves.header import Variable
from qrhdl.waves.ports import CLOCKS, PORTS, RESETS, SINK, SOURCE
from qrhdl.waves.quantities import layout

_PIXELS_PER_CLOCK = 70
# At zoom z, GTKWave fits 2**-z time units into this many pixels.
_PIXELS_PER_FRAME = 200
_CLOCKS_BEFORE_MARKER = 6
_NO_MARKER = -1
# The most fractional bits, and the most bits in all, that GTKWave shows as a number.
_LARGEST_SHIFT = 255
_WIDEST_NUMBER = 64
# The group of the signals that belong with no other.
_OTHER = "other"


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
    """Write to `save_path` a file with which GTKWave opens the dump at `dump_path`.

    `first` are signals to put on top; any that the dump lacks are left out. The marker stands just before the edge of
    `marker_clock`, where GTKWave shows that clock's values.
    """
    dump = Dump(dump_path)
    save_path = Path(save_path)
    # With both paths, GTKWave still finds the dump after the two files have been moved together.
    lines = [f'[dumpfile] "{dump.path.resolve()}"', f'[savefile] "{save_path.resolve()}"']
    lines += _view(dump, marker_clock)

    for name in dict.fromkeys([*first, *CLOCKS, *RESETS]):
        if name in dump.variables:
            lines += _traces(dump, name)

    for title, names in _groups(dump).items():
        traces = [line for name in names for line in _traces(dump, name)]
        is_inside_core = bool(dump.fracs) and title not in (SOURCE, SINK)
        lines += _group(title, traces, closed=is_inside_core)
    write_text(save_path, "\n".join(lines) + "\n")


def _view(dump: Dump, marker_clock: int | None) -> list[str]:
    """The lines that set the time at the left edge, the zoom and the marker."""
    edges = [time * dump.time_magnitude for time in dump.edge_times.tolist()]
    duration = max(edges[-1] - edges[0], 1)
    period = duration / max(len(edges) - 1, 1)
    zoom = -math.log2(period * _PIXELS_PER_FRAME / _PIXELS_PER_CLOCK)

    marker = _NO_MARKER
    if marker_clock is not None:
        nearest_clock = min(max(marker_clock, 0), len(edges) - 1)
        marker = edges[nearest_clock] - 1
    start = max(round(marker - _CLOCKS_BEFORE_MARKER * period), 0)
    return [f"[timestart] {start}", f"*{zoom:.6f} {marker}"]


def _groups(dump: Dump) -> dict[str, list[str]]:
    """The signals under each title: the two streams, then the others by their scope or the first word of their name."""
    groups = {}
    for stream in (SOURCE, SINK):
        groups[stream] = [name for name in dump.names if name in PORTS and name.startswith(stream)]

    by_prefix = defaultdict(list)
    for name in dump.fracs or dump.names:
        if name not in PORTS:
            scope = name.rpartition(".")[0]
            first_word = name.partition("_")[0]
            by_prefix[scope or first_word].append(name)
    for prefix, names in by_prefix.items():
        title = prefix if len(names) > 1 else _OTHER
        groups.setdefault(title, []).extend(names)

    # Taking it out and putting it back makes it the last.
    groups[_OTHER] = groups.pop(_OTHER, [])
    return {title: names for title, names in groups.items() if names}


def _group(title: str, traces: Sequence[str], *, closed: bool) -> list[str]:
    begin = _Style.BLANK | _Style.GROUP_BEGIN
    end = _Style.BLANK | _Style.GROUP_END
    if closed:
        begin |= _Style.CLOSED
        end |= _Style.CLOSED | _Style.COLLAPSED
    return [f"@{begin:x}", f"-{title}", *traces, f"@{end:x}", f"-{title}"]


def _number_style(frac: int | None, *, signed: bool) -> list[str]:
    """The lines that make the next trace a decimal number with `frac` fractional bits."""
    radix = _Style.SIGNED if signed else _Style.DECIMAL
    style = _Style.RIGHT_JUSTIFIED | radix
    if frac is not None and 0 < frac <= _LARGEST_SHIFT:
        return [f"@{style | _Style.FIXED_POINT:x}", f"[fpshift_count] {frac}"]
    return [f"@{style:x}"]


def _traces(dump: Dump, name: str) -> list[str]:
    """The lines that show one signal: its style and its path. A tdata port gets a trace for each field."""
    variable = dump.variables[name]
    path = _path(variable)
    if stream := layout(dump, name):
        return _field_traces(name, path, stream)
    if dump.is_signed(name) and variable.width <= _WIDEST_NUMBER:
        return [*_number_style(dump.fracs.get(name), signed=True), path]
    radix = _Style.HEX if _is_vector(variable) else _Style.BINARY
    return [f"@{_Style.RIGHT_JUSTIFIED | radix:x}", path]


def _field_traces(port: str, path: str, stream: Stream) -> list[str]:
    """Each field is a trace `#{name}` that is put together from single bits of the port."""
    lines = []
    for field, low, width in zip(stream.fields, stream.offsets, stream.widths, strict=True):
        # GTKWave counts the bits from the most significant.
        top = stream.width - low - width
        bits = [f"({bit}){path}" for bit in range(top, top + width)]
        lines += _number_style(field.frac, signed=field.signed)
        lines.append(" ".join([f"#{{{port}_{field.name}}}", *bits]))
    return lines


def _is_vector(variable: Variable) -> bool:
    return variable.width > 1 and variable.kind not in ("real", "string", "integer")


def _path(variable: Variable) -> str:
    """The name by which GTKWave knows a variable. A vector's includes its range, even where the dump gives none."""
    indices = variable.indices
    if not indices and _is_vector(variable):
        indices = f"[{variable.width - 1}:0]"
    elif indices and variable.width == 1:
        # [0:0] becomes [0].
        indices = indices.partition(":")[0] + "]"
    name = f"\\{variable.name}" if variable.is_escaped else variable.name
    return ".".join((*variable.scope, name)) + indices

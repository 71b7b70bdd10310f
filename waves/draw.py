"""A timing diagram. Each column is one clock, ended by the rising edge that samples it."""

import warnings
from collections.abc import Iterator, Sequence
from itertools import groupby
from pathlib import Path

from matplotlib import style
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Polygon

from qrhdl.models.atomic import replacing
from qrhdl.models.errors import InputError
from qrhdl.waves.dump import CLOCK, CLOCKS
from qrhdl.waves.quantities import BIT, IDLE, Quantity, Value, show

FORMATS = (".svg", ".png")
MOST_CLOCKS = 200
MOST_SIGNALS = 100

_POINTS = 8
# In inches. A monospaced letter is 0.6 em wide, so labels can be fitted without measuring them.
_LETTER = 0.602 * _POINTS / 72
_ROW = 0.3
_NARROWEST_CLOCK = 0.24
_WIDEST_CLOCK = 1.3
_MARGIN = 0.12
_HEADING = 0.5
_SLOPE = 0.03
_PNG_DPI = 130
_MOST_PIXELS = 30e6
# In rows.
_SWING = 0.3
_DIGITS = 4
_INK, _BUS, _UNKNOWN, _GRID = "#1f3b57", "#e3eef8", "#f6c9c4", "#d9d9d9"
_STYLE = {
    "font.family": "monospace",
    "font.monospace": ["DejaVu Sans Mono", "Menlo", "Consolas"],
    "font.size": _POINTS,
    # Names may hold a $, and should stay searchable in the SVG.
    "text.parse_math": False,
    "svg.fonttype": "none",
    "svg.hashsalt": "qrhdl",
}

Run = tuple[int, int, Value]


def check_format(path: Path) -> None:
    if path.suffix.lower() not in FORMATS:
        raise InputError(f"cannot draw into {path}: give a name ending in {' or '.join(FORMATS)}")


def draw(chosen: Sequence[Quantity], clocks: range, path: Path, title: str) -> None:
    check_format(path)
    if len(clocks) > MOST_CLOCKS:
        raise InputError(f"{len(clocks)} clocks are too many to draw; choose at most {MOST_CLOCKS} with --clocks")
    if len(chosen) > MOST_SIGNALS:
        raise InputError(f"{len(chosen)} signals are too many to draw; narrow the patterns to {MOST_SIGNALS} or fewer")
    with style.context(["default", _STYLE]), replacing(path) as scratch, warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        figure = _diagram([quantity for quantity in chosen if quantity.name not in CLOCKS], clocks, title)
        dpi = min(_PNG_DPI, (_MOST_PIXELS / figure.get_size_inches().prod()) ** 0.5)
        figure.savefig(scratch, dpi=dpi, metadata={"Date": None} if path.suffix.lower() == ".svg" else None)


def _runs(values: Sequence[Value], first_clock: int) -> Iterator[Run]:
    start = first_clock
    for value, equal in groupby(values):
        stop = start + len(list(equal))
        yield start, stop, value
        start = stop


def _diagram(chosen: Sequence[Quantity], clocks: range, title: str) -> Figure:
    rows = [list(_runs(quantity.read(clocks), clocks.start)) for quantity in chosen]
    needs = [(len(show(value, _DIGITS)) + 1.5) * _LETTER / (stop - start) for row in rows for start, stop, value in row]
    pitch = min(max(_NARROWEST_CLOCK, (len(str(clocks[-1])) + 1) * _LETTER, *needs), _WIDEST_CLOCK)
    names = [CLOCK, *(quantity.name for quantity in chosen)]
    left = (max(map(len, names)) + 1) * _LETTER + _MARGIN
    wide = pitch * len(clocks)
    tall = _ROW * len(names)
    width = max(left + wide, _MARGIN + len(title) * _LETTER) + _MARGIN
    height = _HEADING + tall + _MARGIN

    figure = Figure(figsize=(width, height))
    figure.text(_MARGIN / width, 1 - _MARGIN / height, title, va="top", color="dimgray")
    axes = figure.add_axes((left / width, _MARGIN / height, wide / width, tall / height))
    axes.set(xlim=(clocks.start, clocks.stop), ylim=(len(names) - 0.5, -0.5), frame_on=False)
    axes.set_yticks(range(len(names)), names)
    axes.set_xticks([clock + 0.5 for clock in clocks], [str(clock) for clock in clocks])
    axes.tick_params(length=0, labeltop=True, labelbottom=False)
    axes.vlines(range(clocks.start, clocks.stop + 1), -0.5, len(names) - 0.5, color=_GRID, linewidth=0.5, zorder=0)

    halves = range(2 * clocks.start, 2 * clocks.stop + 1)
    levels = [_SWING if half % 2 else -_SWING for half in halves]
    axes.step([half / 2 for half in halves], levels, where="post", color=_INK, linewidth=1, clip_on=False)
    for row, (quantity, runs) in enumerate(zip(chosen, rows, strict=True), 1):
        if quantity.kind == BIT:
            _draw_bit(axes, row, runs, pitch)
        else:
            for run in runs:
                _draw_word(axes, row, run, pitch)
    return figure


def _draw_bit(axes: Axes, row: int, runs: Sequence[Run], pitch: float) -> None:
    times = []
    levels = []
    for start, stop, value in runs:
        times += [start, stop]
        levels += [float("nan") if value is None else row - _SWING if value else row + _SWING] * 2
        if value is None:
            _draw_word(axes, row, (start, stop, value), pitch)
    axes.fill_between(times, levels, row + _SWING, color=_BUS, linewidth=0)
    axes.plot(times, levels, color=_INK, linewidth=1)


def _draw_word(axes: Axes, row: int, run: Run, pitch: float) -> None:
    start, stop, value = run
    if value == IDLE:
        axes.plot([start, stop], [row, row], color="darkgray", linewidth=1)
        return
    left = start + _SLOPE / pitch
    right = stop - _SLOPE / pitch
    top = row - _SWING
    bottom = row + _SWING
    corners = [(start, row), (left, top), (right, top), (stop, row), (right, bottom), (left, bottom)]
    axes.add_artist(Polygon(corners, facecolor=_UNKNOWN if value is None else _BUS, edgecolor=_INK, linewidth=0.8))
    label = show(value, _DIGITS)
    room = int((stop - start) * pitch / _LETTER - 1)
    axes.text(
        (start + stop) / 2, row, label if len(label) <= room else label[: room - 1] + "…", ha="center", va="center"
    )

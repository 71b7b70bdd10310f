"""A timing diagram. Each column is one clock, ended by the rising edge that samples it.

On the axes, x counts clocks and y counts rows from the top down, so a high level has the smaller y.
"""

import warnings
from collections.abc import Sequence
from itertools import groupby
from pathlib import Path
from typing import NamedTuple

from matplotlib import style
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Polygon

from qrhdl.models.atomic import replacing
from qrhdl.models.errors import InputError
from qrhdl.waves.ports import CLOCK, CLOCKS
from qrhdl.waves.quantities import BIT, IDLE, Quantity, Value, show

FORMATS = (".svg", ".png")
MOST_CLOCKS = 200
MOST_SIGNALS = 100

_FONT_POINTS = 8
_POINTS_PER_INCH = 72
_DIGITS = 4
_PNG_DPI = 130
_MOST_PIXELS = 30e6

# In inches. A monospaced letter is 0.6 em wide, so labels can be fitted without measuring them.
_LETTER = 0.602 * _FONT_POINTS / _POINTS_PER_INCH
_ROW = 0.3
_NARROWEST_CLOCK = 0.24
_WIDEST_CLOCK = 1.3
_MARGIN = 0.12
_HEADING = 0.5
_SLOPE = 0.03

# In letters: the room that a word's outline takes beside its label.
_PADDING = 1.5
# In rows: how far a high or a low level lies from the middle of its row.
_SWING = 0.3

_LINE_COLOUR = "#1f3b57"
_FILL_COLOUR = "#e3eef8"
_UNKNOWN_COLOUR = "#f6c9c4"
_GRID_COLOUR = "#d9d9d9"
_STYLE = {
    "font.family": "monospace",
    "font.monospace": ["DejaVu Sans Mono", "Menlo", "Consolas"],
    "font.size": _FONT_POINTS,
    # Names may hold a $, and should stay searchable in the SVG.
    "text.parse_math": False,
    "svg.fonttype": "none",
    "svg.hashsalt": "qrhdl",
}


class _Segment(NamedTuple):
    """A signal holds `value` from clock `start` until just before clock `stop`."""

    start: int
    stop: int
    value: Value


def check_format(path: Path) -> None:
    """Raise InputError unless the file's name ends in one of FORMATS."""
    if path.suffix.lower() not in FORMATS:
        raise InputError(f"cannot draw into {path}: give a name ending in {' or '.join(FORMATS)}")


def draw(chosen: Sequence[Quantity], clocks: range, path: Path, title: str) -> None:
    """Write a picture to `path`, with a row for the clock and one for each of the `chosen` quantities."""
    check_format(path)
    if len(clocks) > MOST_CLOCKS:
        raise InputError(f"{len(clocks)} clocks are too many to draw; choose at most {MOST_CLOCKS} with --clocks")
    if len(chosen) > MOST_SIGNALS:
        raise InputError(f"{len(chosen)} signals are too many to draw; narrow the patterns to {MOST_SIGNALS} or fewer")

    signals = [quantity for quantity in chosen if quantity.name not in CLOCKS]
    # Without a date, the same dump gives the same SVG.
    metadata = {"Date": None} if path.suffix.lower() == ".svg" else None
    with style.context(["default", _STYLE]), replacing(path) as scratch, warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        figure = _diagram(signals, clocks, title)
        square_inches = figure.get_size_inches().prod()
        highest_dpi = (_MOST_PIXELS / square_inches) ** 0.5
        figure.savefig(scratch, dpi=min(_PNG_DPI, highest_dpi), metadata=metadata)


def _diagram(signals: Sequence[Quantity], clocks: range, title: str) -> Figure:
    rows = [_segments(quantity, clocks) for quantity in signals]
    clock_width = _clock_width(rows, clocks)
    names = [CLOCK, *(quantity.name for quantity in signals)]
    figure, axes = _blank_diagram(names, clocks, clock_width, title)

    _draw_clock(axes, clocks)
    for row, (quantity, segments) in enumerate(zip(signals, rows, strict=True), start=1):
        if quantity.kind == BIT:
            _draw_bit(axes, row, segments, clock_width)
        else:
            for segment in segments:
                _draw_word(axes, row, segment, clock_width)
    return figure


def _segments(quantity: Quantity, clocks: range) -> list[_Segment]:
    segments = []
    start = clocks.start
    for value, repeats in groupby(quantity.read(clocks)):
        stop = start + len(list(repeats))
        segments.append(_Segment(start, stop, value))
        start = stop
    return segments


def _clock_width(rows: Sequence[Sequence[_Segment]], clocks: range) -> float:
    """The inches that a column needs for its number and for every label, within limits."""
    number_width = (len(str(clocks[-1])) + 1) * _LETTER
    needed = max(_NARROWEST_CLOCK, number_width)
    for segments in rows:
        for start, stop, value in segments:
            label_width = (len(show(value, _DIGITS)) + _PADDING) * _LETTER
            needed = max(needed, label_width / (stop - start))
    return min(needed, _WIDEST_CLOCK)


def _blank_diagram(names: Sequence[str], clocks: range, clock_width: float, title: str) -> tuple[Figure, Axes]:
    """A figure with the title, the names of the rows, the numbers of the clocks and a line at each rising edge."""
    names_width = (max(map(len, names)) + 1) * _LETTER + _MARGIN
    waves_width = clock_width * len(clocks)
    waves_height = _ROW * len(names)
    title_width = _MARGIN + len(title) * _LETTER
    width = max(names_width + waves_width, title_width) + _MARGIN
    height = _HEADING + waves_height + _MARGIN

    # Matplotlib places things by fractions of the figure.
    figure = Figure(figsize=(width, height))
    figure.text(_MARGIN / width, 1 - _MARGIN / height, title, va="top", color="dimgray")
    axes = figure.add_axes((names_width / width, _MARGIN / height, waves_width / width, waves_height / height))

    top = -0.5
    bottom = len(names) - 0.5
    axes.set(xlim=(clocks.start, clocks.stop), ylim=(bottom, top), frame_on=False)
    axes.set_yticks(range(len(names)), names)
    axes.set_xticks([clock + 0.5 for clock in clocks], [str(clock) for clock in clocks])
    axes.tick_params(length=0, labeltop=True, labelbottom=False)
    axes.vlines(range(clocks.start, clocks.stop + 1), top, bottom, color=_GRID_COLOUR, linewidth=0.5, zorder=0)
    return figure, axes


def _draw_clock(axes: Axes, clocks: range) -> None:
    """Draw row 0, which is high in the first half of each column."""
    halves = range(2 * clocks.start, 2 * clocks.stop + 1)
    times = [half / 2 for half in halves]
    levels = [_SWING if half % 2 else -_SWING for half in halves]
    axes.step(times, levels, where="post", color=_LINE_COLOUR, linewidth=1, clip_on=False)


def _draw_bit(axes: Axes, row: int, segments: Sequence[_Segment], clock_width: float) -> None:
    """Draw a line that is high or low. Where the bit is unknown, a box takes the line's place."""
    high = row - _SWING
    low = row + _SWING
    times = []
    levels = []
    for segment in segments:
        if segment.value is None:
            _draw_word(axes, row, segment, clock_width)
            level = float("nan")
        else:
            level = high if segment.value else low
        times += [segment.start, segment.stop]
        levels += [level, level]
    axes.fill_between(times, levels, low, color=_FILL_COLOUR, linewidth=0)
    axes.plot(times, levels, color=_LINE_COLOUR, linewidth=1)


def _draw_word(axes: Axes, row: int, segment: _Segment, clock_width: float) -> None:
    """Draw a box with pointed ends around the value, or a flat line for a stream that is idle."""
    start, stop, value = segment
    if value == IDLE:
        axes.plot([start, stop], [row, row], color="darkgray", linewidth=1)
        return

    left = start + _SLOPE / clock_width
    right = stop - _SLOPE / clock_width
    top = row - _SWING
    bottom = row + _SWING
    corners = [(start, row), (left, top), (right, top), (stop, row), (right, bottom), (left, bottom)]
    fill = _UNKNOWN_COLOUR if value is None else _FILL_COLOUR
    axes.add_artist(Polygon(corners, facecolor=fill, edgecolor=_LINE_COLOUR, linewidth=0.8))

    label = show(value, _DIGITS)
    most_letters = int((stop - start) * clock_width / _LETTER - 1)
    if len(label) > most_letters:
        label = label[: most_letters - 1] + "…"
    axes.text((start + stop) / 2, row, label, ha="center", va="center")

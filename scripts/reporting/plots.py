"""Saving figures. Matplotlib is used without pyplot, so no display is needed."""

from pathlib import Path
from typing import TYPE_CHECKING

from qrhdl.models.atomic import check_writable, replacing
from qrhdl.models.errors import InputError

if TYPE_CHECKING:
    from matplotlib.figure import Figure

EXTENSIONS = (".png", ".svg", ".pdf")


def check_destination(path: Path) -> None:
    """Raise InputError if no picture can be saved at `path`. Call it before the work, so that none is wasted."""
    if path.suffix.lower() not in EXTENSIONS:
        raise InputError(f"cannot draw {path}: give a file ending in {', '.join(EXTENSIONS)}")
    check_writable(path)


def new_figure(width: float, height: float) -> "Figure":
    """An empty figure of this size in inches, which lays its panels out by itself."""
    from matplotlib.figure import Figure

    return Figure(figsize=(width, height), dpi=100, layout="constrained")


def save(figure: "Figure", path: Path) -> None:
    """Give every panel a grid, and write the picture in the format that the file's name asks for."""
    for axes in figure.axes:
        axes.grid(alpha=0.3)
    with replacing(path) as scratch:
        figure.savefig(scratch)

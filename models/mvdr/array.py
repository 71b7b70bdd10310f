"""The bit-true array of `mvdr`, on the triangles of many bins at once. Its cells are those of `givens.cells`.

All values are raw. Data has the axes (time, job, column, 2), where a job is a bin as it adapts, or a block as it is
loaded. The model finishes one row of the array, for all times, before the next.
"""

from typing import NamedTuple, Self

import numpy as np

from qrhdl.models.formats import Array, exact
from qrhdl.models.givens import cells
from qrhdl.models.givens.parameters import SAME_SCALE
from qrhdl.models.mvdr.formats import Formats
from qrhdl.models.root import Root


class Row(NamedTuple):
    """All that one row of the array holds. Its leading axes are (job,), or in a history (time, job)."""

    square: Array
    # What the rounding of s and of `keep` has left over.
    s_remainder: Array
    keep_remainder: Array
    # The elements right of the diagonal, (..., column, 2), and what their rounding has left over.
    stored: Array
    remainder: Array
    # Something has saturated in this row.
    overflow: Array

    @classmethod
    def empty(cls, formats: Formats, jobs: int, columns: int) -> Self:
        """Gives a row with `columns` elements beside its diagonal, as it is before its first snapshot."""
        return cls(
            square=exact(np.zeros(jobs, np.int64), _square_bits(formats)),
            s_remainder=np.zeros(jobs, np.int64),
            keep_remainder=np.zeros(jobs, np.int64),
            stored=np.zeros((jobs, columns, 2), np.int64),
            remainder=np.zeros((jobs, columns, 2), np.int64),
            overflow=np.zeros(jobs, bool),
        )

    def at(self, *index: Array | int) -> "Row":
        """Picks along the leading axes."""
        return Row(*(part[index] for part in self))


class Slots(NamedTuple):
    """What comes with the data at each (time, job): how to rescale the triangle first, and how much to forget."""

    rescale: Array
    leaks: cells.Leaks


def _square_bits(formats: Formats) -> int:
    """Gives the signed bits that hold a square once it is rescaled upwards."""
    return formats.square.word + 2


def _squares(formats: Formats, square: Array, energies: Array, slots: Slots) -> tuple[Array, Array]:
    """Gives the exact sum r'² = L r² + |pivot|² at each time, and where the rescaled r² was raised to the least."""
    highest = formats.square.highest
    least = formats.least_square
    leak_frac = formats.leak_frac
    low_bits = (1 << leak_frac) - 1
    totals = exact(energies, _square_bits(formats)).copy()
    places = (2 * slots.rescale).astype(totals.dtype)
    rescaled = np.zeros_like(totals)

    for now, leak in enumerate(slots.leaks.square):
        rescaled[now] = (square << 2) >> places[now]
        square = np.minimum(np.maximum(rescaled[now], least), highest)
        # The product is made in two parts, each of which fits wherever the square does.
        forgotten = (square >> leak_frac) * leak + (((square & low_bits) * leak) >> leak_frac)
        totals[now] += square - forgotten
        square = np.minimum(totals[now], highest)
    return totals, rescaled < least


def _earlier_roots(formats: Formats, roots: Root, rescale: Array, is_raised: Array) -> Root:
    """Gives the diagonal that each time starts from, out of the `roots` before the first time and after each."""
    least = formats.root_unit(np.array([formats.least_square]))
    exponent = np.where(is_raised, least.exponent, roots.exponent[:-1] + SAME_SCALE - rescale)
    root = np.where(is_raised, least.root, roots.root[:-1])
    return Root(exponent, roots.inverse[:-1], root)


def run_row(formats: Formats, row: Row, x: Array, slots: Slots) -> tuple[Row, Array]:
    """Rotates x, whose first column is the pivot, into a row.

    Gives the row's history, which is what it holds at first and after each time; and the columns that it passes on.
    """
    pivot = x[:, :, 0]
    energies = cells.energy(pivot, cells.product_bits(formats))
    totals, is_raised = _squares(formats, row.square, energies, slots)
    square, too_large = formats.square.saturate(totals)
    square = np.concatenate([row.square[None], square])

    roots = formats.root_unit(square)
    root = Root(*(part[1:] for part in roots))
    earlier = _earlier_roots(formats, roots, slots.rescale, is_raised)
    c, _ = cells.over_root(formats, pivot, root)
    ratio = cells.root_ratio(formats, earlier, root, row.s_remainder)
    rotation, keep_remainder = cells.forgetting_rotation(formats, c, ratio, slots.leaks, row.keep_remainder)
    rotated = cells.rotate(formats, rotation, x[:, :, 1:], cells.Start(row.stored, row.remainder, slots.rescale))

    def from_start(first: Array, later: Array) -> Array:
        return np.concatenate([first[None], later])

    saturated = too_large | rotated.stored_overflow | rotated.passed_overflow
    history = Row(
        square,
        from_start(row.s_remainder, ratio.remainder),
        from_start(row.keep_remainder, keep_remainder),
        from_start(row.stored, rotated.stored),
        from_start(row.remainder, rotated.remainder),
        np.logical_or.accumulate(from_start(row.overflow, saturated)),
    )
    return history, rotated.passed


def least_exponent(formats: Formats, rows: list[Row], rescale: Array) -> Array:
    """Gives the exponent that each job's least diagonal has once it is rescaled, and before it is raised."""
    least_square = np.min([row.square for row in rows], axis=0)
    return formats.root_unit(least_square).exponent + SAME_SCALE - rescale


def load(formats: Formats, rows: list[Row], rescale: Array, root_loading: Array) -> list[Row]:
    """Gives each job's triangle once it is rescaled, and the n rows of √D·I are rotated into it.

    Row j of that matrix is zero left of its diagonal. The array's rows above j only negate it, and are left as they
    were, so the model starts it at row j.
    """
    n = len(rows)
    jobs = len(rescale)
    rescales = np.full((n, jobs), SAME_SCALE)
    rescales[0] = rescale
    no_leak = np.zeros((n, jobs), np.int64)

    loaded = []
    x = np.zeros((0, jobs, n, 2), np.int64)
    for i, row in enumerate(rows):
        joining = np.zeros((1, jobs, n - i, 2), np.int64)
        joining[0, :, 0, 0] = root_loading * (-1) ** i
        x = np.concatenate([x, joining])

        times = slice(0, i + 1)
        history, x = run_row(formats, row, x, Slots(rescales[times], cells.Leaks(no_leak[times], no_leak[times])))
        loaded.append(history.at(-1))
    return loaded

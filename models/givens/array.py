"""The bit-true triangular array, on a stack of jobs of equal length.

Data has the axes (time, job, column, 2). The model finishes one row of the array, for all times, before the next.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from qrhdl.models.formats import Array, exact, growth
from qrhdl.models.givens import cells, repeats
from qrhdl.models.givens.parameters import GivensParameters
from qrhdl.models.root import Root


class Leftover(NamedTuple):
    """The rows that fall out below the triangle, (time, job, column, 2), and the overflow so far, (time, job)."""

    rows: Array
    overflow: Array


def vectorer(core: GivensParameters, pivot: Array) -> tuple[Root, cells.Rotation, Array]:
    """Runs a row's diagonal cell on its `pivot`, (time, job, 2).

    Gives, for each time and job, the diagonal r, the rotation, and whether r² saturated.
    """
    solving = core.skips_dead_columns
    energy_bits = cells.product_bits(core)
    energies = cells.live_energy(core, pivot) if solving else cells.energy(pivot, energy_bits)
    sums = np.cumsum(exact(energies, energy_bits + growth(len(pivot))), axis=0)
    square, too_large = core.square.saturate(sums)
    root = core.root_unit(square)

    c, _ = cells.over_root(core, pivot, root)
    s = cells.root_ratio(core, cells.earlier_roots(root), root).s
    minus_s = -s

    # While r is zero, a solver passes the data on unchanged. A factoriser swaps it with what it stores.
    one = 1 << core.coefficient.frac
    is_zero = square == 0
    if solving:
        c[is_zero] = (0, 0)
        minus_s[is_zero] = one
    else:
        c[is_zero] = (one, 0)
    return root, cells.Rotation(gain=c, keep=s, release=c, minus_s=minus_s), too_large


def triangularise(
    core: GivensParameters, n: int, x: Array, note_rotation: Callable[[cells.Rotation], object] = lambda _: None
) -> tuple[cells.Triangle, Leftover]:
    """Sends the raw rows `x`, (time, job, column, 2), through an array of n rows. Gives what stays and what falls out.

    To factorise, each row of the array keeps the first row that reaches it, so that Q has n orthonormal columns.
    To solve, a row whose column is dead lets the data through, so that none is lost to the other unknowns. Its
    first live row then leaves zeros in its place, and the bottom row passes on only a coarse residual.
    `note_rotation` is called with the rotations of each row, from the top down.
    """
    count, jobs, columns, _ = x.shape
    solving = core.skips_dead_columns
    # Only a solver estimates its error.
    repeat_bits = repeats.of_jobs(core, x) if solving else np.zeros(jobs, np.int64)
    rows = np.zeros((n, jobs, columns, 2), np.int64)
    roots = Root(*np.zeros((len(Root._fields), n, jobs), np.int64))
    overflow = np.zeros((n, jobs), bool)
    # For each time and job: something has saturated on the way to this row of the array.
    tainted = np.zeros((count, jobs), bool)

    # A factoriser's row passes nothing on at its first time, so a short job does not reach the lower rows.
    first_leaving = 0 if solving else 1
    rows_reached = n if solving else min(n, count)
    for i in range(rows_reached):
        is_bottom = i == n - 1
        root, rotation, too_large = vectorer(core, x[:, :, 0])
        note_rotation(rotation)
        rotated = cells.rotate(core, rotation, x[:, :, 1:], coarse=solving and is_bottom)
        x = rotated.passed[first_leaving:]
        # The circuit's bottom row leaves out what nothing wants, so the debugger must not look for it.
        passes_on = not is_bottom or getattr(core, "full", False)
        cells.probe_row(i, root, rotation, rotated.stored, x if passes_on else x[:0])

        final_root = Root(root.exponent[-1], root.inverse[-1], root.root[-1])
        for part, final in zip(roots, final_root, strict=True):
            part[i] = final
        diagonal, diagonal_overflow = cells.diagonal(core, final_root)
        rows[i, :, i, 0] = diagonal
        rows[i, :, i + 1 :] = rotated.stored[-1]

        # What has saturated in a stored value spoils all later times.
        tainted = np.logical_or.accumulate(tainted | too_large | rotated.stored_overflow)
        overflow[i] = tainted[-1] | diagonal_overflow
        tainted = (tainted | rotated.passed_overflow)[first_leaving:]

    negligible = cells.is_negligible(roots, min(count, core.most_rows))
    triangle = cells.Triangle(rows, roots, negligible, overflow, np.full(jobs, count), repeat_bits)

    # The columns that have been eliminated are zeros in what falls out.
    leftover = np.zeros((len(x), jobs, columns, 2), np.int64)
    leftover[:, :, rows_reached:] = x
    return triangle, Leftover(leftover, tainted)

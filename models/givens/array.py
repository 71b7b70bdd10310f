"""The bit-true triangular array, on a stack of jobs of equal length."""

from typing import NamedTuple

import numpy as np

from qrhdl.models.formats import Array, exact, growth
from qrhdl.models.givens import cells
from qrhdl.models.givens.parameters import GivensParameters
from qrhdl.models.root import Root


class Leftover(NamedTuple):
    """The rows that fall out below the triangle, (time, job, column, 2), and the overflow so far."""

    rows: Array
    overflow: Array


def triangularise(core: GivensParameters, n: int, x: Array) -> tuple[cells.Triangle, Leftover]:
    """`x` is (time, job, column, 2).

    To factorise, each row of the array keeps the first row that reaches it, so that Q has n orthonormal columns.
    To solve, a row whose column is dead lets the data through, so that none is lost to the other unknowns. Its
    first live row then leaves zeros in its place, and the bottom row passes on only a coarse residual.
    """
    count, jobs = x.shape[:2]
    solving = core.skips_dead_columns
    rows = np.zeros((n, *x.shape[1:]), np.int64)
    roots = np.zeros((3, n, jobs), np.int64)
    overflow = np.zeros((n, jobs), bool)
    tainted = np.zeros((count, jobs), bool)
    one = 1 << core.coefficient.frac
    leaving = slice(0 if solving else 1, None)
    for i in range(n if solving else min(n, count)):
        pivot = x[:, :, 0]
        energies = cells.live_energy(core, pivot) if solving else cells.energy(pivot, 2 * core.word + 1)
        square, too_large = core.square.saturate(np.cumsum(exact(energies, 2 * core.word + 1 + growth(count)), axis=0))
        root = core.root_unit(square)
        is_zero = square == 0
        c = cells.over_root(core, pivot, root)[0]
        s = cells.root_ratio(core, root, core.coefficient.frac)[0]
        c[is_zero] = (0 if solving else one, 0)
        rotation = cells.Rotation(c, s, c, np.where(is_zero & solving, one, -s))
        rotated = cells.rotate(core, rotation, x[:, :, 1:], coarse=solving and i == n - 1)
        # The bottom row's rotators leave out what nothing wants.
        is_whole = i < n - 1 or getattr(core, "full", False)
        cells.probe_row(i, root, rotation, rotated.stored, rotated.passed[leaving if is_whole else slice(0)])

        tainted = np.logical_or.accumulate(tainted | too_large | rotated.stored_overflow)
        roots[:, i] = [part[-1] for part in root]
        rows[i, :, i, 0], rounded_over = cells.diagonal(core, Root(*roots[:, i]))
        rows[i, :, i + 1 :] = rotated.stored[-1]
        overflow[i] = tainted[-1] | rounded_over
        x = rotated.passed[leaving]
        tainted = (tainted | rotated.passed_overflow)[leaving]

    negligible = cells.is_negligible(Root(*roots), min(count, core.most_rows))
    leftover = np.zeros((len(x), *rows.shape[1:]), np.int64)
    leftover[:, :, rows.shape[2] - x.shape[2] :] = x
    return cells.Triangle(rows, Root(*roots), negligible, overflow, np.full(jobs, count)), Leftover(leftover, tainted)

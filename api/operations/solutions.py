"""Solutions with their estimated errors, and the retry of those that overflow."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from qrhdl.models.formats import Array, Format
from qrhdl.models.givens.parameters import GivensParameters
from qrhdl.models.norms import frobenius
from qrhdl.models.ports import OVERFLOW
from qrhdl.models.powers import peak_exponent, scaled
from qrhdl.operations.engine import Engine, Prepared


def absolute_errors(estimates: Array, results: Array, number: Format) -> Array:
    """For a stack of a core's results. The hardware sizes a result of zero as half an LSB."""
    return estimates * np.maximum(frobenius(results), number.lsb / 2)


class Solved(NamedTuple):
    """Solutions (problem, n, column) and the hardware's estimate of each column's error, in the caller's units."""

    x: Array
    errors: Array
    flags: Array

    @property
    def estimate(self) -> Array:
        """Relative, for each problem."""
        peak = peak_exponent(self.x, (1, 2))
        size = frobenius(scaled(self.x, -peak))
        error = np.hypot.reduce(scaled(self.errors, -peak[:, 0]), axis=1)
        with np.errstate(all="ignore"):
            return np.where(error > 0, np.nan_to_num(error / size, nan=np.inf, posinf=np.inf), 0)

    def side_by_side(self, columns: int) -> "Solved":
        """Of problems with one column each: every `columns` of them as one."""
        x = self.x.reshape(-1, columns, self.x.shape[1]).mT
        flags = self.flags.reshape(-1, columns)
        return Solved(x, self.errors.reshape(-1, columns), np.bitwise_or.reduce(flags, axis=1))


def shrinking(engine: Engine, count: int, attempt: Callable[[Array, int], Prepared[Solved]]) -> Prepared[Solved]:
    """A solution's size is unknown beforehand. Problems that overflow go through again, scaled down.

    attempt(which, bits) prepares those problems with that many bits less.
    """
    first = attempt(np.arange(count), 0)

    def retry(solved: Solved) -> Solved:
        assert isinstance(first.core, GivensParameters)
        for bits in first.core.retry_bits:
            again = np.flatnonzero(solved.flags & OVERFLOW)
            if len(again):
                solved.x[again], solved.errors[again], solved.flags[again] = engine.complete(attempt(again, bits))
        return solved

    return first.then(retry)

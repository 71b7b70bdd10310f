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
    """Turn the hardware's relative estimates, one for each job, into errors in the core's units.

    `results` is the stack of those jobs' results, in the format `number`. The hardware sizes a zero as half an LSB.
    """
    sizes = np.maximum(frobenius(results), number.lsb / 2)
    return estimates * sizes


class Solved(NamedTuple):
    """Solutions `x` as (problem, unknown, column), their `errors` as (problem, column), and each problem's `flags`.

    An error is the hardware's estimate of the norm of that column's error. It is absolute, in the same units as x.
    """

    x: Array
    errors: Array
    flags: Array

    @property
    def estimate(self) -> Array:
        """The relative error of each problem, over all of its columns."""
        # Dividing both by the largest element keeps the squares in range.
        peak = peak_exponent(self.x, axis=(1, 2))
        # An x that has left float64's range is infinite, and so is its estimate.
        with np.errstate(all="ignore"):
            size = frobenius(scaled(self.x, -peak))
            error = np.hypot.reduce(scaled(self.errors, -peak[:, 0]), axis=1)
            relative = np.nan_to_num(error / size, nan=np.inf, posinf=np.inf)
            return np.where(error > 0, relative, 0)

    def side_by_side(self, columns: int) -> "Solved":
        """Join problems of one column each: every `columns` of them become the columns of one problem."""
        unknowns = self.x.shape[1]
        x = self.x.reshape(-1, columns, unknowns).mT
        errors = self.errors.reshape(-1, columns)
        flags = np.bitwise_or.reduce(self.flags.reshape(-1, columns), axis=1)
        return Solved(x, errors, flags)


def retrying_overflows(
    engine: Engine, count: int, attempt: Callable[[Array, int], Prepared[Solved]]
) -> Prepared[Solved]:
    """Prepare `count` problems. Those whose solutions overflow will go through again, scaled further down each time.

    A solution's size is not known beforehand. attempt(which, shrink_bits) prepares the problems with the indices
    `which` so that their solutions are 2**shrink_bits times smaller in the core. Its finish must undo that.
    """
    first = attempt(np.arange(count), 0)

    def retry(solved: Solved) -> Solved:
        assert isinstance(first.core, GivensParameters)
        for shrink_bits in first.core.retry_bits:
            overflowed = np.flatnonzero(solved.flags & OVERFLOW)
            if not len(overflowed):
                break
            retried = engine.complete(attempt(overflowed, shrink_bits))
            solved.x[overflowed] = retried.x
            solved.errors[overflowed] = retried.errors
            solved.flags[overflowed] = retried.flags
        return solved

    return first.then(retry)

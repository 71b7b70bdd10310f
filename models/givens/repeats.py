"""Bit-true count of the rows that repeat a value, for the error estimate.

Equal values have equal rounding errors. If each value of a column comes g times, its errors add up to √g times as
much as independent ones would. So each column keeps one of its own values as a *sample*, and the rows that match a
sample are counted: about g of them. Zero is never a sample, since it has no rounding error.

The samples are taken afresh whenever the rows have grown by a quarter. So they are kept long enough to meet a long
period, they follow data that changes, and they do not keep to one phase of any period.
"""

import numpy as np

from qrhdl.models.formats import Array, anywhere, bit_length
from qrhdl.models.givens.cells import from_zero
from qrhdl.models.givens.parameters import GivensParameters

# Samples are kept for 2**-this as many rows as there have been.
RENEWAL_BITS = 2


def _latest_renewals(counts: Array) -> Array:
    """Gives, for each time, the latest time at which the samples were due. `counts` is the rows before each time."""
    latest = np.zeros(len(counts), np.int64)
    due = 0
    while due < len(counts):
        next_due = due + 1 + (int(counts[due]) >> RENEWAL_BITS)
        latest[due:next_due] = due
        due = next_due
    return latest


def _matches(x: Array, counts: Array) -> Array:
    """Says, for each (time, job), whether any element of the rows `x`, (time, job, column, 2), equals its sample."""
    is_nonzero = anywhere(x, -1)
    nonzeros_before = np.cumsum(is_nonzero, axis=0) - is_nonzero

    # From each renewal on, a column takes every value as its sample, until it has one that is not zero.
    is_taken = nonzeros_before == nonzeros_before[_latest_renewals(counts)]
    times = np.arange(len(x))[:, None, None]
    taken_at = np.maximum.accumulate(np.where(is_taken, times, 0))
    samples = np.take_along_axis(x, taken_at[..., None], axis=0)

    differs = anywhere(x != from_zero(samples)[:-1], -1)
    return anywhere(is_nonzero & ~differs, -1)


def of_jobs(core: GivensParameters, x: Array) -> Array:
    """Gives the bit length of the number of repeats in each job of the rows `x`, (time, job, column, 2).

    The circuit counts a row when the next one comes, so the last row is left out.
    """
    counts = np.minimum(np.arange(len(x)), core.most_rows)
    repeats = _matches(x, counts)[:-1].sum(axis=0)
    return bit_length(np.minimum(repeats, core.row_limit))


def of_stream(core: GivensParameters, x: Array, counts: Array, fade: Array) -> Array:
    """Gives the same for the window of one stream of rows, (time, column, 2): at first, and after each time.

    `counts` is the rows in the window before each time. The number of repeats halves where `fade` is 1.
    """
    matches = _matches(x[:, None], counts)[:, 0]
    most = core.row_limit
    repeats = [0, 0]
    for is_match, halvings in zip(matches.tolist(), fade.tolist(), strict=True):
        faded = repeats[-1] >> halvings
        repeats.append(min(faded + is_match, most))
    return bit_length(np.array(repeats[:-1]))

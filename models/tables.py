"""Look-up tables for log2, 2**x, 1/x and 1/sqrt, shared by the bit-true models and the RTL."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache

import numpy as np

from qrhdl.models.formats import Array
from qrhdl.models.observe import note_table

# A curve that is not quite a parabola sags most just off the middle of a segment, by up to this factor more.
SAG_MARGIN = 1.01


@dataclass(frozen=True, eq=False)
class Table:
    """A function from [0, 1) to [0, 1), with `frac` result bits.

    The argument's top `index_bits` choose a segment. Its other `rest_bits`, if any, interpolate.
    Each segment has a `base`, its value at the start, and a `slope`, its rise from there to the end, both raw.
    `error` bounds the absolute error for any real argument that truncates to the one given.

    With `guard_bits`, the base has that many bits more, and each row of the interpolating product is cut there. That
    leaves out nearly half of the multiplier. The slopes must be positive.
    """

    name: str
    index_bits: int
    rest_bits: int
    frac: int
    base: Array
    slope: Array
    error: float
    guard_bits: int = 0

    @property
    def argument_bits(self) -> int:
        """The width of the argument."""
        return self.index_bits + self.rest_bits

    def __call__(self, argument: Array) -> Array:
        """From raw arguments of `argument_bits`, gives raw results of `frac` bits, as the hardware does."""
        note_table(self.name, argument, self.argument_bits)
        if not self.rest_bits:
            return self.base[argument]
        index = argument >> self.rest_bits
        rest = argument & ((1 << self.rest_bits) - 1)
        rise = _rise(self.slope[index], rest, self.rest_bits, self.guard_bits)
        return (self.base[index] + rise) >> self.guard_bits


def _rise(slope: Array, rest: Array, rest_bits: int, guard_bits: int) -> Array:
    """slope × rest, for a `rest` in [0, 1), with `guard_bits` below the result's LSB."""
    if not guard_bits:
        return (slope * rest) >> rest_bits
    # A truncated multiplier: one row for each bit of `rest`, each cut off below the guard bits.
    rise = np.zeros_like(slope)
    row = slope << guard_bits
    for place in reversed(range(rest_bits)):
        row = row >> 1
        rise += row * ((rest >> place) & 1)
    return rise


def _argument_error(function: Callable[[Array], Array], starts: Array, width: float, half_lsb: float) -> float:
    """The most that the function changes within half an LSB of the argument, in segments of that `width`."""
    # These functions are steepest at one end of a segment.
    ends = np.concatenate([starts, starts + width - 2 * half_lsb])
    below = np.abs(function(ends - half_lsb) - function(ends)).max()
    above = np.abs(function(ends + half_lsb) - function(ends)).max()
    return max(below, above)


def _tabulate(
    name: str, function: Callable[[Array], Array], index_bits: int, rest_bits: int, frac: int, guard_bits: int = 0
) -> Table:
    """Fits a straight line to each segment, and bounds the error. Values and errors here are in LSB of the result."""
    one = 1 << frac
    width = 2.0**-index_bits
    # Each argument stands for the middle of the values that truncate to it.
    starts = (np.arange(1 << index_bits) + 0.5 / (1 << rest_bits)) * width
    half_argument_lsb = width / (1 << rest_bits) / 2
    argument_error = _argument_error(function, starts, width, half_argument_lsb) * one

    left = function(starts) * one
    if not rest_bits:
        base = np.rint(left).astype(np.int64)
        return Table(name, index_bits, 0, frac, base, np.zeros_like(base), (argument_error + 0.5) / one)

    # The chord of each segment, and how far the curve lies above its middle.
    middle = function(starts + 0.5 * width) * one
    right = function(starts + width) * one
    slope = np.rint(right - left).astype(np.int64)
    sag = middle - (left + right) / 2

    # The most that the multiplier's cut rows lose together, and the most that the last truncation loses.
    guard_scale = 1 << guard_bits
    last_rest = np.array((1 << rest_bits) - 1)
    full_rise = _rise(slope, last_rest, rest_bits, guard_bits)
    if guard_bits:
        row_loss = slope * (1 - 2.0**-rest_bits) - full_rise / guard_scale
        final_loss = 1 - 1 / guard_scale
    else:
        row_loss = 0
        final_loss = 1

    # Lifting the chord by half its sag, and by half of those losses, halves the error.
    lifted = left + sag / 2 + (row_loss + final_loss) / 2
    ideal_base = np.rint(lifted * guard_scale).astype(np.int64)
    # Both ends of the line must stay in [0, 1).
    least_base = np.maximum(-full_rise, 0)
    largest_base = one * guard_scale - 1 - np.maximum(full_rise, 0)
    base = np.clip(ideal_base, least_base, largest_base)

    clipping = np.abs(base - ideal_base) / guard_scale
    fit_error = (SAG_MARGIN * np.abs(sag) / 2 + row_loss / 2 + clipping).max()
    # Of the base, of the slope, and the last truncation.
    rounding = 0.5 / guard_scale + 0.5 + final_loss / 2
    error = fit_error + rounding + argument_error
    return Table(name, index_bits, rest_bits, frac, base, slope, error / one, guard_bits)


@cache
def log_table(index_bits: int, rest_bits: int, frac: int, guard_bits: int = 0) -> Table:
    """Gives the table of log2(1 + x)."""
    return _tabulate("log", lambda x: np.log2(1 + x), index_bits, rest_bits, frac, guard_bits)


@cache
def exp_table(index_bits: int, rest_bits: int, frac: int, guard_bits: int = 0) -> Table:
    """Gives the table of 2**x - 1."""
    return _tabulate("exp", lambda x: np.exp2(x) - 1, index_bits, rest_bits, frac, guard_bits)


@cache
def root_table(index_bits: int, rest_bits: int, frac: int) -> Table:
    """Gives the table of 1/sqrt(x) - 1 for x >= 1/4. Only zero is normalised to less, and its result is never used."""
    return _tabulate("root", lambda x: np.maximum(x, 0.25) ** -0.5 - 1, index_bits, rest_bits, frac)


@cache
def reciprocal_table(index_bits: int, rest_bits: int, frac: int) -> Table:
    """Gives the table of 2/(1 + x) - 1."""
    return _tabulate("reciprocal", lambda x: 2 / (1 + x) - 1, index_bits, rest_bits, frac)

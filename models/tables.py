"""Look-up tables for log2, 2**x, 1/x and 1/sqrt, shared by the bit-true models and the RTL."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache

import numpy as np

from qrhdl.models.formats import Array
from qrhdl.models.observe import note_table


@dataclass(frozen=True, eq=False)
class Table:
    """A function from [0, 1) to [0, 1), with `frac` result bits.

    The argument's top `index_bits` choose a segment. Its other `rest_bits`, if any, interpolate.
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
        return self.index_bits + self.rest_bits

    def __call__(self, argument: Array) -> Array:
        note_table(self.name, argument, self.argument_bits)
        if not self.rest_bits:
            return self.base[argument]
        index = argument >> self.rest_bits
        rest = argument & ((1 << self.rest_bits) - 1)
        rise = _rise(self.slope[index], rest, self.rest_bits, self.guard_bits)
        return (self.base[index] + rise) >> self.guard_bits


def _rise(slope: Array, rest: Array, rest_bits: int, guard_bits: int) -> Array:
    if not guard_bits:
        return (slope * rest) >> rest_bits
    rise = np.zeros_like(slope)
    row = slope << guard_bits
    for place in reversed(range(rest_bits)):
        row = row >> 1
        rise += row * (rest >> place & 1)
    return rise


def _tabulate(
    name: str, function: Callable[[Array], Array], index_bits: int, rest_bits: int, frac: int, guard_bits: int = 0
) -> Table:
    step = 2.0**-index_bits
    one = 1 << frac
    # Each argument stands for the middle of the values that truncate to it.
    start = (np.arange(1 << index_bits) + 0.5 / (1 << rest_bits)) * step
    left, middle, right = (function(start + part * step) * one for part in (0, 0.5, 1))
    half = step / (1 << rest_bits) / 2
    # These functions are steepest at one end of a segment.
    ends = np.concatenate([start, start + step - 2 * half])
    truncation = max(np.abs(function(ends + side) - function(ends)).max() for side in (-half, half)) * one
    if not rest_bits:
        base = np.rint(left).astype(np.int64)
        return Table(name, index_bits, 0, frac, base, np.zeros_like(base), (truncation + 0.5) / one)

    slope = np.rint(right - left).astype(np.int64)
    scale = 1 << guard_bits
    reach = _rise(slope, np.array((1 << rest_bits) - 1), rest_bits, guard_bits)
    # In ulps: the most that the cut rows lose together, and the most that the last truncation loses.
    cut, floor = (slope * (1 - 2.0**-rest_bits) - reach / scale, 1 - 1 / scale) if guard_bits else (0, 1)
    # Lifting the chord by half its sag, and by half of those, halves the error.
    sag = middle - (left + right) / 2
    wanted = np.rint((left + sag / 2 + (cut + floor) / 2) * scale).astype(np.int64)
    base = np.clip(wanted, np.maximum(-reach, 0), one * scale - 1 - np.maximum(reach, 0))
    rounding = 0.5 / scale + 0.5 + floor / 2  # of the base, of the slope, and that truncation
    # A curve that is not quite a parabola sags most just off the middle.
    error = (1.01 * np.abs(sag) / 2 + cut / 2 + np.abs(base - wanted) / scale).max() + rounding + truncation
    return Table(name, index_bits, rest_bits, frac, base, slope, error / one, guard_bits)


@cache
def log_table(index_bits: int, rest_bits: int, frac: int, guard_bits: int = 0) -> Table:
    """log2(1 + x)."""
    return _tabulate("log", lambda x: np.log2(1 + x), index_bits, rest_bits, frac, guard_bits)


@cache
def exp_table(index_bits: int, rest_bits: int, frac: int, guard_bits: int = 0) -> Table:
    """2**x - 1."""
    return _tabulate("exp", lambda x: np.exp2(x) - 1, index_bits, rest_bits, frac, guard_bits)


@cache
def root_table(index_bits: int, rest_bits: int, frac: int) -> Table:
    """1/sqrt(x) - 1 for x >= 1/4. Only zero is normalised to less, and its result is never used."""
    return _tabulate("root", lambda x: np.maximum(x, 0.25) ** -0.5 - 1, index_bits, rest_bits, frac)


@cache
def reciprocal_table(index_bits: int, rest_bits: int, frac: int) -> Table:
    """2/(1 + x) - 1."""
    return _tabulate("reciprocal", lambda x: 2 / (1 + x) - 1, index_bits, rest_bits, frac)

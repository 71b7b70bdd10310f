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
    """

    name: str
    index_bits: int
    rest_bits: int
    frac: int
    base: Array
    slope: Array
    error: float

    @property
    def argument_bits(self) -> int:
        return self.index_bits + self.rest_bits

    def __call__(self, argument: Array) -> Array:
        note_table(self.name, argument, self.argument_bits)
        if not self.rest_bits:
            return self.base[argument]
        index, rest = argument >> self.rest_bits, argument & ((1 << self.rest_bits) - 1)
        return self.base[index] + ((self.slope[index] * rest) >> self.rest_bits)


def _tabulate(name: str, function: Callable[[Array], Array], index_bits: int, rest_bits: int, frac: int) -> Table:
    step, one = 2.0**-index_bits, 1 << frac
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

    # Lifting the chord by half its sag halves the error; the other half ulp offsets the floor in __call__.
    sag = middle - (left + right) / 2
    wanted = np.rint(left + sag / 2 + 0.5).astype(np.int64)
    slope = np.rint(right - left).astype(np.int64)
    reach = (slope * ((1 << rest_bits) - 1)) >> rest_bits
    base = np.clip(wanted, np.maximum(-reach, 0), one - 1 - np.maximum(reach, 0))
    rounding = 1.5  # half an ulp each for the base, the slope and the floor
    # A curve that is not quite a parabola sags most just off the middle.
    error = (1.01 * np.abs(sag) / 2 + np.abs(base - wanted)).max() + rounding + truncation
    return Table(name, index_bits, rest_bits, frac, base, slope, error / one)


@cache
def log_table(index_bits: int, rest_bits: int, frac: int) -> Table:
    """log2(1 + x)."""
    return _tabulate("log", lambda x: np.log2(1 + x), index_bits, rest_bits, frac)


@cache
def exp_table(index_bits: int, rest_bits: int, frac: int) -> Table:
    """2**x - 1."""
    return _tabulate("exp", lambda x: np.exp2(x) - 1, index_bits, rest_bits, frac)


@cache
def root_table(index_bits: int, rest_bits: int, frac: int) -> Table:
    """1/sqrt(x) - 1 for x >= 1/4. Only zero is normalised to less, and its result is never used."""
    return _tabulate("root", lambda x: np.maximum(x, 0.25) ** -0.5 - 1, index_bits, rest_bits, frac)


@cache
def reciprocal_table(index_bits: int, rest_bits: int, frac: int) -> Table:
    """2/(1 + x) - 1."""
    return _tabulate("reciprocal", lambda x: 2 / (1 + x) - 1, index_bits, rest_bits, frac)

"""Signed fixed-point formats, and exact integer arithmetic on arrays of raw values.

A *raw* value is the integer that the wires carry. It stands for raw * 2**-frac.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]

# Raw values wider than this are held as Python integers, because int64 wraps silently.
NATIVE_BITS = 63


@dataclass(frozen=True)
class Format:
    """Two's complement: `word` bits in all, `frac` of them after the binary point."""

    word: int
    frac: int

    @property
    def whole(self) -> int:
        """The number of integer bits, without the sign."""
        return self.word - self.frac - 1

    @property
    def lowest(self) -> int:
        """The most negative raw value."""
        return -(1 << (self.word - 1))

    @property
    def highest(self) -> int:
        """The largest raw value."""
        return (1 << (self.word - 1)) - 1

    @property
    def lsb(self) -> float:
        """What a raw 1 is worth."""
        return 2.0**-self.frac

    @property
    def limit(self) -> float:
        """Values lie in [-limit, limit)."""
        return 2.0**self.whole

    def grown(self, *, whole: int = 0, frac: int = 0) -> "Format":
        """Gives a format with that many more integer and fractional bits."""
        return Format(self.word + whole + frac, self.frac + frac)

    def saturate(self, raw: Array) -> tuple[Array, Array]:
        """Gives the nearest raw values that fit, and where any had to change."""
        clipped = np.minimum(np.maximum(raw, self.lowest), self.highest)
        return exact(clipped, self.word), clipped != raw

    def __str__(self) -> str:
        return f"{self.word}/{self.frac}"


def exact(raw: Array, bits: int) -> Array:
    """Gives `raw` in the fastest type that holds signed results of `bits` bits."""
    return raw.astype(np.int64 if bits <= NATIVE_BITS else object, copy=False)


def round_off(raw: Array, bits: int) -> Array:
    """Drops `bits` low bits, rounding halves up."""
    half = (1 << bits) >> 1
    return (raw + half) >> bits


def shift(raw: Array, left: Array | int) -> Array:
    """Gives floor(raw * 2**left), for shifts of either sign."""
    left = np.asarray(left)
    # The counts take raw's type, so that Python integers are shifted by Python integers.
    up = np.asarray(np.maximum(left, 0)).astype(raw.dtype)
    down = np.asarray(np.maximum(-left, 0)).astype(raw.dtype)
    return (raw << up) >> down


def bit_length(raw: Array) -> Array:
    """Gives int.bit_length of each non-negative value."""
    if raw.dtype == object:
        return np.asarray(np.frompyfunc(int.bit_length, 1, 1)(raw), np.int64)
    length = np.frexp(raw)[1].astype(np.int64)
    # Above 2**53 the conversion to float can round up to the next power of two.
    top_bit = raw >> np.maximum(length - 1, 0)
    was_rounded_up = (length > 0) & (top_bit == 0)
    return length - was_rounded_up


def ones_magnitude(raw: Array) -> Array:
    """Gives |raw|, but one less where it is negative: the ones' complement, which hardware takes with no adder."""
    sign = raw >> NATIVE_BITS
    return raw ^ sign


def anywhere(flags: Array, axis: int | tuple[int, ...]) -> Array:
    """Says whether any flag along the axes is set. The answer is an array even if no axis is left."""
    return np.asarray(flags.any(axis=axis))


def growth(terms: int) -> int:
    """Gives the number of bits that a sum of this many terms adds."""
    return (terms - 1).bit_length()


def divided_up(count: int, unit: int) -> int:
    """Gives count/unit rounded up: how many units it takes to hold `count`."""
    return -(-count // unit)

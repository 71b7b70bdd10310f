"""Signed fixed-point formats, and exact integer arithmetic on arrays of raw values."""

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
        """Integer bits, without the sign."""
        return self.word - self.frac - 1

    @property
    def lowest(self) -> int:
        return -(1 << (self.word - 1))

    @property
    def highest(self) -> int:
        return (1 << (self.word - 1)) - 1

    @property
    def lsb(self) -> float:
        return 2.0**-self.frac

    @property
    def limit(self) -> float:
        """Values lie in [-limit, limit)."""
        return 2.0**self.whole

    def grown(self, *, whole: int = 0, frac: int = 0) -> "Format":
        return Format(self.word + whole + frac, self.frac + frac)

    def saturate(self, raw: Array) -> tuple[Array, Array]:
        """The nearest raw values that fit, and where any had to change."""
        clipped = np.minimum(np.maximum(raw, self.lowest), self.highest)
        return exact(clipped, self.word), clipped != raw

    def __str__(self) -> str:
        return f"{self.word}/{self.frac}"


def exact(raw: Array, bits: int) -> Array:
    """`raw` in the fastest type that holds signed results of `bits` bits."""
    return raw.astype(np.int64 if bits <= NATIVE_BITS else object, copy=False)


def round_off(raw: Array, bits: int) -> Array:
    """Drop `bits` low bits, rounding halves up."""
    return (raw + (1 << bits >> 1)) >> bits


def shift(raw: Array, left: Array | int) -> Array:
    """floor(raw * 2**left), for shifts of either sign."""
    up, down = (np.asarray(np.maximum(side * np.asarray(left), 0)).astype(raw.dtype) for side in (1, -1))
    return (raw << up) >> down


def bit_length(raw: Array) -> Array:
    """As int.bit_length, for non-negative values."""
    if raw.dtype == object:
        return np.asarray(np.frompyfunc(int.bit_length, 1, 1)(raw), np.int64)
    length = np.frexp(raw)[1].astype(np.int64)
    # Above 2**53 the conversion to float can round up to the next power of two.
    return length - ((length > 0) & (raw >> np.maximum(length - 1, 0) == 0))


def anywhere(flags: Array, axis: int | tuple[int, ...]) -> Array:
    return np.asarray(flags.any(axis=axis))


def growth(terms: int) -> int:
    """The bits that a sum of this many terms adds."""
    return (terms - 1).bit_length()


def divided_up(count: int, unit: int) -> int:
    """How many units it takes to hold `count`."""
    return -(-count // unit)

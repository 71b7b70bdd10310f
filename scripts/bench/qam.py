"""Square, Gray-coded constellations of unit power."""

import math
from dataclasses import dataclass

import numpy as np

from qrhdl.models.formats import Array


@dataclass(frozen=True)
class Qam:
    """A constellation of 4, 16, 64 or 256 `points`. A symbol is two *levels* on a first axis: I and Q, each from 0."""

    points: int

    @property
    def _level_count(self) -> int:
        return math.isqrt(self.points)

    @property
    def _values(self) -> Array:
        """What I or Q is at each level."""
        odd_numbers = np.arange(1 - self._level_count, self._level_count, 2)
        return odd_numbers / np.sqrt(2 * np.mean(odd_numbers**2))

    def random_levels(self, rng: np.random.Generator, shape: tuple[int, ...]) -> Array:
        """Draw the levels of an array of symbols of this shape."""
        return rng.integers(self._level_count, size=(2, *shape))

    def symbols(self, levels: Array) -> Array:
        """Give the complex symbols that have these levels."""
        return self._values[levels[0]] + 1j * self._values[levels[1]]

    def nearest_levels(self, x: Array) -> Array:
        """Decide the levels of some estimates."""
        thresholds = (self._values[1:] + self._values[:-1]) / 2
        return np.digitize([x.real, x.imag], thresholds)

    def wrong_bits(self, sent: Array, x: Array) -> int:
        """Count the bits in which the decisions on `x` differ from the levels that were `sent`."""
        differing = _gray(sent) ^ _gray(self.nearest_levels(x))
        return int(np.bitwise_count(differing).sum())

    def wrong_symbols(self, sent: Array, x: Array) -> int:
        """Count the symbols in which they differ."""
        return int((sent != self.nearest_levels(x)).any(axis=0).sum())


def _gray(levels: Array) -> Array:
    return levels ^ (levels >> 1)

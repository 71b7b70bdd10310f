"""The MGS array's estimate of its own error: of the inverse, relatively, or of Q's orthogonality.

The array works as if each element of A were disturbed by some *noise*, and that comes out magnified by the *size* of
A⁻¹, which is that of R⁻¹. The rounding of the result comes on top:

    error² = (noise × size)² + (result's rounding)²

The size adds up R⁻¹'s columns in quadrature, but the elements of a column linearly: that needs only adders, and a
long column is where the errors of A's columns add up in step. Everything after that sum is done on levels.

The truncations in an inner product all lean one way. They come out times the *signed* sum of a column of R⁻¹, which
is small unless its elements share a sign. A large array measures that *lean* too, and takes it if it is the worse.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from qrhdl.models.estimate import STEPS, code_of, level, quadrature
from qrhdl.models.formats import Array, bit_length, growth
from qrhdl.models.mgs.parameters import MgsParameters

# Between the typical error that the terms below describe and the 99th percentile.
SAFETY = 1.75
# The bits of Z that are measured, below its diagonal's leading one.
Z_FRAC = 3
# The size has this many bits below a step, so that the last of 16 equal columns still counts.
SIZE_FRAC = 2
# Up to this size, the safety factor covers the lean.
LARGEST_WITHOUT_LEAN = 8
# Levels further apart than this add up to the larger.
WIDEST_GAP = 16
# By (size - column's size + WIDEST_GAP), in whole steps: what the smaller adds to the larger.
BOOSTS = np.rint(
    (STEPS << SIZE_FRAC) / 2 * np.log2(1 + 4.0 ** (-abs(np.arange(-WIDEST_GAP, WIDEST_GAP) + 0.5) / STEPS))
).astype(np.int64)


def _levels(sizes: Array) -> Array:
    return np.rint(STEPS * np.log2(sizes)).astype(np.int64)


@dataclass(frozen=True)
class Estimator:
    """The estimate's constants and tables. Sizes and noises are held as levels above the least that they can be."""

    core: MgsParameters
    # Z starts as the identity times 2**z_unit_bits LSB.
    z_unit_bits: int
    is_inverse: bool

    @classmethod
    def for_inverse(cls, core: MgsParameters) -> Self:
        return cls(core, core.work.frac, is_inverse=True)

    @classmethod
    def for_qr(cls, core: MgsParameters) -> Self:
        """Only Z's leading bits matter here, so it starts small, and saturates only once the estimate is past 10%.

        Linear arithmetic needs bits left after dividing it by the largest norm.
        """
        return cls(core, max(7, core.format.whole + 3 if core.arith == "linear" else 0), is_inverse=False)

    @property
    def product_error(self) -> float:
        """Relative. A direct table errs evenly within its bound; an interpolated one leans the same way for long."""
        return self.core.arithmetic.relative_error / (np.sqrt(3) if self.core.preset else 1)

    @property
    def quotient_error(self) -> float:
        """Absolute, of an element of q."""
        return self.core.arithmetic.factor_error

    @property
    def relative_noise(self) -> float:
        """Per element, as a share of the column's norm.

        Table errors average out over the n columns, but less in ‖QᵀQ − I‖₂, which picks the worst direction.
        The truncations of linear quotients add up instead.
        """
        n = self.core.n
        averaged = n if self.is_inverse else min(n, 2 * np.sqrt(n))
        truncation = self.quotient_error * max(np.sqrt(n), 2) / 4
        return float(np.hypot(self.product_error / np.sqrt(averaged), truncation))

    @property
    def rounding(self) -> float:
        """Per element of A or of the result: half an LSB at the port, and n roundings inside."""
        core = self.core
        return float(np.sqrt(core.parts) * np.hypot(core.format.lsb / 2, core.work.lsb * np.sqrt(core.n / 12)))

    @property
    def least_noise(self) -> int:
        return int(_levels(np.array(SAFETY * self.rounding)))

    def _noise(self, norm: Array, truncation: Array | float = 0) -> Array:
        noise = np.hypot(np.hypot(self.relative_noise * norm, truncation), self.rounding)
        return _levels(SAFETY * noise) - self.least_noise

    @property
    def square_levels(self) -> int:
        """How many levels a raw squared norm can have, counted from that of zero."""
        return STEPS * (self.core.square.word + growth(self.core.rows * self.core.parts))

    @cached_property
    def noise_by_square(self) -> Array:
        """By half the squared norm's level. Each term of that sum lost up to an LSB, which a small norm feels."""
        square = self.core.square
        norm = np.sqrt(square.lsb / 2) * 2 ** ((np.arange(self.square_levels // 2) + 0.5) / STEPS)
        return self._noise(norm, self.core.rows * square.lsb / 4 / norm)

    @property
    def quiet_inner_bits(self) -> int:
        """Inner products of this many bits add no noise to speak of."""
        return max(int(np.log2(self.rounding / self.relative_noise / self.core.term.lsb)), 0)

    @cached_property
    def noise_by_inner(self) -> Array:
        """By the bits that the largest inner product has beyond those. A column can be far longer than its pivot."""
        inner = self.core.inner_product
        bits = np.arange(self.quiet_inner_bits, inner.word)
        return self._noise(inner.lsb * 2.0 ** (bits - 1))

    @property
    def least_size(self) -> int:
        """The level of a column of R⁻¹ whose Z is zero, and whose squared norm is past the last level."""
        return STEPS * (self.core.square.frac + 1) // 2 - self.square_levels // 2 - STEPS * (Z_FRAC + 1)

    @property
    def size_levels(self) -> int:
        """Room for the largest column, and for n of them."""
        z_bits = self.core.work.word - self.z_unit_bits + Z_FRAC + growth(self.core.n * self.core.parts)
        return STEPS * (z_bits + growth(self.core.n)) + self.square_levels // 2

    @property
    def has_lean(self) -> bool:
        return self.core.rows > LARGEST_WITHOUT_LEAN

    @property
    def lean_noise(self) -> int:
        """Half an LSB for each term, in each of a column's inner products. Linear arithmetic truncates q as well."""
        core = self.core
        terms = core.parts * core.rows * np.sqrt(core.n) * core.term.lsb / 2
        quotients = self.quotient_error * core.inverse_column_norm
        return int(_levels(SAFETY * np.hypot(terms, quotients))) - self.least_noise

    @property
    def least_gain(self) -> int:
        """Linear arithmetic rounds R⁻¹ to a fixed point, so there even a small R⁻¹ passes the noise on in full."""
        return max(-self.least_size, 0) if self.is_inverse and self.core.arithmetic.factor_error else 0

    @cached_property
    def result_error_by_size(self) -> Array:
        """The level of what even a perfect condition costs: a division, a product, and the result's rounding."""
        size = 2 ** ((np.arange(self.size_levels) + self.least_size) / STEPS)
        rows = self.core.rows
        n = self.core.n
        rounding = self.rounding * (n / size if self.is_inverse else np.full_like(size, np.sqrt(rows + n)))
        return _levels(SAFETY * np.hypot(rounding, np.sqrt(2) * self.product_error))


class RunningEstimate:
    """Of each matrix in a stack, as its columns are finished."""

    def __init__(self, estimator: Estimator, count: int) -> None:
        self.estimator = estimator
        self.size, self.lean, self.noise = np.zeros((3, count), np.int64)
        self.has_vanished = np.zeros(count, bool)

    def take(self, z: Array, square_level: Array, inner: Array) -> None:
        """A column of Z by parts, the level of the pivot's raw squared norm above zero's, and its inner products."""
        estimator = self.estimator
        z = z >> (estimator.z_unit_bits - Z_FRAC)
        column, lean = (
            2 * (level(z_sum) + STEPS) + estimator.square_levels - square_level
            for z_sum in (magnitude(z).sum(axis=(0, 1)), magnitude(z.sum(axis=1)).sum(axis=0))
        )
        self.lean = np.maximum(self.lean, lean >> 1)
        column = column << (SIZE_FRAC - 1)
        gap = np.clip((self.size - column) >> SIZE_FRAC, -WIDEST_GAP, WIDEST_GAP - 1)
        self.size = np.maximum(self.size, column) + BOOSTS[gap + WIDEST_GAP]

        inner_bits = bit_length(magnitude(inner).max(axis=0, initial=0) >> estimator.quiet_inner_bits)
        noise = np.maximum(estimator.noise_by_square[square_level >> 1], estimator.noise_by_inner[inner_bits])
        self.noise = np.maximum(self.noise, noise)
        self.has_vanished |= square_level == 0

    @property
    def code(self) -> Array:
        estimator = self.estimator
        size = self.size >> SIZE_FRAC
        magnified = np.maximum(size, estimator.least_gain) + self.noise
        if estimator.has_lean:
            magnified = np.maximum(magnified, self.lean + estimator.lean_noise)
        magnified += estimator.least_size + estimator.least_noise
        return code_of(quadrature(magnified, estimator.result_error_by_size[size]), self.has_vanished)


def magnitude(raw: Array) -> Array:
    """One less where negative."""
    return raw ^ (raw >> 63)

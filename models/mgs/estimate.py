"""The MGS array's estimate of its own error: of the inverse, relatively, or of Q's orthogonality.

The array works as if each element of A were disturbed by some *noise*, and that comes out magnified by the *size* of
A⁻¹, which is that of R⁻¹. The rounding of the result comes on top:

    error² = (noise × size)² + (result's rounding)²

The size adds up R⁻¹'s columns in quadrature, but the elements of a column linearly: that needs only adders, and a
long column is where the errors of A's columns add up in step. Everything after that sum is done on levels, the
coarse logarithms of `models.estimate`.

The truncations in an inner product all lean one way. They come out times the *signed* sum of a column of R⁻¹, which
is small unless its elements share a sign. A large array measures that *lean* too, and takes it if it is the worse.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from qrhdl.models.estimate import STEPS, code_of, level, quadrature
from qrhdl.models.formats import Array, bit_length, growth, ones_magnitude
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
# `mgs-qr` starts Z's diagonal at no fewer bits than this.
LEAST_Z_UNIT_BITS = 7


def _boosts() -> Array:
    """What the smaller of two sizes adds to the larger's level in quadrature, with SIZE_FRAC bits below the step."""
    # Each gap stands for the middle of those that truncate to it.
    gaps = abs(np.arange(-WIDEST_GAP, WIDEST_GAP) + 0.5)
    squared_ratios = 4.0 ** (-gaps / STEPS)
    return np.rint((STEPS << SIZE_FRAC) / 2 * np.log2(1 + squared_ratios)).astype(np.int64)


# The index is the size's level, less the column's, plus WIDEST_GAP, in whole steps.
BOOSTS = _boosts()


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
        """Gives the estimator of an inverse's relative error. Z is part of the result, so its diagonal is a true 1."""
        return cls(core, core.work.frac, is_inverse=True)

    @classmethod
    def for_qr(cls, core: MgsParameters) -> Self:
        """Gives the estimator of Q's loss of orthogonality.

        Only Z's leading bits matter here, so it starts small, and saturates only once the estimate is past 10%.
        """
        z_unit_bits = LEAST_Z_UNIT_BITS
        if core.arith == "linear":
            # A fixed-point quotient needs bits left after dividing Z by the largest norm.
            z_unit_bits = max(z_unit_bits, core.format.whole + 3)
        return cls(core, z_unit_bits, is_inverse=False)

    def _typical(self, bound: float) -> float:
        """The preset's direct tables err evenly within their bound; an interpolated one errs the same way for long."""
        return bound / np.sqrt(3) if self.core.preset else bound

    @property
    def product_error(self) -> float:
        """The typical relative error of a product."""
        return self._typical(self.core.arithmetic.relative_error)

    @property
    def quotient_error(self) -> float:
        """The absolute error of an element of q."""
        return self.core.arithmetic.factor_error

    @property
    def relative_noise(self) -> float:
        """The noise on an element of A that grows with its column, as a share of the column's norm."""
        n = self.core.n
        # Table errors average out over the n columns, but less in ‖QᵀQ − I‖₂, which picks the worst direction.
        averaged = n if self.is_inverse else min(n, 2 * np.sqrt(n))
        tables = self.product_error / np.sqrt(averaged)
        # The truncations of linear quotients add up instead.
        truncation = self.quotient_error * max(np.sqrt(n), 2) / 4
        return float(np.hypot(tables, truncation))

    @property
    def rounding(self) -> float:
        """The noise on an element of A or of the result that is always there."""
        core = self.core
        at_port = core.format.lsb / 2
        # n roundings, each with a variance of LSB²/12.
        inside = core.work.lsb * np.sqrt(core.n / 12)
        return float(np.sqrt(core.parts) * np.hypot(at_port, inside))

    @property
    def least_noise(self) -> int:
        """The level of that rounding, from which the noise is counted."""
        return int(_levels(np.array(SAFETY * self.rounding)))

    def _noise(self, norm: Array, truncation: Array | float = 0) -> Array:
        """The level of the noise on a column of this norm, above the least."""
        from_column = np.hypot(self.relative_noise * norm, truncation)
        noise = np.hypot(from_column, self.rounding)
        return _levels(SAFETY * noise) - self.least_noise

    @property
    def square_levels(self) -> int:
        """How many levels a raw squared norm can have, counted from that of zero."""
        square_bits = self.core.square.word + growth(self.core.rows * self.core.parts)
        return STEPS * square_bits

    @cached_property
    def noise_by_square(self) -> Array:
        """The table of a pivot's noise, by half the level of its squared norm."""
        square = self.core.square
        # Level 0 is a square of half an LSB, and each index stands for the middle of its step.
        norm_levels = np.arange(self.square_levels // 2) + 0.5
        norm = np.sqrt(square.lsb / 2) * 2 ** (norm_levels / STEPS)
        # Each term of the square lost half an LSB on average, and an error of d there is d/(2·norm) in the norm.
        truncation = self.core.rows * square.lsb / 4 / norm
        return self._noise(norm, truncation)

    @property
    def quiet_inner_bits(self) -> int:
        """Raw inner products of this many bits add no noise to speak of."""
        # A column of this norm has as much noise of its own as the rounding gives it.
        quiet_norm = self.rounding / self.relative_noise
        return max(int(np.log2(quiet_norm / self.core.term.lsb)), 0)

    @cached_property
    def noise_by_inner(self) -> Array:
        """The table of the other columns' noise, by the bits that the largest inner product has beyond the quiet ones.

        It is needed because a column can be far longer than what remains of it as a pivot.
        """
        inner = self.core.inner_product
        bits = np.arange(self.quiet_inner_bits, inner.word)
        return self._noise(inner.lsb * 2.0 ** (bits - 1))

    @property
    def least_size(self) -> int:
        """The level from which the size is counted: a column of R⁻¹ whose Z is zero, over the largest norm."""
        # Zero counts as half an LSB, both in Z and in the squared norm.
        least_z = -STEPS * (Z_FRAC + 1)
        least_norm = -(STEPS * (self.core.square.frac + 1) // 2)
        largest_norm = least_norm + self.square_levels // 2
        return least_z - largest_norm

    @property
    def size_levels(self) -> int:
        """How many levels the size can have: room for the largest column over the least norm, and for n of them."""
        core = self.core
        element_bits = core.work.word - self.z_unit_bits + Z_FRAC
        column_bits = element_bits + growth(core.n * core.parts)
        return STEPS * (column_bits + growth(core.n)) + self.square_levels // 2

    @property
    def has_lean(self) -> bool:
        """Whether the array is large enough to measure the lean."""
        return self.core.rows > LARGEST_WITHOUT_LEAN

    @property
    def lean_noise(self) -> int:
        """The level of the truncations that the lean multiplies, above the least noise."""
        core = self.core
        # Half an LSB for each term, in each of a column's inner products.
        terms = core.parts * core.rows * np.sqrt(core.n) * core.term.lsb / 2
        # Linear arithmetic truncates q as well.
        quotients = self.quotient_error * core.inverse_column_norm
        return int(_levels(SAFETY * np.hypot(terms, quotients))) - self.least_noise

    @property
    def least_gain(self) -> int:
        """The least size by which the noise is magnified, as a level above `least_size`."""
        # Linear arithmetic rounds R⁻¹ to a fixed point, so there even a small R⁻¹ passes the noise on in full.
        if self.is_inverse and self.core.arithmetic.factor_error:
            return max(-self.least_size, 0)
        return 0

    @cached_property
    def result_error_by_size(self) -> Array:
        """The table, by the size's level, of the error that even a perfect condition has, as a level."""
        size = 2 ** ((np.arange(self.size_levels) + self.least_size) / STEPS)
        n = self.core.n
        if self.is_inverse:
            # The n² elements round independently, and the error is relative to the inverse's size.
            rounding = self.rounding * (n / size)
        else:
            rounding = self.rounding * np.full_like(size, np.sqrt(self.core.rows + n))
        # One division and one product.
        tables = np.sqrt(2) * self.product_error
        return _levels(SAFETY * np.hypot(rounding, tables))


class RunningEstimate:
    """The measures of each matrix in a stack, gathered as its columns are finished, and the error that they give."""

    def __init__(self, estimator: Estimator, count: int) -> None:
        self.estimator = estimator
        self.size = np.zeros(count, np.int64)
        self.lean = np.zeros(count, np.int64)
        self.noise = np.zeros(count, np.int64)
        # A pivot's norm was zero, so there is no answer.
        self.has_zero_norm = np.zeros(count, bool)

    def _over_norm(self, z_sum: Array, square_level: Array) -> Array:
        """The level of z_sum/norm above `least_size`, in half steps."""
        z_level = level(z_sum) + STEPS
        return 2 * z_level + self.estimator.square_levels - square_level

    def add_column(self, z: Array, square_level: Array, inner: Array) -> None:
        """Adds one pivot to the measures.

        `z` is its raw column of Z, as (part, row, matrix), and `inner` its raw inner products. `square_level` is the
        level of its raw squared norm, counted from that of zero.
        """
        estimator = self.estimator
        z = z >> (estimator.z_unit_bits - Z_FRAC)
        absolute_sum = ones_magnitude(z).sum(axis=(0, 1))
        signed_sum = ones_magnitude(z.sum(axis=1)).sum(axis=0)

        # The lean is the largest of any column, in whole steps.
        lean = self._over_norm(signed_sum, square_level) >> 1
        self.lean = np.maximum(self.lean, lean)

        # The sizes add in quadrature, with SIZE_FRAC bits below the step.
        size = self._over_norm(absolute_sum, square_level) << (SIZE_FRAC - 1)
        gap = np.clip((self.size - size) >> SIZE_FRAC, -WIDEST_GAP, WIDEST_GAP - 1)
        self.size = np.maximum(self.size, size) + BOOSTS[gap + WIDEST_GAP]

        # The noise is the largest that any norm or inner product shows.
        largest_inner = ones_magnitude(inner).max(axis=0, initial=0)
        inner_bits = bit_length(largest_inner >> estimator.quiet_inner_bits)
        noise = np.maximum(estimator.noise_by_square[square_level >> 1], estimator.noise_by_inner[inner_bits])
        self.noise = np.maximum(self.noise, noise)
        self.has_zero_norm |= square_level == 0

    @property
    def code(self) -> Array:
        """The code of each matrix's estimated error, as in m_axis_tuser."""
        estimator = self.estimator
        # noise × size, or the truncations times the lean if that is worse.
        size = self.size >> SIZE_FRAC
        magnified = np.maximum(size, estimator.least_gain) + self.noise
        if estimator.has_lean:
            magnified = np.maximum(magnified, self.lean + estimator.lean_noise)
        # Both measures were counted from their least.
        magnified += estimator.least_size + estimator.least_noise

        error = quadrature(magnified, estimator.result_error_by_size[size])
        return code_of(error, self.has_zero_norm)

"""Bit-true linear arithmetic for the MGS array: multipliers and a reciprocal square root."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from qrhdl.models.formats import Array, Format, exact, round_off, shift
from qrhdl.models.root import RootUnit

# A shifted dividend has at most this many bits more than two operands have.
SHIFT_SPARE_BITS = 8


class Pivot(NamedTuple):
    """1/norm = inverse * 2**-exponent, and inverse is 0 for a norm of 0."""

    exponent: Array
    inverse: Array


@dataclass(frozen=True)
class LinearArithmetic:
    """The `Arithmetic` whose factors are raw values in the format `operand`."""

    operand: Format
    root: RootUnit

    @property
    def relative_error(self) -> float:
        """The relative error of a quotient. Products are exact until they are truncated."""
        return 2.0 ** (1 - self.root.frac) if self.root.refine else self.root.table.error

    @property
    def factor_error(self) -> float:
        """The absolute error of a quotient: a truncation that the inverse can double, then a rounding."""
        return 2.5 * self.operand.lsb

    def factor(self, raw: Array, frac: int, *, negated: bool = False) -> tuple[Array, Array]:
        """Truncates and saturates raw values, or their negatives, to the operand's format."""
        signed = -raw if negated else raw
        return self.operand.saturate(signed >> (frac - self.operand.frac))

    def pivot(self, square: Array, frac: int) -> Pivot:
        """From a raw squared norm, gives 1/norm."""
        root = self.root(square)
        # The root unit takes the square for an integer, so half of its fractional bits come off the exponent.
        return Pivot(root.exponent - frac // 2, np.where(square == 0, 0, root.inverse))

    def divide(self, raw: Array, frac: int, pivot: Pivot) -> tuple[Array, Array]:
        """Gives raw values over the norm: a shift, then a rounded product. Either can saturate."""
        wide = exact(raw, 2 * self.operand.word + SHIFT_SPARE_BITS)
        shifted = shift(wide, self.operand.frac - frac - pivot.exponent)
        scaled, shift_saturated = self.operand.saturate(shifted)

        # The inverse is at most 2, so it has two integer bits.
        product = exact(scaled, self.operand.word + self.root.frac + 2) * pivot.inverse
        quotient, product_saturated = self.operand.saturate(round_off(product, self.root.frac))
        return quotient, shift_saturated | product_saturated

    def one(self) -> Array:
        """Gives the factor 1."""
        return np.array([1 << self.operand.frac])

    def product(self, a: Array, b: Array, number: Format) -> tuple[Array, Array]:
        """Gives raw a·b, truncated and saturated to `number`."""
        product = exact(a, 2 * self.operand.word) * b
        excess_bits = 2 * self.operand.frac - number.frac
        return number.saturate(product >> excess_bits)

"""The normalised reciprocal square root: a table, interpolation and an optional Newton step."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from qrhdl.models.formats import Array, bit_length, divided_up, exact, round_off, shift
from qrhdl.models.tables import Table, root_table


class Root(NamedTuple):
    """sqrt(square) = root * 2**exponent, with root in [1/2, 1] and inverse = 1/root."""

    exponent: Array
    inverse: Array
    root: Array


@dataclass(frozen=True)
class RootUnit:
    """Gives `inverse` and `root` with `frac` fractional bits."""

    frac: int
    refine: bool = True

    @property
    def table(self) -> Table:
        # Newton's step always errs low, by 3/2 of the seed's error squared. A Givens array compounds that
        # once per row, so the seed is two bits better than the step alone would need.
        bits = self.frac // 2 + 3 if self.refine else self.frac
        index_bits = divided_up(bits, 2)
        frac = bits + 2 if self.refine else bits
        return root_table(index_bits, frac - index_bits, frac)

    @property
    def mantissa_bits(self) -> int:
        return self.frac + 2 if self.refine else self.frac

    @property
    def shortfall_bits(self) -> int:
        """The signed width that holds 1 - m t**2 for the seed t, whatever the mantissa m."""
        return int(4 * self.table.error * 2**self.mantissa_bits).bit_length() + 1

    def __call__(self, square: Array) -> Root:
        """For non-negative integers. Zero gives exponent 0 and an `inverse` that means nothing."""
        bits = self.mantissa_bits
        table = self.table
        exponent = (bit_length(square) + 1) >> 1
        mantissa = shift(square, bits - 2 * exponent).astype(np.int64)
        seed = (1 << table.frac) + table(mantissa >> (bits - table.argument_bits))
        rough = round_off(mantissa * seed, table.frac) if self.refine else mantissa
        if not self.refine:
            return Root(exponent, seed, (exact(mantissa, 2 * bits + 3) * seed) >> bits)

        shortfall = np.where(square == 0, 0, (1 << bits) - round_off(rough * seed, table.frac))
        inverse = (seed << (bits + 1)) + seed * shortfall
        # The correction is so small that the seed's precision is enough for its factor.
        root = (rough << (table.frac + 1)) + (rough >> (bits - table.frac)) * shortfall
        excess = table.frac + bits + 1 - self.frac
        return Root(exponent, round_off(inverse, excess), round_off(root, excess))

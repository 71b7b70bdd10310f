"""The normalised reciprocal square root: a table, interpolation and an optional Newton step."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from qrhdl.models.formats import Array, bit_length, divided_up, exact, round_off, shift
from qrhdl.models.tables import Table, root_table

# With Newton's step, the seed and the mantissa have this many bits more than they must be good to.
GUARD_BITS = 2


class Root(NamedTuple):
    """sqrt(square) = root * 2**exponent, with root in [1/2, 1] and inverse = 1/root."""

    exponent: Array
    inverse: Array
    root: Array


@dataclass(frozen=True)
class RootUnit:
    """Gives a square's `root` and its `inverse` with `frac` fractional bits.

    A table gives a *seed* for 1/sqrt(mantissa). With `refine`, one Newton step then doubles the seed's precision.
    """

    frac: int
    refine: bool = True

    @property
    def table(self) -> Table:
        """The table of the seed, less 1."""
        if self.refine:
            # Newton's step always errs low, by 3/2 of the seed's error squared. A Givens array compounds that
            # once per row, so the seed is two bits better than the step alone would need.
            good_bits = self.frac // 2 + 3
            frac = good_bits + GUARD_BITS
        else:
            good_bits = self.frac
            frac = good_bits
        # Interpolation's error falls with the square of the number of segments.
        index_bits = divided_up(good_bits, 2)
        return root_table(index_bits, frac - index_bits, frac)

    @property
    def mantissa_bits(self) -> int:
        """How many bits of the normalised square are kept."""
        return self.frac + GUARD_BITS if self.refine else self.frac

    @property
    def shortfall_bits(self) -> int:
        """The signed width that holds 1 - mantissa·seed², whatever the mantissa."""
        # The shortfall is at most about twice the seed's error. Twice that again leaves room for the roundings.
        largest = int(4 * self.table.error * 2**self.mantissa_bits)
        return largest.bit_length() + 1

    def __call__(self, square: Array) -> Root:
        """From non-negative integers, gives raw roots. Zero gives exponent 0 and an `inverse` that means nothing."""
        bits = self.mantissa_bits
        table = self.table

        # square = mantissa * 4**exponent, with the mantissa in [1/4, 1).
        exponent = (bit_length(square) + 1) >> 1
        mantissa = shift(square, bits - 2 * exponent).astype(np.int64)
        seed = (1 << table.frac) + table(mantissa >> (bits - table.argument_bits))
        if not self.refine:
            root = (exact(mantissa, 2 * bits + 3) * seed) >> bits
            return Root(exponent, seed, root)

        # Newton's step: the one factor 1 + shortfall/2 mends both the seed and the rough root.
        rough_root = round_off(mantissa * seed, table.frac)
        nearly_one = round_off(rough_root * seed, table.frac)
        shortfall = np.where(square == 0, 0, (1 << bits) - nearly_one)
        inverse = (seed << (bits + 1)) + seed * shortfall
        # The correction is so small that the seed's precision is enough for its factor.
        coarse_root = rough_root >> (bits - table.frac)
        root = (rough_root << (table.frac + 1)) + coarse_root * shortfall

        excess_bits = table.frac + bits + 1 - self.frac
        return Root(exponent, round_off(inverse, excess_bits), round_off(root, excess_bits))

"""The reciprocal of a mantissa: a table, interpolation and, for long words, a Newton step."""

from dataclasses import dataclass

from qrhdl.models.formats import Array
from qrhdl.models.tables import Table, reciprocal_table

# Beyond this, a table without Newton's step would pass 256 entries.
LONGEST_TABLE_FRAC = 18


@dataclass(frozen=True)
class ReciprocalUnit:
    """From x in [0, 1) with `frac` bits, 1/(1 + x) with one bit more. The result is always below 1."""

    frac: int

    @property
    def refine(self) -> bool:
        return self.frac > LONGEST_TABLE_FRAC

    @property
    def table(self) -> Table:
        bits = self.frac // 2 + 3 if self.refine else self.frac
        index_bits = (bits - 1) // 2
        return reciprocal_table(index_bits, bits - index_bits, bits)

    @property
    def error(self) -> float:
        """Relative. Newton's step squares the seed's, and truncates the argument, the shortfall and the result."""
        return self.table.error**2 + 2.5 * 2.0**-self.frac if self.refine else self.table.error

    @property
    def shortfall_bits(self) -> int:
        """The signed width that holds 1 - (1 + x)·seed, with frac + 1 fractional bits."""
        return int(self.table.error * 2 ** (self.frac + 1) + 1).bit_length() + 1

    def __call__(self, x: Array) -> Array:
        table = self.table
        seed = (1 << table.frac) + table(x >> (self.frac - table.argument_bits))
        if not self.refine:
            return seed
        shortfall = ((1 << (self.frac + table.frac + 1)) - ((1 << self.frac) + x) * seed) >> table.frac
        return ((seed << (self.frac + 1)) + seed * shortfall) >> (table.frac + 1)

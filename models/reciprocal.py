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
        """Whether the table gives only a seed, which one Newton step then refines."""
        return self.frac > LONGEST_TABLE_FRAC

    @property
    def table(self) -> Table:
        """The table of 2/(1 + x) - 1."""
        # Newton's step doubles the good bits, so its seed needs half of them and a few to spare.
        bits = self.frac // 2 + 3 if self.refine else self.frac
        # Interpolation's error falls with the square of the number of segments.
        index_bits = (bits - 1) // 2
        return reciprocal_table(index_bits, bits - index_bits, bits)

    @property
    def error(self) -> float:
        """A bound on the relative error."""
        if not self.refine:
            return self.table.error
        # Newton's step squares the seed's error, and truncates the argument, the shortfall and the result.
        truncations = 2.5 * 2.0**-self.frac
        return self.table.error**2 + truncations

    @property
    def shortfall_bits(self) -> int:
        """The signed width that holds 1 - (1 + x)·seed, with frac + 1 fractional bits."""
        largest = int(self.table.error * 2 ** (self.frac + 1) + 1)
        return largest.bit_length() + 1

    def __call__(self, x: Array) -> Array:
        """From raw x, gives raw 1/(1 + x)."""
        table = self.table
        seed = (1 << table.frac) + table(x >> (self.frac - table.argument_bits))
        if not self.refine:
            return seed

        # Newton's step: seed + seed × shortfall, where shortfall = 1 - (1 + x) × seed.
        seed_frac = table.frac + 1
        nearly_one = ((1 << self.frac) + x) * seed
        one = 1 << (self.frac + seed_frac)
        shortfall = (one - nearly_one) >> table.frac
        refined = (seed << (self.frac + 1)) + seed * shortfall
        return refined >> seed_frac

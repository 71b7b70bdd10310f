"""What every form of the solver shares: its sums, its division and its results."""

from typing import NamedTuple

from qrhdl.models.formats import Format, growth
from qrhdl.models.givens.estimate import LEVEL
from qrhdl.models.givens.parameters import DIVISION_GUARD, GivensParameters
from qrhdl.rtl.compiler.net import LOW, ZERO, Bit, Value, half_lsb, mux, unit
from qrhdl.rtl.compiler.net.complex import Complex, complex_word, flatten
from qrhdl.rtl.compiler.net.pipeline import Pipe
from qrhdl.rtl.compiler.top import Beat, flags
from qrhdl.rtl.givens.slot import Divisor
from qrhdl.rtl.lib.arithmetic import split_product
from qrhdl.rtl.lib.estimate import code_of, is_singular


def sum_format(core: GivensParameters, n: int) -> Format:
    """A value of the data format less n complex products, so a sum in it never wraps."""
    return Format(2 * core.word + 1 + growth(n + 1), 2 * core.frac)


def any_sum(core: GivensParameters, n: int) -> Complex:
    return complex_word(sum_format(core, n), core.is_complex)


class Division(NamedTuple):
    numerator: Complex
    quotient: Complex
    overflow: Bit


@unit
def divider(core: GivensParameters, pipe: Pipe, total: Complex, divisor: Divisor, negligible: Bit) -> Division:
    """A sum over a diagonal, two clocks later; zero if the diagonal is negligible.

    Clock 1 has the numerator, shifted by the divisor's exponent, and multiplies it by the divisor's inverse, which
    must still be there.
    """
    shifted = total.each(lambda part: (part.floor(part.frac + DIVISION_GUARD) >> divisor.exponent).scaled(core.frac))
    scaled, early = mux(negligible, (Complex(ZERO), LOW), shifted.saturate(core.numerator))
    scaled = pipe.cut("scaled", scaled)
    early = pipe.cut("too_large", early, 2)
    parts = [split_product(part, divisor.inverse, half_lsb(core.frac)) for part in scaled[: 1 + core.is_complex]]
    quotient, late = Complex(*(main + rest for main, rest in pipe.cut("product", parts))).saturate(core.format)
    return Division(scaled, quotient, early | late)


class Verdict(NamedTuple):
    singular: Bit
    overflow: Bit
    code: Value

    @classmethod
    def of(cls, error: Value, is_trivial: Bit, lost_rank: Bit, overflow: Bit) -> "Verdict":
        """From the level of the relative error, within the clock."""
        error = mux(is_trivial, LEVEL.lowest, error).named("error_level")
        return cls(is_singular(error, lost_rank), overflow, code_of(error, lost_rank))


class Result(NamedTuple):
    """One row of a solution."""

    valid: Bit
    x: list[Complex]
    last: Bit
    verdict: Verdict

    def beat(self, is_complex: bool, *, with_code: bool) -> Beat:
        singular, overflow, code = self.verdict
        user = flags(singular, overflow, code if with_code else ZERO)
        return Beat(self.valid, flatten(self.x, is_complex), self.last, user)


class Solved(NamedTuple):
    result: Result
    # The solver's `busy` for the next clock. The array, which it holds up, comes first, so the register is outside.
    stays_busy: Bit

"""What every form of the solver does for an unknown: it keeps an exact sum, and divides that by a diagonal."""

from typing import NamedTuple

from qrhdl.models.formats import Format, growth
from qrhdl.models.givens.parameters import DIVISION_GUARD, CellParameters
from qrhdl.rtl.compiler.net import LOW, ZERO, Bit, Value, half_lsb, mux, unit
from qrhdl.rtl.compiler.net.complex import Complex, complex_word
from qrhdl.rtl.compiler.net.pipeline import Pipe
from qrhdl.rtl.givens.slot import Divisor
from qrhdl.rtl.lib.arithmetic import split_product


def sum_format(core: CellParameters, n: int) -> Format:
    """The format that holds a value of the data format less n complex products, exactly and without wrapping."""
    # Each part of a complex product is the sum of two real products.
    product_bits = 2 * core.word + 1
    return Format(product_bits + growth(n + 1), 2 * core.frac)


def sum_pattern(core: CellParameters, n: int) -> Complex:
    """A pattern for the `state` that holds such a sum."""
    return complex_word(sum_format(core, n), core.is_complex)


def rounding_offset(core: CellParameters) -> Complex:
    """Half an LSB of the data format in each part. A sum that includes it is rounded by truncation."""
    half = half_lsb(core.frac)
    return Complex(half, half) if core.is_complex else Complex(half)


class Division(NamedTuple):
    """The outputs of `divider`."""

    # At clock 1: the sum over the divisor's power of two. The error estimate takes the quotient's size from it.
    numerator: Complex
    # At clock 2.
    quotient: Complex
    overflow: Bit


@unit
def divider(core: CellParameters, pipe: Pipe, total: Complex, divisor: Divisor, negligible: Bit) -> Division:
    """Divides a sum by a diagonal of R, and gives the quotient two clocks later. A `negligible` diagonal gives zero.

    clock 0: the sum is shifted down by the divisor's exponent, which makes the `numerator`
    clock 1: that is multiplied by the divisor's inverse, which must still be there
    clock 2: the product's two pieces are added, and saturate
    """

    def shifted(part: Value) -> Value:
        guarded = part.floor(part.frac + DIVISION_GUARD)
        # The exponent counts from the diagonal's LSB, which is 2**-frac.
        return (guarded >> divisor.exponent).scaled(core.frac)

    # The numerator is the data's format with DIVISION_GUARD more fractional bits. It needs no more whole bits: the
    # inverse lies between 1 and 2, so the quotient of a numerator that saturates would overflow anyway.
    numerator, shift_overflow = total.each(shifted).saturate(core.numerator)
    numerator = mux(negligible, Complex(ZERO), numerator)
    shift_overflow = mux(negligible, LOW, shift_overflow)
    numerator = pipe.cut("scaled", numerator)
    shift_overflow = pipe.cut("shift_overflow", shift_overflow, 2)

    def times_inverse(name: str, part: Value) -> Value:
        # A product can be wider than a DSP block, so it is made in two pieces, which are added after the register.
        main, rest = split_product(part, divisor.inverse, half_lsb(core.frac))
        product = pipe.cut(f"{name}_main", main) + pipe.cut(f"{name}_rest", rest)
        return product.named(name)

    re = times_inverse("product_re", numerator.re)
    im = times_inverse("product_im", numerator.im) if core.is_complex else ZERO
    quotient, product_overflow = Complex(re, im).saturate(core.format)
    return Division(numerator, quotient, shift_overflow | product_overflow)

"""Complex values. A real one has the constant zero as its imaginary part, and that hardware folds away."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

from qrhdl.models.formats import Format
from qrhdl.rtl.compiler.net.bit import Bit
from qrhdl.rtl.compiler.net.operators import any_of, saturate
from qrhdl.rtl.compiler.net.registers import word
from qrhdl.rtl.compiler.net.value import ZERO, Value


class Complex(NamedTuple):
    """A bundle of two Values. The arithmetic is exact and takes no clock, as that of a Value.

    Use the methods: Python's + and * would treat it as a tuple.
    """

    re: Value
    im: Value = ZERO

    def each(self, function: Callable[[Value], Value]) -> "Complex":
        """Apply the function to both parts. A real value stays real, whatever the function makes of zero."""
        re = function(self.re)
        im = ZERO if self.im.is_zero else function(self.im)
        return Complex(re, im)

    def plus(self, other: "Complex") -> "Complex":
        """Give the exact sum."""
        return Complex(self.re + other.re, self.im + other.im)

    def minus(self, other: "Complex") -> "Complex":
        """Give the exact difference."""
        return Complex(self.re - other.re, self.im - other.im)

    def times(self, other: "Complex | Value") -> "Complex":
        """Give the exact product. It takes four multipliers, or two if one factor is real, or one if both are."""
        if not isinstance(other, Complex):
            other = Complex(other)
        re = self.re * other.re - self.im * other.im
        im = self.re * other.im + self.im * other.re
        return Complex(re, im)

    def conjugate_times(self, other: "Complex") -> "Complex":
        """Give the exact product of this value's conjugate and `other`, at the cost of `times`."""
        re = self.re * other.re + self.im * other.im
        im = self.re * other.im - self.im * other.re
        return Complex(re, im)

    def energy(self) -> Value:
        """Give re² + im² exactly, as a Value that is known to be non-negative."""
        squared = self.re * self.re + self.im * self.im
        # The range of a product allows for factors of opposite signs, which a square does not have.
        return squared.unsigned(squared.high.bit_length()).at(squared.frac)

    def narrowed(self, bits: int) -> "Complex":
        """Cut both parts to `bits` signed bits, and claim that they fit, as `Value.narrowed` does."""
        return self.each(lambda part: part.narrowed(bits))

    def saturate(self, number: Format) -> tuple["Complex", Bit]:
        """Truncate and clamp each part to the format, and also give a Bit that is high if either was clamped."""
        re, re_clamped = saturate(self.re, number)
        im, im_clamped = saturate(self.im, number)
        return Complex(re, im), re_clamped | im_clamped


def complex_word(number: Format, is_complex: bool) -> Complex:
    """Give a pattern, for `state` or `Memory`, with each part in this format. A real one stores only one part."""
    return Complex(word(number), word(number) if is_complex else ZERO)


def any_nonzero(values: Sequence[Complex]) -> Bit:
    """Give a Bit that is high while any part of any of the values is not zero."""
    return any_of(~part.equals(0) for value in values for part in value)


def elements(fields: Sequence[Value], is_complex: bool) -> list[Complex]:
    """Group a beat's fields into values. Complex ones come as re, im, re, im, and real ones as one field each."""
    parts = 2 if is_complex else 1
    return [Complex(*fields[at : at + parts]) for at in range(0, len(fields), parts)]


def flatten(values: Sequence[Complex], is_complex: bool) -> list[Value]:
    """Lay out values as a beat's fields, which undoes `elements`."""
    parts = 2 if is_complex else 1
    return [part for value in values for part in value[:parts]]

"""Complex values. A real one has the constant zero as its imaginary part, and that hardware folds away."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

from qrhdl.models.formats import Format
from qrhdl.rtl.compiler.net.bit import Bit
from qrhdl.rtl.compiler.net.operators import any_of, saturate
from qrhdl.rtl.compiler.net.registers import word
from qrhdl.rtl.compiler.net.value import ZERO, Value


class Complex(NamedTuple):
    re: Value
    im: Value = ZERO

    def each(self, function: Callable[[Value], Value]) -> "Complex":
        return Complex(function(self.re), ZERO if self.im.is_zero else function(self.im))

    def plus(self, other: "Complex") -> "Complex":
        return Complex(self.re + other.re, self.im + other.im)

    def minus(self, other: "Complex") -> "Complex":
        return Complex(self.re - other.re, self.im - other.im)

    def times(self, other: "Complex | Value") -> "Complex":
        a = self
        b = other if isinstance(other, Complex) else Complex(other)
        return Complex(a.re * b.re - a.im * b.im, a.re * b.im + a.im * b.re)

    def conjugate_times(self, other: "Complex") -> "Complex":
        return Complex(self.re * other.re + self.im * other.im, self.re * other.im - self.im * other.re)

    def energy(self) -> Value:
        squared = self.re * self.re + self.im * self.im
        return squared.unsigned(squared.high.bit_length()).at(squared.frac)

    def narrowed(self, bits: int) -> "Complex":
        return self.each(lambda part: part.narrowed(bits))

    def saturate(self, number: Format) -> tuple["Complex", Bit]:
        re, re_clamped = saturate(self.re, number)
        im, im_clamped = saturate(self.im, number)
        return Complex(re, im), re_clamped | im_clamped


def complex_word(number: Format, is_complex: bool) -> Complex:
    """A pattern for `state`."""
    return Complex(word(number), word(number) if is_complex else ZERO)


def any_nonzero(values: Sequence[Complex]) -> Bit:
    return any_of(~part.equals(0) for value in values for part in value)


def elements(fields: Sequence[Value], is_complex: bool) -> list[Complex]:
    step = 1 + is_complex
    return [Complex(*fields[at : at + step]) for at in range(0, len(fields), step)]


def flatten(values: Sequence[Complex], is_complex: bool) -> list[Value]:
    return [part for value in values for part in value[: 1 + is_complex]]

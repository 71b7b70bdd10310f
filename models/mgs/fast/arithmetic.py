"""What the fast schedule asks of an arithmetic, and the two that provide it.

Arrays have the real part, and any imaginary part, on their first axis, and the stack on their last.

The pivot column w is first scaled by a power of two to v = w·2**-e, whose largest part lies in [1/2, 1]. So inner
products with v have the range of a column and not of its square, and v·v needs only a short normaliser.
"""

from dataclasses import dataclass
from typing import Generic, NamedTuple, Protocol

import numpy as np

from qrhdl.models.formats import Array, Format, bit_length, exact, round_off, shift
from qrhdl.models.mgs.arithmetic import Factor
from qrhdl.models.mgs.linear import SHIFT_SPARE_BITS
from qrhdl.models.mgs.logarithm import LogArithmetic, LogNumbers
from qrhdl.models.reciprocal import ReciprocalUnit

# v·v is at least 1/4 less the tables' error, so its leading bit is no lower than 2**-SQUARE_FRAC.
SQUARE_FRAC = 3


class Pivot(NamedTuple, Generic[Factor]):
    """v, and v times half the format's range. The product of those two uses all the bits of a term."""

    v: Factor
    enlarged: Factor


class Arithmetic(Protocol[Factor]):
    """The operations of the fast schedule. The second of a pair of results says where the first saturated.

    `length` is the bit length of the pivot column's largest raw part, so e = length - work.frac. `square` is the sum of
    v·enlarged, whose raw value is v·v with work.word - 1 fractional bits. Dividing by zero gives zero.
    """

    def element(self, raw: Array) -> Factor:
        """Gives raw elements of a column, in `work`, as factors."""

    def pivot(self, column: Array, length: Array) -> Pivot[Factor]:
        """Scales the raw pivot column to v."""

    def inner(self, raw: Array) -> Factor:
        """Gives raw sums of terms as dividends."""

    def offer(self, raw: Array, length: Array) -> tuple[Factor, Array]:
        """Gives raw elements of Z times 2**-e, which serve both as dividends and as factors."""

    def divide(self, x: Factor, square: Array) -> tuple[Factor, Array]:
        """Gives -x/(v·v)."""

    def diagonal(self, length: Array, square: Array) -> tuple[Factor, Factor, Array]:
        """Gives what `offer` and then `divide` make of Z's diagonal, -1, and where either saturated."""

    def product(self, a: Factor, b: Factor, *, conjugate: bool = False) -> tuple[Array, Array]:
        """Gives raw a·b, or ā·b if `conjugate`, truncated to a term."""


def _minus_one(parts: int, like: Array) -> Array:
    """The integer -1 for each element of `like`, with its parts on a new first axis."""
    minus_one = np.zeros((parts, *like.shape), like.dtype)
    minus_one[0] = -1
    return minus_one


def _no_overflow(like: Array) -> Array:
    return np.zeros(like.shape[-1], bool)


@dataclass(frozen=True)
class Fixed:
    """A factor of the linear arithmetic, worth raw * 2**-frac."""

    raw: Array
    frac: int

    def __getitem__(self, which: object) -> "Fixed":
        return Fixed(self.raw[which], self.frac)  # type: ignore[call-overload]


@dataclass(frozen=True)
class FastLinear:
    """The `Arithmetic` with multipliers. Products are exact until truncated, and only sums and quotients saturate."""

    work: Format
    # The format of v.
    pivot_format: Format
    unit: ReciprocalUnit
    parts: int

    # A term is truncated once, so it always errs low.
    is_centred = False

    @property
    def quotient(self) -> Format:
        """The format of -x/(v·v). It has a bit more, as dividing can double what a product with v then halves."""
        return self.work.grown(whole=1)

    @property
    def dividend(self) -> Format:
        """The format of x. It is truncated, so it has a fractional bit more than the rounded quotient."""
        return self.quotient.grown(frac=1)

    @property
    def relative_error(self) -> float:
        """The relative error of a product with v/(v·v)."""
        # An LSB in each part of v, which may be as small as 1/2.
        pivot_error = 2 * np.sqrt(self.parts) * self.pivot_format.lsb
        return float(np.hypot(self.unit.error, pivot_error))

    @property
    def factor_error(self) -> float:
        """The absolute error of each part of a quotient: the dividend's truncation, then a rounding."""
        return self.quotient.lsb

    def element(self, raw: Array) -> Fixed:
        """Gives raw elements in `work` as they are."""
        return Fixed(raw, self.work.frac)

    def pivot(self, column: Array, length: Array) -> Pivot[Fixed]:
        """Shifts the raw pivot column to v, truncated. The enlarged v is the same bits with another binary point."""
        frac = self.pivot_format.frac
        v = shift(column, frac - length)
        return Pivot(Fixed(v, frac), enlarged=Fixed(v, frac - (self.work.whole - 1)))

    def inner(self, raw: Array) -> Fixed:
        """Gives raw sums of terms as they are: a term has a dividend's fractional bits."""
        return Fixed(raw, self.dividend.frac)

    def offer(self, raw: Array, length: Array) -> tuple[Fixed, Array]:
        """Shifts raw elements of Z by -e, and saturates them to a dividend."""
        frac = self.dividend.frac
        shifted = shift(exact(raw, self.work.word + frac), frac - length)
        offered, overflow = self.dividend.saturate(shifted)
        return Fixed(offered, frac), overflow

    def _reciprocal(self, square: Array) -> tuple[Array, Array]:
        """Gives inverse and exponent, where 1/(v·v) = inverse·2**-exponent. The inverse of zero is zero."""
        length = bit_length(square)
        bits = self.unit.frac
        # The bits below the leading one.
        mantissa = shift(square, bits + 1 - length) & ((1 << bits) - 1)
        is_zero = square == 0
        inverse = np.where(is_zero, 0, self.unit(mantissa))
        # The hardware reads no bit below 2**-SQUARE_FRAC, so it takes zero's leading bit to be just under that.
        exponent = np.where(is_zero, -SQUARE_FRAC - 1, length - self.work.word)
        return inverse, exponent

    def divide(self, x: Fixed, square: Array) -> tuple[Fixed, Array]:
        """Gives -x/(v·v): a shift that can saturate, then a rounded product."""
        inverse, exponent = self._reciprocal(square)
        scaled, overflow = self.dividend.saturate(shift(x.raw, -exponent))
        # The inverse has unit.frac + 1 fractional bits, and the dividend has one more than the quotient.
        excess_bits = self.unit.frac + 2
        product = exact(scaled, self.dividend.word + excess_bits) * inverse
        quotient = round_off(-product, excess_bits).astype(np.int64)
        return Fixed(quotient, self.quotient.frac), overflow

    def diagonal(self, length: Array, square: Array) -> tuple[Fixed, Fixed, Array]:
        """Gives -2**-e and 2**-e/(v·v), by shifts alone, and where either saturated."""
        minus_one = _minus_one(self.parts, length)
        offered, offer_saturated = self.offer(minus_one << self.work.frac, length)

        # The shift leaves one bit more than a quotient has, to round with.
        inverse, exponent = self._reciprocal(square)
        places = 2 * self.work.frac - self.unit.frac - length - exponent
        shifted = shift(exact(inverse, 2 * self.work.word + SHIFT_SPARE_BITS), places)
        real, quotient_saturated = self.quotient.saturate(round_off(shifted, 1))
        quotient = Fixed(-minus_one * real, self.quotient.frac)
        return offered, quotient, offer_saturated[0] | quotient_saturated

    def product(self, a: Fixed, b: Fixed, *, conjugate: bool = False) -> tuple[Array, Array]:
        """Gives raw a·b, or ā·b, truncated to a term's fractional bits. It keeps every integer bit."""
        # No factor is wider than a dividend. A conjugate and the sum of two products each add a bit.
        x = exact(a.raw, 2 * self.dividend.word + 2)
        y = b.raw
        if self.parts == 1:
            product = x * y
        else:
            x_im = -x[1] if conjugate else x[1]
            re = x[0] * y[0] - x_im * y[1]
            im = x[0] * y[1] + x_im * y[0]
            product = np.stack([re, im])
        term = product >> (a.frac + b.frac - self.dividend.frac)
        # The second factor's integer bits come on top of a dividend's, with a few to spare for the sums.
        term_bits = self.dividend.word + self.work.whole + 4
        return exact(term, term_bits), _no_overflow(term)


@dataclass(frozen=True)
class FastLog:
    """The `Arithmetic` with logarithms. A complex product is four real ones, which share the factors' logarithms."""

    work: Format
    tables: LogArithmetic
    parts: int

    # A quotient has no absolute error, as a logarithm has the same precision at any size.
    factor_error = 0.0

    @property
    def is_centred(self) -> bool:
        """Whether a term errs either way. Each part of a complex one is the difference of two truncated products."""
        return self.parts == 2

    @property
    def relative_error(self) -> float:
        """The relative error of a product with v/(v·v), which has a third logarithm."""
        third_log = np.log(2) * self.tables.log_table.error
        return float(np.hypot(self.tables.relative_error, third_log))

    def _scaled(self, x: LogNumbers, power: Array | int) -> LogNumbers:
        """x times 2**power."""
        return LogNumbers(x.sign, x.log + (power << self.tables.frac))

    def element(self, raw: Array) -> LogNumbers:
        """Gives the logarithms of raw elements in `work`."""
        return self.tables.log(raw, self.work.frac)

    def pivot(self, column: Array, length: Array) -> Pivot[LogNumbers]:
        """Scales the raw pivot column to v, by subtracting e from its logarithms."""
        v = self._scaled(self.element(column), self.work.frac - length)
        return Pivot(v, enlarged=self._scaled(v, self.work.whole - 1))

    def inner(self, raw: Array) -> LogNumbers:
        """Gives the logarithms of raw sums of terms, which have one fractional bit more than `work`."""
        return self.tables.log(raw, self.work.frac + 1)

    def offer(self, raw: Array, length: Array) -> tuple[LogNumbers, Array]:
        """Gives the logarithms of raw elements of Z, less e."""
        # The hardware converts them in the inner products' own log units.
        z = self.inner(raw << 1)
        return self._scaled(z, self.work.frac - length), _no_overflow(raw)

    def divide(self, x: LogNumbers, square: Array) -> tuple[LogNumbers, Array]:
        """Gives -x/(v·v), by subtracting logarithms."""
        divisor = self.tables.log(square, self.work.word - 1)
        return LogNumbers(-x.sign * divisor.sign, x.log - divisor.log), _no_overflow(square)

    def diagonal(self, length: Array, square: Array) -> tuple[LogNumbers, LogNumbers, Array]:
        """Gives -2**-e, whose logarithm needs no table, and 2**-e/(v·v). Neither saturates."""
        sign = _minus_one(self.parts, length)
        minus_one = LogNumbers(sign, np.zeros_like(sign))
        offered = self._scaled(minus_one, self.work.frac - length)
        quotient, overflow = self.divide(offered, square)
        return offered, quotient, overflow

    def product(self, a: LogNumbers, b: LogNumbers, *, conjugate: bool = False) -> tuple[Array, Array]:
        """Gives raw a·b, or ā·b, as terms, and where any of its real products saturated."""
        term = self.work.grown(frac=1)
        by_real, real_overflow = self.tables.product(a[:1], b, term)
        if self.parts == 1:
            return by_real, real_overflow

        # a·b = a.re × (b.re, b.im) - a.im × (b.im, -b.re). For ā, the second product has the other sign.
        swapped = b[::-1]
        signs = swapped.sign.copy()
        negated_part = 0 if conjugate else 1
        signs[negated_part] *= -1
        by_imaginary, imaginary_overflow = self.tables.product(a[1:], LogNumbers(signs, swapped.log), term)
        return by_real - by_imaginary, real_overflow | imaginary_overflow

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
from qrhdl.models.mgs.logarithm import LogArithmetic, LogNumbers
from qrhdl.models.reciprocal import ReciprocalUnit

# v·v is at least 1/4 less the tables' error, so its leading bit is no lower than 2**-SQUARE_FRAC.
SQUARE_FRAC = 3


class Pivot(NamedTuple, Generic[Factor]):
    """v, and v times half the format's range: with that, v·v fills a term."""

    v: Factor
    filled: Factor


class Arithmetic(Protocol[Factor]):
    """The second of a pair of results says where the first saturated.

    `length` is the bit length of the pivot column's largest part, in `work`. `square` is the sum of v·filled, whose
    raw value is v·v with work.word - 1 fractional bits. Dividing by zero gives zero.
    """

    def element(self, raw: Array) -> Factor:
        """From `work`."""

    def pivot(self, column: Array, length: Array) -> Pivot[Factor]: ...

    def inner(self, raw: Array) -> Factor:
        """From a sum of terms."""

    def offer(self, raw: Array, length: Array) -> tuple[Factor, Array]:
        """An element of Z, times 2**-e."""

    def divide(self, x: Factor, square: Array) -> tuple[Factor, Array]:
        """-x/(v·v)."""

    def diagonal(self, length: Array, square: Array) -> tuple[Factor, Factor, Array]:
        """What `offer` and then `divide` make of Z's diagonal, -1, which needs no multiplier and no table."""

    def product(self, a: Factor, b: Factor, *, conjugate: bool = False) -> tuple[Array, Array]:
        """a·b, or ā·b, truncated to a term."""


def _minus_one(parts: int, like: Array) -> Array:
    return np.stack([np.full_like(like, -1), np.zeros_like(like)][:parts])


@dataclass(frozen=True)
class Fixed:
    raw: Array
    frac: int

    def __getitem__(self, which: object) -> "Fixed":
        return Fixed(self.raw[which], self.frac)  # type: ignore[call-overload]


@dataclass(frozen=True)
class FastLinear:
    """Products are exact until they are truncated, and only sums and quotients saturate."""

    work: Format
    pivot_format: Format
    unit: ReciprocalUnit
    parts: int

    is_centred = False

    @property
    def quotient(self) -> Format:
        """Dividing by v·v can double a value that a product with v then halves."""
        return self.work.grown(whole=1)

    @property
    def dividend(self) -> Format:
        """It is truncated, so it has a bit more than the rounded quotient."""
        return self.quotient.grown(frac=1)

    @property
    def relative_error(self) -> float:
        """Of a product with v/(v·v): the reciprocal's, and an LSB in each part of v, which may be as small as 1/2."""
        return float(np.hypot(self.unit.error, 2 * np.sqrt(self.parts) * self.pivot_format.lsb))

    @property
    def factor_error(self) -> float:
        """Of each part of a quotient: the dividend's truncation, then a rounding."""
        return self.quotient.lsb

    def element(self, raw: Array) -> Fixed:
        return Fixed(raw, self.work.frac)

    def pivot(self, column: Array, length: Array) -> Pivot[Fixed]:
        frac = self.pivot_format.frac
        v = shift(column, frac - length)
        return Pivot(Fixed(v, frac), Fixed(v, frac - self.work.whole + 1))

    def inner(self, raw: Array) -> Fixed:
        return Fixed(raw, self.dividend.frac)

    def offer(self, raw: Array, length: Array) -> tuple[Fixed, Array]:
        frac = self.dividend.frac
        offered, overflow = self.dividend.saturate(shift(exact(raw, self.work.word + frac), frac - length))
        return Fixed(offered, frac), overflow

    def _invert(self, square: Array) -> tuple[Array, Array]:
        """1/(v·v) = inverse·2**-exponent."""
        length = bit_length(square)
        bits = self.unit.frac
        inverse = self.unit(shift(square, bits + 1 - length) & ((1 << bits) - 1))
        return np.where(square == 0, 0, inverse), np.where(square == 0, -SQUARE_FRAC - 1, length - self.work.word)

    def divide(self, x: Fixed, square: Array) -> tuple[Fixed, Array]:
        inverse, exponent = self._invert(square)
        scaled, overflow = self.dividend.saturate(shift(x.raw, -exponent))
        product = exact(scaled, self.dividend.word + self.unit.frac + 2) * inverse
        return Fixed(round_off(-product, self.unit.frac + 2).astype(np.int64), self.quotient.frac), overflow

    def diagonal(self, length: Array, square: Array) -> tuple[Fixed, Fixed, Array]:
        offered, early = self.offer(_minus_one(self.parts, length) << self.work.frac, length)
        inverse, exponent = self._invert(square)
        places = 2 * self.work.frac - self.unit.frac - length - exponent
        raw, late = self.quotient.saturate(round_off(shift(exact(inverse, 2 * self.work.word + 8), places), 1))
        return offered, Fixed(-_minus_one(self.parts, length) * raw, self.quotient.frac), early[0] | late

    def product(self, a: Fixed, b: Fixed, *, conjugate: bool = False) -> tuple[Array, Array]:
        x = exact(a.raw, 2 * self.dividend.word + 2)
        y = b.raw
        if self.parts == 1:
            product = x * y
        else:
            imaginary = -x[1] if conjugate else x[1]
            product = np.stack([x[0] * y[0] - imaginary * y[1], x[0] * y[1] + imaginary * y[0]])
        term = product >> (a.frac + b.frac - self.dividend.frac)
        return exact(term, self.dividend.word + self.work.whole + 4), np.zeros(term.shape[-1], bool)


@dataclass(frozen=True)
class FastLog:
    """A complex product is four real ones, which share the logarithms of the two factors' parts."""

    work: Format
    tables: LogArithmetic
    parts: int

    factor_error = 0.0

    @property
    def is_centred(self) -> bool:
        """Each part of a complex term is the difference of two truncated products, so it errs either way."""
        return self.parts == 2

    @property
    def relative_error(self) -> float:
        """Of a product with v/(v·v), which has a third logarithm."""
        return float(np.hypot(self.tables.relative_error, np.log(2) * self.tables.log_table.error))

    def _scaled(self, x: LogNumbers, power: Array | int) -> LogNumbers:
        return LogNumbers(x.sign, x.log + (power << self.tables.frac))

    def element(self, raw: Array) -> LogNumbers:
        return self.tables.log(raw, self.work.frac)

    def pivot(self, column: Array, length: Array) -> Pivot[LogNumbers]:
        v = self._scaled(self.element(column), self.work.frac - length)
        return Pivot(v, self._scaled(v, self.work.whole - 1))

    def inner(self, raw: Array) -> LogNumbers:
        return self.tables.log(raw, self.work.frac + 1)

    def offer(self, raw: Array, length: Array) -> tuple[LogNumbers, Array]:
        return self._scaled(self.inner(raw << 1), self.work.frac - length), np.zeros(raw.shape[-1], bool)

    def divide(self, x: LogNumbers, square: Array) -> tuple[LogNumbers, Array]:
        divisor = self.tables.log(square, self.work.word - 1)
        return LogNumbers(-x.sign * divisor.sign, x.log - divisor.log), np.zeros(square.shape[-1], bool)

    def diagonal(self, length: Array, square: Array) -> tuple[LogNumbers, LogNumbers, Array]:
        sign = _minus_one(self.parts, length)
        offered = self._scaled(LogNumbers(sign, 0 * sign), self.work.frac - length)
        return offered, *self.divide(offered, square)

    def product(self, a: LogNumbers, b: LogNumbers, *, conjugate: bool = False) -> tuple[Array, Array]:
        term = self.work.grown(frac=1)
        straight, overflow = self.tables.product(a[:1], b, term)
        if self.parts == 1:
            return straight, overflow
        signs = np.array([-1, 1] if conjugate else [1, -1]).reshape(2, *[1] * (b.sign.ndim - 1))
        crossed, also = self.tables.product(a[1:], LogNumbers(signs * b.sign[::-1], b.log[::-1]), term)
        return straight - crossed, overflow | also

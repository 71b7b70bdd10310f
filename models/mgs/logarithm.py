"""Bit-true log-domain arithmetic: multiplying is adding, and a square root is a shift."""

from dataclasses import dataclass

import numpy as np

from qrhdl.models.formats import Array, Format
from qrhdl.models.tables import Table

_FLOAT_FRACTION = 52
_FLOAT_BIAS = 1023


@dataclass(frozen=True)
class LogNumbers:
    """sign * 2**log. Zero has its own code, sign 0, and its log means nothing."""

    sign: Array
    log: Array

    def __getitem__(self, which: object) -> "LogNumbers":
        return LogNumbers(self.sign[which], self.log[which])  # type: ignore[call-overload]


@dataclass(frozen=True)
class LogArithmetic:
    log_table: Table
    exp_table: Table

    @property
    def frac(self) -> int:
        """Fractional bits of a logarithm."""
        return self.log_table.frac

    @property
    def relative_error(self) -> float:
        """Of a product, whose two logs and one exp err independently."""
        return float(np.hypot(np.sqrt(2) * np.log(2) * self.log_table.error, self.exp_table.error))

    @property
    def factor_error(self) -> float:
        """The absolute error of a quotient: none, as a logarithm has the same precision at any size."""
        return 0.0

    def log(self, raw: Array, frac: int) -> LogNumbers:
        """A negative value's magnitude is its ones' complement, a hair too small, which saves an adder.

        Raw values stay below 2**53, so float64 normalises them exactly.
        """
        bits = np.abs(raw).astype(np.float64).view(np.int64) - (raw < 0)
        width = self.log_table.argument_bits
        mantissa = (bits >> (_FLOAT_FRACTION - width)) & ((1 << width) - 1)
        exponent = (bits >> _FLOAT_FRACTION) - (_FLOAT_BIAS + frac)
        return LogNumbers(np.sign(raw), (exponent << self.frac) + self.log_table(mantissa))

    def exp(self, x: LogNumbers, number: Format) -> tuple[Array, Array]:
        """Truncated, in ones' complement where negative; and where it saturated."""
        table = self.exp_table
        argument = (x.log & ((1 << self.frac) - 1)) >> (self.frac - table.argument_bits)
        mantissa = (1 << table.frac) + table(argument)
        exponent = x.log >> self.frac
        top = max(number.word - 2, table.frac)
        drop = np.clip(top - number.frac - exponent, 0, 63)
        overflow = (exponent >= number.whole) & (x.sign != 0)
        magnitude = np.where(overflow, number.highest, (mantissa << (top - table.frac)) >> drop)
        return magnitude * x.sign - (x.sign < 0), overflow

    def factor(self, raw: Array, frac: int, *, negated: bool = False) -> tuple[LogNumbers, Array]:
        x = self.log(raw, frac)
        return LogNumbers(-x.sign, x.log) if negated else x, np.zeros(raw.shape[-1], bool)

    def pivot(self, square: Array, frac: int) -> LogNumbers:
        squared = self.log(square, frac)
        return LogNumbers(squared.sign, squared.log >> 1)

    def divide(self, raw: Array, frac: int, pivot: LogNumbers) -> tuple[LogNumbers, Array]:
        """Dividing by zero gives zero."""
        x, overflow = self.factor(raw, frac)
        return LogNumbers(x.sign * pivot.sign, x.log - pivot.log), overflow

    def one(self) -> LogNumbers:
        return LogNumbers(np.ones(1, np.int64), np.zeros(1, np.int64))

    def product(self, a: LogNumbers, b: LogNumbers, number: Format) -> tuple[Array, Array]:
        return self.exp(LogNumbers(a.sign * b.sign, a.log + b.log), number)

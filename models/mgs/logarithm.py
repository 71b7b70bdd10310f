"""Bit-true log-domain arithmetic: multiplying is adding, and a square root is a shift."""

from dataclasses import dataclass

import numpy as np

from qrhdl.models.formats import NATIVE_BITS, Array, Format
from qrhdl.models.tables import Table

# The width of a float64's mantissa field, and the bias of the exponent above it.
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
    """The `Arithmetic` whose factors are logarithms, with a table for each direction."""

    log_table: Table
    exp_table: Table

    @property
    def frac(self) -> int:
        """The number of fractional bits in a logarithm."""
        return self.log_table.frac

    @property
    def relative_error(self) -> float:
        """The relative error of a product, whose two logs and one exp err independently."""
        # An error of d in a log2 is a relative error of d·ln 2.
        logs = np.sqrt(2) * np.log(2) * self.log_table.error
        return float(np.hypot(logs, self.exp_table.error))

    @property
    def factor_error(self) -> float:
        """The absolute error of a quotient: none, as a logarithm has the same precision at any size."""
        return 0.0

    def log(self, raw: Array, frac: int) -> LogNumbers:
        """Converts raw values with `frac` fractional bits to the log domain.

        A negative value's magnitude is its ones' complement followed by ones, a hair too small, which saves an adder.
        """
        # Raw values stay below 2**53, so float64 normalises them exactly. One less in its bits is that hair.
        float_bits = np.abs(raw).astype(np.float64).view(np.int64) - (raw < 0)
        width = self.log_table.argument_bits
        mantissa = (float_bits >> (_FLOAT_FRACTION - width)) & ((1 << width) - 1)
        exponent = (float_bits >> _FLOAT_FRACTION) - (_FLOAT_BIAS + frac)
        return LogNumbers(np.sign(raw), (exponent << self.frac) + self.log_table(mantissa))

    def exp(self, x: LogNumbers, number: Format) -> tuple[Array, Array]:
        """Converts back to raw values in `number`, and says where they saturated.

        A magnitude is truncated, and a negative value is its ones' complement.
        """
        table = self.exp_table
        exponent = x.log >> self.frac
        fraction = x.log & ((1 << self.frac) - 1)
        mantissa = (1 << table.frac) + table(fraction >> (self.frac - table.argument_bits))

        # Start with the leading one at the format's top bit or above, so that every shift from there is downwards.
        top = max(number.word - 2, table.frac)
        places = np.clip(top - number.frac - exponent, 0, NATIVE_BITS)
        shifted = (mantissa << (top - table.frac)) >> places

        overflow = (exponent >= number.whole) & (x.sign != 0)
        magnitude = np.where(overflow, number.highest, shifted)
        return magnitude * x.sign - (x.sign < 0), overflow

    def factor(self, raw: Array, frac: int, *, negated: bool = False) -> tuple[LogNumbers, Array]:
        """Gives the logarithms of raw values, or of their negatives. They never saturate."""
        x = self.log(raw, frac)
        if negated:
            x = LogNumbers(-x.sign, x.log)
        return x, np.zeros(raw.shape[-1], bool)

    def pivot(self, square: Array, frac: int) -> LogNumbers:
        """From a raw squared norm, gives the norm: half its logarithm."""
        squared = self.log(square, frac)
        return LogNumbers(squared.sign, squared.log >> 1)

    def divide(self, raw: Array, frac: int, pivot: LogNumbers) -> tuple[LogNumbers, Array]:
        """Gives raw values over the norm, by subtracting logarithms. Dividing by zero gives zero."""
        x, overflow = self.factor(raw, frac)
        return LogNumbers(x.sign * pivot.sign, x.log - pivot.log), overflow

    def one(self) -> LogNumbers:
        """Gives the factor 1."""
        return LogNumbers(np.ones(1, np.int64), np.zeros(1, np.int64))

    def product(self, a: LogNumbers, b: LogNumbers, number: Format) -> tuple[Array, Array]:
        """Gives raw a·b in `number`: the exp of the logarithms' sum."""
        return self.exp(LogNumbers(a.sign * b.sign, a.log + b.log), number)

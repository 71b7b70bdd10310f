"""The log and exp units, and the array's arithmetic built from them.

In the log domain a product is a sum, a quotient is a difference, and a square root is a shift. Only sums need the
values themselves, so a lane converts its product back before its adder.
"""

from collections.abc import Callable
from typing import NamedTuple

from qrhdl.models.formats import Format, growth
from qrhdl.models.mgs.logarithm import LogArithmetic
from qrhdl.models.tables import Table
from qrhdl.rtl.compiler.net import LOW, ZERO, Bit, Value, bit_length, complement_if, mux, register, scope, unit
from qrhdl.rtl.lib.arithmetic import interpolate, read_table, shift_down
from qrhdl.rtl.mgs.ring import Ring, ring_of

# By the number of stages: the points that hold registers.
REGISTERED_POINTS = {1: (), 2: (2,), 3: (2, 3), 4: (1, 2, 3)}


class LogNumber(NamedTuple):
    """±2**log, or zero, which has no logarithm."""

    neg: Bit
    zero: Bit
    log: Value


class Term(NamedTuple):
    """A product, back from the log domain, and whether it saturated."""

    term: Value
    overflow: Bit


class NormLogs(NamedTuple):
    """The logarithms of the squared norm and of the norm."""

    squared: LogNumber
    norm: LogNumber


@unit
def log_table(table: Table, mantissa: Value) -> Value:
    """Looks up log2(1 + m) to {table.frac} bits, for an m of {table.argument_bits} bits in [0, 1). Combinational."""
    return interpolate(table, read_table(table, mantissa)).named("fraction")


@unit
def exp_table(table: Table, fraction: Value) -> Value:
    """Looks up 2^f - 1 to {table.frac} bits, for an f of {table.argument_bits} bits in [0, 1). Combinational."""
    return interpolate(table, read_table(table, fraction)).named("mantissa")


@unit
def log(tables: LogArithmetic, ring: Ring, x: Value) -> LogNumber:
    """Converts x to the log domain: log2|x| with {tables.frac} fractional bits, a `zero` flag, and any sign as `neg`.

    x comes on clock 0 of a time unit, and the results leave on clock {ring.clock[2]}. The logarithm is the place of the
    leading one, plus a table of the bits below it. If x can be negative, its magnitude is taken as its ones'
    complement followed by ones, which needs no adder.
    """
    negative = x.negative
    bits = tables.log_table.argument_bits
    magnitude = complement_if(negative, x).unsigned(x.width - 1).named("magnitude")
    length = bit_length(magnitude).named("length")
    # These two shifts bring the leading one to bit `bits`, just above the mantissa. The zeros that come in below x
    # are the ones that follow its complement.
    normalised = shift_down(x << (bits + 1), length)
    mantissa = complement_if(negative, normalised).bits(bits).named("mantissa")
    zero = x.equals(0)
    negative = ring.carry("neg", negative, 0, 1)
    zero = ring.carry("zero", zero, 0, 1)
    length = ring.carry("length", length, 0, 1)
    mantissa = ring.carry("mantissa", mantissa, 0, 1)

    # |x| = (1 + mantissa) * 2**exponent.
    exponent = (length - (x.frac + 1)).named("exponent")
    logarithm = exponent + log_table(tables.log_table, mantissa)
    return ring.carry("log", LogNumber(negative, zero, logarithm), 1, 2)


def exp_parts(
    tables: LogArithmetic, logarithm: Value, number: Format, look_up: Callable[[Table, Value], Value] = exp_table
) -> tuple[Value, Value]:
    """The first half of an exp: gives the mantissa of 2**logarithm, in [1, 2), and its headroom. Combinational.

    The headroom is how many places the leading one lies below the top bit of `number`. It is negative on overflow.
    """
    table = tables.exp_table
    logarithm = logarithm.floor(tables.frac)
    fraction = logarithm.bits(tables.frac, tables.frac - table.argument_bits)
    mantissa = (1 + look_up(table, fraction)).named("mantissa")

    top_exponent = number.whole - 1
    headroom = (top_exponent - logarithm.floor(0)).named("headroom")
    return mantissa, headroom


def exp_shift(neg: Bit, zero: Bit, mantissa: Value, headroom: Value, number: Format) -> Term:
    """The second half of an exp: shifts the mantissa to its place in `number`, and gives it its sign. Combinational."""
    magnitude_bits = number.word - 1
    shift_bits = growth(magnitude_bits)
    at_top = mantissa.floor(magnitude_bits - 1).at(0)
    shifted = shift_down(at_top, headroom.unsigned(shift_bits)).named("shifted")

    # A headroom outside the shifter's range means either an overflow or a value far below the LSB.
    overflow = (headroom.negative & ~zero).named("overflow")
    beyond_shifter = headroom.at(shift_bits).floor(0)
    is_in_range = (beyond_shifter.equals(0) & ~zero).named("is_in_range")
    limit = mux(overflow, number.highest, 0)
    magnitude = mux(is_in_range, shifted, limit).at(number.frac).named("magnitude")

    # The ones' complement of a truncated magnitude is the negative value truncated, with no adder.
    return Term(complement_if(neg & ~zero, magnitude), overflow)


@unit
def exp(tables: LogArithmetic, x: LogNumber, number: Format) -> Term:
    """Converts x back from the log domain: term = 2^x_log in {number}, or 0 if `x_zero`. Combinational.

    The logarithm's fraction goes through a table, and its whole part shifts the result. The magnitude is truncated, and
    a negative term is its ones' complement. `overflow` says that it saturated.
    """
    mantissa, headroom = exp_parts(tables, x.log, number)
    return exp_shift(x.neg, x.zero, mantissa, headroom, number)


@unit
def root(tables: LogArithmetic, ring: Ring, square: Value) -> NormLogs:
    """Gives the logarithm of the norm, with {tables.frac} fractional bits, as half of that of its square.

    `square` comes on clock 0 of a time unit, and the results leave on clock {ring.clock[2]}.
    """
    squared = log(tables, ring, square)
    halved = squared.log.scaled(-1).floor(tables.frac)
    return NormLogs(squared, norm=squared._replace(log=halved))


@unit
def divide(ring: Ring, x: LogNumber, norm: LogNumber) -> LogNumber:
    """Gives x/norm in the log domain, by subtracting the logarithms. Dividing by zero gives zero.

    The inputs come on clock {ring.clock[2]} of a time unit, and the result leaves on clock {ring.clock[3]}.
    """
    quotient = LogNumber(x.neg, x.zero | norm.zero, x.log - norm.log)
    return ring.carry("quotient", quotient, 2)


class LogLanes:
    """The `Arithmetic` whose factors are logarithms, which never saturate. What lies before each point:

    point   making a factor                 making a product
    1       the log's normaliser
    2       the log's table
    3       the division's subtractor       the exp
    0       the product's adder             the lane's adder
    """

    term_point = 3

    def __init__(self, tables: LogArithmetic, stages: int) -> None:
        self.tables = tables
        self.ring = ring_of(stages, REGISTERED_POINTS)
        self.one = LogNumber(neg=LOW, zero=LOW, log=ZERO)

    def prepare(self, x: Value) -> LogNumber:
        """From a value at point 0, gives its logarithm at point 2."""
        with scope("log"):
            return log(self.tables, self.ring, x)

    def factor(self, prepared: LogNumber, *, negated: bool) -> tuple[LogNumber, Bit]:
        """From a logarithm at point 2, gives it at point 3, with the other sign if `negated`."""
        if negated:
            prepared = prepared._replace(neg=~prepared.neg)
        return self.ring.carry("log", prepared, 2), LOW

    def normalise(self, square: Value) -> tuple[Value, tuple[()]]:
        """Gives the square alone, as the log unit has a normaliser of its own."""
        return square, ()

    def root(self, square: Value, normalised: tuple[()]) -> tuple[LogNumber, LogNumber]:
        """From the squared norm at point 0, gives its logarithm and the norm's at point 2."""
        return root(self.tables, self.ring, square)

    def divide(self, prepared: LogNumber, norm: LogNumber) -> tuple[LogNumber, Bit]:
        """From two logarithms at point 2, gives their difference at point 3."""
        with scope("quotient"):
            return divide(self.ring, prepared, norm), LOW

    def product(
        self, a: LogNumber, b: LogNumber, wanted: Bit, number: Format, square: tuple[Bit, LogNumber] | None = None
    ) -> tuple[Value, Bit]:
        """Stores the sum of two logarithms at the end of a time unit, and gives its exp at point 3 of the next."""
        # The exp table reads no more bits than these, so no more are stored.
        logarithm = (a.log + b.log).floor(self.tables.exp_table.argument_bits)
        product = LogNumber(neg=a.neg ^ b.neg, zero=a.zero | b.zero | ~wanted, log=logarithm)
        product = register("product", product)
        product = self.ring.carry("product", product, 0, 2)

        # A square needs no adder, so it joins here, as soon as its logarithm is ready.
        if square is not None:
            squaring, x = square
            doubled = x.log.scaled(1).floor(logarithm.frac)
            squaring = self.ring.carry("squaring", squaring, 0, 2)
            product = mux(squaring, LogNumber(neg=LOW, zero=x.zero, log=doubled), product)

        with scope("exp"):
            term, overflow = exp(self.tables, product, number)
        return self.ring.carry("term", term.named("term"), 2), self.ring.carry("exp_overflow", overflow, 2)

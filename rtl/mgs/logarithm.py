"""The log and exp units, and the array's arithmetic built from them."""

from typing import NamedTuple

from qrhdl.models.formats import Format, growth
from qrhdl.models.mgs.logarithm import LogArithmetic
from qrhdl.models.tables import Table
from qrhdl.rtl.compiler.net import LOW, ZERO, Bit, Value, bit_length, complement_if, mux, register, scope, unit
from qrhdl.rtl.lib.arithmetic import interpolate, read_table, shift_down
from qrhdl.rtl.mgs.ring import Ring


class LogNumber(NamedTuple):
    """±2**log, or zero, which has no logarithm."""

    neg: Bit
    zero: Bit
    log: Value


class Power(NamedTuple):
    term: Value
    overflow: Bit


class Logs(NamedTuple):
    squared: LogNumber
    norm: LogNumber


@unit
def log_table(table: Table, mantissa: Value) -> Value:
    """log2(1 + m) to {table.frac} bits, from the {table.argument_bits} bits of m in [0, 1). Combinational."""
    return interpolate(table, read_table(table, mantissa)).named("fraction")


@unit
def exp_table(table: Table, fraction: Value) -> Value:
    """2^f - 1 to {table.frac} bits, from the {table.argument_bits} bits of f in [0, 1). Combinational."""
    return interpolate(table, read_table(table, fraction)).named("mantissa")


@unit
def log(tables: LogArithmetic, ring: Ring, x: Value) -> LogNumber:
    """From x on clock 0 of a time unit: its sign, whether it is zero, and log2|x| on clock {ring.clock[2]}.

    The logarithm has {tables.frac} fractional bits: the leading bit's place, plus a table of the bits below it.
    The magnitude of a negative x is taken as its ones' complement followed by ones, which needs no adder.
    """
    negative = x.negative
    bits = tables.log_table.argument_bits
    magnitude = complement_if(negative, x).unsigned(x.width - 1).named("magnitude")
    length = bit_length(magnitude).named("length")
    mantissa = complement_if(negative, shift_down(x << (bits + 1), length)).bits(bits).named("mantissa")
    negative, zero, length, mantissa = ring.carry("normal", (negative, x.equals(0), length, mantissa), 0, 1)
    logarithm = (length - (x.frac + 1)) + log_table(tables.log_table, mantissa)
    return ring.carry("log", LogNumber(negative, zero, logarithm), 1, 2)


def exp_parts(tables: LogArithmetic, logarithm: Value, number: Format) -> tuple[Value, Value]:
    """The mantissa of 2**logarithm, and how many places it lies below the top of `number`."""
    table = tables.exp_table
    logarithm = logarithm.floor(tables.frac)
    mantissa = 1 + exp_table(table, logarithm.bits(tables.frac, tables.frac - table.argument_bits))
    return mantissa, ((number.whole - 1) - logarithm.floor(0)).named("headroom")


def exp_shift(neg: Bit, zero: Bit, mantissa: Value, headroom: Value, number: Format) -> Power:
    bits = number.word - 1
    places = growth(number.word - 1)
    shifted = shift_down(mantissa.floor(bits - 1).at(0), headroom.unsigned(places)).named("shifted")
    overflow = headroom.negative & ~zero
    is_inside = headroom.at(places).floor(0).equals(0) & ~zero
    magnitude = mux(is_inside, shifted, mux(overflow, number.highest, 0)).at(number.frac)
    return Power(complement_if(neg & ~zero, magnitude.named("magnitude")), overflow)


@unit
def exp(tables: LogArithmetic, x: LogNumber, number: Format) -> Power:
    """From a sign, a zero flag and a logarithm: the value as a term in {number}, and whether that saturated.

    Combinational. The term is truncated, and in ones' complement where negative.
    """
    return exp_shift(x.neg, x.zero, *exp_parts(tables, x.log, number), number)


@unit
def root(tables: LogArithmetic, ring: Ring, square: Value) -> Logs:
    """From the squared norm on clock 0 of a time unit, the logarithm of the norm on clock {ring.clock[2]}.

    It has {tables.frac} fractional bits. A square root is half a logarithm.
    """
    squared = log(tables, ring, square)
    return Logs(squared, squared._replace(log=squared.log.scaled(-1).floor(tables.frac)))


@unit
def divide(ring: Ring, x: LogNumber, norm: LogNumber) -> LogNumber:
    """From the logarithms of x and the norm on clock {ring.clock[2]}, that of x/norm on clock {ring.clock[3]}.

    No bit is dropped. Dividing by zero gives zero.
    """
    return ring.carry("quotient", LogNumber(x.neg, x.zero | norm.zero, x.log - norm.log), 2)


class LogLanes:
    """An `Arithmetic`. Logs take points 0 to 2, exp and division 2 to 3, and the sum of two logs the rest."""

    REGISTERED = ((), (2,), (2, 3), (1, 2, 3))
    term_point = 3

    def __init__(self, tables: LogArithmetic, stages: int) -> None:
        self.tables, self.ring = tables, Ring(self.REGISTERED[stages - 1])
        self.one = LogNumber(LOW, LOW, ZERO)

    def prepare(self, x: Value) -> LogNumber:
        with scope("log"):
            return log(self.tables, self.ring, x)

    def factor(self, prepared: LogNumber, *, negated: bool) -> tuple[LogNumber, Bit]:
        return self.ring.carry("log", prepared._replace(neg=prepared.neg ^ Bit(negated)), 2), LOW

    def gather(self, square: Value) -> tuple[Value, tuple[()]]:
        return square, ()

    def root(self, square: Value, ahead: tuple[()]) -> tuple[LogNumber, LogNumber]:
        return root(self.tables, self.ring, square)

    def divide(self, prepared: LogNumber, norm: LogNumber) -> tuple[LogNumber, Bit]:
        with scope("quotient"):
            return divide(self.ring, prepared, norm), LOW

    def product(
        self, a: LogNumber, b: LogNumber, wanted: Bit, number: Format, square: tuple[Bit, LogNumber] | None = None
    ) -> tuple[Value, Bit]:
        logarithm = (a.log + b.log).floor(self.tables.exp_table.argument_bits)
        product = register("product", LogNumber(a.neg ^ b.neg, a.zero | b.zero | ~wanted, logarithm))
        product = self.ring.carry("product", product, 0, 2)
        if square:
            squaring, x = square
            squared = LogNumber(LOW, x.zero, x.log.scaled(1).floor(logarithm.frac))
            product = mux(self.ring.carry("squaring", squaring, 0, 2), squared, product)
        with scope("exp"):
            term, overflow = exp(self.tables, product, number)
        return self.ring.carry("term", (term.named("term"), overflow), 2)

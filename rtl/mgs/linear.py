"""The array's arithmetic with multipliers and a reciprocal square root, for FPGAs with DSP blocks."""

from typing import NamedTuple

from qrhdl.models.formats import Format
from qrhdl.models.mgs.linear import LinearArithmetic
from qrhdl.models.root import RootUnit
from qrhdl.rtl.compiler.net import ZERO, Bit, Value, half_lsb, mux, register, saturate, scope, total, unit
from qrhdl.rtl.lib.arithmetic import Normal, inverse_root, normalise, split_product
from qrhdl.rtl.mgs.ring import Ring


class Reciprocal(NamedTuple):
    """1/norm = inverse * 2**(bias - exponent). The exponent is ready at point 0, the inverse at point 1."""

    exponent: Value
    bias: int
    inverse: Value


class Quotient(NamedTuple):
    quotient: Value
    overflow: Bit


def _multiply(ring: Ring, name: str, a: Value, b: Value, offset: Value, point: int) -> Value:
    """offset + a·b, just after `point`. With two stages or fewer, there is no slack after it to use."""
    if len(ring.registered) < 2:
        return ring.carry(name, a * b + offset, point - 1, point)
    return total(ring.carry(name, split_product(a, b, offset), point - 1, point))


@unit
def normaliser(root_unit: RootUnit, square: Value) -> Normal:
    """The squared norm, in LSB, as mantissa * 4^exponent with the mantissa in [1/4, 1). Combinational.

    The mantissa has {root_unit.mantissa_bits} bits. Zero gives exponent 0.
    """
    return normalise(root_unit, square)


@unit
def root(root_unit: RootUnit, ring: Ring, normal: Normal) -> Value:
    """From the normalised squared norm on clock 0 of a time unit, 1/sqrt(mantissa) on clock {ring.clock[1]}.

    It has {root_unit.frac} fractional bits, and is 0 for a norm of 0.
    """
    inverse = mux(normal.exponent.equals(0), 0, inverse_root(root_unit, normal).inverse).named("inverse")
    return ring.carry("inverse", inverse, 0, 1)


@unit
def divide(operand: Format, ring: Ring, x: Value, norm: Reciprocal) -> Quotient:
    """x/norm in {operand}, and whether it saturated, on clock {ring.clock[3]} of a time unit.

    x and the norm's exponent come on clock 0, and shift; the inverse of its mantissa comes on clock {ring.clock[1]}.
    """
    largest = x.scaled(norm.bias).floor(operand.frac)
    scaled, early = ring.carry("scaled", saturate(largest >> norm.exponent, operand), 0, 1)
    product = _multiply(ring, "unrounded", scaled, norm.inverse, half_lsb(operand.frac), 2)
    early = ring.carry("early", early, 1, 2)
    quotient, late = saturate(product, operand)
    return Quotient(*ring.carry("quotient", (quotient.named("quotient"), early | late), 2))


class LinearLanes:
    """An `Arithmetic`. The norm's time unit multiplies, sums and normalises; the next finds the root and divides."""

    REGISTERED = ((), (1,), (1, 2), (1, 2, 3))
    term_point = 1

    def __init__(self, arithmetic: LinearArithmetic, stages: int) -> None:
        self.operand = arithmetic.operand
        self.root_unit = arithmetic.root
        self.ring = Ring(self.REGISTERED[stages - 1])
        self.one = Value.constant(1 << self.operand.frac, self.operand.frac)

    def prepare(self, x: Value) -> Value:
        return x

    def factor(self, prepared: Value, *, negated: bool) -> tuple[Value, Bit]:
        return self.ring.carry("factor", saturate(-prepared if negated else prepared, self.operand))

    def gather(self, square: Value) -> tuple[Value, Normal]:
        square = self.ring.carry("sum", square, 1, 2)
        return self.ring.carry("gathered", (square, normaliser(self.root_unit, square)), 2)

    def root(self, square: Value, ahead: Normal) -> tuple[Value, Reciprocal]:
        return square, Reciprocal(ahead.exponent, square.frac // 2, root(self.root_unit, self.ring, ahead))

    def divide(self, prepared: Value, norm: Reciprocal) -> tuple[Value, Bit]:
        with scope("divide"):
            return divide(self.operand, self.ring, prepared, norm)

    def product(
        self, a: Value, b: Value, wanted: Bit, number: Format, square: tuple[Bit, Value] | None = None
    ) -> tuple[Value, Bit]:
        a = register("left", mux(wanted, a, 0))
        b = register("right", mux(wanted, b, 0))
        if square:
            squaring, x = square
            a, b = mux(squaring, (x, x), (a, b))
        term, overflow = saturate(_multiply(self.ring, "product", a, b, ZERO, 1), number)
        return term.named("term"), overflow

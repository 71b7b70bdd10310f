"""The array's arithmetic with multipliers and a reciprocal square root, for FPGAs with DSP blocks."""

from typing import NamedTuple

from qrhdl.models.formats import Format
from qrhdl.models.mgs.linear import LinearArithmetic
from qrhdl.models.root import RootUnit
from qrhdl.rtl.compiler.net import ZERO, Bit, Value, half_lsb, mux, register, saturate, scope, total, unit
from qrhdl.rtl.lib.arithmetic import Normal, inverse_root, normalise, split_product
from qrhdl.rtl.mgs.ring import Ring, ring_of

# By the number of stages: the points that hold registers.
REGISTERED_POINTS = {1: (), 2: (1,), 3: (1, 2), 4: (1, 2, 3)}


class Reciprocal(NamedTuple):
    """1/norm = inverse * 2**(bias - exponent). The exponent is ready at point 0, the inverse at point 1.

    The exponent is that of the raw square's root, and the constant `bias` puts the binary point back.
    """

    exponent: Value
    bias: int
    inverse: Value


class Quotient(NamedTuple):
    """What `divide` gives: x/norm, and whether it saturated."""

    quotient: Value
    overflow: Bit


def _multiply(ring: Ring, name: str, a: Value, b: Value, offset: Value, point: int) -> Value:
    """From a and b at the point before `point`, gives offset + a·b at `point`."""
    # With two stages or fewer, there is no slack after the register for the adder of a split product.
    if len(ring.registered) < 2:
        return ring.carry(name, a * b + offset, point - 1, point)
    parts = ring.carry(name, split_product(a, b, offset), point - 1, point)
    return total(parts)


@unit
def normaliser(root_unit: RootUnit, square: Value) -> Normal:
    """Splits the squared norm, counted in LSB, into mantissa * 4^exponent, so that its root needs only a small table.

    Combinational. The mantissa is in [1/4, 1), with {root_unit.mantissa_bits} bits. Zero gives exponent 0.
    """
    return normalise(root_unit, square)


@unit
def root(root_unit: RootUnit, ring: Ring, normal: Normal) -> Value:
    """Gives 1/sqrt(mantissa) of the normalised squared norm, or 0 for a norm of 0.

    The input comes on clock 0 of a time unit, and `inverse` leaves on clock {ring.clock[1]}.
    """
    is_zero = normal.exponent.equals(0)
    inverse = inverse_root(root_unit, normal).inverse
    inverse = mux(is_zero, 0, inverse).named("inverse")
    return ring.carry("inverse", inverse, 0, 1)


@unit
def divide(operand: Format, ring: Ring, x: Value, norm: Reciprocal) -> Quotient:
    """Gives x/norm in {operand}: x is shifted by the norm's exponent, then multiplied by its mantissa's inverse.

    x and `norm_exponent` come on clock 0 of a time unit, and `norm_inverse` on clock {ring.clock[1]}. The quotient
    leaves on clock {ring.clock[3]}, with `overflow` if the shift or the product saturated.
    """
    # Shifting first keeps the multiplier as narrow as the operand. The inverse is at least 1, so whatever saturates
    # here would saturate after it too.
    unshifted = x.scaled(norm.bias).floor(operand.frac)
    scaled, shift_saturated = saturate(unshifted >> norm.exponent, operand)
    scaled = ring.carry("scaled", scaled.named("scaled"), 0, 1)
    shift_saturated = ring.carry("shift_saturated", shift_saturated.named("shift_saturated"), 0, 2)

    # Half an LSB makes the truncation in `saturate` round.
    product = _multiply(ring, "unrounded", scaled, norm.inverse, half_lsb(operand.frac), point=2)

    quotient, product_saturated = saturate(product.named("unrounded"), operand)
    overflow = shift_saturated | product_saturated
    quotient = ring.carry("quotient", quotient.named("quotient"), 2)
    return Quotient(quotient, ring.carry("overflow", overflow, 2))


class LinearLanes:
    """The `Arithmetic` whose factors are plain words in the format `operand`. What lies before each point:

    point   making a quotient             making a product or the squared norm
    1       the root, and x's shift       the multiplier
    2       the multiplier                the sum of the squares
    3       rounding and saturation       the normaliser
    """

    term_point = 1

    def __init__(self, arithmetic: LinearArithmetic, stages: int) -> None:
        self.operand = arithmetic.operand
        self.root_unit = arithmetic.root
        self.ring = ring_of(stages, REGISTERED_POINTS)
        self.one = Value.constant(1 << self.operand.frac, self.operand.frac)

    def prepare(self, x: Value) -> Value:
        """Gives x as it is: a multiplier needs no conversion."""
        return x

    def factor(self, prepared: Value, *, negated: bool) -> tuple[Value, Bit]:
        """From a value at point 0, gives it or its negative, saturated to the operand, at point 3."""
        x = -prepared if negated else prepared
        factor, saturated = saturate(x, self.operand)
        return self.ring.carry("factor", factor), self.ring.carry("factor_saturated", saturated)

    def normalise(self, square: Value) -> tuple[Value, Normal]:
        """From the squared norm at point 1, gives it and its mantissa and exponent at point 3."""
        square = self.ring.carry("square_sum", square, 1, 2)
        normal = normaliser(self.root_unit, square)
        return self.ring.carry("square_sum", square, 2), self.ring.carry("new_normal", normal, 2)

    def root(self, square: Value, normalised: Normal) -> tuple[Value, Reciprocal]:
        """From those at point 0, gives the square as it is, and 1/norm."""
        inverse = root(self.root_unit, self.ring, normalised)
        return square, Reciprocal(normalised.exponent, bias=square.frac // 2, inverse=inverse)

    def divide(self, prepared: Value, norm: Reciprocal) -> tuple[Value, Bit]:
        """From a value at point 0, gives it over the norm at point 3."""
        with scope("divide"):
            return divide(self.operand, self.ring, prepared, norm)

    def product(
        self, a: Value, b: Value, wanted: Bit, number: Format, square: tuple[Bit, Value] | None = None
    ) -> tuple[Value, Bit]:
        """Stores both factors at the end of a time unit, and gives their product at point 1 of the next."""
        a = register("factor_a", mux(wanted, a, 0))
        b = register("factor_b", mux(wanted, b, 0))
        if square is not None:
            squaring, x = square
            a = mux(squaring, x, a)
            b = mux(squaring, x, b)

        product = _multiply(self.ring, "product", a, b, ZERO, point=1)
        term, overflow = saturate(product.named("product"), number)
        return term.named("term"), overflow

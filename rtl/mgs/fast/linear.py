"""The fast array's arithmetic with multipliers: one in a real lane, and three in a complex one."""

from typing import NamedTuple

from qrhdl.models.mgs.fast.arithmetic import SQUARE_FRAC, FastLinear
from qrhdl.models.reciprocal import ReciprocalUnit
from qrhdl.rtl.compiler.net import LOW, Bit, Value, any_of, half_lsb, mux, named, saturate, scope, unit
from qrhdl.rtl.compiler.net.complex import Complex
from qrhdl.rtl.lib.arithmetic import inverse_of_mantissa, leading_bits, shift_down
from qrhdl.rtl.mgs.fast.factors import LAST_POINT, Factors, Sources
from qrhdl.rtl.mgs.ring import Ring, ring_of

# By the number of stages: the points that hold registers. Point 2 never does, so what is at point 1 is at point 2.
REGISTERED_POINTS = {1: (), 2: (3,), 3: (1, 3), 4: (1, 3, 5)}


class Divisor(NamedTuple):
    """1/(v·v) = inverse * 2**(SQUARE_FRAC + 1 - length). The length is ready at point 0, the inverse at point 1."""

    length: Value
    inverse: Value


class ColumnFactors(NamedTuple):
    """One column's share of `Factors`: its offer, its quotient, and whether either saturated."""

    offered: Complex
    quotient: Complex
    overflow: Bit


@unit
def reciprocal(model: ReciprocalUnit, ring: Ring, square: Value, waiting: Bit) -> Divisor:
    """Gives 1/(v.v) = inverse * 2^({SQUARE_FRAC} + 1 - length), where v is the scaled pivot and `square` is v.v.

    `square` comes on clock 0 of a time unit, `length` leaves at once, and `inverse` on clock {ring.clock[1]}. v.v is
    zero or at least 2^-{SQUARE_FRAC}. The inverse is below 1, and is zero for zero and while `waiting`.
    """
    length, mantissa = leading_bits(square, SQUARE_FRAC, model.frac)
    inverse = inverse_of_mantissa(model, mantissa)
    inverse = mux(length.equals(0) | waiting, 0, inverse)
    return Divisor(length, ring.carry("inverse", inverse, 0, 1))


@unit
def scale(model: FastLinear, w: Complex, length: Value) -> Complex:
    """Scales an element w of the pivot to v = w * 2^-e, truncated to {model.pivot_format}. Combinational.

    `length` is the bit length of the column's largest part, and e is such that this part becomes 1/2 to 1.
    """
    number = model.pivot_format

    def scale_part(part: Value) -> Value:
        shifted = shift_down(part << number.frac, length)
        return shifted.narrowed(number.word).at(number.frac)

    return w.each(scale_part)


def _offer(model: FastLinear, z: Complex, length: Value) -> tuple[Complex, Bit]:
    """z·2**-e as a dividend, where e = length - work.frac, and whether it saturated."""
    unshifted = z.each(lambda part: part.scaled(model.work.frac).floor(model.dividend.frac))
    shifted = unshifted.each(lambda part: shift_down(part, length))
    return shifted.saturate(model.dividend)


@unit
def divide(
    model: FastLinear, ring: Ring, head: Complex, finished: Bit, length: Value, square: Divisor
) -> ColumnFactors:
    """Gives the quotient -x/(v.v) in {model.quotient}, which one column's lanes multiply by v in an update.

    x is the inner product in `head`. For a `finished` column, `head` is an element of Z, and x is that times 2^-e,
    which also leaves as `offered`. `length` gives e, as in `scale`, and `square` is 1/(v.v), from `reciprocal`.

    `square_inverse` comes on clock {ring.clock[1]} of a time unit, when the results leave. The other inputs come on
    clock 0. `overflow` says that x saturated.
    """
    # An element of Z is a lane's sum, so it fits `work`.
    z = head.each(lambda part: part.floor(model.work.frac).narrowed(model.work.word))
    offered, offer_saturated = _offer(model, z, length)
    offered = named("scaled_z", offered)
    x = named("x", mux(finished, offered, head))

    # Divide by the power of two in v·v first, which keeps the multiplier narrow.
    shifted = x.each(lambda part: shift_down(part << (SQUARE_FRAC + 1), square.length))
    dividend, dividend_saturated = shifted.saturate(model.dividend)
    overflow = (offer_saturated.named("offer_saturated") & finished) | dividend_saturated.named("dividend_saturated")
    offered = ring.carry("offered", offered, 0, 1)
    dividend = ring.carry("dividend", named("dividend", dividend), 0, 1)
    overflow = ring.carry("overflow", overflow, 0, 1)

    # Subtracting from half an LSB both negates and rounds. The inverse is below 1, so the quotient fits.
    frac = model.quotient.frac
    quotient = dividend.each(lambda part: (half_lsb(frac) - part * square.inverse).floor(frac))
    return ColumnFactors(offered, quotient, overflow)


@unit
def diagonal(model: FastLinear, ring: Ring, length: Value, square: Divisor) -> ColumnFactors:
    """Does the work of `divide` for Z's diagonal, which is held as -1, by shifts alone.

    `offered` is -2^-e, and `quotient` is 2^-e/(v.v) in {model.quotient}. Both lengths come on clock 0 of a time unit.
    `square_inverse` comes on clock {ring.clock[1]}, when the results leave. `overflow` says that either saturated.
    """
    offered, offer_saturated = _offer(model, Complex(Value.constant(-1)), length)
    places = (length + square.length).named("places")
    offered = ring.carry("offered", offered, 0, 1)
    offer_saturated = ring.carry("offer_saturated", offer_saturated, 0, 1)
    places = ring.carry("places", places, 0, 1)

    # 2**-e/(v·v) = inverse * 2**(work.frac + SQUARE_FRAC + 1 - places). One bit more is kept, to round with.
    frac = model.quotient.frac
    unshifted = square.inverse.scaled(model.work.frac + SQUARE_FRAC + 1).floor(frac + 1)
    rounded = shift_down(unshifted, places).rounded(frac).named("rounded")
    quotient, quotient_saturated = saturate(rounded, model.quotient)
    return ColumnFactors(offered, Complex(quotient), offer_saturated | quotient_saturated)


class LinearLanes:
    """The fast `Arithmetic` whose factors are plain words."""

    is_exact = True

    def __init__(self, model: FastLinear, stages: int) -> None:
        self.model = model
        self.ring = ring_of(stages, REGISTERED_POINTS, LAST_POINT)

    def factors(self, sources: Sources) -> Factors[Complex]:
        """From the registers at point 0, gives every factor at point 2."""
        v = self._scaled_pivot(sources)
        w = self.ring.carry("w", sources.w, 0, 1)
        elements = []
        for v_element, row in zip(v, w, strict=True):
            enlarged = v_element.each(lambda part: part.scaled(self.model.work.whole - 1))
            elements.append([enlarged, *row[1:]])

        columns = self._divide_columns(sources)
        return Factors(
            v,
            elements,
            offered=[column.offered for column in columns],
            quotients=[column.quotient for column in columns],
            overflow=any_of(column.overflow for column in columns),
        )

    def _scaled_pivot(self, sources: Sources) -> list[Complex]:
        v = []
        for i, row in enumerate(sources.w):
            with scope(f"v{i}"):
                v.append(scale(self.model, row[0], sources.length))
        return self.ring.carry("v", v, 0, 1)

    def _divide_columns(self, sources: Sources) -> list[ColumnFactors]:
        """All columns share one reciprocal. The last is the pivot's own, whose element of Z is the diagonal."""
        model = self.model
        ring = self.ring
        square = reciprocal(model.unit, ring, sources.square, sources.waiting)
        columns = []
        for j, head in enumerate(sources.head):
            with scope(f"divide{j}"):
                columns.append(divide(model, ring, head, sources.finished[j], sources.held_length, square))
        columns.append(diagonal(model, ring, sources.held_length, square))
        return columns

    def conjugate(self, x: Complex) -> Complex:
        """Negates the imaginary part, which grows by a bit."""
        return Complex(x.re, -x.im)

    def product(self, a: Complex, b: Complex) -> tuple[Complex, Bit]:
        """From factors at point 2, gives a·b at the last point. It keeps every integer bit, so it never saturates."""
        if self.model.parts == 1:
            product = Complex(self._multiply("product", a.re, b.re))
        else:
            product = self._complex_product(a, b)
        term = product.each(lambda part: part.floor(self.model.dividend.frac))
        return self.ring.carry("term", term, 3), LOW

    def _complex_product(self, a: Complex, b: Complex) -> Complex:
        """Three multipliers do the work of four, as both parts share one product. The pre-adders are before point 3."""
        common = self._multiply("common", a.re, b.re + b.im)
        for_re = self._multiply("for_re", a.re + a.im, b.im)
        for_im = self._multiply("for_im", a.re - a.im, b.re)
        return named("product", Complex(common - for_re, common - for_im))

    def _multiply(self, name: str, a: Value, b: Value) -> Value:
        """From two real factors at point 2, their product at point 3."""
        a = self.ring.carry(f"{name}_a", a, 2, 3)
        b = self.ring.carry(f"{name}_b", b, 2, 3)
        return (a * b).named(name)

"""The fast array's arithmetic with multipliers: one in a real lane, and three in a complex one."""

from typing import NamedTuple

from qrhdl.models.mgs.fast.arithmetic import SQUARE_FRAC, FastLinear
from qrhdl.models.reciprocal import ReciprocalUnit
from qrhdl.rtl.compiler.net import LOW, Bit, Value, any_of, half_lsb, mux, saturate, scope, unit
from qrhdl.rtl.compiler.net.complex import Complex
from qrhdl.rtl.lib.arithmetic import interpolate, leading_bits, read_table, shift_down
from qrhdl.rtl.mgs.fast.factors import LAST_POINT, Factors, Sources
from qrhdl.rtl.mgs.ring import Ring


class Divisor(NamedTuple):
    """1/(v·v) = inverse * 2**(SQUARE_FRAC + 1 - length). The length is ready at point 0, the inverse at point 1."""

    length: Value
    inverse: Value


class Column(NamedTuple):
    offered: Complex
    quotient: Complex
    overflow: Bit


@unit
def reciprocal(table: ReciprocalUnit, ring: Ring, square: Value, waiting: Bit) -> Divisor:
    """From v.v on clock 0 of a time unit: at once its bit length, and 1/mantissa on clock {ring.clock[1]}.

    v.v is zero or at least 2^-{SQUARE_FRAC}, where its length is 1. The inverse lies below 1, and is zero for zero and
    while `waiting`.
    """
    frac = table.frac
    length, mantissa = leading_bits(square, SQUARE_FRAC, frac)
    segment = read_table(table.table, mantissa.bits(frac, frac - table.table.argument_bits))
    inverse = (1 + interpolate(table.table, segment)).scaled(-1)
    if table.refine:
        shortfall = (1 - (1 + mantissa.at(frac)) * inverse).floor(frac + 1).narrowed(table.shortfall_bits)
        # Newton's step errs low, so it stays below 1.
        inverse = (inverse + inverse * shortfall).floor(frac + 1).unsigned(frac + 1).at(frac + 1)
    return Divisor(length, ring.carry("inverse", mux(length.equals(0) | waiting, 0, inverse), 0, 1))


@unit
def scale(model: FastLinear, w: Complex, length: Value) -> Complex:
    """v = w 2^-e in {model.pivot_format}, truncated, from an element of the pivot and its column's bit length.

    Combinational. No part of the column is longer than that, so v fits.
    """
    number = model.pivot_format
    return w.each(lambda part: shift_down(part << number.frac, length).narrowed(number.word).at(number.frac))


def _offer(model: FastLinear, z: Complex, length: Value) -> tuple[Complex, Bit]:
    largest = z.each(lambda part: part.scaled(model.work.frac).floor(model.dividend.frac))
    return largest.each(lambda part: shift_down(part, length)).saturate(model.dividend)


@unit
def divide(model: FastLinear, ring: Ring, head: Complex, finished: Bit, length: Value, square: Divisor) -> Column:
    """A column's factor for an update, -x/(v.v) in {model.quotient}, on clock {ring.clock[1]} of a time unit.

    `head`, `finished` and both lengths come on clock 0. x is the inner product in `head`; for a `finished` column it is
    the element of Z there times 2^-e, which also leaves as `offered`. `overflow` says that x saturated.
    """
    # An element of Z is a lane's sum, so it fits `work`.
    offered, early = _offer(
        model, head.each(lambda part: part.floor(model.work.frac).narrowed(model.work.word)), length
    )
    x = mux(finished, offered, head).each(lambda part: shift_down(part << SQUARE_FRAC + 1, square.length))
    x, late = x.saturate(model.dividend)
    offered, x, overflow = ring.carry("dividend", (offered, x, (early & finished) | late), 0, 1)
    frac = model.quotient.frac
    return Column(offered, x.each(lambda part: (half_lsb(frac) - part * square.inverse).floor(frac)), overflow)


@unit
def diagonal(model: FastLinear, ring: Ring, length: Value, square: Divisor) -> Column:
    """What `divide` gives for Z's diagonal, -1, by shifts alone: -2^-e, and 2^-e/(v.v) in {model.quotient}.

    Both lengths come on clock 0 of a time unit, and the results leave on clock {ring.clock[1]}.
    """
    offered, early = _offer(model, Complex(Value.constant(-1)), length)
    offered, early, places = ring.carry("power", (offered, early, length + square.length), 0, 1)
    frac = model.quotient.frac
    largest = square.inverse.scaled(model.work.frac + SQUARE_FRAC + 1).floor(frac + 1)
    quotient, late = saturate(shift_down(largest, places).rounded(frac), model.quotient)
    return Column(offered, Complex(quotient), early | late)


class LinearLanes:
    """An `Arithmetic`. It has no register at point 2, so the factors are ready after point 1."""

    REGISTERED = ((), (3,), (1, 3), (1, 3, 5))

    def __init__(self, model: FastLinear, stages: int) -> None:
        self.model, self.ring = model, Ring(self.REGISTERED[stages - 1], LAST_POINT)

    def factors(self, sources: Sources) -> Factors[Complex]:
        model = self.model
        ring = self.ring
        v = []
        columns = []
        for i, row in enumerate(sources.w):
            with scope(f"v{i}"):
                v.append(scale(model, row[0], sources.length))
        v = ring.carry("v", v, 0, 1)
        filled = [x.each(lambda part: part.scaled(model.work.whole - 1)) for x in v]
        elements = [[x, *row[1:]] for x, row in zip(filled, ring.carry("w", sources.w, 0, 1), strict=True)]

        square = reciprocal(model.unit, ring, sources.square, sources.waiting)
        for j, (head, finished) in enumerate(zip(sources.head, sources.finished, strict=False)):
            with scope(f"divide{j}"):
                columns.append(divide(model, ring, head, finished, sources.held_length, square))
        columns.append(diagonal(model, ring, sources.held_length, square))
        offered, quotients, overflows = map(list, zip(*columns, strict=True))
        return Factors(v, elements, offered, quotients, any_of(overflows))

    def conjugate(self, x: Complex) -> Complex:
        return Complex(x.re, -x.im)

    def product(self, a: Complex, b: Complex) -> tuple[Complex, Bit]:
        if self.model.parts == 1:
            left, right = self.ring.carry("factor", (a.re, b.re), 2, 3)
            product = Complex(left * right)
        else:
            pairs = [(a.re, b.re + b.im), (a.re + a.im, b.im), (a.re - a.im, b.re)]
            shared, for_re, for_im = (left * right for left, right in self.ring.carry("factor", pairs, 2, 3))
            product = Complex(shared - for_re, shared - for_im)
        return self.ring.carry("term", product.each(lambda part: part.floor(self.model.dividend.frac)), 3), LOW

"""The formulas of one Gram-Schmidt step, on the fast inverter's arithmetic. `array` joins them.

None has a register: `stages` places those. `models.mmse.pseudo_inverse` has the same steps.
"""

from typing import NamedTuple

from qrhdl.models.mmse.parameters import MmseParameters
from qrhdl.rtl.compiler.net import ZERO, Bit, Value, bit_length, maximum, mux, saturate, total
from qrhdl.rtl.compiler.net.complex import Complex
from qrhdl.rtl.lib.estimate import peak
from qrhdl.rtl.mgs.fast import linear
from qrhdl.rtl.mgs.fast.linear import Divisor, LinearLanes
from qrhdl.rtl.mgs.lane import accumulate


def combinational_lanes(core: MmseParameters) -> LinearLanes:
    """Gives the inverter's arithmetic with one stage, which has no registers."""
    return LinearLanes(core.arithmetic, stages=1)


class Pivot(NamedTuple):
    """A pivot column, and the `leftover` of the dead pivots before it."""

    w: list[Complex]
    leftover: Value


class Size(NamedTuple):
    """What `measure` finds."""

    length: Value
    # The length that scales an element of Z.
    offer_length: Value
    is_live: Bit
    leftover: Value


def measure(core: MmseParameters, pivot: Pivot) -> Size:
    """Gives the bit length of a pivot column's largest part. The pivot is live from {core.least_live_length} bits."""
    upper_peak = peak(pivot.w[: core.m])
    length = bit_length(upper_peak | peak(pivot.w[core.m :])).named("length")
    is_live = (length >= core.least_live_length).named("is_live")
    # This is negative only for a dead pivot, whose offers are multiplied by zero.
    offer_length = (length - core.lift).bits((length.high - core.lift).bit_length())
    # A dead pivot is not taken out of the later columns.
    dead_bits = core.least_live_length - 1
    at_least = Value.constant(1 << (core.least_leftover - 1))
    upper_length = bit_length(upper_peak.bits(dead_bits) | at_least).named("upper_length")
    leftover = mux(is_live, pivot.leftover, maximum(upper_length, pivot.leftover))
    return Size(length, offer_length, is_live, leftover)


class PivotElement(NamedTuple):
    """An element of the pivot column, with that column's bit length."""

    w: Complex
    length: Value


class Scaled(NamedTuple):
    """An element of the scaled pivot, and its term of v·v."""

    v: Complex
    square: Value


def scale_pivot(core: MmseParameters, element: PivotElement) -> Scaled:
    """Scales an element of the pivot to v, rounded to {core.coefficient}, and gives |v|^2 too."""
    truncated = linear.scale(core.arithmetic, element.w, element.length)
    v, _ = truncated.each(lambda part: part.rounded(core.coefficient.frac)).saturate(core.coefficient)
    return Scaled(v, v.energy().floor(core.work.word - 1))


class Pair(NamedTuple):
    """An element of the scaled pivot, and the one in the same row of a later column."""

    v: Complex
    w: Complex


def project(core: MmseParameters, pair: Pair) -> Complex:
    """Gives conj(v)*w, truncated: one term of a later column's inner product with the pivot."""
    lanes = combinational_lanes(core)
    term, _ = lanes.product(lanes.conjugate(pair.v), pair.w)
    # Each part of v is at most 1, and so adds one bit at most.
    return term.narrowed(core.work.word + 2)


class Squares(NamedTuple):
    """The terms of v·v."""

    terms: list[Value]
    is_live: Bit


def invert_square(core: MmseParameters, squares: Squares) -> Divisor:
    """Adds up v.v, and gives its reciprocal as a mantissa and a length. That is zero for a dead pivot."""
    square = total(squares.terms).named("square")
    return linear.reciprocal(core.arithmetic.unit, combinational_lanes(core).ring, square, ~squares.is_live)


class Head(NamedTuple):
    """What one column's quotient is made from: its inner product's terms or, if it is finished, its element of Z."""

    terms: list[Complex]
    z: Complex
    is_finished: Bit
    offer_length: Value
    is_live: Bit
    divisor: Divisor


class Factors(NamedTuple):
    """What `divide_column` gives. `offered` is zero unless the column is finished, and `is_lost` is for one that is."""

    quotient: Complex
    offered: Complex
    is_lost: Bit


def divide_column(core: MmseParameters, head: Head) -> Factors:
    """Gives the quotient that a column's elements gain v times. It is -x/(v.v), as in the fast inverter.

    x is the column's inner product with v or, for a finished column, its element of Z times 2^-e, which is `offered`.
    """
    inner = Complex(total([term.re for term in head.terms]), total([term.im for term in head.terms]))
    x = mux(head.is_finished, head.z, inner)
    ring = combinational_lanes(core).ring
    factors = linear.divide(core.arithmetic, ring, x, head.is_finished, head.offer_length, head.divisor)

    # A dead pivot's stream cannot be told from those that it has an element of Z for.
    z = head.z.each(lambda part: part.floor(core.work.frac))
    leaks = ~peak([z]).at(core.leak_length - 1).floor(0).equals(0)
    is_lost = mux(head.is_live, factors.overflow, leaks)
    offered = factors.offered.each(lambda part: mux(head.is_finished, part.floor(core.work.frac), ZERO))
    return Factors(factors.quotient, offered, is_lost)


class Update(NamedTuple):
    """An element, and the two factors of what it gains."""

    base: Complex
    a: Complex
    b: Complex


class Updated(NamedTuple):
    """An element after its update, and whether that saturated."""

    sum: Complex
    overflow: Bit


def update_element(core: MmseParameters, update: Update) -> Updated:
    """Gives base + a*b, rounded to {core.work}. a is an element of v, and b is the quotient of base's column."""
    term, _ = combinational_lanes(core).product(update.a, update.b)
    re, re_saturated = accumulate(core, update.base.re, term.re, name="sum_re")
    im, im_saturated = accumulate(core, update.base.im, term.im, name="sum_im")
    return Updated(Complex(re, im), re_saturated | im_saturated)


def update_z(core: MmseParameters, update: Update) -> Updated:
    """Gives base + conj(a)*b for an element of Z. a is its column's quotient, and b is its row's offer."""
    projection = update.a.each(lambda part: part.at(core.column.frac))
    return update_element(core, update._replace(a=combinational_lanes(core).conjugate(projection)))


class Weight(NamedTuple):
    """A row's squared norm so far, and the factors of its column in this step."""

    energy: Value
    offered: Complex
    quotient: Complex


class Weighed(NamedTuple):
    """A row's squared norm after a step, and whether it saturated."""

    energy: Value
    overflow: Bit


def weigh(core: MmseParameters, weight: Weight) -> Weighed:
    """Adds |offered|^2/(v.v) to the squared norm of a row of the pseudo-inverse."""
    # The quotient is -offered/(v·v), so this product is never positive.
    product = weight.offered.conjugate_times(weight.quotient).re
    added = (-product).floor(core.energy.frac)
    energy, overflow = saturate(weight.energy + added, core.energy)
    return Weighed(energy.unsigned(core.energy.word - 1).at(core.energy.frac), overflow)

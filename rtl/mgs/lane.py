"""The cell of one element: a product, then a saturating adder. It is the same in either arithmetic."""

from typing import NamedTuple

from qrhdl.models.mgs.parameters import MgsParameters
from qrhdl.rtl.compiler.net import HIGH, ZERO, Bit, Value, mux, saturate, unit
from qrhdl.rtl.mgs.arithmetic import Arithmetic, Divisor, Factor, Normalised


class Watch(NamedTuple):
    """Whether a saturation of the term, and of the sum, counts as an overflow in this time unit."""

    term: Bit
    sum: Bit

    def overflow(self, term_saturated: Bit, sum_saturated: Bit) -> Bit:
        """Says whether either saturation counts."""
        return (term_saturated & self.term) | (sum_saturated & self.sum)


class Lane(NamedTuple):
    """What a lane gives: its product, that plus its base, and an overflow. Only column 0 has a `square`."""

    term: Value
    sum: Value
    overflow: Bit
    square: Value = ZERO


def accumulate(core: MgsParameters, base: Value, term: Value, half_up: Bit = HIGH) -> tuple[Value, Bit]:
    """Gives base + term in `core.work`, and whether it saturated. Combinational.

    The term has one fractional bit more than the result. A half is rounded up if `half_up`, and otherwise down.
    """
    base = base.floor(core.work.frac)
    # Complementing twice pads the base with a one, half an LSB, so that truncating the sum rounds.
    complement = (~base).floor(term.frac)
    padded = mux(half_up, ~complement, base)
    total, overflow = saturate(padded + term, core.work)
    return total.named("sum"), overflow


@unit
def lane(
    core: MgsParameters,
    arithmetic: Arithmetic[Factor, Normalised, Divisor],
    a: Factor,
    b: Factor,
    wanted: Bit,
    base: Value,
    watch: Watch,
) -> Lane:
    """term = a b in {core.term}, or zero if not `wanted`; and sum = base + term, rounded to {core.work}.

    a, b and `wanted` come on the last clock of a time unit. `base` and `watch` come {core.stages} clock(s) later, on
    the last clock of the next, and the results leave on that clock. `overflow` says that a watched one saturated.
    """
    product = arithmetic.product(a, b, wanted, core.term)
    term, term_saturated = arithmetic.ring.carry("term", product, arithmetic.term_point)
    total, sum_saturated = accumulate(core, base, term)
    return Lane(term, total, watch.overflow(term_saturated, sum_saturated))


@unit
def pivot_lane(
    core: MgsParameters,
    arithmetic: Arithmetic[Factor, Normalised, Divisor],
    a: Factor,
    b: Factor,
    wanted: Bit,
    base: Value,
    watch: Watch,
    squaring: Bit,
    x: Factor,
    busy: Bit,
) -> Lane:
    """A lane of column 0: term = a b in {core.term} and sum = base + term in {core.work}, or square = x x for the norm.

    a, b and `wanted` come on the last clock of a time unit; `base`, `watch` and `busy` come, and the term and the sum
    leave, {core.stages} clock(s) later. With `squaring` on clock 0 of a time unit, x's square leaves within that
    unit, in {core.square}. A product beyond that format is an overflow whenever `busy`.
    """
    # One multiplier serves both uses, so it works in the wider format, the square's.
    wide, wide_saturated = arithmetic.product(a, b, wanted, core.square, square=(squaring, x))
    # A square is never negative.
    square = wide.unsigned(core.square.word - 1).at(wide.frac)

    term, term_saturated = saturate(wide, core.term)
    product = (term.named("narrowed"), wide_saturated, term_saturated.named("clamped"))
    term, wide_saturated, term_saturated = arithmetic.ring.carry("term", product, arithmetic.term_point)

    total, sum_saturated = accumulate(core, base, term)
    overflow = (wide_saturated & busy) | watch.overflow(term_saturated, sum_saturated)
    return Lane(term, total, overflow, square)

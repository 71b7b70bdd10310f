"""The cell of one element: a product, then a saturating adder. It is the same in either arithmetic."""

from typing import NamedTuple, Protocol

from qrhdl.models.formats import Format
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


class Accumulating(Protocol):
    """The formats of a core's sums, and of the terms that it adds to them."""

    @property
    def work(self) -> Format: ...
    @property
    def term(self) -> Format: ...


def accumulate(
    core: Accumulating, base: Value, term: Value, half_up: Bit = HIGH, name: str = "sum"
) -> tuple[Value, Bit]:
    """Gives base + term in `core.work`, as the signal `name`, and whether it saturated. Combinational.

    The term has one fractional bit more than the result. A half is rounded up if `half_up`, and otherwise down.
    """
    base = base.floor(core.work.frac)
    # Complementing twice pads the base with a one, half an LSB, so that truncating the sum rounds.
    complement = (~base).floor(term.frac)
    padded = mux(half_up, ~complement, base)
    total, overflow = saturate(padded + term, core.work)
    return total.named(name), overflow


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
    """Multiplies and adds for one element: term = a*b in {core.term}, and sum = base + term, rounded to {core.work}.

    a, b and `wanted` come on the last clock of a time unit; the term is zero if not `wanted`. `base` and `watch` come
    on the last clock of the next, and the results leave on that clock. `overflow` says that the term saturated while
    `watch_term` was high, or the sum while `watch_sum` was.
    """
    term, term_saturated = arithmetic.product(a, b, wanted, core.term)
    term = arithmetic.ring.carry("term", term, arithmetic.term_point)
    term_saturated = arithmetic.ring.carry("term_saturated", term_saturated, arithmetic.term_point)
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
    pivot: Factor,
    busy: Bit,
) -> Lane:
    """A lane of the pivot column. It gives term = a*b in {core.term}, or squares its element for the norm.

    a, b and `wanted` come on the last clock of a time unit; the term is zero if not `wanted`. It leaves on the last
    clock of the next, when `watch` and `busy` come. If there is a `base`, it comes then too, and sum = base + term.
    With `squaring` on clock 0 of a time unit, square = pivot*pivot leaves within that unit, in {core.square}.

    `overflow` says that a product passed that format while `busy`, or that a result saturated while it was watched.
    """
    # One multiplier serves both uses, so it works in the wider format, the square's.
    wide, wide_saturated = arithmetic.product(a, b, wanted, core.square, square=(squaring, pivot))
    # A square is never negative.
    square = wide.unsigned(core.square.word - 1).at(wide.frac)

    term, term_saturated = saturate(wide, core.term)
    ring = arithmetic.ring
    term = ring.carry("narrowed", term.named("narrowed"), arithmetic.term_point)
    wide_saturated = ring.carry("wide_saturated", wide_saturated, arithmetic.term_point)
    term_saturated = ring.carry("narrowed_saturated", term_saturated.named("narrowed_saturated"), arithmetic.term_point)

    total, sum_saturated = accumulate(core, base, term)
    overflow = (wide_saturated & busy) | watch.overflow(term_saturated, sum_saturated)
    return Lane(term, total, overflow, square)

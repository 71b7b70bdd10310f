"""The fast array's n × n lanes, and what each multiplies and adds to. `array` explains the method.

    lane (i, j)                         factors                        base
    in `update`                         v[i], quotient[j]              w[i][j]
    in `inner`, j unfinished            conj(v[i]), w[i][j]            (only the term is used)
    in `inner`, j finished and i < j    conj(quotient[i]), offered[j]  Z, at j's row and i's column

The last line is Z's update, with the factors of the `update` before. It borrows the lanes that have no inner product.
"""

from typing import NamedTuple

from qrhdl.models.mgs.cores import MgsInverseModel
from qrhdl.rtl.compiler.net import HIGH, ZERO, Bit, any_of, mux, named, scope, unit
from qrhdl.rtl.compiler.net.complex import Complex
from qrhdl.rtl.mgs.arithmetic import Factor
from qrhdl.rtl.mgs.fast.control import Progress
from qrhdl.rtl.mgs.fast.factors import Arithmetic, Factors
from qrhdl.rtl.mgs.lane import Watch, accumulate

SUM_NAMES = ("sum_re", "sum_im")


class Lane(NamedTuple):
    """What a lane gives: its product, that plus its base, and an overflow."""

    term: Complex
    sum: Complex
    overflow: Bit


@unit
def lane(
    core: MgsInverseModel, arithmetic: Arithmetic[Factor], a: Factor, b: Factor, base: Complex, watch: Watch
) -> Lane:
    """Multiplies and adds for one element: term = a*b, and sum = base + term, rounded to {core.work}.

    a and b come on clock {arithmetic.ring.clock[2]} of a time unit. `base` and `watch` come on its last clock,
    {arithmetic.ring.clock[5]}, and the results leave then. The term is truncated to {core.term.frac} fractional bits.
    `overflow` says that a result saturated while its `watch` was high.
    """
    term, term_saturated = arithmetic.product(a, b)

    parts = range(core.parts)
    # A term that errs either way needs its halves rounded either way too, so the base's LSB decides.
    half_up = [base[part].bit(0) if core.fast_arithmetic.is_centred else HIGH for part in parts]
    sums = []
    sums_saturated = []
    for part in parts:
        total, saturated = accumulate(core, base[part], term[part], half_up[part], SUM_NAMES[part])
        sums.append(total)
        sums_saturated.append(saturated)

    # The term is read only in inner products, where each part of v is at most 1. So each adds one bit at most.
    narrow_term = term.narrowed(core.term.word + core.parts)
    overflow = (term_saturated & watch.term) | (any_of(sums_saturated) & watch.sum)
    return Lane(narrow_term, Complex(*sums), overflow)


def pick_factors(
    arithmetic: Arithmetic[Factor], factors: Factors[Factor], progress: Progress
) -> list[list[tuple[Factor, Factor]]]:
    """From the factors and the matrix's progress at point 2, gives each lane's two there, by row and column."""
    ring = arithmetic.ring
    inner = progress.step.inner
    n = len(factors.v)

    # What a whole row shares. v is made in `inner`, and held for `update`.
    conjugate_v = [arithmetic.conjugate(v) for v in factors.v]
    held_v = ring.hold("v", factors.v)
    row_factors = named("row_factor", mux(inner, conjugate_v, held_v))

    # What a whole column shares. The offers and quotients are made in `update`, and held for Z's update in `inner`.
    held_offers = ring.hold("offered", factors.offered)
    held_quotients = ring.hold("quotient", factors.quotients)
    conjugate_quotients = [arithmetic.conjugate(quotient) for quotient in held_quotients]

    # Exact products may take their factors in either order. In this one, no multiplexer mixes two binary points.
    def pick_exact(i: int, j: int) -> tuple[Factor, Factor]:
        a = row_factors[i]
        inner_b = factors.elements[i][j]
        if i < j:
            a = mux(inner & progress.finished[j], held_offers[j], a)
            inner_b = mux(progress.finished[j], conjugate_quotients[i], inner_b)
        return a, mux(inner, inner_b, factors.quotients[j])

    # In `inner` column 0 is the pivot, which has no offer.
    column_factors = [factors.quotients[0], *mux(inner, held_offers[1:], factors.quotients[1:])]

    def pick_in_order(i: int, j: int) -> tuple[Factor, Factor]:
        element = factors.elements[i][j]
        if i >= j:
            return row_factors[i], mux(inner, element, column_factors[j])
        finished = progress.finished[j]
        a = mux(inner & finished, conjugate_quotients[i], row_factors[i])
        b = mux(inner & ~finished, element, column_factors[j])
        return a, b

    pick = pick_exact if arithmetic.is_exact else pick_in_order
    return [[pick(i, j) for j in range(n)] for i in range(n)]


def build_lanes(
    core: MgsInverseModel,
    arithmetic: Arithmetic[Factor],
    pairs: list[list[tuple[Factor, Factor]]],
    progress: Progress,
    w: list[list[Complex]],
    z: list[list[Complex]],
) -> list[list[Lane]]:
    """Builds the lanes, by row and column, from their `pairs` of factors at point 2.

    The matrix's progress, the bank `w` and `z` come at the last point, where the results leave.
    """
    step, finished = progress

    def build(i: int, j: int) -> Lane:
        base = w[i][j]
        adding = step.update
        if i < j:
            # The last column was the previous pivot, so its row of Z starts from zero.
            z_base = z[j - 1][i] if j < core.n - 1 else Complex(ZERO)
            base = mux(step.inner, z_base, base)
            adding |= step.inner & finished[j] & ~finished[i]
        in_inner_product = step.inner & ~finished[j]
        watch = Watch(term=adding | in_inner_product, sum=adding)

        a, b = pairs[i][j]
        with scope(f"lane{i}_{j}"):
            return lane(core, arithmetic, a, b, base, watch)

    return [[build(i, j) for j in range(core.n)] for i in range(core.n)]

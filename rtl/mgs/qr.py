"""`mgs-qr`: the array's Q and R, kept as they appear."""

from typing import NamedTuple

from qrhdl.models.mgs.cores import MgsQrModel
from qrhdl.rtl.compiler.net import ZERO, Bit, Value, any_of, mux, saturate, scope, state, unit, update, word
from qrhdl.rtl.compiler.top import Beat
from qrhdl.rtl.mgs.arithmetic import Ahead, Arithmetic, Divisor, Factor, arithmetic_of
from qrhdl.rtl.mgs.array import Array
from qrhdl.rtl.mgs.lane import Lane, Watch, lane


class Element(NamedTuple):
    element: Value
    overflow: Bit


@unit
def narrow(core: MgsQrModel, term: Value, watch: Bit) -> Element:
    """A term rounded to {core.format}, and whether it saturated while `watch` was high. Combinational."""
    element, saturated = saturate(term.rounded(core.frac), core.format)
    return Element(element, saturated & watch)


@unit
def norm_lane(
    core: MgsQrModel, arithmetic: Arithmetic[Factor, Ahead, Divisor], norm: Factor, wanted: Bit, watch: Bit
) -> Element:
    """From the norm as a factor, on the last clock of a time unit: its value in {core.term}, or zero if not `wanted`.

    That leaves {core.stages} clock(s) later, and is an overflow if it saturates while `watch` is high.
    """
    product = arithmetic.product(norm, arithmetic.one, wanted, core.term)
    term, saturated = arithmetic.ring.carry("term", product, arithmetic.term_point)
    return Element(term, saturated & watch)


def mgs_qr(core: MgsQrModel, incoming: Beat, m_ready: Bit) -> tuple[Bit, Beat]:
    """A in one beat; Q and R's triangle in one beat, 5n - 2 time units later. With K clocks to a unit, K overlap.

    w holds A's columns, which move left as they are finished. z, an identity under the same column operations, serves
    only the error estimate, so its saturation is no overflow. step_* says which time unit a matrix is in. Lane (i, j)
    is given its factors one unit before it multiplies them:

    norm:   column 0 squares w for `square`; the other lanes update z
    divide: `root` gives the norm; q = w/norm, and R's diagonal = square/norm
    inner:  the lanes give q w, summed by column into r; column 0 and `norm_lane` give q and the diagonal as values
    scale:  r is kept, and -r becomes a factor
    update: w += q (-r)
    """
    return _factorise(core, Array(core.estimator, arithmetic_of(core), incoming, m_ready))


def _lanes(core: MgsQrModel, array: Array[Factor, Ahead, Divisor], watch: Watch) -> list[list[Lane]]:
    step = array.step
    n = core.n
    wanted = (step.divide | step.scale).named("wanted")
    wanted_with_z = (wanted | step.update).named("wanted_with_z")
    lanes = [[array.pivot_lane(i, array.arithmetic.one, step.divide)] for i in range(core.rows)]
    for i, row in enumerate(lanes):
        for j in range(1, n):
            factor = mux(step.divide, array.w_factors[i][j - 1], array.minus_r[j - 1])
            row_factor = array.q[i]
            base = array.w[i][j]
            is_wanted = wanted
            if i + j < n:
                row_factor = mux(step.update, array.r_inverse[i], row_factor)
                is_wanted = wanted_with_z
                base = mux(step.norm, array.z[i][j] if j < len(array.z[i]) else ZERO, base)
            with scope(f"lane{i}_{j}"):
                row.append(lane(core, array.arithmetic, row_factor, factor, is_wanted, base, watch))
    return lanes


def _factorise(core: MgsQrModel, array: Array[Factor, Ahead, Divisor]) -> tuple[Bit, Beat]:
    m = core.rows
    n = core.n
    step = array.step

    def narrowed(name: str, term: Value, when: Bit) -> Element:
        with scope(f"{name}_narrow"):
            return narrow(core, term, when)

    def keep(name: str, value: Element, when: Bit) -> Value:
        kept = state(name, word(core.format))
        newest = mux(when, value.element, array.ring.carry(name, kept))
        update(kept, newest)
        return newest

    watch = Watch((step.busy & ~step.norm).named("watching"), step.update)
    lanes = _lanes(core, array, watch)
    quotient, quotient_overflow = array.divide("diagonal", array.prepared_square)
    norm = norm_lane(core, array.arithmetic, quotient, step.divide, watch.term)
    q = [narrowed(f"q{i}", row[0].term, step.inner) for i, row in enumerate(lanes)]
    r = [narrowed("r0", norm.element, step.inner)]
    r += [narrowed(f"r{j}", product, step.scale) for j, product in enumerate(array.inner, 1)]

    at_column = [array.schedule.column.equals(k) for k in range(n)]
    has_q = [step.inner & here for here in at_column]
    has_r = [step.scale & here for here in at_column]
    result = [keep(f"q_{i}_{k}", q[i], has_q[k]) for i in range(m) for k in range(n)]
    result += [keep(f"r_{k}_{j}", r[j - k], has_r[k] if j > k else has_q[k]) for k in range(n) for j in range(k, n)]
    return array.close(lanes, result, any_of([quotient_overflow, *(each.overflow for each in (norm, *q, *r))]))

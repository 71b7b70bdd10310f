"""`mgs-qr`: the array's Q and R, kept as they appear."""

from typing import NamedTuple

from qrhdl.models.mgs.cores import MgsQrModel
from qrhdl.rtl.compiler.net import Bit, Value, any_of, mux, saturate, scope, state, unit, update, word
from qrhdl.rtl.compiler.top import Beat
from qrhdl.rtl.mgs.arithmetic import Arithmetic, Divisor, Factor, Normalised, arithmetic_of
from qrhdl.rtl.mgs.array import Array
from qrhdl.rtl.mgs.lane import Lane, Watch, lane


class Element(NamedTuple):
    """An element of Q or R, and whether making it was an overflow."""

    element: Value
    overflow: Bit


@unit
def narrow(core: MgsQrModel, term: Value, watch: Bit) -> Element:
    """Rounds `term` to the output format, {core.format}. `overflow` says that it saturated while `watch` was high.

    Combinational.
    """
    element, saturated = saturate(term.rounded(core.frac), core.format)
    return Element(element, saturated & watch)


@unit
def norm_lane(
    core: MgsQrModel, arithmetic: Arithmetic[Factor, Normalised, Divisor], norm: Factor, wanted: Bit, watch: Bit
) -> Element:
    """Turns the pivot's norm from a factor into a value in {core.term}, for R's diagonal, by multiplying it by 1.

    `norm` and `wanted` come on the last clock of a time unit, and `element` leaves on the last clock of the next. It is
    zero if not `wanted`. `overflow` says that it saturated while `watch`, which comes on that later clock, was high.
    """
    term, saturated = arithmetic.product(norm, arithmetic.one, wanted, core.term)
    term = arithmetic.ring.carry("term", term, arithmetic.term_point)
    saturated = arithmetic.ring.carry("term_saturated", saturated, arithmetic.term_point)
    return Element(term, saturated & watch)


def mgs_qr(core: MgsQrModel, incoming: Beat, m_ready: Bit) -> tuple[Bit, Beat]:
    """Factorises A by Modified Gram-Schmidt. A comes in one beat, and Q and R leave 5n - 2 time units later.

    A time unit takes --stages clocks, and that many matrices are in flight. step_* says which unit a matrix is in.
    w holds A's columns, which move left as they are finished, so column 0 is the pivot. z is an identity under the same
    column operations. It serves only the error estimate, so its saturation is no overflow. Each lane is given its
    factors one unit before it multiplies them.

    norm:   column 0 squares w, summed into `square`; the other lanes update z
    divide: `root` gives the norm; q = w/norm, and R's diagonal = square/norm
    inner:  the lanes give q*w, summed by column into r; column 0 and `norm_lane` give q and the diagonal as values
    scale:  r is kept as a row of R, and is negated to become factors
    update: w += q*(-r)
    """
    array = Array(core.estimator, arithmetic_of(core), incoming, m_ready)
    step = array.step

    # In `norm` the lanes beyond column 0 work on Z, which may saturate.
    watching = (step.busy & ~step.norm).named("watching")
    lanes = _lanes(core, array, Watch(term=watching, sum=step.update))

    # q and the norm exist only as factors. A product with 1 turns each into a value.
    norm_factor, norm_overflow = array.divide("diagonal", array.prepared_square)
    norm = norm_lane(core, array.arithmetic, norm_factor, step.divide, watching)

    # The pivot's column of Q, and its row of R from the diagonal on.
    q = [_narrow_as(f"q{i}", core, row[0].term, step.inner) for i, row in enumerate(lanes)]
    r = [_narrow_as("r0", core, norm.element, step.inner)]
    r += [_narrow_as(f"r{j}", core, product, step.scale) for j, product in enumerate(array.inner, 1)]

    result = _collect(core, array, q, r)
    overflows = [each.overflow for each in (norm, *q, *r)]
    return array.close(lanes, result, any_of([norm_overflow, *overflows]))


def _narrow_as(name: str, core: MgsQrModel, term: Value, watch: Bit) -> Element:
    with scope(f"{name}_narrow"):
        return narrow(core, term, watch)


def _lanes(core: MgsQrModel, array: Array[Factor, Normalised, Divisor], watch: Watch) -> list[list[Lane]]:
    """Builds the lanes, by row and column. Their factors are chosen a time unit before their bases."""
    step = array.step
    n = core.n
    # The inner products follow `divide`, W's update follows `scale`, and Z's follows `update`.
    wanted = (step.divide | step.scale).named("wanted")
    wanted_with_z = (wanted | step.update).named("wanted_with_z")

    lanes = [[array.pivot_lane(i, array.arithmetic.one, step.divide)] for i in range(core.rows)]
    for i, row in enumerate(lanes):
        for j in range(1, n):
            factor = mux(step.divide, array.w_factors[i][j - 1], array.minus_r[j - 1])
            row_factor = array.q[i]
            base = array.w[i][j]
            is_wanted = wanted
            # The lanes over Z's triangle update that too.
            if i + j < n:
                row_factor = mux(step.update, array.r_inverse[i], row_factor)
                base = mux(step.norm, array.z_base(i, j), base)
                is_wanted = wanted_with_z
            with scope(f"lane{i}_{j}"):
                row.append(lane(core, array.arithmetic, row_factor, factor, is_wanted, base, watch))
    return lanes


def _collect(
    core: MgsQrModel, array: Array[Factor, Normalised, Divisor], q: list[Element], r: list[Element]
) -> list[Value]:
    """Keeps each pivot's column of Q and row of R, and gives the output's fields: Q, then R's triangle, by rows."""
    n = core.n

    def keep(name: str, new: Element, when: Bit) -> Value:
        """A register that goes round the ring. This gives its input, so the last column leaves with no delay."""
        kept = state(name, word(core.format))
        newest = mux(when, new.element, array.ring.carry(name, kept))
        update(kept, newest)
        return newest

    # q and R's diagonal are ready in `inner`, and the rest of R's row in `scale`.
    is_pivot = [array.schedule.column.equals(k) for k in range(n)]
    has_q = [array.step.inner & is_pivot[k] for k in range(n)]
    has_r = [array.step.scale & is_pivot[k] for k in range(n)]

    fields = [keep(f"q_{i}_{k}", q[i], has_q[k]) for i in range(core.rows) for k in range(n)]
    for k in range(n):
        fields.append(keep(f"r_{k}_{k}", r[0], has_q[k]))
        fields += [keep(f"r_{k}_{j}", r[j - k], has_r[k]) for j in range(k + 1, n)]
    return fields

"""`mgs-inverse`: the array's idle lanes build R⁻¹ and add up R⁻¹Qᵀ."""

from qrhdl.models.mgs.cores import MgsInverseModel
from qrhdl.rtl.compiler.net import ZERO, Bit, half_lsb, mux, named, scope, state, update, word
from qrhdl.rtl.compiler.top import Beat
from qrhdl.rtl.mgs.arithmetic import Ahead, Divisor, Factor, arithmetic_of
from qrhdl.rtl.mgs.array import Array
from qrhdl.rtl.mgs.lane import Watch, lane


def mgs_inverse(core: MgsInverseModel, incoming: Beat, m_ready: Bit) -> tuple[Bit, Beat]:
    """A in one beat; its inverse X in one beat, 5n - 2 time units later. With K clocks to a unit, K matrices overlap.

    w holds A's columns, which move left as they are finished, and z an identity under the same column operations.
    step_* says which time unit a matrix is in. Lane (i, j) is given its factors one unit before it multiplies them:

    norm:   column 0 squares w for `square`; the other lanes update z
    divide: `root` gives the norm; q = w/norm, and a column of R^-1, rinv = z/norm
    inner:  the lanes give q w, summed by column into r; for the last column, x += rinv q^T instead, and X leaves
    scale:  x += rinv q^T, while -r becomes a factor
    update: w += q (-r)
    """
    return _invert(core, Array(core.estimator, arithmetic_of(core), incoming, m_ready))


def _invert(core: MgsInverseModel, array: Array[Factor, Ahead, Divisor]) -> tuple[Bit, Beat]:
    n = core.n
    step = array.step
    is_last = array.schedule.is_last
    x_state = state("x", [[word(core.work)] * n] * n)
    x = array.ring.carry("x", x_state)
    z = array.z
    r_inverse = array.r_inverse

    outer_next = ((step.divide & is_last) | (step.inner & ~is_last)).named("outer_next")
    inner_next = (step.divide & ~is_last).named("inner_next")
    update_next = (step.scale | step.update).named("update_next")
    any_next = (outer_next | inner_next | update_next).named("any_next")
    adding_outer = ((step.inner & is_last) | step.scale).named("adding_outer")
    watch = Watch(step.busy, (adding_outer | step.norm | step.update).named("adding"))
    row_factors = named("row_factor", mux(step.update, r_inverse, array.q))
    column_factors = mux(update_next, array.minus_r, r_inverse[1:])
    column_factors = [named(f"column_factor_{j}", factor) for j, factor in enumerate(column_factors, 1)]

    lanes = [[array.pivot_lane(i, r_inverse[0], outer_next, x[0][i], adding_outer)] for i in range(n)]
    for i in range(n):
        for j in range(1, n):
            factor = mux(inner_next, array.w_factors[i][j - 1], column_factors[j - 1])
            base = mux(step.update, array.w[i][j], mux(step.norm, z[i][j] if j < len(z[i]) else ZERO, x[j][i]))
            with scope(f"lane{i}_{j}"):
                lanes[i].append(lane(core, array.arithmetic, row_factors[i], factor, any_next, base, watch))

    # Starting at half an output LSB makes the final truncation round.
    half = half_lsb(core.frac).floor(core.work.frac)
    for i in range(n):
        update(x_state[i], mux(step.busy, mux(adding_outer, [row[i].sum for row in lanes], x[i]), [half] * n))

    # A waiting matrix adds zero, so the sums are the result for as long as it has to wait.
    result = [lanes[j][i].sum.floor(core.frac) for i in range(n) for j in range(n)]
    return array.close(lanes, result, with_code=core.estimate)

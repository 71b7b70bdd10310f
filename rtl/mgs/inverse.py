"""`mgs-inverse`: the array's idle lanes build R⁻¹ and add up R⁻¹Qᵀ."""

from qrhdl.models.mgs.cores import MgsInverseModel
from qrhdl.rtl.mgs.array import Array
from qrhdl.rtl.net import ZERO, Bit, Value, half_lsb, mux, scope, state, update, word
from qrhdl.rtl.top import Beat


def mgs_inverse(core: MgsInverseModel, incoming: Beat, m_ready: Bit) -> tuple[Bit, Beat]:
    """One matrix per beat each way. Latency K(5n - 2); K matrices every K(5n - 1) clocks.

    The lanes add a column of R⁻¹ times qᵀ to X while r is being scaled. The last column has nothing to
    orthogonalise, and adds its term in place of the inner products.
    """
    array, n = Array(core.estimator), core.n
    step, is_last = array.step, array.control.is_last
    x_state = state("x", [[word(core.work)] * n] * n)
    x, z, r_inverse = array.ring.carry("x", x_state), array.z, array.r_inverse

    outer_next = (step.divide & is_last) | (step.inner & ~is_last)
    inner_next, update_next = step.divide & ~is_last, step.scale | step.update
    adding_outer = (step.inner & is_last) | step.scale
    any_next, adding = outer_next | inner_next | update_next, adding_outer | step.norm | step.update
    row_factors = mux(step.update, r_inverse, array.q)
    column_factors = mux(update_next, array.minus_r, r_inverse[1:])

    terms: list[list[Value]] = [[] for _ in range(n)]
    sums: list[list[Value]] = [[] for _ in range(n)]
    for i in range(n):
        with scope(f"lane{i}_0"):
            sums[i].append(array.accumulate(x[0][i], array.pivot_lane(i, r_inverse[0], outer_next), adding_outer))
        for j in range(1, n):
            with scope(f"lane{i}_{j}"):
                factor = mux(inner_next, array.w_factors[i][j - 1], column_factors[j - 1])
                terms[i].append(array.lane(row_factors[i], factor, any_next, step.busy))
                base = mux(step.norm, z[i][j] if j < len(z[i]) else ZERO, x[j][i])
                sums[i].append(array.accumulate(mux(step.update, array.w[i][j], base), terms[i][-1], adding))

    # Starting at half an output LSB makes the final truncation round.
    half = half_lsb(core.frac).floor(core.work.frac)
    for i in range(n):
        update(x_state[i], mux(step.busy, mux(adding_outer, [row[i] for row in sums], x[i]), [half] * n))

    # A waiting matrix adds zero, so the sums are the result for as long as it has to wait.
    result = [sums[j][i].floor(core.frac) for i in range(n) for j in range(n)]
    return array.finish(incoming, m_ready, terms, [row[1:] for row in sums], result, with_code=core.estimate)

"""`mgs-inverse`: the array's idle lanes build R⁻¹ and add up R⁻¹Qᵀ."""

from qrhdl.models.mgs.cores import MgsInverseModel
from qrhdl.rtl.compiler.net import Bit, Value, half_lsb, mux, named, scope, state, update, word
from qrhdl.rtl.compiler.top import Beat
from qrhdl.rtl.mgs.arithmetic import Divisor, Factor, Normalised, arithmetic_of
from qrhdl.rtl.mgs.array import Array
from qrhdl.rtl.mgs.lane import Lane, Watch, lane


def mgs_inverse(core: MgsInverseModel, incoming: Beat, m_ready: Bit) -> tuple[Bit, Beat]:
    """Inverts A by Modified Gram-Schmidt. A comes in one beat, and X = R^-1 Q^T leaves 5n - 2 time units later.

    A time unit takes --stages clocks, and that many matrices are in flight. step_* says which unit a matrix is in.
    w holds A's columns, which move left as they are finished, so column 0 is the pivot. z is an identity under the same
    column operations, and x adds up the result. Each lane is given its factors one unit before it multiplies them.

    norm:   column 0 squares w, summed into `square`; the other lanes update z
    divide: `root` gives the norm; q = w/norm, and rinv = z/norm is a column of R^-1
    inner:  the lanes give q*w, summed by column into `inner_product`; the last column does x += rinv*q^T, and X leaves
    scale:  x += rinv*q^T, while the inner products r are negated and become factors
    update: w += q*(-r)
    """
    array = Array(core.estimator, arithmetic_of(core), incoming, m_ready)
    n = core.n
    x_registers = state("x", [[word(core.work)] * n] * n)
    x = array.ring.carry("x", x_registers)
    lanes, adding_outer = _lanes(core, array, x)

    # Lane (i, j) multiplies element i of q by element j of R⁻¹'s column, so the lanes hold X transposed.
    sums = [[lanes[j][i].sum for j in range(n)] for i in range(n)]
    # Starting at half an output LSB makes the final truncation round.
    start = half_lsb(core.frac).floor(core.work.frac)
    for i in range(n):
        following = mux(adding_outer, sums[i], x[i])
        update(x_registers[i], mux(array.step.busy, following, [start] * n))

    # A waiting matrix adds zero, so the sums are the result for as long as it has to wait.
    result = [element.floor(core.frac) for row in sums for element in row]
    return array.close(lanes, result, with_code=core.estimate)


def _lanes(
    core: MgsInverseModel, array: Array[Factor, Normalised, Divisor], x: list[list[Value]]
) -> tuple[list[list[Lane]], Bit]:
    """Builds the lanes, by row and column. The Bit says that they are adding an outer product to X."""
    n = core.n
    step = array.step
    is_last = array.schedule.is_last

    # What the lanes multiply in the next time unit. The last column has no inner products, so its outer one is early.
    outer_next = ((step.divide & is_last) | (step.inner & ~is_last)).named("outer_next")
    inner_next = (step.divide & ~is_last).named("inner_next")
    # W's update follows `scale`, and Z's follows `update`.
    update_next = (step.scale | step.update).named("update_next")
    any_next = (outer_next | inner_next | update_next).named("any_next")

    # What they add in this one.
    adding_outer = ((step.inner & is_last) | step.scale).named("adding_outer")
    adding = (adding_outer | step.norm | step.update).named("adding")
    watch = Watch(term=step.busy, sum=adding)

    # The factors that a whole row or column shares are chosen once.
    row_factors = named("row_factor", mux(step.update, array.r_inverse, array.q))
    column_factors = mux(update_next, array.minus_r, array.r_inverse[1:])
    column_factors = [named(f"column_factor_{j}", factor) for j, factor in enumerate(column_factors, 1)]

    lanes = [[array.pivot_lane(i, array.r_inverse[0], outer_next, x[0][i], adding_outer)] for i in range(n)]
    for i in range(n):
        for j in range(1, n):
            factor = mux(inner_next, array.w_factors[i][j - 1], column_factors[j - 1])
            z_or_x = mux(step.norm, array.z_base(i, j), x[j][i])
            base = mux(step.update, array.w[i][j], z_or_x)
            with scope(f"lane{i}_{j}"):
                lanes[i].append(lane(core, array.arithmetic, row_factors[i], factor, any_next, base, watch))
    return lanes, adding_outer

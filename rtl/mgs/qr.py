"""`mgs-qr`: the array's Q and R, kept as they appear."""

from qrhdl.models.mgs.cores import MgsQrModel
from qrhdl.rtl.mgs.array import Array
from qrhdl.rtl.net import ZERO, Bit, Value, mux, saturate, scope, state, update, word
from qrhdl.rtl.top import Beat


def mgs_qr(core: MgsQrModel, incoming: Beat, m_ready: Bit) -> tuple[Bit, Beat]:
    """One matrix in per beat; Q and the upper triangle of R out in one beat. Timing as `mgs-inverse`.

    During the inner products, the lanes of column 0 bring q out of the arithmetic's own form, and one
    more lane does the same for the norm, which is the squared norm over the norm. Z serves only the error
    estimate, so its saturation is no overflow.
    """
    array, m, n = Array(core.estimator), core.rows, core.n
    step, one = array.step, array.lanes.one

    def narrow(term: Value, when: Bit) -> Value:
        return array.watch(saturate(term.rounded(core.frac), core.format), when)

    q: list[Value] = []
    terms: list[list[Value]] = [[] for _ in range(m)]
    sums: list[list[Value]] = [[] for _ in range(m)]
    wanted = step.divide | step.scale
    watched = step.busy & ~step.norm
    for i in range(m):
        with scope(f"lane{i}_0"):
            q.append(narrow(array.pivot_lane(i, one, step.divide), step.inner))
        for j in range(1, n):
            with scope(f"lane{i}_{j}"):
                factor = mux(step.divide, array.w_factors[i][j - 1], array.minus_r[j - 1])
                row_factor, base, is_wanted = array.q[i], array.w[i][j], wanted
                if i + j < n:
                    row_factor, is_wanted = mux(step.update, array.r_inverse[i], row_factor), wanted | step.update
                    base = mux(step.norm, array.z[i][j] if j < len(array.z[i]) else ZERO, base)
                terms[i].append(array.lane(row_factor, factor, is_wanted, watched))
                sums[i].append(array.accumulate(base, terms[i][-1], step.update))
    with scope("lane_norm"):
        root = array.divide("root", array.prepared_square)
        norm = narrow(array.lane(root, one, step.divide, watched), step.inner)
    inner = [narrow(product, step.scale) for product in array.inner]

    def keep(name: str, value: Value, when: Bit) -> Value:
        kept = state(name, word(core.format))
        newest = mux(when, value, array.ring.carry(name, kept))
        update(kept, newest)
        return newest

    at_column = [array.control.column.equals(k) for k in range(n)]
    has_q, has_r = [step.inner & here for here in at_column], [step.scale & here for here in at_column]
    result = [keep(f"q_{i}_{k}", q[i], has_q[k]) for i in range(m) for k in range(n)]
    for k in range(n):
        result.append(keep(f"r_{k}_{k}", norm, has_q[k]))
        result += [keep(f"r_{k}_{j}", inner[j - k - 1], has_r[k]) for j in range(k + 1, n)]
    return array.finish(incoming, m_ready, terms, sums, result)

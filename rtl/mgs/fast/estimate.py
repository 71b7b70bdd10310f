"""The fast array's error estimate, which `models.mgs.fast.estimate` derives.

The last column is measured, added and judged within one time unit. So the unit has two rings in series: one up to
the sum of the measures, and one after it.
"""

from qrhdl.models.estimate import STEP_BITS, STEPS
from qrhdl.models.mgs.fast.arithmetic import SQUARE_FRAC
from qrhdl.models.mgs.fast.estimate import FastEstimator
from qrhdl.rtl.compiler.net import ZERO, Bit, Value, mux, unit, update
from qrhdl.rtl.compiler.net.complex import Complex
from qrhdl.rtl.lib.estimate import level
from qrhdl.rtl.mgs.estimate import Verdict, add_measures, measure_inner, measure_pivot, no_measures, verdict
from qrhdl.rtl.mgs.ring import Ring

# By the number of stages: the points that hold registers before the sum, and after it.
REGISTERED = (((), ()), ((3,), ()), ((3,), (1,)), ((2,), (1, 2)))


def _square_level(estimator: FastEstimator, square: Value, length: Value) -> Value:
    """Of w·w = v·v times 4**length, above that of zero."""
    leading = square.floor(SQUARE_FRAC + STEP_BITS).at(0)
    above_zero = level(leading) + (length << STEP_BITS + 1) + STEPS * (1 - SQUARE_FRAC - STEP_BITS)
    # w·w is at least about one LSB squared, and within `square_levels`.
    return mux(leading.equals(0), 0, above_zero.unsigned((estimator.square_levels - 1).bit_length()))


@unit
def estimate(
    estimator: FastEstimator,
    updating: Bit,
    head: list[Complex],
    finished: list[Bit],
    square: Value,
    length: Value,
    ready: Bit,
) -> Verdict:
    """From each pivot's v.v and bit length, and the elements of Z and inner products in `head`: the error so far.

    Those come with `updating` on clock 0 of a time unit. On its last clock, the results include that column, and
    `ready` starts a new matrix. All of it works on levels: logarithms from leading bits, {STEPS} steps to a factor of
    two. The code is that of m_axis_tuser.
    """
    core = estimator.core
    before, after = map(Ring, REGISTERED[core.stages - 1])
    z: list[list[Value]] = [[Value.constant(-1 << core.work.frac)], [ZERO]][: core.parts]
    inner = []
    for x, is_z in zip(head, finished, strict=True):
        for column, part in zip(z, x, strict=False):
            # An element of Z is a lane's sum, so it fits `work`.
            column.append(mux(is_z, part.floor(core.work.frac).narrowed(core.work.word), 0))
            inner.append(mux(is_z, 0, part))
    pivot = measure_pivot(estimator, before, z, _square_level(estimator, square, length))
    noise = measure_inner(estimator, before, inner)
    updating = before.carry("updating", updating)

    so_far = no_measures(estimator, pivot)
    pivot = pivot._replace(noise=mux(noise > pivot.noise, noise, pivot.noise))
    following = add_measures(before.carry("all", so_far), pivot, updating, updating)
    following = after.carry("sum", following, 0, 1)
    held = after.carry("sum", following, 1)
    update(so_far, held, clear=ready)
    return verdict(estimator, Ring(tuple(point for point in after.registered if point > 1)), following, held)

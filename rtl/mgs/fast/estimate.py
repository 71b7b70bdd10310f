"""The fast array's error estimate, which `models.mgs.fast.estimate` derives.

It is made of the classic estimate's parts. But here the last column is measured, added and judged within one time
unit, so the parts are in series. Those up to the sum of the measures have points 1 to 3 of their own, and so have those
after it. The registers of both together make up the time unit.
"""

from qrhdl.models.estimate import STEP_BITS, STEPS
from qrhdl.models.mgs.fast.arithmetic import SQUARE_FRAC
from qrhdl.models.mgs.fast.estimate import FastEstimator
from qrhdl.rtl.compiler.net import ZERO, Bit, Value, mux, named, unit, update
from qrhdl.rtl.compiler.net.complex import Complex
from qrhdl.rtl.lib.estimate import level
from qrhdl.rtl.mgs.estimate import (
    EstimatedError,
    add_measures,
    estimated_error,
    measure_inner,
    measure_pivot,
    measure_registers,
)
from qrhdl.rtl.mgs.ring import Ring

# By the number of stages: the points that hold registers before the sum of the measures, and after it.
REGISTERED_BEFORE_SUM = {1: (), 2: (3,), 3: (3,), 4: (2,)}
REGISTERED_AFTER_SUM = {1: (), 2: (), 3: (1,), 4: (1, 2)}


def _square_level(estimator: FastEstimator, square: Value, length: Value) -> Value:
    """The level of the pivot's raw squared norm, w·w = v·v times 4**length, counted from that of zero."""
    # A level reads STEP_BITS below the leading one, and that of v·v is no lower than 2**-SQUARE_FRAC.
    frac = SQUARE_FRAC + STEP_BITS
    leading = square.floor(frac).at(0)
    leading_level = level(leading)
    # Each bit of length is two factors of two.
    scale_level = length << (STEP_BITS + 1)
    # This puts the binary point back, and adds the STEPS by which zero's level lies below that of 1.
    offset = STEPS - STEPS * frac
    above_zero = leading_level + scale_level + offset

    # w·w is at least about one LSB squared, and within `square_levels`.
    level_bits = (estimator.square_levels - 1).bit_length()
    return mux(leading.equals(0), 0, above_zero.unsigned(level_bits))


def _split_head(
    estimator: FastEstimator, head: list[Complex], finished: list[Bit]
) -> tuple[list[list[Value]], list[Value]]:
    """Sorts `head` into Z's pivot column, by parts, and the parts of the inner products. The other's places are 0."""
    core = estimator.core
    # Z is held negated, so its diagonal is -1, which has no register.
    z = [[Value.constant(-1 << core.work.frac)]]
    if core.is_complex:
        z.append([ZERO])

    inner = []
    for element, is_z in zip(head, finished, strict=True):
        for part in range(core.parts):
            # An element of Z is a lane's sum, so it fits `work`.
            as_z = element[part].floor(core.work.frac).narrowed(core.work.word)
            z[part].append(mux(is_z, as_z, 0))
            inner.append(mux(is_z, 0, element[part]))
    return z, inner


@unit
def estimate(
    estimator: FastEstimator,
    updating: Bit,
    head: list[Complex],
    finished: list[Bit],
    square: Value,
    length: Value,
    clear: Bit,
) -> EstimatedError:
    """Estimates the relative error of a matrix's inverse, column by column. `singular` says that it may pass 10%.

    error^2 = (noise on A * size of the inverse)^2 + (rounding of the result)^2. The size comes from Z's elements in
    the `finished` places of `head`, and from the pivot's v.v and bit length. The noise comes from those two and from
    the inner products in the other places. `totals` gathers both. They are levels: logarithms from leading bits, with
    {STEPS} steps to a factor of two.

    The inputs come with `updating` on clock 0 of a time unit. On its last clock, the results include that column, and
    `clear` starts a new matrix.
    """
    # A deep ring has no register at any point.
    stages = estimator.core.stages
    before = Ring(REGISTERED_BEFORE_SUM.get(stages, ()))
    after = Ring(REGISTERED_AFTER_SUM.get(stages, ()))

    # Measure the column.
    z, inner = _split_head(estimator, head, finished)
    square_level = _square_level(estimator, square, length)
    column = measure_pivot(estimator, before, z, square_level)
    inner_noise = measure_inner(estimator, before, inner)
    updating = before.carry("updating", updating)

    # Add it to the matrix's measures.
    so_far = measure_registers(estimator, column)
    column = column._replace(noise=mux(inner_noise > column.noise, inner_noise, column.noise))
    following = add_measures(before.carry("totals", so_far), column, has_pivot=updating, has_noise=updating)
    following = after.carry("new_totals", named("new_totals", following), 0, 1)
    held = after.carry("new_totals", following, 1)
    update(so_far, held, clear=clear)

    # Judge the sum. It has passed point 1 already, so only the later registers are left.
    remaining = Ring(tuple(point for point in after.registered if point > 1))
    return estimated_error(estimator, remaining, following, held.has_zero_norm)

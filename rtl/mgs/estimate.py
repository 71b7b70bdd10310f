"""The array's error estimate, which `models.mgs.estimate` derives.

A point is a place in the time unit, as in `ring`: a result "at point 3" has passed every pipeline register.
"""

from typing import NamedTuple

from qrhdl.models.estimate import STEPS
from qrhdl.models.formats import Format
from qrhdl.models.mgs.estimate import BOOSTS, SIZE_FRAC, WIDEST_GAP, Z_FRAC, Estimator
from qrhdl.rtl.compiler.net import (
    LOW,
    Bit,
    Value,
    bit_length,
    count,
    maximum,
    mux,
    named,
    rom,
    saturate,
    state,
    total,
    tree,
    unit,
    update,
)  # fmt: skip
from qrhdl.rtl.lib.estimate import code_of, is_singular, level, magnitude, quadrature
from qrhdl.rtl.mgs.control import Step
from qrhdl.rtl.mgs.ring import Ring


class Measures(NamedTuple):
    """Of one column, or of all so far: the size and lean of R⁻¹, the noise on A, and whether a norm was zero."""

    size: Value
    lean: Value
    noise: Value
    has_vanished: Bit


class Verdict(NamedTuple):
    singular: Bit
    code: Value


def _table(index: Value, entries: list[int]) -> Value:
    """The last entry stands for the indices that fit the wires but never occur."""
    return rom(index, (entries + entries[-1:] * index.high)[: index.high + 1])


def measure_pivot(estimator: Estimator, ring: Ring, z: list[list[Value]], square_level: Value) -> Measures:
    """From the parts of a column of Z and the level of its squared norm at point 0, its measures at point 3."""
    z = [[element.at(estimator.z_unit_bits).floor(Z_FRAC) for element in part] for part in z]
    sums = [
        total([magnitude(element) for part in z for element in part]),
        total([magnitude(total(part)) for part in z]),
    ]
    sums, square_level = ring.carry("pivot", (sums, square_level), 0, 1)
    levels, square_level = ring.carry("levels", ([level(z_sum) + STEPS for z_sum in sums], square_level), 1, 2)
    size, lean = (z_level + (estimator.square_levels - square_level).at(1) for z_level in levels)
    noise = _table(square_level.at(1).floor(0), estimator.noise_by_square.tolist())
    return ring.carry("column", named("column", Measures(size, lean.floor(0), noise, square_level.equals(0))), 2)


def measure_inner(estimator: Estimator, ring: Ring, inner: list[Value]) -> Value:
    """From the pivot's inner products at point 0, the noise of columns that long at point 3."""
    loud = [magnitude(product.at(estimator.quiet_inner_bits).floor(0)) for product in inner]
    bits = ring.carry("inner_bits", bit_length(tree(Value.__or__, loud)), 0, 2)
    return ring.carry("inner_noise", _table(bits, estimator.noise_by_inner.tolist()), 2)


def add_sizes(size: Value, column: Value) -> Value:
    """The level of √(size² + column²), combinationally and with SIZE_FRAC bits below the step."""
    difference = size - column
    gap, _ = saturate(difference, Format(WIDEST_GAP.bit_length(), 0))
    return mux(difference.negative, column, size) + rom(gap + WIDEST_GAP, BOOSTS.tolist()).at(SIZE_FRAC)


def no_measures(estimator: Estimator, column: Measures) -> Measures:
    """The registers that gather a matrix's measures."""
    loudest = int(max(estimator.noise_by_square.max(), estimator.noise_by_inner.max()))
    size = count(estimator.size_levels << SIZE_FRAC, SIZE_FRAC)
    return state("all", Measures(size, column.lean, count(loudest), LOW))


def add_measures(held: Measures, column: Measures, has_pivot: Bit, has_noise: Bit) -> Measures:
    return Measures(
        # size_levels has room for the sum of n columns.
        mux(has_pivot, add_sizes(held.size, column.size).unsigned(held.size.width - 1).at(SIZE_FRAC), held.size),
        mux(has_pivot & (column.lean > held.lean), column.lean, held.lean),
        mux(has_noise & (column.noise > held.noise), column.noise, held.noise),
        held.has_vanished | (has_pivot & column.has_vanished),
    )


def error_level(estimator: Estimator, ring: Ring, matrix: Measures) -> Value:
    """From a matrix's measures at point 0, the level of its relative error at point 3."""
    size = matrix.size.floor(0)
    magnified = maximum(size, Value.constant(estimator.least_gain)) + matrix.noise
    if estimator.has_lean:
        magnified = maximum(magnified, matrix.lean + estimator.lean_noise)
    magnified += estimator.least_size + estimator.least_noise
    terms = ring.carry("terms", (magnified, _table(size, estimator.result_error_by_size.tolist())), 0, 2)
    return ring.carry("error", quadrature(*terms).named("error"), 2)


def verdict(estimator: Estimator, ring: Ring, matrix: Measures, carried: Measures) -> Verdict:
    """From a matrix's measures at point 0, and the same `carried` to point 3, the verdict there."""
    error = error_level(estimator, ring, matrix)
    return Verdict(is_singular(error, carried.has_vanished), code_of(error, carried.has_vanished))


@unit
def estimate(
    estimator: Estimator, ring: Ring, step: Step, z: list[Value], square: Value, inner: list[Value]
) -> Verdict:
    """From each column of Z, its squared norm and its inner products: whether the result is singular, and its error.

    `z` and `square` are read on clock 0 of `divide`, and `inner` on clock 0 of `scale`. `step` and the results are for
    clock {ring.clock[3]}, and the results hold in every time unit after the last `divide`. All of it works on levels:
    logarithms from leading bits, {STEPS} steps to a factor of two. The code is that of m_axis_tuser.
    """
    column = measure_pivot(estimator, ring, [z], level(square) + STEPS)
    so_far = no_measures(estimator, column)
    held = ring.carry("all", so_far)
    if inner:
        column = column._replace(noise=mux(step.scale, measure_inner(estimator, ring, inner), column.noise))
    update(so_far, add_measures(held, column, step.divide, step.divide | step.scale), clear=~step.busy)
    return verdict(estimator, ring, so_far, held)

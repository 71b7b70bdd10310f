"""The array's error estimate, which `models.mgs.estimate` derives.

Each finished column is measured, its measures are added to those of the matrix, and the error follows from the totals.
All of it works on levels, so adding multiplies and halving takes a root. Points are as in `ring`.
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
from qrhdl.rtl.mgs.control import ClassicStep
from qrhdl.rtl.mgs.ring import Ring


class Measures(NamedTuple):
    """What the estimate knows of one column, or of all so far. Levels are counted from the least that they can be."""

    # The level of the size of R⁻¹.
    size: Value
    # The level of the signed sum of a column of R⁻¹, or the largest so far.
    lean: Value
    # The level of the noise on A, or the largest so far.
    noise: Value
    # A pivot's norm was zero, so there is no answer.
    has_zero_norm: Bit


class EstimatedError(NamedTuple):
    """The *singular* flag, and the code of the relative error, as m_axis_tuser has them."""

    singular: Bit
    code: Value


def _look_up(index: Value, entries: list[int]) -> Value:
    """A ROM whose last entry also stands for the indices that fit the wires but never occur."""
    last = len(entries) - 1
    return rom(index, [entries[min(at, last)] for at in range(index.high + 1)])


def _over_norm(estimator: Estimator, z_level: Value, square_level: Value) -> Value:
    """Divides by the norm, whose level is half its square's. Counting down from the top keeps the result positive."""
    return z_level + (estimator.square_levels - square_level).at(1)


def measure_pivot(estimator: Estimator, ring: Ring, z: list[list[Value]], square_level: Value) -> Measures:
    """From Z's pivot column and the level of the squared norm at point 0, gives the column's measures at point 3.

    `z` is a list of the real parts and, if complex, one of the imaginary parts. Levels are counted from that of zero.
    """
    # Scale Z so that its diagonal is 1, and keep only a few bits below that.
    z = [[element.at(estimator.z_unit_bits).floor(Z_FRAC) for element in part] for part in z]
    absolute_sum = total([magnitude(element) for part in z for element in part]).named("absolute_sum")
    signed_sum = total([magnitude(total(part)) for part in z]).named("signed_sum")
    absolute_sum = ring.carry("absolute_sum", absolute_sum, 0, 1)
    signed_sum = ring.carry("signed_sum", signed_sum, 0, 1)

    absolute_level = (level(absolute_sum) + STEPS).named("absolute_level")
    signed_level = (level(signed_sum) + STEPS).named("signed_level")
    absolute_level = ring.carry("absolute_level", absolute_level, 1, 2)
    signed_level = ring.carry("signed_level", signed_level, 1, 2)
    square_level = ring.carry("square_level", square_level.named("square_level"), 0, 2)

    size = _over_norm(estimator, absolute_level, square_level)
    lean = _over_norm(estimator, signed_level, square_level)
    norm_level = square_level.at(1).floor(0)
    noise = _look_up(norm_level, estimator.noise_by_square.tolist())
    column = Measures(size, lean.floor(0), noise, has_zero_norm=square_level.equals(0))
    return ring.carry("column", named("column", column), 2)


def measure_inner(estimator: Estimator, ring: Ring, inner: list[Value]) -> Value:
    """From the pivot's inner products at point 0, gives the noise level of columns that long at point 3."""
    # The low bits add no noise to speak of. ORing the rest together gives the largest one's bit length.
    top_bits = [magnitude(product.at(estimator.quiet_inner_bits).floor(0)) for product in inner]
    length = bit_length(tree(Value.__or__, top_bits)).named("inner_bits")
    length = ring.carry("inner_bits", length, 0, 2)

    noise = _look_up(length, estimator.noise_by_inner.tolist()).named("inner_noise")
    return ring.carry("inner_noise", noise, 2)


def add_sizes(size: Value, column: Value) -> Value:
    """From two levels, gives that of √(size² + column²), with SIZE_FRAC bits below the step. Combinational."""
    difference = (size - column).named("size_gap")
    gap, _ = saturate(difference, Format(WIDEST_GAP.bit_length(), 0))
    larger = mux(difference.negative, column, size)
    boost = rom(gap + WIDEST_GAP, BOOSTS.tolist()).at(SIZE_FRAC).named("size_boost")
    return larger + boost


def measure_registers(estimator: Estimator, column: Measures) -> Measures:
    """Declares the registers that gather a matrix's measures. A `column`'s measures show how wide the lean is."""
    largest_noise = int(max(estimator.noise_by_square.max(), estimator.noise_by_inner.max()))
    size = count(estimator.size_levels << SIZE_FRAC, SIZE_FRAC)
    return state("totals", Measures(size, column.lean, count(largest_noise), LOW))


def add_measures(held: Measures, column: Measures, has_pivot: Bit, has_noise: Bit) -> Measures:
    """Gives a matrix's measures with a column's added: its noise if `has_noise`, and the rest if `has_pivot`.

    Combinational. Sizes add in quadrature, and of the lean and the noise the largest is kept.
    """
    # size_levels has room for the sum of n columns.
    grown = add_sizes(held.size, column.size).unsigned(held.size.width - 1).at(SIZE_FRAC)
    return Measures(
        size=mux(has_pivot, grown, held.size),
        lean=mux(has_pivot & (column.lean > held.lean), column.lean, held.lean),
        noise=mux(has_noise & (column.noise > held.noise), column.noise, held.noise),
        has_zero_norm=held.has_zero_norm | (has_pivot & column.has_zero_norm),
    )


def error_level(estimator: Estimator, ring: Ring, matrix: Measures) -> Value:
    """From a matrix's measures at point 0, gives the level of its relative error at point 3."""
    # noise × size, or the truncations times the lean if that is worse.
    size = matrix.size.floor(0)
    gain = maximum(size, Value.constant(estimator.least_gain))
    magnified = gain + matrix.noise
    if estimator.has_lean:
        magnified = maximum(magnified, matrix.lean + estimator.lean_noise)
    # Both measures were counted from their least.
    magnified += estimator.least_size + estimator.least_noise

    rounding = _look_up(size, estimator.result_error_by_size.tolist())
    magnified = ring.carry("magnified_noise", magnified.named("magnified_noise"), 0, 2)
    rounding = ring.carry("result_rounding", rounding.named("result_rounding"), 0, 2)
    error = quadrature(magnified, rounding).named("error")
    return ring.carry("error", error, 2)


def estimated_error(estimator: Estimator, ring: Ring, matrix: Measures, has_no_answer: Bit) -> EstimatedError:
    """From a matrix's measures at point 0, and `has_no_answer` at point 3, gives the flag and the code at point 3."""
    error = error_level(estimator, ring, matrix)
    return EstimatedError(is_singular(error, has_no_answer), code_of(error, has_no_answer))


@unit
def estimate(
    estimator: Estimator, ring: Ring, step: ClassicStep, z: list[Value], square: Value, inner: list[Value]
) -> EstimatedError:
    """Estimates the relative error of a matrix's result, column by column. `singular` says that it may pass 10%.

    error^2 = (noise on A * size of R^-1)^2 + (rounding of the result)^2. The size comes from Z's pivot column `z` and
    the pivot's squared norm, and the noise from the largest elements of R. `totals` gathers both. They are levels:
    logarithms from leading bits, with {STEPS} steps to a factor of two.

    `z` and `square` are read on clock 0 of the time unit `divide`, and any inner products on clock 0 of `scale`. `step`
    and the results are for clock {ring.clock[3]}, and the results hold in every time unit after the last `divide`.
    """
    square_level = level(square) + STEPS
    column = measure_pivot(estimator, ring, [z], square_level)
    so_far = measure_registers(estimator, column)
    held = ring.carry("totals", so_far)

    # The inner products come two time units after the norm, and share its way into the noise. One column has none.
    if inner:
        inner_noise = measure_inner(estimator, ring, inner)
        column = column._replace(noise=mux(step.scale, inner_noise, column.noise))

    following = add_measures(held, column, has_pivot=step.divide, has_noise=step.divide | step.scale)
    update(so_far, following, clear=~step.busy)
    return estimated_error(estimator, ring, so_far, held.has_zero_norm)

"""The running estimate of each residual's error, which `models.beam.estimate` derives.

Beside each lane goes a probe, a sample of rounding noise that undergoes the same eliminations. So each vectorer has
an `error_vectorer` beside it, and each rotator an `error_cell`. None of them has a multiplier.

Every size here is a level: a logarithm with STEPS steps to a factor of two. So + multiplies two sizes, - divides
them, and `quadrature` is the root of the sum of their squares. γ is the product of the cosines of the rows above.
"""

from typing import NamedTuple

from qrhdl.models.beam.estimate import DROPPED, LEVEL, cosines_rounding, estimates, noise_level
from qrhdl.models.beam.parameters import ESTIMATE_CLOCKS, BeamParameters
from qrhdl.models.estimate import STEP_BITS, STEPS
from qrhdl.rtl.compiler.net import LOW, ZERO, Bit, Value, count, maximum, mux, rom, saturate, unit
from qrhdl.rtl.compiler.net.complex import Complex
from qrhdl.rtl.compiler.net.pipeline import Pipe
from qrhdl.rtl.givens.slot import Divisor
from qrhdl.rtl.lib.estimate import inverse_level, level, magnitude, peak, quadrature
from qrhdl.rtl.lib.polar import Polar, minus_product, to_polar

# The clocks by which the probes follow the slot that they belong to.
LAG = 1
# The level that stands for no error at all.
LOWEST = Value.constant(LEVEL.lowest)
# A pattern for the `state` that holds how far one level is above another.
_EXCESS_PATTERN = count(2 * LEVEL.highest)


class Probe(NamedTuple):
    """What goes beside one lane: a sample of its noise, and whether the lane came in as anything but zero."""

    noise: Polar
    has_signal: Bit


class RotationNoise(NamedTuple):
    """The error that a residual gets because noise in the pivots has turned the rotations above a little wrongly."""

    # Relative to the norm of all the residuals.
    level: Value
    # A channel above counts as dead, and is ignored, although it has carried something.
    is_blind: Bit


class Window(NamedTuple):
    """The fields of a slot's token that say how the window of rows moves on."""

    rotate: Bit
    fade: Bit
    age: Value


class DiagonalSize(NamedTuple):
    """The level of a diagonal r in LSB, and whether r is zero, which means that its channel is dead."""

    level: Value
    is_zero: Bit


def size_of(core: BeamParameters, diagonal: Divisor) -> DiagonalSize:
    """The size of r, from 1/r, within the clock."""
    level_of_r = (diagonal.exponent << STEP_BITS) - inverse_level(core, diagonal.inverse)
    return DiagonalSize(level_of_r, diagonal.exponent.equals(0))


def _clip(value: Value) -> Value:
    clipped, _ = saturate(value, LEVEL)
    return clipped


def _peak_held(core: BeamParameters, pipe: Pipe, probe: Value, rotate: Bit) -> Value:
    """A probe's level with its peaks held, within the clock, because a probe can cancel by chance.

    A peak falls a step for each row, down to the input's noise. The register holds its excess over that.
    """
    excess = pipe.state("peak_excess", _EXCESS_PATTERN)
    noise_floor = noise_level(core, 0)
    larger = maximum(excess - 1, probe - noise_floor)
    next_excess = maximum(larger, ZERO).unsigned(LEVEL.word)
    pipe.update(excess, next_excess, when=rotate)
    return next_excess + noise_floor


class _DeadChannel(NamedTuple):
    # The channel is dead, and is ignoring a row that it might have helped to fit.
    is_blind: Bit
    # It has been blind, and was still dead at the previous row.
    has_ignored: Bit
    # The level of the norm of the samples that it has dropped, counted up from LEVEL.lowest.
    dropped: Value


def _dead_channel(
    pipe: Pipe, window: Window, has_signal: Bit, is_dead: Bit, cosines: Value, root_count: Value
) -> _DeadChannel:
    """Follows what a channel misses while it is too weak to count, within the clock."""
    had_signal = pipe.state("had_signal", LOW)
    pipe.update(had_signal, had_signal | has_signal, when=window.rotate)
    # A row with no cosines left has been fitted exactly above, so there is nothing to ignore.
    misses_row = is_dead & ~cosines.equals(0)
    is_blind = (misses_row & (had_signal | has_signal)).named("is_blind")

    has_ignored = pipe.state("has_ignored", LOW)
    dropped_before = pipe.state("dropped_norm", _EXCESS_PATTERN)
    pipe.update(has_ignored, is_dead & (has_ignored | is_blind), when=window.rotate)

    # While it is blind, every row may have dropped a sample. Afterwards their norm falls by √2 at each fade.
    fall = mux(window.fade, STEPS // 2, 0)
    faded = maximum(dropped_before - fall, ZERO)
    from_every_row = root_count + (DROPPED - LEVEL.lowest)
    dropped = mux(is_blind, from_every_row, faded).unsigned(LEVEL.word)
    pipe.update(dropped_before, dropped, when=window.rotate)
    return _DeadChannel(is_blind, has_ignored, dropped)


class DiagonalNoise(NamedTuple):
    """The outputs of `error_vectorer`."""

    # The pivot's noise over r.
    over_r: Polar
    # The noise of the rotations so far, with this row's.
    below: RotationNoise


@unit
def error_vectorer(
    core: BeamParameters,
    pipe: Pipe,
    window: Window,
    pivot: Probe,
    rotation_noise: RotationNoise,
    r: DiagonalSize,
    c: Complex,
    cosines: Value,
) -> DiagonalNoise:
    """Follows the rounding noise through a row's vectorer, for the error estimate. All inputs come at clock 0.

    Sizes are levels: logarithms, with {STEPS} steps to a factor of two. `pivot` is a sample of the pivot's noise.
    clock 1: `over_r` is that noise over the diagonal r, for the row's error cells
    clock 4: `below` is `rotation_noise`, the relative error from the rotations above, with this row's added

    A channel that counts as dead, although it has carried something, `is_blind`. That is an error of its own, and so
    are the samples that it dropped.
    """
    # The level of the root of the number of rows: STEPS/2 for each bit of that number.
    root_count = (window.age << 1).named("root_count")
    channel = _dead_channel(pipe, window, pivot.has_signal, r.is_zero, cosines, root_count)

    over_r_level = mux(r.is_zero, LOWEST, _clip(pivot.noise.level - r.level))
    over_r = Polar(over_r_level, pivot.noise.angle)

    # A live channel adds its noise times |c|γ/r. The samples that it dropped while dead count as noise too.
    c_times_gamma = level(peak([c])) + level(magnitude(cosines)) - 2 * STEPS * core.coefficient.frac
    noise = pipe.cut("pivot_noise_peak", _peak_held(core, pipe, pivot.noise.level, window.rotate))
    dropped_rms = pipe.cut("dropped_rms", channel.dropped + LEVEL.lowest - root_count)
    noise = maximum(noise, dropped_rms)
    live_error = (noise + pipe.cut("noise_gain", c_times_gamma - r.level)).named("live_error")

    # A blind channel would have fitted about one row's worth of the residual.
    two_over_count = STEPS - (root_count << 1)
    dead_error = mux(channel.is_blind, two_over_count, LOWEST).named("dead_error")
    # One that has just woken fits its first sample exactly, which it would not with those that it has ignored.
    waking_error = LEVEL.highest
    asleep_error = pipe.cut("asleep_error", mux(r.is_zero, dead_error, waking_error))
    is_asleep = pipe.cut("is_asleep", r.is_zero | channel.has_ignored)
    row_error = pipe.cut("row_error", _clip(mux(is_asleep, asleep_error, live_error)))

    # Clock 2 adds this row's error to that of the rows above.
    above = pipe.cut("above", RotationNoise(rotation_noise.level, rotation_noise.is_blind | channel.is_blind), 2)
    total = _clip(quadrature(above.level, row_error))
    below = pipe.cut("sum", RotationNoise(total, above.is_blind), 2)
    return DiagonalNoise(pipe.cut("quotient", over_r), below)


@unit
def error_cell(pipe: Pipe, probe: Probe, over_r: Polar, stored: Complex) -> Probe:
    """Follows the rounding noise through a rotator, for the error estimate: it gives probe - over_r * stored.

    A probe is a sample of a lane's noise, as a logarithm and an angle. `probe` and `over_r` come a clock after
    `stored`, and the result a clock after them.
    """
    element = pipe.cut("element", to_polar(stored))
    noise = minus_product(probe.noise, over_r, element)
    noise = Polar(_clip(noise.level), noise.angle)
    return pipe.cut("reduced", Probe(noise, probe.has_signal))


@unit
def residual_estimate(
    core: BeamParameters,
    pipe: Pipe,
    rotate: Bit,
    last: Complex,
    cosines: Value,
    probe: Probe,
    rotation_noise: RotationNoise,
    norm: Value,
) -> Value:
    """Estimates a residual's error, {ESTIMATE_CLOCKS} clocks after the residual's two factors, `last` and `cosines`.

    `probe` and `rotation_noise` come {LAG} clock after those, and the residuals' `norm` two clocks after. The errors
    `from_gamma` (the product of cosines), `from_lane` and `from_rotations` are levels: logarithms, with {STEPS} steps
    to a factor of two. They add as squares, and a table turns the total into a number.
    """
    # The clocks at which `norm` comes, and at which the three errors below have been summed.
    norm_clock = 2
    total_clock = LAG + 4

    gamma = pipe.cut("gamma", level(magnitude(cosines)) - STEPS * core.coefficient.frac, LAG)
    size = pipe.cut("lane_size", level(peak([last])), LAG)
    rotate = pipe.cut("is_row", rotate, LAG, reset=True)

    # The error of γ, times the last lane. At worst, an ignored channel would have cancelled the whole residual.
    gamma_error = mux(rotation_noise.is_blind, gamma - STEPS, cosines_rounding(core))
    from_gamma = pipe.cut("from_gamma", size + gamma_error, 2)

    # The noise in the last lane, times γ.
    lane_noise = pipe.cut("lane_noise", _peak_held(core, pipe, probe.noise.level, rotate))
    from_lane = pipe.cut("from_lane", lane_noise + pipe.cut("late_gamma", gamma))

    # The noise of the rotations, times the residuals' norm.
    relative_noise = pipe.cut("late_rotation_noise", rotation_noise.level, norm_clock - LAG)
    from_rotations = pipe.cut("from_rotations", relative_noise + norm, total_clock - 1 - norm_clock)

    # The table turns a level into a number. Its entry 0 is for half an LSB, which is STEPS below level 0.
    from_factors = pipe.cut("from_factors", quadrature(from_lane, from_gamma))
    total = pipe.cut("total", quadrature(from_factors, from_rotations) + STEPS)
    index = mux(total.negative, 0, _clip(total)).unsigned(LEVEL.word - 1)
    index = pipe.cut("index", index, ESTIMATE_CLOCKS - 1 - total_clock)
    return pipe.cut("value", rom(index, estimates(core)).at(core.frac))

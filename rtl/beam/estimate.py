"""The running error estimate: a shadow of the array, which `models.beam.estimate` explains."""

from typing import NamedTuple

from qrhdl.models.beam.estimate import DROPPED, LEVEL, cosines_rounding, estimates, noise_level
from qrhdl.models.beam.parameters import ESTIMATE_CLOCKS, BeamParameters
from qrhdl.models.estimate import STEP_BITS, STEPS
from qrhdl.rtl.compiler.net import LOW, ZERO, Bit, Value, count, maximum, mux, rom, saturate, unit
from qrhdl.rtl.compiler.net.complex import Complex
from qrhdl.rtl.compiler.net.pipeline import Pipe
from qrhdl.rtl.givens.slot import Divisor
from qrhdl.rtl.lib.estimate import inverse_level, level, magnitude, peak, quadrature
from qrhdl.rtl.lib.polar import Polar, less_product, to_polar

# How far the shadow is behind the slot that it belongs to.
LAG = 1
LOWEST = Value.constant(LEVEL.lowest)


class Probe(NamedTuple):
    """The shadow of one lane: a sample of its noise, and whether the lane came in as anything but zero."""

    noise: Polar
    has_signal: Bit


class Tilt(NamedTuple):
    """The shadow of the product of cosines: an error relative to the residuals' norm; a channel above is ignored."""

    level: Value
    is_blind: Bit


class Pace(NamedTuple):
    """From the slot's token."""

    rotate: Bit
    fade: Bit
    age: Value


def _clip(value: Value) -> Value:
    return saturate(value, LEVEL)[0]


def _held(core: BeamParameters, pipe: Pipe, probe: Value, rotate: Bit) -> Value:
    """A probe can cancel by chance, so its peaks are held. They fall a step for each row, to the input's noise."""
    excess = pipe.state("peak", count(2 * LEVEL.highest))
    floor = noise_level(core, 0)
    now = maximum(maximum(excess - 1, probe - floor), ZERO).unsigned(LEVEL.word)
    pipe.update(excess, now, when=rotate)
    return now + floor


class Size(NamedTuple):
    level: Value
    is_zero: Bit


def size_of(core: BeamParameters, diagonal: Divisor) -> Size:
    level_of_r = (diagonal.exponent << STEP_BITS) - inverse_level(core, diagonal.inverse)
    return Size(level_of_r, diagonal.exponent.equals(0))


class Shadowed(NamedTuple):
    over_r: Polar
    tilted: Tilt


@unit
def error_vectorer(
    core: BeamParameters, pipe: Pipe, pace: Pace, pivot: Probe, tilt: Tilt, r: Size, c: Complex, cosines: Value
) -> Shadowed:
    """The shadow of a vectorer. All inputs come together; sizes are levels, 4 steps to a factor of two.

    clock 1: the pivot's noise over r, for the row's error cells
    clock 4: the tilt, with what that noise does to this row's rotation added

    A dead channel that has carried something counts as an error of its own, and so do the samples it dropped.
    """
    rows = pace.age << 1
    had_signal = pipe.state("had_signal", LOW)
    pipe.update(had_signal, had_signal | pivot.has_signal, when=pace.rotate)
    is_blind = r.is_zero & ~cosines.equals(0) & (had_signal | pivot.has_signal)
    has_ignored = pipe.state("has_ignored", LOW)
    faded = pipe.state("faded", count(2 * LEVEL.highest))
    pipe.update(has_ignored, r.is_zero & (has_ignored | is_blind), when=pace.rotate)
    dropped = maximum(faded - mux(pace.fade, STEPS // 2, 0), ZERO)
    dropped = mux(is_blind, rows + (DROPPED - LEVEL.lowest), dropped).unsigned(LEVEL.word)
    pipe.update(faded, dropped, when=pace.rotate)

    over_r = pivot.noise._replace(level=mux(r.is_zero, LOWEST, _clip(pivot.noise.level - r.level)))
    share = level(peak([c])) + level(magnitude(cosines)) - 2 * STEPS * core.coefficient.frac
    held = pipe.cut("held", _held(core, pipe, pivot.noise.level, pace.rotate))
    dropped = dropped + LEVEL.lowest - rows
    rotated = maximum(held, pipe.cut("dropped", dropped)) + pipe.cut("gain", share - r.level)
    ignored = pipe.cut("ignored", mux(r.is_zero, mux(is_blind, STEPS - (rows << 1), LOWEST), LEVEL.highest))
    term = pipe.cut("term", _clip(mux(pipe.cut("is_asleep", r.is_zero | has_ignored), ignored, rotated)))
    tilt = pipe.cut("above", tilt._replace(is_blind=tilt.is_blind | is_blind), 2)
    tilt = pipe.cut("sum", tilt._replace(level=_clip(quadrature(tilt.level, term))), 2)
    return Shadowed(pipe.cut("quotient", over_r), tilt)


@unit
def error_cell(pipe: Pipe, probe: Probe, over_r: Polar, stored: Complex) -> Probe:
    """The shadow of a rotator: the probe less over_r times the stored element, two clocks after that element.

    `probe` and `over_r` come a clock after `stored`.
    """
    noise = less_product(probe.noise, over_r, pipe.cut("element", to_polar(stored)))
    return pipe.cut("reduced", probe._replace(noise=noise._replace(level=_clip(noise.level))))


@unit
def residual_estimate(
    core: BeamParameters, pipe: Pipe, rotate: Bit, last: Complex, cosines: Value, probe: Probe, tilt: Tilt, norm: Value
) -> Value:
    """The estimate of a residual's error, {ESTIMATE_CLOCKS} clocks after its two factors `last` and `cosines`.

    `probe` and `tilt` come {LAG} clock after them, and the level of the residuals' `norm` two.
    """
    gamma = pipe.cut("gamma", level(magnitude(cosines)) - STEPS * core.coefficient.frac, LAG)
    size = pipe.cut("size", level(peak([last])), LAG)
    rotate = pipe.cut("is_row", rotate, LAG, reset=True)
    # At worst, an ignored channel would have cancelled the whole residual.
    own = pipe.cut("own", size + mux(tilt.is_blind, gamma - STEPS, cosines_rounding(core)), 2)
    held = pipe.cut("held", _held(core, pipe, probe.noise.level, rotate))
    weighted = pipe.cut("weighted", held + pipe.cut("late_gamma", gamma))
    tilted = pipe.cut("tilted", pipe.cut("late_tilt", tilt.level, 2 - LAG) + norm, LAG + 1)
    total = pipe.cut("total", quadrature(pipe.cut("partial", quadrature(weighted, own)), tilted) + STEPS)
    index = mux(total.negative, 0, _clip(total)).unsigned(LEVEL.word - 1)
    return pipe.cut("value", rom(pipe.cut("index", index, ESTIMATE_CLOCKS - LAG - 5), estimates(core)).at(core.frac))

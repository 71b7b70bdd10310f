"""Bit-true model of the running estimate of each residual's error.

The array's result is exact for data with about an LSB of noise. That noise reaches the residual in two ways:

- through the weights, times γ, the product of cosines;
- through the rotations: noise in a reduced channel fits a share of all the residuals, whose norm is ρ. That share is
  the noise times |c|γ/r for the channel's row. The sum over the rows is the *rotation error*.

Both need the noise that is left in a column once those before it are taken out. So a *probe*, a sample of noise in
coarse polar form, goes through the array beside each value and undergoes the same eliminations. Unlike a variance,
it cancels where real errors do.

Everything here is a level of raw values; see `models.estimate`. So a sum stands for a product, a difference for a
quotient, and STEPS for a factor of two. Arrays have one value for each time, unless their axes are given.
"""

from typing import NamedTuple

import numpy as np

from qrhdl.models.beam.parameters import BeamParameters
from qrhdl.models.estimate import STEPS, level, level_of, quadrature
from qrhdl.models.formats import Array, Format
from qrhdl.models.givens.cells import rough_abs
from qrhdl.models.givens.estimate import peak
from qrhdl.models.polar import ANGLES, Polar, minus_product, to_polar

# Every level that is kept saturates here.
LEVEL = Format(8, 0)
# The estimate is this many times the rms error that the probes predict.
SAFETY = 3.5
# The rms of samples that a dead channel has dropped, at most.
DROPPED = level_of(4)
# A factor of two in energy, or in a count of rows, is this many steps in a norm.
_ROOT_TWO = STEPS // 2


def clip(levels: Array) -> Array:
    """Limits levels to the range of LEVEL."""
    return LEVEL.saturate(levels)[0]


def noise_level(core: BeamParameters, column: int) -> int:
    """Gives the level of the rounding noise in a reduced column, counted from 0."""
    # A complex rounding has a variance of 1/6 LSB². There are k + 1 on the way in, and about two in each rotation.
    on_the_way_in = (core.k + 1) / 6
    in_rotations = column / 3
    return level_of(np.sqrt(on_the_way_in + in_rotations))


def probe_angles(column: int) -> list[int]:
    """Gives the angle of a reduced column's probe for each row number, modulo ANGLES.

    The columns turn at different rates, from scattered starts, so that their probes are not alike.
    """
    rate = 7 * column
    start = column * (column + 1) // 2
    return [(start + rate * number) % ANGLES for number in range(ANGLES)]


def cosines_rounding(core: BeamParameters) -> int:
    """Gives the level of the error of γ, in real units."""
    # Each row rounds its cosine and the product, each with a variance of 1/12 LSB².
    variance = (core.n - core.k) / 6
    return level_of(np.sqrt(variance)) - STEPS * core.coefficient.frac


def estimates(core: BeamParameters) -> list[int]:
    """Gives the table of the raw estimate, with its safety factor, for each level from 0 up. Level 0 is half an LSB."""
    levels = np.arange(LEVEL.highest + 1)
    sizes = SAFETY / 2 * 2 ** (levels / STEPS)
    return np.minimum(np.ceil(sizes), core.format.highest).astype(int).tolist()


class Errors(NamedTuple):
    """What the estimate passes from one row of the array to the next."""

    # (time, column), for the columns that are left.
    probes: Polar
    # The rotation error of the rows above, relative to ρ.
    rotation_error: Array
    # A channel above is dead, though it has carried something.
    is_blind: Array


def initial_errors(core: BeamParameters, count: int) -> Errors:
    """Gives what enters the array's first row, for `count` times from a restart."""
    columns = range(core.n - core.k + 1)
    one_period = np.array([probe_angles(column) for column in columns]).T
    angles = one_period[np.arange(count) % ANGLES]
    levels = np.broadcast_to([noise_level(core, column) for column in columns], angles.shape)
    return Errors(Polar(levels, angles), np.full(count, LEVEL.lowest), np.zeros(count, bool))


def held(core: BeamParameters, levels: Array) -> Array:
    """Holds the peaks of a probe's levels, as a probe can cancel by chance.

    A peak falls a step for each row, but never below the input's noise.
    """
    # Adding the time turns a falling peak into a plain running maximum.
    times = np.arange(len(levels))
    falling_peaks = np.maximum.accumulate(levels + times) - times
    return np.maximum(falling_peaks, noise_level(core, 0))


class RowActivity(NamedTuple):
    """What a row of the array did at each time."""

    # The level of r, and where r is zero.
    diagonal: Array
    is_dead: Array
    # The channel's sample was not zero, before any rounding.
    has_signal: Array
    # Raw: c (time, 2), the product of cosines that comes in, and the stored values (time, column, 2).
    c: Array
    cosines: Array
    stored: Array
    # The bit length of the number of rows in the window, and whether another half of the window has passed.
    age: Array
    fade: Array


def _gamma(core: BeamParameters, cosines: Array) -> Array:
    """Gives the level of γ, in real units, from the raw product of cosines."""
    return level(rough_abs(cosines)) - STEPS * core.coefficient.frac


def _is_blind(row: RowActivity) -> Array:
    """Says where the row's channel is dead, though it has carried something, which the array has thus ignored.

    A row with no cosines left has been fitted exactly above, so there is nothing to ignore.
    """
    has_had_signal = np.logical_or.accumulate(row.has_signal)
    return row.is_dead & has_had_signal & (row.cosines != 0)


def _dropped_norms(row: RowActivity, is_blind: Array) -> Array:
    """Gives the norm of the samples that the row's channel has ignored. Once it wakes, that fades with the window."""
    norms = []
    norm = LEVEL.lowest
    for blind, age, fade in zip(is_blind.tolist(), row.age.tolist(), row.fade.tolist(), strict=True):
        if blind:  # noqa: SIM108
            norm = DROPPED + _ROOT_TWO * age
        else:
            norm = max(norm - _ROOT_TWO * fade, LEVEL.lowest)
        norms.append(norm)
    return np.array(norms, np.int64)


def _eliminated(probes: Polar, row: RowActivity) -> Polar:
    """Takes the pivot's probe, column 0, out of the others, as the row takes its pivot out of the data."""
    pivot = Polar(probes.level[:, :1], probes.angle[:, :1])
    others = Polar(probes.level[:, 1:], probes.angle[:, 1:])

    over_r = clip(pivot.level - row.diagonal[:, None])
    over_r = np.where(row.is_dead[:, None], LEVEL.lowest, over_r)
    left = minus_product(others, Polar(over_r, pivot.angle), to_polar(row.stored))
    return Polar(clip(left.level), left.angle)


def _rotation_error(core: BeamParameters, pivot_noise: Array, row: RowActivity, is_blind: Array) -> Array:
    """Gives one row's part of the rotation error, from the level of its pivot's probe."""
    root_of_count = _ROOT_TWO * row.age
    dropped_rms = _dropped_norms(row, is_blind) - root_of_count
    noise = np.maximum(held(core, pivot_noise), dropped_rms)
    c = level(peak(row.c[:, None])) - STEPS * core.coefficient.frac
    live_error = noise + c + _gamma(core, row.cosines) - row.diagonal

    # An ignored channel would have fitted about one row's worth of the residual.
    two_over_count = STEPS - 2 * root_of_count
    dead_error = np.where(is_blind, two_over_count, LEVEL.lowest)
    error = np.where(row.is_dead, dead_error, live_error)

    # A channel that wakes fits its first sample exactly, which it would not with those that it has ignored.
    has_woken = ~row.is_dead & np.logical_or.accumulate(is_blind)
    has_changed = np.diff(has_woken, prepend=False)
    return clip(np.where(has_changed, LEVEL.highest, error))


def through_row(core: BeamParameters, errors: Errors, row: RowActivity) -> Errors:
    """Gives what leaves a row of the array, from what enters it. There is one column fewer."""
    is_blind = _is_blind(row)
    own_error = _rotation_error(core, errors.probes.level[:, 0], row, is_blind)
    rotation_error = clip(quadrature(errors.rotation_error, own_error))
    return Errors(_eliminated(errors.probes, row), rotation_error, errors.is_blind | is_blind)


def of_residual(core: BeamParameters, errors: Errors, cosines: Array, last: Array, norm: Array) -> Array:
    """Gives the raw estimate of each residual's error, from what leaves the array's bottom row.

    The residual is the product of the raw `cosines` and `last`, (time, 2). `norm` is the level of ρ.
    """
    gamma = _gamma(core, cosines)
    through_weights = held(core, errors.probes.level[:, 0]) + gamma
    through_rotations = errors.rotation_error + norm

    # The rounding of γ counts too. But at worst, an ignored channel would have cancelled the whole residual.
    gamma_error = np.where(errors.is_blind, gamma - STEPS, cosines_rounding(core))
    through_gamma = level(peak(last[:, None])) + gamma_error

    total = quadrature(through_weights, through_gamma)
    total = quadrature(total, through_rotations)
    # The table starts at half an LSB.
    index = np.clip(total + STEPS, 0, LEVEL.highest)
    return np.array(estimates(core))[index]

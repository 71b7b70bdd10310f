"""Bit-true model of the running estimate of each residual's error.

The array's result is exact for data with about an LSB of noise. That noise reaches the residual in two ways:

- through the weights, times γ, the product of cosines;
- by tilting each reduced channel i against the norm ρ of all the residuals, times |c|γ/r for that channel's row.

Both need the noise that is left in a column once those before it are taken out. So a *probe*, a sample of noise in
coarse polar form, goes through the array beside each value and undergoes the same eliminations. Unlike a variance,
it cancels where real errors do. Everything here is a level of raw values; see `models.estimate`.
"""

from typing import NamedTuple

import numpy as np

from qrhdl.models.beam.parameters import BeamParameters
from qrhdl.models.estimate import STEPS, level, level_of, quadrature
from qrhdl.models.formats import Array, Format
from qrhdl.models.givens.estimate import peak
from qrhdl.models.polar import ANGLES, Polar, less_product, to_polar

LEVEL = Format(8, 0)
# The estimate is this many times the rms error that the probes predict.
SAFETY = 3.5
# The rms of samples that a dead channel has dropped, at most.
DROPPED = level_of(4)


def clip(levels: Array) -> Array:
    return LEVEL.saturate(levels)[0]


def noise_level(core: BeamParameters, column: int) -> int:
    """Of a reduced column: k + 1 complex roundings on the way in, and about two in each rotation that it meets."""
    return level_of(np.sqrt((core.k + 1) / 6 + column / 3))


def probe_angles(column: int) -> list[int]:
    """For each row number, modulo their count. The columns turn at different rates, from scattered starts."""
    return [(7 * column * number + column * (column + 1) // 2) % ANGLES for number in range(ANGLES)]


def cosines_rounding(core: BeamParameters) -> int:
    """The error of γ, which is rounded, as is each of its factors."""
    return level_of(np.sqrt((core.n - core.k) / 6)) - STEPS * core.coefficient.frac


def estimates(core: BeamParameters) -> list[int]:
    """The raw estimate for each level from 0 up, where 0 stands for half an LSB."""
    sizes = SAFETY / 2 * 2 ** (np.arange(LEVEL.highest + 1) / STEPS)
    return np.minimum(np.ceil(sizes), core.format.highest).astype(int).tolist()


class Errors(NamedTuple):
    """Between two rows of the array, at each time."""

    # (time, column)
    probes: Polar
    # The tilt so far, relative to ρ.
    tilt: Array
    # A channel above is dead, though it has carried something.
    is_blind: Array


def initial_errors(core: BeamParameters, count: int) -> Errors:
    columns = range(core.n - core.k + 1)
    angles = np.array([probe_angles(column) for column in columns]).T[np.arange(count) % ANGLES]
    levels = np.broadcast_to([noise_level(core, column) for column in columns], angles.shape)
    return Errors(Polar(levels, angles), np.full(count, LEVEL.lowest), np.zeros(count, bool))


def held(core: BeamParameters, levels: Array) -> Array:
    """A probe can cancel by chance, so its peaks are held. They fall a step for each row, to the input's noise."""
    times = np.arange(len(levels))
    return np.maximum(np.maximum.accumulate(levels + times) - times, noise_level(core, 0))


class RowActivity(NamedTuple):
    """What a row did at each time."""

    # The level of r, and where r is zero.
    diagonal: Array
    is_dead: Array
    # The channel's sample was not zero, before any rounding.
    has_signal: Array
    # Raw: c, the product of cosines that comes in, and the stored values (time, column, 2).
    c: Array
    cosines: Array
    stored: Array
    # The bit length of the number of rows in the window, and whether another half of the window has passed.
    age: Array
    fade: Array


def _dropped(row: RowActivity) -> tuple[Array, Array]:
    """Where a dead channel has ignored some samples; and their norm, which fades with the window.

    A row with no cosines left has been fitted exactly above, so there is nothing to ignore.
    """
    is_blind = row.is_dead & np.logical_or.accumulate(row.has_signal) & (row.cosines != 0)
    norms = []
    norm = LEVEL.lowest
    for blind, age, fade in zip(is_blind.tolist(), row.age.tolist(), row.fade.tolist(), strict=True):
        norm = DROPPED + STEPS // 2 * age if blind else max(norm - STEPS // 2 * fade, LEVEL.lowest)
        norms.append(norm)
    return is_blind, np.array(norms, np.int64)


def through_row(core: BeamParameters, errors: Errors, row: RowActivity) -> Errors:
    """The pivot is column 0 of the probes."""
    pivot, others = (Polar(*(part[:, columns] for part in errors.probes)) for columns in (slice(1), slice(1, None)))
    over_r = np.where(row.is_dead[:, None], LEVEL.lowest, clip(pivot.level - row.diagonal[:, None]))
    probes = less_product(others, pivot._replace(level=over_r), to_polar(row.stored))

    is_blind, dropped = _dropped(row)
    rows = STEPS // 2 * row.age
    noise = np.maximum(held(core, pivot.level[:, 0]), dropped - rows)
    share = level(peak(row.c[:, None])) + level(row.cosines ^ (row.cosines >> 63)) - 2 * STEPS * core.coefficient.frac
    # An ignored channel would have fitted about one row's worth of the residual.
    tilt = np.where(row.is_dead, np.where(is_blind, STEPS - 2 * rows, LEVEL.lowest), noise - row.diagonal + share)
    # A channel that wakes fits its first sample exactly, which it would not with those that it has ignored.
    has_woken = ~row.is_dead & np.logical_or.accumulate(is_blind)
    tilt = np.where(np.diff(has_woken, prepend=False), LEVEL.highest, tilt)
    return Errors(
        probes._replace(level=clip(probes.level)), clip(quadrature(errors.tilt, clip(tilt))), errors.is_blind | is_blind
    )


def of_residual(core: BeamParameters, errors: Errors, cosines: Array, last: Array, norm: Array) -> Array:
    """The raw estimate, from the residual's two factors and the level of ρ."""
    gamma = level(cosines ^ (cosines >> 63)) - STEPS * core.coefficient.frac
    size = level(peak(last[:, None]))
    weighted = held(core, errors.probes.level[:, 0]) + gamma
    # At worst, an ignored channel would have cancelled the whole residual.
    own = size + np.where(errors.is_blind, gamma - STEPS, cosines_rounding(core))
    total = quadrature(quadrature(weighted, own), errors.tilt + norm) + STEPS
    return np.array(estimates(core))[np.clip(total, 0, LEVEL.highest)]

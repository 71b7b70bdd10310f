"""Gives a channel that is far below the others a scale of its own, and warns where one is still lost.

The beamformer has one scale for all of its channels. Multiplying a channel and its column of S by a power of two
divides that channel's weight by the same power, and changes no residual.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from qrhdl.models.beam.constraints import Reduced, reduce
from qrhdl.models.formats import Array
from qrhdl.models.powers import exponent_for, norm_exponent, peak_exponent, scaled
from qrhdl.operations.adapting import Problem, window_sums
from qrhdl.operations.notices import notify

# A channel within this many bits of the strongest keeps the common scale.
SIMILAR_CHANNELS_BITS = 3
# No channel is raised further, so that the response stays within the range of a packet of settings.
MOST_RAISED_BITS = 48
# Below an rms of this many LSB, rounding biases a channel's weight, or leaves nothing of it. The estimate misses both.
_FAINT_LSB = 8
# That matters only while another channel is not faint, and has this many times the rms.
_FAR_ABOVE = 32
# A few samples of any channel may be small by chance, so a loss counts once it has lasted for this many snapshots.
_LEAST_LOST_SNAPSHOTS = 8


class Balanced(NamedTuple):
    """The bits by which each channel of each problem is raised, as (problem, 1, sensor), and its constraints then."""

    exponents: Array
    constraints: list[Reduced]


def channel_exponents(rows: Array) -> Array:
    """For a stack (problem, row, sensor), give the bits (problem, 1, sensor) that bring weak channels up to the rest.

    No channel comes to pass the problem's largest part, so int16 samples still fit.
    """
    peaks = np.maximum(abs(rows.real), abs(rows.imag)).max(axis=1, keepdims=True)
    is_live = peaks > 0
    largest_peak = peaks.max(axis=2, keepdims=True)
    peak_shares = np.divide(peaks, largest_peak, out=np.ones_like(peaks), where=is_live)
    peak_gaps = exponent_for(peak_shares, target=1)

    # A channel that is steady must not outgrow the norm of one whose peak is a lone spike.
    to_unit_norm = norm_exponent(rows, axis=1, target=1)
    strongest = to_unit_norm.min(axis=2, keepdims=True, where=is_live, initial=to_unit_norm.max())
    gaps = np.minimum(peak_gaps, to_unit_norm - strongest)

    exponents = np.where(gaps > SIMILAR_CHANNELS_BITS, np.minimum(gaps, MOST_RAISED_BITS), 0)
    # A dead channel is the weakest of all. If it stayed behind, its part in the constraints would be rounded away.
    return np.where(is_live, exponents, exponents.max(axis=2, keepdims=True))


def balance(x: Array, loading_rows: Array, s: Array, t: Array) -> Balanced:
    """Choose the scales of the channels of `x`, (problem, snapshot, sensor), and reduce Sw = t for each problem.

    `loading_rows` go before each problem's snapshots, and take the same scales. S is (k, n), and t is (k,).
    """
    each_loading = np.broadcast_to(loading_rows, (len(x), *loading_rows.shape))
    exponents = channel_exponents(np.concatenate([each_loading, x], axis=1))

    constraints = [reduce(s, t)] * len(x)
    for index in np.flatnonzero(exponents.any(axis=(1, 2))):
        exponents[index, 0], constraints[index] = _raised_constraints(s, t, exponents[index, 0])
    return Balanced(exponents, constraints)


def _raised_constraints(s: Array, t: Array, exponents: Array) -> tuple[Array, Reduced]:
    """Reduce Sw = t for channels that are raised by at most `exponents`. Give the exponents that it settles on too.

    Each reduced constraint gives one weight from the free ones. If that weight comes out far below the rest, as when
    a constraint fixes it, the core would round it away. Its channel is then raised by that much less.
    """
    order, matrix, response = reduce(scaled(s, exponents), t)
    pivots = order[: len(s)]

    unit_response = scaled(response, exponent_for(abs(response).max(), target=1))
    row_peaks = abs(np.column_stack([matrix, unit_response])).max(axis=1)
    spare_bits = np.where(row_peaks > 0, exponent_for(row_peaks, target=1), MOST_RAISED_BITS)
    given_back = np.clip(spare_bits, 0, exponents[pivots])

    settled = exponents.copy()
    settled[pivots] -= given_back
    return settled, Reduced(order, scaled(matrix, given_back[:, None]), scaled(response, given_back))


def warn_of_lost_channels(problems: Sequence[Problem], lsb: Array, forget: float) -> None:
    """Warn, once, if rounding left little or nothing of a channel while the core adapted on far stronger ones.

    `lsb`, (problem, snapshot), is the step to which each snapshot was rounded, in the problems' units.
    """
    # The axes are (problem, snapshot, sensor).
    is_lost = np.array([_is_lost(problem, steps, forget) for problem, steps in zip(problems, lsb, strict=True)])
    matrices, channels = np.nonzero(is_lost.sum(axis=1) >= _LEAST_LOST_SNAPSHOTS)
    if not len(matrices):
        return

    first_snapshot = is_lost[matrices[0], :, channels[0]].argmax()
    place = f"snapshot {first_snapshot}"
    if len(problems) > 1:
        place += f" of matrix {matrices[0]}"
    listed = ", ".join(map(str, np.unique(channels)))
    remedy = "run its weak and its strong passages apart"
    if len(problems[0].loading):
        remedy += ", or use less loading"
    notify(
        f"channel(s) {listed}, counting from 0, are so far below the others that rounding loses most or all of them in "
        f"{is_lost.any(axis=2).sum():,} snapshots, first at {place}. The estimate may not cover that loss. "
        f"A channel has one scale for the whole run, so {remedy}."
    )


def _is_lost(problem: Problem, lsb: Array, forget: float) -> Array:
    """Say, as (snapshot, sensor), whether a channel is lost at that time. `lsb` has a step for each snapshot."""
    order, matrix, _ = problem.constraints
    # The constraints give the pivots' weights, so to round their channels only adds the noise that the estimate counts.
    pivots = order[: len(matrix)]
    free = order[len(matrix) :]

    # Bringing the data near 1 keeps its squares within float64's range.
    peak = peak_exponent(np.vstack([problem.loading, problem.snapshots]), axis=None).item()
    snapshots = scaled(problem.snapshots, -peak)
    loading = scaled(problem.loading, -peak)
    faint_energy = window_sums((_FAINT_LSB * scaled(lsb[:, None], -peak)) ** 2, forget)

    def free_energy(rows: Array) -> Array:
        # A free channel enters the array together with its share of the pivots' channels.
        return abs(rows[:, free]) ** 2 + abs(rows[:, pivots] @ matrix) ** 2

    ages = np.arange(1, len(snapshots) + 1)[:, None]
    faded_loading = forget**ages * free_energy(loading).sum(axis=0)
    from_snapshots = window_sums(free_energy(snapshots), forget)
    stored = from_snapshots + faded_loading
    loudest = window_sums(abs(snapshots) ** 2, forget).max(axis=1, keepdims=True)
    is_faint = stored < faint_energy
    is_drowned = loudest > np.maximum(_FAR_ABOVE**2 * stored, faint_energy)
    # Silence loses nothing, and nor does a channel that is far below its own loading.
    has_effect = (snapshots[:, free] != 0) & (from_snapshots > faded_loading / _FAR_ABOVE**2)

    is_lost = np.zeros(snapshots.shape, bool)
    is_lost[:, free] = is_faint & is_drowned & has_effect
    return is_lost

"""The equaliser's error tolerances, from format, size and conditioning alone, by the rules of `models.mgs.bounds`.

They are worked out for A = [H; σI] with each column scaled as the hardware scales it. X is A's pseudo-inverse.
Arrays have an entry for each channel, and then for each stream.
"""

from typing import NamedTuple

import numpy as np

from qrhdl.models.formats import Array, bit_length
from qrhdl.models.mgs.bounds import lost_orthogonality
from qrhdl.models.mmse.parameters import TRUSTED_SINR_EXPONENT, MmseParameters
from qrhdl.models.mmse.reference import Equaliser
from qrhdl.models.norms import TINY, first_order, frobenius

# e is a product of σ, σ and a row's energy. Each of those, and each of the two products, is truncated.
_TRUNCATIONS_OF_E = 5
# Stands for zero. It is far below any word's LSB, and its fourth power is still a float.
_LEAST_SINGULAR_VALUE = 1e-30


class Tolerance(NamedTuple):
    """What the hardware's filter may differ by from the float one. Each is infinite where first order fails."""

    # The norm of a row's error, in the input's units. A symbol may be out by this times the vector's norm, and an LSB.
    weights: Array
    # By this share, the SINR may be above or below the true one.
    sinr_above: Array
    sinr_below: Array
    # The stream is so far from every reason to erase it that it must not be.
    is_sound: Array


class _Scaled(NamedTuple):
    """What matters of a scaled A."""

    # The power of two that each column is divided by, and the norm of each row of X.
    unit: Array
    row_norms: Array
    # These have one column, for all streams: A's norm, its smallest singular value, and its least pivot's largest part.
    size: Array
    smallest: Array
    least_pivot: Array


def _scaled(h: Array, ridge: Array) -> _Scaled:
    """Scales [H; ridge·I]. As in the hardware, a column of zeros gets a ridge of 1."""
    parts = np.concatenate([h.real, h.imag], axis=-2)
    peak = np.maximum(np.maximum(parts, -1 - parts).max(axis=-2), np.floor(ridge))
    unit = 2.0 ** bit_length(peak.astype(np.int64))
    diagonal = np.where(h.any(axis=-2), ridge / unit, 1)
    a = np.concatenate([h / unit[:, None], diagonal[:, None] * np.eye(h.shape[-1])], axis=-2)

    _, values, vh = np.linalg.svd(a, full_matrices=False)
    values = np.maximum(values, _LEAST_SINGULAR_VALUE)
    row_norms = np.linalg.norm(vh / values[..., None], axis=-2)

    q, r = np.linalg.qr(a)
    pivots = q * np.diagonal(r, axis1=-2, axis2=-1)[:, None]
    peaks = np.maximum(abs(pivots.real), abs(pivots.imag)).max(axis=-2)
    return _Scaled(unit, row_norms, frobenius(a)[:, None], values[:, -1:], peaks.min(axis=-1, keepdims=True))


def _row_error(core: MmseParameters, a: _Scaled) -> Array:
    """Bounds the norm of the error in each row of X, relative to that row."""
    n = core.n
    rows = core.m + n
    # v is at least 1/2, and each of its parts is rounded, or saturates by up to an LSB.
    pivot_error = 2 * np.sqrt(2 * rows) * core.coefficient.lsb
    longest_v = np.sqrt(2 * rows)
    quotient_error = core.arithmetic.unit.error + 4 * rows * core.column.lsb

    # The factorisation. An element is truncated as it comes in, and is then rounded once in each step.
    backward_error = pivot_error * a.size + n * np.sqrt(2 * rows * n) * core.column.lsb
    sum_error = quotient_error * a.size + n * (rows + longest_v) * core.column.lsb
    orthogonality = lost_orthogonality(n, np.array(quotient_error), backward_error, sum_error, a.smallest)
    factorisation = np.hypot(orthogonality, np.sqrt(2) * backward_error / a.smallest)

    # An error in a row of Z, or in its offer, is multiplied by X and by a column's norm.
    z_error = np.sqrt(2) * n * core.work.lsb * (1 + a.size) / a.smallest
    # Each step rounds a quotient, which v multiplies, and then each element of the row.
    roundings = np.sqrt(2) * n * core.work.lsb * (longest_v + np.sqrt(core.m))
    error = first_order(factorisation + (z_error + roundings) / a.row_norms)

    # With a dead pivot, the hardware solves a nearby problem of lower rank, whose answer is not near this one's.
    may_be_dead = a.least_pivot < 2.0 ** (core.least_live_length - core.column.frac)
    return np.where(may_be_dead, np.inf, error)


def _largest_floor(core: MmseParameters, a: _Scaled) -> Array:
    """The most noise that the hardware can take its own to be, in the input's units, while its rows are about right."""
    magnified = 4 * a.row_norms.max(axis=1, keepdims=True) * 2.0 ** (1 - core.word)
    return np.maximum(magnified, 2.0**core.least_floor) * a.unit.max(axis=1, keepdims=True)


def tolerance(core: MmseParameters, h: Array, sigma: Array, zero_forcing: Array, exact: Equaliser) -> Tolerance:
    """Gives the tolerances for a stack of channels with whole-number parts. `exact` is their float equaliser."""
    sigma = sigma[:, None]
    is_biased = ~zero_forcing[:, None]
    a = _scaled(h, np.where(is_biased, sigma, 0))
    row_error = np.minimum(_row_error(core, a), 1)
    norms = a.row_norms / a.unit

    # A mantissa is at least 1/2, so its truncation is twice its LSB.
    truncations = _TRUNCATIONS_OF_E * 2 * 2.0**-core.mantissa_bits
    e_error = (1 + row_error) ** 2 - 1 + core.n * core.energy.lsb / a.row_norms**2 + truncations
    e = (sigma * norms) ** 2
    # Where the hardware's own noise takes σ's place, it trusts a stream only if e stays small.
    floor = _largest_floor(core, a)
    floor_e = (floor * norms) ** 2
    added_e = np.clip(floor_e - e, 0, 2.0**-TRUSTED_SINR_EXPONENT)

    # A short mantissa is truncated, and its reciprocal comes from a table.
    short_error = 2 * 2.0**-core.sinr_bits + core.reciprocal.error
    bias = np.where(is_biased, np.maximum(1 - e, TINY), 1)
    bias_shift = np.where(is_biased, e * e_error + added_e + 2.0**-core.bias_frac, 0)
    gain_error = first_order(bias_shift / bias + short_error)

    # A row's largest part fills at least half of its mantissa. That is truncated, and then rounded with a gain of 1/2.
    stored_error = 4 * np.sqrt(2 * core.m) * core.coefficient.lsb
    weight_norms = np.maximum(np.linalg.norm(exact.weights, axis=-1), TINY)
    weight_error = first_order(row_error * norms / bias / weight_norms + gain_error + stored_error)

    sinr_above = first_order(e_error + gain_error + 2 * short_error)
    sinr_below = np.where(sigma < floor, np.inf, sinr_above)

    # An offer is at most its row's norm times v's, and its dividend up to four times that.
    fits = 4 * np.sqrt(2 * (core.m + core.n)) * a.row_norms.max(axis=1, keepdims=True) < core.work.limit
    is_strong = exact.sinr > 2 * 2.0**core.least_sinr_exponent
    is_clear = (sigma >= 2 * floor) | (np.maximum(e, floor_e) < 2.0**-TRUSTED_SINR_EXPONENT / 2)
    is_sound = fits & is_strong & is_clear & (sinr_above < 1 / 2)
    return Tolerance(weight_error * weight_norms, sinr_above, sinr_below, is_sound)

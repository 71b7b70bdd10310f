"""The bit-true filters: each stream's SINR and unbiased row, and what those make of a vector.

With e = σ²‖row of the pseudo-inverse‖², an MMSE estimate is biased by 1 - e, and its SINR is (1 - e)/e. Zero forcing
has no bias, and an SINR of 1/e. These numbers span a hundred decibels, so each is a mantissa and an exponent.
"""

from typing import NamedTuple

import numpy as np

from qrhdl.models.bus.packets import SAMPLE, float_bits
from qrhdl.models.formats import Array, anywhere, bit_length, exact, ones_magnitude, round_off, shift
from qrhdl.models.mmse.parameters import SIGMA_FRAC, TRUSTED_SINR_EXPONENT, MmseParameters
from qrhdl.models.mmse.pseudo_inverse import PseudoInverse, pseudo_inverse
from qrhdl.models.ports import flag_bits


class Filters(NamedTuple):
    """What the core stores for each of a stack of channels. An erased stream has coefficients and an SINR of zero."""

    # Raw, in `coefficient`: (channel, part, stream, antenna). Their conjugates multiply a vector.
    coefficients: Array
    # These two are (channel, stream). A row of coefficients is worth 2**exponent times what its format says.
    exponent: Array
    # The bits of a float32.
    sinr: Array


class _Floating(NamedTuple):
    """A number that is never negative: mantissa × 2**exponent. The raw mantissa is read as 1/2 to 1, or is zero."""

    mantissa: Array
    exponent: Array
    # Of the mantissa.
    bits: int


def _normalised(raw: Array, power: Array | int, bits: int) -> _Floating:
    """Gives raw × 2**power with a mantissa of that many bits, truncated."""
    length = bit_length(raw)
    mantissa = shift(raw, bits - length).astype(np.int64)
    return _Floating(mantissa, length + power, bits)


def _times(a: _Floating, b: _Floating, bits: int) -> _Floating:
    """Gives a × b with a mantissa of that many bits."""
    product_frac = a.bits + b.bits
    return _normalised(a.mantissa * b.mantissa, a.exponent + b.exponent - product_frac, bits)


def _reciprocal(core: MmseParameters, x: _Floating) -> _Floating:
    """Gives 1/x, for an x that is not zero."""
    unit = core.reciprocal
    top_bits = x.mantissa >> (x.bits - core.sinr_bits)
    below_leading_one = top_bits & ((1 << unit.frac) - 1)
    return _Floating(unit(below_leading_one), 1 - x.exponent, core.sinr_bits)


def make_filters(core: MmseParameters, h: Array, sigma: Array, is_zero_forcing: Array) -> Filters:
    """Takes raw channels, (part, antenna, stream, channel), with the raw σ and the choice of each."""
    inverse = pseudo_inverse(core, h, np.where(is_zero_forcing, 0, sigma))
    error, is_limited = _mean_square_error(core, inverse, sigma)
    bias, has_signal = _bias(core, error, is_zero_forcing)
    sinr = _times(bias, _reciprocal(core, error), core.sinr_bits)

    # A number with the exponent E is at least 2**(E - 1).
    least_exponent = np.where(is_limited, TRUSTED_SINR_EXPONENT, core.least_sinr_exponent)
    is_trusted = has_signal & ~inverse.is_lost & (sinr.exponent > least_exponent)

    coefficients, exponent = _unbiased(core, inverse, _reciprocal(core, bias))
    coefficients = np.where(is_trusted, coefficients, 0)
    exponent = np.where(is_trusted, exponent, 0)
    sinr_bits = np.where(is_trusted, float_bits(sinr.mantissa, sinr.exponent - sinr.bits), 0)
    return Filters(coefficients.transpose(3, 0, 2, 1).astype(np.int32), exponent.T, sinr_bits.T)


def _noise_floor(core: MmseParameters, inverse: PseudoInverse) -> Array:
    """Gives each channel's F, such that the arithmetic is like a noise of about 2**F at each antenna.

    What stays of one stream in another is a product's error, times the largest row's norm; or a dead pivot. The
    strongest stream leaves the most.
    """
    energy_length = bit_length(inverse.energy.max(axis=0))
    norm_exponent = (energy_length - core.energy.frac) >> 1
    magnified = np.maximum(norm_exponent - core.word + 1, core.least_floor)
    return np.maximum(magnified, inverse.leftover - core.column.frac) + inverse.scale.max(axis=0)


def _mean_square_error(core: MmseParameters, inverse: PseudoInverse, sigma: Array) -> tuple[_Floating, Array]:
    """Gives each stream's e, and for each channel whether the arithmetic's own noise matters beside σ.

    Where that noise is the greater, it takes σ's place. So the SINR is finite, and is one that the filter achieves.
    """
    bits = core.mantissa_bits
    given = _normalised(sigma, -SIGMA_FRAC, bits)
    floor = _noise_floor(core, inverse)
    is_zero = sigma == 0
    is_below_floor = is_zero | (given.exponent <= floor)
    is_limited = is_zero | (given.exponent <= floor + 1)

    one_half = 1 << (bits - 1)
    noise = _Floating(
        np.where(is_below_floor, one_half, given.mantissa),
        np.where(is_below_floor, floor + 1, given.exponent),
        bits,
    )
    variance = _times(noise, noise, bits)
    energy = _normalised(inverse.energy, -core.energy.frac - 2 * inverse.scale, bits)
    return _times(variance, energy, bits), is_limited


def _bias(core: MmseParameters, error: _Floating, is_zero_forcing: Array) -> tuple[_Floating, Array]:
    """Gives 1 - e, or 1 for zero forcing, and whether that is above zero."""
    frac = core.bias_frac
    has_signal = is_zero_forcing | (error.exponent <= 0)
    fixed_error = shift(error.mantissa, frac - error.bits + np.minimum(error.exponent, 0))
    bias = (1 << frac) - np.where(is_zero_forcing, 0, fixed_error)
    return _normalised(bias, -frac, core.sinr_bits), has_signal


def _unbiased(core: MmseParameters, inverse: PseudoInverse, gain: _Floating) -> tuple[Array, Array]:
    """Gives the mantissas of the rows times their gains, and each row's exponent for the input's own units."""
    length = bit_length(ones_magnitude(inverse.rows).max(axis=(0, 1)))
    mantissas = shift(inverse.rows, core.coefficient.frac - length)
    # The gain's mantissa is below 1, so these fit.
    coefficients = round_off(mantissas * gain.mantissa, gain.bits)
    return coefficients, length - core.work.frac + gain.exponent - inverse.scale


def equalise(core: MmseParameters, filters: Filters, y: Array) -> tuple[Array, Array]:
    """Takes raw vectors, (vector, antenna, part), and a filter for each. Gives their output fields and their flags."""
    g_re = filters.coefficients[:, 0]
    g_im = filters.coefficients[:, 1]
    y_re = y[..., 0]
    y_im = y[..., 1]
    re = np.einsum("vsa,va->vs", g_re, y_re) + np.einsum("vsa,va->vs", g_im, y_im)
    im = np.einsum("vsa,va->vs", g_re, y_im) - np.einsum("vsa,va->vs", g_im, y_re)
    sums = np.stack([re, im], axis=-1)

    # One bit more than a symbol has is kept, to round with.
    places = filters.exponent[..., None] + core.frac + 1 - core.coefficient.frac
    sum_bits = core.coefficient.word + SAMPLE.word + (2 * core.m).bit_length()
    shifted = shift(exact(sums, sum_bits + int(places.max(initial=0))), places)
    symbols, saturated = core.format.saturate(round_off(shifted, 1))

    overflows = anywhere(saturated, -1)
    data = np.concatenate([symbols.reshape(len(y), -1), np.where(overflows, 0, filters.sinr)], axis=1)
    return data, flag_bits(anywhere(filters.sinr == 0, 1), anywhere(overflows, 1))

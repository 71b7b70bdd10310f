"""What each vector's result should be in float64, and how far the equaliser may be from that."""

from typing import NamedTuple

import numpy as np

from qrhdl.models.bus.packets import SAMPLE
from qrhdl.models.formats import Array
from qrhdl.models.mmse import bounds, reference
from qrhdl.models.mmse.channels import NO_CHANNEL, read_channels, sort_out
from qrhdl.models.mmse.parameters import SIGMA_FRAC, MmseParameters
from qrhdl.models.norms import condition_number
from qrhdl.models.ports import Beats, dequantize


class Links(NamedTuple):
    """Some channels in the input's units, and each vector with the number of its channel or NO_CHANNEL."""

    h: Array
    sigma: Array
    is_zero_forcing: Array
    y: Array
    channel_of_vector: Array


class Expected(NamedTuple):
    """For each vector, and then for each stream."""

    x: Array
    sinr: Array
    # The absolute error that a symbol may have, and the shares by which its SINR may be too high and too low.
    x_tolerance: Array
    sinr_above: Array
    sinr_below: Array
    # The stream must be erased; and it must not be.
    is_hopeless: Array
    is_sound: Array
    # Of the vector's channel.
    condition: Array


def links_of(core: MmseParameters, beats: Beats) -> Links:
    """Reads the channels and the vectors among the beats since a reset."""
    traffic = sort_out(core, beats)
    channels = read_channels(core, beats, traffic.headers, traffic.columns)
    h = np.moveaxis(channels.h[0] + 1j * channels.h[1], -1, 0)
    y = dequantize(beats.data[traffic.vectors], SAMPLE, is_complex=True)
    return Links(h, channels.sigma * 2.0**-SIGMA_FRAC, channels.is_zero_forcing, y, traffic.channel_of_vector)


def with_null_channel(links: Links) -> Links:
    """Appends a channel of zeros, so that NO_CHANNEL, as an index, gives one with no stream."""
    assert NO_CHANNEL == -1
    return links._replace(
        h=np.concatenate([links.h, np.zeros((1, *links.h.shape[1:]))]),
        sigma=np.append(links.sigma, 0),
        is_zero_forcing=np.append(links.is_zero_forcing, False),
    )


def expected(core: MmseParameters, links: Links) -> Expected:
    """Equalises the vectors in float64, and derives the tolerances."""
    h, sigma, is_zero_forcing, y, which = with_null_channel(links)
    exact = reference.equaliser(h, sigma**2, is_zero_forcing)
    tolerance = bounds.tolerance(core, h, sigma, is_zero_forcing, exact)

    x = (exact.weights[which] @ y[..., None])[..., 0]
    y_norms = np.linalg.norm(y, axis=1, keepdims=True)
    # A vector of zeros gives zeros, however wrong its filter is.
    x_tolerance = np.where(y_norms > 0, tolerance.weights[which], 0) * y_norms + core.format.lsb
    fits = np.maximum(abs(x.real), abs(x.imag)) + x_tolerance < core.format.limit

    # Without a σ to tell them apart, two streams with the same column cannot be separated.
    has_twin = np.sum((h[..., :, None] == h[..., None, :]).all(axis=1), axis=-1) > 1
    has_no_ridge = is_zero_forcing | (sigma == 0)
    is_hopeless = ~h.any(axis=1) | (has_twin & has_no_ridge[:, None])
    return Expected(
        x=x,
        sinr=exact.sinr[which],
        x_tolerance=x_tolerance,
        sinr_above=tolerance.sinr_above[which],
        sinr_below=tolerance.sinr_below[which],
        is_hopeless=is_hopeless[which],
        is_sound=tolerance.is_sound[which] & fits,
        condition=condition_number(h)[which],
    )


def sinr_error(sinr: Array, wanted: Expected) -> tuple[Array, Array]:
    """Gives the relative error of each reported SINR, and the tolerance on its side of the true one."""
    ratio = np.divide(sinr, wanted.sinr, out=np.zeros_like(sinr), where=wanted.sinr > 0)
    return abs(ratio - 1), np.where(ratio > 1, wanted.sinr_above, wanted.sinr_below)

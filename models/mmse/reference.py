"""The linear equalisers in float64, for y = Hx + noise, with symbols of unit power.

`h` is one channel or a stack, (..., antennas, streams). `noise` is the variance at each antenna: one number, or one for
each channel.
"""

from typing import NamedTuple

import numpy as np

from qrhdl.models.formats import Array

# A stream that has less than this share of itself in the row space of the channel cannot be told from the others.
_LEAST_SEPARABLE_SHARE = 1 - 1e-9


class Equaliser(NamedTuple):
    """The unbiased `weights`, (..., streams, antennas), which give x = weights @ y, and each stream's linear `sinr`.

    Both are zero for a stream that cannot be recovered. With no noise, the SINR of the others is infinite.
    """

    weights: Array
    sinr: Array


def equaliser(h: Array, noise: Array | float, zero_forcing: Array | bool = False) -> Equaliser:
    """Gives the unbiased MMSE equaliser or, where `zero_forcing`, the pseudo-inverse."""
    h = np.asarray(h, complex)
    variance = np.broadcast_to(noise, h.shape[:-2])[..., None]
    ridge = np.where(np.asarray(zero_forcing)[..., None], 0.0, variance)

    # Each singular value s of H passes s²/(s² + ridge) of its direction. Those that are only roundings pass nothing.
    u, values, vh = np.linalg.svd(h, full_matrices=False)
    is_kept = values > values[..., :1] * max(h.shape[-2:]) * np.finfo(float).eps
    inverses = np.divide(values, values**2 + ridge, out=np.zeros_like(values), where=is_kept)
    v = vh.mT.conj()
    biased = (v * inverses[..., None, :]) @ u.mT.conj()

    # Both sums have only positive terms, so neither a high SINR nor a low one loses digits.
    shares = abs(v) ** 2
    bias = np.sum(shares * (values * inverses)[..., None, :], axis=-1)
    stopped = np.divide(ridge, values**2 + ridge, out=np.ones_like(values), where=is_kept)
    mmse_error = np.sum(shares * stopped[..., None, :], axis=-1)
    noise_gain = np.sum(abs(biased) ** 2, axis=-1)
    error = np.where(ridge > 0, mmse_error, variance * noise_gain)

    is_received = abs(h).any(axis=-2)
    is_recovered = is_received & np.where(ridge > 0, bias > 0, bias > _LEAST_SEPARABLE_SHARE)
    gain = np.divide(1, bias, out=np.zeros_like(bias), where=is_recovered)
    with np.errstate(divide="ignore"):
        sinr = np.divide(bias, error, out=np.zeros_like(bias), where=is_recovered)
    return Equaliser(biased * gain[..., None], sinr)


def achieved_sinr(weights: Array, h: Array, noise: Array | float) -> Array:
    """Gives the SINR that each row of any weights achieves: 1 over its mean square error, with any bias counted in.

    It is zero for a row of zeros.
    """
    residual = weights @ h - np.eye(h.shape[-1])
    noise_gain = np.sum(abs(weights) ** 2, axis=-1)
    error = np.sum(abs(residual) ** 2, axis=-1) + np.asarray(noise)[..., None] * noise_gain
    with np.errstate(divide="ignore"):
        return np.where(noise_gain > 0, 1 / error, 0.0)

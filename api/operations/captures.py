"""A user's MIMO channels, received vectors and noise: their checks, their scales, and the beats that they become."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from qrhdl.models.bus.packets import SAMPLE
from qrhdl.models.core import MAX_SIZE
from qrhdl.models.errors import InputError
from qrhdl.models.formats import Array
from qrhdl.models.mmse.parameters import MAX_CARRIERS, MAX_STREAMS
from qrhdl.models.ports import Beats
from qrhdl.models.powers import exponent_for, scaled
from qrhdl.operations.engine import Engine
from qrhdl.operations.scaling import numbers, one_or_each
from qrhdl.rtl.cores.mmse import Mmse

# What H, Y and the noise may be called in a file that holds several arrays.
VARIABLE_NAMES = (("H",), ("Y",), ("noise", "N0"))
# Long runs are worked on in blocks of about this many values of Y, which keeps their memory bounded.
_BLOCK_VALUES = 1 << 18


class Capture(NamedTuple):
    """`h` (carriers, m, n), `y` (symbols, carriers, m) and each carrier's noise variance, in the caller's units.

    Each carrier's `exponent` is the largest with which its H, its σ and all of its vectors fit int16.
    """

    h: Array
    y: Array
    noise: Array
    exponent: Array

    @property
    def scaled_h(self) -> Array:
        """H in the core's units, before it is rounded."""
        return scaled(self.h, self.exponent[:, None, None])

    @property
    def scaled_y(self) -> Array:
        """Y in the core's units, before it is rounded."""
        return scaled(self.y, self.exponent[:, None])

    @property
    def scaled_sigma(self) -> Array:
        """The noise's standard deviation on each carrier, in the core's units."""
        return scaled(np.sqrt(self.noise), self.exponent)

    def of_carriers(self, which: slice | Array) -> "Capture":
        """Give the same symbols on only some of the carriers."""
        return Capture(self.h[which], self.y[:, which], self.noise[which], self.exponent[which])

    def of_symbols(self, which: slice) -> "Capture":
        """Give only some of the symbols, at the same scales."""
        return self._replace(y=self.y[which])

    def symbol_blocks(self) -> list[slice]:
        """Cut the symbols into runs that are short enough to work on at once."""
        return slices(len(self.y), step=max(_BLOCK_VALUES // self.y[0].size, 1))

    def channel_beats(self, core: Mmse, is_zero_forcing: bool = False) -> Beats:
        """Give the beats of all the channels. Past the core's last subcarrier, the numbers begin again at 0."""
        return core.configure(self.scaled_h, self.scaled_sigma, self._numbers(core), zf=is_zero_forcing)

    def vector_beats(self, core: Mmse) -> Beats:
        """Give the beats of all the vectors, symbol by symbol. The last of each symbol has tlast."""
        return core.encode(self.scaled_y, np.tile(self._numbers(core), len(self.y)))

    def _numbers(self, core: Mmse) -> Array:
        return np.arange(len(self.h)) % core.carriers


def slices(count: int, step: int) -> list[slice]:
    """Cut `count` things into runs of `step`, of which the last may be shorter."""
    return [slice(start, min(start + step, count)) for start in range(0, count, step)]


def checked_capture(given_h: ArrayLike, given_y: ArrayLike, given_noise: ArrayLike) -> Capture:
    """Check a caller's arrays, give them all their axes, and choose each carrier's scale."""
    h = checked_channels(given_h)
    y = _checked_vectors(given_y, np.shape(given_h))
    noise = checked_noise(given_noise, len(h))

    peak_of_h = _peak(h.mT, first_axis=1)
    peak_of_y = _peak(y, first_axis=0)
    peak = np.max([peak_of_h, peak_of_y, np.sqrt(noise)], axis=0)
    return Capture(h, y, noise, exponent_for(peak, SAMPLE.highest))


def checked_channels(given: ArrayLike) -> Array:
    """Give a caller's H as (carriers, m, n). One matrix is one carrier."""
    h = numbers("H (carriers, antennas, streams)", given)
    layout = "H must be (carriers, antennas, streams)"
    if h.ndim not in (2, 3):
        raise InputError(f"{layout}, not of shape {h.shape}")

    m, n = h.shape[-2:]
    if m > MAX_SIZE or n > min(m, MAX_STREAMS):
        raise InputError(
            f"{layout}, with up to {MAX_SIZE} antennas, up to {MAX_STREAMS} streams, and no more streams than "
            f"antennas; not of shape {h.shape}"
        )
    return h.reshape(-1, m, n)


def _checked_vectors(given: ArrayLike, h_shape: tuple[int, ...]) -> Array:
    """Give a caller's Y as (symbols, carriers, m). It may lack the axis of symbols, and any axis that H lacks."""
    y = numbers("Y (symbols, carriers, antennas)", given, copy=False)
    carriers = h_shape[0] if len(h_shape) == 3 else 1
    m = h_shape[-2]

    one_symbol = h_shape[:-1]
    if y.shape != one_symbol and y.shape[1:] not in (one_symbol, (carriers, m)):
        raise InputError(
            f"Y must be (symbols, carriers, antennas), which is (symbols, {carriers}, {m}) for an H of "
            f"(carriers, antennas, streams) = {(carriers, *h_shape[-2:])}; not of shape {y.shape}"
        )
    return y.reshape(-1, carriers, m)


def checked_noise(given: ArrayLike, carriers: int) -> Array:
    """Give the noise variance of each carrier, from one number or from a row or a column of them."""
    noise = numbers("the noise (one variance, or one for each carrier)", given)
    layout = f"the noise must be one variance N0, or one for each carrier ({carriers})"
    return one_or_each(noise, carriers, layout, units="linear units and not dB")


def _peak(values: Array, first_axis: int) -> Array:
    """Give the size of the largest part, over one axis and then over the last. It makes no copy of `values`."""
    # int16 reaches one step further below zero, so raw samples are never scaled down.
    negative_scale = SAMPLE.highest / SAMPLE.lowest
    parts = [values.real, values.imag] if np.iscomplexobj(values) else [values]
    extremes = []
    for part in parts:
        extremes.append(part.max(axis=first_axis))
        extremes.append(part.min(axis=first_axis) * negative_scale)
    return np.max(extremes, axis=(0, -1))


def carriers_to_keep(h: Array) -> int:
    """Give the `carriers` of the core for a stack of channels: one for each, as far as any core can."""
    return min(len(h), MAX_CARRIERS)


def core_for(engine: Engine, capture: Capture) -> Mmse:
    """Build the core for a capture. A caller's own number of carriers is kept, since any number can serve."""
    _, m, n = capture.h.shape
    carriers = engine.parameters.get("carriers", carriers_to_keep(capture.h))
    return engine.core(Mmse, m=m, n=n, carriers=carriers)

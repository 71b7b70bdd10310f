"""A user's snapshots in many bins, with their steering and loading: their checks, and their scales for `mvdr`."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from qrhdl.models.core import MAX_SIZE
from qrhdl.models.errors import InputError
from qrhdl.models.formats import Array, divided_up
from qrhdl.models.mvdr.parameters import MAX_BEAMS, MAX_BINS, SAMPLE
from qrhdl.models.powers import exponent_for, scaled
from qrhdl.operations.scaling import non_negative, numbers, one_or_each

# What X, the steering vectors and the loading may be called in a file that holds several arrays.
VARIABLE_NAMES = (("x",), ("steering", "a"), ("loading",))
# A long run is worked on in pieces of about this many values, which keeps its memory bounded.
_PIECE_VALUES = 1 << 16
# At every word, the core has room for a √D of this many times the largest sample.
_LOADING_ROOM = 1 << 10


class Snapshots(NamedTuple):
    """`length` snapshots of n sensors in each of `bins`. `read` gives those of some times, as (bins, times, n)."""

    read: Callable[[slice], Array]
    bins: int
    length: int
    n: int

    def pieces(self, multiple: int = 1, beams: int = 1, start: int = 0) -> list[slice]:
        """Cut the times from `start` on into short runs. All but the last are a multiple of `multiple` long."""
        wanted = divided_up(_PIECE_VALUES, self.bins * max(self.n, beams))
        step = multiple * divided_up(wanted, multiple)
        return [slice(first, min(first + step, self.length)) for first in range(start, self.length, step)]


class Scene(NamedTuple):
    """All that the core is given, in the caller's units. The steering is (bins, beams, n), and the loading (bins).

    Each bin's `exponent` takes its snapshots to int16.
    """

    snapshots: Snapshots
    steering: Array
    forget: float
    loading: Array
    exponent: Array

    def scaled_snapshots(self, times: slice) -> Array:
        """Give some snapshots in the core's units, before they are rounded."""
        return scaled(self.snapshots.read(times), self.exponent[:, None, None])

    @property
    def scaled_loading(self) -> Array:
        """Each bin's D in the core's units."""
        return scaled(self.loading, 2 * self.exponent)

    @property
    def steering_exponent(self) -> Array:
        """For each (bin, beam), the exponent that brings the largest part of its steering vector near 1."""
        return exponent_for(_peak(self.steering, axis=2), target=1)

    @property
    def scaled_steering(self) -> Array:
        """The steering vectors in the core's units."""
        return scaled(self.steering, self.steering_exponent[:, :, None])

    @property
    def output_exponent(self) -> Array:
        """For each (bin, beam), the exponent that takes the core's output back to the caller's units."""
        return self.steering_exponent - self.exponent[:, None]


def _peak(values: Array, axis: int | tuple[int, int]) -> Array:
    return np.maximum(abs(values.real), abs(values.imag)).max(axis=axis)


def make_scene(snapshots: Snapshots, steering: Array, forget: float, loading: ArrayLike) -> Scene:
    """Check the forgetting and the loading, and choose each bin's scale. Data that is int16 already goes as it is."""
    forget = non_negative("forget", forget)
    loading = _checked_loading(loading, snapshots.bins)

    peak = np.zeros(snapshots.bins)
    is_int16 = True
    for times in snapshots.pieces():
        x = snapshots.read(times)
        peak = np.maximum(peak, _peak(x, axis=(1, 2)))
        is_int16 = is_int16 and _is_int16(x.real) and _is_int16(x.imag)

    least_peak = np.sqrt(loading) / _LOADING_ROOM
    exponent = exponent_for(np.maximum(peak, least_peak), SAMPLE.highest)
    if is_int16:
        # A silent bin has only its loading to scale.
        unscaled = np.minimum(exponent_for(least_peak, SAMPLE.highest), 0)
        exponent = np.where(peak > 0, unscaled, exponent)
    return Scene(snapshots, steering, forget, loading, exponent)


def _is_int16(parts: Array) -> bool:
    return bool((parts == np.clip(np.rint(parts), SAMPLE.lowest, SAMPLE.highest)).all())


def checked_scene(given_x: ArrayLike, given_steering: ArrayLike, forget: float, loading: ArrayLike) -> Scene:
    """Check a caller's arrays, give them all their axes, and choose their scales."""
    x = checked_snapshots(given_x)
    steering = _checked_steering(given_steering, x.shape, has_bins=np.ndim(given_x) == 3)
    snapshots = Snapshots(lambda times: x[:, times], *x.shape)
    return make_scene(snapshots, steering, forget, loading)


def checked_snapshots(given: ArrayLike) -> Array:
    """Give a caller's X as (bins, snapshots, n). One matrix is one bin."""
    x = numbers("X", given, copy=False)
    layout = "X must be (bins, snapshots, sensors), or (snapshots, sensors)"
    if x.ndim not in (2, 3):
        raise InputError(f"{layout}; not of shape {x.shape}")

    stack = x if x.ndim == 3 else x[None]
    bins, _, n = stack.shape
    if not 2 <= n <= MAX_SIZE or bins > MAX_BINS:
        raise InputError(f"{layout}, with 2 to {MAX_SIZE} sensors and up to {MAX_BINS:,} bins; not of shape {x.shape}")
    return stack


def _checked_steering(given: ArrayLike, x_shape: tuple[int, ...], has_bins: bool) -> Array:
    """Give a caller's steering vectors as (bins, beams, n). For one bin they may lack that axis, or be one vector."""
    steering = numbers("the steering", given)
    shape = steering.shape
    bins, _, n = x_shape
    if bins == 1 and shape in ((n,), (n, 1)):
        steering = steering.reshape(1, n)
    if bins == 1 and steering.ndim == 2:
        steering = steering[None]

    if steering.ndim != 3 or steering.shape[::2] != (bins, n) or steering.shape[1] > MAX_BEAMS:
        layout = f"(bins, beams, sensors) = ({bins}, beams, {n})" if has_bins else f"(beams, sensors) = (beams, {n})"
        raise InputError(
            f"for this X the steering must be {layout}, with up to {MAX_BEAMS} beams; not of shape {shape}"
        )
    return steering


def _checked_loading(given: ArrayLike, bins: int) -> Array:
    """Give the loading of each bin, from one number or from a row or a column of them."""
    loading = numbers("the loading", given)
    layout = f"the loading must be one number, or one for each bin ({bins})"
    return one_or_each(loading, bins, layout, units="the units of |x|²")

"""Makes and reads the input beats of `mvdr`. `Kind` says what each of them does."""

from typing import NamedTuple

import numpy as np

from qrhdl.models.errors import InputError
from qrhdl.models.formats import Array
from qrhdl.models.mvdr.formats import SAMPLE_BITS
from qrhdl.models.mvdr.parameters import SAMPLE, SETTING_BITS, STEERING, Kind, MvdrParameters
from qrhdl.models.ports import Beats, quantize

_LOW_HALF = (1 << SAMPLE_BITS) - 1


class Sidebands(NamedTuple):
    """The fields of each beat's s_axis_tuser."""

    kind: Array
    bin: Array
    beam: Array
    sensor: Array


def sidebands_of(core: MvdrParameters, beats: Beats) -> Sidebands:
    """Reads the sideband of each beat."""
    return Sidebands(*(core.inputs.read_sideband(beats.user, name) for name in Sidebands._fields))


def words_of(beats: Beats) -> Array:
    """Reads the two signed words that each beat holds if it is a setting, as (beat, 2)."""
    low_halves = beats.data[:, [0, 2]] & _LOW_HALF
    high_halves = beats.data[:, [1, 3]]
    return (high_halves << SAMPLE_BITS) | low_halves


def setting(core: MvdrParameters, kind: Kind, words: Array, **place: Array | int) -> Beats:
    """Makes a beat for each pair of 32-bit `words`, (beat, 2). `place` may give its bin, its beam and its sensor."""
    data = np.zeros((len(words), 2 * core.n), np.int64)
    data[:, [0, 2]] = words
    data[:, [1, 3]] = words >> SAMPLE_BITS
    return Beats.of(core.inputs.wrapped(data), last=False, user=core.inputs.make_user(kind=kind, **place))


def snapshots(core: MvdrParameters, x: Array, bins: Array | int, *, frozen: bool = False) -> Beats:
    """Makes a beat of each row of x, (snapshot, n), rounded to int16, for its bin."""
    kind = Kind.FROZEN if frozen else Kind.SNAPSHOT
    data = quantize(x, SAMPLE, is_complex=True)
    return Beats.of(data, last=False, user=core.inputs.make_user(kind=kind, bin=bins))


def steering(core: MvdrParameters, a: Array, bins: Array) -> Beats:
    """Makes the beats that give each of the `bins` its steering vectors, (bin, beam, n). Parts must be within ±2."""
    # Rounding to the bits that the core keeps spares the values its truncation.
    dropped_bits = max(STEERING.frac - core.formats.frac, 0)
    kept = STEERING.grown(frac=-dropped_bits)
    words = quantize(a.reshape(-1, 1), kept, is_complex=True) << dropped_bits
    place, beam, sensor = np.indices(a.shape).reshape(3, -1)
    return setting(core, Kind.STEERING, words, bin=bins[place], beam=beam, sensor=sensor)


def loading(core: MvdrParameters, d: Array | float, bins: Array) -> Beats:
    """Makes the beats that set the loading D, in squared units of a sample, of each of the `bins`."""
    d = np.broadcast_to(d, len(bins))
    if not (np.isfinite(d) & (d >= 0)).all():
        raise InputError("the loading must be finite, and zero or more")
    roots = np.minimum(np.sqrt(d), np.finfo(np.float32).max).astype(np.float32)
    words = np.zeros((len(bins), 2), np.int64)
    words[:, 0] = roots.view(np.uint32)
    return setting(core, Kind.LOADING, words, bin=bins)


def forgetting(core: MvdrParameters, forget: float) -> Beats:
    """Makes the beat that sets the forgetting factor of all bins."""
    if not 0.5 < forget <= 1:
        raise InputError(f"the forgetting factor must be above 0.5 and at most 1, not {forget}")
    frac = core.formats.leak_frac
    leaks = 1 - np.array([[forget, np.sqrt(forget)]])
    raw_leaks = np.minimum(np.rint(leaks * 2.0**frac), (1 << (frac - 1)) - 1).astype(np.int64)
    return setting(core, Kind.FORGETTING, raw_leaks << (SETTING_BITS - frac))


def clearing(core: MvdrParameters, bins: Array) -> Beats:
    """Makes the beats that empty each of the `bins`."""
    return setting(core, Kind.CLEAR, np.zeros((len(bins), 2), np.int64), bin=bins)


def requests(core: MvdrParameters, bins: Array) -> Beats:
    """Makes the beats that only ask for the weights and the powers of each of the `bins`."""
    beats = setting(core, Kind.NOTHING, np.zeros((len(bins), 2), np.int64), bin=bins)
    return Beats.of(beats.data, last=True, user=beats.user)

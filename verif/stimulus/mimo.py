"""Channels, noise levels and received vectors for the equaliser, and the orders in which they are sent.

A seed must always give the same stimulus, so the order of the random draws matters.
"""

import numpy as np

from qrhdl.models.bus.packets import SAMPLE
from qrhdl.models.formats import Array, Format
from qrhdl.models.mmse.core import MmseModel
from qrhdl.models.mmse.parameters import CARRIER_BITS, LARGEST_SIGMA, Kind
from qrhdl.models.ports import Beats
from qrhdl.verif.stimulus import matrices, soak

# Most beats go to this many subcarriers, so that a new channel often meets its subcarrier's waiting vectors.
_BUSY_CARRIERS = 3
# int16, read with a binary point at which the shared generators mostly fill a few bits less than the word.
_ANY_LEVEL = Format(SAMPLE.word, 10)


def random_channel(core: MmseModel, rng: np.random.Generator) -> Array:
    """Draws one m×n channel of int16 parts, of any level and condition, and often a corner case."""
    if rng.random() < 0.5:
        return matrices.random_matrix(rng, core.m, core.n, _ANY_LEVEL, is_complex=True) / _ANY_LEVEL.lsb
    return _bulk_channels(core, 1, rng)[0]


def _bulk_channels(core: MmseModel, count: int, rng: np.random.Generator) -> Array:
    return soak.stack(rng, count, (core.m, core.n, 2), _ANY_LEVEL) @ [1, 1j]


def sigma_for(h: Array, snr_db: Array | float) -> Array:
    """Gives the σ that each channel's mean element is so many decibels above, as far as a header can hold it."""
    level = np.sqrt(np.mean(abs(h) ** 2, axis=(-2, -1)))
    return np.minimum(level * 10 ** (-snr_db / 20), LARGEST_SIGMA)


def noise_for(h: Array, snr_db: float) -> Array:
    """Gives the noise variance that each channel's mean element is so many decibels above, in any units."""
    return np.mean(abs(h) ** 2, axis=(-2, -1)) / 10 ** (snr_db / 10)


def through_channels(h: Array, x: Array, noise: Array, rng: np.random.Generator) -> Array:
    """Gives Hx + noise, (symbols, carriers, m), for symbols (symbols, carriers, n) and each carrier's variance."""
    clean = np.einsum("cmn,scn->scm", h, x, order="C")
    return clean + np.sqrt(noise[:, None] / 2) * matrices.gaussian(rng, clean.shape, is_complex=True)


def random_sigma(h: Array, rng: np.random.Generator) -> Array:
    """Draws a σ for each channel. Half are 0 to 40 dB below it, and the others anything that a header can hold."""
    shape = h.shape[:-2]
    usual = sigma_for(h, rng.uniform(0, 40, shape))
    far = sigma_for(h, rng.uniform(-45, 100, shape))
    regardless = LARGEST_SIGMA * 2 ** rng.uniform(-32, 0, shape)
    choices = [usual, far, regardless, np.zeros(shape), np.full(shape, LARGEST_SIGMA)]
    return np.choose(rng.choice(len(choices), shape, p=[0.5, 0.3, 0.1, 0.08, 0.02]), choices)


def received(h: Array, sigma: Array | float, rng: np.random.Generator) -> Array:
    """Draws a vector for each channel. Most are what the channel makes of symbols, some far louder, and some noise."""
    count, m, n = h.shape
    symbols = matrices.gaussian(rng, (count, n, 1), is_complex=True) / np.sqrt(2)
    gains = np.where(rng.random((count, 1)) < 0.2, 2 ** rng.uniform(0, 12, (count, 1)), 1)
    noise = matrices.gaussian(rng, (count, m), is_complex=True) / np.sqrt(2)
    y = gains * (h @ symbols)[..., 0] + np.reshape(sigma, (-1, 1)) * noise

    unrelated = noise * 2 ** rng.uniform(0, SAMPLE.word + 2, (count, 1))
    return matrices.on_grid(np.where(rng.random((count, 1)) < 0.1, unrelated, y), SAMPLE)


def random_carriers(core: MmseModel, count: int, rng: np.random.Generator) -> Array:
    """Draws subcarriers' numbers: mostly the same few, and else any in range, the first past it, or one bit out."""
    busy = rng.integers(_BUSY_CARRIERS, size=count) * (core.carriers - 1) // (_BUSY_CARRIERS - 1)
    any_in_range = rng.integers(core.carriers, size=count)
    one_bit_away = busy ^ (1 << rng.integers(CARRIER_BITS, size=count))
    choices = [busy, any_in_range, one_bit_away, np.full(count, core.carriers)]
    return np.choose(rng.choice(len(choices), count, p=[0.7, 0.2, 0.07, 0.03]), choices)


def packet(
    core: MmseModel, h: Array, sigma: Array, zero_forcing: Array | bool, vectors: int, rng: np.random.Generator
) -> Beats:
    """Makes one job of a channel on a subcarrier that is in range, and then some vectors that came through it."""
    carrier = int(random_carriers(core, 1, rng)[0]) % core.carriers
    y = received(np.broadcast_to(h, (vectors, *h.shape)), sigma, rng)
    return Beats.join([core.configure(h, sigma, carrier, zf=zero_forcing), core.encode(y, carrier)])


def shuffled_traffic(core: MmseModel, h: Array, vectors: int, rng: np.random.Generator) -> Beats:
    """Makes beats of these channels, with about so many vectors anywhere among them, even within a channel.

    A few of the channels' beats are lost or repeated. What the core ignores in them is random. None has tlast.
    """
    sigma = random_sigma(h, rng)
    carriers = random_carriers(core, len(h), rng)
    channels = core.configure(h, sigma, carriers, zf=rng.random(len(h)) < 0.4)
    is_column = core.inputs.read_sideband(channels.user, "kind") == Kind.COLUMN
    channels.data[~is_column, 2:] = rng.integers(SAMPLE.lowest, SAMPLE.highest, (len(h), 2 * core.m - 2))
    any_carrier = core.inputs.make_user(kind=Kind.COLUMN, carrier=random_carriers(core, len(channels), rng))
    channels = Beats.of(channels.data, last=False, user=np.where(is_column, any_carrier, channels.user))

    # A vector mostly belongs to the channel just before it, or to the one that is about to replace its filter.
    beats_each = 1 + core.n
    owner = rng.integers(len(h), size=vectors)
    is_in_order = rng.random(vectors) < 0.6
    places = np.where(is_in_order, beats_each - 0.5, rng.uniform(-1, 2 * beats_each, vectors))
    is_own = rng.random(vectors) < 0.85
    vector_carriers = np.where(is_own, carriers[owner], random_carriers(core, vectors, rng))
    y = core.encode(received(h[owner], sigma[owner], rng), vector_carriers, last=False)

    sent = np.repeat(np.arange(len(channels)), rng.choice([1, 0, 2], len(channels), p=[0.98, 0.01, 0.01]))
    order = np.argsort(np.concatenate([sent, owner * beats_each + places]), kind="stable")
    return Beats.join([channels[sent], y])[order]


def random_job(core: MmseModel, rng: np.random.Generator) -> Beats:
    """Draws one job, which ends with a vector: a plain packet, shuffled channels and vectors, or vectors alone."""
    h = random_channel(core, rng)
    vectors = int(rng.integers(1, 5))
    chance = rng.random()
    if chance < 0.6:
        return packet(core, h, random_sigma(h, rng), rng.random() < 0.4, vectors, rng)

    y = received(np.broadcast_to(h, (vectors, *h.shape)), 0, rng)
    ending = core.encode(y, random_carriers(core, vectors, rng))
    if chance < 0.75:
        return ending
    channels = np.array([h, *_bulk_channels(core, int(rng.integers(1, 4)), rng)])
    return Beats.join([shuffled_traffic(core, channels, 2 * len(channels), rng), ending])


def soak_run(core: MmseModel, channels: int, vectors: int, rng: np.random.Generator) -> Beats:
    """Draws a long run of shuffled traffic. tlast is random on beats of every kind, and the run ends with a job."""
    beats = shuffled_traffic(core, _bulk_channels(core, channels, rng), vectors, rng)
    with_tlast = Beats.of(beats.data, rng.random(len(beats)) < 0.2, beats.user)
    return Beats.join([with_tlast, core.encode(np.zeros(core.m))])

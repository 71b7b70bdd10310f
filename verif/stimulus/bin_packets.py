"""Packets for a core that adapts in many bins."""

import numpy as np

from qrhdl.models.bus.bin_layout import ASKS_WEIGHTS, UNKNOWN, Header
from qrhdl.models.bus.bins import BinPackets
from qrhdl.models.bus.packets import HALF_BITS, SAMPLE, WORD_BITS, as_samples, as_words
from qrhdl.models.formats import Array
from qrhdl.models.mvdr.parameters import Kind
from qrhdl.models.ports import Beats, quantize
from qrhdl.verif.stimulus import bins

# Steering comes often, as nothing is unflagged without it.
_SETTINGS = (Kind.STEERING,) * 3 + (Kind.LOADING,) * 2 + (Kind.FORGETTING, Kind.CLEAR, Kind.NOTHING)
# A packet of settings goes to at most this many bins.
_MOST_BINS = 4


def _setting_words(shell: BinPackets, rng: np.random.Generator, kind: Kind) -> Array:
    """Draws one bin's items of a kind of setting, as (item, word)."""
    core = shell.inner
    if kind == Kind.STEERING:
        plain = bins.random_steering(core, rng, 0)
    elif kind == Kind.LOADING:
        plain = bins.random_loading(core, rng, 0, bins.random_level(rng))
    else:
        plain = bins.random_forgetting(core, rng)
    return as_words(plain.data)[:, : shell.shapes[kind].item_words]


def random_setting(shell: BinPackets, rng: np.random.Generator) -> Beats:
    """Draws a sound packet of settings for a few bins. Now and then it stops within a turn, or has no items."""
    kind = _SETTINGS[rng.integers(len(_SETTINGS))]
    most_items = shell.shapes[kind].most_items
    words = np.vstack([_setting_words(shell, rng, kind) for _ in range(_MOST_BINS)])[:most_items]
    if rng.random() < 0.25:
        words = words[: rng.integers(len(words) + 1)]
    header = Header(kind, len(words), asks_weights=kind == Kind.NOTHING or rng.random() < 0.25)
    return shell.packet(header, int(rng.integers(shell.inner.bins)), words)


def random_snapshots(shell: BinPackets, rng: np.random.Generator) -> Beats:
    """Draws a sound packet of one scene, whose blocks go to the bins in turn."""
    x = bins.random_snapshots(shell.inner.n, rng, bins.random_level(rng))
    kind = Kind.FROZEN if rng.random() < 0.2 else Kind.SNAPSHOT
    header = Header(kind, len(x), asks_weights=rng.random() < 0.5)
    return shell.packet(header, int(rng.integers(shell.inner.bins)), as_words(quantize(x, SAMPLE, is_complex=True)))


def with_bad_header(shell: BinPackets, packet: Beats, rng: np.random.Generator) -> Beats:
    """Spoils a packet's header: its magic number, its kind, its number of settings, or its bin."""
    first_word, first_bin, *body = as_words(packet.data).ravel().tolist()
    setting = _SETTINGS[rng.integers(len(_SETTINGS))]
    too_many = Header(setting, shell.shapes[setting].most_items + 1)
    magic_bit = 1 << int(rng.integers(ASKS_WEIGHTS.bit_length(), HALF_BITS))
    high_bit = 1 << int(rng.integers(shell.inner.bins.bit_length(), WORD_BITS))
    spoilt_headers = [
        (first_word ^ magic_bit, first_bin),
        (first_word | UNKNOWN, first_bin),
        (too_many.word, first_bin),
        (first_word, shell.inner.bins),
        (first_word, first_bin | high_bit),
    ]
    words = [*spoilt_headers[rng.integers(len(spoilt_headers))], *body]
    return Beats.one_job(as_samples(np.array(words)).reshape(packet.data.shape))

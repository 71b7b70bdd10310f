"""Beats for a core that adapts in many bins: its settings, and scenes of int16 snapshots."""

import numpy as np

from qrhdl.models.formats import Array
from qrhdl.models.mvdr import beats as make
from qrhdl.models.mvdr.parameters import SAMPLE, STEERING, Kind, MvdrParameters
from qrhdl.models.ports import Beats
from qrhdl.verif.stimulus import matrices, scenes

# The step in level, in the scenes that have one: 60 dB.
_JUMP = 1000


def random_level(rng: np.random.Generator) -> float:
    """Draws the rms size of a scene, from about an LSB to clipping."""
    return float(2 ** rng.uniform(0, SAMPLE.word - 1))


def random_snapshots(n: int, rng: np.random.Generator, level: float) -> Array:
    """Draws the snapshots of one of `scenes.SCENES`. In some, the level jumps up or down on the way."""
    scene = rng.choice(scenes.SCENES)
    count = int(rng.integers(1, n)) if scene == "start-up" else int(rng.integers(n + 1, n + 8))
    x = scenes.unscaled_scene(rng, scene, count, n)
    if scene == "extreme":
        return matrices.on_grid(x * SAMPLE.limit, SAMPLE)
    x[rng.integers(count) :] *= rng.choice([1, 1, 1, 1, _JUMP, 1 / _JUMP])
    return matrices.on_grid(x * level, SAMPLE)


def random_steering(core: MvdrParameters, rng: np.random.Generator, bin_: int) -> Beats:
    """Draws a bin's steering vectors. A few are zero, tiny, or as large as they can be."""
    phases = np.exp(2j * np.pi * rng.random((1, core.beams, core.n)))
    sizes = rng.choice([1, 1, 1, 1, 1, 1, 0.3, 1e-3, 0, 4], (core.beams, 1))
    kept = core.formats.steering if core.formats.frac < STEERING.frac else STEERING
    return make.steering(core, matrices.on_grid(phases * sizes, kept), np.array([bin_]))


def random_loading(core: MvdrParameters, rng: np.random.Generator, bin_: int, level: float) -> Beats:
    """Draws a bin's loading, from none to far above a scene of this level, and now and then too large for the core."""
    share = rng.choice([0, 10 ** rng.uniform(-8, -2), 10 ** rng.uniform(-2, 2), 1e30], p=[0.3, 0.25, 0.4, 0.05])
    return make.loading(core, share * level**2, np.array([bin_]))


def random_forgetting(core: MvdrParameters, rng: np.random.Generator) -> Beats:
    """Draws a forgetting factor."""
    return make.forgetting(core, rng.choice([1, 1, 0.99, 0.9, rng.uniform(0.5001, 1)]))


def fresh_start(core: MvdrParameters, rng: np.random.Generator, bin_: int, level: float) -> Beats:
    """Draws all that a bin's results depend on, beside the snapshots that follow."""
    cleared = make.clearing(core, np.array([bin_]))
    loading = random_loading(core, rng, bin_, level)
    return Beats.join([random_forgetting(core, rng), cleared, loading, random_steering(core, rng, bin_)])


def random_bin(core: MvdrParameters, rng: np.random.Generator) -> int:
    """Draws one of a few bins, so that jobs meet again in them; or now and then one that is out of range."""
    if rng.random() < 0.05:
        return _out_of_range(core.bins, len(core.inputs.sideband_bits["bin"]), rng)
    return int(rng.choice([0, core.bins // 2, core.bins - 1, int(rng.integers(core.bins))]))


def _out_of_range(count: int, bits: int, rng: np.random.Generator) -> int:
    """Draws the first number that is too large, or one that would be in range if its top bit were lost."""
    return int(rng.choice([count, max(1 << (bits - 1), count), (1 << bits) - 1]))


def stray_beat(core: MvdrParameters, rng: np.random.Generator) -> Beats:
    """Draws one beat of any kind but forgetting, with noise in its data, for a place that may not exist."""
    kind = rng.choice([Kind.SNAPSHOT, Kind.FROZEN, Kind.STEERING, Kind.LOADING, Kind.CLEAR, Kind.NOTHING, 7])
    bits = {name: len(place) for name, place in core.inputs.sideband_bits.items()}
    beam = rng.choice([int(rng.integers(core.beams)), _out_of_range(core.beams, bits["beam"], rng)])
    sensor = rng.choice([rng.integers(core.n), rng.integers(1 << bits["sensor"])])
    data = rng.integers(SAMPLE.lowest, SAMPLE.highest + 1, (1, 2 * core.n))
    user = core.inputs.make_user(kind=kind, bin=random_bin(core, rng), beam=beam, sensor=sensor)
    return Beats.of(data, last=False, user=user)


def random_job(core: MvdrParameters, rng: np.random.Generator) -> Beats:
    """Draws a scene for one bin, usually after new settings. Other beats may break in, and some may be frozen."""
    bin_ = random_bin(core, rng)
    level = random_level(rng)
    parts = []
    if rng.random() < 0.6:
        parts.append(fresh_start(core, rng, bin_, level))
    if rng.random() < 0.95:
        x = random_snapshots(core.n, rng, level)
        is_frozen = rng.random(len(x)) < rng.choice([0, 0, 0.3])
        for row, frozen in zip(x, is_frozen, strict=True):
            parts.append(make.snapshots(core, row[None], bin_, frozen=frozen))

    for _ in range(rng.choice([0, 0, 1, 3]) if parts else 1):
        changes = [stray_beat(core, rng), random_loading(core, rng, bin_, level), random_forgetting(core, rng)]
        parts.insert(rng.integers(len(parts) + 1), changes[rng.choice([0, 0, 0, 1, 2])])
    job = Beats.join(parts)
    return Beats.one_job(job.data, job.user)


def long_stream(core: MvdrParameters, rng: np.random.Generator, count: int) -> Beats:
    """Draws about `count` snapshots for two bins in turn, whose levels swell, fade and jump. A few ask for weights."""
    bins = np.array([0, core.bins - 1])
    level = random_level(rng)
    settings = [fresh_start(core, rng, bin_, level) for bin_ in bins]

    scene = rng.choice(["noise", "jammer", "jammer", "dead sensor", "duplicated sensors"])
    knots = rng.uniform(-3, SAMPLE.word, 4)
    bits = np.interp(np.linspace(0, len(knots) - 1, count), range(len(knots)), knots)
    x = scenes.unscaled_scene(rng, scene, count, core.n) * 2 ** bits[:, None]
    x[rng.random(count) < rng.choice([0, 0.02])] *= _JUMP

    turns = np.arange(count) // core.block % len(bins)
    sent = make.snapshots(core, matrices.on_grid(x, SAMPLE), bins[turns])
    asks_weights = rng.random(count) < rng.choice([0.02, 0.3])
    asks_weights[-1] = True
    return Beats.join([*settings, Beats.of(sent.data, asks_weights, sent.user)])

"""Snapshots for a beamformer."""

from collections.abc import Iterator

import numpy as np

from qrhdl.models.formats import Array, Format
from qrhdl.rtl.cores.beamformer import Beamformer
from qrhdl.verif.stimulus import matrices, soak

SCENES = ("start-up", "silence then burst", "dead sensor", "duplicated sensors", "extreme", "jammer", "noise")
# A soak is this many runs, each from a reset.
SOAK_PARTS = 4
# A restart costs the model about as much as this many rows.
_RESTART_ROWS = 60
# The length of the job by which a soak judges the clocks that a row takes.
_SHORT_JOB_ROWS = 6
# A scene counts as a jammer if its largest singular value is over this many times the next.
_JAMMER_RATIO = 100
_SCENE_OF_STRUCTURE = {"zero column": "dead sensor", "repeated column": "duplicated sensors", "extreme": "extreme"}


def random_scene(core: Beamformer, rng: np.random.Generator, scene: str) -> Array:
    """Draws the snapshots, (time, sensor), of one of SCENES. The core's format holds them."""
    x = unscaled_scene(rng, scene, random_length(core.n, rng, scene), core.n)
    if scene == "extreme":
        return matrices.on_grid(x * core.format.limit, core.format)
    size = matrices.random_size(rng, core.format) / 8
    return matrices.on_grid(x * size, core.format)


def random_length(sensors: int, rng: np.random.Generator, scene: str) -> int:
    """Draws the number of snapshots in one of SCENES."""
    lengths = range(1, sensors) if scene == "start-up" else range(sensors + 2, 30)
    return int(rng.integers(lengths.start, lengths.stop))


def unscaled_scene(rng: np.random.Generator, scene: str, count: int, sensors: int) -> Array:
    """Draws `count` snapshots of one of SCENES, with values of about 1."""
    x = matrices.gaussian(rng, (count, sensors), is_complex=True)
    one, other = rng.permutation(sensors)[:2]

    match scene:
        case "silence then burst":
            x[: count // 2] = 0
        case "dead sensor":
            x[:, one] = 0
        case "duplicated sensors":
            x[:, one] = x[:, other]
        case "jammer":
            noise = x * 10 ** -rng.uniform(1, 4)
            waveform = matrices.gaussian(rng, (count, 1), is_complex=True)
            steering = np.exp(2j * np.pi * rng.random(sensors))
            x = noise + waveform * steering
        case "noise":
            # Sensors of very different gain make large weights, which bring out each term of the estimate.
            spread_decades = rng.choice([0, 3])
            x = x * 10 ** -rng.uniform(0, spread_decades, sensors)
        case "extreme":
            x = np.rint(x)
    return x


def soak_streams(core: Beamformer, number: Format, rng: np.random.Generator) -> Iterator[Array]:
    """Draws the streams for one part of a soak, each for one adaptation. They are raw, as (time, sensor, part)."""
    row_products = 10 * core.n**2
    row_clocks = core.interval(_SHORT_JOB_ROWS) / _SHORT_JOB_ROWS
    rows_left = soak.affordable(core, row_products, row_clocks) // SOAK_PARTS
    while rows_left > 0:
        x = _soak_stream(core.n, number, rng)
        yield x
        rows_left -= len(x) + _RESTART_ROWS


def _soak_stream(sensors: int, number: Format, rng: np.random.Generator) -> Array:
    """Draws one raw stream. Some swell or burst until one cell saturates, and some fade to nothing."""
    scene_count = rng.choice([1, 1, 1, 4])
    scene_length = int(sensors * 2 ** rng.uniform(0, 6))
    is_burst = rng.random() < 0.3
    if is_burst:
        scene_length = int(rng.integers(2, 2 * sensors))
    scenes = soak.shaped(rng, scene_count, (scene_length, sensors, 2), number.word)
    x = scenes.reshape(-1, sensors)

    first_bits, last_bits = _random_envelope(rng, number, is_burst)
    envelope = 2 ** np.linspace(first_bits, last_bits, len(x))
    return soak.raw(x * envelope[:, None], number, parts=2)


def _random_envelope(rng: np.random.Generator, number: Format, is_burst: bool) -> tuple[float, float]:
    """Draws the size of a stream at its start and at its end, in bits above an LSB."""
    top = number.word - 1
    level = rng.uniform(2, number.word - 4)
    swelling = (top - 5, top)
    fading = (level, 0)
    rising = (0, level)
    steady = (level, level)
    loud = (top - 4, top - 4)
    envelopes = [swelling, fading, rising, steady, loud]
    envelope = envelopes[rng.integers(len(envelopes))]
    if is_burst:
        near_full_scale = top - 1.5 * rng.random()
        return near_full_scale, near_full_scale
    return envelope


def scene_of(x: Array, number: Format) -> str:
    """Names the one of SCENES that the snapshots, (time, sensor), look like. They have this format."""
    count, sensors = np.atleast_2d(x).shape
    if not x.size or count < sensors:
        return "start-up"
    structure = matrices.structure_of(x[None], number)[0]
    if structure in _SCENE_OF_STRUCTURE:
        return _SCENE_OF_STRUCTURE[structure]
    if not x[0].any():
        return "silence then burst"
    values = np.linalg.svd(x, compute_uv=False)
    return "jammer" if values[0] > _JAMMER_RATIO * values[1] else "noise"

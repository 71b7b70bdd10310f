"""Snapshots for a beamformer."""

from collections.abc import Iterator

import numpy as np

from qrhdl.models.formats import Array, Format
from qrhdl.rtl.cores.beamformer import Beamformer
from qrhdl.verif.stimulus import matrices, soak

SCENES = ("start-up", "silence then burst", "dead sensor", "duplicated sensors", "extreme", "jammer", "noise")
SOAK_PARTS = 4


def random_scene(core: Beamformer, rng: np.random.Generator, scene: str) -> Array:
    count = int(rng.integers(1, core.n) if scene == "start-up" else rng.integers(core.n + 2, 30))
    x = matrices.gaussian(rng, (count, core.n), is_complex=True)
    one, other = rng.permutation(core.n)[:2]
    match scene:
        case "silence then burst":
            x[: count // 2] = 0
        case "dead sensor":
            x[:, one] = 0
        case "duplicated sensors":
            x[:, one] = x[:, other]
        case "jammer":
            x = x * 10 ** -rng.uniform(1, 4) + matrices.gaussian(rng, (count, 1), is_complex=True) * np.exp(
                2j * np.pi * rng.random(core.n)
            )
        case "noise":
            # Sensors of very different gain make large weights, which bring out each term of the estimate.
            x = x * 10 ** -rng.uniform(0, rng.choice([0, 3]), core.n)
        case "extreme":
            return matrices.on_grid(np.rint(x) * core.format.limit, core.format)
    return matrices.on_grid(x * matrices.random_size(rng, core.format) / 8, core.format)


def soak_streams(core: Beamformer, number: Format, rng: np.random.Generator) -> Iterator[Array]:
    """Raw snapshots, for one adaptation each. Some swell or burst until one cell saturates; some fade to nothing."""
    rows = soak.affordable(core, 10 * core.n**2, core.interval(6) / 6) // SOAK_PARTS
    while rows > 0:
        scenes = rng.choice([1, 1, 1, 4])
        length = int(core.n * 2 ** rng.uniform(0, 6))
        is_burst = rng.random() < 0.3
        length = int(rng.integers(2, 2 * core.n)) if is_burst else length
        x = soak.shaped(rng, scenes, (length, core.n, 2), number.word).reshape(-1, core.n)
        top = number.word - 1
        level = rng.uniform(2, number.word - 4)
        ends = [(top - 5, top), (level, 0), (0, level), (level, level), (top - 4, top - 4)][rng.integers(5)]
        ends = (top - 1.5 * rng.random(),) * 2 if is_burst else ends
        yield soak.raw(x * 2 ** np.linspace(*ends, len(x))[:, None], number, 2)
        # A restart costs the model about as much as this many rows.
        rows -= len(x) + 60


def scene_of(core: Beamformer, x: Array) -> str:
    if len(x) < core.n:
        return "start-up"
    values = np.linalg.svd(x, compute_uv=False)
    structure = matrices.structure_of(x[None], core.format)[0]
    named = {"zero column": "dead sensor", "repeated column": "duplicated sensors", "extreme": "extreme"}
    if structure in named:
        return named[structure]
    return "silence then burst" if not x[0].any() else "jammer" if values[0] > 100 * values[1] else "noise"

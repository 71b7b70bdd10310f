"""What the exercises of all packet shells share."""

import numpy as np

from qrhdl.models.bus.packets import SAMPLE
from qrhdl.models.formats import Array, Format
from qrhdl.models.ports import Beats
from qrhdl.rtl.cores import Core
from qrhdl.verif.cores.base import Exercise, Goals
from qrhdl.verif.stimulus import matrices

PACKET_GOALS: Goals = {
    "bus": ("aligned", "32", "64", "128"),
    "packet": ("whole", "short", "long"),
    "answer": ("none", "singular", "overflow"),
}
# The share of packets that are cut short. As many are too long.
_DAMAGED_SHARE = 0.08


class PacketExercise(Exercise[Core]):
    """How to drive and judge a core whose jobs are packets."""

    def traits(self, core: Core) -> dict[str, str]:
        return {"bus": str(core.bus)}

    def overlaps(self, core: Core, beats: Array) -> Array:
        return np.zeros(len(beats), bool)


def sometimes_damaged(packet: Beats, rng: np.random.Generator) -> Beats:
    """The packet, or now and then, one with too few or too many beats."""
    data = packet.data
    chance = rng.random()
    if chance < _DAMAGED_SHARE:
        data = data[: rng.integers(1, max(len(data), 2))]
    elif chance < 2 * _DAMAGED_SHARE:
        extra_beats = rng.integers(1, len(data) + 2)
        extra = rng.integers(SAMPLE.lowest, SAMPLE.highest + 1, (extra_beats, data.shape[1]))
        data = np.vstack([data, extra])
    return Beats.one_job(data)


def with_length(packet: Beats, length: str) -> Beats:
    """The packet as it is if `length` is "whole", and otherwise one beat too "short" or too "long"."""
    data = packet.data
    if length == "short" and len(data) > 1:
        data = data[:-1]
    elif length == "long":
        data = np.vstack([data, data[-1:]])
    return Beats.one_job(data)


def usual_level(rng: np.random.Generator) -> float:
    """Draw a magnitude for samples, from full scale to nine bits below it."""
    return SAMPLE.limit * 2 ** rng.uniform(-9, 0)


def length_class(beats: int, expected: int) -> str:
    """The value of the coverage point "packet"."""
    if beats == expected:
        return "whole"
    return "short" if beats < expected else "long"


def at_any_level(values: Array, number: Format, rng: np.random.Generator) -> Array:
    """Values in a format's range as whole numbers at a random gain, which sometimes clip."""
    gain = 2.0 ** rng.choice([0, rng.uniform(-9, 3), rng.uniform(-9, 3)])
    return matrices.on_grid(values / number.limit * SAMPLE.limit * gain, SAMPLE)

"""The job spaces of the beamformer, with plain ports and with packets. A job's data is its snapshots."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from qrhdl.models.beam.parameters import Kind
from qrhdl.models.bus.beam import Content
from qrhdl.models.bus.packets import SAMPLE, as_samples
from qrhdl.models.formats import Array, Format
from qrhdl.models.norms import TINY, condition_number
from qrhdl.models.ports import Beats, dequantize
from qrhdl.verif.cores.packets.base import PACKET_GOALS, length_class, usual_level, with_length
from qrhdl.verif.cores.spaces.base import (
    Aim,
    Category,
    JobSpace,
    Property,
    at_scale,
    condition_property,
    length_property,
    scale_property,
)
from qrhdl.verif.stimulus import matrices, scenes

# The share of a constrained run's packets that hold settings.
_SETTINGS_SHARE = 0.25
# Singular values below this share of the largest count as zero.
_RANK_TOLERANCE = 1e-12


class SnapshotSpace(JobSpace[Any]):
    """What the spaces of the cores that adapt share. The snapshots have the format `number`."""

    def __init__(self, core: Any, number: Format) -> None:
        super().__init__(core)
        self._number = number

    def _snapshot_properties(self) -> dict[str, Property]:
        return {
            "length": length_property("the snapshots in a job", self._length),
            "scale": scale_property(self, self._number),
            "condition": condition_property("the condition number of a job's snapshots", self._condition),
            "structure": Category("the scene that the snapshots show", self._scene, scenes.SCENES),
        }

    def _length(self, job: Beats) -> int:
        return len(self.input(job))

    def _condition(self, job: Beats) -> float:
        x = self.input(job)
        return math.inf if len(x) < self.core.n else float(condition_number(x))

    def _scene(self, job: Beats) -> list[str]:
        return [scenes.scene_of(self.input(job), self._number)]

    def _aimed_snapshots(self, aim: Aim, usual_size: float, rng: np.random.Generator) -> Array:
        """Draw snapshots that the format holds. What the aim leaves free is random."""
        scene = aim.get("structure") or rng.choice(scenes.SCENES)
        count = aim.get("length") or scenes.random_length(self.core.n, rng, scene)
        x = scenes.unscaled_scene(rng, scene, count, self.core.n)
        if "condition" in aim:
            x = _with_condition(x, aim["condition"])

        if scene == "extreme":
            # The negative limit is one LSB further out than the positive one, and saturation gives both.
            x = at_scale(x, self._number.limit)
        elif "scale" in aim:
            x = at_scale(x, aim["scale"])
        else:
            x = x * usual_size
        return matrices.on_grid(x, self._number)


def _with_condition(x: Array, condition: float) -> Array:
    """Stretch or squeeze the spread of a matrix's singular values, on a logarithmic scale, to this ratio."""
    left, values, right = np.linalg.svd(x, full_matrices=False)
    shares = values / max(values[0], TINY)
    if not _RANK_TOLERANCE < shares[-1] < 1:
        return x
    power = math.log(condition) / -math.log(shares[-1])
    stretched = (left * values[0] * shares**power) @ right
    # Silent snapshots stay exactly so.
    return np.where(x == 0, 0, stretched)


class _BeamformerSpace(SnapshotSpace):
    """What the two spaces share. `random_settings` draws the beats that set constraints and restart adaptation."""

    def __init__(self, core: Any, number: Format, random_settings: Callable[[np.random.Generator], Beats]) -> None:
        super().__init__(core, number)
        self._random_settings = random_settings

    def result(self, answer: Beats) -> tuple[Array, Array]:
        residuals, _, _, weights, _ = self.core.decode(answer)
        return residuals, weights.ravel()


class BeamSpace(_BeamformerSpace):
    """A job is all the beats up to a request for weights. An aimed one begins with settings of its own."""

    def properties(self) -> dict[str, Property]:
        return self._snapshot_properties() | super().properties()

    def input(self, job: Beats) -> Array:
        return dequantize(job.data[job.user == Kind.SNAPSHOT], self._number, is_complex=True)

    def _raised_flags(self, job: Beats) -> list[str]:
        """Without a whole set of settings, a job's flags depend on earlier jobs, so no label is sure to fit it."""
        settings = [Kind.FORGETTING] + [Kind.CONSTRAINT] * self.core.k
        if job.user[: len(settings)].tolist() != settings:
            return []
        return super()._raised_flags(job)

    def flags(self, answer: Beats) -> int:
        """The flags of the weights. Those of the residuals would say of every restart that it is singular."""
        return int(self.core._flags(answer)[-1])

    def aimed_job(self, aim: Aim, rng: np.random.Generator) -> Beats:
        usual_size = matrices.random_size(rng, self._number) / 8
        x = self._aimed_snapshots(aim, usual_size, rng)
        return Beats.join([self._random_settings(rng), self.core.encode(x, weights=True)])


class BeamPacketSpace(_BeamformerSpace):
    """A job is a packet. Its flags depend on the packets before it, so they cannot be constrained."""

    def properties(self) -> dict[str, Property]:
        packet = Category("whether a packet of snapshots has the right length", self._fit, PACKET_GOALS["packet"])
        return {"packet": packet} | self._snapshot_properties()

    def _fit(self, job: Beats) -> list[str]:
        (request,) = self.core.shell._requests(job)
        if request.content == Content.UNKNOWN:
            return []
        return [length_class(len(job), self.core.shell.packet_beats(len(request.rows)))]

    def input(self, job: Beats) -> Array:
        (request,) = self.core.shell._requests(job)
        return dequantize(as_samples(request.rows[: request.snapshots]), SAMPLE, is_complex=True)

    def aimed_job(self, aim: Aim, rng: np.random.Generator) -> Beats:
        x = self._aimed_snapshots(aim, usual_level(rng) / 4, rng)
        packet = self.core.encode(x, weights=rng.random() < 0.5)
        return with_length(packet, aim.get("packet", "whole"))

    def is_setting(self, job: Beats) -> bool:
        (request,) = self.core.shell._requests(job)
        return request.content == Content.SETTINGS and not request.is_wrong.any()

    def occasional_setting(self, rng: np.random.Generator) -> Beats | None:
        return self._random_settings(rng) if rng.random() < _SETTINGS_SHARE else None

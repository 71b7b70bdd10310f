"""The job space of `mvdr` with plain ports. A job's data is its snapshots."""

import numpy as np

from qrhdl.models.formats import Array
from qrhdl.models.mvdr import beats as make
from qrhdl.models.mvdr.parameters import SAMPLE, Kind, MvdrParameters
from qrhdl.models.ports import Beats, dequantize
from qrhdl.verif.cores.spaces.base import Aim, Property, largest_part
from qrhdl.verif.cores.spaces.beam import SnapshotSpace
from qrhdl.verif.stimulus import bins


def _starts_afresh(core: MvdrParameters, job: Beats) -> bool:
    """Whether a job begins by setting all that its one bin's results depend on."""
    kinds, numbers, _, _ = make.sidebands_of(core, job)
    settings = [Kind.FORGETTING, Kind.CLEAR, Kind.LOADING] + [Kind.STEERING] * (core.beams * core.n)
    return kinds[: len(settings)].tolist() == settings and len(set(numbers[1:])) == 1


class MvdrSpace(SnapshotSpace):
    """A job is all the beats up to a request for weights. An aimed one begins with settings of its own."""

    def __init__(self, core: MvdrParameters) -> None:
        super().__init__(core, SAMPLE)

    def properties(self) -> dict[str, Property]:
        return self._snapshot_properties() | super().properties()

    def input(self, job: Beats) -> Array:
        is_snapshot = make.sidebands_of(self.core, job).kind <= Kind.FROZEN
        return dequantize(job.data[is_snapshot], SAMPLE, is_complex=True)

    def result(self, answer: Beats) -> tuple[Array, Array, Array]:
        y, _, weights, power, _ = self.core.decode(answer)
        return y, weights[0], power[0]

    def _raised_flags(self, job: Beats) -> list[str]:
        """Without a whole set of settings, a job's flags depend on earlier jobs, so no label is sure to fit it."""
        return super()._raised_flags(job) if _starts_afresh(self.core, job) else []

    def flags(self, answer: Beats) -> int:
        """The flags of the weights. Those of the beams would say of every start without loading that it is singular."""
        return int(np.bitwise_or.reduce(self.core._flags(answer)[-self.core.beams :]))

    def aimed_job(self, aim: Aim, rng: np.random.Generator) -> Beats:
        bin_ = int(rng.integers(self.core.bins))
        x = self._aimed_snapshots(aim, bins.random_level(rng), rng)
        settings = bins.fresh_start(self.core, rng, bin_, largest_part(x))
        job = Beats.join([settings, make.snapshots(self.core, x, bin_)])
        return Beats.one_job(job.data, job.user)

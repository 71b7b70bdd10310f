"""The beamformer's residuals beside those of float64, job by job."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from qrhdl.models.formats import Array
from qrhdl.models.norms import TINY
from qrhdl.models.ports import Beats
from qrhdl.rtl.cores.beamformer import Beamformer
from qrhdl.verif.cores.beam_oracle import follow


class JobResiduals(NamedTuple):
    """A job's snapshots, and their residuals from the core and from float64, for a response near 1."""

    snapshots: Array
    actual: Array
    exact: Array
    # Some residual has a flag that says that it is wrong.
    is_flagged: bool
    condition: float

    def cancels(self, word: int) -> bool:
        """Says whether the exact residuals would be below an LSB even if the snapshots filled `word` bits."""
        lsb_share = 2.0 ** (1 - word)
        return bool(np.linalg.norm(self.exact) <= lsb_share * np.linalg.norm(self.snapshots))

    @property
    def error(self) -> float:
        """The relative error of all the residuals together."""
        size = max(float(np.linalg.norm(self.exact)), TINY)
        return float(np.linalg.norm(self.actual - self.exact)) / size


def job_residuals(core: Beamformer, jobs: Beats, results: Beats) -> Iterator[JobResiduals]:
    """Follows the input beats of a core without packets with an oracle, and gives each job's residuals."""
    answers = iter(results.jobs())
    snapshots = []
    exact = []
    for oracle, x, expected, ends_job in follow(core, jobs):
        if expected:
            residual, _ = expected
            exact.append(residual)
            snapshots.append(x)

        if ends_job:
            actual, _, flags, _, _ = core.decode(next(answers))
            yield JobResiduals(np.array(snapshots), actual, np.array(exact), bool(flags.any()), oracle.condition)
            snapshots = []
            exact = []

"""`beamformer`."""

from collections.abc import Sequence

import numpy as np

from qrhdl.models.formats import Array
from qrhdl.models.norms import relative_error
from qrhdl.models.ports import Beats
from qrhdl.operations import accuracy
from qrhdl.operations.beamforming import prepare_beamforming
from qrhdl.operations.engine import Engine, Prepared
from qrhdl.operations.results import Results
from qrhdl.rtl.cores.beamformer import Beamformer
from qrhdl.verif.stimulus.matrices import conditioned
from qrhdl.workloads.base import Outcome, RowRate, Workload

_EXAMPLE_STREAMS = 4
_EXAMPLE_SNAPSHOTS = 500


class BeamWorkload(Workload[Beamformer]):
    """Adapts on each matrix of snapshots X, under the constraints S. Without those, the array looks broadside."""

    core_type = Beamformer
    most_arrays = 2

    def prepare(self, engine: Engine, arrays: Sequence[Array]) -> Prepared[Outcome]:
        x = arrays[0]
        s = arrays[1] if len(arrays) == 2 else np.ones(x.shape[-1])

        def judge(result: Results) -> Outcome:
            exact = accuracy.exact_residuals(x, s)
            residuals = accuracy.alongside(result.residual, exact)
            flags = accuracy.alongside(result.run.flags, exact)
            return Outcome(relative_error(residuals[:, None], exact[:, None]), np.bitwise_or.reduce(flags, axis=1))

        return prepare_beamforming(engine, x, s).then(judge)

    def example(self, core: Beamformer, condition: float, rng: np.random.Generator) -> list[Array]:
        snapshots = conditioned(rng, (_EXAMPLE_STREAMS, _EXAMPLE_SNAPSHOTS, core.n), condition, is_complex=True)
        constraints = np.exp(7j * rng.random((core.k, core.n)))
        return [snapshots, constraints]

    def row_rate(self, core: Beamformer, beats: Beats) -> RowRate:
        """Snapshots flow without end, and packets also pay for the width of their bus."""
        return RowRate(core.shell.snapshot_clocks if core.has_packets else core.fold, rows_per_job=None)


WORKLOADS = [BeamWorkload()]

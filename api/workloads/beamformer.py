"""`beamformer`."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from qrhdl.models.formats import Array
from qrhdl.models.norms import relative_error
from qrhdl.models.ports import OVERFLOW, SINGULAR, Beats
from qrhdl.operations import accuracy
from qrhdl.operations.beamforming import prepare_beamforming
from qrhdl.operations.engine import Engine, Prepared
from qrhdl.operations.results import Results
from qrhdl.rtl.cores.beamformer import Beamformer
from qrhdl.verif.cores.beam_residuals import job_residuals
from qrhdl.verif.cores.packets.beam import packet_residuals
from qrhdl.verif.stimulus.matrices import conditioned, gaussian
from qrhdl.workloads.base import Outcome, RowRate, TypicalData, Workload
from qrhdl.workloads.quoting import QuotedErrors

_EXAMPLE_STREAMS = 4
_EXAMPLE_SNAPSHOTS = 500
_TYPICAL_STREAMS = 8
_TYPICAL_SNAPSHOTS = 64
_JAMMER_DB = 20
# In the codes of an ADC, so that packets carry the snapshots as they are.
_NOISE_CODES = 100


class BeamWorkload(Workload[Beamformer]):
    """Adapts on each matrix of snapshots X, under the constraints S. Without those, the array looks broadside."""

    core_type = Beamformer
    most_arrays = 2

    def prepare(self, engine: Engine, arrays: Sequence[Array]) -> Prepared[Outcome]:
        x = arrays[0]
        s = arrays[1] if len(arrays) == 2 else np.ones(x.shape[-1])

        def judge(result: Results) -> Outcome:
            exact = accuracy.exact_residuals(x, s, flags=result.run.flags)
            residuals = accuracy.alongside(result.residual, exact)
            # A restart is no fault of the format.
            flags = accuracy.alongside(result.run.flags, exact) & (SINGULAR | OVERFLOW)
            return Outcome(relative_error(residuals[:, None], exact[:, None]), np.bitwise_or.reduce(flags, axis=1))

        return prepare_beamforming(engine, x, s, warns=False).then(judge)

    def example(self, core: Beamformer, condition: float, rng: np.random.Generator) -> list[Array]:
        snapshots = conditioned(rng, (_EXAMPLE_STREAMS, _EXAMPLE_SNAPSHOTS, core.n), condition, is_complex=True)
        constraints = np.exp(7j * rng.random((core.k, core.n)))
        return [snapshots, constraints]

    def measurable(self, parameters: Mapping[str, Any]) -> Mapping[str, Any]:
        """The host needs the estimate, which changes neither the inputs nor the residuals."""
        return {**parameters, "estimate": True}

    def typical_data(self, core: Beamformer, rng: np.random.Generator) -> TypicalData:
        """Most of the bench's jobs are settings, damaged packets, or scenes that are meant to break the arithmetic."""
        noise = gaussian(rng, (_TYPICAL_STREAMS, _TYPICAL_SNAPSHOTS, core.n), is_complex=True)
        jammer = gaussian(rng, (_TYPICAL_STREAMS, _TYPICAL_SNAPSHOTS, 1), is_complex=True) * 10 ** (_JAMMER_DB / 20)
        directions = np.exp(2j * np.pi * rng.random((_TYPICAL_STREAMS, 1, core.n)))
        snapshots = np.rint(_NOISE_CODES * (noise + jammer * directions))
        constraints = np.exp(2j * np.pi * rng.random((core.k, core.n)))
        scenes = f"{_TYPICAL_STREAMS} random scenes of {_TYPICAL_SNAPSHOTS} snapshots"
        return TypicalData([snapshots, constraints], f"{scenes}, with a jammer {_JAMMER_DB} dB above the noise")

    def quoted_errors(self, core: Beamformer, jobs: Beats, results: Beats) -> QuotedErrors:
        """The regression judges a job by its worst result beside a tolerance, which tells a user little."""
        if core.has_packets:
            compared = list(packet_residuals(core.shell, jobs, results))
        elif core.bus:
            compared = list(job_residuals(core.shell.inner, core.shell.unpadded(jobs), results))
        else:
            compared = list(job_residuals(core, jobs, results))

        is_empty = np.array([len(job.snapshots) == 0 for job in compared])
        cancels = np.array([job.cancels(core.word) for job in compared])
        return QuotedErrors(
            name="the relative error of its residuals e, ‖e − exact‖/‖exact‖. The weights and their flags do not count",
            error=np.array([job.error for job in compared]),
            condition=np.array([job.condition for job in compared]),
            has_bound=np.ones(len(compared), bool),
            is_flagged=np.array([job.is_flagged for job in compared]),
            left_out={
                "they hold no snapshots": is_empty,
                "their exact residuals are zero, or below an LSB with the snapshots at full scale": cancels,
            },
        )

    def row_rate(self, core: Beamformer, beats: Beats) -> RowRate:
        """Snapshots flow without end, and packets also pay for the width of their bus."""
        return RowRate(core.shell.snapshot_clocks if core.has_packets else core.fold, rows_per_job=None)


WORKLOADS = [BeamWorkload()]

"""`mgs-inverse` and `mgs-qr`."""

from collections.abc import Sequence

import numpy as np

from qrhdl.models.formats import Array
from qrhdl.operations import accuracy
from qrhdl.operations.engine import Engine, Prepared
from qrhdl.operations.inverting import prepare_inverse
from qrhdl.operations.results import Result
from qrhdl.rtl.cores.mgs import MgsInverse, MgsQr
from qrhdl.workloads.base import Outcome, Workload, example_matrices, judged_factors


class InverseWorkload(Workload[MgsInverse]):
    """Inverts each matrix."""

    core_type = MgsInverse

    def prepare(self, engine: Engine, arrays: Sequence[Array]) -> Prepared[Outcome]:
        (a,) = arrays

        def judge(x: Result) -> Outcome:
            return Outcome(accuracy.inverse_errors(a, x), x.run.flags.ravel())

        return prepare_inverse(engine, a).then(judge)

    def example(self, core: MgsInverse, condition: float, rng: np.random.Generator) -> list[Array]:
        return [example_matrices(rng, core.n, core.n, condition, core.is_complex)]


class QrWorkload(Workload[MgsQr]):
    """Factorises each matrix."""

    core_type = MgsQr

    def prepare(self, engine: Engine, arrays: Sequence[Array]) -> Prepared[Outcome]:
        return judged_factors(engine, arrays[0], "mgs")

    def example(self, core: MgsQr, condition: float, rng: np.random.Generator) -> list[Array]:
        return [example_matrices(rng, core.m, core.n, condition, is_complex=False)]


WORKLOADS = [InverseWorkload(), QrWorkload()]

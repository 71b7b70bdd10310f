"""`givens-qr` and `givens-solve`."""

from collections.abc import Mapping, Sequence
from typing import Any, ClassVar

import numpy as np

from qrhdl.models.formats import Array
from qrhdl.models.ports import Beats
from qrhdl.operations import accuracy
from qrhdl.operations.engine import Engine, Prepared
from qrhdl.operations.results import Result
from qrhdl.operations.scaling import matrices
from qrhdl.operations.solving import prepare_pseudo_inverse, prepare_solution
from qrhdl.rtl.cores.givens import GivensQr, GivensSolve
from qrhdl.workloads.base import Outcome, RowRate, Workload, example_matrices, judged_factors


class QrWorkload(Workload[GivensQr]):
    """Factorises each matrix."""

    core_type = GivensQr
    export_defaults: ClassVar = {"real": False}

    def prepare(self, engine: Engine, arrays: Sequence[Array]) -> Prepared[Outcome]:
        return judged_factors(engine, arrays[0], "givens")

    def example(self, core: GivensQr, condition: float, rng: np.random.Generator) -> list[Array]:
        return [example_matrices(rng, core.n, core.n, condition, core.is_complex)]

    def measurable(self, parameters: Mapping[str, Any]) -> Mapping[str, Any]:
        """Q needs right-hand sides to come out in, and they do not change R."""
        return {name: value for name, value in parameters.items() if (name, value) != ("rhs", 0)}


class SolveWorkload(Workload[GivensSolve]):
    """Solves each A for its B. Without a B, it finds the pseudo-inverse."""

    core_type = GivensSolve
    most_arrays = 2
    export_defaults: ClassVar = {"real": False}

    def prepare(self, engine: Engine, arrays: Sequence[Array]) -> Prepared[Outcome]:
        a = arrays[0]
        if len(arrays) == 2:
            return _judged_solution(engine, a, arrays[1])
        if engine.parameters.get("forward"):
            stack, _ = matrices("A", a)
            rows = stack.shape[1]
            return _judged_solution(engine, a, np.broadcast_to(np.eye(rows), (*a.shape[:-2], rows, rows)))

        def judge(x: Result) -> Outcome:
            return Outcome(accuracy.inverse_errors(a, x), x.run.flags.ravel())

        return prepare_pseudo_inverse(engine, a).then(judge)

    def example(self, core: GivensSolve, condition: float, rng: np.random.Generator) -> list[Array]:
        rows = core.m or core.n
        columns = core.n + 1 if core.forward else core.n
        return [example_matrices(rng, rows, columns, condition, core.is_complex)]

    def row_rate(self, core: GivensSolve, beats: Beats) -> RowRate:
        if core.has_packets:
            return RowRate(core.interval() / core.m, core.m)
        return super().row_rate(core, beats)


def _judged_solution(engine: Engine, a: Array, b: Array) -> Prepared[Outcome]:
    def judge(x: Result) -> Outcome:
        return Outcome(accuracy.solution_errors(a, b, x), x.run.flags.ravel())

    return prepare_solution(engine, a, b).then(judge)


WORKLOADS = [QrWorkload(), SolveWorkload()]

"""`vectorer`."""

from collections.abc import Sequence
from typing import ClassVar

import numpy as np

from qrhdl.models.errors import InputError
from qrhdl.models.formats import Array
from qrhdl.models.givens import reference
from qrhdl.models.ports import OVERFLOW, Beats
from qrhdl.models.powers import norm_exponent, scaled
from qrhdl.operations.engine import Engine, Prepared
from qrhdl.operations.scaling import HEADROOM, matrices
from qrhdl.rtl.cores.vectorer import Vectorer
from qrhdl.workloads.base import Outcome, Workload, example_matrices


class RotationWorkload(Workload[Vectorer]):
    """Rotates each row (x0, x1). All rows share one scale."""

    core_type = Vectorer
    export_defaults: ClassVar = {"real": False}

    def prepare(self, engine: Engine, arrays: Sequence[Array]) -> Prepared[Outcome]:
        (given,) = arrays
        if given.shape[-1] != 2:
            raise InputError(f"the vectorer takes rows of two values, x0 and x1, not shape {given.shape}")
        stack, _ = matrices("X", given)
        rows = stack.reshape(-1, 2)
        core = engine.core(Vectorer, real=np.isrealobj(rows) and engine.parameters.get("real", True))

        # Rows of zeros have no say in the scale.
        sized_rows = rows[rows.any(axis=1)] if rows.any() else rows
        exponent = norm_exponent(sized_rows, 1, HEADROOM * core.format.limit).min()
        rows = scaled(rows, exponent)
        x0 = rows[:, 0]
        x1 = abs(rows[:, 1])

        def judge(answer: Beats) -> Outcome:
            c, s, _, _, flags = core.decode(answer)
            exact_c, exact_s, _ = reference.vectorer(x0, x1)
            return Outcome(np.hypot(abs(c - exact_c), s - exact_s), flags & OVERFLOW)

        return Prepared(core, core.encode(x0, x1), judge)

    def example(self, core: Vectorer, condition: float, rng: np.random.Generator) -> list[Array]:
        return [example_matrices(rng, 2, 2, condition, core.is_complex)]


WORKLOADS = [RotationWorkload()]

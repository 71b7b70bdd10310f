"""What `adder` does with a user's array."""

import numpy as np

from qrhdl.operations.engine import Prepared
from qrhdl.rtl.cores.adder import Adder
from qrhdl.workloads.base import Outcome, Workload


class SumWorkload(Workload[Adder]):
    """Adds each row of two values."""

    core_type = Adder

    def prepare(self, engine, arrays):
        core = engine.core(Adder)
        pairs = arrays[0].reshape(-1, 2)
        exact = pairs @ [1, -1 if core.subtract else 1]
        peak = 2**14 if core.has_packets else core.format.limit / 4
        gain = peak / abs(pairs).max()

        def judge(answer):
            total, flags = core.decode(answer)
            return Outcome(abs(total / gain - exact) / abs(pairs).max(), flags)

        return Prepared(core, core.encode(pairs * gain), judge)

    def example(self, core, condition, rng):
        return [rng.normal(size=(200, 1, 2)) * np.array([1, 1 / condition])]


WORKLOADS = [SumWorkload()]

"""The orthogonalising array that both MGS cores share: one lane per element, reused in every time unit.

The columns move left as they are finished, so the pivot is always column 0. Each time unit chooses the
factors that the lanes multiply in the next one.

    time unit   lanes of column 0      the other lanes        meanwhile
    norm        w·w                    z + (z₀/‖w‖)·(-r)
    divide                                                    q = w/‖w‖
    inner       (the core's own)       q·w                    summed by column into r
    scale       (the core's own)       (the core's own)       -r becomes a factor
    update                             w + q·(-r)

Z is the identity under the same column operations, so its pivot column over the norm is a column of R⁻¹.
"""

from itertools import chain
from typing import Generic

from qrhdl.models.mgs.estimate import Estimator
from qrhdl.rtl.compiler.net import (
    LOW,
    RST,
    ZERO,
    Bit,
    Value,
    any_of,
    count,
    mux,
    register,
    scope,
    state,
    total,
    update,
    word,
)
from qrhdl.rtl.compiler.top import Beat, flags
from qrhdl.rtl.mgs.arithmetic import Ahead, Arithmetic, Divisor, Factor
from qrhdl.rtl.mgs.control import Step, control
from qrhdl.rtl.mgs.estimate import estimate
from qrhdl.rtl.mgs.lane import Lane, Watch, pivot_lane


class Array(Generic[Factor, Ahead, Divisor]):
    """The registers, and the factors made from them. A core chooses what each lane multiplies, then calls `close`.

    `step`, `schedule`, the values `w`, `z` and `inner`, and the factors `q`, `r_inverse`, `w_factors` (from column 1
    on) and `minus_r` all describe the matrix that is on the last clock of a time unit.
    """

    def __init__(
        self, estimator: Estimator, arithmetic: Arithmetic[Factor, Ahead, Divisor], incoming: Beat, m_ready: Bit
    ) -> None:
        core = estimator.core
        ring = arithmetic.ring
        m = estimator.core.rows
        n = estimator.core.n
        self.core = core
        self.ring = ring
        self.arithmetic = arithmetic
        self._estimator = estimator
        self._incoming = incoming

        self._step = state("step", Step(*[LOW] * len(Step._fields)))
        self.step = ring.carry("step", self._step, reset=True)
        self.schedule = control(core, ring, self.step, incoming.valid, m_ready)
        update(self._step, self.schedule.following, clear=RST)

        self._w = state("w", [[word(core.work)] * n] * m)
        self._square = state("square", count(m * core.square.highest, core.square.frac))
        self._ahead = state("normal", arithmetic.gather(self._square)[1])
        self._inner = state("inner_product", [word(core.inner_product)] * (n - 1))
        # Z moves left with the columns, and is zero below its diagonal: only a triangle needs registers.
        self._z = state("z", [[word(core.work)] * max(n - 1 - i, 1) for i in range(n)])
        self.z = ring.carry("z", self._z)
        self.w = ring.carry("w", self._w)
        self.inner = ring.carry("inner_product", self._inner)

        self.prepared_square, self._norm = arithmetic.root(self._square, self._ahead)
        self._pivot_column = [self._prepare(f"q{i}", row[0]) for i, row in enumerate(self._w)]
        q = [self.divide(f"q{i}", x) for i, x in enumerate(self._pivot_column)]
        r_inverse = [self.divide(f"rinv{i}", self._prepare(f"rinv{i}", row[0])) for i, row in enumerate(self._z)]
        w_factors = [[self._factor(f"w{i}_{j}", self._w[i][j]) for j in range(1, n)] for i in range(m)]
        minus_r = [self._factor(f"r{j}", inner, negated=True) for j, inner in enumerate(self._inner, 1)]
        self.q, self.r_inverse, self.minus_r = ([factor for factor, _ in each] for each in (q, r_inverse, minus_r))
        self.w_factors = [[factor for factor, _ in row] for row in w_factors]
        # Q and R do not depend on R⁻¹.
        quotients = q + r_inverse if estimator.is_inverse else q
        self._overflows = [overflow for _, overflow in chain(quotients, minus_r, *w_factors)]

    def _prepare(self, name: str, x: Value) -> Factor:
        with scope(name):
            return self.arithmetic.prepare(x)

    def _factor(self, name: str, x: Value, *, negated: bool = False) -> tuple[Factor, Bit]:
        with scope(name):
            factor, saturated = self.arithmetic.factor(self.arithmetic.prepare(x), negated=negated)
            return factor, saturated & self.step.scale

    def divide(self, name: str, prepared: Factor) -> tuple[Factor, Bit]:
        """Over the norm, and whether that is an overflow."""
        with scope(name):
            quotient, saturated = self.arithmetic.divide(prepared, self._norm)
            return quotient, saturated & self.step.divide

    def pivot_lane(self, i: int, factor: Factor, wanted: Bit, base: Value = ZERO, adding: Bit = LOW) -> Lane:
        """Lane (i, 0), which multiplies q by `factor`, and also squares for the norm."""
        step = self.step
        squaring = self._step.norm
        x = self._pivot_column[i]
        watch = Watch(step.inner | step.scale, adding)
        with scope(f"lane{i}_0"):
            return pivot_lane(
                self.core, self.arithmetic, self.q[i], factor, wanted, base, watch, squaring, x, step.busy
            )

    def close(
        self, lanes: list[list[Lane]], result: list[Value], overflow: Bit = LOW, *, with_code: bool = False
    ) -> tuple[Bit, Beat]:
        """Close the ring, given every lane, a finished matrix's result, and any overflow of the core's own."""
        self._update(lanes)
        z_column = [row[0] for row in self._z]
        singular, code = estimate(self._estimator, self.ring, self.step, z_column, self._square, self._inner)

        idle = ~self.step.busy
        raised = state("overflowed", LOW)
        fresh = any_of([*self._overflows, *(lane.overflow for row in lanes for lane in row), overflow])
        overflow = (self.ring.carry("overflowed", raised) | fresh).named("overflow")
        update(raised, overflow, clear=idle)

        user = flags(singular.named("singular"), overflow, code if with_code else ZERO)
        leaving = self.schedule.leaving
        result = register("result", result, enable=leaving)
        user = register("result_flags", user, enable=leaving)
        return idle, Beat(self.schedule.result_valid, result, user=user)

    def _update(self, lanes: list[list[Lane]]) -> None:
        step = self.step
        n = self.core.n
        sums = [[lane.sum for lane in row[1:]] for row in lanes]
        for i, row in enumerate(self._w):
            kept = mux(step.update, [*sums[i], ZERO], self.w[i])
            update(row, mux(step.busy, kept, self._incoming.data[i * n : (i + 1) * n]))

        norm = (self._square, self._ahead)
        gathered = self.arithmetic.gather(total([row[0].square for row in lanes]))
        update(norm, mux(step.norm, gathered, self.ring.carry("norm", norm)))
        inner = [total([row[j].term for row in lanes]) for j in range(1, n)]
        update(self._inner, mux(step.inner, inner, self.inner))

        one = Value.constant(1 << self._estimator.z_unit_bits, self.core.work.frac)
        for i, row in enumerate(self._z):
            shifted = sums[i][: n - 1 - i] or [ZERO]
            shifted[0] = mux(self.schedule.column.equals(i), one, shifted[0])
            update(row, mux(step.norm, shifted, self.z[i]), clear=~step.busy)

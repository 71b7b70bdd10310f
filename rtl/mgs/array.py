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

from typing import Any

from qrhdl.models.formats import growth
from qrhdl.models.mgs.estimate import Estimator
from qrhdl.models.mgs.logarithm import LogArithmetic
from qrhdl.rtl.estimate import code_of, is_singular
from qrhdl.rtl.mgs.control import Control
from qrhdl.rtl.mgs.estimate import estimate_error
from qrhdl.rtl.mgs.linear import LinearLanes
from qrhdl.rtl.mgs.logarithm import LogLanes
from qrhdl.rtl.net import LOW, ZERO, Bit, Value, any_of, count, mux, saturate, scope, state, total, update, word
from qrhdl.rtl.net.operators import Bundle
from qrhdl.rtl.top import Beat


class Array:
    """Attributes are taken at the end of the time unit. Factors are in the arithmetic's own form."""

    def __init__(self, estimator: Estimator) -> None:
        core, arithmetic = estimator.core, estimator.core.arithmetic
        self.core, self.estimator = core, estimator
        lanes: Any = LogLanes if isinstance(arithmetic, LogArithmetic) else LinearLanes
        self.lanes = lanes(arithmetic, core.stages)
        self.ring = self.lanes.ring
        self.control = Control(core, self.ring)
        self.step = self.control.step
        self._overflows: list[Bit] = []
        self._squares: list[Value] = []

        m, n = core.rows, core.n
        self._w = state("w", [[word(core.work)] * n] * m)
        self._square = state("square", count(m * core.square.highest, core.square.frac))
        self._normal = state("normal", self.lanes.gather(self._square)[1])
        self._inner = state("inner_product", [word(core.term.grown(whole=growth(m)))] * (n - 1))
        # Z moves left with the columns, and is zero below its diagonal: only a triangle needs registers.
        self._z = state("z", [[word(core.work)] * max(n - 1 - i, 1) for i in range(n)])
        self.z = self.ring.carry("z", self._z)
        self.w = self.ring.carry("w", self._w)
        self.inner = self.ring.carry("inner_product", self._inner)

        with scope("norm"):
            self.prepared_square = self.lanes.prepare(self._square)
            self._pivot = self.lanes.pivot(self.prepared_square, self._normal)
        self._pivot_column = [self.prepare(f"q{i}", self._w[i][0]) for i in range(m)]
        self.q = [self.divide(f"q{i}", x) for i, x in enumerate(self._pivot_column)]
        self.r_inverse = [
            self.divide(f"rinv{i}", self.prepare(f"rinv{i}", row[0]), is_watched=estimator.is_inverse)
            for i, row in enumerate(self._z)
        ]
        self.w_factors = [[self._factor(f"w{i}_{j}", self._w[i][j]) for j in range(1, n)] for i in range(m)]
        self.minus_r = [self._factor(f"r{j + 1}", inner, negated=True) for j, inner in enumerate(self._inner)]

    def watch(self, result: tuple[Bundle, Bit], when: Bit) -> Bundle:
        """The value of a saturating operation, whose overflow counts in the time units `when`."""
        self._overflows.append(result[1] & when)
        return result[0]

    def prepare(self, name: str, x: Value) -> Any:
        with scope(name):
            return self.lanes.prepare(x)

    def divide(self, name: str, prepared: Any, *, is_watched: bool = True) -> Any:
        with scope(name):
            return self.watch(self.lanes.divide(prepared, self._pivot), self.step.divide if is_watched else LOW)

    def _factor(self, name: str, x: Value, *, negated: bool = False) -> Any:
        with scope(name):
            return self.watch(self.lanes.factor(self.lanes.prepare(x), negated=negated), self.step.scale)

    def pivot_lane(self, i: int, factor: Any, wanted: Bit) -> Value:
        """Lane (i, 0): q·factor a time unit after `wanted`. It also squares for the norm."""
        squaring = (self.control.start.norm, self._pivot_column[i])
        wide, overflow = self.lanes.lane(self.q[i], factor, wanted, self.core.square, squaring)
        self._squares.append(wide.bits(self.core.square.word - 1).at(wide.frac))
        term, narrowed = saturate(wide, self.core.term)
        term, overflow, narrowed = self.ring.carry("term", (term, overflow, narrowed), self.lanes.TERM_POINT)
        self._overflows.append(overflow & self.step.busy)
        return self.watch((term, narrowed), self.step.inner | self.step.scale)

    def lane(self, a: Any, b: Any, wanted: Bit, watched: Bit) -> Value:
        """a·b a time unit after `wanted`. Its overflow counts in the time units `watched`."""
        term = self.lanes.lane(a, b, wanted, self.core.term)
        return self.watch(self.ring.carry("term", term, self.lanes.TERM_POINT), watched)

    def accumulate(self, base: Value, term: Value, when: Bit) -> Value:
        # Complementing twice pads the base with a one, half an LSB, so that truncating the sum rounds.
        padded = ~(~base.floor(self.core.work.frac)).floor(term.frac)
        return self.watch(saturate(padded + term, self.core.work), when).named("sum")

    def finish(
        self,
        incoming: Beat,
        m_ready: Bit,
        terms: list[list[Value]],
        sums: list[list[Value]],
        result: list[Value],
        *,
        with_code: bool = False,
    ) -> tuple[Bit, Beat]:
        """Close the ring, given the terms and accumulated sums of the lanes right of column 0."""
        step, n = self.step, self.core.n
        for i, row in enumerate(self._w):
            kept = mux(step.update, [*sums[i], ZERO], self.w[i])
            update(row, mux(step.busy, kept, incoming.data[i * n : (i + 1) * n]))
        norm = (self._square, self._normal)
        update(norm, mux(step.norm, self.lanes.gather(total(self._squares)), self.ring.carry("norm", norm)))
        update(self._inner, mux(step.inner, [total(column) for column in zip(*terms, strict=True)], self.inner))
        one = Value.constant(1 << self.estimator.z_unit_bits, self.core.work.frac)
        for i, row in enumerate(self._z):
            shifted = sums[i][: n - 1 - i] or [ZERO]
            shifted[0] = mux(self.control.column.equals(i), one, shifted[0])
            update(row, mux(step.norm, shifted, self.z[i]), clear=~step.busy)

        with scope("estimate"):
            z_column = [row[0] for row in self._z]
            error = estimate_error(self.estimator, self.ring, step, z_column, self._square, self._inner)
            singular, code = is_singular(*error), code_of(*error).named("code") if with_code else ZERO
        return self.control.finish(incoming, m_ready, result, singular, any_of(self._overflows), code)

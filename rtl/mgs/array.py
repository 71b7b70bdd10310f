"""The orthogonalising array that both MGS cores share: one lane per element, reused in every time unit.

W starts as A. Its columns move left as they are finished, so the pivot is always column 0. A column takes five time
units, and each of them chooses the factors that the lanes multiply in the next one.

    time unit   lanes of column 0      the other lanes        meanwhile
    norm        w·w                    z + (z₀/‖w‖)·(-r)
    divide                                                    q = w/‖w‖
    inner       (the core's own)       q·w                    summed by column into r
    scale       (the core's own)       (the core's own)       -r becomes a factor
    update                             w + q·(-r)

Z is the identity under the same column operations, so its pivot column over the norm is a column of R⁻¹.
Its update waits for the next column's `norm`, when the lanes would otherwise be idle.
"""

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
    named,
    register,
    scope,
    state,
    total,
    update,
    word,
)
from qrhdl.rtl.compiler.top import Beat
from qrhdl.rtl.lib.flags import flags
from qrhdl.rtl.mgs.arithmetic import Arithmetic, Divisor, Factor, Normalised
from qrhdl.rtl.mgs.control import ClassicStep, control
from qrhdl.rtl.mgs.estimate import estimate
from qrhdl.rtl.mgs.lane import Lane, Watch, pivot_lane


class Array(Generic[Factor, Normalised, Divisor]):
    """The registers, and the factors made from them. A core chooses what each lane multiplies, then calls `close`.

    The private registers are at point 0. These attributes describe the matrix on the last clock of a time unit:

        step, schedule   its time unit, and what follows
        w, z             the values of W and Z, by row and column
        inner            the inner products q·w, for the columns from 1 on
        q, r_inverse     the pivot columns of W and Z over the norm, as factors, by row
        w_factors        W as factors, by row and by column from 1 on
        minus_r          the negated inner products as factors, for the columns from 1 on
    """

    def __init__(
        self, estimator: Estimator, arithmetic: Arithmetic[Factor, Normalised, Divisor], incoming: Beat, m_ready: Bit
    ) -> None:
        core = estimator.core
        ring = arithmetic.ring
        m = core.rows
        n = core.n
        self.core = core
        self.ring = ring
        self.arithmetic = arithmetic
        self._estimator = estimator
        self._incoming = incoming

        # The schedule.
        self._step = state("step", ClassicStep())
        self.step = ring.carry("step", self._step, reset=True)
        self.schedule = control(core, ring, self.step, incoming.valid, m_ready)
        update(self._step, self.schedule.next_step, clear=RST)

        # The registers.
        self._w = state("w", [[word(core.work)] * n] * m)
        # The squared norm is a sum of m squares.
        self._square = state("square", count(m * core.square.highest, core.square.frac))
        # This call only finds the widths of the normalised form; its logic is dropped.
        _, normalised_pattern = arithmetic.normalise(self._square)
        self._normalised = state("normal", normalised_pattern)
        self._inner = state("inner_product", [word(core.inner_product)] * (n - 1))
        # Z moves left with the columns, and is zero below its diagonal: only a triangle needs registers.
        z_lengths = [max(n - 1 - i, 1) for i in range(n)]
        self._z = state("z", [[word(core.work)] * length for length in z_lengths])
        self.z = ring.carry("z", self._z)
        self.w = ring.carry("w", self._w)
        self.inner = ring.carry("inner_product", self._inner)

        # The factors. Each is made in every time unit, but its saturation counts only in one.
        self._overflows: list[Bit] = []
        self.prepared_square, self._norm = arithmetic.root(self._square, self._normalised)
        self._pivot_column = [self._prepare(f"q{i}", row[0]) for i, row in enumerate(self._w)]
        self.q = [self._q(i) for i in range(m)]
        self.r_inverse = [self._r_inverse(i) for i in range(n)]
        w_factors = [[self._factor(f"w{i}_{j}", self._w[i][j]) for j in range(1, n)] for i in range(m)]
        minus_r = [self._factor(f"r{j}", inner, negated=True) for j, inner in enumerate(self._inner, 1)]
        self.w_factors = [[factor for factor, _ in row] for row in w_factors]
        self.minus_r = [factor for factor, _ in minus_r]
        for row in (minus_r, *w_factors):
            self._overflows += [overflow for _, overflow in row]

    def _prepare(self, name: str, x: Value) -> Factor:
        with scope(name):
            return self.arithmetic.prepare(x)

    def _factor(self, name: str, x: Value, *, negated: bool = False) -> tuple[Factor, Bit]:
        """A register's value as a factor, and whether that is an overflow."""
        with scope(name):
            prepared = self.arithmetic.prepare(x)
            factor, saturated = self.arithmetic.factor(prepared, negated=negated)
            return factor, saturated & self.step.scale

    def _q(self, i: int) -> Factor:
        quotient, overflow = self.divide(f"q{i}", self._pivot_column[i])
        self._overflows.append(overflow)
        return quotient

    def _r_inverse(self, i: int) -> Factor:
        prepared = self._prepare(f"rinv{i}", self._z[i][0])
        quotient, overflow = self.divide(f"rinv{i}", prepared)
        # Q and R do not depend on R⁻¹, so `mgs-qr` lets it saturate.
        if self._estimator.is_inverse:
            self._overflows.append(overflow)
        return quotient

    def divide(self, name: str, prepared: Factor) -> tuple[Factor, Bit]:
        """Gives a prepared value over the pivot's norm, as a factor at point 3, and whether that is an overflow."""
        with scope(name):
            quotient, saturated = self.arithmetic.divide(prepared, self._norm)
            return quotient, saturated & self.step.divide

    def z_base(self, i: int, j: int) -> Value:
        """Gives what lane (i, j) adds to when it updates Z. An element with no register is still zero."""
        row = self.z[i]
        return row[j] if j < len(row) else ZERO

    def pivot_lane(self, i: int, factor: Factor, wanted: Bit, base: Value = ZERO, adding: Bit = LOW) -> Lane:
        """Builds lane (i, 0). It squares its element in `norm`, and otherwise adds q times `factor` to `base`.

        `factor` and `wanted` come a time unit before the product. `adding` says that the sum is used.
        """
        step = self.step
        watch = Watch(term=step.inner | step.scale, sum=adding)
        with scope(f"lane{i}_0"):
            return pivot_lane(
                self.core,
                self.arithmetic,
                a=self.q[i],
                b=factor,
                wanted=wanted,
                base=base,
                watch=watch,
                squaring=self._step.norm,
                pivot=self._pivot_column[i],
                busy=step.busy,
            )

    def close(
        self, lanes: list[list[Lane]], result: list[Value], overflow: Bit = LOW, *, with_code: bool = False
    ) -> tuple[Bit, Beat]:
        """Closes the ring by writing the lanes' results back, and gives s_axis_tready and the output beat.

        It takes every lane by row and column, the fields of a finished matrix, and any overflow of the core's own, all
        on the last clock of a time unit. `with_code` puts the error estimate in m_axis_tuser.
        """
        self._update_w(lanes)
        self._update_square(lanes)
        self._update_inner(lanes)
        self._update_z(lanes)
        z_column = [row[0] for row in self._z]
        singular, code = estimate(self._estimator, self.ring, self.step, z_column, self._square, self._inner)

        # The overflow flag sticks to its matrix until the slot is empty.
        idle = (~self.step.busy).named("idle")
        overflowed = state("overflowed", LOW)
        lane_overflows = [lane.overflow for row in lanes for lane in row]
        overflows_now = any_of([*self._overflows, *lane_overflows, overflow]).named("overflows_now")
        overflow = (self.ring.carry("overflowed", overflowed) | overflows_now).named("overflow")
        update(overflowed, overflow, clear=idle)

        user = flags(singular.named("singular"), overflow, code if with_code else ZERO)
        captures = self.schedule.captures
        with self.ring.shared():
            result = register("result", result, enable=captures)
            user = register("result_flags", user, enable=captures)
        return self.ring.finish((self.schedule.ready, Beat(self.schedule.result_valid, result, user=user)))

    def _update_w(self, lanes: list[list[Lane]]) -> None:
        """An empty slot loads A. In `update`, the columns move left and the pivot drops out."""
        n = self.core.n
        for i, row in enumerate(self._w):
            moved = [lane.sum for lane in lanes[i][1:]] + [ZERO]
            following = mux(self.step.update, moved, self.w[i])
            incoming = self._incoming.data[i * n : (i + 1) * n]
            update(row, mux(self.step.busy, following, incoming))

    def _update_square(self, lanes: list[list[Lane]]) -> None:
        """In `norm`, the squares of column 0 add up to the squared norm."""
        registers = (self._square, self._normalised)
        square = total([row[0].square for row in lanes]).named("square_sum")
        new = self.arithmetic.normalise(square)
        old = (self.ring.carry("square", self._square), self.ring.carry("normal", self._normalised))
        update(registers, mux(self.step.norm, new, old))

    def _update_inner(self, lanes: list[list[Lane]]) -> None:
        """In `inner`, the terms of each other column add up to its inner product with q."""
        products = [total([row[j].term for row in lanes]) for j in range(1, self.core.n)]
        update(self._inner, mux(self.step.inner, named("inner_sum", products), self.inner))

    def _update_z(self, lanes: list[list[Lane]]) -> None:
        """In `norm`, Z takes the previous pivot's update and moves left. The new pivot column gets its diagonal 1."""
        n = self.core.n
        one = Value.constant(1 << self._estimator.z_unit_bits, self.core.work.frac)
        for i, row in enumerate(self._z):
            # The last row has nothing but its diagonal.
            moved = [lane.sum for lane in lanes[i][1 : n - i]] if i < n - 1 else [ZERO]
            is_diagonal = self.schedule.column.equals(i)
            moved[0] = mux(is_diagonal, one, moved[0])
            update(row, mux(self.step.norm, moved, self.z[i]), clear=~self.step.busy)

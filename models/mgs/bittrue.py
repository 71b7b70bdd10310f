"""Bit-true Modified Gram-Schmidt on stacks of raw matrices.

Arrays here are (row, column, matrix): with the stack on the last axis, every operation runs over
contiguous memory.
"""

from collections.abc import Iterator
from typing import Generic, NamedTuple, TypeVar

import numpy as np

from qrhdl.models.estimate import FIRST_SINGULAR_CODE, STEPS, level
from qrhdl.models.formats import Array, Format, exact, growth, round_off
from qrhdl.models.mgs.arithmetic import Arithmetic, Divisor, Factor, arithmetic_of
from qrhdl.models.mgs.estimate import Estimator, RunningEstimate
from qrhdl.models.observe import probe, probing
from qrhdl.models.ports import flag_bits

Result = TypeVar("Result")


class Column(NamedTuple, Generic[Factor, Divisor]):
    """One step of the factorisation. The factors are in the arithmetic's own form."""

    # The pivot's raw squared norm, and the norm to divide by.
    square: Array
    pivot: Divisor
    # The column of Q.
    q: Factor
    # The raw inner products of q with the later columns: R's row, right of its diagonal.
    inner: Array
    # The column of R⁻¹, down to its diagonal.
    r_inverse: Factor


class StackStatus:
    """Gathers the flags and the error estimate of each matrix in a stack."""

    def __init__(self, estimator: Estimator, count: int) -> None:
        self.core = estimator.core
        self.estimator = estimator
        self.estimate = RunningEstimate(estimator, count)
        self.overflow = np.zeros(count, bool)

    @property
    def flags(self) -> Array:
        """Each matrix's *singular* and *overflow* flags, as in m_axis_tuser."""
        return flag_bits(self.estimate.code >= FIRST_SINGULAR_CODE, self.overflow)

    def checked(self, result: tuple[Result, Array]) -> Result:
        """Takes a result and where it saturated. Flags those matrices, and gives the result alone."""
        value, overflow = result
        self.overflow |= overflow.reshape(-1, len(self.overflow)).any(axis=0)
        return value

    def accumulate(self, base: Array, term: Array, half_up: Array | int = 1) -> Array:
        """Gives base + term as a lane's adder does. The term's extra bit is rounded up where `half_up`, else down."""
        rounded = np.right_shift(term + half_up, 1)
        return self.checked(self.core.work.saturate(base + rounded))


class Factorisation(StackStatus, Generic[Factor, Divisor]):
    """Orthogonalises a stack column by column.

    R⁻¹ comes from Z: the identity under the column operations that turn A into Q.
    """

    def __init__(self, estimator: Estimator, arithmetic: Arithmetic[Factor, Divisor], a: Array) -> None:
        super().__init__(estimator, a.shape[-1])
        self.arithmetic = arithmetic
        self.a = a

    def product(self, a: Factor, b: Factor, number: Format | None = None) -> Array:
        """Gives raw a·b in `number`, by default a term's format, and flags any saturation."""
        return self.checked(self.arithmetic.product(a, b, number or self.core.term))

    def narrow(self, term: Array) -> Array:
        """Rounds raw terms to the output's format, and flags any saturation."""
        rounded = round_off(term, self.core.term.frac - self.core.frac)
        return self.checked(self.core.format.saturate(rounded))

    def _probe(self, w: Array, square: Array, inner: Array) -> None:
        """Notes what the array's registers should hold for this column."""
        # The order of several matrices in the ring depends on when they came.
        if not probing() or w.shape[-1] != 1:
            return
        # The columns move left, and zeros come in behind them.
        zero = np.zeros(1, int)
        for i, j in np.ndindex(self.a.shape[:2]):
            probe(f"w_{i}_{j}", ("step_norm",), w[i, j] if j < w.shape[1] else zero)
        probe("square", ("step_divide",), square)
        for j in range(self.core.n - 1):
            probe(f"inner_product_{j}", ("step_scale",), inner[j] if j < len(inner) else zero)

    def _update_z(self, z: Array, pivot: Divisor, minus_r: Factor) -> Factor:
        """Gives z's first column over the norm, which is a column of R⁻¹, and updates the others with it in place."""
        overflow_before = self.overflow.copy()
        r_inverse = self.checked(self.arithmetic.divide(z[:, 0], self.core.work.frac, pivot))[:, None]
        z[:, 1:] = self.accumulate(z[:, 1:], self.product(r_inverse, minus_r[None]))
        if not self.estimator.is_inverse:
            # Q and R do not depend on Z, so `mgs-qr` lets it saturate.
            self.overflow = overflow_before
        return r_inverse

    def columns(self) -> Iterator[Column[Factor, Divisor]]:
        """Yields the n steps in order. The flags and the estimate are complete once the last has been taken."""
        core = self.core
        arithmetic = self.arithmetic
        work = core.work
        # w holds the unfinished columns, the pivot first.
        w = self.a << (work.frac - core.frac)
        z = np.zeros_like(self.a[: core.n])
        for k in range(core.n):
            # The pivot's norm, and q = w/norm.
            factors = self.checked(arithmetic.factor(w, work.frac))
            squares = self.product(factors[:, 0], factors[:, 0], core.square)
            square = exact(squares, core.square.word + growth(core.rows)).sum(axis=0)
            pivot = arithmetic.pivot(square, core.square.frac)
            q = self.checked(arithmetic.divide(w[:, 0], work.frac, pivot))

            # The inner products. Their factors are negated, so that updates only ever add.
            inner = self.product(q[:, None], factors[:, 1:]).sum(axis=0)
            minus_r = self.checked(arithmetic.factor(inner, core.term.frac, negated=True))
            self._probe(w, square, inner)

            # Z is upper triangular, so only its first k + 1 rows take part.
            z[k, k] = 1 << self.estimator.z_unit_bits
            self.estimate.add_column(z[None, : k + 1, k], level(square) + STEPS, inner)
            r_inverse = self._update_z(z[: k + 1, k:], pivot, minus_r)
            yield Column(square, pivot, q, inner, r_inverse)

            w = self.accumulate(w[:, 1:], self.product(q[:, None], minus_r[None]))


def invert(estimator: Estimator, a: Array) -> tuple[Array, Array, Array]:
    """From a raw stack, gives the raw inverses, their flags, and the codes of their estimated errors.

    The inverse is R⁻¹Qᵀ, added up as the sum over k of (column k of R⁻¹)(column k of Q)ᵀ.
    """
    core = estimator.core
    run = Factorisation(estimator, arithmetic_of(core), a)
    guard_bits = core.work.frac - core.frac
    # Starting at half an output LSB makes the final truncation round.
    half_lsb = (1 << guard_bits) >> 1
    x = np.full_like(a, half_lsb)
    for k, column in enumerate(run.columns()):
        outer_product = run.product(column.r_inverse, column.q[None])
        x[: k + 1] = run.accumulate(x[: k + 1], outer_product)
    return x >> guard_bits, run.flags, run.estimate.code


def factorise(estimator: Estimator, a: Array) -> tuple[Array, Array, Array]:
    """From a raw stack, gives raw Q, raw R and their flags."""
    core = estimator.core
    run = Factorisation(estimator, arithmetic_of(core), a)
    q = np.zeros_like(a)
    r = np.zeros_like(a[: core.n])
    one = run.arithmetic.one()
    for k, column in enumerate(run.columns()):
        # The norm is its square over itself. It and q are factors, which a product with 1 turns into values.
        norm = run.checked(run.arithmetic.divide(column.square, core.square.frac, column.pivot))
        q[:, k] = run.narrow(run.product(column.q, one))
        r[k, k] = run.narrow(run.product(norm, one))
        r[k, k + 1 :] = run.narrow(column.inner)
    return q, r, run.flags

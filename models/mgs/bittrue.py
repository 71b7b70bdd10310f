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

Watched = TypeVar("Watched")


class Column(NamedTuple, Generic[Factor, Divisor]):
    """One step of the factorisation. `q`, `r` and `r_inverse` are factors, in the arithmetic's own form."""

    square: Array
    pivot: Divisor
    q: Factor
    inner: Array
    r: Factor
    r_inverse: Factor


class Ledger:
    """Gathers the flags and the error estimate of each matrix in a stack."""

    def __init__(self, estimator: Estimator, count: int) -> None:
        self.core = estimator.core
        self.estimator = estimator
        self.estimate = RunningEstimate(estimator, count)
        self.overflow = np.zeros(count, bool)

    @property
    def flags(self) -> Array:
        return flag_bits(self.estimate.code >= FIRST_SINGULAR_CODE, self.overflow)

    def watch(self, result: tuple[Watched, Array]) -> Watched:
        value, overflow = result
        self.overflow |= overflow.reshape(-1, len(self.overflow)).any(axis=0)
        return value

    def accumulate(self, base: Array, term: Array, half_up: Array | int = 1) -> Array:
        return self.watch(self.core.work.saturate(base + np.right_shift(term + half_up, 1)))


class Factorisation(Ledger, Generic[Factor, Divisor]):
    """Orthogonalises a stack column by column.

    R⁻¹ comes from Z: the identity under the column operations that turn A into Q.
    """

    def __init__(self, estimator: Estimator, arithmetic: Arithmetic[Factor, Divisor], a: Array) -> None:
        super().__init__(estimator, a.shape[-1])
        self.arithmetic = arithmetic
        self.a = a

    def product(self, a: Factor, b: Factor, number: Format | None = None) -> Array:
        return self.watch(self.arithmetic.product(a, b, number or self.core.term))

    def narrow(self, term: Array) -> Array:
        return self.watch(self.core.format.saturate(round_off(term, self.core.term.frac - self.core.frac)))

    def _probe(self, w: Array, square: Array, inner: Array) -> None:
        """Only for one matrix: the order of several in the ring depends on when they came."""
        if probing() and w.shape[-1] == 1:
            for i, j in np.ndindex(self.a.shape[:2]):
                probe(f"w_{i}_{j}", ("step_norm",), w[i, j] if j < w.shape[1] else np.zeros(1, int))
            probe("square", ("step_divide",), square)
            for j in range(self.core.n - 1):
                probe(f"inner_product_{j}", ("step_scale",), inner[j] if j < len(inner) else np.zeros(1, int))

    def _update_z(self, z: Array, pivot: Divisor, r: Factor) -> Factor:
        """In place, from its first column, which over the norm is the column of R⁻¹ that comes back."""
        overflow = self.overflow.copy()
        r_inverse = self.watch(self.arithmetic.divide(z[:, 0], self.core.work.frac, pivot))[:, None]
        z[:, 1:] = self.accumulate(z[:, 1:], self.product(r_inverse, r[None]))
        if not self.estimator.is_inverse:
            # Q and R do not depend on Z.
            self.overflow = overflow
        return r_inverse

    def columns(self) -> Iterator[Column[Factor, Divisor]]:
        core = self.core
        arithmetic = self.arithmetic
        work = self.core.work
        w = self.a << (work.frac - core.frac)
        z = np.zeros_like(self.a[: core.n])
        for k in range(core.n):
            factors = self.watch(arithmetic.factor(w, work.frac))
            squares = self.product(factors[:, 0], factors[:, 0], core.square)
            square = exact(squares, core.square.word + growth(core.rows)).sum(axis=0)
            pivot = arithmetic.pivot(square, core.square.frac)
            q = self.watch(arithmetic.divide(w[:, 0], work.frac, pivot))
            inner = self.product(q[:, None], factors[:, 1:]).sum(axis=0)
            # r holds minus the inner products, so that updates only ever add.
            r = self.watch(arithmetic.factor(inner, core.term.frac, negated=True))
            self._probe(w, square, inner)
            z[k, k] = 1 << self.estimator.z_unit_bits
            self.estimate.take(z[None, : k + 1, k], level(square) + STEPS, inner)
            yield Column(square, pivot, q, inner, r, self._update_z(z[: k + 1, k:], pivot, r))
            w = self.accumulate(w[:, 1:], self.product(q[:, None], r[None]))


def invert(estimator: Estimator, a: Array) -> tuple[Array, Array, Array]:
    """The sum over k of (column k of R⁻¹)(column k of Q)ᵀ, its flags, and the code of its estimated error."""
    core = estimator.core
    run = Factorisation(estimator, arithmetic_of(core), a)
    guard = core.work.frac - core.frac
    # Starting at half an output LSB makes the final truncation round.
    x = np.full_like(a, 1 << guard >> 1)
    for k, column in enumerate(run.columns()):
        x[: k + 1] = run.accumulate(x[: k + 1], run.product(column.r_inverse, column.q[None]))
    return x >> guard, run.flags, run.estimate.code


def factorise(estimator: Estimator, a: Array) -> tuple[Array, Array, Array]:
    run = Factorisation(estimator, arithmetic_of(estimator.core), a)
    core = estimator.core
    q = np.zeros_like(a)
    r = np.zeros_like(a[: core.n])
    one = run.arithmetic.one()
    for k, column in enumerate(run.columns()):
        norm = run.watch(run.arithmetic.divide(column.square, core.square.frac, column.pivot))
        q[:, k] = run.narrow(run.product(column.q, one))
        r[k, k] = run.narrow(run.product(norm, one))
        r[k, k + 1 :] = run.narrow(column.inner)
    return q, r, run.flags

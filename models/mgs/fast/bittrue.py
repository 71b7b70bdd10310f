"""The bit-true inverse by the fast schedule, on raw arrays of (part, row, column, matrix).

With A = WU for orthogonal columns w, A⁻¹ = Σ z wᴴ/(w·w) over the columns of W and of Z = U⁻¹. This builds the
conjugate transpose of that, and holds Z conjugated and negated, so that every update adds v times one quotient.
"""

from typing import Any, Generic

import numpy as np

from qrhdl.models.formats import Array, bit_length, ones_magnitude
from qrhdl.models.mgs.arithmetic import Factor
from qrhdl.models.mgs.bittrue import StackStatus
from qrhdl.models.mgs.fast.arithmetic import Arithmetic
from qrhdl.models.mgs.fast.estimate import FastEstimator
from qrhdl.models.observe import probe, probing


def invert(estimator: FastEstimator, a: Array) -> tuple[Array, Array, Array]:
    """From a raw stack, gives the raw inverses, their flags, and the codes of their estimated errors."""
    arithmetic: Arithmetic[Any] = estimator.core.fast_arithmetic
    run = _Inversion(estimator, arithmetic, a)
    for k in range(estimator.core.n):
        run.finish_column(k)
    return run.inverse(), run.status.flags, run.status.estimate.code


class _Inversion(Generic[Factor]):
    """A stack on its way to its inverse.

    `w` holds the unfinished columns, the pivot first. `z` is Z, conjugated and negated. `y` is the conjugate transpose
    of the inverse so far.
    """

    def __init__(self, estimator: FastEstimator, arithmetic: Arithmetic[Factor], a: Array) -> None:
        self.estimator = estimator
        self.core = estimator.core
        self.arithmetic = arithmetic
        self.status = StackStatus(estimator, a.shape[-1])
        self.guard_bits = self.core.work.frac - self.core.frac
        self.w = a << self.guard_bits
        self.z = np.zeros_like(a)
        self.y = np.empty_like(a)
        for part, start in enumerate(self.core.start):
            self.y[part] = start

    def _product(self, a: Factor, b: Factor, *, conjugate: bool = False) -> Array:
        return self.status.checked(self.arithmetic.product(a, b, conjugate=conjugate))

    def _accumulate(self, base: Array, term: Array) -> Array:
        # A term that errs either way needs its halves rounded either way too, so the base's LSB decides.
        half_up = (base & 1) if self.core.fast_arithmetic.is_centred else 1
        return self.status.accumulate(base, term, half_up)

    def finish_column(self, k: int) -> None:
        """Takes pivot k out of the later columns, and adds its term to the inverse."""
        arithmetic = self.arithmetic
        checked = self.status.checked
        pivot = self.w[:, :, :1]
        later = self.w[:, :, 1:]

        # Scale the pivot to v, and take its inner products with itself and with the later columns.
        length = bit_length(ones_magnitude(pivot).max(axis=(0, 1, 2)))
        v, enlarged = arithmetic.pivot(pivot, length)
        real_squares = self._product(v, enlarged, conjugate=True)[0]
        square = real_squares.sum(axis=(0, 1)).astype(np.int64)
        terms = self._product(v, arithmetic.element(later), conjugate=True)
        inner = terms.sum(axis=1, keepdims=True).astype(np.int64) + self.core.inner_offset
        self._probe(k, square)

        self.z[0, k, k] = -1 << self.core.work.frac
        self.estimator.add_column(self.status.estimate, self.z[:, : k + 1, k], length, square, inner)

        # Each later column loses its projection on v.
        projections = checked(arithmetic.divide(arithmetic.inner(inner), square))
        self.w = self._accumulate(later, self._product(v, projections))

        # Z's pivot column above its diagonal, and then the diagonal, which the hardware divides by shifts alone.
        offered = checked(arithmetic.offer(self.z[:, None, :k, k], length))
        weights = checked(arithmetic.divide(offered, square))
        self._update_rows(slice(k), k, v, projections, offered, weights)
        offered, weights, overflow = arithmetic.diagonal(length, square)
        self.status.overflow |= overflow
        self._update_rows(slice(k, k + 1), k, v, projections, offered[:, None, None], weights[:, None, None])

    def _update_rows(
        self, rows: slice, k: int, v: Factor, projections: Factor, offered: Factor, weights: Factor
    ) -> None:
        """Updates some rows of the inverse and of Z.

        `offered` is those rows of Z's column k times 2**-e, and `weights` is -offered/(v·v).
        """
        self.y[:, :, rows] = self._accumulate(self.y[:, :, rows], self._product(v, weights))
        change = self._product(projections, offered[:, 0, :, None], conjugate=True)
        self.z[:, rows, k + 1 :] = self._accumulate(self.z[:, rows, k + 1 :], change)

    def inverse(self) -> Array:
        """Gives the raw result. `core.start` makes the complement an exact negation, and the truncation round."""
        x = self.y.swapaxes(1, 2) >> self.guard_bits
        x[1:] = ~x[1:]
        return x

    def _probe(self, k: int, square: Array) -> None:
        """Notes what the array's registers should hold for pivot k."""
        # The order of several matrices in the ring depends on when they came.
        if not probing() or self.w.shape[-1] != 1:
            return
        bank = np.concatenate([self.w, self.y[:, :, :k]], axis=2)
        for i, j in np.ndindex(bank.shape[1:3]):
            for suffix, part in zip(("_re", "_im"), bank, strict=False):
                probe(f"w_{i}_{j}{suffix}", ("step_inner",), part[i, j])
        probe("square", ("step_update",), square)

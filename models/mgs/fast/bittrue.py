"""The bit-true inverse by the fast schedule, on raw arrays of (part, row, column, matrix).

With A = WU for orthogonal columns w, A⁻¹ = Σ z wᴴ/(w·w) over the columns of W and of Z = U⁻¹. This builds the
conjugate transpose of that, and holds Z conjugated and negated, so that every update adds v times one quotient.
"""

from typing import Any

import numpy as np

from qrhdl.models.formats import Array, bit_length
from qrhdl.models.mgs.arithmetic import Factor
from qrhdl.models.mgs.bittrue import Ledger
from qrhdl.models.mgs.estimate import magnitude
from qrhdl.models.mgs.fast.arithmetic import Arithmetic
from qrhdl.models.mgs.fast.estimate import FastEstimator
from qrhdl.models.observe import probe, probing


def invert(estimator: FastEstimator, a: Array) -> tuple[Array, Array, Array]:
    """The inverse, its flags, and the code of its estimated error."""
    arithmetic: Arithmetic[Any] = estimator.core.fast_arithmetic
    return _invert(estimator, arithmetic, a)


def _invert(estimator: FastEstimator, arithmetic: Arithmetic[Factor], a: Array) -> tuple[Array, Array, Array]:
    core = estimator.core
    run = Ledger(estimator, a.shape[-1])
    guard = core.work.frac - core.frac

    def product(left: Factor, right: Factor, *, conjugate: bool = False) -> Array:
        return run.watch(arithmetic.product(left, right, conjugate=conjugate))

    def accumulate(base: Array, term: Array) -> Array:
        # A term that errs either way needs its halves rounded either way too.
        return run.accumulate(base, term, base & 1 if core.fast_arithmetic.is_centred else 1)

    w = a << guard
    z = np.zeros_like(a)
    y = np.empty_like(a)
    y.T[:] = core.start
    for k in range(core.n):
        length = bit_length(magnitude(w[:, :, 0]).max(axis=(0, 1)))
        v, filled = arithmetic.pivot(w[:, :, :1], length)
        square = product(v, filled, conjugate=True)[0].sum(axis=(0, 1)).astype(np.int64)
        terms = product(v, arithmetic.element(w[:, :, 1:]), conjugate=True)
        inner = terms.sum(axis=1, keepdims=True).astype(np.int64) + core.inner_offset
        _probe(np.concatenate([w, y[:, :, :k]], axis=2), square)
        z[0, k, k] = -1 << core.work.frac
        estimator.take(run.estimate, z[:, : k + 1, k], length, square, inner)

        shares = run.watch(arithmetic.divide(arithmetic.inner(inner), square))
        w = accumulate(w[:, :, 1:], product(v, shares))
        offered = run.watch(arithmetic.offer(z[:, None, :k, k], length))
        power, reciprocal, overflow = arithmetic.diagonal(length, square)
        run.overflow |= overflow
        for rows, scaled, weights in (
            (slice(k), offered, run.watch(arithmetic.divide(offered, square))),
            (slice(k, k + 1), power[:, None, None], reciprocal[:, None, None]),
        ):
            y[:, :, rows] = accumulate(y[:, :, rows], product(v, weights))
            change = product(shares, scaled[:, 0, :, None], conjugate=True)
            z[:, rows, k + 1 :] = accumulate(z[:, rows, k + 1 :], change)
    y[1:] = ~y[1:]
    return y.swapaxes(1, 2) >> guard, run.flags, run.estimate.code


def _probe(bank: Array, square: Array) -> None:
    """Only for one matrix: the order of several in the ring depends on when they came."""
    if probing() and bank.shape[-1] == 1:
        for i, j in np.ndindex(bank.shape[1:3]):
            for suffix, part in zip(("_re", "_im"), bank, strict=False):
                probe(f"w_{i}_{j}{suffix}", ("step_inner",), part[i, j])
        probe("square", ("step_update",), square)

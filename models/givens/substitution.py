"""Bit-true substitution with the triangle, backward and forward."""

from typing import NamedTuple

import numpy as np

from qrhdl.models.estimate import FIRST_SINGULAR_CODE, code_of
from qrhdl.models.formats import Array, anywhere, exact, round_off, shift
from qrhdl.models.givens import estimate
from qrhdl.models.givens.cells import Triangle, times
from qrhdl.models.givens.estimate import Estimator, Evidence
from qrhdl.models.givens.parameters import DIVISION_GUARD, GivensParameters
from qrhdl.models.ports import flag_bits


class Solution(NamedTuple):
    """`rows` is (row, job, column, 2); each job has its flags and the code of its estimated error."""

    rows: Array
    flags: Array
    code: Array


def _divide(core: GivensParameters, total: Array, triangle: Triangle, row: int) -> tuple[Array, Array, Array]:
    """Sums (job, column, 2) over a row's diagonal: numerators, quotients, overflow. A negligible one gives zero."""
    exponent = triangle.root.exponent[row, :, None, None]
    inverse = triangle.root.inverse[row, :, None, None]
    total = np.where(triangle.negligible[row, :, None, None], 0, total)
    numerator, early = core.numerator.saturate(shift(total, DIVISION_GUARD - exponent))
    product = exact(numerator, 2 * core.word + 9) * inverse
    quotient, late = core.format.saturate(round_off(product, core.root_unit.frac + DIVISION_GUARD))
    return numerator, quotient, anywhere(early | late, (1, 2))


def _sum_bits(core: GivensParameters) -> int:
    return 2 * core.word + 6 + DIVISION_GUARD


def _solution(core: GivensParameters, triangle: Triangle, rows: Array, overflow: Array, error: Array) -> Solution:
    code = code_of(error, anywhere(triangle.singular(core), 0))
    return Solution(rows, flag_bits(code >= FIRST_SINGULAR_CODE, overflow | anywhere(triangle.overflow, 0)), code)


def substitute_backward(core: GivensParameters, triangle: Triangle, evidence: Evidence) -> Solution:
    """R⁻¹C."""
    n = len(triangle.rows)
    bits = _sum_bits(core)
    totals = exact(triangle.rows[:, :, n:], bits) << core.frac
    numerators, x = np.zeros((2, *totals.shape), np.int64)
    overflow = np.zeros(totals.shape[1], bool)
    for k in reversed(range(n)):
        numerators[k], x[k], lost = _divide(core, totals[k], triangle, k)
        totals[:k] -= times(triangle.rows[:k, :, k, None], x[k], bits)
        overflow |= lost
    error = estimate.of_backward(Estimator(core, triangle, evidence), numerators)
    return _solution(core, triangle, x, overflow, error)


def substitute_forward(core: GivensParameters, triangle: Triangle, evidence: Evidence, b: Array) -> Solution:
    """The one row bᵀR⁻¹C."""
    n = len(triangle.rows)
    bits = _sum_bits(core)
    totals = exact(np.zeros_like(triangle.rows[0]), bits)
    totals[:, :n] = exact(b[:, :n], bits) << core.frac
    numerators = np.zeros((n, len(b), 1, 2), np.int64)
    overflow = np.zeros(len(b), bool)
    for k in range(n):
        numerators[k], y, lost = _divide(core, totals[:, k, None], triangle, k)
        totals -= times(y, triangle.rows[k], bits)
        overflow |= lost
    x, lost = core.format.saturate(round_off(-totals[:, n:], core.frac))
    error = estimate.of_forward(Estimator(core, triangle, evidence), numerators, x)
    return _solution(core, triangle, x[None], overflow | anywhere(lost, (1, 2)), error)

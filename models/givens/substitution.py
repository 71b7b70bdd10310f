"""Bit-true substitution with the triangle [R C], backward and forward. All values are raw."""

from typing import NamedTuple

import numpy as np

from qrhdl.models.estimate import FIRST_SINGULAR_CODE, code_of
from qrhdl.models.formats import Array, anywhere, exact, round_off, shift
from qrhdl.models.givens import estimate
from qrhdl.models.givens.cells import Triangle, product_bits, times
from qrhdl.models.givens.estimate import Estimator, Evidence
from qrhdl.models.givens.parameters import DIVISION_GUARD, CellParameters, GivensParameters
from qrhdl.models.ports import flag_bits

# A sum has at most 17 terms: its start, and a product for each of 16 unknowns.
_SUM_GROWTH = 5


class Solution(NamedTuple):
    """`rows` is (row, job, column, 2); each job has its flags and the code of its estimated error."""

    rows: Array
    flags: Array
    code: Array


class Division(NamedTuple):
    """The sums once shifted by the diagonal's exponent, and the quotients, (job, column, 2); each job's overflow."""

    numerator: Array
    quotient: Array
    overflow: Array


def sum_bits(core: CellParameters) -> int:
    """Gives the bits that hold a sum of products, even once it is shifted up for its division."""
    return product_bits(core) + _SUM_GROWTH + DIVISION_GUARD


def divide(core: CellParameters, total: Array, exponent: Array, inverse: Array) -> Division:
    """Multiplies the sums `total`, (job, column, 2), by inverse * 2**-exponent, which are given for each job."""
    exponent = exponent[:, None, None]
    inverse = inverse[:, None, None]
    numerator, shift_overflow = core.numerator.saturate(shift(total, DIVISION_GUARD - exponent))

    # The inverse is at most 2, so it has two bits above its fraction, and a sign.
    inverse_bits = core.root_unit.frac + 3
    product = exact(numerator, core.numerator.word + inverse_bits + 1) * inverse
    quotient, product_overflow = core.format.saturate(round_off(product, core.root_unit.frac + DIVISION_GUARD))
    return Division(numerator, quotient, anywhere(shift_overflow | product_overflow, (1, 2)))


def _divide(core: GivensParameters, total: Array, triangle: Triangle, row: int) -> Division:
    """Divides the sums `total`, (job, column, 2), by the diagonal of a row. A negligible diagonal gives zero."""
    total = np.where(triangle.negligible[row, :, None, None], 0, total)
    return divide(core, total, triangle.root.exponent[row], triangle.root.inverse[row])


def _solution(core: GivensParameters, triangle: Triangle, rows: Array, overflow: Array, error: Array) -> Solution:
    """Gives `rows` their flags and code, from the substitution's `overflow` and the level of its `error`."""
    has_lost_rank = anywhere(triangle.singular(core), 0)
    code = code_of(error, has_lost_rank)
    overflow = overflow | anywhere(triangle.overflow, 0)
    return Solution(rows, flag_bits(code >= FIRST_SINGULAR_CODE, overflow), code)


def substitute_backward(core: GivensParameters, triangle: Triangle, evidence: Evidence) -> Solution:
    """Gives the n rows of X = R⁻¹C for each job, which it finds from the last row up."""
    n, jobs = triangle.rows.shape[:2]
    bits = sum_bits(core)
    # The sums start at C, with the binary point of a product.
    totals = exact(triangle.rows[:, :, n:], bits) << core.frac

    numerators = np.zeros(totals.shape, np.int64)
    x = np.zeros(totals.shape, np.int64)
    overflow = np.zeros(jobs, bool)
    for k in reversed(range(n)):
        division = _divide(core, totals[k], triangle, k)
        numerators[k] = division.numerator
        x[k] = division.quotient
        overflow |= division.overflow
        column_above = triangle.rows[:k, :, k, None]
        totals[:k] -= times(column_above, x[k], bits)

    error = estimate.of_backward(Estimator(core, triangle, evidence), numerators)
    return _solution(core, triangle, x, overflow, error)


def substitute_forward(core: GivensParameters, triangle: Triangle, evidence: Evidence, b: Array) -> Solution:
    """Gives the one row yC for each job, where yR = b. `b` is (job, column, 2), and its first n columns count."""
    n, jobs = triangle.rows.shape[:2]
    bits = sum_bits(core)
    # The sums start at [b 0], with the binary point of a product, and end at [0 -yC].
    totals = exact(np.zeros_like(triangle.rows[0]), bits)
    totals[:, :n] = exact(b[:, :n], bits) << core.frac

    numerators = np.zeros((n, jobs, 1, 2), np.int64)
    overflow = np.zeros(jobs, bool)
    for k in range(n):
        division = _divide(core, totals[:, k, None], triangle, k)
        numerators[k] = division.numerator
        overflow |= division.overflow
        totals -= times(division.quotient, triangle.rows[k], bits)

    x, saturated = core.format.saturate(round_off(-totals[:, n:], core.frac))
    overflow |= anywhere(saturated, (1, 2))
    error = estimate.of_forward(Estimator(core, triangle, evidence), numerators, x)
    return _solution(core, triangle, x[None], overflow, error)

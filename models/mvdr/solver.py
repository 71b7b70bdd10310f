"""The bit-true weights of `mvdr`, from loaded triangles, by the four passes that `program` describes.

Each substitution starts from its right-hand side times a power of two just below the least diagonal. That keeps its
result near 1 however the triangle is scaled or conditioned. All values are raw, with the axes (job, beam, ..., 2).
"""

from typing import NamedTuple

import numpy as np

from qrhdl.models.formats import Array, bit_length, exact, round_off, shift
from qrhdl.models.givens import cells
from qrhdl.models.givens.substitution import divide
from qrhdl.models.mvdr.array import Row
from qrhdl.models.mvdr.formats import UNKNOWN_GUARD_BITS, Formats

_CONJUGATE = np.array([1, -1])


class Divisor(NamedTuple):
    """To divide is to multiply by inverse * 2**-exponent. The inverse is from 1 to below 2, with `inverse_frac`."""

    exponent: Array
    inverse: Array


class Solved(NamedTuple):
    """The weights and what is known of them, for each (job, beam). They belong to the triangle's own scale."""

    # (job, beam, sensor, 2). The true weights are these over 2**(norm_bits // 2).
    weights: Array
    # The bit length of ‖z‖², and the inverse of its mantissa, which is 0 if z is.
    norm_bits: Array
    norm_inverse: Array
    # For each job, the exponent of its least diagonal.
    least_exponent: Array
    overflow: Array


def _diagonal(formats: Formats, row: Row) -> Divisor:
    """Gives a row's diagonal, ready to divide by."""
    root = formats.root_unit(row.square)
    inverse = round_off(root.inverse, formats.root_unit.frac - formats.inverse_frac)
    below_two = (2 << formats.inverse_frac) - 1
    return Divisor(root.exponent, np.minimum(inverse, below_two))


def _quotient(formats: Formats, total: Array, divisor: Divisor) -> tuple[Array, Array]:
    """Divides sums (job, beam, ..., 2) by a divisor for each (job, beam). Also gives where that saturated."""
    jobs, beams = total.shape[:2]
    exponent = np.broadcast_to(divisor.exponent.reshape(jobs, -1), (jobs, beams))
    inverse = np.broadcast_to(divisor.inverse.reshape(jobs, -1), (jobs, beams))
    padded_inverse = inverse << (formats.root_unit.frac - formats.inverse_frac)
    sums = total.reshape(jobs * beams, -1, 2)
    division = divide(formats.of_unknowns, sums, exponent.ravel(), padded_inverse.ravel())
    return division.quotient.reshape(total.shape), division.overflow.reshape(jobs, beams)


def _substitute(
    formats: Formats, matrix: Array, diagonals: list[Divisor], totals: Array, order: range
) -> tuple[Array, Array]:
    """Solves a triangular system for the right-hand sides `totals`, finding its unknowns in this order.

    `matrix` is (job, row, column, 2), without its diagonal. Also gives whether each (job, beam) saturated.
    """
    x = np.zeros(totals.shape, np.int64)
    overflow = np.zeros(totals.shape[:2], bool)
    for place, k in enumerate(order):
        x[:, :, k], saturated = _quotient(formats, totals[:, :, k], diagonals[k])
        overflow |= saturated
        later = list(order[place + 1 :])
        totals[:, :, later] -= cells.times(matrix[:, None, later, k], x[:, :, k, None], formats.sum_word(len(order)))
    return x, overflow


def _norm(formats: Formats, z: Array) -> tuple[Array, Array]:
    """Gives the bit length of ‖z‖², and the inverse of its mantissa.

    One factor of each square takes an element's place at the multiplier, and so loses its guard bits.
    """
    short = exact(z >> UNKNOWN_GUARD_BITS, formats.sum_word(z.shape[2]))
    norm = (short * z).sum(axis=(2, 3)) >> UNKNOWN_GUARD_BITS
    length = bit_length(norm)
    frac = formats.inverse_frac
    below_leading_one = shift(norm, frac + 1 - length).astype(np.int64) & ((1 << frac) - 1)
    return length, np.where(length == 0, 0, formats.reciprocal_unit(below_leading_one))


def solve(formats: Formats, rows: list[Row], steering: Array) -> Solved:
    """Gives the weights of each job's triangle for its `steering`, (job, beam, sensor, 2)."""
    n = len(rows)
    bits = formats.sum_word(n)
    upper = np.zeros((len(steering), n, n, 2), np.int64)
    for i, row in enumerate(rows):
        upper[:, i, i + 1 :] = row.stored
    diagonals = [_diagonal(formats, row) for row in rows]
    least_exponent = np.min([diagonal.exponent for diagonal in diagonals], axis=0)
    start_places = (least_exponent - 1)[:, None, None, None]

    totals = shift(exact(steering, bits), start_places + UNKNOWN_GUARD_BITS)
    z, forward_overflow = _substitute(formats, upper.swapaxes(1, 2), diagonals, totals, range(n))

    # Only half of the norm's exponent is divided out, which leaves a vector whose norm is about 1.
    norm_bits, norm_inverse = _norm(formats, z)
    norm = Divisor((norm_bits + 1) >> 1, norm_inverse)
    scaled, scale_overflow = _quotient(formats, exact(z, bits) << formats.frac, norm)

    totals = shift(exact(scaled, bits), start_places)
    weights, backward_overflow = _substitute(formats, upper * _CONJUGATE, diagonals, totals, range(n)[::-1])
    overflow = forward_overflow | scale_overflow | backward_overflow
    # Rounding can pass the largest value only by an LSB, which needs no flag.
    weights, _ = formats.format.saturate(round_off(weights, UNKNOWN_GUARD_BITS))
    return Solved(weights, norm_bits, norm_inverse, least_exponent, overflow)

"""The error tolerance of the fast schedule, by the rules of `models.mgs.bounds`.

Dividing each column of W and Z by the pivot's norm gives Q and R⁻¹, so the same equations hold. What differs is where
the roundings fall: on v, whose norm lies between 1/2 and √(parts × n), and on each part of a complex element.
"""

import numpy as np

from qrhdl.models.formats import Array
from qrhdl.models.mgs.bounds import lost_orthogonality
from qrhdl.models.mgs.fast.parameters import ScheduleParameters
from qrhdl.models.norms import first_order, frobenius, smallest_singular_value


def inverse_tolerance(core: ScheduleParameters, a: Array, values: Array | None = None) -> Array:
    """For ‖X - A⁻¹‖ / ‖A⁻¹‖. `values` are the singular values, if they are at hand."""
    smallest = smallest_singular_value(a) if values is None else values[..., -1]
    n = core.n
    arithmetic = core.fast_arithmetic
    size = frobenius(a)
    both_parts = np.sqrt(core.parts)
    term = both_parts * (1 + arithmetic.is_centred) * core.term.lsb
    # Of a quotient times the column v.
    quotient = both_parts * arithmetic.factor_error * np.sqrt(core.parts * n)
    # Linear arithmetic truncates each of v's n elements; a table's error is relative to each already.
    product = arithmetic.relative_error * (np.sqrt(n) if core.arith == "linear" else 1)

    backward = product * size + term * n * np.sqrt(n)
    # v·v is at least 1/4, and its terms are scaled by half the format's limit.
    norm = product + n * term * 4 / core.format.limit
    # The offset leaves half of an inner product's n truncations, and dividing by ‖v‖ can double that.
    sums = np.hypot(product, norm) * size + n * (n * term + quotient)
    factors = np.hypot(lost_orthogonality(n, norm, backward, sums, smallest), np.sqrt(2) * backward / smallest)
    # An offered element of Z is truncated, and then multiplied by quotients of up to twice their columns' norms.
    z = 2 * n * term + both_parts * arithmetic.factor_error * size
    result = product + n * (np.sqrt(n) * term + quotient + both_parts * core.format.lsb / 2) * smallest
    return first_order(factors + z + result)

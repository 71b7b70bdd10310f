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
    """Gives the most that ‖X - A⁻¹‖/‖A⁻¹‖ may be. `values` are A's singular values, if they are at hand."""
    smallest = smallest_singular_value(a) if values is None else values[..., -1]
    n = core.n
    arithmetic = core.fast_arithmetic
    size = frobenius(a)

    # The error of each operation.
    both_parts = np.sqrt(core.parts)
    # Each part of a centred term is the difference of two truncated products.
    truncations = 2 if arithmetic.is_centred else 1
    term_error = both_parts * truncations * core.term.lsb
    # A quotient's error is multiplied by the column v.
    quotient_error = both_parts * arithmetic.factor_error * np.sqrt(core.parts * n)
    product_error = arithmetic.relative_error
    if core.arith == "linear":
        # It truncates each of v's n elements, where a table's error is relative to each already.
        product_error *= np.sqrt(n)

    # The factorisation.
    backward_error = product_error * size + term_error * n * np.sqrt(n)
    # v·v is at least 1/4, and its terms are scaled by half the format's limit.
    norm_error = product_error + n * term_error * 4 / core.format.limit
    # The offset leaves half of an inner product's n truncations, and dividing by ‖v‖ can double that.
    sum_error = np.hypot(product_error, norm_error) * size + n * (n * term_error + quotient_error)
    orthogonality = lost_orthogonality(n, norm_error, backward_error, sum_error, smallest)
    factorisation = np.hypot(orthogonality, np.sqrt(2) * backward_error / smallest)

    # An offered element of Z is truncated, and then multiplied by quotients of up to twice their columns' norms.
    z_error = 2 * n * term_error + both_parts * arithmetic.factor_error * size
    # The result's roundings are absolute, and `smallest` makes them relative to ‖A⁻¹‖.
    roundings = n * (np.sqrt(n) * term_error + quotient_error + both_parts * core.format.lsb / 2)
    result_error = product_error + roundings * smallest
    return first_order(factorisation + z_error + result_error)

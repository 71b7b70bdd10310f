"""Error tolerances for the MGS cores, from format, size and conditioning alone.

They give the paper's equations 8 and 9 explicit constants, to first order. Every error is taken at its
largest size. Roundings and table errors of different operands add in quadrature; truncations, which all
lean one way, add linearly. Norms are Frobenius norms. A tolerance is infinite where first order fails.
"""

import numpy as np

from qrhdl.models.formats import Array
from qrhdl.models.mgs.parameters import MgsParameters
from qrhdl.models.norms import first_order, frobenius, smallest_singular_value


def _product_error(core: MgsParameters) -> float:
    """Of a column q times anything, relative to that thing."""
    return core.arithmetic.relative_error + np.sqrt(core.rows) * core.arithmetic.factor_error


def _backward_error(core: MgsParameters, size: Array) -> Array:
    """Equation 8: ‖A - QR‖ inside the array. The r of a column's updates have the column's own norm."""
    return _product_error(core) * size + core.term.lsb * core.n * np.sqrt(core.rows)


def lost_orthogonality(n: int, norm_error: Array, backward_error: Array, sum_error: Array, smallest: Array) -> Array:
    """Equation 9: ‖I - QᵀQ‖. Each side of the diagonal is F R⁻¹, for the errors F of the updates and sums."""
    off_diagonal = np.sqrt(2) * np.hypot(backward_error, sum_error) / smallest
    return np.hypot(2 * np.sqrt(n) * norm_error, off_diagonal)


def _lost_orthogonality(core: MgsParameters, size: Array, smallest: Array) -> Array:
    norm_error = _product_error(core) + core.rows * core.square.lsb / smallest**2
    sum_error = np.hypot(_product_error(core), norm_error) * size + core.rows * core.n * core.term.lsb
    return lost_orthogonality(core.n, norm_error, _backward_error(core, size), sum_error, smallest)


def orthogonality_tolerance(core: MgsParameters, a: Array) -> Array:
    """For ‖I - QᵀQ‖, with the Q at the ports."""
    inside = _lost_orthogonality(core, frobenius(a), smallest_singular_value(a))
    return first_order(inside + 2 * core.format.lsb * np.sqrt(core.rows * core.n))


def factorisation_tolerance(core: MgsParameters, a: Array) -> Array:
    """For ‖A - QR‖, with the Q and R at the ports. Leaving the array costs each as much again."""
    size = frobenius(a)
    return 2 * _backward_error(core, size) + core.format.lsb * (np.sqrt(core.rows) * size + core.n)


def inverse_tolerance(core: MgsParameters, a: Array, values: Array | None = None) -> Array:
    """For ‖X - A⁻¹‖ / ‖A⁻¹‖. `values` are the singular values, if they are at hand."""
    smallest = smallest_singular_value(a) if values is None else values[..., -1]
    n = core.n
    size = frobenius(a)
    # A and the identity undergo the same column operations, each with errors of its own.
    factors = np.hypot(_lost_orthogonality(core, size, smallest), np.sqrt(2) * _backward_error(core, size) / smallest)
    r_inverse = n * core.work.lsb + n * core.arithmetic.factor_error * smallest
    product = _product_error(core) + n * (np.sqrt(n) * core.term.lsb + core.format.lsb / 2) * smallest
    return first_order(factors + r_inverse + product)

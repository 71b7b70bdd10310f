"""Error tolerances for the MGS cores, from format, size and conditioning alone.

They give explicit constants to equations 8 and 9 of Singh, Prasad and Balsara, to first order. Every error is taken at
its largest size. Roundings and table errors of different operands add in quadrature; truncations, which all
lean one way, add linearly. Norms are Frobenius norms. A tolerance is infinite where first order fails.
"""

import numpy as np

from qrhdl.models.formats import Array
from qrhdl.models.mgs.parameters import MgsParameters
from qrhdl.models.norms import first_order, frobenius, smallest_singular_value


def _product_error(core: MgsParameters) -> float:
    """The error of a column q times anything, relative to that thing."""
    return core.arithmetic.relative_error + np.sqrt(core.rows) * core.arithmetic.factor_error


def _backward_error(core: MgsParameters, size: Array) -> Array:
    """Equation 8: ‖A - QR‖ inside the array, where `size` is ‖A‖."""
    # The r of a column's updates have the column's own norm.
    products = _product_error(core) * size
    truncations = core.term.lsb * core.n * np.sqrt(core.rows)
    return products + truncations


def lost_orthogonality(n: int, norm_error: Array, backward_error: Array, sum_error: Array, smallest: Array) -> Array:
    """Equation 9: bounds ‖I - QᵀQ‖ for n columns, where `smallest` is A's smallest singular value.

    `norm_error` is relative, in each norm. `backward_error` is that of the updates, and `sum_error` that of R's sums.
    """
    # Each side of the diagonal is F R⁻¹, for the errors F of the updates and sums.
    off_diagonal = np.sqrt(2) * np.hypot(backward_error, sum_error) / smallest
    diagonal = 2 * np.sqrt(n) * norm_error
    return np.hypot(diagonal, off_diagonal)


def _lost_orthogonality(core: MgsParameters, size: Array, smallest: Array) -> Array:
    """Equation 9 with the errors of the classic schedule."""
    norm_error = _product_error(core) + core.rows * core.square.lsb / smallest**2
    sum_error = np.hypot(_product_error(core), norm_error) * size + core.rows * core.n * core.term.lsb
    return lost_orthogonality(core.n, norm_error, _backward_error(core, size), sum_error, smallest)


def orthogonality_tolerance(core: MgsParameters, a: Array) -> Array:
    """Gives the most that ‖I - QᵀQ‖ may be for each matrix of a stack, with the Q at the ports."""
    inside = _lost_orthogonality(core, frobenius(a), smallest_singular_value(a))
    output_rounding = 2 * core.format.lsb * np.sqrt(core.rows * core.n)
    return first_order(inside + output_rounding)


def factorisation_tolerance(core: MgsParameters, a: Array) -> Array:
    """Gives the most that ‖A - QR‖ may be for each matrix of a stack, with the Q and R at the ports."""
    size = frobenius(a)
    output_rounding = core.format.lsb * (np.sqrt(core.rows) * size + core.n)
    # The products that turn q and the norm into values cost as much again as those inside.
    return 2 * _backward_error(core, size) + output_rounding


def inverse_tolerance(core: MgsParameters, a: Array, values: Array | None = None) -> Array:
    """Gives the most that ‖X - A⁻¹‖/‖A⁻¹‖ may be. `values` are A's singular values, if they are at hand."""
    smallest = smallest_singular_value(a) if values is None else values[..., -1]
    n = core.n
    size = frobenius(a)

    # A and the identity undergo the same column operations, each with errors of its own.
    updates = np.sqrt(2) * _backward_error(core, size) / smallest
    factorisation = np.hypot(_lost_orthogonality(core, size, smallest), updates)
    r_inverse = n * core.work.lsb + n * core.arithmetic.factor_error * smallest
    # The product R⁻¹Qᵀ. Its roundings are absolute, and `smallest` makes them relative to ‖A⁻¹‖.
    roundings = n * (np.sqrt(n) * core.term.lsb + core.format.lsb / 2)
    product = _product_error(core) + roundings * smallest
    return first_order(factorisation + r_inverse + product)

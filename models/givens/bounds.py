"""Error tolerances for the Givens cores, from format, size and conditioning alone.

Every rounding is taken at its largest size, and different roundings add in quadrature. Rotations are unitary,
so they pass earlier errors on without growth. Norms are Frobenius norms.
"""

import numpy as np

from qrhdl.models.formats import Array
from qrhdl.models.givens.parameters import GivensParameters
from qrhdl.models.norms import first_order, frobenius, smallest_singular_value

# c, s and r: half an LSB of rounding, and less than that from the root. The promise is twice as much.
VECTORER_LSBS = 2


def backward_error(core: GivensParameters, rows: float, n: int, columns: int, size: float) -> float:
    """Gives how far from its input some data lies for which the array's result is exact.

    The input is `rows` by `columns`, its norm is `size`, and the array has n rows.
    """
    # Each column meets n rotations per row, and each rotation rounds two complex values and two coefficients.
    rotations = rows * n
    from_values = core.format.lsb * np.sqrt(columns)
    from_coefficients = 2 * core.coefficient.lsb * size
    return float(np.sqrt(rotations) * (from_values + from_coefficients))


def least_squares_error(core: GivensParameters, a: Array, x: Array, misfit: float, backward: float) -> float:
    """Gives a tolerance for ‖X - A⁺B‖, from the `misfit` ‖AX - B‖ and the array's `backward` error.

    It is Wedin's bound, plus the rounding of each unknown as the substitution magnifies it.
    """
    smallest = smallest_singular_value(a)
    sensitivity = first_order(backward / smallest)
    wedin = sensitivity * (1 + frobenius(x) + misfit / smallest)
    substitution = core.format.lsb * np.sqrt(x.size) * frobenius(a) / smallest
    return float(wedin + substitution)

"""The error tolerance of `mvdr`, from its formats and the problem alone.

Errors in the weights are measured in the norm ‖v‖ = √(vᴴRv), over that of the true weights, which is the root of the
Capon power P. That is a beam's relative error on the data that its bin holds. A snapshot x then has an error of at
most that times √(P xᴴR⁻¹x). As in `givens.bounds`, every rounding is taken at its largest, and they add in quadrature.
"""

import numpy as np

from qrhdl.models.formats import Array
from qrhdl.models.givens.bounds import VECTORER_LSBS
from qrhdl.models.mvdr.formats import HEADROOM_BITS, Formats
from qrhdl.models.mvdr.gain import LOW_LEVEL_BITS, SNAPSHOT_SHARE_BITS
from qrhdl.models.norms import first_order, frobenius, smallest_singular_value


def full_scale(peak_energy: float, loading: float) -> float:
    """Bounds the loaded triangle's full scale, in the units of a sample.

    `peak_energy` is the sum, with forgetting, of the square of each snapshot's largest part.
    """
    # The gain control takes a peak for up to twice its size, and lets the level fall to half of its low mark.
    for_each_peak = 2.0 ** (2 * (HEADROOM_BITS + 1) - SNAPSHOT_SHARE_BITS + LOW_LEVEL_BITS + 1)
    least = 1 << HEADROOM_BITS
    return float(max(np.sqrt(for_each_peak * peak_energy), least * np.sqrt(loading), least))


def relative_error(formats: Formats, rows: Array, scale: float, window: float, power: Array) -> Array:
    """Gives a tolerance for each beam, from its Capon power.

    R is the sum of xxᴴ over the `rows` x. Its `full_scale` is `scale`, and it holds `window` snapshots.
    """
    n = rows.shape[1]
    smallest = smallest_singular_value(rows)
    size = frobenius(rows)

    # Each column meets n rotations for each row. Each may raise a diagonal, and rounds two coefficients.
    lsb = scale * 2.0 ** (1 - formats.word)
    one_rotation = lsb * np.sqrt(formats.least_square) + VECTORER_LSBS * formats.coefficient.lsb * size
    from_array = np.sqrt((window + n) * n) * one_rotation / smallest
    # Truncating r² as it is rescaled or forgets puts its row out of step with it, most where r² is the least.
    from_squares = np.sqrt(window) / formats.least_square

    # The solver's vectors are scaled by at least half of the smallest singular value, and are truncated.
    truncation = 2 * formats.format.lsb * np.sqrt(2 * n)
    unknown_share = formats.of_unknowns.format.lsb / formats.format.lsb
    from_weights = truncation * size / smallest
    from_steering = truncation * (1 + unknown_share * size / smallest) * np.sqrt(power) / smallest

    # R is a product of two triangles, and the steering vector is in both w's numerator and its denominator.
    doubled = from_array + from_weights + from_steering
    return first_order(2 * doubled + from_squares + formats.reciprocal_unit.error)

"""Luk and Qiao's perturbation bounds (3.6) to (3.8)."""

from typing import NamedTuple

import numpy as np

from qrhdl.models.beam.reference import all_weights, eliminate
from qrhdl.models.formats import Array


class PerturbationBounds(NamedTuple):
    """First-order bounds, for data that errs by a relative epsilon. They are infinite where C lacks full rank."""

    # κ(C), of the data with the constraints eliminated.
    condition: float
    # (3.6): the relative error of the weights.
    weights: float
    # (3.7): the norm of the error of all the final residuals X w.
    residuals: float
    # (3.8): the absolute error of the newest residual.
    last_residual: float


def perturbation_bounds(x: Array, s: Array, b: Array, epsilon: float) -> PerturbationBounds:
    """Gives the bounds for min ‖Xw‖ subject to Sw = b, for data that errs by a relative `epsilon`.

    X is (snapshot, n), S is (k, n) with a leading block that is not singular, and b is (k,).
    """
    k, n = s.shape
    norm = np.linalg.norm
    c, v = eliminate(x, s, b)
    left, values, right = np.linalg.svd(c, full_matrices=False)
    if len(c) < n - k or values[-1] <= np.finfo(float).eps * values[0]:
        return PerturbationBounds(np.inf, np.inf, np.inf, np.inf)
    largest = values[0]
    smallest = values[-1]
    condition = largest / smallest

    free = right.conj().T @ (left.conj().T @ v / values)
    w = all_weights(s, b, free)
    misfit = norm(c @ free - v)

    # (3.6). S̃ is S above the last rows of an identity. C̃ is C beside one, so its singular values are C's, and 1.
    s_tilde = np.vstack([s, np.eye(n)[k:]])
    c_tilde_norm = max(largest, 1)
    c_tilde_condition = c_tilde_norm / min(smallest, 1)
    size = c_tilde_norm * norm(s_tilde, 2) * norm(w)
    if size == 0:
        # Weights of zero have b and v of zero too, so the terms that are divided by this vanish.
        size = np.inf
    growth = np.hypot(norm(b), norm(v)) / size + 1 + c_tilde_condition * misfit / size
    weights = epsilon * np.linalg.cond(s_tilde) * c_tilde_condition * growth

    # (3.7) and (3.8). The projector I - CC⁺ has norm 1, or 0 if C is square.
    projector_norm = min(1, len(c) - (n - k))
    scale = epsilon * norm(v) * projector_norm
    residuals = scale * (2 * condition + 1)
    # The norm of the last column of C⁺, which is that of the newest snapshot.
    newest_column_norm = norm(left[-1] / values)
    last_residual = scale * (condition + largest * newest_column_norm + 1)
    return PerturbationBounds(float(condition), float(weights), float(residuals), float(last_residual))

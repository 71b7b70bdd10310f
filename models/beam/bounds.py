"""Luk and Qiao's perturbation bounds (3.6) to (3.8)."""

from typing import NamedTuple

import numpy as np

from qrhdl.models.beam.reference import eliminate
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
    """For min ‖Xw‖ subject to Sw = b, where the leading block of S is not singular."""
    k, n = s.shape
    norm = np.linalg.norm
    c, v = eliminate(x, s, b)
    left, values, right = np.linalg.svd(c, full_matrices=False)
    if len(c) < n - k or values[-1] <= np.finfo(float).eps * values[0]:
        return PerturbationBounds(np.inf, np.inf, np.inf, np.inf)

    free = right.conj().T @ (left.conj().T @ v / values)
    w = np.concatenate([np.linalg.solve(s[:, :k], b - s[:, k:] @ free), free])
    s_tilde = np.vstack([s, np.eye(n)[k:]])
    # C̃ is C beside an identity, so its singular values are those of C, and 1.
    c_tilde_norm = max(values[0], 1)
    c_tilde_condition = c_tilde_norm / min(values[-1], 1)
    size = c_tilde_norm * norm(s_tilde, 2) * norm(w) or np.inf
    growth = np.hypot(norm(b), norm(v)) / size + 1 + c_tilde_condition * norm(c @ free - v) / size

    condition = values[0] / values[-1]
    projector_norm = min(1, len(c) - (n - k))
    scale = epsilon * norm(v) * projector_norm
    return PerturbationBounds(
        condition=float(condition),
        weights=float(epsilon * np.linalg.cond(s_tilde) * c_tilde_condition * growth),
        residuals=float(scale * (2 * condition + 1)),
        last_residual=float(scale * (condition + values[0] * norm(left[-1] / values) + 1)),
    )

"""The beamformer's answers in float64."""

from typing import Any

import numpy as np

from qrhdl.models.beam.bittrue import Settings
from qrhdl.models.formats import Array
from qrhdl.models.givens import bounds
from qrhdl.models.givens.parameters import DEAD_ENERGY
from qrhdl.models.norms import TINY, first_order
from qrhdl.models.ports import dequantize
from qrhdl.rtl.cores.beamformer import Beamformer


class Oracle:
    """Explicit float64 weights after every row, with a tolerance from the array's backward error."""

    def __init__(self, core: Beamformer, settings: Settings) -> None:
        self.core = core
        free = core.n - core.k
        self.constraints = dequantize(settings.constraints, core.constraint, is_complex=True)[..., 0]
        self.forget = 1 - settings.leak * 2.0**-core.word
        self.root = 1 - settings.root_leak * 2.0**-core.word
        self.summary: Any = np.zeros((free + 1, free + 1), complex)
        self.rows = 0
        self._solve()

    def add(self, x: Array, is_snapshot: bool) -> tuple[complex, float]:
        """The residual and its tolerance."""
        row = np.append(x[self.core.k :], 0) - x[: self.core.k] @ self.constraints
        self.summary = np.linalg.qr(
            np.vstack([self.summary * np.sqrt(self.forget if is_snapshot else 1), row]), mode="r"
        )
        self.rows += 1
        self._solve()
        # Bound (3.8) in absolute form, and the rounding of the product itself.
        return row[:-1] @ self.free - row[-1], self.sensitivity * self.smallest * self.reach + self.core.format.lsb

    def _solve(self) -> None:
        core = self.core
        c = self.summary[:, :-1]
        v = self.summary[:, -1]
        is_live = c.any(axis=0)
        self.free, _, _, values = np.linalg.lstsq(c, v)
        self.smallest = max(values[is_live.sum() - 1], TINY) if is_live.any() else core.format.limit
        self.condition = max(values[0], TINY) / max(values[-1], TINY)
        backward = bounds.backward_error(core, self.rows, core.n, len(v), float(np.linalg.norm(self.summary)))
        # A channel's samples are dropped for as long as it counts as dead.
        backward += np.sqrt(DEAD_ENERGY * self.rows) * core.format.lsb
        is_consistent = abs(self.root**2 - self.forget) <= 2.0 ** (1 - core.word)
        self.sensitivity = float(first_order(np.array(backward / self.smallest))) if is_consistent else np.inf
        self.reach = 1 + np.linalg.norm(self.free) + np.linalg.norm(c @ self.free - v) / self.smallest

    def weights(self) -> tuple[Array, float]:
        lsb = self.core.format.lsb
        reduced = self.constraints[:, :-1]
        free_error = self.sensitivity * self.reach + lsb * np.sqrt(self.core.n) * self.condition
        weights = np.concatenate([self.constraints[:, -1] - reduced @ self.free, self.free])
        return weights, (1 + np.linalg.norm(reduced)) * free_error + lsb * np.sqrt(self.core.k)

"""The beamformer's answers in float64."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from qrhdl.models.beam.bittrue import Settings
from qrhdl.models.beam.parameters import Kind
from qrhdl.models.formats import Array
from qrhdl.models.givens import bounds
from qrhdl.models.givens.parameters import DEAD_ENERGY
from qrhdl.models.norms import TINY, first_order
from qrhdl.models.ports import Beats, dequantize
from qrhdl.rtl.cores.beamformer import Beamformer


class Oracle:
    """Finds explicit float64 weights after every row, with a tolerance from the array's backward error.

    The constraints fix the first k weights. The other n - k are *free*: they solve a least-squares problem Cw = v,
    which gains a row with each snapshot. `condition` is that problem's condition number.
    """

    def __init__(self, core: Beamformer, settings: Settings) -> None:
        self._core = core
        # [S' t], as (k, n - k + 1).
        self._constraints = dequantize(settings.constraints, core.constraint, is_complex=True)[..., 0]

        leak_lsb = 2.0**-core.word
        self._forget = 1 - settings.leak * leak_lsb
        root_of_forget = 1 - settings.root_leak * leak_lsb
        # The core is given both L and √L. If they disagree, no tolerance holds.
        self._is_consistent = abs(root_of_forget**2 - self._forget) <= 2 * leak_lsb

        # The R factor of [C v] stands for all of the rows so far.
        columns = core.n - core.k + 1
        self._triangle: Any = np.zeros((columns, columns), complex)
        self._rows = 0
        self._solve()

    def add(self, x: Array, is_snapshot: bool) -> tuple[complex, float]:
        """Adapts on the row x, and gives its residual and the tolerance of that. Only a snapshot forgets."""
        k = self._core.k
        row = np.append(x[k:], 0) - x[:k] @ self._constraints
        forget = self._forget if is_snapshot else 1
        faded = self._triangle * np.sqrt(forget)
        self._triangle = np.linalg.qr(np.vstack([faded, row]), mode="r")
        self._rows += 1
        self._solve()

        residual = row[:-1] @ self._free_weights - row[-1]
        # Bound (3.8) in absolute form, and the rounding of the product itself.
        tolerance = self._sensitivity * self._smallest_value * self._reach + self._core.format.lsb
        return residual, tolerance

    def weights(self) -> tuple[Array, float]:
        """Gives all n weights after the rows so far, and the tolerance of the norm of their error."""
        core = self._core
        reduced = self._constraints[:, :-1]
        response = self._constraints[:, -1]
        fixed_weights = response - reduced @ self._free_weights

        lsb = core.format.lsb
        free_error = self._sensitivity * self._reach + lsb * np.sqrt(core.n) * self.condition
        tolerance = (1 + np.linalg.norm(reduced)) * free_error + lsb * np.sqrt(core.k)
        return np.concatenate([fixed_weights, self._free_weights]), tolerance

    def _solve(self) -> None:
        """Finds the free weights, and the two factors of their error's bound: `_sensitivity` and `_reach`."""
        c = self._triangle[:, :-1]
        v = self._triangle[:, -1]
        self._free_weights, _, _, values = np.linalg.lstsq(c, v)
        self.condition = max(values[0], TINY) / max(values[-1], TINY)

        # This is the smallest singular value, leaving out the columns of zeros.
        live_columns = c.any(axis=0).sum()
        self._smallest_value = max(values[live_columns - 1], TINY) if live_columns else self._core.format.limit

        relative_backward_error = np.array(self._backward_error() / self._smallest_value)
        self._sensitivity = float(first_order(relative_backward_error)) if self._is_consistent else np.inf
        misfit = np.linalg.norm(c @ self._free_weights - v)
        self._reach = 1 + np.linalg.norm(self._free_weights) + misfit / self._smallest_value

    def _backward_error(self) -> float:
        """Gives how far from [C v] some data lies for which the core's answer is exact."""
        core = self._core
        size = float(np.linalg.norm(self._triangle))
        from_rounding = bounds.backward_error(core, self._rows, core.n, len(self._triangle), size)
        # A channel's samples are dropped for as long as it counts as dead.
        from_dead_channels = np.sqrt(DEAD_ENERGY * self._rows) * core.format.lsb
        return from_rounding + from_dead_channels


class Followed(NamedTuple):
    """One input beat, with the oracle that has just taken it in."""

    oracle: Oracle
    x: Array
    # For a snapshot, its residual and the tolerance of that. Other beats have none.
    residual: tuple[complex, float] | None
    asks_weights: bool


def follow(core: Beamformer, beats: Beats) -> Iterator[Followed]:
    """Takes the input beats of a core without packets through an oracle. Each restart brings a new one."""
    for settings, run in core._runs(beats):
        oracle = Oracle(core, settings)
        rows = dequantize(run.data, core.format, is_complex=True)
        for x, kind, asks_weights in zip(rows, run.user, run.last, strict=True):
            residual = None
            if kind == Kind.LOADING:
                oracle.add(x, is_snapshot=False)
            elif kind == Kind.SNAPSHOT:
                residual = oracle.add(x, is_snapshot=True)
            yield Followed(oracle, x, residual, asks_weights)

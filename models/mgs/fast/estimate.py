"""The fast schedule's estimate of its own error: that of `models.mgs.estimate`, with its own sources of noise."""

from dataclasses import dataclass

import numpy as np

from qrhdl.models.estimate import STEPS, level
from qrhdl.models.formats import Array
from qrhdl.models.mgs.estimate import Estimator, RunningEstimate
from qrhdl.models.mgs.fast.parameters import ScheduleParameters


@dataclass(frozen=True)
class FastEstimator(Estimator):
    """A complex element's noise is that of both its parts."""

    core: ScheduleParameters

    @property
    def product_error(self) -> float:
        return self.core.fast_arithmetic.relative_error / (np.sqrt(3) if self.core.preset else 1)

    @property
    def quotient_error(self) -> float:
        """Here it is Z's column that is cut to a fixed point, and then multiplied by the length of A's."""
        return self.core.fast_arithmetic.factor_error

    def take(self, running: RunningEstimate, z: Array, length: Array, square: Array, inner: Array) -> None:
        """A column of Z down to its diagonal, and the rest as `fast.arithmetic` has them. Parts come first."""
        square_level = level(square) + STEPS * (2 * length + 2 - self.core.work.word)
        running.take(z, np.where(square == 0, 0, square_level), inner.reshape(-1, len(square)))

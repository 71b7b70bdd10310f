"""The fast schedule's estimate of its own error: that of `models.mgs.estimate`, with its own sources of noise."""

from dataclasses import dataclass

import numpy as np

from qrhdl.models.estimate import STEPS, level
from qrhdl.models.formats import Array
from qrhdl.models.mgs.estimate import Estimator, RunningEstimate
from qrhdl.models.mgs.fast.parameters import ScheduleParameters


@dataclass(frozen=True)
class FastEstimator(Estimator):
    """The estimator with the errors of the fast arithmetic. A complex element's noise is that of both its parts."""

    core: ScheduleParameters

    @property
    def product_error(self) -> float:
        """The typical relative error of a product with v/(v·v)."""
        return self._typical(self.core.fast_arithmetic.relative_error)

    @property
    def quotient_error(self) -> float:
        """The absolute error of a quotient. Here Z's column is cut to a fixed point, then multiplied by A's length."""
        return self.core.fast_arithmetic.factor_error

    def add_column(self, running: RunningEstimate, z: Array, length: Array, square: Array, inner: Array) -> None:
        """Adds one pivot to `running`: its column of Z to the diagonal, and the rest as `fast.arithmetic` has it."""
        # The raw w·w is v·v times 4**length, and `square` is v·v with work.word - 1 fractional bits.
        exponent = 2 * length - (self.core.work.word - 1)
        # The level of zero lies STEPS below that of 1.
        above_zero = level(square) + STEPS * exponent + STEPS
        square_level = np.where(square == 0, 0, above_zero)
        running.add_column(z, square_level, inner.reshape(-1, len(square)))

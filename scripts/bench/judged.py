"""Results whose true errors are known, and the figures that say how well their flags and estimates did."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from qrhdl.models.estimate import LARGEST_TRUSTED_ERROR
from qrhdl.models.formats import Array
from qrhdl.operations.results import Result

# A flag on a result that is better than this is a false alarm.
GOOD_ERROR = 1e-3


class Judged(NamedTuple):
    """The true error, the estimated error and the flags of each result."""

    errors: Array
    estimates: Array
    flags: Array

    @classmethod
    def of(cls, result: Result, errors: Array) -> "Judged":
        """Judges a function's result, whose true `errors` are given."""
        return cls(errors, np.asarray(result.run.estimate), result.run.flags)

    @classmethod
    def join(cls, parts: Sequence["Judged"]) -> "Judged":
        """Gives the results of all the parts, in one flat list."""
        return cls(
            errors=np.concatenate([np.ravel(part.errors) for part in parts]),
            estimates=np.concatenate([np.ravel(part.estimates) for part in parts]),
            flags=np.concatenate([np.ravel(part.flags) for part in parts]),
        )

    @property
    def flagged(self) -> float:
        """The share of the results that have a flag."""
        return float(np.mean(self.flags != 0))

    @property
    def missed(self) -> float:
        """The share of the unflagged results that are over 10% wrong."""
        return float(np.mean(self.errors[self.flags == 0] > LARGEST_TRUSTED_ERROR))

    def flagged_within(self, error: float) -> float:
        """Gives the share of the results better than `error` that are flagged."""
        flags = self.flags[self.errors < error]
        return np.count_nonzero(flags) / max(len(flags), 1)

    @property
    def false_alarms(self) -> float:
        """The share of the results better than 0.1% that are flagged."""
        return self.flagged_within(GOOD_ERROR)

    @property
    def covered(self) -> float:
        """The share of the unflagged results that are within their estimate."""
        is_covered = self.errors <= self.estimates
        return float(np.mean(is_covered[self.flags == 0]))

    @property
    def slack(self) -> float:
        """The median of estimate over error, among the unflagged."""
        return float(np.median(self._margins()))

    @property
    def worst(self) -> float:
        """The largest error over its estimate, among the unflagged."""
        return float(1 / self._margins().min())

    def _margins(self) -> Array:
        """Gives estimate over error for the unflagged results. It is 1 where both are zero."""
        with np.errstate(divide="ignore", invalid="ignore"):
            margins = np.nan_to_num(self.estimates / self.errors, nan=1, posinf=np.inf)
        return margins[self.flags == 0]

"""How far the flags and estimates can be trusted, measured on the bit-true models against float64."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from qrhdl.models.estimate import LARGEST_TRUSTED_ERROR
from qrhdl.models.formats import Array

GOOD_ERROR = 1e-3


class Judged(NamedTuple):
    """One entry per result."""

    errors: Array
    estimates: Array
    flags: Array

    @classmethod
    def join(cls, parts: Sequence["Judged"]) -> "Judged":
        return cls(*(np.concatenate([np.ravel(each) for each in column]) for column in zip(*parts, strict=True)))


class Shares(NamedTuple):
    results: int
    flagged: float
    # Of the unflagged results, those over 10% wrong.
    missed: float
    # Of the results better than 0.1%, those flagged.
    false_alarms: float
    # Of the unflagged results, those within their estimate; and the median of estimate over error.
    covered: float
    slack: float

    @classmethod
    def of(cls, judged: Judged) -> "Shares":
        flagged = judged.flags != 0
        errors, estimates = judged.errors[~flagged], judged.estimates[~flagged]
        with np.errstate(all="ignore"):
            slack = float(np.median(np.nan_to_num(estimates / errors, nan=1))) if len(errors) else np.nan
        missed, false_alarms = errors > LARGEST_TRUSTED_ERROR, flagged[judged.errors < GOOD_ERROR]
        return cls(
            len(flagged), _share(flagged), _share(missed), _share(false_alarms), 1 - _share(errors > estimates), slack
        )


def _share(events: Array) -> float:
    return float(events.mean()) if len(events) else 0.0

"""The errors that a data sheet quotes: those that the regression judges, unless a core's workload has plainer ones."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from qrhdl.models.formats import Array
from qrhdl.models.ports import OVERFLOW, SINGULAR, WRONG_LENGTH, Beats
from qrhdl.rtl.cores import Core
from qrhdl.verif.cores import exercise


class QuotedErrors(NamedTuple):
    """Each job's error against float64, with the words that say what it measures. The arrays have an entry per job."""

    name: str
    error: Array
    # NaN for a job that has none.
    condition: Array
    # False for a job outside the range of the core's error bound.
    has_bound: Array
    is_flagged: Array
    # For each other reason that a job has no error to quote, a mask of those jobs.
    left_out: Mapping[str, Array]


def judged_errors(core: Core, jobs: Beats, results: Beats) -> QuotedErrors:
    """The errors by which the regression judges the `results` of the complete `jobs` since a reset."""
    description = exercise(core)
    judged = description.accuracy(core, jobs, results)
    job_flags = core._flags(results)[results.last]
    is_flagged = (job_flags & (SINGULAR | OVERFLOW | WRONG_LENGTH)) != 0
    has_bound = np.isfinite(judged.tolerance)
    return QuotedErrors(description.error_name, judged.error, judged.condition, has_bound, is_flagged, left_out={})

"""A design whose bits are its own, judged by its relative error against float64.

A result is judged only where a correct design can be expected to meet the tolerance. Which results those are follows
from the job alone, and never from what the design made of it.
"""

from collections.abc import Sequence
from enum import StrEnum
from typing import NamedTuple

import numpy as np

from qrhdl.models.errors import CheckError, InputError
from qrhdl.models.estimate import LARGEST_TRUSTED_ERROR
from qrhdl.models.ports import FLAGS, Beats
from qrhdl.rtl.cores import Core
from qrhdl.verif.cores import exercise
from qrhdl.verif.cores.comparison import Comparison

# A result is plainly sound if it stays within this share of the format's range, and its bound of the tolerance.
_ROOM = 0.5
# The fields of tuser that depend on a design's arithmetic. Any other says what a beat is, and must be the model's.
_FREE_SIDEBAND = {"estimate", *(flag.name for flag in FLAGS)}


class Status(StrEnum):
    """What became of a job."""

    FAILED = "failed"
    PASSED = "passed"
    EXCUSED = "excused"


class Verdict(NamedTuple):
    """How one job was judged. A job with several results is told by the worst of those that decided its status."""

    status: Status
    # Why it failed or was excused. An excuse holds no numbers, so that a report can count equal ones.
    reason: str
    # The relative error against float64, of the design and of our core. They are NaN if there is nothing to compare.
    error: float = np.nan
    our_error: float = np.nan
    condition: float = np.nan


def judge_by_tolerance(core: Core, jobs: Beats, results: Beats, tolerance: float) -> list[Verdict]:
    """Give a verdict on each job whose whole answer is in `results`. Both streams start from a reset.

    An answer of the wrong form fails, and ends the list. Give the verdicts of a whole run to `require_judged`.
    """
    count = int(min(jobs.last.sum(), results.last.sum()))
    if not count:
        return []
    ours = core.model(jobs.first_jobs(count))

    malformed = []
    for job, (expected, delivered) in enumerate(zip(ours.jobs(), results.jobs(), strict=False)):
        fault = _fault_of_form(core, expected, delivered)
        if fault:
            malformed = [Verdict(Status.FAILED, fault)]
            count = job
            break
    if not count:
        return malformed

    jobs = jobs.first_jobs(count)
    their_jobs = exercise(core).comparisons(core, jobs, results.first_jobs(count))
    verdicts = []
    # A design may give any bits, such as an estimate of zero or a float that is no number.
    with np.errstate(all="ignore"):
        for our_job in exercise(core).comparisons(core, jobs, ours.first_jobs(count)):
            try:
                verdicts.append(_judge_job(next(their_jobs), our_job, tolerance))
            except InputError as error:
                return [*verdicts, Verdict(Status.FAILED, f"the answer cannot be decoded: {error}")]
    return verdicts + malformed


def require_judged(verdicts: Sequence[Verdict], tolerance: float) -> None:
    """Raise CheckError if every job of a run was excused, since such a run shows nothing."""
    if all(verdict.status == Status.EXCUSED for verdict in verdicts):
        raise nothing_judged(len(verdicts), tolerance)


def nothing_judged(excused: int, tolerance: float) -> CheckError:
    """Make the error for a run that had only this many excused jobs."""
    cause = f"none of {excused} job(s) could be judged at a tolerance of {tolerance:g}"
    return CheckError(f"{cause}: all were excused; run more jobs, or raise the tolerance")


def _fault_of_form(core: Core, expected: Beats, delivered: Beats) -> str:
    """What is wrong with an answer whatever its values are, or nothing."""
    if len(delivered) != len(expected):
        return f"the answer has {len(delivered)} beat(s) up to its tlast, and should have {len(expected)}"
    stream = core.outputs
    for field in stream.sideband:
        if field.name in _FREE_SIDEBAND:
            continue
        wanted = stream.read_sideband(expected.user, field.name)
        got = stream.read_sideband(delivered.user, field.name)
        if not np.array_equal(wanted, got):
            return f"{field.name} in tuser is wrong in beat {np.argmax(wanted != got)} of the answer"
    return ""


def _judge_job(theirs: Sequence[Comparison], ours: Sequence[Comparison], tolerance: float) -> Verdict:
    """A job fails if any of its results does. Otherwise it passes, unless all of them are excused."""
    verdicts = [_judge_result(*pair, tolerance) for pair in zip(theirs, ours, strict=True)]
    for status in Status:
        deciding = [verdict for verdict in verdicts if verdict.status == status]
        if deciding:
            return max(deciding, key=lambda verdict: verdict.error)
    return Verdict(Status.EXCUSED, "the job has no result to judge")


def _judge_result(theirs: Comparison, ours: Comparison, tolerance: float) -> Verdict:
    """Judge one result of the design. All that is known of the job itself is taken from our core's comparison."""
    if not ours.is_unique:
        return Verdict(Status.EXCUSED, "the answer is not unique", condition=ours.condition)

    excuse = _excuse(ours, tolerance)
    is_plainly_sound = ours.fill <= _ROOM and ours.bound <= _ROOM * min(tolerance, LARGEST_TRUSTED_ERROR)
    if excuse:
        status = Status.EXCUSED
        reason = excuse
    elif theirs.is_flagged and is_plainly_sound:
        status = Status.FAILED
        reason = f"a flag is set on a job that is plainly sound, whose condition number is {ours.condition:.3g}"
    elif theirs.is_flagged:
        status = Status.EXCUSED
        reason = "the design flags a job that is near the limits of the format"
    elif theirs.error <= tolerance:
        status = Status.PASSED
        reason = ""
    else:
        status = Status.FAILED
        reason = f"the relative error against float64 is {theirs.error:.3g}; the tolerance is {tolerance:g}"
    return Verdict(status, reason, theirs.error, ours.error, ours.condition)


def _excuse(ours: Comparison, tolerance: float) -> str:
    """Why no design can be held to the tolerance for this result, or nothing."""
    if ours.fill >= 1:
        return "the answer does not fit the format"
    if ours.is_flagged:
        return "our core flags the job"
    if not ours.bound <= tolerance:
        return "rounding in this format may exceed the tolerance"
    return ""

"""The delivered results against float64. Each comparison is written so that a NaN fails it."""

import numpy as np

from qrhdl.verif.checks.tolerance import Status
from qrhdl.verif.checks.transcript import Mismatch, Transcript
from qrhdl.verif.cores.comparison import ESTIMATE_MARGIN


def check_accuracy(run: Transcript) -> None:
    """Each job's error is within its derived tolerance, and a singular input is flagged."""
    for stretch in run.stretches:
        accuracy = stretch.accuracy
        wrong_jobs = np.flatnonzero(~(accuracy.error <= accuracy.tolerance))
        if len(wrong_jobs):
            job = wrong_jobs[0]
            if np.isinf(accuracy.error[job]):
                fault = "a singular input was not flagged"
            else:
                fault = f"the error against float64 is {accuracy.error[job]:.3g}"
            detail = f"{fault}; the tolerance is {accuracy.tolerance[job]:.3g}"
            raise Mismatch("accuracy", stretch.timing.end_clocks[job], detail)


def check_estimates(run: Transcript) -> None:
    """No unflagged job's error is far above the hardware's own estimate of it."""
    for stretch in run.stretches:
        shares = stretch.accuracy.estimate_share
        if shares is None:
            continue
        wrong_jobs = np.flatnonzero(~(shares <= ESTIMATE_MARGIN))
        if len(wrong_jobs):
            job = wrong_jobs[0]
            fault = f"the error against float64 is {shares[job]:.3g} times the hardware's estimate"
            raise Mismatch("estimate", stretch.timing.end_clocks[job], f"{fault}, and no flag is set")


def check_tolerance(run: Transcript) -> None:
    """No job fails by the tolerance that the user gave."""
    for stretch, verdicts in zip(run.stretches, run.verdicts, strict=True):
        for job, verdict in enumerate(verdicts):
            if verdict.status == Status.FAILED:
                raise Mismatch("tolerance", stretch.timing.end_clocks[job], f"job {job}: {verdict.reason}")

        # The verdicts are on single jobs, so they do not see where a batch ends.
        count = len(stretch.results)
        wrong_beats = np.flatnonzero(stretch.delivered.last[:count] != stretch.expected.last[:count])
        if len(wrong_beats):
            beat = wrong_beats[0]
            detail = f"output beat {beat}: only the last answer of each packet should have tlast"
            raise Mismatch("tlast", stretch.delivery_clocks[beat], detail)

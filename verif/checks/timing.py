"""The measured clocks against the stated latency and interval."""

import numpy as np

from qrhdl.models.ports import Beats
from qrhdl.verif.checks.transcript import Mismatch, Transcript
from qrhdl.verif.cores import exercise
from qrhdl.verif.sim.script import Seen


def check_latency(run: Transcript) -> None:
    """No job is quicker than stated, and none is slower unless something held it up."""
    for stretch in run.stretches:
        timing = stretch.timing
        least = stretch.prediction.least_latency[: stretch.job_count]
        most = stretch.prediction.most_latency[: stretch.job_count]
        is_early = timing.latency < least
        is_late = timing.is_timed & (timing.latency > most)
        wrong_jobs = np.flatnonzero(is_early | is_late)
        if len(wrong_jobs):
            job = wrong_jobs[0]
            stated = f"{least[job]} to {most[job]:g}" if most[job] > least[job] else f"{least[job]}"
            detail = f"job {job}: expected {stated} clocks, took {timing.latency[job]}"
            raise Mismatch("latency", timing.end_clocks[job], detail)


def check_throughput(run: Transcript) -> None:
    """Jobs come out at the stated interval.

    That holds for jobs of one length that need no second pass. So this judges only a run that sends nothing but the
    core's steady job, with no gap, stall or later reset.
    """
    core = run.core
    script = run.script
    stalls = run.trace.where(high=Seen.M_VALID, low=Seen.M_READY | Seen.RESET)
    end_clocks = run.trace.delivery_clocks[run.trace.delivered.last]
    if script.gaps.any() or script.resets.any() or len(stalls) or len(end_clocks) < 2:
        return
    job = exercise(core).steady_job(core)
    if script.beats[: len(job)] != job or script.beats != Beats.join([job] * len(end_clocks)):
        return

    interval = core.interval(len(job))
    # Interleaved jobs leave in bunches, and the first job may have found its turn at once.
    slack = (core.interleaved_jobs - 1) * interval + core.clocks_per_turn - 1
    elapsed = end_clocks - end_clocks[0]
    allowed = np.ceil(interval * np.arange(len(end_clocks))) + slack
    late_jobs = np.flatnonzero(elapsed > allowed)
    if len(late_jobs):
        late = late_jobs[0]
        detail = f"expected a job every {interval:g} clocks, took {elapsed[late] / late:.3g}"
        raise Mismatch("throughput", end_clocks[late], detail)

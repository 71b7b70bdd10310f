"""Finds which answer belongs to which job, where a dump starts in mid-run, with unseen jobs inside the core."""

from typing import NamedTuple

import numpy as np

from qrhdl.models.ports import Beats
from qrhdl.rtl.cores import Core
from qrhdl.verif.dumps.spans import Transfers, each_beat_is_a_job

# The most restarts of a core's memory that are tried at once.
_MOST_RESTARTS = 8


class Pairing(NamedTuple):
    """Run as from reset on the inputs from beat `first_input`, the model gives the outputs from beat `first_output`."""

    first_input: int
    first_output: int


def remembers_jobs(core: Core) -> bool:
    """Say whether an answer may depend on the jobs before its own."""
    job = Beats.one_job(np.zeros((1, len(core.inputs.fields))))
    return len(core._remembered(job)) > 0


def pair_off(core: Core, sent: Transfers, got: Transfers) -> Pairing | None:
    """Give the earliest place from which the dump can be checked, or None if these beats have none.

    Where the model is known to hold from a job on, that job is taken, be its answer right or wrong. Where the job may
    have lost its start, or may depend on what came before the dump, it is taken only if its answer is right.
    """
    if not len(sent) or not len(got):
        return None
    if remembers_jobs(core):
        doubtful_starts = [0, *_restarts(core, sent.beats)]
        certain_start = None
    else:
        certain_start = _first_whole_job(core, sent.beats)
        doubtful_starts = [0] if certain_start != 0 else []

    for start in doubtful_starts:
        first_output = _best_answer(core, sent[start:], got)
        if first_output is not None and _is_answered_right(core, sent.beats[start:], got.beats[first_output:]):
            return Pairing(start, first_output)

    if certain_start is None or certain_start == len(sent):
        return None
    first_output = _best_answer(core, sent[certain_start:], got)
    return None if first_output is None else Pairing(certain_start, first_output)


def _first_whole_job(core: Core, sent: Beats) -> int | None:
    """Give the first beat that is known to start a job. A first job that is as long as all the others is whole."""
    lengths = sent.job_lengths()
    if each_beat_is_a_job(core) or (len(lengths) > 1 and np.ptp(lengths) == 0):
        return 0
    return int(lengths[0]) if len(lengths) else None


def _restarts(core: Core, sent: Beats) -> list[int]:
    """Give the beats that start a job, and from which on the core remembers nothing of those before."""
    found: list[int] = []
    while len(sent) and len(found) < _MOST_RESTARTS:
        start = len(sent) - len(core._remembered(sent))
        if start in (0, len(sent)):
            break
        if sent.last[start - 1]:
            found.insert(0, start)
        sent = sent[:start]
    return found


def _best_answer(core: Core, sent: Transfers, got: Transfers) -> int | None:
    """Give the output beat that most likely starts the answer to the first job.

    Of those that leave each job time to go through the core, it is the one from which most beats equal the model's.
    """
    prediction = core._predict(sent.beats)
    expected = prediction.results
    # The ends of the answers are known only by their tlast, so a batch is timed as a whole, by its first job.
    packet_starts, _ = sent.beats.job_spans()
    first_jobs = core._as_jobs(sent.beats).job_numbers()[packet_starts]
    earliest_ends = sent.clocks[packet_starts] + prediction.least_latency[first_jobs]
    answer_ends = np.flatnonzero(got.beats.last)

    scores = {}
    for answer, start in enumerate([0, *(answer_ends + 1).tolist()]):
        if start == len(got) or got.clocks[start] <= sent.clocks[0]:
            continue
        end_clocks = got.clocks[answer_ends[answer:]][: len(earliest_ends)]
        is_in_time = bool((end_clocks >= earliest_ends[: len(end_clocks)]).all())
        count = min(len(expected), len(got) - start)
        equal_beats = count - int(expected[:count].differs(got.beats[start : start + count]).sum())
        unasked_beats = len(got) - start - count
        if is_in_time:
            scores[start] = equal_beats - unasked_beats
    return max(scores, key=scores.__getitem__, default=None)


def _is_answered_right(core: Core, sent: Beats, got: Beats) -> bool:
    """Whether the first answer is the model's, as far as it has come."""
    job_beats = len(core._as_jobs(sent).first_jobs(1)) or len(sent)
    expected = core.model(sent[:job_beats])
    count = min(len(expected), len(got))
    return count > 0 and expected[:count] == got[:count]

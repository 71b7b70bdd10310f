"""Compares the answers in a dump with the model's, from one reset to the next."""

from dataclasses import dataclass

import numpy as np

from qrhdl.models.ports import Beats
from qrhdl.rtl.cores import Core
from qrhdl.verif.board.predictor import Predictor
from qrhdl.verif.checks.difference import describe_difference
from qrhdl.verif.dumps.faults import FaultError, WrongJob
from qrhdl.verif.dumps.pairing import pair_off
from qrhdl.verif.dumps.spans import Transfers

# Without a reset to start from, this many output beats are gathered before they are paired with the jobs.
_BEATS_TO_PAIR = 2048
# A wrong answer is awaited for this many more beats, so that it can be shown.
_BEATS_AFTER_FAULT = 512


@dataclass
class Tally:
    """Counts of a dump's jobs: those that were `begun`, `checked`, `dropped` by a reset, or are still `inside`.

    `flagged` are those of the checked jobs that have a flag. `unpaired_beats` came out where the dump lacks the jobs
    that they depend on.
    """

    begun: int = 0
    checked: int = 0
    flagged: int = 0
    dropped: int = 0
    inside: int = 0
    unpaired_beats: int = 0


def _jobs_begun(jobs: Beats) -> int:
    """Count the jobs in beats that start with one. The last need not have ended."""
    return int(jobs.job_numbers()[-1]) + 1 if len(jobs) else 0


def _first_length(jobs: Beats) -> int:
    """Count the beats of the first job, or all the beats if it has not ended."""
    return len(jobs.first_jobs(1)) or len(jobs)


class Answers:
    """Takes the beats of both ports, and raises FaultError at the first wrong one. It keeps only unfinished jobs."""

    def __init__(self, core: Core, tally: Tally, *, follows_reset: bool) -> None:
        self._core = core
        self._tally = tally
        self._is_paired = follows_reset
        self._predictor = Predictor(core)
        # Beats that have not been looked at.
        self._new_inputs = [Transfers.none(core.inputs)]
        self._new_outputs = [Transfers.none(core.outputs)]
        # From the start of the oldest job whose answer is not whole: its number, and the beats.
        self._job = tally.begun
        self._sent = Transfers.none(core.inputs)
        self._expected = core.outputs.no_beats()
        self._got = Transfers.none(core.outputs)

    @property
    def oldest_job(self) -> int:
        """The number of the oldest job whose answer is not whole."""
        return self._job

    @property
    def owed_beats(self) -> int:
        """The number of beats that the model has given and the design has not."""
        return len(self._expected) - len(self._got)

    @property
    def _sent_jobs(self) -> Beats:
        """The input beats with `last` at the end of each job, even within a batch."""
        return self._core._as_jobs(self._sent.beats)

    @property
    def _expected_answers(self) -> Beats:
        """The model's beats with `last` at the end of each answer, even within a batch."""
        return self._core._as_answers(self._expected)

    def due_clock(self, last_offer: int) -> int | None:
        """Give the clock by which a core whose latest offer was at that clock must go on with the oldest answer.

        It is None if the oldest job has not ended, or if nothing is owed.
        """
        job_beats = len(self._sent_jobs.first_jobs(1))
        if not (job_beats and self.owed_beats):
            return None
        job = self._sent[:job_beats]
        latency = self._core._predict(job.beats).most_latency.max()
        return int(max(job.clocks[-1], last_offer) + latency)

    def take(self, sent: Transfers, got: Transfers) -> None:
        """Take the next beats of each port. They are checked once a batch has gathered."""
        self._new_inputs.append(sent)
        self._new_outputs.append(got)
        new_outputs = sum(map(len, self._new_outputs))
        if not self._is_paired and new_outputs >= _BEATS_TO_PAIR:
            self._pair()
        if self._is_paired and new_outputs and self._predictor.is_worth_running(sum(map(len, self._new_inputs))):
            self._compare(can_wait=True)

    def finish(self) -> int:
        """Check all that is left, and give the number of jobs that have had no answer, or only a part of it."""
        if not self._is_paired:
            self._pair()
        self._compare(can_wait=False)

        unfinished = _jobs_begun(self._sent_jobs)
        self._tally.begun = self._job + unfinished
        # A stream that is answered as it goes is a job even without its tlast.
        if len(self._got) and not self._sent_jobs.last.any():
            self._tally.checked += 1
            self._tally.flagged += int(self._core._flags(self._expected[: len(self._got)]).any())
            return 0
        return unfinished

    def _pair(self) -> None:
        """Drop the beats that cannot be checked. If that is all of them, the next ones get another try."""
        sent = Transfers.join(self._new_inputs)
        got = Transfers.join(self._new_outputs)
        pairing = pair_off(self._core, sent, got)
        self._is_paired = pairing is not None
        first_input, first_output = pairing or (len(sent), len(got))

        self._job += int(self._core._as_jobs(sent.beats).last[:first_input].sum())
        self._tally.unpaired_beats += first_output
        self._new_inputs = [sent[first_input:]]
        self._new_outputs = [got[first_output:]]

    def _compare(self, *, can_wait: bool) -> None:
        """Run the model on the new inputs, and compare. With `can_wait`, a wrong answer is first left to end."""
        new_inputs = Transfers.join(self._new_inputs)
        if len(new_inputs):
            self._expected = Beats.join([self._expected, self._predictor.outputs_for(new_inputs.beats)])
        self._sent = Transfers.join([self._sent, new_inputs])
        self._got = Transfers.join([self._got, *self._new_outputs])
        self._new_inputs = [self._sent[:0]]
        self._new_outputs = [self._got[:0]]

        count = min(len(self._expected), len(self._got))
        wrong_beats = np.flatnonzero(self._expected[:count].differs(self._got.beats[:count]))
        right_beats = int(wrong_beats[0]) if len(wrong_beats) else count
        right_beats -= self._retire(int(self._expected_answers.last[:right_beats].sum()))

        if right_beats == len(self._got):
            return
        if right_beats == len(self._expected):
            detail = "a beat came out that no input asked for"
            raise FaultError("extra beat", self._got.clocks[right_beats], self._got.times[right_beats], detail)
        has_ended = self._core._as_answers(self._got.beats).last[right_beats:].any()
        if has_ended or not can_wait or len(self._got) > right_beats + _BEATS_AFTER_FAULT:
            raise self._wrong_answer(right_beats)

    def _retire(self, jobs: int) -> int:
        """Count and forget the oldest jobs, whose answers were right. Give the number of their output beats."""
        answers = self._expected_answers.first_jobs(jobs)
        if jobs:
            is_flagged = self._core._flags(answers) != 0
            self._tally.flagged += len(np.unique(answers.job_numbers()[is_flagged]))
        self._tally.checked += jobs
        self._job += jobs
        self._sent = self._sent[len(self._sent_jobs.first_jobs(jobs)) :]
        self._expected = self._expected[len(answers) :]
        self._got = self._got[len(answers) :]
        return len(answers)

    def _wrong_answer(self, beat: int) -> FaultError:
        """Describe the oldest job, in whose answer this beat is the first that is wrong."""
        sent = self._sent[: _first_length(self._sent_jobs)]
        expected = self._expected[: _first_length(self._expected_answers)]
        got = self._got[: len(expected)]
        kind, detail = describe_difference(self._core, expected[: beat + 1], got.beats[beat : beat + 1])
        wrong = WrongJob(self._job, sent, expected, got, beat)
        return FaultError(kind, got.clocks[beat], got.times[beat], f"job {self._job}, {detail}", wrong)

"""Gathers a bench's jobs and answers into batches for `judge_by_tolerance`."""

import warnings
from collections import Counter, deque
from collections.abc import Sequence

from qrhdl.models.errors import CheckError, Notice
from qrhdl.models.ports import Beats
from qrhdl.rtl.cores import Core
from qrhdl.verif.board.predictor import worthwhile_beats
from qrhdl.verif.board.transfers import Transfer, as_beats
from qrhdl.verif.checks.tolerance import Status, judge_by_tolerance, nothing_judged


class ToleranceJudge:
    """Judges a design's answers against float64. A job that fails raises CheckError."""

    def __init__(self, core: Core, tolerance: float) -> None:
        self._core = core
        self._tolerance = tolerance
        self._beats_judged = 0
        self._job_counts = Counter[Status]()
        self.start_from_reset(first_job=0)

    def start_from_reset(self, first_job: int) -> None:
        """Drop the jobs that have no answer. The next one that is sent has the number `first_job`."""
        # The beats of the judged jobs that the core remembers.
        self._history = self._core.inputs.no_beats()
        self._unanswered = deque[Transfer]()
        # The batch: whole jobs and their answers, and the number of the first.
        self._jobs: list[Transfer] = []
        self._answers: list[Transfer] = []
        self._first_job = first_job

    def sent(self, beats: Sequence[Transfer]) -> None:
        """Take the next input beats."""
        self._unanswered.extend(beats)

    def answered(self, answer: Sequence[Transfer]) -> None:
        """Take the whole answer to the oldest job that had none, and judge the batch if it is large enough."""
        self._answers.extend(answer)
        has_ended = False
        while not has_ended:
            beat = self._unanswered.popleft()
            self._jobs.append(beat)
            has_ended = beat.last

        if len(self._jobs) >= worthwhile_beats(self._beats_judged, self._history):
            self.judge_batch()

    def judge_batch(self) -> None:
        """Judge every whole answer so far."""
        if not self._jobs:
            return
        jobs = as_beats(self._core.inputs, self._jobs)
        self._judge(jobs, as_beats(self._core.outputs, self._answers))

        self._history = self._core._remembered(Beats.join([self._history, jobs]))
        self._beats_judged += len(jobs)
        self._first_job += int(jobs.last.sum())
        self._jobs = []
        self._answers = []

    def judge_open_job(self, answer: Sequence[Transfer]) -> None:
        """Judge a last job that has had no tlast, from all that it asks for without one.

        Only whole jobs can be judged. So this ends the job, and takes what that adds to the answer from the model.
        """
        core = self._core
        self.judge_batch()
        unended = as_beats(core.inputs, self._unanswered)
        job = Beats.one_job(unended.data, unended.user)
        modelled = core.model(Beats.join([self._history, job])).jobs()[-1]
        self._judge(job, Beats.join([as_beats(core.outputs, answer), modelled[len(answer) :]]))

    def require_a_pass(self) -> None:
        """Raise CheckError if every job was excused, and warn if most were."""
        passed = self._job_counts[Status.PASSED]
        excused = self._job_counts[Status.EXCUSED]
        if not passed:
            raise nothing_judged(excused, self._tolerance)
        if excused > passed:
            counts = f"only {passed} job(s) could be judged at a tolerance of {self._tolerance:g}"
            warnings.warn(f"{counts}, and {excused} were excused; a larger one judges more", Notice, stacklevel=3)

    def _judge(self, jobs: Beats, answers: Beats) -> None:
        """Judge the jobs that come after the history. The model's answers stand for those to the history itself."""
        all_jobs = Beats.join([self._history, jobs])
        all_answers = Beats.join([self._core.model(self._history), answers])
        verdicts = judge_by_tolerance(self._core, all_jobs, all_answers, self._tolerance)

        earlier_jobs = int(self._history.last.sum())
        for job, verdict in enumerate(verdicts[earlier_jobs:], self._first_job):
            if verdict.status == Status.FAILED:
                raise CheckError(f"job {job}: {verdict.reason}")
            self._job_counts[verdict.status] += 1

"""The scoreboard for a bench of the user's own."""

from collections import deque
from numbers import Real
from typing import Any, SupportsIndex, SupportsInt

from qrhdl.models.errors import CheckError, InputError
from qrhdl.models.options import ALIGNED
from qrhdl.rtl.cores import Core
from qrhdl.verif.board.judge import ToleranceJudge
from qrhdl.verif.board.predictor import Predictor
from qrhdl.verif.board.transfers import PortReader, Transfer, UnknownBitsError, as_beats, as_transfers
from qrhdl.verif.checks.difference import describe_difference

Bits = SupportsIndex | SupportsInt
Frame = bytes | bytearray | memoryview


class _FaultKeeper:
    """A context that raises its first fault again at every later entry, since a bench's task may swallow it."""

    def __init__(self) -> None:
        self._fault: str | None = None

    def __enter__(self) -> None:
        if self._fault:
            raise CheckError(self._fault)

    def __exit__(self, kind: object, error: BaseException | None, traceback: object) -> None:
        if isinstance(error, CheckError):
            self._fault = str(error)


def _checked_tolerance(tolerance: float) -> float:
    is_number = isinstance(tolerance, Real)
    if not is_number or not 0 < tolerance < 1:
        raise InputError(f"tolerance must be a relative error above 0 and below 1, such as 0.01; not {tolerance!r}")
    return float(tolerance)


class Scoreboard:
    """Checks the beats that any bench sees at the ports of a design which should behave as `core`.

    Every bit must equal the model's. With a `tolerance`, each result must instead be within that relative error of
    float64. Beats are checked in batches, so a fault raises AssertionError in the call that reports it or in a later
    one, and at the latest in `finish`. The message names the job, counted from 0 in the order in which they were sent.
    """

    def __init__(self, core: Core, tolerance: float | None = None) -> None:
        if not isinstance(core, Core):
            raise InputError(f"give a core object, such as qrhdl.MgsInverse(n=4); not {core!r}")
        self._core = core
        self._batched = core._batched_beats
        self._judge = None if tolerance is None else ToleranceJudge(core, _checked_tolerance(tolerance))
        self._input_reader = PortReader("s_axis", core.inputs, pads=core.has_packets)
        self._output_reader = PortReader("m_axis", core.outputs)
        # An aligned port has tlast even where the core ignores it.
        unpadded_core = core.shell.inner if core.bus == ALIGNED else core
        self._each_beat_is_a_job = not unpadded_core.inputs.has_last

        self._jobs_begun = 0
        self._jobs_checked = 0
        self._beats_checked = 0
        self._keeping_fault = _FaultKeeper()
        self._start_from_reset()

    def _start_from_reset(self) -> None:
        self._predictor = Predictor(self._core)
        # The beats that have been sent of a job that has not ended.
        self._job_beats = 0
        # Input beats that the model has not had yet.
        self._unmodelled: list[Transfer] = []
        # The model's output beats and the design's, until each meets the other.
        self._expected = deque[Transfer]()
        self._delivered = deque[Transfer]()
        # The job whose answer is coming out, and the checked beats of that so far.
        self._job = self._jobs_begun
        self._answer: list[Transfer] = []
        if self._judge:
            self._judge.start_from_reset(self._job)

    def sent(self, tdata: Bits | Frame, last: Bits = True, user: Any = 0) -> None:
        """Report a beat that the design accepted on s_axis.

        `tdata` is the port's bits, as an integer or as little-endian bytes. Bytes may hold several beats: `last` is
        then the final one's tlast, and `user` is one tuser for all, or a list with one for each beat or byte.
        """
        for beat in self._input_reader.read(tdata, last, user):
            if self._each_beat_is_a_job:
                beat = Transfer(beat.data, True, beat.user)
            self._follow_job(beat)
            self._unmodelled.append(beat)
        with self._keeping_fault:
            self._check_if_cheap()

    def _follow_job(self, beat: Transfer) -> None:
        """Count the jobs, and give the judge each beat. Within a batch, a job ends at its length and has no tlast."""
        if not self._job_beats:
            self._jobs_begun += 1
        self._job_beats += 1
        ends_job = beat.last or (self._batched is not None and self._job_beats == self._batched.job)
        if ends_job:
            self._job_beats = 0
        if self._judge:
            self._judge.sent([Transfer(beat.data, ends_job, beat.user)])

    def got(self, tdata: Bits | Frame, last: Bits = True, user: Any = 0) -> None:
        """Report a beat that was taken from m_axis, or several, in the forms that `sent` takes."""
        with self._keeping_fault:
            try:
                self._delivered.extend(self._output_reader.read(tdata, last, user))
            except UnknownBitsError as unknown:
                self._check_all()
                raise CheckError(f"job {self._job}: {unknown}") from None
            self._check_if_cheap()

    def reset(self) -> None:
        """Report a reset. All that came out before it is checked, and the answers that are still owed are dropped."""
        with self._keeping_fault:
            self._check_all()
        self._start_from_reset()

    def finish(self) -> int:
        """Check all that is left, and give the number of jobs that were checked.

        Raises AssertionError if an answer is owed, if nothing was checked, or if any earlier call found a fault.
        """
        with self._keeping_fault:
            self._run_model()
            self._check_all()
        if self._expected:
            raise CheckError(f"job {self._job}: its answer is still owed; {len(self._expected)} beat(s) never came")
        if not self._beats_checked:
            raise CheckError("nothing was checked: the bench reported no output beat")
        if self._judge:
            self._judge.require_a_pass()

        # A stream that is answered as it goes is a job even without its tlast.
        return self._jobs_checked + 1 if self._answer else self._jobs_checked

    def _check_if_cheap(self) -> None:
        """Compare what the model has predicted. Run it further only if a beat waits, and a batch has gathered."""
        self._compare()
        if self._delivered and self._predictor.is_worth_running(len(self._unmodelled)):
            self._run_model()
            self._compare()

    def _check_all(self) -> None:
        """Check every output beat so far. Only here is a beat known to be unasked: its input may be reported late."""
        if self._delivered or self._answer:
            self._run_model()
        self._compare()

        if self._judge:
            self._judge.judge_batch()
            if self._answer and not self._expected:
                self._judge.judge_open_job(self._answer)

        if self._delivered:
            extra = f"{len(self._delivered)} output beat(s) came that no input asked for"
            first = f"the first has tdata {self._delivered[0].data:#x}"
            raise CheckError(f"after {self._jobs_begun} job(s) were sent, {extra}; {first}")

    def _run_model(self) -> None:
        """Predict the output beats for all that has been sent."""
        if not self._unmodelled:
            return
        outputs = self._predictor.outputs_for(as_beats(self._core.inputs, self._unmodelled))
        self._expected.extend(as_transfers(self._core.outputs, outputs))
        self._unmodelled = []

    def _compare(self) -> None:
        """Pair off the design's beats with the model's. With a tolerance, only their tlast must be equal."""
        while self._delivered and self._expected:
            delivered = self._delivered.popleft()
            expected = self._expected.popleft()
            if self._judge:
                expected = Transfer(delivered.data, expected.last, delivered.user)
            self._answer.append(expected)
            if delivered != expected:
                raise CheckError(f"job {self._job}, {self._difference_of(delivered)}")

            self._beats_checked += 1
            if expected.last or (self._batched and len(self._answer) == self._batched.answer):
                self._end_answer()

    def _end_answer(self) -> None:
        if self._judge:
            *earlier, final = self._answer
            self._judge.answered([*earlier, Transfer(final.data, True, final.user)])
        self._answer = []
        self._job += 1
        self._jobs_checked += 1

    def _difference_of(self, delivered: Transfer) -> str:
        """Say how a beat differs from the latest one of the answer."""
        stream = self._core.outputs
        return describe_difference(self._core, as_beats(stream, self._answer), as_beats(stream, [delivered])).detail

"""What the checks are given: a run's beats and clocks, sorted into jobs, beside what the model predicts."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from qrhdl.models.behaviour import Prediction
from qrhdl.models.errors import CheckError
from qrhdl.models.formats import Array
from qrhdl.models.ports import Beats
from qrhdl.rtl.cores import Core
from qrhdl.verif.checks.tolerance import Verdict, judge_by_tolerance
from qrhdl.verif.cores import exercise
from qrhdl.verif.cores.base import Accuracy
from qrhdl.verif.sim.script import Epoch, Script, Seen, Trace


class Mismatch(CheckError):
    """The first thing wrong in a run. `clock` counts rising edges from 0."""

    def __init__(self, kind: str, clock: int, detail: str) -> None:
        super().__init__(kind, int(clock), detail)
        self.kind = kind
        self.clock = int(clock)
        self.detail = detail

    def __str__(self) -> str:
        return f"{self.kind} at clock {self.clock}: {self.detail}"


@dataclass(frozen=True)
class JobTiming:
    """How each job went through the ports."""

    latency: Array
    # The clock at which its last result was taken.
    end_clocks: Array
    # Nothing held it up, so that its latency must be the stated one.
    is_timed: Array
    # No earlier job was still inside.
    is_alone: Array
    # The source idled within it.
    has_gaps: Array
    # It came straight after the job before.
    is_back_to_back: Array
    # The sink stalled while it was inside.
    is_stalled: Array


class Stretch:
    """A run from one reset to the next. Nothing is worked out until a check asks for it, and then only once."""

    def __init__(self, core: Core, script: Script, trace: Trace, epoch: Epoch) -> None:
        self._core = core
        self._trace = trace
        self._epoch = epoch
        self.is_final = epoch.is_final
        self.sent = script.beats[epoch.taken]
        self.delivered = trace.delivered[epoch.given]
        self.delivery_clocks = trace.delivery_clocks[epoch.given]
        # The same model with its estimate brought out, so that one run of it serves for bits and for accuracy.
        self._estimating_core = core if core.bus else core.with_estimate

    @cached_property
    def job_count(self) -> int:
        """The jobs that were sent whole, and whose whole answer came out."""
        return int(min(self._all_jobs.last.sum(), self._all_answers.last.sum()))

    @cached_property
    def _all_jobs(self) -> Beats:
        return self._core._as_jobs(self.sent)

    @cached_property
    def _all_answers(self) -> Beats:
        return self._core._as_answers(self.delivered)

    @cached_property
    def jobs(self) -> Beats:
        """The input of those jobs. Each ends with `last`, even one within a batch, and so does each of `results`."""
        return self._all_jobs.first_jobs(self.job_count)

    @cached_property
    def results(self) -> Beats:
        """What was delivered for those jobs."""
        return self._all_answers.first_jobs(self.job_count)

    @property
    def is_cut_short(self) -> bool:
        """Whether the next reset caught a job on its way."""
        return not self.is_final and len(self.sent) > len(self.jobs)

    @cached_property
    def prediction(self) -> Prediction:
        """What the model makes of all that was sent."""
        return self._estimating_core._predict(self.sent)

    @cached_property
    def expected(self) -> Beats:
        """The beats that the model gives, as they should look at the port."""
        modelled = self.prediction.results
        return Beats.of(modelled.data, modelled.last, self._core.outputs.wrapped_user(modelled.user))

    @cached_property
    def accuracy(self) -> Accuracy:
        """The delivered results against float64. Only an estimate that the core keeps inside is the model's."""
        results = self.results
        if self._estimating_core is not self._core:
            modelled = self.prediction.results.user[: len(results)]
            kept_inside = modelled - self._core.outputs.wrapped_user(modelled)
            results = replace(results, user=results.user + kept_inside)
        return exercise(self._core).accuracy(self._estimating_core, self.jobs, results)

    @cached_property
    def timing(self) -> JobTiming:
        """The measured latency of each job, and what may have lengthened it."""
        trace = self._trace
        accept_clocks = trace.accept_clocks[self._epoch.taken]
        starts, stops = self.jobs.job_spans()
        last_results = np.flatnonzero(self.results.last)
        start_clocks = accept_clocks[starts]
        rise_clocks = trace.rise_clocks[self._epoch.given][last_results]
        end_clocks = self.delivery_clocks[last_results]

        stalls = trace.where(high=Seen.M_VALID, low=Seen.M_READY)
        idles = trace.where(high=0, low=Seen.S_VALID)
        has_gaps = _any_between(idles, start_clocks, accept_clocks[stops - 1])
        waited_before = _any_between(idles, accept_clocks[starts - 1], start_clocks)
        is_held_up = has_gaps | _any_between(stalls, start_clocks - 1, rise_clocks + 1)

        previous_end_clocks = np.concatenate([[-1], end_clocks])[:-1]
        is_alone = start_clocks > previous_end_clocks
        overlaps = exercise(self._core).overlaps(self._core, stops - starts)
        is_undisturbed = is_alone | (overlaps & np.roll(overlaps, 1))
        return JobTiming(
            latency=rise_clocks - start_clocks,
            end_clocks=end_clocks,
            is_timed=is_undisturbed & ~is_held_up,
            is_alone=is_alone,
            has_gaps=has_gaps,
            is_back_to_back=(starts > 0) & ~waited_before,
            is_stalled=_any_between(stalls, start_clocks, end_clocks + 1),
        )


def _any_between(clocks: Array, starts: Array, stops: Array) -> Array:
    """For each span from a start to before its stop, whether one of the sorted clocks lies in it."""
    return np.searchsorted(clocks, starts) < np.searchsorted(clocks, stops)


@dataclass(frozen=True)
class Transcript:
    """One run of a design: the core that it should behave as, what was to be sent, and what the ports did."""

    core: Core
    script: Script
    trace: Trace
    # If it is given, the results are judged by it, and their bits and latency are free.
    tolerance: float | None = None

    @cached_property
    def verdicts(self) -> list[list[Verdict]]:
        """For each stretch, how its jobs fare against the tolerance."""
        assert self.tolerance
        return [judge_by_tolerance(self.core, each.jobs, each.results, self.tolerance) for each in self.stretches]

    @cached_property
    def stretches(self) -> list[Stretch]:
        """The run, cut at each reset."""
        return [Stretch(self.core, self.script, self.trace, epoch) for epoch in self.trace.epochs()]

    @property
    def last_clock(self) -> int:
        """The clock at which the run ended."""
        return max(len(self.trace.seen) - 1, 0)

    @property
    def job_count(self) -> int:
        """The jobs whose whole answer came out."""
        return sum(stretch.job_count for stretch in self.stretches)


# Raises Mismatch at the first thing that it finds wrong.
Check = Callable[[Transcript], None]

"""Checks the ports of a core in a dump, from its start to its end or to the first fault."""

from dataclasses import dataclass, field
from itertools import pairwise

import numpy as np

from qrhdl.models.errors import InputError
from qrhdl.rtl.cores import Core
from qrhdl.verif.dumps.answers import Answers, Tally
from qrhdl.verif.dumps.faults import FaultError
from qrhdl.verif.dumps.races import readings
from qrhdl.verif.dumps.rules import BENCH, Rules, patience
from qrhdl.verif.dumps.spans import Span, each_beat_is_a_job, port_variables, read_spans
from qrhdl.waves.dump import Outline
from qrhdl.waves.files import reading
from qrhdl.waves.finding import port_widths
from qrhdl.waves.ports import RESETS, SOURCE
from qrhdl.waves.sampling import HIGH, Progress, ignore_progress


@dataclass
class Verdict:
    """What a check found in the first `clocks` of a dump. It did not start if ports are `missing`.

    `moved_at_edges` are the ports that changed at the very time of an edge, and `early` those of them whose changes
    were taken as seen by that edge. `resets` has the first clock of each reset.
    `beats_in_reset` were offered and taken while the core was in reset, and so were lost.
    """

    early: frozenset[str] = frozenset()
    moved_at_edges: set[str] = field(default_factory=set)
    missing: list[str] = field(default_factory=list)
    fault: FaultError | None = None
    jobs: Tally = field(default_factory=Tally)
    clocks: int = 0
    resets: list[int] = field(default_factory=list)
    gaps: int = 0
    beats_in_reset: int = 0
    starts_in_mid_run: bool = False
    is_cut: bool = False

    @property
    def has_passed(self) -> bool:
        """Whether some job was checked, with its flags, and nothing was wrong."""
        return self.fault is None and self.jobs.checked > 0


def check_dump(outline: Outline, core: Core, progress: Progress = ignore_progress) -> Verdict:
    """Hold the design in a dump to the core's model and to the stream rules.

    If the usual reading of the dump gives a fault, the others are tried, and the one that holds the longest is taken.
    """
    missing = _missing_ports(outline, core)
    if missing:
        return Verdict(missing=missing)

    with reading(outline.path):
        usual = _Pass(core, early=frozenset()).run(outline, progress)
        verdict = usual
        if not verdict.clocks:
            raise InputError(f"{outline.clock} never rises in it; simulate at least one clock")

        for early in readings(usual.moved_at_edges):
            if verdict.fault is None:
                break
            other = _Pass(core, early).run(outline, progress)
            if not _looks_away(other, usual) and (other.has_passed or _holds_longer(other, verdict)):
                verdict = other
    return verdict


def _missing_ports(outline: Outline, core: Core) -> list[str]:
    assert outline.legend
    needed = set(port_widths(outline.legend))
    if each_beat_is_a_job(core):
        needed.discard(f"{SOURCE}_tlast")
    return sorted(needed - port_variables(outline).keys())


def _looks_away(other: Verdict, usual: Verdict) -> bool:
    """Whether another reading leaves beats unchecked that the usual one checks, and so may only be hiding the fault."""
    assert usual.fault
    is_fault_in_reset = usual.fault.kind != BENCH and usual.fault.clock in set(other.resets) - set(usual.resets)
    misses_reset = other.starts_in_mid_run and not usual.starts_in_mid_run and bool(usual.resets)
    return is_fault_in_reset or misses_reset or other.jobs.unpaired_beats > usual.jobs.unpaired_beats


def _holds_longer(other: Verdict, usual: Verdict) -> bool:
    """Whether another reading is better: it gets more jobs right, or as many without having to blame the bench."""
    if other.jobs.checked != usual.jobs.checked or not (other.fault and usual.fault):
        return other.jobs.checked > usual.jobs.checked
    return usual.fault.kind == BENCH and other.fault.kind != BENCH and other.fault.clock > usual.fault.clock


class _Pass:
    """One reading of a dump, with these `early` ports."""

    def __init__(self, core: Core, early: frozenset[str]) -> None:
        self._core = core
        self._verdict = Verdict(early)
        self._was_in_reset = False
        # The time of the latest clock, and the latest clocks at which the core took a beat and offered one.
        self._last_time = 0.0
        self._last_take = 0
        self._last_offer = 0
        self._start_blind()

    def _start_blind(self) -> None:
        """Start knowing nothing of what has gone before."""
        self._rules = Rules(self._core, is_reset_early=not self._verdict.early.isdisjoint(RESETS))
        self._answers = Answers(self._core, self._verdict.jobs, follows_reset=False)

    def run(self, outline: Outline, progress: Progress) -> Verdict:
        """Read the dump up to its first fault."""
        verdict = self._verdict
        try:
            for span in read_spans(outline, self._core, verdict.early, progress):
                self._take(span)
            verdict.jobs.inside = self._finish_jobs()
        except FaultError as fault:
            verdict.fault = fault
            verdict.clocks = fault.clock + 1
        verdict.is_cut = outline.file.is_cut
        return verdict

    def _take(self, span: Span) -> None:
        self._verdict.moved_at_edges |= span.moved_at_edges
        if span.follows_gap:
            self._finish_jobs()
            self._verdict.gaps += 1
            self._start_blind()

        breach = self._rules.first_breach(span)
        sound_clocks = len(span.clocks) if breach is None else breach.clock - span.clocks.start
        in_reset = span.reset[:sound_clocks] == HIGH
        turns = np.flatnonzero(in_reset[1:] != in_reset[:-1]) + 1
        borders = sorted({0, *turns.tolist(), sound_clocks})
        for start, stop in pairwise(borders):
            self._take_stretch(span, slice(start, stop), is_reset=bool(in_reset[start]))

        if breach:
            # An earlier wrong answer may still be waiting in a batch.
            self._answers.finish()
            raise breach

    def _take_stretch(self, span: Span, part: slice, *, is_reset: bool) -> None:
        """Take a part of a span that is all in reset, or all out of it."""
        verdict = self._verdict
        clocks = span.clocks[part]
        sent = span.source.taken.during(clocks)
        if is_reset:
            if not self._was_in_reset:
                verdict.jobs.dropped += self._finish_jobs()
                verdict.resets.append(clocks.start)
            self._last_offer = clocks.stop
            verdict.beats_in_reset += len(sent)
            self._answers = Answers(self._core, verdict.jobs, follows_reset=True)
        else:
            verdict.starts_in_mid_run |= not verdict.resets and len(sent) > 0
            offered = span.sink.offered.during(clocks)
            self._last_take = sent.clocks.max(initial=self._last_take)
            self._last_offer = offered.clocks.max(initial=self._last_offer)
            self._answers.take(sent, span.sink.taken.during(clocks))

        self._was_in_reset = is_reset
        verdict.clocks = clocks.stop
        self._last_time = span.times[part][-1]

    def _finish_jobs(self) -> int:
        """Check all that has come out, and that no answer is overdue. Give the number of jobs that are inside."""
        unfinished = self._answers.finish()
        last_clock = self._verdict.clocks - 1

        # A core that goes on taking jobs is not silent, but it must still answer the oldest.
        waiting_since = max(self._last_take, self._last_offer)
        due_clock = self._answers.due_clock(self._last_offer)
        if due_clock is not None:
            waiting_since = min(waiting_since, due_clock)

        if self._answers.owed_beats and last_clock - waiting_since > patience(self._core):
            silence = last_clock - self._last_offer
            owed = f"{self._answers.owed_beats} beat(s) are owed, and none has been offered for {silence} clocks"
            raise FaultError("hang", last_clock, self._last_time, f"job {self._answers.oldest_job}: {owed}")
        return unfinished

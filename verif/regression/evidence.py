"""What a case has shown: its counts, its coverage, and samples of error and latency for the report."""

import hashlib
from collections import Counter
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from qrhdl.models.formats import Array
from qrhdl.models.observe import observing
from qrhdl.rtl.cores import Core
from qrhdl.verif.checks.tolerance import Status
from qrhdl.verif.checks.transcript import Stretch, Transcript
from qrhdl.verif.regression import coverage
from qrhdl.verif.regression.bins import BinHits
from qrhdl.verif.scoreboard import judge
from qrhdl.verif.sim.script import Script, Trace

# The most jobs of one case that the report plots.
PLOTTED_JOBS = 40
_PLOTTED_BY_TOLERANCE = 400
_FINGERPRINT_DIGITS = 16


@dataclass
class Evidence:
    """What a case has shown so far, in types that xdist can send home."""

    core: str
    build: str
    simulator: str
    jobs: int = 0
    clocks: int = 0
    # A fingerprint of everything that was sent.
    stimulus: str = ""
    # How often each coverage bin was hit.
    hits: Counter[str] = field(default_factory=Counter)
    # [condition number, error, tolerance] for each plotted job.
    errors: list[list[float]] = field(default_factory=list)
    # Each distinct [beats, measured latency] among the jobs that nothing held up.
    latencies: list[list[int]] = field(default_factory=list)
    # The relative error by which results were judged, or None if their bits were compared.
    tolerance: float | None = None
    # With a tolerance: the jobs that met it, and how many were excused for each reason.
    judged: int = 0
    excuses: dict[str, int] = field(default_factory=dict)
    # With a tolerance: [condition number, the design's error, our core's, whether it was judged] for each plotted job.
    compared: list[list[float]] = field(default_factory=list)
    # The hits of the user's own coverage bins.
    bins: BinHits = field(default_factory=dict)

    def as_plain(self) -> dict[str, Any]:
        """Give the fields in Python's built-in types."""
        return {**vars(self), "hits": dict(self.hits)}

    @classmethod
    def from_plain(cls, plain: dict[str, Any]) -> "Evidence":
        """Undo `as_plain`."""
        return cls(**{**plain, "hits": Counter(plain["hits"])})

    def check(self, core: Core, script: Script, trace: Trace, tolerance: float | None = None) -> Transcript:
        """Put a run through every check, count what it shows, and give it back. A failed check raises Mismatch."""
        with observing() as observation:
            run = judge(core, script, trace, tolerance=tolerance)
        self.jobs += run.job_count
        self.clocks += len(trace.seen)
        self._add_to_fingerprint(script)
        if tolerance:
            self.tolerance = tolerance
            self._add_verdicts(run)
            return run
        self.hits.update(coverage.sample(run, observation.segments))

        # With a bus, errors and latencies are of other things than those in the core's plot and table.
        if not core.bus:
            for stretch in run.stretches:
                self._add_errors(stretch)
                self._add_latencies(stretch, stretch.timing.is_timed)
        return run

    def _add_verdicts(self, run: Transcript) -> None:
        # The design's estimates may be anything, and it need not have our tables.
        with np.errstate(all="ignore"):
            self.hits.update(coverage.sample(run, table_segments={}))

        for stretch, verdicts in zip(run.stretches, run.verdicts, strict=True):
            # A design that takes one job at a time may keep the next one waiting inside.
            self._add_latencies(stretch, stretch.timing.is_timed & stretch.timing.is_alone)
            for verdict in verdicts:
                is_judged = verdict.status != Status.EXCUSED
                if is_judged:
                    self.judged += 1
                else:
                    self.excuses[verdict.reason] = self.excuses.get(verdict.reason, 0) + 1
                point = [verdict.condition, verdict.error, verdict.our_error, float(is_judged)]
                if np.isfinite(point).all() and len(self.compared) < _PLOTTED_BY_TOLERANCE:
                    self.compared.append(point)

    def _add_errors(self, stretch: Stretch) -> None:
        accuracy = stretch.accuracy
        points = np.column_stack([accuracy.condition, accuracy.error, accuracy.tolerance])
        finite_points = points[np.isfinite(points).all(axis=1)]
        room = PLOTTED_JOBS - len(self.errors)
        self.errors += finite_points[:room].tolist()

    def _add_latencies(self, stretch: Stretch, is_timed: Array) -> None:
        timing = stretch.timing
        pairs = np.column_stack([stretch.jobs.job_lengths(), timing.latency])
        timed_pairs = pairs[is_timed].tolist()
        distinct = {tuple(pair) for pair in self.latencies + timed_pairs}
        self.latencies = [list(pair) for pair in sorted(distinct)]

    def _add_to_fingerprint(self, script: Script) -> None:
        digest = hashlib.sha256(self.stimulus.encode())
        beats = script.beats
        # An array of Python integers has no bytes of its own.
        user = beats.user.astype(str) if beats.user.dtype == object else beats.user
        for part in (beats.data, beats.last, user, script.gaps, script.resets, script.sink):
            digest.update(part.tobytes())
        self.stimulus = digest.hexdigest()[:_FINGERPRINT_DIGITS]

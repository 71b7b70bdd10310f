"""Cuts a failing script down to the fewest transactions that still fail."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from qrhdl.models.formats import Array
from qrhdl.rtl.cores import Core
from qrhdl.verif.sim.script import Script
from qrhdl.verif.stimulus.choices import Stimulus
from qrhdl.verif.stimulus.patterns import without_cut_jobs

# Bounds the time that shrinking takes in a slow simulator.
MOST_RUNS = 80
# Bounds the time spent on measuring candidates that break a constraint.
_MOST_REFUSALS = 500


def shrink(core: Core, stimulus: Stimulus, script: Script, fails: Callable[[Script], bool]) -> Script:
    """Give the simplest part of a failing script that is found to fail too. `fails` simulates a candidate.

    The part stays within the `stimulus`: it meets its constraints, keeps its patterns, and has the user's jobs whole.
    """
    shrinker = _Shrinker(core, stimulus, script, fails)
    shrinker.simplify_traffic()
    shrinker.drop(_job_numbers)
    shrinker.simplify_traffic()
    if not stimulus.has_own_jobs:
        shrinker.drop(_beat_numbers)
    return shrinker.script


def _job_numbers(script: Script) -> Array:
    return script.beats.job_numbers()


def _beat_numbers(script: Script) -> Array:
    return np.arange(len(script.beats))


class _Shrinker:
    """Holds the smallest failing `script` so far, and counts the runs that have been spent on it."""

    def __init__(self, core: Core, stimulus: Stimulus, script: Script, fails: Callable[[Script], bool]) -> None:
        self._core = core
        self._stimulus = stimulus
        self.script = script
        self._fails = fails
        self._runs = 0
        self._refusals = 0

    @property
    def _can_go_on(self) -> bool:
        return self._runs < MOST_RUNS and self._refusals < _MOST_REFUSALS

    def _attempt(self, candidate: Script) -> bool:
        """Keep the candidate if it still fails, and say whether it was kept."""
        candidate = self._stimulus.patterns.in_step(candidate)
        if not self._stimulus.allows(self._core, candidate):
            self._refusals += 1
            return False

        self._runs += 1
        if self._runs > MOST_RUNS or len(candidate.beats) == 0 or not self._fails(candidate):
            return False
        self.script = candidate
        return True

    def simplify_traffic(self) -> None:
        """Try the script without its resets, then without its stalls, then without its gaps.

        Stalls and gaps that the user chose stay. So does their choice of where a reset may come, as none is moved.
        """
        if self.script.resets.any():
            # A job that a reset has cut off would otherwise run on into the next.
            whole = without_cut_jobs(self.script) if self._stimulus.limits_jobs else self.script
            self._attempt(replace(whole, resets=np.zeros_like(whole.resets)))

        patterns = self._stimulus.patterns
        plain = Script.plain(self.script.beats)
        if patterns.stalls is None and not np.array_equal(self.script.sink, plain.sink):
            self._attempt(replace(self.script, sink=plain.sink))
        if patterns.idle is None and not np.array_equal(self.script.gaps, plain.gaps):
            self._attempt(replace(self.script, gaps=plain.gaps))

    def drop(self, numbering: Callable[[Script], Array]) -> None:
        """Try leaving out ever shorter spans of jobs or beats, as in delta debugging.

        `numbering` gives the number of the job or beat, from 0, for each beat of a script.
        """

        def remaining() -> int:
            return int(numbering(self.script).max()) + 1

        span = max(remaining() // 2, 1)
        while span > 0 and self._can_go_on:
            start = 0
            while start < remaining() and self._can_go_on:
                numbers = numbering(self.script)
                candidate = self.script.select((numbers < start) | (numbers >= start + span))
                # Whatever beat has become the final one must end its job.
                candidate.beats.last[-1:] = True
                # If the span is dropped, the next one moves down to the same start.
                if not self._attempt(candidate):
                    start += span
            span = min(span // 2, remaining())

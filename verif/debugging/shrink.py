"""Cuts a failing script down to the fewest transactions that still fail."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from qrhdl.models.formats import Array
from qrhdl.verif.sim.script import Script

# Bounds the time that shrinking takes in a slow simulator.
MOST_RUNS = 80


def shrink(script: Script, fails: Callable[[Script], bool]) -> Script:
    """Give the simplest part of a failing script that is found to fail too. `fails` simulates a candidate."""
    shrinker = _Shrinker(script, fails)
    shrinker.simplify_traffic()
    shrinker.drop(_job_numbers)
    shrinker.simplify_traffic()
    shrinker.drop(_beat_numbers)
    return shrinker.script


def _job_numbers(script: Script) -> Array:
    return script.beats.job_numbers()


def _beat_numbers(script: Script) -> Array:
    return np.arange(len(script.beats))


class _Shrinker:
    """Holds the smallest failing `script` so far, and counts the runs that have been spent on it."""

    def __init__(self, script: Script, fails: Callable[[Script], bool]) -> None:
        self.script = script
        self._fails = fails
        self._runs = 0

    def _attempt(self, candidate: Script) -> bool:
        """Keep the candidate if it still fails, and say whether it was kept."""
        self._runs += 1
        if self._runs > MOST_RUNS or len(candidate.beats) == 0 or not self._fails(candidate):
            return False
        self.script = candidate
        return True

    def simplify_traffic(self) -> None:
        """Try the script without its resets, then without its stalls, then without its gaps."""
        plain = Script.plain(self.script.beats)
        if not np.array_equal(self.script.resets, plain.resets):
            self._attempt(replace(self.script, resets=plain.resets))
        if not np.array_equal(self.script.sink, plain.sink):
            self._attempt(replace(self.script, sink=plain.sink))
        if not np.array_equal(self.script.gaps, plain.gaps):
            self._attempt(replace(self.script, gaps=plain.gaps))

    def drop(self, numbering: Callable[[Script], Array]) -> None:
        """Try leaving out ever shorter spans of jobs or beats, as in delta debugging.

        `numbering` gives the number of the job or beat, from 0, for each beat of a script.
        """

        def remaining() -> int:
            return int(numbering(self.script).max()) + 1

        span = max(remaining() // 2, 1)
        while span > 0 and self._runs < MOST_RUNS:
            start = 0
            while start < remaining() and self._runs < MOST_RUNS:
                numbers = numbering(self.script)
                candidate = self.script.select((numbers < start) | (numbers >= start + span))
                # Whatever beat has become the final one must end its job.
                candidate.beats.last[-1:] = True
                # If the span is dropped, the next one moves down to the same start.
                if not self._attempt(candidate):
                    start += span
            span = min(span // 2, remaining())

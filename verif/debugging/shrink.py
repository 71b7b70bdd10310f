"""Cuts a failing script down to the fewest transactions that still fail."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from qrhdl.models.formats import Array
from qrhdl.verif.sim.script import Script

# Bounds the time that shrinking takes in a slow simulator.
MOST_RUNS = 80


def shrink(script: Script, fails: Callable[[Script], bool]) -> Script:
    runs = 0

    def attempt(candidate: Script) -> bool:
        nonlocal runs, script
        runs += 1
        if runs > MOST_RUNS or not len(candidate.beats) or not fails(candidate):
            return False
        script = candidate
        return True

    def drop(owners: Callable[[], Array]) -> None:
        """Delta debugging on the units that `owners` numbers from 0."""
        size = max((owners().max() + 1) // 2, 1)
        while size and runs < MOST_RUNS:
            start = 0
            while start <= owners().max() and runs < MOST_RUNS:
                candidate = script.select((owners() < start) | (owners() >= start + size))
                # Whatever beat is now the final one must end its job.
                candidate.beats.last[-1:] = True
                if not attempt(candidate):
                    start += size
            size = min(size // 2, owners().max() + 1)

    def calm() -> None:
        for part in ("resets", "sink", "gaps"):
            plain = getattr(Script.plain(script.beats), part)
            if not np.array_equal(plain, getattr(script, part)):
                attempt(replace(script, **{part: plain}))

    calm()
    drop(lambda: script.beats.job_numbers())
    calm()
    drop(lambda: np.arange(len(script.beats)))
    return script

"""Drills for a design whose latency is its own. The usual traffic is timed for the core, and may be far too brief."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from qrhdl.models.ports import Beats
from qrhdl.verif.sim.script import Script, Sink
from qrhdl.verif.stimulus.sources import JobSource

_JOBS = 12
# A stall lasts this many latencies, so that later results come up behind the one that waits.
_STALLED_LATENCIES = 3
_SPARE_CLOCKS = 4


def drills_at_latency(next_job: JobSource, latency: int, rng: np.random.Generator) -> Iterator[Script]:
    """Give scripts with stalls that outlast the measured latency, and with resets at any time within it."""
    plain = Script.plain(Beats.join([next_job(rng) for _ in range(_JOBS)]))
    wait = latency + _SPARE_CLOCKS
    yield replace(plain, sink=np.repeat([Sink.STALL, Sink.READY], [_STALLED_LATENCIES * wait, wait]))

    # A reset cuts off every other job. The job after it has time to come out, and to show what was left behind.
    starts, _ = plain.beats.job_spans()
    gaps = plain.gaps.copy()
    resets = plain.resets.copy()
    gaps[starts[1::2]] = rng.integers(wait, size=len(starts[1::2]))
    resets[starts[1::2]] = True
    gaps[starts[2::2]] = wait
    yield replace(plain, gaps=gaps, resets=resets)

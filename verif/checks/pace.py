"""Throughput. `interval` holds for jobs of one length that need no second pass, so one such job is sent repeatedly."""

import numpy as np

from qrhdl.models.bus.adapting import BeamPackets
from qrhdl.models.bus.matrix import MatrixPackets
from qrhdl.models.ports import Beats
from qrhdl.rtl.cores import Core
from qrhdl.verif.checks.protocol import Mismatch
from qrhdl.verif.sim.script import Script, Seen, Trace

_ROWS = 4


def steady_job(core: Core) -> Beats:
    if isinstance(core, MatrixPackets):
        return core.encode(1000 * np.eye(core.packet_rows, core.columns))
    if isinstance(core, BeamPackets):
        return core.encode(np.zeros((_ROWS, core.n)))
    beats = min(core.typical_beats, _ROWS)
    return Beats.of(np.zeros((beats, len(core.inputs.fields))), np.arange(beats) == beats - 1)


def check_pace(core: Core, script: Script, trace: Trace) -> None:
    """Of a run that has nothing but the steady job, with no gap, stall or later reset."""
    if script.gaps.any() or script.resets.any() or len(trace.where(Seen.M_VALID, Seen.M_READY | Seen.RESET)):
        return
    job = steady_job(core)
    ends = trace.delivery_clocks[trace.delivered.last]
    if len(ends) < 2 or script.beats[: len(job)] != job or script.beats != Beats.join([job] * len(ends)):
        return
    interval = core.interval(len(job))
    # Interleaved matrices leave in bunches, and a folded core's first job may have found its turn at once.
    slack = (getattr(core, "stages", 1) - 1) * interval + getattr(core, "fold", 1) - 1
    for late in np.flatnonzero(ends - ends[0] > np.ceil(interval * np.arange(len(ends))) + slack):
        taken = (ends[late] - ends[0]) / late
        raise Mismatch("throughput", ends[late], f"expected a job every {interval:g} clocks, took {taken:.3g}")

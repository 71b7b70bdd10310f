"""The AXI4-Stream rules, checked on both ports at every clock."""

import numpy as np

from qrhdl.models.formats import Array
from qrhdl.verif.checks.transcript import Mismatch, Transcript
from qrhdl.verif.sim.script import Seen
from qrhdl.verif.stimulus.traffic import allowed_silence


def check_assertions(run: Transcript) -> None:
    """The design fired no assertion, and neither ended the run nor crashed."""
    if run.trace.complaint:
        raise Mismatch("assertion", run.last_clock, run.trace.complaint)


def _a_clock_later(levels: Array) -> Array:
    return np.concatenate([[False], levels[:-1]])


def _waits_for_ready(run: Transcript) -> Array:
    """For each clock, whether the design has by then kept an answer back for too long from a sink that is not ready.

    A design that never gives the answer is left to `check_counts`, which calls that a hang.
    """
    trace = run.trace
    has_waited = np.zeros(len(trace.seen), bool)
    is_busy = trace.levels(Seen.RESET | Seen.M_VALID | Seen.M_READY)
    is_busy[trace.accept_clocks] = True
    busy_clocks = np.flatnonzero(is_busy)
    silences = np.diff(busy_clocks) - 1
    if silences.max(initial=0) <= run.core._longest_silence:
        return has_waited

    allowed = allowed_silence(run.core, run.script.beats[:1], is_slow=bool(run.tolerance))
    deadlines = busy_clocks[:-1][silences > allowed] + allowed
    if len(deadlines) == 0:
        return has_waited

    for epoch in trace.epochs():
        job_ends = trace.accept_clocks[epoch.taken][run.script.beats.last[epoch.taken]]
        answer_ends = trace.delivery_clocks[epoch.given][trace.delivered.last[epoch.given]]
        for job_end, answer_end in zip(job_ends, answer_ends, strict=False):
            has_waited[deadlines[(job_end < deadlines) & (deadlines < answer_end)]] = True
    return has_waited


def check_protocol(run: Transcript) -> None:
    """A beat is offered without waiting for tready, and stays until it is taken or a reset drops it.

    A bus also holds its handshakes low in reset.
    """
    trace = run.trace
    reset = trace.levels(Seen.RESET)
    s_valid = trace.levels(Seen.S_VALID)
    s_ready = trace.levels(Seen.S_READY)
    m_valid = trace.levels(Seen.M_VALID)
    m_ready = trace.levels(Seen.M_READY)

    is_after_reset = _a_clock_later(reset)
    # Before the first reset the outputs may be anything.
    is_running = np.maximum.accumulate(is_after_reset)
    is_bus_reset = reset & bool(run.core.bus)
    input_waited = _a_clock_later(s_valid & ~s_ready & ~reset)
    output_waited = _a_clock_later(m_valid & ~m_ready & ~reset)
    output_changed = np.zeros(len(m_valid), bool)
    output_changed[np.flatnonzero(m_valid)[1:]] = trace.offered[1:].differs(trace.offered[:-1])

    breaches = {
        "an output is X or Z; check the reset and its polarity": is_running & trace.levels(Seen.UNKNOWN),
        "m_axis_tvalid is high straight after reset": is_after_reset & m_valid,
        "m_axis_tvalid fell before its beat was taken": output_waited & ~m_valid & ~is_bus_reset,
        "m_axis changed while its beat was waiting": output_waited & output_changed,
        "m_axis_tvalid waited for m_axis_tready, so a sink that waits for tvalid would hang": _waits_for_ready(run),
        "s_axis_tvalid fell before its beat was taken": input_waited & ~s_valid,
        "s_axis_tvalid is high during reset": reset & s_valid,
        "m_axis_tvalid or s_axis_tready is high during reset": is_bus_reset & (m_valid | s_ready),
    }
    first_clocks = {rule: int(np.argmax(clocks)) for rule, clocks in breaches.items() if clocks.any()}
    if first_clocks:
        rule = min(first_clocks, key=first_clocks.__getitem__)
        raise Mismatch("protocol", first_clocks[rule], rule)

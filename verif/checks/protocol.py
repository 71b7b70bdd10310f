"""The AXI4-Stream rules, checked on both ports at every clock."""

import numpy as np

from qrhdl.models.formats import Array
from qrhdl.verif.checks.transcript import Mismatch, Transcript
from qrhdl.verif.sim.script import Seen


def check_assertions(run: Transcript) -> None:
    """The design fired no assertion, and neither ended the run nor crashed."""
    if run.trace.complaint:
        raise Mismatch("assertion", run.last_clock, run.trace.complaint)


def _a_clock_later(levels: Array) -> Array:
    return np.concatenate([[False], levels[:-1]])


def check_protocol(run: Transcript) -> None:
    """A beat on offer stays until it is taken, and a reset drops it. A bus also holds its handshakes low in reset."""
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
        "s_axis_tvalid fell before its beat was taken": input_waited & ~s_valid,
        "s_axis_tvalid is high during reset": reset & s_valid,
        "m_axis_tvalid or s_axis_tready is high during reset": is_bus_reset & (m_valid | s_ready),
    }
    first_clocks = {rule: int(np.argmax(clocks)) for rule, clocks in breaches.items() if clocks.any()}
    if first_clocks:
        rule = min(first_clocks, key=first_clocks.__getitem__)
        raise Mismatch("protocol", first_clocks[rule], rule)

"""The AXI4-Stream rules, checked on both ports at every clock."""

import numpy as np

from qrhdl.models.errors import CheckError
from qrhdl.verif.sim.script import Seen, Trace


class Mismatch(CheckError):
    """The first thing wrong in a run. `clock` counts rising edges from 0."""

    def __init__(self, kind: str, clock: int, detail: str) -> None:
        super().__init__(kind, int(clock), detail)
        self.kind = kind
        self.clock = int(clock)
        self.detail = detail

    def __str__(self) -> str:
        return f"{self.kind} at clock {self.clock}: {self.detail}"


def check_protocol(trace: Trace, *, is_bus: bool = False) -> None:
    """A bus also holds its handshakes low during reset."""

    def level(bit: Seen) -> np.ndarray:
        return trace.seen & np.uint8(bit) != 0

    reset = level(Seen.RESET)
    valid = level(Seen.M_VALID)
    # Before the first reset the outputs may be anything.
    after_reset = np.concatenate([[False], reset[:-1]])
    running = np.maximum.accumulate(after_reset)

    def was_waiting(offer: Seen, ready: Seen) -> np.ndarray:
        return np.concatenate([[False], (level(offer) & ~level(ready) & ~reset)[:-1]])

    held = was_waiting(Seen.M_VALID, Seen.M_READY)
    changed = np.zeros(len(valid), bool)
    changed[np.flatnonzero(valid)[1:]] = trace.offered[1:].differs(trace.offered[:-1])
    rules = {
        "an output is X or Z": running & level(Seen.UNKNOWN),
        "m_axis_tvalid is high straight after reset": after_reset & valid,
        "m_axis_tvalid fell before its beat was taken": held & ~valid & ~(reset & is_bus),
        "m_axis changed while its beat was waiting": held & changed,
        "s_axis_tvalid fell before its beat was taken": was_waiting(Seen.S_VALID, Seen.S_READY) & ~level(Seen.S_VALID),
        "s_axis_tvalid is high during reset": reset & level(Seen.S_VALID),
        "m_axis_tvalid or s_axis_tready is high during reset": reset & is_bus & (valid | level(Seen.S_READY)),
    }
    broken = [
        (int(np.argmax(clocks)), order, rule) for order, (rule, clocks) in enumerate(rules.items()) if clocks.any()
    ]
    if broken:
        clock, _, rule = min(broken)
        raise Mismatch("protocol", clock, rule)

"""The stream rules in a user's dump: the regression's own for the core's side, and those that a bench must keep."""

import numpy as np

from qrhdl.models.formats import Array
from qrhdl.models.ports import Beats
from qrhdl.rtl.cores import Core
from qrhdl.verif.checks.protocol import check_protocol
from qrhdl.verif.checks.transcript import Mismatch, Transcript
from qrhdl.verif.dumps.faults import FaultError
from qrhdl.verif.dumps.spans import PortSpan, Span, Transfers
from qrhdl.verif.sim.script import Script, Seen, Trace
from qrhdl.waves.sampling import HIGH, LOW, UNKNOWN

BENCH = "bench"
# A core is taken to hang once it has been silent for this many clocks longer than it can be.
_SPARE_CLOCKS = 8
# `check_protocol` starts at a reset. These clocks stand for one that is long past.
_AFTER_A_RESET = np.array([Seen.RESET, 0], np.uint8)


def patience(core: Core) -> int:
    """Give the most clocks for which a sound core that has work may neither take nor offer a beat."""
    return core._longest_silence + _SPARE_CLOCKS


class Rules:
    """Checks one span after another. The rules hold from the first reset, or from the first beat that goes in.

    With `is_reset_early`, the outputs that are dumped before an edge may not yet show a reset that the edge sees.
    """

    def __init__(self, core: Core, *, is_reset_early: bool) -> None:
        self._core = core
        self._is_reset_early = is_reset_early
        self._is_running = False
        self._has_been_reset = False
        # What the clock before the span leaves: its Seen bits and its output beat, and any input beat that waits.
        self._last_seen = 0
        self._last_output = core.outputs.no_beats()
        self._waiting_input = Transfers.none(core.inputs)
        self._refused_clocks = 0

    def first_breach(self, span: Span) -> FaultError | None:
        """Give the first breach of a rule in the span, if there is one."""
        in_reset = span.reset == HIGH
        is_accepted = (span.source.valid == HIGH) & (span.source.ready == HIGH)
        is_running = np.logical_or.accumulate(in_reset | is_accepted) | self._is_running
        self._is_running = bool(is_running[-1])
        is_working = is_running & ~in_reset

        breaches = [*self._of_bench(span, is_working), *self._of_core(span, is_running), *self._hangs(span, is_working)]
        if not breaches:
            return None
        first = min(breaches, key=lambda breach: breach.clock)
        return FaultError(first.kind, span.clocks[first.clock], span.times[first.clock], first.detail)

    def _of_bench(self, span: Span, is_working: Array) -> list[Mismatch]:
        """Give the first breach of each rule for the core's inputs. Clocks count from the start of the span."""
        source = span.source
        has_been_reset = np.logical_or.accumulate(span.reset == HIGH) | self._has_been_reset
        self._has_been_reset = bool(has_been_reset[-1])
        is_waiting = is_working & (source.valid == HIGH) & (source.ready == LOW)
        has_waited = np.concatenate([[len(self._waiting_input) > 0], is_waiting[:-1]])
        has_changed = self._input_changes(source, span.clocks)
        self._waiting_input = source.offered[-1:] if is_waiting[-1] else source.offered[:0]

        breaches = {
            "the reset is X or Z": has_been_reset & (span.reset == UNKNOWN),
            "s_axis_tvalid is X or Z": source.valid == UNKNOWN,
            "m_axis_tready is X or Z while a beat is on offer": (span.sink.ready == UNKNOWN)
            & (span.sink.valid == HIGH),
            "s_axis has an X or Z bit while tvalid is high": source.is_unknown,
            "s_axis_tvalid fell before its beat was taken": has_waited & (source.valid == LOW),
            "s_axis changed while its beat was waiting": has_waited & has_changed,
        }
        clocks_of = {rule: np.flatnonzero(is_broken & is_working) for rule, is_broken in breaches.items()}
        return [Mismatch(BENCH, clocks[0], rule) for rule, clocks in clocks_of.items() if len(clocks)]

    def _input_changes(self, source: PortSpan, clocks: range) -> Array:
        """Say for each clock whether it offers a beat that differs from the last one on offer."""
        offered = Transfers.join([self._waiting_input, source.offered])
        has_changed = np.zeros(len(clocks), bool)
        has_changed[offered.clocks[1:] - clocks.start] = offered.beats[1:].differs(offered.beats[:-1])
        return has_changed

    def _of_core(self, span: Span, is_running: Array) -> list[Mismatch]:
        """Give the first breach that `check_protocol` finds. It is not shown s_axis_tvalid, which is the bench's."""
        source = span.source
        sink = span.sink
        in_reset = span.reset == HIGH
        is_heeded = is_running & ~in_reset if self._is_reset_early else is_running
        is_unknown = (source.ready == UNKNOWN) | (sink.valid == UNKNOWN) | sink.is_unknown
        levels = {
            Seen.RESET: in_reset,
            Seen.S_READY: is_heeded & (source.ready == HIGH),
            Seen.M_VALID: is_heeded & (sink.valid == HIGH),
            Seen.M_READY: is_heeded & (sink.ready == HIGH),
            Seen.UNKNOWN: is_running & ~in_reset & is_unknown,
        }
        seen = np.zeros(len(in_reset), np.uint8)
        for bit, is_high in levels.items():
            seen[is_high] |= np.uint8(bit)

        before = np.append(_AFTER_A_RESET, np.uint8(self._last_seen))
        offered = Beats.join([self._last_output, sink.offered.beats[is_heeded[sink.valid == HIGH]]])
        trace = Trace(np.concatenate([before, seen]), offered)
        self._last_seen = int(seen[-1])
        self._last_output = offered[-1:] if self._last_seen & Seen.M_VALID else offered[:0]
        try:
            check_protocol(Transcript(self._core, Script.plain(self._core.inputs.no_beats()), trace))
        except Mismatch as breach:
            return [Mismatch(breach.kind, breach.clock - len(before), breach.detail)]
        return []

    def _hangs(self, span: Span, is_working: Array) -> list[Mismatch]:
        """Give the clock at which the core has refused a beat for too long, while it had nothing to offer."""
        is_refusing = is_working & (span.source.valid == HIGH) & (span.source.ready == LOW) & (span.sink.valid == LOW)
        clocks = np.arange(len(is_refusing))
        last_other_clock = np.maximum.accumulate(np.where(is_refusing, -1 - self._refused_clocks, clocks))
        refused_clocks = clocks - last_other_clock
        self._refused_clocks = int(refused_clocks[-1])

        limit = patience(self._core)
        too_long = np.flatnonzero(refused_clocks > limit)
        if not len(too_long):
            return []
        return [Mismatch("hang", too_long[0], f"s_axis_tready has been low for {limit} clocks, and nothing is offered")]

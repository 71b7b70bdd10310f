"""Transactions and their latencies, from the handshakes in a dump."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import pairwise

from qrhdl.models.errors import InputError
from qrhdl.models.ports import OVERFLOW, SINGULAR
from qrhdl.waves.dump import Dump
from qrhdl.waves.ports import HANDSHAKES, SINK, SOURCE


@dataclass(frozen=True)
class Transaction:
    """One job that went into the core and came out again.

    `number` counts the jobs that went in, from 0. `accepted` and `delivered` are the clocks of its beats at each port.
    `offered` is the edge at which m_axis_tvalid rose for the last beat, and `flags` are those that any beat raised.
    `stalled` says that the source paused within the job, or the sink held a beat up while the job was inside.
    `has_unknown_flags` says that tuser had an X or Z bit in some beat.
    """

    number: int
    accepted: tuple[int, ...]
    delivered: tuple[int, ...]
    offered: int
    flags: int
    stalled: bool
    has_unknown_flags: bool = False

    @property
    def latency(self) -> int:
        """The clocks from taking the first input beat to offering the last output beat."""
        return self.offered - self.accepted[0]


@dataclass
class History:
    """What became of every job in a dump. All but the `finished` are given by the clock of their first beat.

    A reset caught those that are `dropped`, and the `unfinished` are still inside at the end. The `unasked` came out
    although no job had gone in for them.
    """

    finished: list[Transaction] = field(default_factory=list)
    dropped: list[int] = field(default_factory=list)
    unfinished: list[int] = field(default_factory=list)
    unasked: list[int] = field(default_factory=list)


class _Port:
    """One stream's signals at every clock. A job ends at tlast or after `most_beats`. With no tlast, it is a beat."""

    def __init__(self, dump: Dump, stream: str, most_beats: int | None) -> None:
        self._most_beats = most_beats
        self.valid = dump.raw(f"{stream}_tvalid")
        self.ready = dump.raw(f"{stream}_tready")
        self.last = _optional(dump, f"{stream}_tlast", default=1)
        self.user = _optional(dump, f"{stream}_tuser", default=0)

    def is_waiting(self, clock: int) -> bool:
        """Whether a beat is on offer and is not taken."""
        return bool(self.valid[clock] and not self.ready[clock])

    def has_ended(self, job: Sequence[int]) -> bool:
        """Whether the beats at these clocks are a whole job."""
        return bool(self.last[job[-1]]) or len(job) == self._most_beats

    def jobs(self, clocks: range) -> list[tuple[int, ...]]:
        """The clocks of each job's beats. The last job may lack its end."""
        jobs: list[list[int]] = []
        starts_job = True
        for clock in clocks:
            if self.valid[clock] and self.ready[clock]:
                if starts_job:
                    jobs.append([])
                jobs[-1].append(clock)
                starts_job = self.has_ended(jobs[-1])
        return [tuple(job) for job in jobs]


def _optional(dump: Dump, name: str, default: int) -> list[int | None]:
    return dump.raw(name) if name in dump.variables else [default] * dump.clocks


def transactions(dump: Dump) -> list[Transaction]:
    """The jobs that came out whole, in order."""
    return history(dump).finished


def history(dump: Dump, job_beats: int | None = None, answer_beats: int | None = None) -> History:
    """Match each job that comes out with the oldest one inside. A reset empties the core.

    With `job_beats` and `answer_beats`, a job and its answer end after that many beats even without a tlast.
    """
    missing = [port for port in HANDSHAKES if port not in dump.variables]
    if missing:
        raise InputError(f"{dump.path} has no {', '.join(missing)}; jobs are found from both streams' handshakes")
    source = _Port(dump, SOURCE, job_beats)
    sink = _Port(dump, SINK, answer_beats)
    resets = [clock for clock, is_reset in enumerate(dump.resets()) if is_reset]

    found = History()
    earlier_jobs = 0
    # Each stretch between two resets stands alone. The first starts as if clock -1 had been one.
    for reset, stop in pairwise([-1, *resets, dump.clocks]):
        clocks = range(reset + 1, stop)
        inputs = source.jobs(clocks)
        whole_outputs = [job for job in sink.jobs(clocks) if sink.has_ended(job)]
        # Until its first reset, a core may say anything.
        awaits_reset = bool(resets) and reset < 0

        answered = 0
        for delivered in whole_outputs:
            is_owed = answered < len(inputs) and inputs[answered][0] <= delivered[0]
            if is_owed:
                number = earlier_jobs + answered
                found.finished.append(_transaction(number, inputs[answered], delivered, source, sink))
                answered += 1
            elif not awaits_reset:
                found.unasked.append(delivered[0])

        unanswered = [job[0] for job in inputs[answered:]]
        if stop == dump.clocks:
            found.unfinished += unanswered
        else:
            found.dropped += unanswered
        earlier_jobs += len(inputs)
    return found


def _transaction(
    number: int, accepted: tuple[int, ...], delivered: tuple[int, ...], source: _Port, sink: _Port
) -> Transaction:
    # A beat that is first seen just before one edge was put on offer by the edge before.
    offered = delivered[-1] - 1
    while offered >= accepted[0] and sink.is_waiting(offered):
        offered -= 1

    flags = 0
    for clock in delivered:
        flags |= (sink.user[clock] or 0) & (SINGULAR | OVERFLOW)

    paused = not all(source.valid[accepted[0] : accepted[-1]])
    held_up = any(sink.is_waiting(clock) for clock in range(accepted[0], delivered[-1]))
    has_unknown_flags = any(sink.user[clock] is None for clock in delivered)
    return Transaction(number, accepted, delivered, offered, flags, paused or held_up, has_unknown_flags)

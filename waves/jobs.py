"""Transactions and their latencies, from the handshakes in a dump."""

from dataclasses import dataclass, field
from itertools import pairwise

from qrhdl.models.errors import InputError
from qrhdl.models.ports import OVERFLOW, SINGULAR
from qrhdl.waves.dump import HANDSHAKES, SINK, SOURCE, Dump


@dataclass(frozen=True)
class Transaction:
    """`number` counts the jobs that went in, `accepted` and `delivered` are the clocks of each one's beats.

    `offered` is the edge at which m_axis_tvalid rose for the last beat, and `flags` are those that any beat raised.
    `stalled` says that the source paused within the job, or the sink held a beat up while the job was inside.
    """

    number: int
    accepted: tuple[int, ...]
    delivered: tuple[int, ...]
    offered: int
    flags: int
    stalled: bool

    @property
    def latency(self) -> int:
        return self.offered - self.accepted[0]


@dataclass
class History:
    """The jobs that came out, and the first clocks of those that did not or that nothing asked for."""

    finished: list[Transaction] = field(default_factory=list)
    dropped: list[int] = field(default_factory=list)
    unfinished: list[int] = field(default_factory=list)
    unasked: list[int] = field(default_factory=list)


class _Port:
    def __init__(self, dump: Dump, stream: str) -> None:
        self.valid = dump.raw(f"{stream}_tvalid")
        self.ready = dump.raw(f"{stream}_tready")
        self.last = _optional(dump, f"{stream}_tlast", 1)
        self.user = _optional(dump, f"{stream}_tuser", 0)

    def is_waiting(self, clock: int) -> bool:
        return bool(self.valid[clock] and not self.ready[clock])

    def jobs(self, clocks: range) -> list[tuple[int, ...]]:
        """The clocks of each job's beats. The last job may lack its end."""
        jobs: list[list[int]] = []
        for clock in clocks:
            if self.valid[clock] and self.ready[clock]:
                if not jobs or self.last[jobs[-1][-1]]:
                    jobs.append([])
                jobs[-1].append(clock)
        return [tuple(job) for job in jobs]


def _optional(dump: Dump, name: str, default: int) -> list[int | None]:
    return dump.raw(name) if name in dump.variables else [default] * dump.clocks


def transactions(dump: Dump) -> list[Transaction]:
    """The jobs that came out whole, in order."""
    return history(dump).finished


def history(dump: Dump) -> History:
    missing = [port for port in HANDSHAKES if port not in dump.variables]
    if missing:
        raise InputError(f"{dump.path} has no {', '.join(missing)}; jobs are found from both streams' handshakes")
    source = _Port(dump, SOURCE)
    sink = _Port(dump, SINK)
    resets = [clock for clock, level in enumerate(dump.resets()) if level]
    found = History()
    count = 0
    for reset, stop in pairwise([-1, *resets, dump.clocks]):
        clocks = range(reset + 1, stop)
        taken = source.jobs(clocks)
        given = [job for job in sink.jobs(clocks) if sink.last[job[-1]]]
        answered = 0
        for delivered in given:
            if answered < len(taken) and taken[answered][0] <= delivered[0]:
                found.finished.append(_pair(count + answered, taken[answered], delivered, source, sink))
                answered += 1
            # Until its first reset, a core may say anything.
            elif reset >= 0 or not resets:
                found.unasked.append(delivered[0])
        (found.unfinished if stop == dump.clocks else found.dropped).extend(job[0] for job in taken[answered:])
        count += len(taken)
    return found


def _pair(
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
    held_up = any(map(sink.is_waiting, range(accepted[0], delivered[-1])))
    return Transaction(number, accepted, delivered, offered, flags, paused or held_up)

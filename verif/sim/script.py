"""What a bench does and what it sees, the same for every simulator."""

from collections.abc import Iterator
from dataclasses import dataclass
from enum import IntEnum, IntFlag
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from qrhdl.models.core import CoreModel
from qrhdl.models.formats import Array
from qrhdl.models.ports import Beats, Stream


class Command(IntEnum):
    """The source's next move. IDLE and RESET take one clock; SEND lasts until the beat is accepted."""

    IDLE = 0
    SEND = 1
    RESET = 2


class Sink(IntEnum):
    """m_axis_tready for one clock. PATIENT is ready only for a beat that was already on offer."""

    STALL = 0
    READY = 1
    PATIENT = 2


class Seen(IntFlag):
    """The ports just before a rising edge. UNKNOWN is an X or Z on a handshake or on a valid beat."""

    RESET = 1
    S_VALID = 2
    S_READY = 4
    M_VALID = 8
    M_READY = 16
    UNKNOWN = 32


@dataclass(frozen=True, eq=False)
class Script:
    """Before each beat the source idles for `gaps` clocks, then pulses rst if `resets`. `sink` repeats."""

    beats: Beats
    gaps: Array
    resets: Array
    sink: Array

    @classmethod
    def plain(cls, beats: Beats) -> "Script":
        """As fast as the core allows."""
        return cls(beats, np.zeros(len(beats), int), np.zeros(len(beats), bool), np.array([Sink.READY]))

    def select(self, which: Array) -> "Script":
        return Script(self.beats[which], self.gaps[which], self.resets[which], self.sink)


@dataclass(frozen=True, eq=False)
class Program:
    """A script as one command per step. The bench stops after `patience` clocks without progress."""

    commands: Array
    beats: Beats
    sink: Array
    patience: int
    clock_limit: int

    @classmethod
    def compile(cls, core: CoreModel, script: Script, *, reset: bool = True) -> "Program":
        steps = script.gaps + script.resets + 1
        sends = np.cumsum(steps) - 1
        commands = np.full(steps.sum(), Command.IDLE, np.uint8)
        commands[sends] = Command.SEND
        commands[sends[script.resets] - 1] = Command.RESET
        beats = script.beats
        if len(commands) > len(beats):
            beats = _scramble(core.inputs, beats[np.repeat(np.arange(len(beats)), steps)], commands != Command.SEND)
        if reset:
            commands = np.concatenate([[Command.RESET], commands]).astype(np.uint8)
            beats = Beats.join([Beats.of(np.zeros((1, len(core.inputs.fields)))), beats])

        ready = np.flatnonzero(np.tile(script.sink, 2) == Sink.READY)
        patience = core._longest_silence + int(np.diff(ready).max()) + 8
        # Even a core that never stops talking must end the run.
        return cls(commands, beats, script.sink.astype(np.uint8), patience, (len(commands) + 2) * 4 * patience)

    def records(self, stream: Stream) -> Array:
        """Per step, the bytes: command, tlast, tuser, then tdata."""
        columns = [self.commands, self.beats.last, stream.pack_user(self.beats.user), stream.pack(self.beats.data)]
        return np.ascontiguousarray(np.column_stack(columns), dtype=np.uint8)


def _scramble(stream: Stream, beats: Beats, invalid: Array) -> Beats:
    """Invert every bit that is not marked valid, so that a core which reads it goes wrong."""
    inverted_data = stream.wrapped(~beats.data)
    inverted_user = stream.wrapped_user(~stream.wrapped_user(beats.user))
    data = np.where(invalid[:, None], inverted_data, beats.data)
    return Beats.of(data, beats.last ^ invalid, np.where(invalid, inverted_user, beats.user))


class Epoch(NamedTuple):
    """From one reset to the next: the clocks, and which of the accepted and delivered beats fall in them."""

    clocks: range
    taken: slice
    given: slice
    is_final: bool


@dataclass(frozen=True, eq=False)
class Trace:
    """`seen` holds the Seen bits of each clock, and `offered` the output at each clock with M_VALID.

    `complaint` is what the design said if an assertion in it fired, or if it ended the run or crashed.
    """

    seen: Array
    offered: Beats
    complaint: str | None = None

    def levels(self, bit: Seen) -> Array:
        """For each clock, whether that bit was high."""
        return self.seen & np.uint8(bit) != 0

    def where(self, high: int, low: int = 0) -> Array:
        """The clocks at which all the `high` bits were high, and all the `low` ones low."""
        return np.flatnonzero(self.seen & np.uint8(high | low) == high)

    def epochs(self) -> Iterator[Epoch]:
        for start, stop in pairwise([*self.where(Seen.RESET).tolist(), len(self.seen)]):
            taken, given = (
                slice(*np.searchsorted(clocks, [start, stop])) for clocks in (self.accept_clocks, self.delivery_clocks)
            )
            yield Epoch(range(start + 1, stop), taken, given, stop == len(self.seen))

    @cached_property
    def accept_clocks(self) -> Array:
        return self.where(Seen.S_VALID | Seen.S_READY)

    @cached_property
    def delivery_clocks(self) -> Array:
        return self.where(Seen.M_VALID | Seen.M_READY)

    @cached_property
    def delivered(self) -> Beats:
        return self.offered[np.isin(self.where(Seen.M_VALID), self.delivery_clocks)]

    @cached_property
    def rise_clocks(self) -> Array:
        """For each delivered beat, the edge at which it was first offered."""
        waiting = self.seen & np.uint8(Seen.M_VALID | Seen.M_READY | Seen.RESET) == Seen.M_VALID
        last_free = np.maximum.accumulate(np.where(waiting, -1, np.arange(len(waiting))))
        return last_free[self.delivery_clocks - 1]

"""What a bench does and what it sees, the same for every simulator."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from enum import IntEnum, IntFlag
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from qrhdl.models.core import CoreModel
from qrhdl.models.formats import Array
from qrhdl.models.ports import Beats, Stream

# A bench waits this many clocks longer than the core and the sink can account for.
_SPARE_CLOCKS = 8
# A design whose latency is its own may be silent for this many times as long as the core, and this many clocks more.
_SLOWER_BY = 32
_SLOW_CLOCKS = 4096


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
    """The beats to send, and the traffic around them.

    Before each beat the source idles for that beat's `gaps` clocks, and then pulses rst if its `resets` is set.
    `sink` has a Sink mode for each clock, and repeats.
    """

    beats: Beats
    gaps: Array
    resets: Array
    sink: Array

    @classmethod
    def plain(cls, beats: Beats) -> "Script":
        """Send the beats as fast as the core allows, with no gap, reset or stall."""
        count = len(beats)
        return cls(beats, gaps=np.zeros(count, int), resets=np.zeros(count, bool), sink=np.array([Sink.READY]))

    def select(self, which: Array) -> "Script":
        """Keep the beats that a mask or a list of indices picks, each with its gap and reset."""
        return Script(self.beats[which], self.gaps[which], self.resets[which], self.sink)


class SourceStep(NamedTuple):
    """One Command, with what s_axis_tlast, s_axis_tuser and s_axis_tdata hold while it lasts."""

    command: int
    last: bool
    user: int
    data: int


@dataclass(frozen=True, eq=False)
class Program:
    """A script as one command and one beat for each step.

    The bench stops after `patience` clocks without progress, or after `clock_limit` clocks in all.
    """

    commands: Array
    beats: Beats
    sink: Array
    patience: int
    clock_limit: int

    @classmethod
    def compile(cls, core: CoreModel, script: Script, *, reset: bool = True) -> "Program":
        """Spell out a script's gaps and resets as steps. With `reset`, the program begins with one."""
        steps_per_beat = script.gaps + script.resets + 1
        send_steps = np.cumsum(steps_per_beat) - 1
        commands = np.full(steps_per_beat.sum(), Command.IDLE, np.uint8)
        commands[send_steps] = Command.SEND
        commands[send_steps[script.resets] - 1] = Command.RESET

        beats = script.beats
        if len(commands) > len(beats):
            beat_of_step = np.repeat(np.arange(len(beats)), steps_per_beat)
            beats = _scramble(core.inputs, beats[beat_of_step], is_invalid=commands != Command.SEND)
        if reset:
            zero_beat = Beats.of(np.zeros((1, len(core.inputs.fields))))
            commands = np.concatenate([[Command.RESET], commands]).astype(np.uint8)
            beats = Beats.join([zero_beat, beats])

        patience = core._longest_silence + _longest_wait(script.sink) + _SPARE_CLOCKS
        # Even a core that never stops talking must end the run. No good one comes near this limit.
        clock_limit = (len(commands) + 2) * 4 * patience
        return cls(commands, beats, script.sink.astype(np.uint8), patience, clock_limit)

    def for_slow_design(self, core: CoreModel) -> "Program":
        """The same program, with the patience for a design that is far slower than the core."""
        longer = _SLOWER_BY * core._longest_silence + _SLOW_CLOCKS
        clock_limit = self.clock_limit + (int(np.count_nonzero(self.commands == Command.SEND)) + 2) * longer
        return replace(self, patience=self.patience + longer, clock_limit=clock_limit)

    def steps(self, inputs: Stream) -> list[SourceStep]:
        """Give the steps as Python numbers, with the fields of each beat packed into one."""
        beats = self.beats
        columns = self.commands.tolist(), beats.last.tolist(), beats.user.tolist(), inputs.to_integers(beats.data)
        return [SourceStep(*values) for values in zip(*columns, strict=True)]

    def records(self, inputs: Stream) -> Array:
        """Give the steps as rows of bytes: the command, tlast, tuser and then tdata."""
        columns = [self.commands, self.beats.last, inputs.pack_user(self.beats.user), inputs.pack(self.beats.data)]
        return np.ascontiguousarray(np.column_stack(columns), dtype=np.uint8)


def _longest_wait(sink: Array) -> int:
    """The most clocks from one READY of a sink to the next, which may be in the pattern's next repeat."""
    ready_clocks = np.flatnonzero(np.tile(sink, 2) == Sink.READY)
    return int(np.diff(ready_clocks).max())


def _scramble(stream: Stream, beats: Beats, is_invalid: Array) -> Beats:
    """Invert every bit that is not marked valid, so that a core which reads it goes wrong."""
    inverted_data = stream.wrapped(~beats.data)
    inverted_user = stream.wrapped_user(~stream.wrapped_user(beats.user))
    data = np.where(is_invalid[:, None], inverted_data, beats.data)
    user = np.where(is_invalid, inverted_user, beats.user)
    return Beats.of(data, beats.last ^ is_invalid, user)


class Epoch(NamedTuple):
    """From one reset to the next: the clocks, and which of the accepted and delivered beats fall in them."""

    clocks: range
    taken: slice
    given: slice
    is_final: bool


@dataclass(frozen=True, eq=False)
class Trace:
    """What a design's ports did. `seen` holds the Seen bits of each clock, and `offered` the beat at each M_VALID.

    `complaint` is what the design said if an assertion in it fired, or if it ended the run or crashed.
    """

    seen: Array
    offered: Beats
    complaint: str | None = None

    def levels(self, bit: Seen) -> Array:
        """Say for each clock whether that bit was high."""
        return (self.seen & np.uint8(bit)) != 0

    def where(self, high: int, low: int = 0) -> Array:
        """Give the clocks at which all the `high` bits were high, and all the `low` ones low."""
        return np.flatnonzero(self._matches(high, low))

    def _matches(self, high: int, low: int) -> Array:
        return (self.seen & np.uint8(high | low)) == high

    def epochs(self) -> Iterator[Epoch]:
        """Cut the run at each reset."""
        end = len(self.seen)
        reset_clocks = self.where(Seen.RESET).tolist()
        for start, stop in pairwise([*reset_clocks, end]):
            yield Epoch(
                clocks=range(start + 1, stop),
                taken=_between(self.accept_clocks, start, stop),
                given=_between(self.delivery_clocks, start, stop),
                is_final=stop == end,
            )

    @cached_property
    def accept_clocks(self) -> Array:
        """The clocks at which the design took an input beat."""
        return self.where(Seen.S_VALID | Seen.S_READY)

    @cached_property
    def delivery_clocks(self) -> Array:
        """The clocks at which the sink took an output beat."""
        return self.where(Seen.M_VALID | Seen.M_READY)

    @cached_property
    def delivered(self) -> Beats:
        """The output beats that the sink took."""
        offer_clocks = self.where(Seen.M_VALID)
        return self.offered[np.isin(offer_clocks, self.delivery_clocks)]

    @cached_property
    def rise_clocks(self) -> Array:
        """For each delivered beat, the edge at which it was first offered."""
        is_stalled = self._matches(high=Seen.M_VALID, low=Seen.M_READY | Seen.RESET)
        unstalled_clocks = np.where(is_stalled, -1, np.arange(len(is_stalled)))
        latest_unstalled = np.maximum.accumulate(unstalled_clocks)
        return latest_unstalled[self.delivery_clocks - 1]


def _between(clocks: Array, start: int, stop: int) -> slice:
    """The slice of the sorted clocks that lie from `start` to before `stop`."""
    first, end = np.searchsorted(clocks, [start, stop])
    return slice(first, end)

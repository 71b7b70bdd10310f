"""What a core's ports do in a dump, a few thousand clocks at a time."""

from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from qrhdl.models.formats import Array
from qrhdl.models.options import ALIGNED
from qrhdl.models.ports import Beats, Stream
from qrhdl.rtl.cores import Core
from qrhdl.waves.dump import Outline
from qrhdl.waves.header import Variable
from qrhdl.waves.ports import BUS_RESET, PAYLOAD, PORTS, RESET, SINK, SOURCE
from qrhdl.waves.sampling import HIGH, LOW, UNKNOWN, Block, Progress, blocks

# This bounds the memory that a wide port takes.
_MOST_CLOCKS = 1 << 14


@dataclass(frozen=True)
class Transfers:
    """Some beats of one port, each with its clock and the time of that clock's edge."""

    beats: Beats
    clocks: Array
    times: Array

    @classmethod
    def none(cls, stream: Stream) -> "Transfers":
        """No beats of this stream."""
        return cls(stream.no_beats(), np.zeros(0, int), np.zeros(0, int))

    @classmethod
    def join(cls, parts: Sequence["Transfers"]) -> "Transfers":
        """The beats of the parts, one after another."""
        clocks = np.concatenate([part.clocks for part in parts])
        times = np.concatenate([part.times for part in parts])
        return cls(Beats.join([part.beats for part in parts]), clocks, times)

    def __len__(self) -> int:
        return len(self.clocks)

    def __getitem__(self, which: slice | Array) -> "Transfers":
        return Transfers(self.beats[which], self.clocks[which], self.times[which])

    def during(self, clocks: range) -> "Transfers":
        """Those at these clocks."""
        first, stop = np.searchsorted(self.clocks, [clocks.start, clocks.stop])
        return self[first:stop]


class PortSpan(NamedTuple):
    """One stream. `valid` and `ready` have a level for each clock, and `offered` a beat for each with tvalid high.

    `is_unknown` says for each clock whether that beat has an X or Z bit. Such a bit reads as 0.
    """

    valid: Array
    ready: Array
    offered: Transfers
    is_unknown: Array

    @property
    def taken(self) -> Transfers:
        """The beats that went through."""
        return self.offered[self.ready[self.valid == HIGH] == HIGH]


class Span(NamedTuple):
    """Consecutive clocks, and the times of their edges. `reset` is HIGH while the core is in reset, at any polarity.

    `follows_gap` says that dumping was off before them. `moved_at_edges` has the ports that have changed at the very
    time of an edge.
    """

    clocks: range
    times: Array
    reset: Array
    source: PortSpan
    sink: PortSpan
    follows_gap: bool
    moved_at_edges: set[str]


def each_beat_is_a_job(core: Core) -> bool:
    """Say whether the core has no use for s_axis_tlast. An aligned port has one even then."""
    return not _unpadded(core).inputs.has_last


def _unpadded(core: Core) -> Core:
    return core.shell.inner if core.bus == ALIGNED else core


def port_variables(outline: Outline) -> dict[str, Variable]:
    """Give the variables of the design's own ports, by the core's names for them."""
    ports = {port: outline.site.signals[port] for port in PORTS if port in outline.site.signals}
    if BUS_RESET in ports:
        # In a core with a bus, this name belongs to a signal inside.
        ports.pop(RESET, None)
    return ports


def read_spans(outline: Outline, core: Core, early: Collection[str], progress: Progress) -> Iterator[Span]:
    """Read the whole dump. For the `early` ports, a change at the very time of an edge is seen by that edge."""
    ports = port_variables(outline)
    unpadded = _unpadded(core)
    source = _PortReader(SOURCE, ports, core.inputs, unpadded.inputs)
    sink = _PortReader(SINK, ports, core.outputs, core.outputs)
    early_variables = [ports[port] for port in early if port in ports]

    gaps: set[int] = set()
    for block in blocks(outline.file, outline.site.clock, ports.values(), progress, early_variables):
        moved = {port for port, variable in ports.items() if block.changes_at_an_edge(variable)}
        gaps = {clock for clock in (*gaps, *block.gaps.tolist()) if clock >= max(block.clocks.start, 1)}
        borders = sorted({*block.clocks[::_MOST_CLOCKS], *gaps, block.clocks.stop})
        for start, stop in pairwise(borders):
            clocks = np.arange(start, stop)
            times = block.times[clocks - block.clocks.start]
            reset = _reset_levels(block, ports, clocks)
            streams = source.read(block, clocks, times), sink.read(block, clocks, times)
            yield Span(range(start, stop), times, reset, *streams, start in gaps, moved)


def _reset_levels(block: Block, ports: dict[str, Variable], clocks: Array) -> Array:
    if BUS_RESET in ports:
        inverted = np.array([HIGH, LOW, UNKNOWN])
        return inverted[block.levels(ports[BUS_RESET], clocks)]
    if RESET in ports:
        return block.levels(ports[RESET], clocks)
    return np.full(len(clocks), LOW)


class _PortReader:
    """Reads the port `prefix`, whose layout is `stream`. Only the bits of the layout `heeded` count."""

    def __init__(self, prefix: str, ports: dict[str, Variable], stream: Stream, heeded: Stream) -> None:
        self._stream = stream
        self._heeded = heeded
        self._valid = ports[f"{prefix}_tvalid"]
        self._ready = ports[f"{prefix}_tready"]
        is_used = {"tlast": heeded.has_last, "tuser": heeded.user_bits > 0, "tdata": True}
        self._payload = {member: ports[f"{prefix}_{member}"] for member in PAYLOAD if is_used[member]}

        self._is_padding = np.ones(stream.width, bool)
        for low, bits in zip(stream.offsets, heeded.widths, strict=True):
            self._is_padding[low : low + bits] = False

    def read(self, block: Block, clocks: Array, times: Array) -> PortSpan:
        """Give what the port does at these clocks of the block."""
        valid = block.levels(self._valid, clocks)
        ready = block.levels(self._ready, clocks)
        is_offered = valid == HIGH

        # A beat that waits is decoded once.
        since = block.steady_since(self._payload.values(), clocks[is_offered])
        distinct_clocks, which = np.unique(since, return_inverse=True)
        beats, has_unknown = self._beats(block, distinct_clocks)

        is_unknown = np.zeros(len(clocks), bool)
        is_unknown[is_offered] = has_unknown[which]
        return PortSpan(valid, ready, Transfers(beats[which], clocks[is_offered], times[is_offered]), is_unknown)

    def _beats(self, block: Block, clocks: Array) -> tuple[Beats, Array]:
        """Give the beat at each clock, and whether it has an unknown bit."""
        if not len(clocks):
            return self._stream.no_beats(), np.zeros(0, bool)
        levels = {member: block.bits(variable, clocks) for member, variable in self._payload.items()}
        levels["tdata"][:, self._is_padding] = LOW
        if "tuser" in levels:
            levels["tuser"][:, self._heeded.user_bits :] = LOW
        has_unknown = np.any([(bits == UNKNOWN).any(axis=1) for bits in levels.values()], axis=0)

        packed = {member: np.packbits(bits == HIGH, axis=1, bitorder="little") for member, bits in levels.items()}
        data = self._heeded.wrapped(self._stream.unpack(packed["tdata"]))
        last = packed["tlast"][:, 0] if "tlast" in packed else True
        user = self._stream.unpack_user(packed["tuser"]) if "tuser" in packed else 0
        return Beats.of(data, last, user), has_unknown

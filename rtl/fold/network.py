"""The timetable of a folded core, and the RAMs that carry each operation's results to those that need them.

A slot is one row's place in the pipeline, full or empty. An operation is one cell's work on one slot, and
`models.fold.schedule` gives it a clock and a unit, which is the hardware that several cells share. Clocks count from
the slot's entry. The timetable repeats every F clocks, so a clock modulo F, its phase, says what each unit does.

A link takes a result from the operation that finishes it to one that starts with it:

    finish      the result is written
    start - 2   it is read
    start - 1   it is selected from among the links of that port
    start       it is in the unit's input register
"""

import re
from collections import defaultdict
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any, NamedTuple

from qrhdl.models.fold.schedule import LINK_CLOCKS, Kind, Operation, Schedule, Unit
from qrhdl.rtl.compiler.net import (
    HIGH,
    LOW,
    RST,
    Bit,
    Memory,
    Value,
    count,
    mux,
    register,
    rom,
    scope,
    select,
    state,
    update,
)  # fmt: skip
from qrhdl.rtl.compiler.net.operators import map_leaves
from qrhdl.rtl.compiler.net.registers import fitted
from qrhdl.rtl.compiler.retiming import Timing, Turn

# A link is read this long before the operation that needs its result. The link's other clock is the write.
_READ_CLOCKS = LINK_CLOCKS - 1


class _Link(NamedTuple):
    """A register or RAM that is read already, and whose `write` is still to get what `source` gives on `channel`."""

    source: Unit
    channel: str
    write: Callable[[Any], None]


class Network:
    """Joins the units. They `take` their inputs and `give` their outputs in any order, and `connect` comes last.

    A unit gives each output on a channel, such as "sample". It takes each input at a port, whose name is that of a
    channel, perhaps with a number after it. `patterns` say what a channel must be able to hold.

    Nothing here ever stalls. A slot enters at each phase 0, whether it holds anything or not.
    """

    def __init__(self, schedule: Schedule, patterns: Mapping[str, Any]) -> None:
        self.schedule = schedule
        self._patterns = dict(patterns)
        self._given: dict[tuple[Unit, str], Any] = {}
        self._links: list[_Link] = []

        self._phase = state("phase", count(schedule.fold - 1))
        next_phase = mux(self._phase.equals(schedule.fold - 1), 0, self._phase + 1)
        # A value's width counts a sign bit, which `unsigned` does not.
        update(self._phase, next_phase.unsigned(self._phase.width - 1), clear=RST)

    def only_unit(self, kind: Kind) -> Unit:
        """The unit of a kind that a core has just one of."""
        (unit,) = self.schedule.units(kind)
        return unit

    def phase_is(self, phase: int) -> Bit:
        """High for one clock in F, at this phase."""
        return self._phase.equals(phase)

    def table(self, name: str, values: Mapping[int, int], *, between: int | None = None) -> Value:
        """A register that holds values[clock] at each of those clocks, modulo F.

        At other clocks it holds `between`, and a reset clears it. Without `between`, it holds any of the values then.
        """
        idle = min(values.values()) if between is None else between
        # The table is read a clock early, because of the register after it.
        at_phase = {(clock - 1) % self.schedule.fold: value for clock, value in values.items()}
        entries = [at_phase.get(phase, idle) for phase in range(self._phase.high + 1)]
        return register(name, rom(self._phase, entries), reset=between is not None)

    def strobe(self, name: str, clocks: list[int]) -> Bit:
        """High at each of these clocks, modulo F."""
        phases = {clock % self.schedule.fold for clock in clocks}
        if len(phases) == self.schedule.fold:
            return HIGH
        return self.table(name, dict.fromkeys(clocks, 1), between=0).bit(0)

    def per_operation(self, unit: Unit, name: str, value_of: Callable[[Operation], int]) -> Value:
        """A number that differs between a unit's operations, such as their row, at the start of each."""
        placements = self.schedule.placements
        values = {placements[operation].start: value_of(operation) for operation in self.schedule.operations[unit]}
        with scope(str(unit)):
            return self.table(f"this_{name}", values)

    def timing(self, unit: Unit) -> Timing:
        """The depth and the rhythm to which a unit must be retimed."""
        first_operation = self.schedule.operations[unit][0]
        placement = self.schedule.placements[first_operation]
        return Timing(placement.finish - placement.start, self.schedule.fold, self.schedule.grid(unit))

    def turn(self, unit: Unit, clears_state: Bit = LOW) -> Turn:
        """The signals that tell a unit when each of its operations starts, and where that one's state is."""
        placements = self.schedule.placements
        start_clocks = [placements[operation].start for operation in self.schedule.operations[unit]]
        with scope(str(unit)):
            starts = self.strobe("starts", start_clocks)
        address = self.per_operation(unit, "address", lambda operation: placements[operation].address)
        return Turn(starts, address, clears_state)

    def give(self, unit: Unit, **channels: Any) -> None:
        """Notes a unit's outputs, which come at the finish of each of its operations.

        A channel that has no pattern takes that of the first output on it.
        """
        for channel, bundle in channels.items():
            self._given[unit, channel] = bundle
            self._patterns.setdefault(channel, bundle)

    def take(self, unit: Unit, port: str) -> Any:
        """A unit's input, from a register. At the start of each operation, it has what the schedule feeds that port."""
        placements = self.schedule.placements
        channel = re.sub(r"\d+$", "", port)

        # For each unit that feeds the port: from each start here, to the finish there whose result it needs.
        needs = defaultdict[Unit, dict[int, int]](dict)
        for operation in self.schedule.operations[unit]:
            feeding_operation = self.schedule.graph[operation][port]
            source = placements[feeding_operation]
            needs[source.unit][placements[operation].start] = source.finish

        with scope(f"{unit}_{port}"):
            links = []
            link_at_clock: dict[int, int] = {}
            for number, (source_unit, finishes) in enumerate(needs.items()):
                links.append(self._link(source_unit, channel, finishes))
                link_at_clock |= {start - 1: number for start in finishes}
            chosen = select(self.table("source", link_at_clock), links)
            return register("in", chosen)

    def connect(self) -> None:
        """Drives the write side of every link, once all units have given their outputs."""
        for source, channel, write in self._links:
            write(map_leaves(_conformed, channel, self._patterns[channel], self._given[source, channel]))

    def _link(self, source: Unit, channel: str, finishes: dict[int, int]) -> Any:
        """The source's results, each a clock before the start that needs it. `finishes` maps starts to their finishes.

        The results go into a ring in RAM, and each start reads the one a known number of places back.
        """
        fold = self.schedule.fold
        pattern = self._patterns[channel]
        name = f"from_{source}"
        write_phases = {finish % fold for finish in finishes.values()}
        writes = self.strobe(f"{name}_writes", sorted(write_phases))

        # For the clock of each read, how many writes ago the wanted result was stored. 1 is the newest.
        places_back = {}
        for start, finish in finishes.items():
            read = start - _READ_CLOCKS
            places_back[read] = sum(clock % fold in write_phases for clock in range(finish, read))
        depth = max(places_back.values())

        if depth == 1:
            # Each read wants the newest result, so a register does for the ring.
            newest = state(f"{name}_newest", pattern)
            self._links.append(_Link(source, channel, partial(update, newest, enable=writes)))
            return register(name, newest)

        write_address = state(f"{name}_write_address", count(depth - 1))
        address_bits = write_address.width - 1
        memory = Memory(f"{name}_ram", pattern, write_address.high + 1)
        update(write_address, (write_address + 1).bits(address_bits), enable=writes, clear=RST)
        self._links.append(_Link(source, channel, partial(memory.write, write_address, enable=writes)))
        read_address = write_address - self.table(f"{name}_places_back", places_back)
        return memory.read(name, read_address.bits(address_bits))


def _conformed(name: str, pattern: Any, leaf: Any) -> Any:
    """A signal in its channel's format. It is dropped if the pattern is ZERO, as a probe's is without the estimate."""
    if isinstance(pattern, Value) and pattern.is_zero:
        return pattern
    return fitted(name, pattern, leaf)

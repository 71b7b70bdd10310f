"""The timetable of a folded core, and the RAMs that carry each operation's results to those that need them."""

import re
from collections import defaultdict
from collections.abc import Callable, Mapping
from typing import Any

from qrhdl.models.fold.schedule import LINK_CLOCKS, Operation, Schedule, Unit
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
)
from qrhdl.rtl.compiler.net.operators import map_leaves
from qrhdl.rtl.compiler.net.registers import fitted
from qrhdl.rtl.compiler.retiming import Turn
from qrhdl.rtl.compiler.retiming.planning import Timing


class Network:
    """Units `take` their inputs and `give` their outputs in any order, and `connect` then joins them.

    Nothing here ever stalls. A slot enters at each clock 0, and every F clocks from then on, whether it holds anything
    or not.
    """

    def __init__(self, schedule: Schedule, patterns: Mapping[str, Any]) -> None:
        self.schedule = schedule
        self._patterns = dict(patterns)
        self._given: dict[tuple[Unit, str], Any] = {}
        self._links: list[tuple[Unit, str, Callable[[Any], None]]] = []
        fold = schedule.fold
        self._phase = state("phase", count(fold - 1))
        update(
            self._phase,
            mux(self._phase.equals(fold - 1), 0, self._phase + 1).unsigned(self._phase.width - 1),
            clear=RST,
        )

    def phase_is(self, clock: int) -> Bit:
        return self._phase.equals(clock)

    def table(self, name: str, values: Mapping[int, int], *, between: int | None = None) -> Value:
        """A register that holds each value at its clock, modulo F. At other clocks it holds any of them."""
        fold = self.schedule.fold
        idle = min(values.values()) if between is None else between
        at_phase = {(clock - 1) % fold: value for clock, value in values.items()}
        entries = [at_phase.get(phase, idle) for phase in range(self._phase.high + 1)]
        return register(name, rom(self._phase, entries), reset=between is not None)

    def strobe(self, name: str, clocks: list[int]) -> Bit:
        if len({clock % self.schedule.fold for clock in clocks}) == self.schedule.fold:
            return HIGH
        return self.table(name, dict.fromkeys(clocks, 1), between=0).bit(0)

    def constant(self, unit: Unit, name: str, of: Callable[[Operation], int]) -> Value:
        """Something that differs between a unit's operations, at each one's start."""
        placements = self.schedule.placements
        with scope(str(unit)):
            return self.table(
                f"this_{name}", {placements[each].start: of(each) for each in self.schedule.operations[unit]}
            )

    def timing(self, unit: Unit) -> Timing:
        placement = self.schedule.placements[self.schedule.operations[unit][0]]
        return Timing(placement.finish - placement.start, self.schedule.fold, self.schedule.grid(unit))

    def turn(self, unit: Unit, afresh: Bit = LOW) -> Turn:
        placements = self.schedule.placements
        with scope(str(unit)):
            starts = self.strobe("starts", [placements[each].start for each in self.schedule.operations[unit]])
        return Turn(starts, self.constant(unit, "address", lambda each: placements[each].address), afresh)

    def give(self, unit: Unit, **channels: Any) -> None:
        """At the finish of each of the unit's operations. A channel's first giver sets its pattern, if it has none."""
        for channel, bundle in channels.items():
            self._given[unit, channel] = bundle
            self._patterns.setdefault(channel, bundle)

    def take(self, unit: Unit, port: str) -> Any:
        """At the start of each of the unit's operations, from registers: what the graph says feeds that port."""
        placements = self.schedule.placements
        channel = re.sub(r"\d+$", "", port)
        # For each unit that feeds the port, the finish of the operation that each start here needs.
        needs = defaultdict[Unit, dict[int, int]](dict)
        for operation in self.schedule.operations[unit]:
            source = placements[self.schedule.graph[operation][port]]
            needs[source.unit][placements[operation].start] = source.finish
        with scope(f"{unit}_{port}"):
            options = [self._link(source, channel, times) for source, times in needs.items()]
            which = {start - 1: place for place, times in enumerate(needs.values()) for start in times}
            return register("in", select(self.table("source", which), options))

    def connect(self) -> None:
        for source, channel, write in self._links:
            write(map_leaves(_conformed, channel, self._patterns[channel], self._given[source, channel]))

    def _link(self, source: Unit, channel: str, finishes: dict[int, int]) -> Any:
        """A ring of the source's results, of which each start reads one a known number of places back."""
        fold = self.schedule.fold
        pattern = self._patterns[channel]
        name = f"from_{source}"
        phases = {finish % fold for finish in finishes.values()}
        writes = self.strobe(f"{name}_writes", sorted(phases))
        backs = {
            start - (LINK_CLOCKS - 1): sum(clock % fold in phases for clock in range(finish, start - (LINK_CLOCKS - 1)))
            for start, finish in finishes.items()
        }
        if max(backs.values()) == 1:
            newest = state(f"{name}_newest", pattern)
            self._links.append((source, channel, lambda new: update(newest, new, enable=writes)))
            return register(name, newest)

        place = state(f"{name}_place", count(max(backs.values()) - 1))
        bits = place.width - 1
        memory = Memory(f"{name}_ram", pattern, place.high + 1)
        update(place, (place + 1).bits(bits), enable=writes, clear=RST)
        self._links.append((source, channel, lambda new: memory.write(place, new, enable=writes)))
        return memory.read(name, (place - self.table(f"{name}_back", backs)).bits(bits))


def _conformed(name: str, pattern: Any, leaf: Any) -> Any:
    """What a channel's pattern has no room for at all, such as a probe without the estimate, is dropped."""
    return pattern if isinstance(pattern, Value) and pattern.is_zero else fitted(name, pattern, leaf)

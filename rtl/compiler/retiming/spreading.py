"""Spreads the logic between a circuit's registers over a given number of clocks, as evenly as its delays allow.

A *stage* is as in `planning`. For a given stage, each operator goes at the latest clock that has time for it, and a
bisection finds the shortest stage at which none comes before clock 0. The latest takes fewer registers than the
earliest, as most of a job's state is carried to the last clock anyway.

Logic with clocks to spare then gets a shorter stage, so that fewer paths are close to the longest once they are routed.
"""

import math
from collections import Counter, defaultdict
from collections.abc import Collection, Iterable, Mapping
from typing import NamedTuple

from qrhdl.rtl.compiler.net import primitives
from qrhdl.rtl.compiler.net.node import Node
from qrhdl.rtl.compiler.netlist import is_alias
from qrhdl.rtl.compiler.netlist.sharing import driving_instance
from qrhdl.rtl.compiler.retiming.delays import MULTIPLIER_DELAY, UNIT_OUTPUT_DELAY, delay_of, fan_out_delay
from qrhdl.rtl.compiler.retiming.planning import memory_delay
from qrhdl.rtl.compiler.retiming.products import ROW

# The `role` of a node that goes on clock 0, as its operands would take more registers than it does.
EARLY = "early"

# The stages between which the search starts, and the ratio of the two at which it ends.
_SHORTEST_STAGE = 3.0
_LONGEST_STAGE = 1000.0
_CLOSE_ENOUGH = 1.01
# Below this stage, a multiplier has a clock to itself, and a register follows each row and each large table.
_SHORT_STAGE = 13.0
# Logic that could come this many clocks sooner gets this share of the stage.
_SPARE_CLOCKS = 3
_EASED_SHARE = 0.75


class _Deadline(NamedTuple):
    """When a value is needed: on which clock, and how long before that clock ends."""

    clock: int
    ahead: float = 0.0

    def a_clock_earlier(self) -> "_Deadline":
        """The deadline for a register that then gives the value."""
        return _Deadline(self.clock - 1)


def spread(logic: list[Node], given: Mapping[Node, int], clocks: int) -> dict[Node, int]:
    """Gives the clock, from 0 to `clocks` - 1, of each node of `logic` that depends on a `given` one.

    The nodes of `logic` must each come after their operands. `given` has the clock, the first or the last, on which
    each register or input is valid. Whatever no logic reads is wanted on the last clock.
    """
    spreader = _Spreader(logic, given, last_clock=clocks - 1)
    too_short = _SHORTEST_STAGE
    long_enough = _LONGEST_STAGE
    best = spreader.latest(long_enough)
    assert best is not None
    while long_enough > too_short * _CLOSE_ENOUGH:
        stage = math.sqrt(too_short * long_enough)
        attempt = spreader.latest(stage)
        if attempt is None:
            too_short = stage
        else:
            long_enough = stage
            best = attempt

    eased = spreader.latest(long_enough, eased=_with_clocks_to_spare(logic, best))
    return best if eased is None else eased


def _with_clocks_to_spare(logic: list[Node], clocks: Mapping[Node, int]) -> set[Node]:
    """The nodes of a plan that could come sooner, together with all the logic that leads to them."""
    first_clocks: dict[Node, int] = {}
    for node in logic:
        if node in clocks and node.role != EARLY:
            before = [first_clocks[source] for source in node.sources if source in first_clocks]
            first_clocks[node] = min([clocks[node], *before])
    return {node for node, clock in first_clocks.items() if clock >= _SPARE_CLOCKS}


class _Spreader:
    """Holds what every attempt at a plan needs: the graph, and the delays of its operators and its wires."""

    def __init__(self, logic: list[Node], given: Mapping[Node, int], last_clock: int) -> None:
        self._last_clock = last_clock
        self._logic = _depending_on(given, logic)
        # No register can go on a path from a signal of the last clock.
        late = [node for node, clock in given.items() if clock == last_clock]
        self._pinned = set(_depending_on(late, logic))
        self._delays = {node: _delay(node) for node in self._logic}
        self._wires = _wire_delays(self._logic, self._delays)

    def latest(self, stage: float, eased: Collection[Node] = ()) -> dict[Node, int] | None:
        """Gives each node's latest clock for this stage, or None if one would come before clock 0.

        The `eased` nodes may fill only a share of the stage.
        """
        deadlines = defaultdict[Node, _Deadline](lambda: _Deadline(self._last_clock))
        clocks = {}
        for node in reversed(self._logic):
            own_stage = stage * _EASED_SHARE if node in eased else stage
            clock, ahead = self._finish(node, deadlines[node], own_stage)
            if clock < 0:
                return None
            clocks[node] = clock

            ahead += math.inf if _has_own_clock(node, own_stage) else self._delays[node]
            for operand, wires in self._wires[node].items():
                deadlines[operand] = _sooner(deadlines[operand], _Deadline(clock, ahead + wires))
        return clocks

    def _finish(self, node: Node, wanted: _Deadline, stage: float) -> _Deadline:
        """When a node must be ready: as its users want, or else for a register on the clock before."""
        if node in self._pinned:
            return wanted
        if node.role == EARLY and wanted.clock > 0:
            return _Deadline(0)

        if stage < _SHORT_STAGE:
            if node.role == ROW:
                return wanted.a_clock_earlier()
            output_delay = memory_delay(node)
            if output_delay is not None:
                # The first register after the table is the memory's own.
                if output_delay and wanted.ahead + output_delay > stage:
                    wanted = wanted.a_clock_earlier()
                return wanted.a_clock_earlier()

        # Another register would not help an operator that has one after it already, nor wiring.
        if wanted.ahead == 0 or self._delays[node] == 0:
            return wanted
        delay = self._delays[node] + max(self._wires[node].values())
        if wanted.ahead + delay > stage or _has_own_clock(node, stage):
            return wanted.a_clock_earlier()
        return wanted


def _sooner(a: _Deadline, b: _Deadline) -> _Deadline:
    if a.clock != b.clock:
        return a if a.clock < b.clock else b
    return a if a.ahead >= b.ahead else b


def _depending_on(signals: Iterable[Node], logic: list[Node]) -> list[Node]:
    """The nodes of `logic` that any of the signals reaches, in order."""
    reached = set(signals)
    for node in logic:
        if not reached.isdisjoint(node.sources):
            reached.add(node)
    return [node for node in logic if node in reached]


def _has_own_clock(node: Node, stage: float) -> bool:
    return node.primitive is primitives.multiply and stage < _SHORT_STAGE


def _delay(node: Node) -> float:
    return MULTIPLIER_DELAY if node.primitive is primitives.multiply else delay_of(node)


def _wire_delays(logic: list[Node], delays: Mapping[Node, float]) -> dict[Node, dict[Node, float]]:
    """For each node, the time that each operand takes to reach it.

    The long wires are a select's and a unit's output's.
    """
    loads = Counter[Node]()
    for node in logic:
        if node.primitive is primitives.choose:
            loads[_origin(node.operands[0])] += node.width or 1

    wires = {}
    for node in logic:
        if driving_instance(node):
            wires[node] = dict.fromkeys(node.sources, UNIT_OUTPUT_DELAY)
        elif delays[node] == 0:
            # Wiring only passes a signal on to the gates that wait for it.
            wires[node] = dict.fromkeys(node.sources, 0.0)
        else:
            wires[node] = {source: fan_out_delay(loads[_origin(source)]) for source in node.sources}
    return wires


def _origin(node: Node) -> Node:
    """Follows a signal back through the ports of units, to where it is made."""
    while is_alias(node):
        node = node.operands[0]
    return node

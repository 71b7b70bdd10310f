"""Spreads the logic between a circuit's registers over a given number of clocks, as evenly as its delays allow.

A *stage* is as in `planning`, and so is the method: each operator goes at the earliest clock that has time for it.
"""

import math
from collections import Counter
from collections.abc import Mapping

from qrhdl.rtl.compiler.net import primitives
from qrhdl.rtl.compiler.net.node import Node
from qrhdl.rtl.compiler.netlist import is_alias
from qrhdl.rtl.compiler.retiming.delays import MULTIPLIER_DELAY, delay_of, fan_out_delay
from qrhdl.rtl.compiler.retiming.planning import Moment, memory_delay
from qrhdl.rtl.compiler.retiming.products import ROW

# The stages between which the search starts, and the ratio of the two at which it ends.
_SHORTEST_STAGE = 3.0
_LONGEST_STAGE = 1000.0
_CLOSE_ENOUGH = 1.01
# Below this stage, a multiplier has a clock to itself, and a register follows each row and each large table.
_SHORT_STAGE = 13.0

_EDGE = 0.0
_NO_TIME_LEFT = math.inf


def spread(logic: list[Node], given: Mapping[Node, int], registers: list[Node], clocks: int) -> dict[Node, int]:
    """Gives the clock, from 0 to `clocks` - 1, of each node of `logic` that depends on a `given` one.

    The nodes of `logic` must each come after their operands. `given` has the clock at which each signal from outside
    the logic is valid. The `registers` take their operands on the last clock.
    """
    spreader = _Spreader(logic, given, registers, last_clock=clocks - 1)
    too_short = _SHORTEST_STAGE
    long_enough = _LONGEST_STAGE
    best = spreader.earliest(long_enough)
    assert best is not None
    while long_enough > too_short * _CLOSE_ENOUGH:
        stage = math.sqrt(too_short * long_enough)
        attempt = spreader.earliest(stage)
        if attempt is None:
            too_short = stage
        else:
            long_enough = stage
            best = attempt
    return spreader.with_late_wiring(best)


class _Spreader:
    """Holds what every attempt at a plan needs: the graph, and the delays of its operators and its selects."""

    def __init__(self, logic: list[Node], given: Mapping[Node, int], registers: list[Node], last_clock: int) -> None:
        self._logic = logic
        self._given = given
        self._registers = registers
        self._last_clock = last_clock
        self._delays = {node: _delay(node) for node in logic}
        self._loads = _select_loads(logic)
        self._pinned = self._pinned_logic()

    def _pinned_logic(self) -> dict[Node, float]:
        """Finds the logic that depends on a signal of the last clock, and when it settles at best.

        No register can shorten those paths, so they must not stop the others from getting shorter.
        """
        last = Moment(self._last_clock, _EDGE)
        ready = {node: last for node, clock in self._given.items() if clock == last.clock}
        for node in self._logic:
            if any(source in ready for source in node.sources):
                elapsed = max(self._arrival(source, ready.get(source, last), last.clock) for source in node.sources)
                ready[node] = Moment(last.clock, elapsed + self._delays[node])
        return {node: moment.elapsed for node, moment in ready.items()}

    def _arrival(self, operand: Node, ready: Moment, clock: int) -> float:
        """When an operand reaches its user within `clock`. A select takes a while, even from a register."""
        settled = ready.elapsed if ready.clock == clock else _EDGE
        return settled + fan_out_delay(self._loads[_origin(operand)])

    def earliest(self, stage: float) -> dict[Node, int] | None:
        """Gives each node's earliest clock for this stage, or None if one would come after the last clock."""
        ready = {node: Moment(clock, _EDGE) for node, clock in self._given.items()}
        clocks = {}
        for node in self._logic:
            operands = [source for source in node.sources if source in ready]
            if not operands:
                continue
            start = self._start(node, operands, ready, stage)
            clocks[node] = start.clock
            ready[node] = self._finish(node, start, stage)
            if ready[node].clock > self._last_clock:
                return None
        return clocks

    def _start(self, node: Node, operands: list[Node], ready: Mapping[Node, Moment], stage: float) -> Moment:
        """When a node has all its operands: on the clock of the last, or on the next if that has no time left."""
        latest = max(ready[operand] for operand in operands)
        delay = self._delays[node]
        if delay == 0:
            return latest

        clock = latest.clock
        elapsed = max(self._arrival(operand, ready[operand], clock) for operand in operands)
        is_late = elapsed + delay > max(stage, self._pinned.get(node, _EDGE))
        wants_own_clock = node.primitive is primitives.multiply and stage < _SHORT_STAGE
        # Another register would not help an operator that follows one already.
        if latest.elapsed > _EDGE and (is_late or wants_own_clock):
            clock += 1
            elapsed = max(self._arrival(operand, ready[operand], clock) for operand in operands)
        return Moment(clock, elapsed)

    def _finish(self, node: Node, start: Moment, stage: float) -> Moment:
        """When a node's value is ready for its users."""
        if stage < _SHORT_STAGE:
            if node.primitive is primitives.multiply:
                return Moment(start.clock, _NO_TIME_LEFT)
            if node.role == ROW:
                return Moment(start.clock + 1, _EDGE)
            output_delay = memory_delay(node)
            if output_delay is not None:
                return Moment(start.clock + 1, output_delay)
        return Moment(start.clock, start.elapsed + self._delays[node])

    def with_late_wiring(self, clocks: dict[Node, int]) -> dict[Node, int]:
        """Moves ports, and wiring that drops no bits, to the clock of their first user.

        A value that several units need later is then delayed once, outside them all.
        """
        first_use = {source: self._last_clock for register in self._registers for source in register.sources}
        moved = {}
        for node in reversed(clocks):
            is_wiring = self._delays[node] == 0 and node.role != ROW
            if is_alias(node) or (is_wiring and _drops_no_bits(node)):
                moved[node] = first_use.get(node, self._last_clock)
            else:
                moved[node] = clocks[node]
            for source in node.sources:
                first_use[source] = min(first_use.get(source, self._last_clock), moved[node])
        return moved


def _delay(node: Node) -> float:
    if node.primitive is primitives.multiply:
        return MULTIPLIER_DELAY
    # The register after a row does its choosing.
    return 0 if node.role == ROW else delay_of(node)


def _drops_no_bits(node: Node) -> bool:
    operand_bits = sum(source.width or 1 for source in node.sources)
    return operand_bits <= (node.width or 1)


def _origin(node: Node) -> Node:
    """Follows a signal back through the ports of units, to where it is made."""
    while is_alias(node):
        node = node.operands[0]
    return node


def _select_loads(logic: list[Node]) -> Counter[Node]:
    """Counts the bits of multiplexer that each select drives, in all units."""
    loads = Counter[Node]()
    for node in logic:
        if node.primitive is primitives.choose:
            loads[_origin(node.operands[0])] += node.width or 1
    return loads

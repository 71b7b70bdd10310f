"""A netlist that is stepped a clock at a time, beside the values that a dump has for its signals."""

from collections import defaultdict
from graphlib import TopologicalSorter
from typing import Any, NamedTuple

from qrhdl.rtl.compiler.net import primitives
from qrhdl.rtl.compiler.net.node import RESET, Node
from qrhdl.rtl.compiler.netlist import Netlist
from qrhdl.rtl.compiler.program.lowering import node_range
from qrhdl.rtl.compiler.program.operations import Range
from qrhdl.verif.dumps.operators import ARRAYS, LOGIC, REGISTERS, Operator, Raw
from qrhdl.waves.header import Variable
from qrhdl.waves.sampling import parse


class Difference(NamedTuple):
    """A node, with the raw value that its operands give and the one that the dump has."""

    node: Node
    expected: int
    got: Raw


def logic_of(netlist: Netlist) -> list[tuple[Node, tuple[Any, ...]]]:
    """Give each node that is no register or input, with its operands, after those operands."""
    operands_of: dict[Node, tuple[Any, ...]] = {}
    if netlist.top.reset is not RESET:
        operands_of[RESET] = (netlist.top.reset,)
    for node in netlist.flat_names:
        if node.primitive is primitives.last_stage:
            (stages,) = node.operands
            operands_of[node] = (stages, stages.depth - 1)
        elif node.operands and not node.is_clocked:
            operands_of[node] = node.operands

    # A wire may be read before the formula that drives it, so the written order will not do.
    sorter = TopologicalSorter[Node]()
    for node, operands in operands_of.items():
        sorter.add(node, *(operand for operand in operands if isinstance(operand, Node)))
    return [(node, operands_of[node]) for node in sorter.static_order() if node in operands_of]


class _Step(NamedTuple):
    """How a node gets its value. `operands` are keys of `Circuit._values`, and `limits` what it can hold."""

    node: Node
    operator: Operator
    operands: tuple[Any, ...]
    limits: Range


class Circuit:
    """Steps a netlist from an unknown state. `dumped` has the variable of each node that the dump has."""

    def __init__(self, netlist: Netlist, dumped: dict[Node, Variable]) -> None:
        self._readers: dict[str, list[tuple[Node, Variable]]] = defaultdict(list)
        for node, variable in dumped.items():
            self._readers[variable.code].append((node, variable))
        self._in_dump: dict[Node, Raw] = {}
        # The value of each node, and of each constant operand under a key of its own.
        self._values: dict[Any, Any] = {}

        self._inputs = [node for node in netlist.top.ports.values() if not node.operands]
        self._logic = [
            self._step(node, LOGIC[node.primitive or primitives.copy], operands) for node, operands in logic_of(netlist)
        ]
        clocked = [node for node in netlist.flat_names if node.is_clocked]
        self._registers = [
            self._step(node, REGISTERS[node.primitive], (node, *node.operands[:-1]))
            for node in clocked
            if not node.depth
        ]
        self._arrays = [
            self._step(node, ARRAYS[node.primitive], (node, node.depth, *node.operands[:-1]))
            for node in clocked
            if node.depth
        ]
        self.forget()

    def _step(self, node: Node, operator: Operator, operands: tuple[Any, ...]) -> _Step:
        keys: list[Any] = []
        for operand in operands:
            if isinstance(operand, Node):
                self._values.setdefault(operand, None)
                keys.append(operand)
            else:
                key = object()
                self._values[key] = operand
                keys.append(key)
        return _Step(node, operator, tuple(keys), node_range(node))

    def forget(self) -> None:
        """Make all that is stored unknown."""
        self._values.update({step.node: None for step in self._registers})
        self._values.update({step.node: {} for step in self._arrays})

    def step(self, changes: dict[str, bytes]) -> Difference | None:
        """Run one clock, whose new values in the dump are given by their codes. Give its first difference."""
        self._read(changes)
        values = self._values
        value_of = values.__getitem__
        for node in self._inputs:
            values[node] = self._in_dump.get(node)

        for step in self._registers:
            wrong = self._settle(step, values[step.node])
            if wrong:
                return wrong
        for step in self._logic:
            wrong = self._settle(step, step.operator(*map(value_of, step.operands)))
            if wrong:
                return wrong

        # The registers come first, so that they read a memory before it is written.
        clocked = (*self._registers, *self._arrays)
        values.update({step.node: step.operator(*map(value_of, step.operands)) for step in clocked})
        return None

    def _read(self, changes: dict[str, bytes]) -> None:
        for code, text in changes.items():
            for node, variable in self._readers.get(code, ()):
                sample = parse(text, variable.width, signed=node.is_signed and variable.width == node.width)
                self._in_dump[node] = sample if isinstance(sample, int) else None

    def _settle(self, step: _Step, value: Raw) -> Difference | None:
        """Give a node the value that was worked out for it, or the dump's. Describe it if they differ."""
        node = step.node
        # A power-up value may lie outside the range that a signal was sized for, and then the HDL's result is not ours.
        if value is not None and not step.limits.low <= value <= step.limits.high:
            value = None
        if node in self._in_dump:
            if value is not None and value != self._in_dump[node]:
                return Difference(node, value, self._in_dump[node])
            value = self._in_dump[node]
        self._values[node] = value
        return None

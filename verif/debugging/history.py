"""The value of every node of a netlist at each clock of a dump."""

from typing import NamedTuple

import numpy as np

from qrhdl.models.formats import Array
from qrhdl.rtl.compiler.net import primitives
from qrhdl.rtl.compiler.net.node import CROSSING, RESET, Node
from qrhdl.rtl.compiler.netlist import Netlist, is_alias
from qrhdl.verif.dumps.operators import LOGIC
from qrhdl.verif.dumps.sources import is_output
from qrhdl.waves.dump import Dump

REGISTERS = (primitives.flip_flops, primitives.enabled_flip_flops, primitives.cleared_flip_flops)
# In place of a clock: there is none.
NEVER = -1


class Wave(NamedTuple):
    """A node's raw value at each clock, as Python integers. Where it is not `known`, as for an X, it reads as 0."""

    raw: Array
    known: Array

    @classmethod
    def of(cls, samples: list[int | None]) -> "Wave":
        """Give the wave of these values, in which None is unknown."""
        values = np.array(samples, object)
        known = values != np.array(None)
        return cls(np.where(known, values, 0), known)

    @property
    def samples(self) -> list[int | None]:
        """The values, with None where they are unknown."""
        return np.where(self.known, self.raw, np.array(None)).tolist()


class History:
    """A run of a design whose signals have the names of this netlist. `clocks` has the number of every clock."""

    def __init__(self, netlist: Netlist, dump: Dump) -> None:
        self.netlist = netlist
        self.clocks = np.arange(dump.clocks)
        self.resets = np.array(dump.resets(), bool)
        self._dump = dump
        self._waves: dict[Node, Wave] = {}
        self._loads: dict[Node, Array] = {}

        # A unit's output is dumped as the wire outside it. Working it out instead would hide a fault in its statement.
        self._wires_outside: dict[Node, Node] = {}
        for wire in netlist.signals:
            if wire.primitive is CROSSING and self.name(wire):
                self._note_outputs_behind(wire)

    def name(self, node: Node) -> str | None:
        """Give the node's name in the dump, or None if it is not there."""
        name = self.netlist.signals.get(node)
        return name if name in self._dump.variables else None

    def wave(self, source: Node | int) -> Wave:
        """Give the values of a node or a constant. A node that is not dumped is worked out from its operands."""
        if not isinstance(source, Node):
            return self._steady(int(source), is_known=True)
        if source not in self._waves:
            self._waves[source] = self._find_wave(source)
        return self._waves[source]

    def is_high(self, source: Node | int) -> Array:
        """Say for each clock whether a bit is 1."""
        return self.wave(source).raw != 0

    def epochs(self) -> list[Array]:
        """Give the clocks from each reset to the next, without those of the resets."""
        pieces = np.split(self.clocks, np.flatnonzero(self.resets))
        # The first piece comes before any reset.
        return [piece[1:] for piece in pieces[1:] if len(piece) > 1]

    def loaded_at(self, node: Node) -> Array:
        """For each clock, give that at which a register, delay line or read port took in the value that it gives.

        It is NEVER if the value dates from power-up or from a clear.
        """
        if node not in self._loads:
            self._loads[node] = self._find_loads(node)
        return self._loads[node]

    def _note_outputs_behind(self, wire: Node) -> None:
        """Note each output that a dumped wire is a plain copy of, through any number of units."""
        node = wire
        while is_alias(node) and isinstance(node.operands[0], Node):
            node = node.operands[0]
            if self.name(node):
                return
            if is_output(node):
                self._wires_outside[node] = wire

    def _steady(self, value: int, *, is_known: bool) -> Wave:
        return Wave(np.full(len(self.clocks), value, object), np.full(len(self.clocks), is_known))

    def _find_wave(self, node: Node) -> Wave:
        if node is RESET:
            return Wave(self.resets.astype(int).astype(object), np.ones_like(self.resets))

        name = self.name(self._wires_outside.get(node, node))
        if name:
            return Wave.of(self._dump.raw(name))

        if is_alias(node) or node.primitive is primitives.copy:
            return self.wave(node.operands[0])
        # Tables and arrays are never folded into their users, so only a dump that lacks one comes here for it.
        has_table = any(isinstance(operand, tuple) for operand in node.operands)
        if node.primitive not in LOGIC or has_table or any(source.depth for source in node.sources):
            return self._steady(0, is_known=False)
        operands = [self.wave(operand).samples for operand in node.operands]
        return Wave.of(list(map(LOGIC[node.primitive], *operands)))

    def _find_loads(self, node: Node) -> Array:
        # The operands are the data, any enable, any clear, and the clock.
        controls = node.operands[1:-1]
        if node.primitive is primitives.fetch_word:
            # Its address is in the place of a clear.
            controls = controls[:1]
        is_enabled = self.is_high(controls[0] if controls else 1)
        is_cleared = self.is_high(controls[1] if len(controls) > 1 else 0)

        loads = np.flatnonzero(is_enabled)
        loads_before = np.searchsorted(loads, self.clocks)
        # A delay line gives what went in `depth` loads ago.
        depth = max(node.depth, 1)
        loaded = np.concatenate([np.full(depth, NEVER), loads])[loads_before]

        clears = np.flatnonzero(is_cleared)
        cleared = np.concatenate([[NEVER], clears])[np.searchsorted(clears, self.clocks)]
        return np.where(loaded > cleared, loaded, NEVER)

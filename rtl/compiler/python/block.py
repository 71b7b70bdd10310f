"""A core as a MyHDL block, which simulates as straight-line Python and converts as a process for each operator."""

import sys
from collections.abc import Iterable
from functools import cached_property
from types import FrameType
from typing import Any

from myhdl import _Simulation, _traceSignals, block
from myhdl._block import _Block
from myhdl.conversion import _toVerilog, _toVHDL

from qrhdl.rtl.compiler.net import primitives
from qrhdl.rtl.compiler.net.node import Node
from qrhdl.rtl.compiler.net.speedup import fast_elaboration
from qrhdl.rtl.compiler.netlist.blocks import FlatSignals
from qrhdl.rtl.compiler.program.lowering import lower
from qrhdl.rtl.compiler.python.processes import stepping_processes
from qrhdl.rtl.compiler.python.source import Stepper
from qrhdl.rtl.compiler.top import Elaboration, Ports


class Blocks:
    """Makes MyHDL blocks of one design. They share its compiled code."""

    def __init__(self, design: Elaboration) -> None:
        self.design = design
        self._steppers: dict[tuple[Node, ...], Stepper] = {}

    def flat(self, ports: Ports, parent: FrameType | None = None) -> Any:
        """Give one block with no hierarchy. `parent` is the frame of the block that this one is to be a part of."""
        instance = _FlatBlock(self, ports)
        if parent:
            # MyHDL takes the direct caller for the parent, and looks there for the names of the parent's signals.
            instance.modctxt = True
            instance.callinfo.symdict = parent.f_globals | dict(parent.f_locals)
        return instance

    def scoped(self, ports: Ports) -> Any:
        """Give a block only to simulate, whose dump has the scopes and signals of the HDL."""
        return _ScopedBlock(self, ports)

    def stepper(self, watched: Iterable[Node]) -> Stepper:
        """Give the design compiled, with these inner nodes as further outputs."""
        nodes = tuple(watched)
        if nodes not in self._steppers:
            self._steppers[nodes] = Stepper(lower(self.design, tied={}, watched=nodes))
        return self._steppers[nodes]


@block
def core(clk: Any, rst: Any, s_axis: Any, m_axis: Any) -> list[Any]:
    # This is what MyHDL takes for a core's name and interface, and a docstring would be copied into the HDL.
    # MyHDL calls it again before each conversion, to learn which clocks are read.
    clk.read = True
    return []


class _FlatBlock(_Block):
    """A block whose contents depend on which part of MyHDL asks for them. Each is made when it is first asked for.

    The converter gets the primitives, and the simulator gets the stepping processes. Those drive the inner signals
    only if something other than the converter, such as a trace, has asked for them.
    """

    def __init__(self, blocks: Blocks, ports: Ports) -> None:
        self._blocks = blocks
        self._ports = ports
        self._outside = blocks.design.match(ports)
        self._is_watched = False
        with fast_elaboration():
            empty = core(*ports)
        # This takes the place of MyHDL's own start, which would ask for the contents.
        self.__dict__.update(vars(empty))

    @property
    def subs(self) -> list[Any]:
        """The processes and the blocks within this one."""
        asker = sys._getframe(1).f_globals
        if asker is vars(_Simulation):
            return self._simulated()
        if _traceSignals._tracing:
            return self._scopes()
        return self._primitives

    @property
    def sigdict(self) -> dict[str, Any]:
        """The signals of this block, by name."""
        if not (_toVerilog._converting or _toVHDL._converting):
            self._is_watched = True
        return self._named_signals()

    @property
    def memdict(self) -> dict[str, Any]:
        """The arrays of this block, by name."""
        return self._inside.arrays

    @cached_property
    def _inside(self) -> FlatSignals:
        return FlatSignals(self._blocks.design.netlist, self._outside)

    @cached_property
    def _primitives(self) -> list[Any]:
        return self._inside.primitives(self._ports)

    def _scopes(self) -> list[Any]:
        return []

    def _named_signals(self) -> dict[str, Any]:
        return self._inside.named

    def _shown_nodes(self) -> list[Node]:
        """Give the nodes whose signals a trace shows."""
        return list(self._blocks.design.netlist.names)

    def _simulated(self) -> list[Any]:
        """Give new processes, so that each simulation starts from zero as signals do."""
        watched = {}
        if self._is_watched:
            ports = set(self._blocks.design.drives.values())
            watched = {node: self._inside.of[node] for node in self._shown_nodes() if node not in ports}
        for node, stages in watched.items():
            if node.primitive is primitives.shift_stages:
                # The circuit gives the oldest word first.
                watched[node] = stages[::-1]

        stepper = self._blocks.stepper(watched)
        return stepping_processes(stepper, self._ports.clk, {**self._outside, **watched})


class _ScopedBlock(_FlatBlock):
    """The flat block with its names moved into an empty block for each instance. Like the HDL, it dumps no arrays."""

    @property
    def memdict(self) -> dict[str, Any]:
        """No arrays."""
        return {}

    @cached_property
    def _top_scope(self) -> Any:
        return self._inside.scopes()

    def _scopes(self) -> list[Any]:
        return self._top_scope.subs

    def _named_signals(self) -> dict[str, Any]:
        return self._top_scope.sigdict

    def _shown_nodes(self) -> list[Node]:
        netlist = self._blocks.design.netlist
        # A signal compares by its value, and has no hash.
        dumped = {id(self._inside.of[node]) for node in netlist.signals}
        return [node for node in netlist.names if id(self._inside.of[node]) in dumped]

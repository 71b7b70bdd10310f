"""A netlist as MyHDL signals and blocks.

MyHDL would name each signal after a primitive's argument, under a counter that drifts. The blocks made here carry
the netlist's names instead, which are then the same in the HDL and in every dump.
"""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from myhdl import Signal, block, intbv
from myhdl._extractHierarchy import _makeMemInfo

from qrhdl.rtl.compiler.net.node import RESET, Node
from qrhdl.rtl.compiler.net.speedup import fast_elaboration
from qrhdl.rtl.compiler.netlist import Netlist, is_alias
from qrhdl.rtl.compiler.netlist.sharing import in_written_order


class Call(NamedTuple):
    """One instance of a primitive. The arguments are MyHDL signals and constants, with the result first."""

    primitive: Any
    arguments: list[Any]


def new_signal(node: Node) -> Any:
    """Give a MyHDL signal of the node's type, or a list of them for an array."""
    if node.depth:
        return [_new_word(node) for _ in range(node.depth)]
    return _new_word(node)


def _new_word(node: Node) -> Any:
    if node.width is None:
        return Signal(False)
    if not node.is_signed:
        return Signal(intbv(0)[node.width :])
    limit = 1 << (node.width - 1)
    return Signal(intbv(0, min=-limit, max=limit))


def call_of(node: Node, signals: Mapping[Node, Any]) -> Call:
    """Give the call of the primitive that drives a node. `signals` has the MyHDL signal of each node."""
    operands = [signals[operand] if isinstance(operand, Node) else operand for operand in node.operands]
    return Call(node.primitive, [signals[node], *operands])


@block
def empty_block() -> list[Any]:
    """A block with no logic, which makes a scope in a dump."""
    return []


def processes(calls: Mapping[str, Call], signals: Mapping[str, Any], ports: Sequence[Any]) -> Any:
    """Give one MyHDL block with a process for each call, in which processes and `signals` have the given names.

    `ports` are what MyHDL takes for its interface: (clk, rst, s_axis, m_axis).
    """

    @block
    def core(clk: Any, rst: Any, s_axis: Any, m_axis: Any) -> list[Any]:
        # MyHDL looks at the caller of each block, and a comprehension would stand in between.
        parts = []
        for call in calls.values():
            parts.append(call.primitive(*call.arguments))
        return parts

    with fast_elaboration():
        instance = core(*ports)

    # Lift each process out of its primitive's block, so that there is one level of names.
    instance.subs = [part.subs[0] for part in instance.subs]
    for process, name in zip(instance.subs, calls, strict=True):
        process.func.__name__ = f"{name}_logic"
    instance.sigdict, instance.memdict = _sorted_out(signals)
    return instance


class FlatSignals:
    """A MyHDL signal for each node of a whole netlist. `outside` has the signal of each port, by name.

    of       The signal of each node, or the list of them for an array.
    named    The signals by their flat names, with the ports.
    arrays   The arrays by theirs, in the form that MyHDL keeps them.
    """

    def __init__(self, netlist: Netlist, outside: Mapping[str, Any]) -> None:
        self._netlist = netlist
        self.of = {node: outside[name] for name, node in netlist.top.ports.items()}
        for node in netlist.flat_names:
            if node not in self.of:
                # Both ends of a unit's port are one signal, so the hierarchy leaves nothing behind.
                self.of[node] = self.of[node.operands[0]] if is_alias(node) else new_signal(node)
            if node is netlist.top.reset:
                self.of[RESET] = self.of[node]

        inside = {name: self.of[node] for node, name in (netlist.names | netlist.signals).items()}
        self.named, self.arrays = _sorted_out(dict(outside) | inside)

    def primitives(self, ports: Sequence[Any]) -> list[Any]:
        """Give a process for each operator, on these signals. `ports` are (clk, rst, s_axis, m_axis)."""
        calls = {name: call_of(node, self.of) for node, name in self._netlist.names.items()}
        return processes(calls, {}, ports).subs

    def scopes(self) -> Any:
        """Give empty blocks that nest as the instances do, and that name the signals which the HDL has in each."""
        netlist = self._netlist
        scopes = _nested_scopes(netlist)

        # MyHDL dumps each flat name once. A port is more useful in its unit than the wire of the same name outside,
        # so the innermost instances choose first.
        unplaced = {name: self.of[node] for node, name in netlist.signals.items()}
        for placement in reversed(netlist.placements):
            module = placement.module
            for node in in_written_order(module.signals):
                flat_name = placement.flat_name(node)
                if unplaced.get(flat_name) is self.of[placement.own(node)]:
                    scopes[placement.path].sigdict[module.names[node]] = unplaced.pop(flat_name)
        return scopes[()]


def _sorted_out(signals: Mapping[str, Any]) -> tuple[dict[str, Any], dict[str, Any]]:
    """Give the single signals and the arrays apart, as a block's `sigdict` and `memdict`."""
    single = {name: signal for name, signal in signals.items() if not isinstance(signal, list)}
    arrays = {name: _makeMemInfo(signal) for name, signal in signals.items() if isinstance(signal, list)}
    return single, arrays


def _nested_scopes(netlist: Netlist) -> dict[tuple[str, ...], Any]:
    """Give an empty block for each instance, by its path. Each is within its parent's, and names no signals."""
    scopes: dict[tuple[str, ...], Any] = {}
    for placement in netlist.placements:
        with fast_elaboration():
            scope = empty_block()
        scope.sigdict = {}
        scopes[placement.path] = scope
        if placement.path:
            scope.name = placement.path[-1]
            scopes[placement.path[:-1]].subs.append(scope)
    return scopes

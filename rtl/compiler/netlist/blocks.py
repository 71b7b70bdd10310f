"""A netlist as MyHDL signals and blocks.

MyHDL would name each signal after a primitive's argument, under a counter that drifts. The blocks made here carry
the netlist's names instead, which are then the same in the HDL and in every dump.
"""

from collections.abc import Mapping, Sequence
from typing import Any

from myhdl import Signal, block, intbv
from myhdl._extractHierarchy import _makeMemInfo

from qrhdl.rtl.compiler.net.node import RESET, Node
from qrhdl.rtl.compiler.net.speedup import fast_elaboration
from qrhdl.rtl.compiler.netlist import Netlist, is_alias


def new_signal(node: Node) -> Any:
    """A list of them for an array."""

    def one() -> Any:
        if node.width is None:
            return Signal(False)
        if not node.is_signed:
            return Signal(intbv(0)[node.width :])
        return Signal(intbv(0, min=-(1 << (node.width - 1)), max=1 << (node.width - 1)))

    return [one() for _ in range(node.depth)] if node.depth else one()


@block
def empty_block() -> list[Any]:
    return []


def processes(calls: Mapping[str, tuple[Any, ...]], signals: Mapping[str, Any], ports: Sequence[Any]) -> Any:
    """One block of the named (primitive, *arguments), which knows `signals` by their names.

    `ports` are what MyHDL takes for its interface: (clk, rst, s_axis, m_axis).
    """

    @block
    def core(clk: Any, rst: Any, s_axis: Any, m_axis: Any) -> list[Any]:
        parts = []
        for primitive, *arguments in calls.values():
            parts.append(primitive(*arguments))
        return parts

    with fast_elaboration():
        instance = core(*ports)
    instance.subs = [part.subs[0] for part in instance.subs]
    for process, name in zip(instance.subs, calls, strict=True):
        process.func.__name__ = f"{name}_logic"
    instance.sigdict = {name: signal for name, signal in signals.items() if not isinstance(signal, list)}
    instance.memdict = {name: _makeMemInfo(signal) for name, signal in signals.items() if isinstance(signal, list)}
    return instance


def _flatten(netlist: Netlist, outside: Mapping[str, Any], ports: Sequence[Any]) -> tuple[Any, dict[Node, Any]]:
    """Both ends of a unit's port are one signal, so the hierarchy costs a simulation nothing."""
    signals = {node: outside[name] for name, node in netlist.top.ports.items()}
    for node in netlist.flat_names:
        if node not in signals:
            signals[node] = signals[node.operands[0]] if is_alias(node) else new_signal(node)
        if node is netlist.top.reset:
            signals[RESET] = signals[node]
    calls = {
        name: (node.primitive, *(signals[each] if isinstance(each, Node) else each for each in (node, *node.operands)))
        for node, name in netlist.names.items()
    }
    by_name = {name: signals[node] for node, name in (netlist.names | netlist.dumped).items()}
    return processes(calls, dict(outside) | by_name, ports), signals


def flat_block(netlist: Netlist, outside: Mapping[str, Any], ports: Sequence[Any]) -> Any:
    """`outside` has the signal of each port."""
    return _flatten(netlist, outside, ports)[0]


def scoped_block(netlist: Netlist, outside: Mapping[str, Any], ports: Sequence[Any]) -> Any:
    """The flat block, with its names moved into an empty block for each instance."""
    top, signals = _flatten(netlist, outside, ports)
    top.memdict = {}
    scopes = dict[tuple[str, ...], Any]()
    owners = {name: signals[node] for node, name in netlist.dumped.items()}
    for path, *_ in netlist.placements:
        with fast_elaboration():
            scopes[path] = empty_block() if path else top
        scopes[path].sigdict = {}
        if path:
            scopes[path].name = path[-1]
            scopes[path[:-1]].subs.append(scopes[path])
    # MyHDL dumps each flat name once. A port is more useful in its unit than the wire of the same name outside.
    for path, module, own in reversed(netlist.placements):
        for node in sorted(module.signals, key=lambda node: node.serial):
            flat = "_".join((*path, module.names[node]))
            signal = signals[own.get(node, node)]
            if owners.get(flat) is signal:
                scopes[path].sigdict[module.names[node]] = owners.pop(flat)
    return top

"""From a graph of nodes to modules, and to one flat name for each signal of each instance."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from typing import Any, NamedTuple

from qrhdl.rtl.compiler.net import primitives
from qrhdl.rtl.compiler.net.node import CROSSING, RESET, Instance, Node
from qrhdl.rtl.compiler.netlist.module import Module
from qrhdl.rtl.compiler.netlist.sharing import Sharing, reached


class Placement(NamedTuple):
    """A module at a path of instance names. `nodes` maps the module's nodes to this instance's own."""

    path: tuple[str, ...]
    module: Module
    nodes: dict[Node, Node]


def is_alias(node: Node) -> bool:
    """Whether it only carries its operand through a port."""
    return node.primitive is CROSSING or node.primitive is primitives.link


class Netlist:
    """What the outputs depend on. `ports` names the top's, and `circuit` is the function that made it.

    `reset` is the node that drives RESET, where that is not a port.

    `flat_names` has every node, in the order written, with its path and name joined by underscores. The two ends of
    a port may share one. `names` has the nodes that need a process, and `dumped` those with a signal in the HDL.
    """

    def __init__(
        self,
        outputs: Iterable[Node],
        ports: Mapping[str, Node] | None = None,
        circuit: Callable[..., Any] | None = None,
        reset: Node = RESET,
    ) -> None:
        self._outputs = [*outputs, reset]
        self._sharing = Sharing(self._outputs)
        self._modules: dict[int, Module] = {}
        nodes = self._sharing.live(None)
        self.top = Module(None, nodes, self._children(nodes), ports or {}, circuit, reset)
        self.placements = list(self._place((), self.top, nodes))

        names = {}
        owners = dict[str, Node]()
        for path, module, own in self.placements:
            for node, name in module.names.items():
                flat = names[own.get(node, node)] = "_".join((*path, name))
                if node in module.signals and not node.depth:
                    owners.setdefault(flat, own.get(node, node))
        self.flat_names = dict(sorted(names.items(), key=lambda item: item[0].serial))
        self.names = {node: name for node, name in self.flat_names.items() if node.operands and not is_alias(node)}
        self.dumped = {node: name for node, name in self.flat_names.items() if owners.get(name) is node}
        self._named = {own.get(node, node) for _, module, own in self.placements for node in module.named}

    def _children(self, nodes: list[Node]) -> dict[Instance, Module]:
        children = {}
        for child in self._sharing.children(nodes):
            shape = self._sharing.shape(child)
            if shape not in self._modules:
                inner = self._sharing.live(child)
                self._modules[shape] = Module(child, inner, self._children(inner))
            children[child] = self._modules[shape]
        return children

    def _place(self, path: tuple[str, ...], module: Module, nodes: list[Node]) -> Iterator[Placement]:
        yield Placement(path, module, dict(zip(module.nodes, nodes, strict=True)))
        for part, child in zip(module.parts, self._sharing.children(nodes), strict=True):
            yield from self._place((*path, part.name), part.module, self._sharing.live(child))

    def named_signals(self) -> dict[str, Node]:
        """The dumped signals that the formulas name, the ports of units among them."""
        return {name: node for node, name in self.dumped.items() if node in self._named}

    def multipliers(self) -> list[tuple[int, int]]:
        """The operand widths of each, sign bits included, the wider first. Those that feed no output are left out."""
        nodes = (node for node in reached(self._outputs) if node.primitive is primitives.multiply)
        pairs = ([operand.width for operand in node.operands] for node in nodes)
        return sorted(((max(pair), min(pair)) for pair in pairs), reverse=True)

    def memory_bits(self) -> int:
        """Of RAM. Delay lines and tables are not counted."""
        memories = (node for node in reached(self._outputs) if node.primitive is primitives.write_word)
        return sum(node.depth * (node.width or 1) for node in memories)

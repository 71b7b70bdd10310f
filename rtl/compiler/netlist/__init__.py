"""From a graph of nodes to modules, and to one flat name for each signal of each instance."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from typing import Any, NamedTuple

from qrhdl.rtl.compiler.net import primitives
from qrhdl.rtl.compiler.net.node import CROSSING, RESET, Instance, Node
from qrhdl.rtl.compiler.netlist.module import Module
from qrhdl.rtl.compiler.netlist.sharing import Sharing, in_written_order, reached
from qrhdl.rtl.compiler.netlist.signs import without_sign


class Placement(NamedTuple):
    """A module at a path of instance names. `nodes` maps the module's nodes to this instance's own."""

    path: tuple[str, ...]
    module: Module
    nodes: dict[Node, Node]

    def own(self, node: Node) -> Node:
        """Give this instance's node for one of the module's. The top's input ports stand for themselves."""
        return self.nodes.get(node, node)

    def flat_name(self, node: Node) -> str:
        """Give the name of one of the module's nodes, behind the path and joined by underscores."""
        return "_".join((*self.path, self.module.names[node]))


def is_alias(node: Node) -> bool:
    """Tell whether a node only carries its operand through a port."""
    return node.primitive is CROSSING or node.primitive is primitives.link


class Netlist:
    """All the logic that the outputs depend on, as modules with named signals.

    `ports` names the top's ports, and `circuit` is the function that made it. `reset` is the node that drives RESET,
    where that is not a port.

    top          The top module.
    placements   Every instance, each before those inside it. The top is the first.
    flat_names   The flat name of every node, in the order written. The two ends of a port may share one.
    names        Those of the nodes that need a MyHDL process.
    signals      Those of the nodes that have a signal in the HDL, and so in dumps.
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
        self._name_nodes()

    def _name_nodes(self) -> None:
        names = {}
        # Where two signals share a flat name, the outer one is dumped.
        owners = dict[str, Node]()
        self._named = set[Node]()
        self._unsigned = set[Node]()
        for placement in self.placements:
            module = placement.module
            self._named.update(map(placement.own, module.named))
            self._unsigned.update(map(placement.own, module.unsigned))
            for node in module.names:
                own = placement.own(node)
                names[own] = placement.flat_name(node)
                if node in module.signals and not node.depth:
                    owners.setdefault(names[own], own)

        self.flat_names = {node: names[node] for node in in_written_order(names)}
        self.names = {node: name for node, name in self.flat_names.items() if node.operands and not is_alias(node)}
        self.signals = {node: name for node, name in self.flat_names.items() if owners.get(name) is node}

    def _children(self, nodes: list[Node]) -> dict[Instance, Module]:
        """Give the module of each instance that drives one of the nodes. Instances of one shape share theirs."""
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

    @property
    def dumped(self) -> dict[Node, str]:
        """The flat names of the `signals`, each by a node of the type with which the HDL declares it."""
        return {without_sign(node) if node in self._unsigned else node: name for node, name in self.signals.items()}

    def named_signals(self) -> dict[str, Node]:
        """Give the dumped signals that the formulas name, by their flat names. The ports of units are among them."""
        return {name: node for node, name in self.signals.items() if node in self._named}

    def multipliers(self) -> list[tuple[int, int]]:
        """Give the two operand widths of each multiplier that feeds an output, sign bits included, widest first."""
        sizes = []
        for node in reached(self._outputs):
            if node.primitive is primitives.multiply:
                widths = [operand.width for operand in node.operands]
                sizes.append((max(widths), min(widths)))
        return sorted(sizes, reverse=True)

    def memory_bits(self) -> int:
        """Give the number of bits of RAM. Delay lines and tables are not counted."""
        memories = (node for node in reached(self._outputs) if node.primitive is primitives.write_word)
        return sum(node.depth * (node.width or 1) for node in memories)

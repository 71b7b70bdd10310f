"""One level of the hierarchy: its ports, its signals and the units inside it, all with names."""

import inspect
from collections import defaultdict
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

from qrhdl.rtl.compiler.net import primitives
from qrhdl.rtl.compiler.net.node import CLOCK, CROSSING, RESET, Instance, Node
from qrhdl.rtl.compiler.netlist.folding import is_constant, with_signals
from qrhdl.rtl.compiler.netlist.intermediates import name_intermediates
from qrhdl.rtl.compiler.netlist.namespace import Namespace, numbered, scoped_name
from qrhdl.rtl.compiler.netlist.signs import never_negative
from qrhdl.rtl.compiler.netlist.tables import column_starts


class Part(NamedTuple):
    """An instance within a module. `connections` maps the ports of `module` to nodes of the one around it."""

    name: str
    module: "Module"
    connections: dict[Node, Node]


class Module:
    """A module of the HDL, made from the live nodes of one instance, or of the top, whose `ports` are given.

    names        The name of every node.
    signals      The nodes that keep a signal in the HDL. The others are folded into their users.
    unsigned     The signed nodes among those that are never negative, and so are declared without a sign bit.
    named        The nodes that a formula named, and the ports and their connections.
    parts        The instances inside.
    flat_names   Every name in and below this module, with the instances' names as prefixes.
    content      A key that is equal for modules whose text is the same.
    """

    def __init__(
        self,
        instance: Instance | None,
        nodes: list[Node],
        children: Mapping[Instance, "Module"],
        ports: Mapping[str, Node] | None = None,
        circuit: Callable[..., Any] | None = None,
        reset: Node = RESET,
    ) -> None:
        self.nodes = nodes
        self.instance = instance
        self.reset = reset
        self.function = instance.function if instance else circuit
        self.description = instance.description if instance else _docstring(circuit)

        self._live = set(nodes)
        self._users = _users_of(nodes)
        self.inputs = [port for port in instance.inputs if port in self._live] if instance else []
        self.outputs = [port for port in instance.outputs if port in self._live] if instance else []
        unit_ports = {*self.inputs, *self.outputs}
        # A twin is a signal that drives an output of its own name. VHDL-93 cannot read an output, so the twin stays
        # a signal if anything else reads it, and leaves the name to the port.
        twins = {port.operands[0] for port in self.outputs if _has_twin(port)} - unit_ports
        labelled = [node for node in nodes if node.name and node not in unit_ports and node not in twins]
        self.named = {node for node in (*labelled, *unit_ports) if not node.depth}

        # Names are handed out in order of rank: the top's ports, instances, what the formulas name, and the rest.
        self.names = {node: name for name, node in (ports or {}).items()}
        if reset is not RESET:
            self.names[reset] = "rst"
        top_ports = set(self.names)
        self._namespace = Namespace(self.names.values())
        labels = {scoped_name(node) for node in (*labelled, *unit_ports)}
        self.parts = [self._part(child, module, labels) for child, module in children.items()]
        self._name_labelled(labelled)
        self._name_unit_ports()
        self._name_twins(twins)
        self._name_connections()

        read_twins = {node for node in twins if len(self._users[node]) > 1}
        wanted = {*labelled, *unit_ports, *read_twins, *top_ports}
        offered = self._offered()
        # A port and its connection keep the type that the unit gave them.
        natural = never_negative(nodes, self._users) - unit_ports - top_ports - offered
        self.signals = (with_signals(nodes, wanted, offered, natural) & self._live) | top_ports
        self.unsigned = self.signals & natural
        self.names |= name_intermediates(nodes, self._users, self.names, self.signals, self._namespace)

        self.ports = ports or self._unit_ports()
        self.flat_names: set[str] = self._namespace.inner_names | set(self.names.values())
        self.content = self._content()

    @property
    def kind(self) -> str:
        """The function's name, which the modules of all its variants share."""
        return _kind(self.function)

    def table_columns(self) -> dict[str, tuple[int, ...]]:
        """Give the bits at which the columns of each table start, by the table's name."""
        tables = (node for node in self.nodes if node.primitive is primitives.look_up)
        return {self.names[table]: column_starts(table, self._users) for table in tables}

    def _part(self, child: Instance, module: "Module", labels: set[str]) -> Part:
        """Name an instance after its scope or its function, avoiding the `labels` of our signals, and connect it."""
        ports = [*module.inputs, *module.outputs]
        long_name = "_".join((*child.scope, _kind(child.function)))
        short_name = "_".join(child.scope) or long_name
        candidates = (name for name in numbered(short_name, long_name, letter="u") if name not in labels)
        port_names = {module.names[port] for port in ports}
        name = self._namespace.claim_instance(candidates, module.flat_names, port_names)

        ends = [port.operands[0] for port in child.inputs] + list(child.outputs.values())
        live_ends = [node for node in ends if node in self._live]
        return Part(name, module, dict(zip(ports, live_ends, strict=True)))

    def _name_labelled(self, labelled: list[Node]) -> None:
        """The names that formulas give come first, as dumps and probes know signals by them."""
        outputs_with_twins = [port for port in self.outputs if _has_twin(port)]
        for node in (*outputs_with_twins, *labelled):
            self.names[node] = self._namespace.claim(numbered(scoped_name(node)), may_hide_port=True)

    def _name_unit_ports(self) -> None:
        for ports, suffix in ((self.inputs, "in"), (self.outputs, "out")):
            for port in ports:
                if port not in self.names:
                    self.names[port] = self._namespace.claim(numbered(scoped_name(port), f"{port.name}_{suffix}"))

    def _name_twins(self, twins: set[Node]) -> None:
        for node in self.nodes:
            if node in twins:
                suffix = "_q" if node.is_clocked else "_i"
                self.names[node] = self._namespace.claim(numbered(scoped_name(node) + suffix))

    def _name_connections(self) -> None:
        """A wire to or from an instance is named after the instance and the port, unless it has a name."""
        for part in self.parts:
            for port, node in part.connections.items():
                if node not in self.names:
                    name = f"{part.name}_{part.module.names[port]}"
                    suffix = "_out" if node.primitive is CROSSING else "_in"
                    is_free = not self._namespace.is_taken(name)
                    self.names[node] = self._namespace.claim(numbered(name, name + suffix), may_hide_port=is_free)
                    self.named.add(node)

    def _offered(self) -> set[Node]:
        """Give the nodes that the inputs of the instances read."""
        connected = (node for part in self.parts for node in part.connections.values())
        return {node for node in connected if node.primitive is not CROSSING}

    def _unit_ports(self) -> dict[str, Node]:
        """A unit has a clock and a reset only if it uses them, or an instance inside it does."""
        read = {source for node in self.nodes if not is_constant(node) for source in node.sources}
        read |= {port for part in self.parts for port in part.module.ports.values()}
        implicit = {name: node for name, node in (("clk", CLOCK), ("rst", RESET)) if node in read}
        return implicit | {self.names[port]: port for port in (*self.inputs, *self.outputs)}

    def _content(self) -> tuple[object, ...]:
        def by_name(operand: Any) -> object:
            return self.names.get(operand, operand) if isinstance(operand, Node) else operand

        def statement(node: Node) -> tuple[object, ...]:
            operands = () if node.primitive is CROSSING else node.operands
            return self.names[node], node.width, node.is_signed, node.depth, node.primitive, *map(by_name, operands)

        def instantiation(part: Part) -> tuple[object, ...]:
            return part.name, part.module.content, *map(by_name, part.connections.values())

        formats = [(name, port.frac) for name, port in self.ports.items()]
        return self.function, self.description, *formats, *map(statement, self.nodes), *map(instantiation, self.parts)


def _users_of(nodes: list[Node]) -> dict[Node, list[Node]]:
    users = defaultdict[Node, list[Node]](list)
    for node in nodes:
        for source in node.sources:
            users[source].append(node)
    return users


def _docstring(circuit: Callable[..., Any] | None) -> str:
    if circuit is None:
        return ""
    return inspect.getdoc(circuit) or ""


def _kind(function: Callable[..., Any] | None) -> str:
    return getattr(function, "__name__", "circuit").strip("_").lower()


def _has_twin(output: Node) -> bool:
    (source,) = output.operands
    return scoped_name(source) == output.name and source.frac == output.frac

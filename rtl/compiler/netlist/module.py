"""One level of the hierarchy: its ports, its signals and the units inside it, all with names."""

import inspect
import itertools
from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping
from typing import Any, NamedTuple

from qrhdl.rtl.compiler.net.node import CLOCK, CROSSING, RESET, Instance, Node
from qrhdl.rtl.compiler.netlist.folding import is_constant, with_signals
from qrhdl.rtl.compiler.netlist.keywords import KEYWORDS

# What conversion adds to a module: a loop's counter, and the signal that a constant's process waits on.
COUNTER = "stage"
TIED_LOW = "tied_low"


class Part(NamedTuple):
    """An instance within a module. `connections` maps the ports of `module` to nodes of the one around it."""

    name: str
    module: "Module"
    connections: dict[Node, Node]


class Module:
    """Made from the live nodes of one instance, or of the top, whose `ports` have given names.

    `signals` are the nodes that keep a signal in the HDL, and `named` those of them that a formula named. The others
    are named after the signal that they feed. Modules with equal `content` have the same text.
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
        self.description = instance.description if instance else (circuit and inspect.getdoc(circuit)) or ""
        given = {**(ports or {}), **({} if reset is RESET else {"rst": reset})}
        self.names = {node: name for name, node in given.items()}
        self._taken = {*KEYWORDS, "clk", "aclk", "rst", COUNTER, TIED_LOW, *self.names.values()}
        self._users = defaultdict[Node, list[Node]](list)
        for node in nodes:
            for source in node.sources:
                self._users[source].append(node)

        self._live = live = set(nodes)
        self.inputs = [port for port in instance.inputs if port in live] if instance else []
        self.outputs = [port for port in instance.outputs if port in live] if instance else []
        own_ports = {*self.inputs, *self.outputs}
        # An output cannot be read in VHDL-93, so a signal that has its name yields that name to it.
        twins = {port.operands[0] for port in self.outputs if _is_twin(port)} - own_ports
        labelled = [node for node in nodes if node.name and node not in own_ports and node not in twins]
        self.named = {node for node in (*labelled, *own_ports) if not node.depth}

        self._inner_ports: dict[str, Node] = {}
        self._inner_names: set[str] = set()
        avoided = {_label(node) for node in (*labelled, *own_ports)}
        self.parts = [self._part(child, module, avoided) for child, module in children.items()]
        self._name_labelled(labelled, twins)
        wired = self._name_connections()

        offered = {node for node in wired if node.primitive is not CROSSING}
        read_twins = {node for node in twins if len(self._users[node]) > 1}
        self.signals = with_signals(nodes, {*labelled, *own_ports, *read_twins, *given.values()}, offered)
        self.signals = (self.signals & live) | set(given.values())
        self._name_the_rest()

        self.ports = ports or self._unit_ports()
        self.flat_names = self._inner_names | self._inner_ports.keys() | set(self.names.values())
        self.content = self._content()

    @property
    def kind(self) -> str:
        """The function's name, which the modules of all its variants share."""
        return _kind(self.function)

    def _claim(self, candidates: Iterable[str], *, may_hide_port: bool = False) -> str:
        name = next(
            name for name in candidates if name not in self._taken and (may_hide_port or name not in self._inner_ports)
        )
        self._taken.add(name)
        return name

    def _part(self, child: Instance, module: "Module", avoided: set[str]) -> Part:
        """Its signals' flat names are set aside here. One of ours may hide a port's, whose value we have anyway."""
        longer = "_".join((*child.scope, _kind(child.function)))
        for name in _numbered("u", "_".join(child.scope) or longer, longer):
            if name not in avoided and name not in self._taken:
                flat = {f"{name}_{inner}" for inner in module.flat_names}
                if not any(each in self._taken or each in self._inner_ports for each in (name, *flat)):
                    break
        ports = {f"{name}_{module.names[port]}": port for port in (*module.inputs, *module.outputs)}
        self._inner_ports |= ports
        self._inner_names |= flat - ports.keys()
        self._taken |= {name} | (flat - ports.keys())

        ends = (*(port.operands[0] for port in child.inputs), *child.outputs.values())
        live = (node for node in ends if node in self._live)
        return Part(name, module, dict(zip((*module.inputs, *module.outputs), live, strict=True)))

    def _name_labelled(self, labelled: list[Node], twins: set[Node]) -> None:
        """The names that formulas give come first, as dumps and probes know signals by them."""
        for node in (*(port for port in self.outputs if _is_twin(port)), *labelled):
            self.names[node] = self._claim(_numbered("n", _label(node)), may_hide_port=True)
        for ports, suffix in ((self.inputs, "in"), (self.outputs, "out")):
            for port in ports:
                if port not in self.names:
                    self.names[port] = self._claim(_numbered("n", _label(port), f"{port.name}_{suffix}"))
        for node in self.nodes:
            if node in twins:
                self.names[node] = self._claim(_numbered("n", _label(node) + ("_q" if node.is_clocked else "_i")))

    def _name_connections(self) -> list[Node]:
        wired = []
        for part in self.parts:
            for port, node in part.connections.items():
                wired.append(node)
                if node not in self.names:
                    flat = f"{part.name}_{part.module.names[port]}"
                    is_output = node.primitive is CROSSING
                    names = _numbered("n", flat, flat + ("_out" if is_output else "_in"))
                    self.names[node] = self._claim(names, may_hide_port=flat not in self._taken)
                    self.named.add(node)
        return wired

    def _name_the_rest(self) -> None:
        stems = {node: _label(node) if node.name else name for node, name in self.names.items()}
        for node in reversed(self.nodes):
            if node not in stems:
                stems[node] = next((stems[user] for user in self._users[node]), "result")
        counts = Counter[str]()
        for node in self.nodes:
            if node not in self.names:
                prefix = "".join(f"{name}_" for name in node.scope)
                stem = stems[node] if stems[node].startswith(prefix) else prefix + stems[node]
                stem += "_t" if node in self.signals else "_w"
                self.names[node] = self._claim(_counted(stem, counts))

    def _unit_ports(self) -> dict[str, Node]:
        read = {source for node in self.nodes if not is_constant(node) for source in node.sources}
        read |= {port for part in self.parts for port in part.module.ports.values()}
        implicit = {name: node for name, node in (("clk", CLOCK), ("rst", RESET)) if node in read}
        return implicit | {self.names[port]: port for port in (*self.inputs, *self.outputs)}

    def _content(self) -> tuple[object, ...]:
        def refer(operand: Any) -> object:
            return self.names.get(operand, operand) if isinstance(operand, Node) else operand

        def statement(node: Node) -> tuple[object, ...]:
            operands = map(refer, node.operands if node.primitive is not CROSSING else ())
            return self.names[node], node.width, node.is_signed, node.depth, node.primitive, *operands

        parts = ((part.name, part.module.content, *map(refer, part.connections.values())) for part in self.parts)
        formats = ((name, port.frac) for name, port in self.ports.items())
        return self.function, self.description, *formats, *map(statement, self.nodes), *parts


def _kind(function: Callable[..., Any] | None) -> str:
    return getattr(function, "__name__", "circuit").strip("_").lower()


def _label(node: Node) -> str:
    return "_".join((*node.scope, node.name or ""))


def _is_twin(output: Node) -> bool:
    (source,) = output.operands
    return _label(source) == output.name and source.frac == output.frac


def _numbered(letter: str, *names: str) -> Iterator[str]:
    yield from names
    for number in itertools.count(1):
        yield f"{names[-1]}_{letter}{number}"


def _counted(stem: str, counts: Counter[str]) -> Iterator[str]:
    while True:
        counts[stem] += 1
        yield f"{stem}{counts[stem]}"

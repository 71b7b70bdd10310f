"""Turns a circuit that does one step of a job on each clock into one that takes K clocks for it, on K jobs in turn.

Every loop gets K - 1 more registers, placed by delay, which is known as C-slow retiming. The nodes stay in their units,
so the HDL keeps its modules. Clocks are counted within a step, from 0 to K - 1.

The circuit's registers are of two kinds. Most hold a job's state: they give it on clock 0 and take it on the last.
*Shared* ones, such as those of the handshakes, belong to no job. They and the circuit's inputs are read and written by
whichever job is on its last clock.
"""

from collections import defaultdict
from collections.abc import Callable
from typing import Any

from qrhdl.rtl.compiler.net import delay, primitives
from qrhdl.rtl.compiler.net.node import CLOCK, RESET, Instance, Node, beside, next_serial
from qrhdl.rtl.compiler.netlist import is_alias
from qrhdl.rtl.compiler.netlist.sharing import reached
from qrhdl.rtl.compiler.retiming.building import names_led_to
from qrhdl.rtl.compiler.retiming.products import split_into_rows
from qrhdl.rtl.compiler.retiming.spreading import spread
from qrhdl.rtl.compiler.retiming.tracing import as_leaf, nodes_of


def interleave(outputs: Any, clocks: int, first_serial: int, is_shared: Callable[[Node], bool]) -> None:
    """Adds the registers, in place, to the circuit that drives the bundle `outputs`.

    The circuit is the nodes from `first_serial` on, and `is_shared` tells its shared registers from the others. Each
    output must depend on a shared register or an input, which puts it on the last clock.
    """
    written = _circuit(outputs, first_serial)
    shared = {node for node in written if node.is_clocked and is_shared(node)}
    _split_products(written)
    nodes = _circuit(outputs, first_serial)
    registers = [node for node in nodes if node.is_clocked]
    logic = [node for node in nodes if not node.is_clocked]
    last_clock = clocks - 1

    given = dict.fromkeys(_inputs(nodes), last_clock)
    for register in registers:
        if register.depth and register not in shared:
            raise ValueError(f"{register.name} is an array, which cannot hold the state of interleaved jobs")
        given[register] = last_clock if register in shared else 0
    clock_of = given | spread(logic, given, clocks)
    if any(clock_of.get(output, last_clock) != last_clock for output in nodes_of(outputs)):
        raise ValueError("an output of an interleaved circuit depends on no shared register")

    _Delayer(nodes, clock_of, last_clock).connect()
    _describe_ports(nodes, clock_of, first_serial)


def _circuit(outputs: Any, first_serial: int) -> list[Node]:
    """The circuit's nodes that its outputs depend on, in the order written."""

    def own_sources(node: Node) -> list[Node]:
        return [source for source in node.sources if source.serial >= first_serial]

    return reached(nodes_of(outputs), own_sources)


def _inputs(nodes: list[Node]) -> set[Node]:
    sources = {source for node in nodes for source in node.sources}
    return sources - {*nodes, CLOCK, RESET}


def _split_products(nodes: list[Node]) -> None:
    """Splits the wide products. All nodes are numbered again, so that the parts come just before their product."""
    for node in nodes:
        if node.primitive is primitives.multiply:
            with beside(node):
                split_into_rows(node)
        node.serial = next_serial()


class _Delayer:
    """Gives each node its operands on its own clock, through registers that the users of a signal share."""

    def __init__(self, nodes: list[Node], clock_of: dict[Node, int], last_clock: int) -> None:
        self._nodes = nodes
        self._clock_of = clock_of
        self._leads_to = names_led_to(nodes)
        self._reads_on = {node: last_clock if node.is_clocked else clock_of.get(node, 0) for node in nodes}

        self._wanted_on = defaultdict[Node, set[int]](set)
        for node in nodes:
            for source in node.sources:
                self._wanted_on[source].add(self._reads_on[node])

    def connect(self) -> None:
        """Makes the registers, and connects their users. Nodes are numbered again, each just before its registers."""
        copies = {}
        for node in self._nodes:
            node.serial = next_serial()
            if node in self._clock_of:
                copies[node] = self._copies(node)

        for node in self._nodes:
            operands = list(node.operands)
            for place, operand in enumerate(operands):
                if isinstance(operand, Node) and operand in copies:
                    operands[place] = copies[operand][self._reads_on[node]]
            node.operands = tuple(operands)

    def _copies(self, node: Node) -> dict[int, Node]:
        """Gives the node's value on each clock on which it is wanted."""
        latest = self._clock_of[node]
        copies = {latest: node}
        for clock in sorted(self._wanted_on[node] - {latest}):
            with beside(node):
                before = as_leaf(copies[latest], node.width)
                if node.width:
                    before = before.at(node.frac)
                copies[clock] = delay(f"{self._stem(node)}_c{clock}", before, clock - latest).source
            latest = clock
        return copies

    def _stem(self, node: Node) -> str:
        """What a node's registers are named after: the node itself, where it comes from, or else what it is for."""
        origin = node
        while not origin.name and is_alias(origin):
            origin = origin.operands[0]
        if origin.name:
            return origin.name
        purpose = self._leads_to.get(node)
        return f"to_{purpose}" if purpose else "late"


def _describe_ports(nodes: list[Node], clock_of: dict[Node, int], first_serial: int) -> None:
    """Adds the clocks of its ports to the comment of each unit within the circuit."""
    instances: dict[Instance | None, None] = dict.fromkeys(node.owner for node in nodes)
    for instance in filter(None, instances):
        ports = [port for port in (*instance.inputs, *instance.outputs) if port in clock_of]
        if not ports or any(port.serial < first_serial for port in ports):
            continue
        names_by_clock = defaultdict[int, list[str]](list)
        for port in ports:
            names_by_clock[clock_of[port]].append(port.name or "")
        clauses = [f"on clock {clock}, {', '.join(names)}" for clock, names in sorted(names_by_clock.items())]
        instance.description += (
            "\n\nThat is its timing with one stage. Here registers are placed by delay, and the ports carry a job on "
            f"these clocks of a time unit: {'; '.join(clauses)}."
        )

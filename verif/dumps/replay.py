"""Replays a dump's inputs on the core's own circuit, and finds the first signal inside that differs.

The replay starts knowing nothing. Wherever it cannot work a value out, it takes the dump's. So neither power-up
values nor a start in mid-run disturb it, and a signal that differs does so although all that it is computed from
agrees.
"""

from collections import defaultdict
from collections.abc import Collection, Iterator
from dataclasses import dataclass
from typing import NamedTuple

from qrhdl.rtl.compiler.net.node import CLOCK, Node
from qrhdl.rtl.compiler.netlist import Netlist
from qrhdl.rtl.cores import Core
from qrhdl.verif.dumps.checking import Verdict
from qrhdl.verif.dumps.circuit import Circuit, logic_of
from qrhdl.verif.dumps.faults import FaultError
from qrhdl.verif.dumps.operators import Raw
from qrhdl.verif.dumps.races import readings
from qrhdl.waves.dump import Outline
from qrhdl.waves.files import reading
from qrhdl.waves.header import Scope, Variable
from qrhdl.waves.ports import PORTS
from qrhdl.waves.sampling import Joiner, Progress, blocks, ignore_progress

# The replay goes back from a fault for about this many operations, which take a few seconds. It goes back further to
# the start of the wrong job, up to the second number.
_USUAL_OPERATIONS = 2_000_000
_MOST_OPERATIONS = 20_000_000
# A dump is of this circuit if at least this share of the signals in its units are the circuit's.
_LEAST_SHARE_KNOWN = 0.8


class Signal(NamedTuple):
    """A node of the circuit, by the instances that lead to it and by its name in the HDL."""

    node: Node
    scope: Scope
    name: str


class WrongSignal(NamedTuple):
    """A signal that has the raw value `got` before the edge of `clock`, where its operands give `expected`."""

    signal: Signal
    clock: int
    time: float
    expected: int
    got: Raw


@dataclass(frozen=True)
class Replayed:
    """The outcome of a replay of some `clocks`, in which `signals` inside the core were compared.

    Nothing was replayed if the dump has none of them, or if it `is_other_circuit`.
    """

    netlist: Netlist
    signals: int = 0
    clocks: range = range(0)
    wrong: WrongSignal | None = None
    is_other_circuit: bool = False


def replay(outline: Outline, core: Core, verdict: Verdict, progress: Progress = ignore_progress) -> Replayed:
    """Replay the clocks that lead up to the verdict's fault."""
    assert verdict.fault
    netlist = core._elaborate().netlist
    dumped, unknown_signals = _match(outline, netlist)
    inner_signals = sum(signal.scope != () or signal.name not in PORTS for signal in dumped)
    if inner_signals < _LEAST_SHARE_KNOWN * (inner_signals + unknown_signals):
        return Replayed(netlist, is_other_circuit=True)
    if not inner_signals:
        return Replayed(netlist)

    clocks = _clocks_to_replay(verdict.fault, len(netlist.flat_names))
    wrong = _first_wrong(outline, netlist, dumped, clocks, verdict.early, progress)

    # The ports may look the same whether or not the bench races with the clock. What stores an input does not.
    for early in readings(verdict.moved_at_edges):
        if wrong and early != verdict.early and _stores_input(netlist, wrong.signal.node, early ^ verdict.early):
            other = _first_wrong(outline, netlist, dumped, clocks, early, progress)
            if other is None or other.clock > wrong.clock:
                wrong = other
    return Replayed(netlist, inner_signals, clocks, wrong)


def _first_wrong(
    outline: Outline,
    netlist: Netlist,
    dumped: dict[Signal, Variable],
    clocks: range,
    early: Collection[str],
    progress: Progress,
) -> WrongSignal | None:
    """Replay these clocks, with these ports taken as early."""
    early_ports = _port_nodes(netlist, early)
    # The dump has these as they were before the early ports changed, which is not what the edge saw.
    stale = _follow_logic(netlist, early_ports) - early_ports
    dumped = {signal: variable for signal, variable in dumped.items() if signal.node not in stale}
    early_variables = [variable for signal, variable in dumped.items() if signal.node in early_ports]

    circuit = Circuit(netlist, {signal.node: variable for signal, variable in dumped.items()})
    with reading(outline.path):
        for clock, time, changes, follows_gap in _samples(outline, dumped.values(), early_variables, clocks, progress):
            if follows_gap:
                circuit.forget()
            difference = circuit.step(changes)
            if difference:
                signal = next(each for each in dumped if each.node is difference.node)
                return WrongSignal(signal, clock, time, difference.expected, difference.got)
    return None


def _port_nodes(netlist: Netlist, ports: Collection[str]) -> set[Node]:
    return {node for name, node in netlist.top.ports.items() if name in ports}


def _stores_input(netlist: Netlist, node: Node, ports: Collection[str]) -> bool:
    """Whether the node is a register that these ports reach within a clock, or reads an array that they so reach."""
    reached = _follow_logic(netlist, _port_nodes(netlist, ports))
    stores = [each for each in (node, *node.sources) if each.depth or (each is node and each.is_clocked)]
    return any(source in reached for store in stores for source in store.sources)


def _match(outline: Outline, netlist: Netlist) -> tuple[dict[Signal, Variable], int]:
    """Give the variable of each signal that is dumped, and count the variables in the core's units that are none."""
    design = outline.site.scope
    in_scope: dict[Scope, dict[str, Variable]] = defaultdict(dict)
    for each in outline.file.header.variables:
        if each.scope[: len(design)] == design:
            scope = tuple(name.lower() for name in each.scope[len(design) :])
            in_scope[scope][each.name.lower()] = each

    dumped = {}
    unknown_signals = 0
    for placement in netlist.placements:
        module = placement.module
        variables = in_scope[placement.path]
        for node in module.signals:
            name = module.names[node]
            variable = variables.get(name)
            # A signal that is never negative is declared without its sign bit.
            width = node.width or 1
            if variable and not node.depth and node is not CLOCK and variable.width in (width, width - 1):
                dumped[Signal(placement.own(node), placement.path, name)] = variables.pop(name)
        # The words of an array have an index.
        names = {name.partition("[")[0] for name in variables}
        unknown_signals += len(names - set(PORTS) - set(module.names.values()))
    return dumped, unknown_signals


def _follow_logic(netlist: Netlist, ports: set[Node]) -> set[Node]:
    """Give these ports, and the nodes that follow them within a clock."""
    reached = set(ports)
    for node, operands in logic_of(netlist):
        if any(isinstance(operand, Node) and operand in reached for operand in operands):
            reached.add(node)
    return reached


def _clocks_to_replay(fault: FaultError, nodes: int) -> range:
    start = fault.clock - _USUAL_OPERATIONS // nodes
    if fault.job:
        start = min(start, int(fault.job.sent.clocks[0]) - 1)
    earliest = fault.clock - _MOST_OPERATIONS // nodes
    return range(max(start, earliest, 0), fault.clock + 1)


def _samples(
    outline: Outline, variables: Collection[Variable], early: list[Variable], clocks: range, progress: Progress
) -> Iterator[tuple[int, float, dict[str, bytes], bool]]:
    """Give each of the clocks, its time, the new values by their codes, and whether dumping was off before it."""
    joiner = Joiner(variables)
    gaps: set[int] = set()
    for block in blocks(outline.file, outline.site.clock, variables, progress, early):
        gaps.update(block.gaps.tolist())
        wanted = range(max(block.clocks.start, clocks.start), min(block.clocks.stop, clocks.stop))
        for clock, changes in zip(wanted, block.changes(wanted), strict=False):
            yield clock, block.times[clock - block.clocks.start], joiner.joined(changes), clock in gaps
        if block.clocks.stop >= clocks.stop:
            return

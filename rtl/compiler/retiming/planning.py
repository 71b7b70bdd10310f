"""Chooses the clock of each operator in a cell's formulas, and the multiplier that each product uses."""

from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from qrhdl.rtl.compiler.net import primitives as p
from qrhdl.rtl.compiler.net.node import Node

# The widest signed operand of an FPGA's DSP block.
DSP_BITS = 18

# The clocks of a product: with only itself registered; with its operands too; and shared, which adds a register
# that holds it for its own user.
BARE = 1
REGISTERED = 2
SHARED = 3
# Delays are in rough nanoseconds of a slow FPGA, wires included. Only their proportions matter.
_GATE = 0.8
_SHARING_MUX = 1.8
_RAM = 2.5
_BLOCK_RAM = 6
_MULTIPLIER = 7
# Synthesis takes a table of this many entries for a memory; and with this many bits, for a block RAM.
_MEMORY_ENTRIES = 32
_BLOCK_RAM_BITS = 2048
_SHORTEST_STAGE = 4.0
_LONGEST_STAGE = 200.0
_GROWTH = 1.06


class Timing(NamedTuple):
    """A unit gives each result `clocks` after its operands. An operation comes round again after `period`."""

    clocks: int
    period: int
    # The phases at which operations may start. They are at least `interval` apart.
    grid: range

    @property
    def interval(self) -> int:
        return self.grid.step


class State(NamedTuple):
    """What an operation reads of its previous round, and what it leaves for the next."""

    name: str
    held: list[Node]
    following: list[Node | int]


class Product(NamedTuple):
    start: int
    clocks: int
    multiplier: int | None = None


@dataclass
class Plan:
    # For each node, its clock and how far into that clock it is ready.
    ready: dict[Node, tuple[int, float]] = field(default_factory=dict)
    products: dict[Node, Product] = field(default_factory=dict)
    # The tables that are read at the clock before they are ready, into a register of their own.
    fetched: set[Node] = field(default_factory=set)
    # For each shared multiplier, the phases at which it is taken.
    taken: list[frozenset[int]] = field(default_factory=list)

    def copy(self) -> "Plan":
        return Plan(dict(self.ready), dict(self.products), set(self.fetched), list(self.taken))

    def clock(self, nodes: Sequence[Node | int]) -> int:
        """When the last of them is ready."""
        return max((self.ready[node][0] for node in nodes if node in self.ready), default=0)


def delay_of(node: Node) -> float:
    primitive = node.primitive
    widths = [source.width or 1 for source in node.sources]
    if primitive in (p.add, p.subtract, p.less):
        return 1.7 + 0.06 * max(widths)
    if primitive is p.equal:
        return _GATE * ((sum(widths) - 1).bit_length() + 1) // 2
    if primitive in (p.shift_left, p.shift_right):
        return 0 if isinstance(node.operands[1], int) else 0.5 + _GATE * (widths[1] - 1)
    if primitive is p.look_up:
        return _GATE * max((len(node.operands[1]) - 1).bit_length() - 2.5, 1)
    if primitive is p.count_bits:
        return 2 * _GATE
    if primitive is p.choose:
        return 0 if node.operands[1:] == (1, 0) else _GATE + 0.015 * (node.width or 1)
    return _GATE if primitive in (p.both, p.either, p.differ) else 0


class Planner:
    """`nodes` are in an order with no step backwards. `inputs` are ready at clock 0; all else outside is steady."""

    def __init__(self, nodes: list[Node], inputs: Collection[Node], states: list[State], timing: Timing) -> None:
        self._inputs = inputs
        self._timing = timing
        self._states = {node: state for state in states for node in state.held}
        self._groups = _loops_in_order(nodes, states)

    def fastest(self, outputs: Sequence[Node]) -> Plan:
        """The plan with the shortest stages that still gives the outputs in time."""
        for patience in (2 * self._timing.interval, self._timing.interval, 1):
            stage = _SHORTEST_STAGE
            while stage < _LONGEST_STAGE:
                plan = self._plan(stage, patience)
                if plan.clock(outputs) < self._timing.clocks:
                    return plan
                stage *= _GROWTH
        raise ValueError(f"this cell's products alone take more than {self._timing.clocks} clocks")

    def _plan(self, stage: float, patience: int) -> Plan:
        plan = Plan(dict.fromkeys(self._inputs, (0, 0.0)))
        usual = SHARED if self._timing.interval > 1 else REGISTERED
        for group in self._groups:
            if group[0] in self._states:
                plan = self._close_loop(plan, group, stage, usual, patience)
            else:
                self._place(plan, group[0], stage, usual, patience)
                if group[0].primitive is p.look_up and group[0] in plan.ready and stage < 2 * _BLOCK_RAM:
                    _fetch(plan, group[0])
        return plan

    def _close_loop(self, before: Plan, loop: list[Node], stage: float, usual: int, patience: int) -> Plan:
        """A state must be written before its next round reads it, so a short period leaves fewer registers."""
        states = [self._states[node] for node in loop if node in self._states]
        start = before.clock([source for node in loop for source in node.sources]) + 1
        for longer, product_clocks in _concessions(stage, usual):
            plan = before.copy()
            for node in loop:
                if node in self._states:
                    plan.ready[node] = start, _RAM
                else:
                    self._place(plan, node, longer, product_clocks, patience)
            if plan.clock([node for state in states for node in state.following]) - start < self._timing.period:
                return plan
        raise ValueError(f"the loop through {states[0].name} does not close in {self._timing.period} clocks")

    def _place(self, plan: Plan, node: Node, stage: float, product_clocks: int, patience: int) -> None:
        timed = [plan.ready[source] for source in node.sources if source in plan.ready]
        if not timed:
            return
        clock, elapsed = max(timed)
        is_product = node.primitive is p.multiply
        needs = (
            {BARE: _MULTIPLIER, REGISTERED: 0, SHARED: _SHARING_MUX}[product_clocks] if is_product else delay_of(node)
        )
        if elapsed and needs and elapsed + needs > stage:
            clock = clock + 1
            elapsed = 0
        if is_product:
            shared = product_clocks == SHARED
            product = self._share(plan, clock, patience) if shared else Product(clock, product_clocks)
            plan.products[node] = product
            plan.ready[node] = (product.start + product.clocks, 0)
        else:
            plan.ready[node] = clock, elapsed + needs

    def _share(self, plan: Plan, earliest: int, patience: int) -> Product:
        """The first multiplier that comes free soon enough, or else a new one."""

        def phases(clock: int) -> frozenset[int]:
            return frozenset((phase + clock) % self._timing.period for phase in self._timing.grid)

        for clock in range(earliest, earliest + patience):
            for number, taken in enumerate(plan.taken):
                if taken.isdisjoint(wanted := phases(clock)):
                    plan.taken[number] |= wanted
                    return Product(clock, SHARED, number)
        plan.taken.append(phases(earliest))
        return Product(earliest, SHARED, len(plan.taken) - 1)


def _fetch(plan: Plan, table: Node) -> None:
    """A memory needs a register after it, or it takes its address's, and so joins the stage before."""
    entries = len(table.operands[1])
    if entries >= _MEMORY_ENTRIES:
        is_block_ram = entries * (table.width or 1) >= _BLOCK_RAM_BITS
        plan.ready[table] = plan.ready[table][0] + 1, _BLOCK_RAM * is_block_ram
        plan.fetched.add(table)


def _concessions(stage: float, usual: int) -> Iterator[tuple[float, int]]:
    """Stage lengths and products' clocks for a loop, from the best to the worst."""
    longer = stage
    while longer < _LONGEST_STAGE * 1.2:
        if longer < 2 * stage:
            yield longer, usual
        yield longer, REGISTERED
        if longer > _RAM + _MULTIPLIER:
            yield longer, BARE
        longer *= 1.2


def _loops_in_order(nodes: list[Node], states: list[State]) -> list[list[Node]]:
    """Each node alone, or with all of the loop that it lies on, a state first. Each group needs only earlier ones."""
    from graphlib import TopologicalSorter

    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import connected_components

    places = {node: place for place, node in enumerate(nodes)}
    edges = [(places[source], places[node]) for node in nodes for source in node.sources if source in places]
    for state in states:
        # A state is one word of RAM, read at one clock and written at one, so all its parts are on one loop.
        ring = [places[node] for node in (*state.held, *state.following) if node in places]
        edges += zip(ring, [*ring[1:], ring[0]], strict=True)
    matrix = coo_array(([1] * len(edges), tuple(zip(*edges, strict=True))), shape=(len(nodes),) * 2)
    labels = connected_components(matrix, connection="strong")[1].tolist()
    # Named by their first node, the groups come out the same whatever SciPy calls them.
    firsts = [labels.index(label) for label in labels]
    held = {node for state in states for node in state.held}
    groups: dict[int, list[Node]] = {first: [] for first in sorted(set(firsts))}
    for node in sorted(nodes, key=lambda node: node not in held):
        groups[firsts[places[node]]].append(node)
    order: TopologicalSorter[int] = TopologicalSorter(dict.fromkeys(groups, ()))
    for source, user in edges:
        if firsts[source] != firsts[user]:
            order.add(firsts[user], firsts[source])
    return [groups[first] for first in order.static_order()]

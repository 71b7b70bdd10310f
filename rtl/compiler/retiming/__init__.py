"""Builds a cell's formulas as a deep pipeline with no stall, whose state is in RAM and whose multipliers are shared.

The cell is first traced with no registers at all. `planning` gives each operator its clock, and the operators are
then made again with registers between them. So a folded core has the arithmetic of the unfolded one by construction.
"""

import copy
from collections import defaultdict
from collections.abc import Callable, Iterable
from typing import Any, NamedTuple, TypeVar

from qrhdl.models.formats import Format
from qrhdl.rtl.compiler.net import (
    HIGH,
    LOW,
    ZERO,
    Bit,
    Memory,
    Value,
    any_of,
    delay,
    field,
    mux,
    register,
    state,
    total,
    update,
)
from qrhdl.rtl.compiler.net import primitives as p
from qrhdl.rtl.compiler.net.hierarchy import inlined
from qrhdl.rtl.compiler.net.node import Node
from qrhdl.rtl.compiler.net.operators import Bundle, leaves, map_leaves, named
from qrhdl.rtl.compiler.net.pipeline import Pipe
from qrhdl.rtl.compiler.net.registers import fitted
from qrhdl.rtl.compiler.retiming.planning import BARE, DSP_BITS, Plan, Planner, State, Timing, delay_of

Inputs = TypeVar("Inputs")


class Turn(NamedTuple):
    """Comes with an operation's operands."""

    # An operation starts at this clock, and its state is at this address.
    starts: Bit
    address: Value
    # Its state is to be read as zero: RAM has no reset.
    afresh: Bit


def retimed(timing: Timing, turn: Turn, cell: Callable[[Pipe, Inputs], Bundle], inputs: Inputs) -> Bundle:
    """What `cell` gives for `inputs`, `timing.clocks` later. Any other signal that it reads must be steady."""
    boundary = Node(None, (), None).serial
    tracer = _Tracer(turn.afresh)
    with inlined():
        outputs = cell(tracer, inputs)
    nodes, states = _needed(_nodes_of(outputs), tracer.states, boundary)
    if timing.interval > 1:
        for node in nodes:
            if node.primitive is p.multiply:
                _split(node)
        nodes, states = _needed(_nodes_of(outputs), tracer.states, boundary)
    plan = Planner(nodes, _nodes_of((inputs, turn[1:])), states, timing).fastest(_nodes_of(outputs))
    builder = _Builder(plan, timing, turn)
    builder.build(nodes, states)
    return map_leaves(lambda _, leaf: builder.leaf_at(leaf, timing.clocks), "", outputs)


class _Tracer:
    """The pipe with no registers."""

    def __init__(self, afresh: Bit) -> None:
        self._afresh = afresh
        self._patterns: dict[int, tuple[Any, Any, State]] = {}
        self.states: list[State] = []

    def cut(self, name: str, bundle: Bundle, clocks: int = 1, *, reset: bool = False) -> Bundle:
        return named(name, bundle)

    def state(self, name: str, pattern: Bundle) -> Bundle:
        stored = state(name, pattern)
        held = mux(self._afresh, _zeros(stored), stored)
        self.states.append(State(name, _nodes_of(stored), []))
        # `held` is kept, so that no other object can take its id.
        self._patterns[id(held)] = held, stored, self.states[-1]
        return held

    def update(self, held: Bundle, new: Bundle, *, when: Bit = HIGH, clear: Bit = LOW) -> Bundle:
        _, stored, record = self._patterns[id(held)]
        new = map_leaves(lambda _, pattern, leaf: fitted(record.name, pattern, leaf), "", stored, new)
        following = mux(clear, _zeros(stored), mux(when, new, held))
        for old, leaf in zip(leaves(stored), leaves(following), strict=True):
            if isinstance(old.source, Node):
                record.following.append(leaf.source)
        return following


def _zeros(bundle: Bundle) -> Bundle:
    return map_leaves(lambda _, leaf: LOW if isinstance(leaf, Bit) else ZERO.at(leaf.frac), "", bundle)


def _nodes_of(bundle: Any) -> list[Node]:
    return [leaf.source for leaf in leaves(bundle) if isinstance(leaf.source, Node)]


def _needed(outputs: Iterable[Node], states: list[State], boundary: int) -> tuple[list[Node], list[State]]:
    """The traced nodes that the outputs depend on, each after its operands; and the states among them."""
    owners = {node: each for each in states for node in each.held}
    found: dict[Node, None] = {}
    pending = list(outputs)

    def visit(node: Node) -> None:
        if node.serial > boundary and node not in found:
            for source in node.sources:
                visit(source)
            found[node] = None
            if node in owners:
                pending.extend(each for each in (*owners[node].held, *owners[node].following) if isinstance(each, Node))

    for node in pending:
        visit(node)
    return list(found), [each for each in states if each.held[0] in found]


def _whole(node: Node | int, width: int | None) -> Any:
    """A node as a Bit, or as a Value with all that its bits can hold."""
    if width is None:
        return Bit(node if isinstance(node, Node) else bool(node))
    if isinstance(node, int):
        return Value.constant(node)
    number = Format(node.width or width, 0)
    return Value(node, number.lowest, number.highest)


def _split(product: Node) -> None:
    """Make it a sum of products that each fit the smallest DSP block."""

    def pieces(operand: Node) -> list[Value]:
        value = _whole(operand, operand.width)
        rest = max(value.width - DSP_BITS, 0)
        lows = [value.bits(min(low + DSP_BITS - 1, rest), low).at(-low) for low in range(0, rest, DSP_BITS - 1)]
        return [*lows, value.floor(-rest)]

    a, b = map(pieces, product.operands)
    if len(a) * len(b) > 1:
        exact = total([x * y for x in a for y in b]).floor(0)
        product.drive(p.signed_slice, (exact.signal(product.width or 0), product.width, 0))


class _Builder:
    def __init__(self, plan: Plan, timing: Timing, turn: Turn) -> None:
        self._plan = plan
        self._timing = timing
        self._turn = turn
        self._strobes = [turn.starts]
        # For each traced node, its copy at each clock at which one exists.
        self._copies: dict[Node, dict[int, Node]] = {}
        self._shared: dict[int, Value] = {}

    def build(self, nodes: list[Node], states: list[State]) -> None:
        writes = [self._read(each) for each in states]
        for node in nodes:
            if node in self._plan.products:
                self._multiply(node)
            elif node in self._plan.fetched:
                self._fetch(node)
            elif node in self._plan.ready and node not in self._copies:
                self._remake(node, self._plan.ready[node][0])
        for write in writes:
            write()
        users = defaultdict[int, list[Node]](list)
        for node, product in self._plan.products.items():
            if product.multiplier is not None:
                users[product.multiplier].append(node)
        for number, products in users.items():
            self._share(number, products)

    def leaf_at(self, leaf: Any, clock: int) -> Any:
        moved = copy.copy(leaf)
        moved.source = self._at(leaf.source, clock)
        return moved

    def _strobe(self, clock: int) -> Bit:
        """An operation is at this clock of its way."""
        while len(self._strobes) <= clock:
            self._strobes.append(register(f"at_clock{len(self._strobes)}", self._strobes[-1], reset=True))
        return self._strobes[clock]

    def _at(self, node: Any, clock: int) -> Any:
        if not isinstance(node, Node) or node not in self._plan.ready:
            return node
        born = self._plan.ready[node][0]
        copies = self._copies.setdefault(node, {born: node})
        if clock not in copies and node not in copies.values() and self._widens(node):
            self._remake(node, clock)
        if clock in copies:
            return copies[clock]
        # Where operations are some clocks apart, one register can hold a value for as many.
        interval = self._timing.interval
        caught = born + (clock - born - 1) // interval * interval
        if caught + 1 not in copies:
            name = "_".join([*node.scope, node.name or "late", f"c{caught + 1}"])
            if interval > 1:
                later = register(name, _whole(self._at(node, caught), node.width), enable=self._strobe(caught))
            else:
                latest = max(each for each in copies if each < clock)
                later = delay(name, _whole(copies[latest], node.width), clock - latest)
            copies[caught + 1] = later.source
            later.source.frac = node.frac
        return copies[caught + 1]

    def _widens(self, node: Node) -> bool:
        """Wiring that adds bits is done after a delay, rather than before."""
        is_wiring = node.sources and node not in self._plan.products and not delay_of(node)
        return bool(is_wiring) and sum(source.width or 1 for source in node.sources) <= (node.width or 1)

    def _remake(self, node: Node, clock: int) -> None:
        made = Node(node.primitive, tuple(self._at(each, clock) for each in node.operands), node.width)
        if node not in self._copies:
            made.name = node.name
            made.frac = node.frac
        made.scope = node.scope
        made.claim = node.claim
        self._copies.setdefault(node, {})[clock] = made

    def _fetch(self, table: Node) -> None:
        clock = self._plan.ready[table][0]
        self._remake(table, clock - 1)
        entry = _whole(self._copies[table].pop(clock - 1), table.width)
        self._copies[table][clock] = register("_".join([*table.scope, "fetched"]), entry).source

    def _operands(self, node: Node) -> list[Value]:
        return [_whole(self._at(each, self._plan.products[node].start), each.width) for each in node.operands]

    def _multiply(self, node: Node) -> None:
        product = self._plan.products[node]
        name = "_".join([*node.scope, "product"])
        number = Format(node.width or 0, 0)
        if product.multiplier is None:
            a, b = self._operands(node) if product.clocks == BARE else register(f"{name}_of", self._operands(node))
            result = register(name, field(a * b, 0, number))
        else:
            if product.multiplier not in self._shared:
                widest = _whole(Node(None, (), 2 * DSP_BITS + 1), 0)
                self._shared[product.multiplier] = state(f"multiplier{product.multiplier}_product", widest)
            result = field(self._shared[product.multiplier], 0, number)
            result = register(name, result, enable=self._strobe(product.start + 2))
        self._copies[node] = {product.start + product.clocks: result.signal()}

    def _share(self, number: int, products: list[Node]) -> None:
        def chosen(among: list[Node]) -> list[Value]:
            if len(among) == 1:
                return sorted(self._operands(among[0]), key=lambda operand: operand.width)
            first = among[: len(among) // 2]
            second = among[len(among) // 2 :]
            is_first = any_of(self._strobe(self._plan.products[node].start) for node in first)
            return mux(is_first, chosen(first), chosen(second))

        a, b = register(f"multiplier{number}_operand", chosen(products))
        update(self._shared[number], a * b)

    def _read(self, held: State) -> Callable[[], None]:
        """Gives the function that writes the state back, once its next value has been made."""
        read = self._plan.clock(held.held)
        written = self._plan.clock([*held.held, *held.following])
        pattern = [_whole(node, node.width) for node in held.held]
        name = "_".join([*held.held[0].scope, held.name])
        address = self._turn.address
        if address.is_zero:
            values = state(name, pattern)
        else:
            memory = Memory(f"{name}_ram", pattern, address.high + 1)
            # With two clocks to spare, it can be a block RAM, whose output is slow enough to want a register.
            if read >= 2 and written - read < self._timing.period - 2:
                values = register(name, memory.read(f"{name}_fetched", self.leaf_at(address, read - 2)))
            else:
                values = memory.read_now(name, self.leaf_at(address, read))
        for node, value in zip(held.held, values, strict=True):
            self._copies[node] = {read: value.source}

        def write() -> None:
            pairs = zip(held.following, held.held, strict=True)
            new = [_whole(self._at(node, written), old.width) for node, old in pairs]
            new = [
                leaf if isinstance(leaf, Bit) else leaf.narrowed(old.width)
                for leaf, old in zip(new, pattern, strict=True)
            ]
            if address.is_zero:
                update(values, new, enable=self._strobe(written))
            else:
                memory.write(self.leaf_at(address, written), new, enable=self._strobe(written))

        return write

"""Makes a traced cell's operators again, each at the clock that the plan gives it, with registers between them."""

import copy
from collections import defaultdict
from collections.abc import Callable
from typing import Any, NamedTuple

from qrhdl.models.formats import Format
from qrhdl.rtl.compiler.net import Bit, Memory, Value, any_of, delay, field, mux, register, state, update, word
from qrhdl.rtl.compiler.net.node import Node
from qrhdl.rtl.compiler.net.operators import map_leaves
from qrhdl.rtl.compiler.retiming.delays import delay_of
from qrhdl.rtl.compiler.retiming.loops import State
from qrhdl.rtl.compiler.retiming.planning import BARE, DSP_BITS, REGISTERED, Plan, Timing
from qrhdl.rtl.compiler.retiming.tracing import as_leaf, nodes_of

# A block RAM takes a clock to read, and its output is slow enough to want a register after it.
_BLOCK_RAM_CLOCKS = 2
# It holds any product of a shared multiplier, with a bit to spare.
_DSP_PRODUCT = Format(2 * DSP_BITS + 1, 0)


class Turn(NamedTuple):
    """Says whose turn it is. It comes with an operation's operands, at that operation's clock 0."""

    # An operation starts at this clock, and its state is at this address. ZERO means that there is only one.
    starts: Bit
    address: Value
    # Its state is to be read as zero. This stands in for a reset, which RAM does not have.
    clears_state: Bit


class _Factors(NamedTuple):
    a: Value
    b: Value


class Builder:
    """Builds one pipeline. Call `build` once, and then `leaf_at` for each output. Clocks count from `turn`."""

    def __init__(self, plan: Plan, timing: Timing, turn: Turn) -> None:
        self._plan = plan
        self._timing = timing
        self._turn = turn
        # `turn.starts`, delayed by 0, 1, 2... clocks.
        self._strobes = [turn.starts]
        # For each traced node, its copy at each clock at which one exists.
        self._copies: dict[Node, dict[int, Node]] = {}
        # The product register of each shared multiplier, by its number.
        self._shared_products: dict[int, Value] = {}
        # For a traced node with no name, the name of one that it leads to.
        self._leads_to: dict[Node, str] = {}

    def build(self, nodes: list[Node], states: list[State]) -> None:
        """Makes the traced nodes, which must each come after their operands, and the RAMs of their states."""
        self._leads_to = names_led_to(nodes)
        write_backs = [self._read_state(record) for record in states]

        for node in nodes:
            if node in self._plan.products:
                self._multiply(node)
            elif node in self._plan.fetched:
                self._fetch(node)
            elif node in self._plan.ready and node not in self._copies:
                self._remake(node, self._plan.ready[node].clock)

        for write_back in write_backs:
            write_back()

        users = defaultdict[int, list[Node]](list)
        for node, product in self._plan.products.items():
            if product.multiplier is not None:
                users[product.multiplier].append(node)
        for number, products in users.items():
            self._drive_multiplier(number, products)

    def leaf_at(self, leaf: Any, clock: int) -> Any:
        """A traced Bit or Value, delayed to this clock."""
        moved = copy.copy(leaf)
        moved.source = self._at(leaf.source, clock)
        return moved

    def _name(self, node: Node, suffix: str) -> str:
        """The name of a register for a traced node: after the node itself, or else after what it is for."""
        if node.name:
            stem = node.name
        elif node in self._leads_to:
            stem = f"for_{self._leads_to[node]}"
        else:
            stem = "late"
        return _scoped(node, f"{stem}_{suffix}")

    def _strobe(self, clock: int) -> Bit:
        """High while an operation is at this clock of its way."""
        while len(self._strobes) <= clock:
            name = f"at_clock{len(self._strobes)}"
            self._strobes.append(register(name, self._strobes[-1], reset=True))
        return self._strobes[clock]

    def _at(self, node: Any, clock: int) -> Any:
        """The copy of a traced node that has its value at this clock. Constants and steady signals need none."""
        if not isinstance(node, Node) or node not in self._plan.ready:
            return node
        ready = self._plan.ready[node].clock
        # A node that has no copy yet is an input, and is its own copy at clock 0.
        copies = self._copies.setdefault(node, {ready: node})
        if clock not in copies and node not in copies.values() and self._only_widens(node):
            self._remake(node, clock)
        if clock in copies:
            return copies[clock]

        # Operations are `interval` clocks apart, so a register that is loaded once for each holds a value that long.
        interval = self._timing.interval
        earlier_registers = (clock - ready - 1) // interval
        held_from = ready + 1 + earlier_registers * interval
        if held_from not in copies:
            copies[held_from] = self._delayed(node, held_from)
        return copies[held_from]

    def _delayed(self, node: Node, clock: int) -> Node:
        """A new register, or line of them, that has a traced node's value from this clock on."""
        name = self._name(node, f"c{clock}")
        if self._timing.interval > 1:
            before = as_leaf(self._at(node, clock - 1), node.width)
            delayed = register(name, before, enable=self._strobe(clock - 1))
        else:
            copies = self._copies[node]
            latest = max(earlier for earlier in copies if earlier < clock)
            delayed = delay(name, as_leaf(copies[latest], node.width), clock - latest)
        delayed.source.frac = node.frac
        return delayed.source

    def _only_widens(self, node: Node) -> bool:
        """Whether a node is wiring with no fewer bits than its operands. Those are then delayed in its place."""
        if not node.sources or node in self._plan.products or delay_of(node) > 0:
            return False
        operand_bits = sum(source.width or 1 for source in node.sources)
        return operand_bits <= (node.width or 1)

    def _remake(self, node: Node, clock: int) -> None:
        """Copies a traced operator, on its operands as they are at this clock. The first copy gets its name."""
        operands = tuple(self._at(operand, clock) for operand in node.operands)
        made = Node(node.primitive, operands, node.width)
        if node not in self._copies:
            made.name = node.name
            made.frac = node.frac
        made.scope = node.scope
        made.claim = node.claim
        made.line = node.line
        made.role = node.role
        self._copies.setdefault(node, {})[clock] = made

    def _fetch(self, table: Node) -> None:
        """Copies a large table a clock before it is ready, with a register after it."""
        clock = self._plan.ready[table].clock
        self._remake(table, clock - 1)
        entry = as_leaf(self._copies[table].pop(clock - 1), table.width)
        self._copies[table][clock] = register(self._name(table, "fetched"), entry).source

    def _factors(self, node: Node) -> _Factors:
        """A product's two operands, at the clock when it starts."""
        start = self._plan.products[node].start
        factors = [as_leaf(self._at(operand, start), operand.width) for operand in node.operands]
        return _Factors(*factors)

    def _multiply(self, node: Node) -> None:
        """Makes a product on a multiplier of its own, or catches it as it leaves a shared one."""
        product = self._plan.products[node]
        name = self._name(node, "product")
        number = Format(node.width or 0, 0)

        if product.multiplier is None:
            factors = self._factors(node)
            if product.clocks != BARE:
                factors = register(f"{name}_factor", factors)
            a, b = factors
            result = register(name, field(a * b, 0, number))
        else:
            shared = field(self._shared_product(product.multiplier), 0, number)
            result = register(name, shared, enable=self._strobe(product.start + REGISTERED))
        self._copies[node] = {product.start + product.clocks: result.signal()}

    def _shared_product(self, number: int) -> Value:
        """The product register of a shared multiplier, which `_drive_multiplier` drives once all its users are made."""
        if number not in self._shared_products:
            self._shared_products[number] = state(f"multiplier{number}_product", word(_DSP_PRODUCT))
        return self._shared_products[number]

    def _drive_multiplier(self, number: int, products: list[Node]) -> None:
        a, b = register(f"multiplier{number}_factor", self._starting_factors(products))
        update(self._shared_products[number], a * b)

    def _starting_factors(self, products: list[Node]) -> _Factors:
        """The operands of whichever of these products is starting, the narrower first, by a tree of multiplexers."""
        if len(products) == 1:
            a, b = self._factors(products[0])
            return _Factors(a, b) if a.width <= b.width else _Factors(b, a)
        half = len(products) // 2
        first_half = products[:half]
        is_in_first_half = any_of(self._strobe(self._plan.products[node].start) for node in first_half)
        return mux(is_in_first_half, self._starting_factors(first_half), self._starting_factors(products[half:]))

    def _read_state(self, record: State) -> Callable[[], None]:
        """Makes a state's storage and reads it. Returns the function that writes it back once its next value exists."""
        read_clock = self._plan.clock(record.held)
        write_clock = self._plan.clock([*record.held, *record.following])
        pattern = _shaped_like(record, [as_leaf(node, node.width) for node in record.held])
        name = _scoped(record.held[0], record.name)
        address = self._turn.address

        if address.is_zero:
            values = state(name, pattern)
        else:
            memory = Memory(f"{name}_ram", pattern, address.high + 1)
            # A block RAM is addressed earlier, which must be after the operation starts and its last round has written.
            early_clock = read_clock - _BLOCK_RAM_CLOCKS
            if early_clock >= 0 and write_clock - early_clock < self._timing.period:
                fetched = memory.read(f"{name}_fetched", self.leaf_at(address, early_clock))
                values = register(name, fetched)
            else:
                values = memory.read_now(name, self.leaf_at(address, read_clock))
        for node, read in zip(record.held, nodes_of(values), strict=True):
            self._copies[node] = {read_clock: read}

        def write_back() -> None:
            new = _shaped_like(record, self._next_values(record, write_clock))
            if address.is_zero:
                update(values, new, enable=self._strobe(write_clock))
            else:
                memory.write(self.leaf_at(address, write_clock), new, enable=self._strobe(write_clock))

        return write_back

    def _next_values(self, record: State, clock: int) -> list[Any]:
        """What a state is to hold next, at this clock. The tracer has checked that each part fits."""
        sources = [self._at(source, clock) for source in record.following]
        values = []
        for source, held in zip(sources, record.held, strict=True):
            leaf = as_leaf(source, held.width)
            values.append(leaf if isinstance(leaf, Bit) else leaf.narrowed(held.width))
        return values


def names_led_to(nodes: list[Node]) -> dict[Node, str]:
    """For each operand of these nodes, the nearest name on the way from it through its first user, if there is one."""
    names: dict[Node, str] = {}
    for node in reversed(nodes):
        name = node.name or names.get(node)
        if name:
            names |= dict.fromkeys(node.sources, name)
    return names


def _shaped_like(record: State, values: list[Any]) -> Any:
    """A value for each of a state's nodes, as a bundle of its shape, so that signals are named after its fields."""
    value_of = dict(zip(record.held, values, strict=True))
    return map_leaves(lambda _, leaf: value_of.get(leaf.source, leaf), "", record.stored)


def _scoped(node: Node, name: str) -> str:
    """The name, after the scopes in which a node was traced."""
    return "_".join([*node.scope, name])

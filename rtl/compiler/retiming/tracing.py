"""Runs a cell's formulas with no pipeline registers, to get the graph of their operators and their states."""

from collections.abc import Callable
from typing import Any, NamedTuple

from qrhdl.models.formats import Format
from qrhdl.rtl.compiler.net import HIGH, LOW, ZERO, Bit, Value, mux, primitives, state, total
from qrhdl.rtl.compiler.net.hierarchy import inlined
from qrhdl.rtl.compiler.net.node import Node, next_serial
from qrhdl.rtl.compiler.net.operators import Bundle, leaves, map_leaves, named
from qrhdl.rtl.compiler.net.pipeline import Pipe
from qrhdl.rtl.compiler.net.registers import fitted
from qrhdl.rtl.compiler.retiming.loops import State
from qrhdl.rtl.compiler.retiming.planning import DSP_BITS


class Trace(NamedTuple):
    """What a cell gave, the nodes that this depends on, each after its operands, and the states among them."""

    outputs: Any
    nodes: list[Node]
    states: list[State]


def trace(cell: Callable[[Pipe], Any], clears_state: Bit, split: Callable[[Node], None] | None) -> Trace:
    """Traces `cell`, and any units that it calls. While `clears_state` is high, it reads every state as zero.

    `split` is given each product's node, and may drive it from narrower products instead.
    """
    # Nodes are numbered as they are made, so those of the cell are the ones after this.
    last_outside = next_serial()
    tracer = _Tracer(clears_state)
    with inlined():
        outputs = cell(tracer)

    traced = _needed(outputs, tracer.states, last_outside)
    if split is None:
        return traced
    for node in traced.nodes:
        if node.primitive is primitives.multiply:
            split(node)
    return _needed(outputs, tracer.states, last_outside)


def nodes_of(bundle: Any) -> list[Node]:
    """The nodes of a bundle's signals. Its constants have none."""
    return [leaf.source for leaf in leaves(bundle) if isinstance(leaf.source, Node)]


def as_leaf(source: Node | int, width: int | None) -> Any:
    """A node or a constant as a Bit, if `width` is None, or else as a whole number with all the range of its bits."""
    if width is None:
        return Bit(source if isinstance(source, Node) else bool(source))
    if isinstance(source, int):
        return Value.constant(source)
    number = Format(source.width or width, 0)
    return Value(source, number.lowest, number.highest)


class _Declared(NamedTuple):
    # What the cell was given. It is kept here, so that no other object can take its id.
    held: Any
    state: State


class _Tracer:
    """A `Pipe` with no registers. A cut only names its signals, and a state is noted for the builder to make."""

    def __init__(self, clears_state: Bit) -> None:
        self._clears_state = clears_state
        self._declared_by_id: dict[int, _Declared] = {}
        self.states: list[State] = []

    def cut(self, name: str, bundle: Bundle, clocks: int = 1, *, reset: bool = False) -> Bundle:
        return named(name, bundle)

    def state(self, name: str, pattern: Bundle) -> Bundle:
        stored = state(name, pattern)
        held = mux(self._clears_state, _zeros(stored), stored)
        record = State(name, stored, nodes_of(stored), following=[])
        self.states.append(record)
        self._declared_by_id[id(held)] = _Declared(held, record)
        return held

    def update(self, held: Bundle, new: Bundle, *, when: Bit = HIGH, clear: Bit = LOW) -> Bundle:
        record = self._declared_by_id[id(held)].state
        stored = record.stored
        new = map_leaves(lambda _, pattern, leaf: fitted(record.name, pattern, leaf), "", stored, new)
        # Every operation writes its state back, so the enable and the clear become multiplexers.
        following = mux(when, new, held)
        following = mux(clear, _zeros(stored), following)
        for old, leaf in zip(leaves(stored), leaves(following), strict=True):
            if isinstance(old.source, Node):
                record.following.append(leaf.source)
        return following


def _zeros(bundle: Bundle) -> Bundle:
    return map_leaves(lambda _, leaf: LOW if isinstance(leaf, Bit) else ZERO.at(leaf.frac), "", bundle)


def _needed(outputs: Any, states: list[State], last_outside: int) -> Trace:
    """Keeps what the outputs depend on. To need any part of a state is to need all of it, and its next value."""
    state_of = {node: record for record in states for node in record.held}
    # A dict, as a set that keeps its order.
    found: dict[Node, None] = {}
    roots = nodes_of(outputs)

    def visit(node: Node) -> None:
        if node.serial <= last_outside or node in found:
            return
        for source in node.sources:
            visit(source)
        found[node] = None
        if node in state_of:
            record = state_of[node]
            roots.extend(record.held)
            roots.extend(source for source in record.following if isinstance(source, Node))

    # The list grows as states are met.
    for root in roots:
        visit(root)
    return Trace(outputs, list(found), [record for record in states if record.held[0] in found])


def split_into_pieces(product: Node) -> None:
    """Drives a product's node from a sum of products that each fit a DSP block, unless it fits one already."""
    a, b = product.operands
    a_pieces = _pieces(a)
    b_pieces = _pieces(b)
    if len(a_pieces) == 1 and len(b_pieces) == 1:
        return
    exact = total([x * y for x in a_pieces for y in b_pieces]).floor(0)
    product.drive(primitives.signed_slice, (exact.signal(product.width or 0), product.width, 0))


def _pieces(operand: Node) -> list[Value]:
    """Values of at most DSP_BITS that add up to the operand. The last has its sign and its top bits."""
    value = as_leaf(operand, operand.width)
    bits_below_top = max(value.width - DSP_BITS, 0)
    # The other pieces are unsigned, so one of the DSP block's bits is spent on a zero sign.
    piece_bits = DSP_BITS - 1

    pieces = []
    for low in range(0, bits_below_top, piece_bits):
        high = min(low + piece_bits, bits_below_top)
        pieces.append(value.bits(high, low).scaled(low))
    return [*pieces, value.floor(-bits_below_top)]

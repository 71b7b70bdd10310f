"""Turns the nodes of a netlist into terms. This is where each primitive gets its meaning."""

from collections.abc import Callable, Mapping, Sequence
from functools import cache
from typing import Any

from qrhdl.rtl.compiler.net import primitives
from qrhdl.rtl.compiler.net.node import CLOCK, CROSSING, RESET, Node
from qrhdl.rtl.compiler.netlist.sharing import reached
from qrhdl.rtl.compiler.program.operations import Operation, Range
from qrhdl.rtl.compiler.program.terms import Memory, Term, Terms
from qrhdl.rtl.compiler.top import Elaboration

# The primitives that are one operation on the same operands.
DIRECT = {
    primitives.add: Operation.ADD,
    primitives.subtract: Operation.SUBTRACT,
    primitives.multiply: Operation.MULTIPLY,
    primitives.both: Operation.AND,
    primitives.either: Operation.OR,
    primitives.differ: Operation.XOR,
    primitives.less: Operation.LESS,
    primitives.equal: Operation.EQUAL,
    primitives.shift_left: Operation.SHIFT_LEFT,
    primitives.shift_right: Operation.SHIFT_RIGHT,
    primitives.choose: Operation.CHOOSE,
}


def _join(terms: Terms, a: Term, b: Term, a_bits: int, b_bits: int) -> Term:
    upper = terms.field(a, a_bits, 0, is_signed=False)
    lower = terms.field(b, b_bits, 0, is_signed=False)
    raised = terms.compute(Operation.SHIFT_LEFT, upper, b_bits)
    return terms.compute(Operation.OR, raised, lower)


@cache
def _bit_lengths(high: int, low: int) -> tuple[int, ...]:
    """Give what `count_bits` says for each value of the few bits that it searches."""
    return (0, *(low + value.bit_length() for value in range(1, 1 << (high - low))))


def _count_bits(terms: Terms, a: Term, high: int, low: int) -> Term:
    searched = terms.field(a, high, low, is_signed=False)
    return terms.look_up(searched, _bit_lengths(high, low))


def _read_word(terms: Terms, memory: Memory, address: Term) -> Term:
    return terms.new(Operation.READ, address, within=memory.range, subject=memory)


# The other primitives without a clock. Each takes the maker of terms, and then the primitive's own operands.
_COMPOSED: dict[Any, Callable[..., Term]] = {
    CROSSING: lambda _terms, a: a,
    primitives.copy: lambda _terms, a: a,
    primitives.link: lambda _terms, a: a,
    primitives.signed_slice: lambda terms, a, high, low: terms.field(a, high, low, is_signed=True),
    primitives.unsigned_slice: lambda terms, a, high, low: terms.field(a, high, low, is_signed=False),
    primitives.pick_bit: lambda terms, a, index: terms.field(a, index + 1, index, is_signed=False),
    primitives.complement: lambda terms, a: terms.compute(Operation.SUBTRACT, -1, a),
    primitives.negate_bit: lambda terms, a: terms.compute(Operation.XOR, a, 1),
    primitives.join: _join,
    primitives.look_up: Terms.look_up,
    primitives.count_bits: _count_bits,
    primitives.read_word: _read_word,
}


def node_range(node: Node) -> Range:
    """Give the range of a node's type. Its value never leaves that, as every result is as wide as it needs."""
    return Range.of_bits(node.width or 1, is_signed=node.is_signed)


def lower(design: Elaboration, tied: Mapping[str, int], watched: Sequence[Node] = ()) -> list[Term]:
    """Give the terms of one clock, each after its operands.

    `tied` holds some input ports at constant values. Each `watched` node becomes an output, beside the ports.
    """
    return _Lowering(design, tied, watched).terms.made


class _Lowering:
    """Makes the terms of a design in the order in which its formulas were written, which keeps related ones close."""

    def __init__(self, design: Elaboration, tied: Mapping[str, int], watched: Sequence[Node]) -> None:
        self.terms = Terms()
        self._names = design.netlist.flat_names
        self._reset = design.netlist.top.reset
        # The term of each node, or the `Memory` of an array.
        self._lowered: dict[Node, Any] = {}
        # For each delay line, the address of its oldest word.
        self._oldest: dict[Node, Term] = {}

        for port, node in design.reads.items():
            if port in tied:
                self._lowered[node] = self.terms.lift(tied[port])
            # With a bus, RESET is not a port but the inverse of one.
            elif node is not CLOCK and (node is not RESET or self._reset is RESET):
                self._lowered[node] = self.terms.new(Operation.INPUT, within=node_range(node), subject=port)

        nodes = reached([*design.drives.values(), self._reset, *watched])
        for node in nodes:
            if node.is_clocked:
                self._declare(node)
        if self._reset is not RESET:
            self._lowered[RESET] = self._value(self._reset)
        for node in nodes:
            if node.is_clocked:
                self._update(node)
            else:
                self._value(node)
        for port, node in design.drives.items():
            self.terms.new(Operation.OUTPUT, self._value(node), within=node_range(node), subject=port)
        for node in watched:
            self.terms.new(Operation.OUTPUT, self._shown(node), within=node_range(node), subject=node)

    def _shown(self, node: Node) -> Term:
        """Give a node's value. That of an array is its words, which in a delay line start with the oldest."""
        if not node.depth:
            return self._value(node)
        first = self._oldest.get(node, 0)
        return self.terms.new(Operation.WORDS, first, within=node_range(node), subject=self._lowered[node])

    def _register(self, name: str, within: Range) -> Term:
        return self.terms.new(Operation.REGISTER, within=within, subject=name)

    def _declare(self, node: Node) -> None:
        name = self._names[node]
        if not node.depth:
            self._lowered[node] = self._register(name, node_range(node))
            return
        self._lowered[node] = Memory(name, node.depth, node_range(node))
        if node.primitive is primitives.shift_stages:
            self._oldest[node] = self._register(f"the oldest of {name}", Range(0, node.depth - 1))

    def _value(self, wanted: Node) -> Any:
        """Give a node's term, after making those that it reads. Logic can be too deep for recursion."""
        pending = [wanted]
        while pending:
            node = pending[-1]
            if node not in self._lowered:
                missing = [source for source in node.sources if source not in self._lowered]
                if missing:
                    pending += missing
                    continue
                self._lowered[node] = self._logic(node)
            pending.pop()
        return self._lowered[wanted]

    def _operands(self, node: Node) -> list[Any]:
        """Give the primitive's operands but for the clock, with a term or a `Memory` in place of each node."""
        operands = [operand for operand in node.operands if operand is not CLOCK]
        return [self._value(operand) if isinstance(operand, Node) else operand for operand in operands]

    def _logic(self, node: Node) -> Term:
        operands = self._operands(node)
        if node.primitive in DIRECT:
            term = self.terms.compute(DIRECT[node.primitive], *operands)
        elif node.primitive is primitives.last_stage:
            (line,) = node.operands
            term = _read_word(self.terms, self._lowered[line], self._oldest[line])
        else:
            term = _COMPOSED[node.primitive](self.terms, *operands)

        # The node's type may know a closer range than the operands show.
        limits = node_range(node)
        term.range = Range(max(term.range.low, limits.low), min(term.range.high, limits.high))
        return term

    def _update(self, node: Node) -> None:
        """Make the effect that a register or an array has at the clock's edge."""
        held = self._lowered[node]
        operands = self._operands(node)
        if node.primitive is primitives.write_word:
            word, enable, address = operands
            self.terms.new(Operation.WRITE, 0, enable, address, word, within=held.range, subject=held)
        elif node.primitive is primitives.shift_stages:
            self._update_line(held, self._oldest[node], *operands)
        elif node.primitive is primitives.fetch_word:
            memory, enable, address = operands
            self._update_register(held, _read_word(self.terms, memory, address), enable)
        else:
            # The three kinds of flip-flop take the first one, two or three of these operands.
            self._update_register(held, *operands)

    def _update_register(self, held: Term, new: Term | int, enable: Term | int = 1, clear: Term | int = 0) -> None:
        enabled = self.terms.compute(Operation.CHOOSE, enable, new, held)
        cleared = self.terms.compute(Operation.CHOOSE, clear, 0, enabled)
        self.terms.new(Operation.UPDATE, cleared, within=held.range, subject=held)

    def _update_line(self, line: Memory, oldest: Term, word: Term, enable: Term | int, clear: Term | int) -> None:
        """A delay line is a ring, in which the new word replaces the oldest. So no word has to move."""
        self.terms.new(Operation.WRITE, clear, enable, oldest, word, within=line.range, subject=line)
        is_at_end = self.terms.compute(Operation.EQUAL, oldest, line.depth - 1)
        following = self.terms.compute(Operation.ADD, oldest, 1)
        wrapped = self.terms.compute(Operation.CHOOSE, is_at_end, 0, following)
        self._update_register(oldest, wrapped, enable)

"""Which nodes of a module get a signal in the HDL. The tidying pass folds the others into their users.

The choice is made here, once, so that both languages and every dump have the same signals.
"""

from collections import defaultdict
from collections.abc import Collection, Sequence

from qrhdl.rtl.compiler.net import primitives as p
from qrhdl.rtl.compiler.net.node import CROSSING, Node, signed_width

# The most operators in one statement.
LONGEST_FORMULA = 5

# The places of the operands of `choose`, and of a register's data.
_CONDITION = 0
_OTHERWISE = 2
_DATA = 0

_SLICES = (p.signed_slice, p.unsigned_slice)
_COPIES = (p.copy, p.link)
_REGISTERS = (p.flip_flops, p.enabled_flip_flops, p.cleared_flip_flops)
_ARRAY_PORTS = (p.shift_stages, p.write_word, p.fetch_word)
_GATES = (p.both, p.either, p.differ, p.negate_bit)
_SUMS = (p.add, p.subtract)
_ARITHMETIC = (*_SUMS, p.multiply, p.less, p.equal)


def is_constant(node: Node) -> bool:
    """Tell whether a node always holds one value, as those from `constant_node` do."""
    return node.primitive is p.choose and node.operands[1] == node.operands[2]


def _is_wiring(node: Node) -> bool:
    """Tell whether a node only moves bits or ties them off, and so has no gates."""
    if node.primitive is p.choose:
        is_bit_as_number = node.operands[1:] == (1, 0) and node.width is not None
        return is_bit_as_number or is_constant(node)
    if node.primitive is p.shift_left:
        return isinstance(node.operands[1], int)
    return node.primitive in (*_COPIES, *_SLICES, p.pick_bit, p.join)


def _is_test(node: Node) -> bool:
    return node.width is None and node.primitive in (*_GATES, p.less, p.equal)


def _is_choice(node: Node) -> bool:
    return node.primitive is p.choose and not _is_wiring(node)


def _is_modular(node: Node) -> bool:
    """Tell whether the low bits of its result depend only on the low bits of its operands."""
    return node.width is not None and node.primitive in (*_SUMS, p.complement, p.either)


def _width(operand: Node | int) -> int:
    return signed_width(operand, operand) if isinstance(operand, int) else operand.width or 1


def _cuts_its_result(node: Node) -> bool:
    """Tell whether the node is narrower than its operands' widths call for, because their ranges allow it."""
    if not (_is_modular(node) or _is_choice(node)):
        return False
    data = node.operands[1:] if node.primitive is p.choose else node.operands
    carry_bits = 1 if node.primitive in _SUMS else 0
    return max(map(_width, data)) + carry_bits > _width(node)


def with_signals(
    nodes: Sequence[Node], wanted: Collection[Node], offered: Collection[Node], natural: Collection[Node]
) -> set[Node]:
    """Give the nodes that keep a signal: the `wanted` ones, and those that cannot be folded.

    `offered` are the nodes that the inputs of inner units read. The signal of a `natural` node has no sign bit.
    """
    return _Folder(nodes, wanted, offered, natural).kept


class _Folder:
    """Starts with a signal for all but wiring, and then folds each operator that it safely can into its one user."""

    def __init__(
        self, nodes: Sequence[Node], wanted: Collection[Node], offered: Collection[Node], natural: Collection[Node]
    ) -> None:
        self.kept = {node for node in nodes if node in wanted or not _is_wiring(node)}
        self._wanted = set(wanted)
        self._offered = offered
        self._natural = natural
        self._uses = defaultdict[Node, set[object]](set)
        # For each node so far, the number of operators in its formula.
        self._operators: dict[Node, int] = {}
        # The nodes whose formulas would give more bits than their signals have.
        self._inexact: set[Node] = set()

        for node in nodes:
            if node.primitive is not CROSSING:
                self._note_uses(node)
        # Registers come last, as they are declared before the logic that feeds them.
        for node in sorted(nodes, key=lambda node: node.is_clocked):
            self._absorb_operands(node)
        # VHDL-93 connects a port to a signal or a slice, not to an expression.
        self.kept |= {node for node in offered if self._plain_bits(node) < _width(node)}

    def _note_uses(self, user: Node) -> None:
        for place, operand in enumerate(user.operands):
            if not isinstance(operand, Node):
                continue
            if user.primitive in _REGISTERS and place != _DATA:
                # Registers that share an enable or a clear share a process, which tests it once.
                self._uses[operand].add("control")
            else:
                self._uses[operand].add((user, place))

            if user.primitive in _ARRAY_PORTS and place != _DATA:
                # Arrays are not dumped; their contents can be followed from their controls.
                self._wanted.add(operand)
                self.kept.add(operand)
            if user.primitive in _ARITHMETIC and is_constant(operand):
                # It is a factor, or too large for an integer. GHDL's synthesis gets those wrong within a formula.
                self.kept.add(operand)

    def _absorb_operands(self, node: Node) -> None:
        self._operators[node] = 1
        if _cuts_its_result(node):
            self._inexact.add(node)

        for place, operand in enumerate(node.operands):
            if not isinstance(operand, Node) or operand not in self._operators:
                continue
            # A register is no operator, and its data, enable and clear are separate formulas.
            own_operators = 0 if node.is_clocked else self._operators[node]
            operators = own_operators + self._operators[operand]
            if operators > LONGEST_FORMULA or not self._may_fold(operand, node, place):
                continue

            self._operators[node] = operators
            self.kept.discard(operand)
            if node in self._offered:
                self.kept.add(node)
            if operand in self._inexact:
                self._inexact.add(node)

    def _may_fold(self, operand: Node, user: Node, place: int) -> bool:
        if operand in self._wanted or len(self._uses[operand]) > 1:
            return False
        # Folded, a result is not cut to its own width. That must not show, even out of its range.
        if operand in self._inexact and _width(operand) < _width(user):
            return False

        is_copied_to_signal = user.primitive in _COPIES and (user in self._wanted or user in self._offered)
        is_whole_statement = is_copied_to_signal or user.primitive in _REGISTERS
        if _is_test(operand):
            return is_whole_statement or _is_test(user) or (_is_choice(user) and place == _CONDITION)
        if _is_choice(operand):
            # VHDL-93 has a conditional only as a whole statement, or as the tail of one.
            return (is_whole_statement and place == _DATA) or (_is_choice(user) and place == _OTHERWISE)
        if _is_modular(operand):
            return is_whole_statement or _is_modular(user) or _is_choice(user)
        return False

    def _plain_bits(self, node: Node) -> int:
        """Count how many of a node's low bits are one slice of a signal."""
        if node in self.kept and node in self._natural:
            return _width(node) - 1
        if node in self.kept or node.width is None or node.primitive is None:
            return _width(node)
        if node.primitive in _SLICES:
            source, high, low = node.operands
            return min(self._plain_bits(source), high, low + node.width) - low
        if node.primitive in _COPIES:
            return min(self._plain_bits(node.operands[0]), node.width)
        return 0

"""Which nodes of a module get a signal in the HDL. The tidying pass folds the others into their users.

The choice is made here, once, so that both languages and every dump have the same signals.
"""

from collections import defaultdict
from collections.abc import Collection, Sequence

from qrhdl.rtl.compiler.net import primitives as p
from qrhdl.rtl.compiler.net.node import CROSSING, Node, signed_width

# The most operators in one statement.
LONGEST_FORMULA = 5

_SLICES = (p.signed_slice, p.unsigned_slice)
_COPIES = (p.copy, p.link)
_REGISTERS = (p.flip_flops, p.enabled_flip_flops, p.cleared_flip_flops)
_ARRAY_PORTS = (p.shift_stages, p.write_word, p.fetch_word)
_GATES = (p.both, p.either, p.differ, p.negate_bit)
_SUMS = (p.add, p.subtract)
_ARITHMETIC = (*_SUMS, p.multiply, p.less, p.equal)


def is_constant(node: Node) -> bool:
    return node.primitive is p.choose and node.operands[1] == node.operands[2]


def _is_wiring(node: Node) -> bool:
    if node.primitive is p.choose:
        return is_constant(node) or (node.operands[1:] == (1, 0) and node.width is not None)
    if node.primitive is p.shift_left:
        return isinstance(node.operands[1], int)
    return node.primitive in (*_COPIES, *_SLICES, p.pick_bit, p.join)


def _is_test(node: Node) -> bool:
    return node.width is None and node.primitive in (*_GATES, p.less, p.equal)


def _is_choice(node: Node) -> bool:
    return node.primitive is p.choose and not _is_wiring(node)


def _is_modular(node: Node) -> bool:
    """Whether the low bits of its result depend only on the low bits of its operands."""
    return node.width is not None and node.primitive in (*_SUMS, p.complement, p.either)


def _width(operand: Node | int) -> int:
    return signed_width(operand, operand) if isinstance(operand, int) else operand.width or 1


def with_signals(nodes: Sequence[Node], wanted: Collection[Node], offered: Collection[Node]) -> set[Node]:
    """The `wanted` nodes, and those that cannot be folded. `offered` are what the inputs of inner units read."""
    return _Folder(nodes, wanted, offered).kept


class _Folder:
    def __init__(self, nodes: Sequence[Node], wanted: Collection[Node], offered: Collection[Node]) -> None:
        self.kept = {node for node in nodes if node in wanted or not _is_wiring(node)}
        self._wanted = set(wanted)
        self._offered = offered
        self._uses = defaultdict[Node, set[object]](set)
        self._operators: dict[Node, int] = {}
        self._inexact: set[Node] = set()
        for node in nodes:
            for place, operand in enumerate(node.operands if node.primitive is not CROSSING else ()):
                if isinstance(operand, Node):
                    # Registers that share an enable or a clear share a process, which tests it once.
                    self._uses[operand].add("control" if node.primitive in _REGISTERS and place else (node, place))
                    if node.primitive in _ARRAY_PORTS and place:
                        # Arrays are not dumped; their contents can be followed from their controls.
                        self._wanted.add(operand)
                        self.kept.add(operand)
                    if node.primitive in _ARITHMETIC and is_constant(operand):
                        # A factor, or too large for an integer. GHDL's synthesis gets those wrong within a formula.
                        self.kept.add(operand)
        for node in sorted(nodes, key=lambda node: node.is_clocked):
            self._absorb_operands(node)
        # VHDL-93 connects a port to a signal or a slice, not to an expression.
        self.kept |= {node for node in offered if self._plain_bits(node) < _width(node)}

    def _absorb_operands(self, node: Node) -> None:
        self._operators[node] = 1
        data = node.operands[1:] if node.primitive is p.choose else node.operands
        if (_is_modular(node) or _is_choice(node)) and max(map(_width, data)) + (node.primitive in _SUMS) > _width(
            node
        ):
            self._inexact.add(node)
        for place, operand in enumerate(node.operands):
            if not (isinstance(operand, Node) and operand in self._operators and self._may_fold(operand, node, place)):
                continue
            operators = self._operators[operand] + (0 if node.is_clocked else self._operators[node])
            if operators <= LONGEST_FORMULA:
                self._operators[node] = operators
                self.kept.discard(operand)
                if node in self._offered:
                    self.kept.add(node)
                if operand in self._inexact:
                    self._inexact.add(node)

    def _may_fold(self, operand: Node, user: Node, place: int) -> bool:
        if operand in self._wanted or len(self._uses[operand]) > 1:
            return False
        # Folded, a result is no longer cut to its own width. That must not show, even out of its range.
        if operand in self._inexact and _width(operand) < _width(user):
            return False
        is_whole = user.primitive in _REGISTERS or (
            user.primitive in _COPIES and (user in self._wanted or user in self._offered)
        )
        if _is_test(operand):
            return is_whole or _is_test(user) or (_is_choice(user) and place == 0)
        if _is_choice(operand):
            # VHDL-93 has a conditional only as a whole statement, or as the tail of one.
            return (is_whole and place == 0) or (_is_choice(user) and place == 2)
        return _is_modular(operand) and (is_whole or _is_modular(user) or _is_choice(user))

    def _plain_bits(self, node: Node) -> int:
        """How many of its low bits are one slice of a signal."""
        if node in self.kept or node.width is None or node.primitive is None:
            return _width(node)
        if node.primitive in _SLICES:
            source, high, low = node.operands
            return min(self._plain_bits(source), high, low + node.width) - low
        return min(self._plain_bits(node.operands[0]), node.width) if node.primitive in _COPIES else 0

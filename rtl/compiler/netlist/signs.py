"""Which numbers are never negative. All arithmetic is signed, but the HDL declares these without a sign bit."""

from collections.abc import Mapping, Sequence

from qrhdl.rtl.compiler.net import primitives as p
from qrhdl.rtl.compiler.net.node import Node

_ALWAYS_NATURAL = (p.unsigned_slice, p.join, p.count_bits)
# These are never negative if their first operand is not.
_LIKE_THE_FIRST = (p.copy, p.link, p.shift_left, p.flip_flops, p.enabled_flip_flops, p.cleared_flip_flops)


def never_negative(nodes: Sequence[Node], users: Mapping[Node, list[Node]]) -> set[Node]:
    """Give the signed nodes of a module whose sign bit is always zero.

    All are taken to be so until an operand shows otherwise, which also finds the registers that feed themselves.
    """
    natural = {node for node in nodes if node.is_signed and not node.depth}
    pending = list(nodes)
    while pending:
        node = pending.pop()
        if node in natural and not _stays_natural(node, natural):
            natural.remove(node)
            pending += users[node]
    return natural


def without_sign(node: Node) -> Node:
    """Give a node that nothing drives, with the type that the HDL declares for one that is never negative."""
    assert node.width is not None
    return Node(None, (), node.width - 1, is_signed=False)


def _stays_natural(node: Node, natural: set[Node]) -> bool:
    def is_natural(operand: Node | int) -> bool:
        if isinstance(operand, int):
            return operand >= 0
        return operand in natural or not operand.is_signed

    if node.primitive in _ALWAYS_NATURAL:
        return True
    if node.primitive in _LIKE_THE_FIRST:
        return is_natural(node.operands[0])
    if node.primitive in (p.add, p.either):
        return all(map(is_natural, node.operands))
    if node.primitive is p.choose:
        _condition, a, b = node.operands
        # A constant with a signal of its own is an operand of signed arithmetic.
        return a != b and is_natural(a) and is_natural(b)
    if node.primitive is p.signed_slice:
        source, high, _low = node.operands
        return source in natural and high >= source.width
    if node.primitive is p.look_up:
        _index, entries = node.operands
        return min(entries) >= 0
    # Products and right shifts stay signed: a DSP block is, and VHDL needs the sign bit to work them out.
    return False

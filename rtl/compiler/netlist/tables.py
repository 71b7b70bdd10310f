"""Finds the columns of a table whose entries pack several numbers, so that the HDL can show each number."""

from collections.abc import Iterator, Mapping
from itertools import pairwise

from qrhdl.rtl.compiler.net import primitives as p
from qrhdl.rtl.compiler.net.node import Node

# These pass on the whole of their first operand, now or later.
_CARRIERS = (p.copy, p.link, p.flip_flops, p.enabled_flip_flops, p.cleared_flip_flops, p.shift_stages, p.last_stage)


def column_starts(table: Node, users: Mapping[Node, list[Node]]) -> tuple[int, ...]:
    """Give the lowest bit of each column, starting with 0. A column starts where one slice ends and another begins."""
    slices = sorted(set(_slices_of(table, users)), key=lambda bits: (bits.start, bits.stop))
    starts = [upper.start for lower, upper in pairwise(slices) if lower.stop == upper.start]
    # A slice that reaches across a boundary shows that the bits on both sides are one number.
    return (0, *(start for start in starts if not any(bits.start < start < bits.stop for bits in slices)))


def _slices_of(node: Node, users: Mapping[Node, list[Node]]) -> Iterator[range]:
    """Give the bits of each slice that is taken of a node, or of a copy of it."""
    for user in users[node]:
        if user.primitive in _CARRIERS and user.operands[0] is node:
            yield from _slices_of(user, users)
        elif user.primitive in (p.signed_slice, p.unsigned_slice):
            _source, high, low = user.operands
            is_whole = low == 0 and high >= (node.width or 1)
            yield from _slices_of(user, users) if is_whole else [range(low, high)]

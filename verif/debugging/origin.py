"""Follows a wrong bit back, through all that only moves or stores it, to where it was computed."""

from collections.abc import Collection
from typing import NamedTuple

import numpy as np

from qrhdl.rtl.compiler.net import primitives
from qrhdl.rtl.compiler.net.node import Node
from qrhdl.rtl.compiler.netlist import is_alias
from qrhdl.verif.debugging.contracts import output_port
from qrhdl.verif.debugging.history import NEVER, REGISTERS, History


class Place(NamedTuple):
    """One bit of a node, at one clock."""

    node: Node
    bit: int
    clock: int


def origin(history: History, wrong: Place, sound_ports: Collection[Node]) -> Place:
    """Give the earliest dumped copy of a wrong bit. The search does not enter a unit through one of `sound_ports`.

    It trusts the selects, enables and addresses on the way.
    """
    found = wrong
    place = _step_back(history, wrong)
    while place and output_port(place.node) not in sound_ports:
        if history.name(place.node):
            found = place
        place = _step_back(history, place)
    return found


def _at(source: Node | int, bit: int, clock: int) -> Place | None:
    """A bit above a node's width is its sign."""
    if not isinstance(source, Node) or clock == NEVER or bit < 0:
        return None
    top_bit = (source.width or 1) - 1
    return Place(source, min(bit, top_bit), int(clock))


def _step_back(history: History, place: Place) -> Place | None:
    """Give the bit that this one is a copy of, or None if it is computed here."""
    node, bit, clock = place
    primitive = node.primitive
    operands = node.operands

    if is_alias(node) or primitive is primitives.copy:
        return _at(operands[0], bit, clock)
    if primitive in (primitives.signed_slice, primitives.unsigned_slice):
        source, high, low = operands
        return _at(source, min(bit + low, high - 1), clock)
    if primitive is primitives.pick_bit:
        return _at(operands[0], operands[1], clock)
    if primitive is primitives.shift_left and isinstance(operands[1], int):
        return _at(operands[0], bit - operands[1], clock)
    if primitive is primitives.join:
        upper, lower, _, lower_bits = operands
        return _at(lower, bit, clock) if bit < lower_bits else _at(upper, bit - lower_bits, clock)
    if primitive is primitives.choose:
        return _through_multiplexer(history, place)
    if primitive is primitives.either:
        return _through_or(history, place)
    return _through_storage(history, place)


def _through_multiplexer(history: History, place: Place) -> Place | None:
    select, when_high, when_low = place.node.operands
    if (when_high, when_low) == (1, 0):
        # This only makes a number of a Bit.
        return _at(select, 0, place.clock)
    chosen = when_high if history.is_high(select)[place.clock] else when_low
    return _at(chosen, place.bit, place.clock)


def _through_or(history: History, place: Place) -> Place | None:
    """A wrong 1 comes from an operand that is 1. A wrong 0 could come from either."""
    for operand in place.node.sources:
        if (history.wave(operand).raw[place.clock] >> place.bit) & 1:
            return _at(operand, place.bit, place.clock)
    return None


def _through_storage(history: History, place: Place) -> Place | None:
    node, bit, clock = place
    if node.primitive in (*REGISTERS, primitives.shift_stages):
        return _at(node.operands[0], bit, history.loaded_at(node)[clock])
    if node.primitive is primitives.last_stage:
        return _at(node.operands[0], bit, clock)
    if node.primitive is primitives.read_word:
        memory, address = node.operands
        return _written(history, memory, address, place)
    if node.primitive is primitives.fetch_word:
        memory, _, address, _ = node.operands
        read = _at(node, bit, history.loaded_at(node)[clock])
        return _written(history, memory, address, read) if read else None
    return None


def _written(history: History, memory: Node, read_address: Node, read: Place) -> Place | None:
    """Give the bit that was last written at the address that is read."""
    data, enable, write_address, _ = memory.operands
    address = history.wave(read_address).raw[read.clock]
    is_write = history.is_high(enable) & (history.wave(write_address).raw == address)
    writes = np.flatnonzero(is_write[: read.clock])
    return _at(data, read.bit, writes[-1]) if len(writes) else None

"""How long each operator takes, in rough nanoseconds of a slow FPGA, wires included. Only the proportions matter."""

import math

from qrhdl.rtl.compiler.net import primitives
from qrhdl.rtl.compiler.net.node import Node

# The multiplexer before a shared multiplier.
SHARING_MUX_DELAY = 1.8
RAM_DELAY = 2.5
BLOCK_RAM_DELAY = 6
MULTIPLIER_DELAY = 7
# The wires from a unit to its users, in an array that fills a chip.
UNIT_OUTPUT_DELAY = 2.5

# One level of look-up tables.
_GATE = 0.8
# A carry chain: getting on and off it, and each bit along it.
_CARRY_ENDS = 1.7
_CARRY_PER_BIT = 0.06
# The fan-out of a select: to the levels of a shifter, and to each bit of a multiplexer.
_SHIFT_SELECT = 0.5
_SELECT_PER_BIT = 0.015
# The wires to multiplexers all over a chip, for the side of the square that their bits fill.
_WIRE_PER_SIDE = 0.1
# A table takes a level of gates for each bit of its address beyond about this many.
_FREE_ADDRESS_BITS = 2.5


def fan_out_delay(loads: int) -> float:
    """The delay of the wires from one select to this many bits of multiplexer."""
    return _WIRE_PER_SIDE * math.sqrt(loads)


def delay_of(node: Node) -> float:
    """The delay from a node's operands to its value. It is 0 for wiring, and for a product, which is planned apart."""
    primitive = node.primitive
    widths = [source.width or 1 for source in node.sources]

    if primitive in (primitives.add, primitives.subtract, primitives.less):
        return _CARRY_ENDS + _CARRY_PER_BIT * max(widths)

    if primitive is primitives.equal:
        # A tree over all the bits. Each gate has four inputs, and so does for two levels of a binary tree.
        binary_levels = (sum(widths) - 1).bit_length()
        return _GATE * math.ceil(binary_levels / 2)

    if primitive in (primitives.shift_left, primitives.shift_right):
        if isinstance(node.operands[1], int):
            return 0
        # A level for each bit of the distance, apart from its sign.
        levels = widths[1] - 1
        return _SHIFT_SELECT + _GATE * levels

    if primitive is primitives.look_up:
        address_bits = (len(node.operands[1]) - 1).bit_length()
        return _GATE * max(address_bits - _FREE_ADDRESS_BITS, 1)

    if primitive is primitives.count_bits:
        return 2 * _GATE

    if primitive is primitives.choose:
        is_bit_as_number = node.operands[1:] == (1, 0)
        return 0 if is_bit_as_number else _GATE + _SELECT_PER_BIT * (node.width or 1)

    if primitive in (primitives.both, primitives.either, primitives.differ):
        return _GATE
    return 0

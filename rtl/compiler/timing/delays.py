"""Delays on an ECP5 of the slowest grade, in nanoseconds.

The cells' delays are nextpnr's, and the wires' are typical of its routed critical paths. The retimer has coarser
delays of its own, which cannot follow these because they fix the latency of released builds.
"""

from math import ceil, log, log2, sqrt

from qrhdl.rtl.compiler.net import primitives
from qrhdl.rtl.compiler.net.node import Node

CLOCK_TO_OUTPUT = 0.52
SETUP = 0.3
LUT = 0.26
# Two LUTs and the multiplexer in their slice act as one LUT with this many inputs.
LUT_INPUTS = 5

_SHORT_WIRE = 0.7
# A net's loads cover an area, so its length grows as the root of their number.
_WIRE_PER_ROOT_LOAD = 0.08
_LEVEL = LUT + _SHORT_WIRE

_CARRY_ENDS = 0.85
_CARRY_PER_BIT = 0.036

_DSP_BITS = 18
_DSP = 3.9
# DSP blocks and block RAMs lie in a few rows of the chip, so the wires to and from them are long.
_WIRE_TO_BLOCK = 1.0
_BLOCK_RAM = 5.8
_LUT_RAM_WORDS = 16
# Yosys builds a memory with no more words than this from LUTs.
_DEEPEST_LUT_RAM = 32


def wire(load: int) -> float:
    """The delay of a net, each bit of which drives this many inputs."""
    return _SHORT_WIRE + _WIRE_PER_ROOT_LOAD * sqrt(load)


def launch(node: Node) -> float:
    """The delay from the clock's edge to the output of a register, a RAM or an input port."""
    if node.primitive is primitives.fetch_word and node.operands[0].depth > _DEEPEST_LUT_RAM:
        return _BLOCK_RAM + _WIRE_TO_BLOCK
    return CLOCK_TO_OUTPUT


def ripple(node: Node) -> float:
    """The part of an operator's delay that its carry takes from the lowest bit to the highest."""
    if node.primitive in (primitives.add, primitives.subtract, primitives.less):
        return _CARRY_PER_BIT * _widest_operand(node)
    return 0


def operator(node: Node) -> float:
    """The delay through an operator that is more than a gate, without its ripple or the wires at either end."""
    primitive = node.primitive
    if primitive in (primitives.add, primitives.subtract, primitives.less):
        return _CARRY_ENDS
    if primitive is primitives.multiply:
        return _product(node)
    if primitive is primitives.equal:
        return _tree(sum(source.width or 1 for source in node.sources))
    if primitive is primitives.count_bits:
        _, high, low = node.operands
        return _tree(high - low)
    if primitive is primitives.look_up:
        return _selection(len(node.operands[1]) / _LUT_RAM_WORDS) + _LEVEL
    if primitive is primitives.read_word:
        return _selection(node.operands[0].depth / _LUT_RAM_WORDS) + _LEVEL
    if primitive in (primitives.shift_left, primitives.shift_right):
        places = node.operands[1]
        return _selection(2 ** (places.width - 1))
    raise ValueError(f"{primitive.__name__} has no delay in {__name__}; give it one")


def _widest_operand(node: Node) -> int:
    return max(source.width or 1 for source in node.sources)


def _levels(count: int) -> float:
    """The delay of LUTs in series, with the wires between them."""
    return max(count * _LEVEL - _SHORT_WIRE, 0)


def _tree(bits: int) -> float:
    """The delay of a tree of LUTs that reduces this many bits to one."""
    return _levels(ceil(log(max(bits, 2), LUT_INPUTS)))


def _selection(choices: float) -> float:
    """The delay of a multiplexer. Each level chooses one of four."""
    return _levels(ceil(log(max(choices, 1), 4)))


def _product(node: Node) -> float:
    """The delay of a multiplier. A wide one is several DSP blocks, whose products are then added."""
    blocks = 1
    for source in node.sources:
        blocks *= ceil((source.width or 1) / _DSP_BITS)
    sums = ceil(log2(blocks))
    adding = sums * (_SHORT_WIRE + _CARRY_ENDS)
    if sums:
        adding += _CARRY_PER_BIT * (node.width or 1)
    return _DSP + 2 * _WIRE_TO_BLOCK + adding

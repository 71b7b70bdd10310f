"""State and pipeline registers. All are on the rising edge of the one clock, and reset is synchronous."""

from collections.abc import Iterator, Sequence
from typing import Any

from qrhdl.models.formats import Format
from qrhdl.rtl.compiler.net import primitives
from qrhdl.rtl.compiler.net.bit import HIGH, LOW, RST, Bit
from qrhdl.rtl.compiler.net.node import CLOCK, FEWEST_BITS, Node, signed_width
from qrhdl.rtl.compiler.net.operators import Bundle, as_number, field, leaves, map_leaves, named, pack
from qrhdl.rtl.compiler.net.value import Value

# From this many clocks on, a delay is an array of packed words, which is shorter to write and faster to simulate.
SHORTEST_LINE = 3


def word(number: Format) -> Value:
    """Give a pattern, for `state` or `Memory`, that stands for any value of this format."""
    return Value(Node(None, (), number.word), number.lowest, number.highest, number.frac)


def count(highest: int, frac: int = 0) -> Value:
    """Give a pattern, for `state` or `Memory`, for raw values from 0 to `highest`, rounded up to whole bits."""
    bits = max(highest, 1).bit_length()
    all_ones = (1 << bits) - 1
    return Value(Node(None, (), signed_width(0, all_ones)), 0, all_ones, frac)


def state(name: str, pattern: Bundle) -> Bundle:
    """Declare registers, and give their outputs. Read those at once, and `update` them later; that makes a loop.

    The pattern is a bundle that gives only the shape, the ranges and the binary points. Use `word` or `count` for a
    number and any Bit for a flag. The constant zero gets no register, and stays zero.
    """

    def declare(_name: str, leaf: Any) -> Bit | Value:
        if isinstance(leaf, Bit):
            return Bit(Node(primitives.flip_flops, (), None))
        if leaf.is_zero:
            return leaf
        low = min(leaf.low, 0)
        high = max(leaf.high, 0)
        return Value(Node(primitives.flip_flops, (), signed_width(low, high)), low, high, leaf.frac)

    return named(name, map_leaves(declare, name, pattern))


def fitted(name: str | None, pattern: Any, leaf: Any) -> Any:
    """Give `leaf` with the binary point of `pattern`. If a bit might be lost, raise an error that blames `name`."""
    if isinstance(leaf, Bit) or (pattern.is_zero and leaf.is_zero):
        return leaf
    padded = leaf.floor(pattern.frac)
    is_too_fine = leaf.frac > pattern.frac
    is_too_large = padded.low < min(pattern.low, 0) or padded.high > max(pattern.high, 0)
    if is_too_fine or is_too_large:
        raise ValueError(f"{name} cannot hold its next value; round or saturate it")
    return padded


def update(registers: Bundle, new: Bundle, *, enable: Bit = HIGH, clear: Bit = LOW) -> None:
    """Say what the registers from `state` take at each clock: zero if `clear`, else `new` if `enable`.

    `clear` needs no `enable`. There is no reset unless `clear` includes RST. A value that might not fit is refused.
    """

    def connect(_name: str, held: Any, leaf: Any) -> None:
        node = held.source
        if not isinstance(node, Node):
            # There is no register, but the new value must still be zero.
            fitted("a constant", held, leaf)
            return
        leaf = fitted(node.name, held, leaf)
        if node.operands and not node.is_clocked:
            raise ValueError(f"{node.name or 'a signal'} is not a register; update `state` in the unit that made it")

        value = leaf.operand() if isinstance(leaf, Bit) else leaf.source
        if clear.source is not False:
            node.drive(primitives.cleared_flip_flops, (value, enable.operand(), clear.operand(), CLOCK))
        elif enable.source is not True:
            node.drive(primitives.enabled_flip_flops, (value, enable.operand(), CLOCK))
        else:
            node.drive(primitives.flip_flops, (value, CLOCK))

    map_leaves(connect, "", registers, new)


def register(name: str, bundle: Bundle, *, enable: Bit = HIGH, reset: bool = False) -> Bundle:
    """Give the bundle one enabled clock later, in the same formats. With `reset`, RST clears it to zero.

    Only control needs `reset`, as data is ignored until it is marked valid. A constant gets no register, unless a
    reset would change it.
    """

    def hold(label: str, leaf: Any) -> Any:
        if not _needs_register(leaf, reset):
            return leaf
        held = state(label, leaf)
        update(held, leaf, enable=enable, clear=RST if reset else LOW)
        return held

    return map_leaves(hold, name, bundle)


def delay(name: str, bundle: Bundle, clocks: int, *, enable: Bit = HIGH, reset: bool = False) -> Bundle:
    """Give the bundle `clocks` enabled clocks later, as that many `register`s would. Zero clocks is a wire."""
    changing = [leaf for leaf in leaves(bundle) if _needs_register(leaf, reset)]
    if clocks < SHORTEST_LINE or not changing:
        for clock in range(1, clocks + 1):
            label = name if clock == clocks else f"{name}_d{clock}"
            bundle = register(label, bundle, enable=enable, reset=reset)
        return bundle

    entering = packed_word(changing, changing)
    clear = RST if reset else LOW
    operands = (entering, enable.operand(), clear.operand(), CLOCK)
    stages = Node(primitives.shift_stages, operands, entering.width, depth=clocks)
    stages.label(f"{name}_stages")
    leaving = Node(primitives.last_stage, (stages,), stages.width)
    unpacked = unpacked_word(leaving, changing)

    def delayed_leaf(_name: str, leaf: Any) -> Any:
        return next(unpacked) if _needs_register(leaf, reset) else leaf

    delayed = named(name, map_leaves(delayed_leaf, "", bundle))
    # This comes last, so that a word that holds a single leaf has that leaf's name.
    leaving.label(f"{name}_line")
    return delayed


def _needs_register(leaf: Bit | Value, reset: bool) -> bool:
    if isinstance(leaf.source, Node):
        return True
    return reset and leaf.source != 0


def _stored_bits(leaf: Bit | Value) -> int:
    """A value that is never negative is stored without its sign bit."""
    if isinstance(leaf, Bit):
        return 1
    return leaf.high.bit_length() if leaf.low >= 0 else signed_width(leaf.low, leaf.high)


def word_width(patterns: Sequence[Bit | Value]) -> int:
    """Give the width of a word of a delay line or a memory that holds these leaves side by side."""
    return max(sum(map(_stored_bits, patterns)), FEWEST_BITS)


def packed_word(values: Sequence[Bit | Value], patterns: Sequence[Bit | Value]) -> Node:
    """Give one node with the values side by side, each in the bits that its pattern needs. One Bit stays a Bit."""
    if len(values) == 1 and isinstance(values[0], Bit) and isinstance(values[0].source, Node):
        return values[0].source
    numbers = [as_number(value) if isinstance(value, Bit) else value for value in values]
    widths = [_stored_bits(pattern) for pattern in patterns]
    packed = pack(list(zip(numbers, widths, strict=True)))
    return field(packed, 0, Format(word_width(patterns), 0)).signal()


def unpacked_word(word: Node, patterns: Sequence[Bit | Value]) -> Iterator[Bit | Value]:
    """Give the leaves that `packed_word` put into a word, each with the range and binary point of its pattern."""
    if word.width is None:
        yield Bit(word)
        return
    number = Format(word.width, 0)
    whole = Value(word, number.lowest, number.highest)
    offset = 0
    for pattern in patterns:
        yield _unpacked_leaf(whole, offset, pattern)
        offset += _stored_bits(pattern)


def _unpacked_leaf(whole: Value, offset: int, pattern: Bit | Value) -> Bit | Value:
    if isinstance(pattern, Bit):
        return whole.bit(offset)
    bits = _stored_bits(pattern)
    if pattern.low >= 0:
        part = whole.bits(offset + bits, offset)
    elif bits < whole.width:
        part = field(whole, offset, Format(bits, 0))
    else:
        part = whole
    return Value(part.source, min(pattern.low, 0), max(pattern.high, 0), pattern.frac)

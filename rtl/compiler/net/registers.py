"""State and pipeline registers, all on the one clock."""

from collections.abc import Iterator, Sequence
from typing import Any

from qrhdl.models.formats import Format
from qrhdl.rtl.compiler.net import primitives
from qrhdl.rtl.compiler.net.bit import HIGH, LOW, RST, Bit
from qrhdl.rtl.compiler.net.node import CLOCK, Node, signed_width
from qrhdl.rtl.compiler.net.operators import Bundle, as_number, field, leaves, map_leaves, named, pack
from qrhdl.rtl.compiler.net.value import Value

# From this many clocks on, a delay is an array of packed words, which is shorter to write and faster to simulate.
SHORTEST_LINE = 3


def word(number: Format) -> Value:
    """A pattern for `state`: any value of this format."""
    return Value(Node(None, (), number.word), number.lowest, number.highest, number.frac)


def count(highest: int, frac: int = 0) -> Value:
    """A pattern for `state`: raw values from 0 to `highest`, rounded up to whole bits."""
    top = (1 << max(highest, 1).bit_length()) - 1
    return Value(Node(None, (), signed_width(0, top)), 0, top, frac)


def state(name: str, pattern: Bundle) -> Bundle:
    """Registers that can hold what `pattern` can. Read them at once, and `update` them later."""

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
    """`leaf` with the binary point of `pattern`, which must be able to hold it."""
    if isinstance(leaf, Bit) or (pattern.is_zero and leaf.is_zero):
        return leaf
    padded = leaf.floor(pattern.frac)
    if not (leaf.frac <= pattern.frac and min(pattern.low, 0) <= padded.low and padded.high <= max(pattern.high, 0)):
        raise ValueError(f"{name} cannot hold its next value; round or saturate it")
    return padded


def update(registers: Bundle, new: Bundle, *, enable: Bit = HIGH, clear: Bit = LOW) -> None:
    """At each clock: zero if `clear`, else `new` if `enable`. Refuses a value that might not fit."""

    def connect(_name: str, register: Any, leaf: Any) -> None:
        node = register.source
        leaf = fitted(getattr(node, "name", "a constant"), register, leaf)
        if not isinstance(node, Node):
            return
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
    """`bundle` one enabled clock later. Only control needs `reset`: data is ignored until marked valid."""

    def hold(label: str, leaf: Any) -> Any:
        if not _changes(leaf, reset):
            return leaf
        held = state(label, leaf)
        update(held, leaf, enable=enable, clear=RST if reset else LOW)
        return held

    return map_leaves(hold, name, bundle)


def delay(name: str, bundle: Bundle, clocks: int, *, enable: Bit = HIGH, reset: bool = False) -> Bundle:
    """`bundle` after `clocks` enabled clocks."""
    live = [leaf for leaf in leaves(bundle) if _changes(leaf, reset)]
    if clocks < SHORTEST_LINE or not live:
        for clock in range(1, clocks + 1):
            bundle = register(name if clock == clocks else f"{name}_d{clock}", bundle, enable=enable, reset=reset)
        return bundle

    entering = packed_word(live, live)
    controls = (enable.operand(), (RST if reset else LOW).operand(), CLOCK)
    stages = Node(primitives.shift_stages, (entering, *controls), entering.width, depth=clocks)
    stages.label(f"{name}_stages")
    leaving = Node(primitives.last_stage, (stages,), stages.width)
    unpacked = unpacked_word(leaving, live)
    delayed = named(name, map_leaves(lambda _, leaf: next(unpacked) if _changes(leaf, reset) else leaf, "", bundle))
    leaving.label(f"{name}_line")
    return delayed


def _changes(leaf: Bit | Value, reset: bool) -> bool:
    return isinstance(leaf.source, Node) or (reset and bool(leaf.source))


def _stored_bits(leaf: Bit | Value) -> int:
    if isinstance(leaf, Bit):
        return 1
    return leaf.high.bit_length() if leaf.low >= 0 else signed_width(leaf.low, leaf.high)


def word_width(patterns: Sequence[Bit | Value]) -> int:
    return max(sum(map(_stored_bits, patterns)), 2)


def packed_word(values: Sequence[Bit | Value], patterns: Sequence[Bit | Value]) -> Node:
    """The values side by side, each in the bits that its pattern needs."""
    if len(values) == 1 and isinstance(values[0], Bit) and isinstance(values[0].source, Node):
        return values[0].source
    numbers = [as_number(value) if isinstance(value, Bit) else value for value in values]
    packed = pack(list(zip(numbers, map(_stored_bits, patterns), strict=True)))
    return field(packed, 0, Format(word_width(patterns), 0)).signal()


def unpacked_word(word: Node, patterns: Sequence[Bit | Value]) -> Iterator[Bit | Value]:
    if word.width is None:
        yield Bit(word)
        return
    number = Format(word.width, 0)
    offset = 0
    whole = Value(word, number.lowest, number.highest)
    for leaf in patterns:
        bits = _stored_bits(leaf)
        if isinstance(leaf, Bit):
            yield whole.bit(offset)
        else:
            part = whole.bits(offset + bits, offset) if leaf.low >= 0 else whole
            if leaf.low < 0 and bits < word.width:
                part = field(whole, offset, Format(bits, 0))
            yield Value(part.source, min(leaf.low, 0), max(leaf.high, 0), leaf.frac)
        offset += bits

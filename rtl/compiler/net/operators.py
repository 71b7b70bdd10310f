"""Selection, saturation, packing and tables, on values and on bundles of them."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import partial
from typing import Any, TypeVar, overload

from qrhdl.models.formats import Format
from qrhdl.rtl.compiler.net import primitives
from qrhdl.rtl.compiler.net.bit import Bit
from qrhdl.rtl.compiler.net.value import ZERO, Value, aligned

# A Bit, a Value, or any nesting of lists and (named) tuples of them.
Bundle = TypeVar("Bundle")
Item = TypeVar("Item")

LONGEST_CHAIN = 8


def map_leaves(function: Callable[..., Any], name: str, *bundles: Any) -> Any:
    """A bundle of function(leaf name, *leaves), for bundles of the same shape."""
    first = bundles[0]
    if not isinstance(first, list | tuple):
        return function(name, *bundles)
    keys = getattr(first, "_fields", range(len(first)))
    members = zip(keys, zip(*bundles, strict=True), strict=True)
    mapped = [map_leaves(function, f"{name}_{key}", *member) for key, member in members]
    return type(first)(*mapped) if hasattr(first, "_fields") else type(first)(mapped)


def leaves(bundle: Any) -> Iterator[Bit | Value]:
    if isinstance(bundle, list | tuple):
        for member in bundle:
            yield from leaves(member)
    else:
        yield bundle


def named(name: str, bundle: Bundle) -> Bundle:
    return map_leaves(lambda label, leaf: leaf.named(label), name, bundle)


def _mux_leaf(condition: Bit, _name: str, a: Any, b: Any) -> Bit | Value:
    if isinstance(a, Bit):
        if a.source is b.source:
            return a
        if isinstance(a.source, bool):
            return condition | b if a.source else ~condition & b
        if isinstance(b.source, bool):
            return ~condition | a if b.source else condition & a
        return Bit.made_by(primitives.choose, condition.source, a.source, b.source)
    a, b = aligned(a, b)
    if a.source == b.source:
        return a
    low = min(a.low, b.low)
    high = max(a.high, b.high)
    return Value.made_by(primitives.choose, condition.source, a.source, b.source, low=low, high=high, frac=a.frac)


@overload
def mux(condition: Bit, when_high: Value | int, when_low: Value | int) -> Value: ...
@overload
def mux(condition: Bit, when_high: Bundle, when_low: Bundle) -> Bundle: ...
def mux(condition: Bit, when_high: Any, when_low: Any) -> Any:
    if isinstance(condition.source, bool):
        return map_leaves(
            lambda _, a, b: a if isinstance(a, Bit) else aligned(a, b)[0],
            "",
            *((when_high, when_low) if condition.source else (when_low, when_high)),
        )
    return map_leaves(partial(_mux_leaf, condition), "", when_high, when_low)


def select(index: Value, options: Sequence[Bundle]) -> Bundle:
    """options[index], as a tree of multiplexers."""
    level = list(options)
    for place in range((len(level) - 1).bit_length()):
        odd = index.bit(place)
        pairs = [level[at : at + 2] for at in range(0, len(level), 2)]
        level = [mux(odd, pair[-1], pair[0]) for pair in pairs]
    return level[0]


def tree(combine: Callable[[Item, Item], Item], items: Sequence[Item]) -> Item:
    if len(items) == 1:
        return items[0]
    half = len(items) // 2
    return combine(tree(combine, items[:half]), tree(combine, items[half:]))


def total(values: Sequence[Value]) -> Value:
    return tree(Value.__add__, values)


def half_lsb(frac: int) -> Value:
    """Added early in a sum, it makes the final truncation round without a second adder."""
    return Value.constant(1, frac + 1)


def round_difference(a: Value, b: Value, frac: int) -> Value:
    """a - b with halves rounded down, so that it equals a less the rounded b. The late b meets one adder only."""
    return (a + (half_lsb(frac) - Value.constant(1, b.frac)) - b).floor(frac)


def any_of(bits: Iterable[Bit]) -> Bit:
    return tree(Bit.__or__, [bit for bit in bits if bit.source is not False] or [Bit(False)])


def maximum(a: Value, b: Value) -> Value:
    return mux(a < b, b, a)


def minimum(a: Value, b: Value) -> Value:
    return mux(a < b, a, b)


def as_number(bit: Bit) -> Value:
    return mux(bit, 1, 0)


def complement_if(condition: Bit, value: Value) -> Value:
    return mux(condition, ~value, value)


def saturate(value: Value, number: Format) -> tuple[Value, Bit]:
    """Truncate to the format's fraction and clamp to its range. The Bit says whether it clamped."""
    value = value.floor(number.frac)
    beyond = value.at(number.word - 1).floor(0)
    clamped = ~(beyond.equals(0) | beyond.equals(-1)) if value.wrapped(number.word) is not value else Bit(False)
    limit = mux(value.negative, number.lowest, number.highest).at(number.frac)
    inside = value.bits(number.word - 1).at(number.frac) if value.low >= 0 else value.wrapped(number.word)
    return mux(clamped, limit, inside), clamped


def bit_length(value: Value) -> Value:
    """Of a non-negative raw value."""
    if value.low < 0:
        raise ValueError("bit_length needs a non-negative value")

    def among(high: int, low: int) -> Value:
        # FPGA synthesis keeps a priority chain as long as it is written, so a wide one becomes a tree.
        if high - low <= LONGEST_CHAIN:
            return Value.made_by(primitives.count_bits, value.signal(), high, low, low=0, high=high)
        middle = low + (1 << (high - low - 1).bit_length() - 1)
        return mux(value.bits(high, middle).equals(0), among(middle, low), among(high, middle))

    return among(value.high.bit_length(), 0)


def rom(index: Value, entries: Sequence[int]) -> Value:
    if index.low < 0 or index.high >= len(entries):
        raise ValueError("the index can leave the table")
    table = tuple(int(entry) for entry in entries)
    return Value.made_by(primitives.look_up, index.signal(), table, low=min(table), high=max(table))


def pack(fields: Sequence[tuple[Value, int]]) -> Value:
    """(value, bits) pairs side by side as one non-negative integer, the first in the lowest bits."""

    def beside(lower: tuple[Value, int], upper: tuple[Value, int]) -> tuple[Value, int]:
        bits = lower[1] + upper[1]
        if upper[0].is_zero:
            return lower[0].bits(lower[1]), bits
        if lower[0].is_zero:
            return upper[0].bits(upper[1]) << lower[1], bits
        operands = (upper[0].signal(upper[1]), lower[0].signal(lower[1]), upper[1], lower[1])
        return Value.made_by(primitives.join, *operands, low=0, high=(1 << bits) - 1), bits

    joined, bits = tree(beside, fields) if fields else (ZERO, 0)
    return joined.bits(bits)


def field(packed: Value, offset: int, number: Format) -> Value:
    """The signed number that starts at bit `offset`."""
    top = offset + number.word
    return Value.made_by(
        primitives.signed_slice,
        packed.signal(top),
        top,
        offset,
        low=number.lowest,
        high=number.highest,
        frac=number.frac,
    )

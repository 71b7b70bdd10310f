"""Selection, saturation, packing and tables. Nothing here takes a clock.

A bundle is a Bit, a Value, or any nesting of lists, tuples and named tuples of them. Its Bits and Values are its
leaves. What takes a bundle works on each leaf, and gives a bundle of the same shape.
"""

from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import partial
from typing import Any, NamedTuple, TypeVar, overload

from qrhdl.models.formats import Format
from qrhdl.rtl.compiler.net import primitives
from qrhdl.rtl.compiler.net.bit import LOW, Bit
from qrhdl.rtl.compiler.net.node import Node
from qrhdl.rtl.compiler.net.value import ZERO, Value, aligned

Bundle = TypeVar("Bundle")
Item = TypeVar("Item")

# The most bits that `bit_length` searches with one priority chain.
LONGEST_CHAIN = 8


def map_leaves(function: Callable[..., Any], name: str, *bundles: Any) -> Any:
    """Call function(leaf's name, *leaves) at each leaf of bundles of one shape, and give the results in that shape.

    A leaf's name is `name` and the fields or indices that lead to it, such as `x_0_re`.
    """
    first = bundles[0]
    if not isinstance(first, list | tuple):
        return function(name, *bundles)

    keys = getattr(first, "_fields", range(len(first)))
    mapped = []
    for key, *members in zip(keys, *bundles, strict=True):
        mapped.append(map_leaves(function, f"{name}_{key}", *members))
    is_named_tuple = hasattr(first, "_fields")
    return type(first)(*mapped) if is_named_tuple else type(first)(mapped)


def leaves(bundle: Any) -> Iterator[Bit | Value]:
    """Give the Bits and Values of a bundle, in order."""
    if isinstance(bundle, list | tuple):
        for member in bundle:
            yield from leaves(member)
    else:
        yield bundle


def named(name: str, bundle: Bundle) -> Bundle:
    """Name each signal of a bundle, as in `name_0_re`, and give the bundle back. One that has a name keeps it."""
    return map_leaves(lambda label, leaf: leaf.named(label), name, bundle)


@overload
def mux(condition: Bit, when_high: Value | int, when_low: Value | int) -> Value: ...
@overload
def mux(condition: Bit, when_high: Bundle, when_low: Bundle) -> Bundle: ...
def mux(condition: Bit, when_high: Any, when_low: Any) -> Any:
    """Give `when_high` while the condition is high, and else `when_low`. The two are bundles of one shape.

    Each Value of the result has the finer binary point of its two choices, and is wide enough for both.
    """
    if condition.source is True:
        return map_leaves(_first_leaf, "", when_high, when_low)
    if condition.source is False:
        return map_leaves(_first_leaf, "", when_low, when_high)
    return map_leaves(partial(_mux_leaf, condition), "", when_high, when_low)


def _first_leaf(_name: str, chosen: Any, other: Any) -> Bit | Value:
    """The binary point is the one that a real multiplexer would give."""
    if isinstance(chosen, Bit):
        return chosen
    chosen, _ = aligned(chosen, other)
    return chosen


def _mux_leaf(condition: Bit, _name: str, a: Any, b: Any) -> Bit | Value:
    if isinstance(a, Bit):
        return _mux_bits(condition, a, b)
    a, b = aligned(a, b)
    if a.source == b.source:
        return a
    low = min(a.low, b.low)
    high = max(a.high, b.high)
    return Value.made_by(primitives.choose, condition.source, a.source, b.source, low=low, high=high, frac=a.frac)


def _mux_bits(condition: Bit, a: Bit, b: Bit) -> Bit:
    """Where a choice is constant, one gate is enough."""
    if a.source is b.source:
        return a
    if a.source is True:
        return condition | b
    if a.source is False:
        return ~condition & b
    if b.source is True:
        return ~condition | a
    if b.source is False:
        return condition & a
    return Bit.made_by(primitives.choose, condition.source, a.source, b.source)


def select(index: Value, options: Sequence[Bundle]) -> Bundle:
    """Give options[index], through a tree of multiplexers. An index beyond the last gives one of the options."""
    remaining = list(options)
    index_bits = (len(remaining) - 1).bit_length()
    for place in range(index_bits):
        is_odd = index.bit(place)
        pairs = [remaining[at : at + 2] for at in range(0, len(remaining), 2)]
        # The last pair may have one member, which then passes through.
        remaining = [mux(is_odd, pair[-1], pair[0]) for pair in pairs]
    return remaining[0]


def tree(combine: Callable[[Item, Item], Item], items: Sequence[Item]) -> Item:
    """Reduce one or more items with combine(earlier, later), in a balanced tree that keeps the logic shallow."""
    if len(items) == 1:
        return items[0]
    half = len(items) // 2
    return combine(tree(combine, items[:half]), tree(combine, items[half:]))


def total(values: Sequence[Value]) -> Value:
    """Give the exact sum of one or more values, through a tree of adders."""
    return tree(Value.__add__, values)


def half_lsb(frac: int) -> Value:
    """Give half the LSB of a number with `frac` fractional bits, as a constant.

    Add it early in a sum, and the final `floor(frac)` rounds to the nearest with no adder of its own.
    """
    return Value.constant(1, frac + 1)


def round_difference(a: Value, b: Value, frac: int) -> Value:
    """Give a - b, rounded to `frac` fractional bits with halves down. The late b passes only one adder.

    Where a has no more fractional bits than that, the result equals a - b.rounded(frac).
    """
    just_under_half = half_lsb(frac) - Value.constant(1, b.frac)
    return (a + just_under_half - b).floor(frac)


def any_of(bits: Iterable[Bit]) -> Bit:
    """Give the OR of the bits, through a tree of gates. With no bits, it is LOW."""
    possible = [bit for bit in bits if bit.source is not False]
    return tree(Bit.__or__, possible) if possible else LOW


def maximum(a: Value, b: Value) -> Value:
    """Give the larger value, with the finer binary point, and wide enough for either."""
    return mux(a < b, b, a)


def minimum(a: Value, b: Value) -> Value:
    """Give the smaller value, with the finer binary point, and wide enough for either."""
    return mux(a < b, a, b)


def as_number(bit: Bit) -> Value:
    """Give a Bit as the whole number 0 or 1. It is only wiring."""
    return mux(bit, 1, 0)


def complement_if(condition: Bit, value: Value) -> Value:
    """Give the value, or while the condition is high its ones' complement: the negative, less one LSB."""
    return mux(condition, ~value, value)


def saturate(value: Value, number: Format) -> tuple[Value, Bit]:
    """Give the value in a format, and a Bit that is high while it had to be clamped to the format's range.

    Extra fractional bits are truncated towards minus infinity, so round first if that matters. A value that always
    fits makes no hardware, and its Bit is LOW.
    """
    value = value.floor(number.frac)
    # The format's sign bit and all above it. They are all zeros or all ones in a value that fits.
    top_bits = value.at(number.word - 1).floor(0)
    always_fits = number.lowest <= value.low and value.high <= number.highest
    clamped = LOW if always_fits else ~(top_bits.equals(0) | top_bits.equals(-1))

    limit = mux(value.negative, number.lowest, number.highest).at(number.frac)
    _set_role(clamped, "clamped")
    _set_role(limit, "limit")
    is_natural = value.low >= 0
    unclamped = value.bits(number.word - 1).at(number.frac) if is_natural else value.wrapped(number.word)
    return mux(clamped, limit, unclamped), clamped


def _set_role(signal: Bit | Value, role: str) -> None:
    if isinstance(signal.source, Node):
        signal.source.role = role


def bit_length(value: Value) -> Value:
    """Give the place of the raw value's highest set bit plus one, or 0 for zero. The value must never be negative."""
    if value.low < 0:
        raise ValueError("bit_length needs a non-negative value")

    def among(high: int, low: int) -> Value:
        """Search bits high-1 down to low."""
        if high - low <= LONGEST_CHAIN:
            return Value.made_by(primitives.count_bits, value.signal(), high, low, low=0, high=high)
        # FPGA synthesis keeps a priority chain as long as it is written, so a wide one becomes a tree.
        # The lower part takes the largest power of two that leaves some bits for the upper.
        lower_bits = 1 << ((high - low - 1).bit_length() - 1)
        middle = low + lower_bits
        upper_is_zero = value.bits(high, middle).equals(0)
        return mux(upper_is_zero, among(middle, low), among(high, middle))

    return among(value.high.bit_length(), 0)


def rom(index: Value, entries: Sequence[int]) -> Value:
    """Give entries[raw index] within the clock, as a whole number that is wide enough for every entry.

    The table must cover the index's whole range. Use `at` to give the result a binary point.
    """
    if index.low < 0 or index.high >= len(entries):
        raise ValueError("the index can leave the table")
    table = tuple(int(entry) for entry in entries)
    return Value.made_by(primitives.look_up, index.signal(), table, low=min(table), high=max(table))


class _Slot(NamedTuple):
    """A value, and the number of bits that it takes in a packed word."""

    value: Value
    bits: int


def pack(fields: Sequence[tuple[Value, int]]) -> Value:
    """Put (value, bits) pairs side by side, the first in the lowest bits, and give one non-negative whole number.

    Each field takes that many low bits of its raw value, in two's complement. It is only wiring; `field` undoes it.
    The result has no bits above the highest that can be set.
    """
    if not fields:
        return ZERO
    packed = tree(_side_by_side, [_Slot(*each) for each in fields])
    return packed.value.bits(packed.bits)


def _side_by_side(lower: _Slot, upper: _Slot) -> _Slot:
    bits = lower.bits + upper.bits
    if upper.value.is_zero:
        return _Slot(lower.value.bits(lower.bits), bits)
    if lower.value.is_zero:
        return _Slot(upper.value.bits(upper.bits) << lower.bits, bits)

    upper_bits = upper.bits
    if upper.value.low >= 0:
        # Bits that are always zero would only make the result look wider.
        upper_bits = min(upper_bits, upper.value.high.bit_length())
    above = upper.value.signal(upper_bits)
    below = lower.value.signal(lower.bits)
    all_ones = (1 << (upper_bits + lower.bits)) - 1
    joined = Value.made_by(primitives.join, above, below, upper_bits, lower.bits, low=0, high=all_ones)
    return _Slot(joined, bits)


def field(packed: Value, offset: int, number: Format) -> Value:
    """Give the signed number of this format whose lowest bit is bit `offset` of `packed`. It is only wiring."""
    top = offset + number.word
    source = packed.signal(top)
    return Value.made_by(
        primitives.signed_slice, source, top, offset, low=number.lowest, high=number.highest, frac=number.frac
    )

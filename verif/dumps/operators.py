"""What each primitive gives where some values may be unknown, as an X is. None stands for those.

The arithmetic on known values is that of `rtl.compiler.program`.
"""

import operator
from collections.abc import Callable
from typing import Any

from qrhdl.rtl.compiler.net import primitives
from qrhdl.rtl.compiler.net.node import CROSSING
from qrhdl.rtl.compiler.program.lowering import DIRECT
from qrhdl.rtl.compiler.program.operations import MEANINGS, Operation

Raw = int | None
# A delay line or a memory has its known words, by their stage or their address.
Words = dict[int, Raw]
Operator = Callable[..., Any]


def _of_known(formula: Callable[..., int | None]) -> Operator:
    """Make an operator whose result is unknown if any operand is."""
    return lambda *operands: None if None in operands else formula(*operands)


def _same(value: Raw) -> Raw:
    return value


def _unsigned_slice(value: int, high: int, low: int) -> int:
    return MEANINGS[Operation.UNSIGNED_FIELD](value, low, high - low)


def _signed_slice(value: int, high: int, low: int) -> int:
    return MEANINGS[Operation.SIGNED_FIELD](value, low, high - low)


def _shift(operation: Operation) -> Operator:
    """Make a shift. Only a power-up value can give it a negative number of places, and then its result is unknown."""
    shift = MEANINGS[operation]
    return _of_known(lambda value, places: shift(value, places) if places >= 0 else None)


def _join(upper: int, lower: int, upper_bits: int, lower_bits: int) -> int:
    return (_unsigned_slice(upper, upper_bits, 0) << lower_bits) | _unsigned_slice(lower, lower_bits, 0)


def _count_bits(value: int, high: int, low: int) -> int:
    counted = _unsigned_slice(value, high, low) << low
    return counted.bit_length()


def _both(a: Raw, b: Raw) -> Raw:
    if a == 0 or b == 0:
        return 0
    return None if a is None or b is None else a & b


def _choose(condition: Raw, a: Any, b: Any) -> Any:
    if condition is None:
        return None
    return a if condition else b


def _look_up(index: Raw, entries: tuple[int, ...]) -> Raw:
    return entries[index] if index is not None and 0 <= index < len(entries) else None


def _read_word(words: Words, address: Raw) -> Raw:
    return None if address is None else words.get(address)


# The signal's value, from those of its operands. That of `last_stage` also takes the number of that stage.
LOGIC: dict[Any, Operator] = {
    **{primitive: _of_known(MEANINGS[operation]) for primitive, operation in DIRECT.items()},
    # These four of those have rules of their own for what is unknown.
    primitives.both: _both,
    primitives.choose: _choose,
    primitives.shift_left: _shift(Operation.SHIFT_LEFT),
    primitives.shift_right: _shift(Operation.SHIFT_RIGHT),
    CROSSING: _same,
    primitives.copy: _same,
    primitives.link: _same,
    primitives.signed_slice: _of_known(_signed_slice),
    primitives.unsigned_slice: _of_known(_unsigned_slice),
    primitives.pick_bit: _of_known(lambda value, index: (value >> index) & 1),
    primitives.join: _of_known(_join),
    primitives.complement: _of_known(operator.invert),
    primitives.negate_bit: _of_known(lambda bit: bit ^ 1),
    primitives.look_up: _look_up,
    primitives.count_bits: _of_known(_count_bits),
    primitives.last_stage: _read_word,
    primitives.read_word: _read_word,
}


def _cleared(held: Raw, data: Raw, enable: Raw, clear: Raw) -> Raw:
    return _choose(clear, 0, _choose(enable, data, held))


# A register's next value, from the one that it holds and from its operands without the clock.
REGISTERS: dict[Any, Operator] = {
    primitives.flip_flops: lambda held, data: data,
    primitives.enabled_flip_flops: lambda held, data, enable: _choose(enable, data, held),
    primitives.cleared_flip_flops: _cleared,
    primitives.fetch_word: lambda held, words, enable, address: _choose(enable, _read_word(words, address), held),
}


def _shift_stages(stages: Words, depth: int, data: Raw, enable: Raw, clear: Raw) -> Words:
    if clear:
        return dict.fromkeys(range(depth), 0)
    if clear is None or enable is None:
        return {}
    if not enable:
        return stages
    return {0: data} | {stage + 1: word for stage, word in stages.items() if stage + 1 < depth}


def _write_word(words: Words, depth: int, data: Raw, enable: Raw, address: Raw) -> Words:
    if enable == 0:
        return words
    if address is None or address >= depth:
        # Any word may have been overwritten.
        return {}
    words[address] = data if enable else None
    return words


# An array's next words, from those that it holds, its depth, and its operands without the clock.
ARRAYS: dict[Any, Operator] = {primitives.shift_stages: _shift_stages, primitives.write_word: _write_word}

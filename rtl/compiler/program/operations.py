"""The operations of a straight-line program. All work on exact integers of any size, and a flag is 0 or 1."""

import operator
from collections.abc import Callable
from enum import Enum, auto
from itertools import product
from typing import NamedTuple

from qrhdl.rtl.compiler.net.node import signed_width


class Operation(Enum):
    """What a term does. The comments give its operands in order, and then any subject."""

    # These are known when the clock starts.
    CONSTANT = auto()
    INPUT = auto()  # of a port
    REGISTER = auto()

    # These depend on their operands alone. `MEANINGS` defines them.
    ADD = auto()
    SUBTRACT = auto()
    MULTIPLY = auto()
    AND = auto()
    OR = auto()
    XOR = auto()
    LESS = auto()
    EQUAL = auto()
    SHIFT_LEFT = auto()  # value, places
    SHIFT_RIGHT = auto()  # value, places
    SIGNED_FIELD = auto()  # value, constant lowest bit, constant number of bits
    UNSIGNED_FIELD = auto()  # the same
    CHOOSE = auto()  # condition, value if 1, value if 0

    LOOK_UP = auto()  # index; in a tuple of entries
    READ = auto()  # address; in a memory
    WORDS = auto()  # address; in a memory, whose words it lists from there on and round. Only a trace uses this.

    # These have an effect, and no value.
    OUTPUT = auto()  # value; to a port, or to a node that is watched
    UPDATE = auto()  # value; to a register, from the next clock on
    WRITE = auto()  # clear, enable, address, value; to a memory, whose every word becomes zero on a clear


class Range(NamedTuple):
    """The least and the greatest value that something can have."""

    low: int
    high: int

    @classmethod
    def of_bits(cls, bits: int, *, is_signed: bool) -> "Range":
        """Give the range of a word of this many bits."""
        if is_signed:
            half = 1 << (bits - 1)
            return cls(-half, half - 1)
        return cls(0, (1 << bits) - 1)

    @property
    def signed_bits(self) -> int:
        """The bits that hold every value in two's complement."""
        return signed_width(self.low, self.high)

    def holds(self, other: "Range") -> bool:
        """Tell whether every value of the other range is in this one."""
        return self.low <= other.low and other.high <= self.high


def _unsigned_field(value: int, lowest: int, bits: int) -> int:
    return (value >> lowest) % (1 << bits)


def _signed_field(value: int, lowest: int, bits: int) -> int:
    sign = 1 << (bits - 1)
    return (_unsigned_field(value, lowest, bits) ^ sign) - sign


MEANINGS: dict[Operation, Callable[..., int]] = {
    Operation.ADD: operator.add,
    Operation.SUBTRACT: operator.sub,
    Operation.MULTIPLY: operator.mul,
    Operation.AND: operator.and_,
    Operation.OR: operator.or_,
    Operation.XOR: operator.xor,
    Operation.LESS: lambda a, b: int(a < b),
    Operation.EQUAL: lambda a, b: int(a == b),
    Operation.SHIFT_LEFT: operator.lshift,
    Operation.SHIFT_RIGHT: operator.rshift,
    Operation.SIGNED_FIELD: _signed_field,
    Operation.UNSIGNED_FIELD: _unsigned_field,
    Operation.CHOOSE: lambda condition, a, b: a if condition else b,
}


def result_range(operation: Operation, operands: list[Range]) -> Range:
    """Give a range that holds every result of an operation of `MEANINGS`, from the ranges of its operands."""
    if operation is Operation.EQUAL:
        return Range(0, 1)
    if operation in (Operation.SIGNED_FIELD, Operation.UNSIGNED_FIELD):
        _value, _lowest, bits = operands
        return Range.of_bits(bits.low, is_signed=operation is Operation.SIGNED_FIELD)
    if operation in (Operation.AND, Operation.OR, Operation.XOR):
        low = min(each.low for each in operands)
        high = max(each.high for each in operands)
        if low < 0:
            return Range.of_bits(signed_width(low, high), is_signed=True)
        return Range.of_bits(high.bit_length(), is_signed=False)
    if operation in (Operation.SHIFT_LEFT, Operation.SHIFT_RIGHT):
        # The places are never negative, though a signed register may hold them.
        value, places = operands
        operands = [value, Range(max(places.low, 0), places.high)]

    # The others only rise or only fall with each operand, so their extremes are at the corners.
    corners = [MEANINGS[operation](*corner) for corner in product(*operands)]
    return Range(min(corners), max(corners))

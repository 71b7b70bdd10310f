"""Fixed-point signals with Python's operators. Every result is as wide as its exact value needs.

Bits are lost only where a formula says so: `floor`, `rounded`, `saturate`, `wrapped`, `bits` and `>>`. `narrowed` and
`unsigned` drop top bits too, but claim that none is lost, and the regression checks that. Nothing here takes a clock.
"""

from typing import Any, Self

from qrhdl.models.formats import Format
from qrhdl.rtl.compiler.net import primitives
from qrhdl.rtl.compiler.net.bit import HIGH, LOW, Bit
from qrhdl.rtl.compiler.net.node import FEWEST_BITS, Node, constant_node, formula_line, signed_width

# MyHDL converts larger literals wrongly inside an expression.
LITERAL_LIMIT = 1 << 30


class Value:
    """A fixed-point signal or constant, worth raw * 2**-frac. The raw value is the integer that its bits hold.

    The raw value always lies in [low, high], and that range decides the width. `source` is the node that carries it,
    or the raw value itself for a constant. Operators line up the binary points, and take a Python integer as a whole
    number. A result that can have only one value is a constant, and makes no hardware.
    """

    def __init__(self, source: Node | int, low: int, high: int, frac: int = 0) -> None:
        self.source = source
        self.low = low
        self.high = high
        self.frac = frac

    @staticmethod
    def constant(raw: int, frac: int = 0) -> "Value":
        """Give the constant raw * 2**-frac."""
        return Value(raw, raw, raw, frac)

    @staticmethod
    def made_by(primitive: Any, *operands: Any, low: int, high: int, frac: int = 0, width: int = 0) -> "Value":
        """Give the result of a primitive, whose raw value lies in [low, high], in at least `width` bits."""
        if low == high:
            return Value.constant(low, frac)
        # Every signal is zero when a simulation starts, so its range must include zero.
        low = min(low, 0)
        high = max(high, 0)
        node = Node(primitive, operands, max(width, signed_width(low, high)))
        return Value(node, low, high, frac)

    def named(self, name: str) -> Self:
        """Name the signal in the HDL and in dumps, unless it has a name already, and give it back."""
        if isinstance(self.source, Node):
            self.source.label(name, self.frac)
        return self

    @property
    def is_zero(self) -> bool:
        """Whether this is the constant zero. To test a signal in hardware, use `equals(0)`."""
        return self.low == self.high == 0

    @property
    def width(self) -> int:
        """The number of bits. It counts a sign bit even if the value is never negative."""
        if isinstance(self.source, Node) and self.source.width:
            return self.source.width
        return signed_width(self.low, self.high)

    def signal(self, width: int = 0) -> Node:
        """Give a node of at least `width` bits that carries this value, even if it is a constant."""
        if isinstance(self.source, int):
            return constant_node(self.source, max(width, self.width))
        if width <= self.width:
            return self.source
        return Node(primitives.copy, (self.source,), width)

    def operand(self) -> Node | int:
        """Give what an adder or comparator reads: a plain integer for a small constant, and otherwise a node."""
        return self.source if abs(self.low) < LITERAL_LIMIT else self.signal()

    def at(self, frac: int) -> "Value":
        """Read the same bits as having `frac` fractional bits. It makes no hardware; `at(0)` is the raw value."""
        return Value(self.source, self.low, self.high, frac)

    def scaled(self, power: int) -> "Value":
        """Multiply by 2**power, exactly, by moving the binary point. It makes no hardware."""
        return self.at(self.frac - power)

    def floor(self, frac: int) -> "Value":
        """Give the value with `frac` fractional bits: truncated towards minus infinity, or padded with zeros."""
        if frac >= self.frac:
            return (self << (frac - self.frac)).at(frac)
        dropped = min(self.frac - frac, self.width - 1)
        low = self.low >> dropped
        high = self.high >> dropped
        source = self.signal(dropped + FEWEST_BITS)
        return Value.made_by(primitives.signed_slice, source, source.width, dropped, low=low, high=high, frac=frac)

    def rounded(self, frac: int) -> "Value":
        """Give the nearest value with `frac` fractional bits. Halves round up, towards plus infinity.

        Dropping bits this way takes an adder, and the result may need one more whole bit.
        """
        if frac >= self.frac:
            return self.floor(frac)
        half_lsb = Value.constant(1, frac + 1)
        return (self.floor(frac + 1) + half_lsb).floor(frac)

    def bits(self, high: int, low: int = 0) -> "Value":
        """Give raw bits high-1 down to low, as a non-negative whole number. Bits above the width repeat the sign."""
        all_ones = (1 << (high - low)) - 1
        if isinstance(self.source, int):
            return Value.constant((self.source >> low) & all_ones)
        if self.low >= 0 and (self.high >> low) <= all_ones:
            # No bit above these is ever set, so only the low ones have to go.
            return self.at(low).floor(0)
        return Value.made_by(primitives.unsigned_slice, self.signal(high), high, low, low=0, high=all_ones)

    def bit(self, index: int) -> Bit:
        """Give one raw bit, counted from the lowest. Bits above the width repeat the sign."""
        if isinstance(self.source, int):
            return Bit(bool((self.source >> index) & 1))
        return Bit.made_by(primitives.pick_bit, self.source, min(index, self.width - 1))

    def wrapped(self, word: int) -> "Value":
        """Give the low `word` bits as a signed number with the same binary point. A larger value wraps round.

        A value that always fits comes back as the same object.
        """
        number = Format(word, self.frac)
        low = number.lowest
        high = number.highest
        if low <= self.low and self.high <= high:
            return self
        return Value.made_by(primitives.signed_slice, self.signal(), word, 0, low=low, high=high, frac=self.frac)

    def narrowed(self, word: int) -> "Value":
        """Cut to `word` signed bits as `wrapped` does, and claim that the value fits whenever it matters.

        The regression fails if an output ever depends on a value that did not fit.
        """
        cut = self.wrapped(word)
        return self if cut is self else cut._claimed()

    def unsigned(self, high: int, low: int = 0) -> "Value":
        """Cut as `bits` does, and claim that the raw value is in [0, 2**high) whenever it matters.

        The result is a whole number. The regression checks the claim, as for `narrowed`.
        """
        cut = self.bits(high, low)
        always_fits = self.low >= 0 and self.high < (1 << high)
        return cut if always_fits else cut._claimed()

    def _claimed(self) -> Self:
        if isinstance(self.source, Node):
            self.source.claim = formula_line()
        return self

    @property
    def negative(self) -> Bit:
        """The sign bit, which is high while the value is below zero."""
        return LOW if self.low >= 0 else self.bit(self.width - 1)

    def __add__(self, other: "Value | int") -> "Value":
        """Give the exact sum, with the finer of the two binary points."""
        a, b = aligned(self, other)
        if a.is_zero:
            return b
        if b.is_zero:
            return a
        low = a.low + b.low
        high = a.high + b.high
        return Value.made_by(primitives.add, a.operand(), b.operand(), low=low, high=high, frac=a.frac)

    __radd__ = __add__

    def __sub__(self, other: "Value | int") -> "Value":
        """Give the exact difference, with the finer of the two binary points."""
        a, b = aligned(self, other)
        if b.is_zero:
            return a
        low = a.low - b.high
        high = a.high - b.low
        # From a constant, VHDL would negate the most negative value before widening it. So it is widened first.
        right = b.signal(signed_width(low, high)) if isinstance(a.source, int) else b.operand()
        return Value.made_by(primitives.subtract, a.operand(), right, low=low, high=high, frac=a.frac)

    def __rsub__(self, other: int) -> "Value":
        return Value.constant(other) - self

    def __neg__(self) -> "Value":
        """Give the exact negative. It takes an adder, and one more bit if the value can be the most negative."""
        return 0 - self

    def __mul__(self, other: "Value") -> "Value":
        """Give the exact product, with the fractional bits of both. A constant power of two takes no multiplier."""
        frac = self.frac + other.frac
        for factor, rest in ((self, other), (other, self)):
            if isinstance(factor.source, int) and _is_power_of_two(factor.source):
                places = factor.source.bit_length() - 1
                return (rest << places).at(frac)

        corners = [a * b for a in (self.low, self.high) for b in (other.low, other.high)]
        low = min(corners)
        high = max(corners)
        return Value.made_by(primitives.multiply, self.signal(), other.signal(), low=low, high=high, frac=frac)

    def __lshift__(self, places: "Value | int") -> "Value":
        """Shift the raw bits up by a non-negative whole number. The binary point stays, and no bit is lost.

        The result is wide enough for the largest shift. A constant shift is only wiring.
        """
        amount = _shift_amount(places)
        if amount.is_zero:
            return self
        low = self.low << amount.high
        high = self.high << amount.high
        if isinstance(self.source, int) and isinstance(amount.source, Node):
            # A constant that is shifted by a signal is not a constant.
            low = min(low, 0)
            high = max(high, 0)
        wide = self.signal(signed_width(low, high))
        return Value.made_by(
            primitives.shift_left, wide, amount.source, low=low, high=high, frac=self.frac, width=wide.width or 0
        )

    def __rshift__(self, places: "Value") -> "Value":
        """Shift the raw bits down by a non-negative whole signal, truncating towards minus infinity.

        The width and the binary point stay. For a constant shift, use `scaled` and `floor`.
        """
        low = min(self.low, 0)
        high = max(self.high, 0)
        amount = _shift_amount(places).source
        return Value.made_by(
            primitives.shift_right, self.signal(), amount, low=low, high=high, frac=self.frac, width=self.width
        )

    def __invert__(self) -> "Value":
        """Give the ones' complement, which is the negative less one LSB. It takes no adder, and keeps the width."""
        low = ~self.high
        high = ~self.low
        return Value.made_by(primitives.complement, self.signal(), low=low, high=high, frac=self.frac, width=self.width)

    def __or__(self, other: "Value") -> "Value":
        """Give the bitwise OR of two values that are never negative, after lining up their binary points."""
        a, b = aligned(self, other)
        if min(a.low, b.low) < 0:
            raise ValueError("| needs non-negative values")
        width = max(a.width, b.width)
        all_ones = (1 << max(a.high, b.high).bit_length()) - 1
        return Value.made_by(
            primitives.either, a.signal(width), b.signal(width), low=0, high=all_ones, frac=a.frac, width=width
        )

    def __lt__(self, other: "Value | int") -> Bit:
        """Compare the exact values, as >, >= and <= do too. The Bit is a constant if the ranges decide it."""
        a, b = aligned(self, other)
        if a.high < b.low:
            return HIGH
        if a.low >= b.high:
            return LOW
        return Bit.made_by(primitives.less, a.operand(), b.operand())

    def __gt__(self, other: "Value | int") -> Bit:
        return lift(other) < self

    def __ge__(self, other: "Value | int") -> Bit:
        return ~(self < other)

    def __le__(self, other: "Value | int") -> Bit:
        return ~(self > other)

    def equals(self, other: "Value | int") -> Bit:
        """Give a Bit that is high while the exact values are equal. Python's == would compare the objects."""
        a, b = aligned(self, other)
        if a.high < b.low or b.high < a.low:
            return LOW
        if a.low == a.high == b.low == b.high:
            return HIGH
        return Bit.made_by(primitives.equal, a.operand(), b.operand())


ZERO = Value.constant(0)


def lift(value: Value | int) -> Value:
    """Turn a Python integer into a constant whole number. A Value passes unchanged."""
    return Value.constant(value) if isinstance(value, int) else value


def aligned(a: Value | int, b: Value | int) -> tuple[Value, Value]:
    """Give both values with the finer of their two binary points, which pads the other with zeros."""
    a = lift(a)
    b = lift(b)
    frac = max(a.frac, b.frac)
    return a.floor(frac), b.floor(frac)


def _is_power_of_two(number: int) -> bool:
    return number > 0 and number.bit_count() == 1


def _shift_amount(places: Value | int) -> Value:
    amount = lift(places)
    if amount.low < 0 or amount.frac:
        raise ValueError("a shift needs a non-negative whole number of places")
    return amount

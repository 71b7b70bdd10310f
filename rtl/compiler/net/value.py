"""Fixed-point signals with Python's operators. Every result is as wide as its exact value needs.

Bits are lost only where a formula says so: `floor`, `rounded`, `saturate`, `wrapped` and `bits`. `narrowed` and
`unsigned` drop top bits too, but claim that none is lost, and the regression checks that.
"""

from typing import Any, Self

from qrhdl.models.formats import Format
from qrhdl.rtl.compiler.net import primitives
from qrhdl.rtl.compiler.net.bit import HIGH, LOW, Bit
from qrhdl.rtl.compiler.net.node import RESET, Node, formula_line, signed_width

# Larger literals convert wrongly inside an expression.
LITERAL_LIMIT = 1 << 30


class Value:
    """A signal or constant worth raw * 2**-frac, whose raw value always lies in [low, high]."""

    def __init__(self, source: Node | int, low: int, high: int, frac: int = 0) -> None:
        self.source = source
        self.low = low
        self.high = high
        self.frac = frac

    @staticmethod
    def constant(raw: int, frac: int = 0) -> "Value":
        return Value(raw, raw, raw, frac)

    @staticmethod
    def made_by(primitive: Any, *operands: Any, low: int, high: int, frac: int = 0, width: int = 0) -> "Value":
        if low == high:
            return Value.constant(low, frac)
        # Every signal is zero when a simulation starts.
        low = min(low, 0)
        high = max(high, 0)
        return Value(Node(primitive, operands, max(width, signed_width(low, high))), low, high, frac)

    def named(self, name: str) -> Self:
        if isinstance(self.source, Node):
            self.source.label(name, self.frac)
        return self

    @property
    def is_zero(self) -> bool:
        return self.low == self.high == 0

    @property
    def width(self) -> int:
        if isinstance(self.source, Node) and self.source.width:
            return self.source.width
        return signed_width(self.low, self.high)

    def signal(self, width: int = 0) -> Node:
        """As a signal of at least `width` bits, even if constant."""
        if isinstance(self.source, int):
            # A MyHDL process must read some signal.
            return Node(primitives.choose, (RESET, self.source, self.source), max(width, self.width))
        return self.source if width <= self.width else Node(primitives.copy, (self.source,), width)

    def operand(self) -> Node | int:
        return self.source if abs(self.low) < LITERAL_LIMIT else self.signal()

    def at(self, frac: int) -> "Value":
        """The same bits with another binary point."""
        return Value(self.source, self.low, self.high, frac)

    def scaled(self, power: int) -> "Value":
        """Times 2**power, which costs nothing."""
        return self.at(self.frac - power)

    def floor(self, frac: int) -> "Value":
        """With `frac` fractional bits: truncated towards minus infinity, or padded with zeros."""
        if frac >= self.frac:
            return (self << (frac - self.frac)).at(frac)
        drop = min(self.frac - frac, self.width - 1)
        low = self.low >> drop
        high = self.high >> drop
        # A slice needs two bits to stay signed.
        source = self.signal(drop + 2)
        return Value.made_by(primitives.signed_slice, source, source.width, drop, low=low, high=high, frac=frac)

    def rounded(self, frac: int) -> "Value":
        """To the nearest, halves up."""
        if frac >= self.frac:
            return self.floor(frac)
        return (self.floor(frac + 1) + Value.constant(1, frac + 1)).floor(frac)

    def bits(self, high: int, low: int = 0) -> "Value":
        """Raw bits high-1..low as a non-negative integer."""
        top = (1 << (high - low)) - 1
        if isinstance(self.source, int):
            return Value.constant((self.source >> low) & top)
        if self.low >= 0 and self.high >> low <= top:
            return self.at(low).floor(0)
        return Value.made_by(primitives.unsigned_slice, self.signal(high), high, low, low=0, high=top)

    def bit(self, index: int) -> Bit:
        if isinstance(self.source, int):
            return Bit(bool(self.source >> index & 1))
        return Bit.made_by(primitives.pick_bit, self.source, min(index, self.width - 1))

    def wrapped(self, word: int) -> "Value":
        """The low `word` bits as a signed number."""
        number = Format(word, self.frac)
        if number.lowest <= self.low and self.high <= number.highest:
            return self
        low = number.lowest
        high = number.highest
        return Value.made_by(primitives.signed_slice, self.signal(), word, 0, low=low, high=high, frac=self.frac)

    def narrowed(self, word: int) -> "Value":
        """`wrapped`, for a value that the mathematics keeps in that range whenever it matters."""
        cut = self.wrapped(word)
        return self if cut is self else cut._claimed()

    def unsigned(self, high: int, low: int = 0) -> "Value":
        """`bits`, for a raw value that the mathematics keeps in [0, 2**high) whenever it matters."""
        cut = self.bits(high, low)
        return cut if self.low >= 0 and not self.high >> high else cut._claimed()

    def _claimed(self) -> Self:
        if isinstance(self.source, Node):
            self.source.claim = formula_line()
        return self

    @property
    def negative(self) -> Bit:
        return LOW if self.low >= 0 else self.bit(self.width - 1)

    def __add__(self, other: "Value | int") -> "Value":
        a, b = aligned(self, other)
        if a.is_zero or b.is_zero:
            return b if a.is_zero else a
        low = a.low + b.low
        high = a.high + b.high
        return Value.made_by(primitives.add, a.operand(), b.operand(), low=low, high=high, frac=a.frac)

    __radd__ = __add__

    def __sub__(self, other: "Value | int") -> "Value":
        a, b = aligned(self, other)
        if b.is_zero:
            return a
        low = a.low - b.high
        high = a.high - b.low
        # VHDL would negate the most negative value before widening it.
        right = b.signal(signed_width(low, high)) if isinstance(a.source, int) else b.operand()
        return Value.made_by(primitives.subtract, a.operand(), right, low=low, high=high, frac=a.frac)

    def __rsub__(self, other: int) -> "Value":
        return Value.constant(other) - self

    def __neg__(self) -> "Value":
        return 0 - self

    def __mul__(self, other: "Value") -> "Value":
        frac = self.frac + other.frac
        for constant, rest in ((self, other), (other, self)):
            if isinstance(constant.source, int) and constant.source > 0 and constant.source.bit_count() == 1:
                return (rest << (constant.source.bit_length() - 1)).at(frac)
        corners = [a * b for a in (self.low, self.high) for b in (other.low, other.high)]
        low = min(corners)
        high = max(corners)
        return Value.made_by(primitives.multiply, self.signal(), other.signal(), low=low, high=high, frac=frac)

    def __lshift__(self, places: "Value | int") -> "Value":
        amount = _amount(places)
        if amount.is_zero:
            return self
        low = self.low << amount.high
        high = self.high << amount.high
        if isinstance(self.source, int) and isinstance(amount.source, Node):
            low = min(low, 0)
            high = max(high, 0)
        wide = self.signal(signed_width(low, high))
        return Value.made_by(
            primitives.shift_left,
            wide,
            amount.source,
            low=low,
            high=high,
            frac=self.frac,
            width=wide.width or 0,
        )

    def __rshift__(self, places: "Value") -> "Value":
        """Shift the raw bits down; the binary point stays."""
        low = min(self.low, 0)
        high = max(self.high, 0)
        amount = _amount(places).source
        return Value.made_by(
            primitives.shift_right,
            self.signal(),
            amount,
            low=low,
            high=high,
            frac=self.frac,
            width=self.width,
        )

    def __invert__(self) -> "Value":
        """Ones' complement: the negative, less one LSB."""
        low = ~self.high
        high = ~self.low
        return Value.made_by(primitives.complement, self.signal(), low=low, high=high, frac=self.frac, width=self.width)

    def __or__(self, other: "Value") -> "Value":
        """Bitwise, of non-negative values."""
        a, b = aligned(self, other)
        if min(a.low, b.low) < 0:
            raise ValueError("| needs non-negative values")
        width = max(a.width, b.width)
        high = (1 << max(a.high, b.high).bit_length()) - 1
        return Value.made_by(
            primitives.either, a.signal(width), b.signal(width), low=0, high=high, frac=a.frac, width=width
        )

    def __lt__(self, other: "Value | int") -> Bit:
        a, b = aligned(self, other)
        if a.high < b.low or a.low >= b.high:
            return Bit(a.high < b.low)
        return Bit.made_by(primitives.less, a.operand(), b.operand())

    def __gt__(self, other: "Value | int") -> Bit:
        return lift(other) < self

    def __ge__(self, other: "Value | int") -> Bit:
        return ~(self < other)

    def __le__(self, other: "Value | int") -> Bit:
        return ~(self > other)

    def equals(self, other: "Value | int") -> Bit:
        a, b = aligned(self, other)
        if a.high < b.low or b.high < a.low:
            return LOW
        if a.low == a.high == b.low == b.high:
            return HIGH
        return Bit.made_by(primitives.equal, a.operand(), b.operand())


ZERO = Value.constant(0)


def lift(value: Value | int) -> Value:
    return Value.constant(value) if isinstance(value, int) else value


def aligned(a: Value | int, b: Value | int) -> tuple[Value, Value]:
    a = lift(a)
    b = lift(b)
    frac = max(a.frac, b.frac)
    return a.floor(frac), b.floor(frac)


def _amount(places: Value | int) -> Value:
    amount = lift(places)
    if amount.low < 0 or amount.frac:
        raise ValueError("a shift needs a non-negative whole number of places")
    return amount

"""One-bit signals with &, |, ^ and ~. Constants fold away."""

from typing import Any, Self

from qrhdl.rtl.compiler.net import primitives
from qrhdl.rtl.compiler.net.node import RESET, Node


class Bit:
    def __init__(self, source: Node | bool) -> None:
        self.source = source

    @classmethod
    def made_by(cls, primitive: Any, *operands: Any) -> "Bit":
        return Bit(Node(primitive, operands, None))

    def named(self, name: str) -> Self:
        if isinstance(self.source, Node):
            self.source.label(name)
        return self

    def operand(self) -> Node | int:
        return int(self.source) if isinstance(self.source, bool) else self.source

    def __bool__(self) -> bool:
        raise TypeError("a Bit has no value until it is simulated; use mux()")

    def __invert__(self) -> "Bit":
        if isinstance(self.source, bool):
            return Bit(not self.source)
        return Bit.made_by(primitives.negate_bit, self.source)

    def __and__(self, other: "Bit") -> "Bit":
        for constant, rest in ((self, other), (other, self)):
            if isinstance(constant.source, bool):
                return rest if constant.source else LOW
        return Bit.made_by(primitives.both, self.source, other.source)

    def __or__(self, other: "Bit") -> "Bit":
        for constant, rest in ((self, other), (other, self)):
            if isinstance(constant.source, bool):
                return HIGH if constant.source else rest
        return Bit.made_by(primitives.either, self.source, other.source)

    def __xor__(self, other: "Bit") -> "Bit":
        if self.source is other.source:
            return LOW
        for constant, rest in ((self, other), (other, self)):
            if isinstance(constant.source, bool):
                return ~rest if constant.source else rest
        return Bit.made_by(primitives.differ, self.source, other.source)


class Wire(Bit):
    """A bit that is read before the formula that drives it is written, as a `ready` that runs against the data."""

    def __init__(self, name: str) -> None:
        self._node = Node(primitives.copy, (), None)
        super().__init__(self._node)
        self.named(name)

    def drive(self, bit: Bit) -> None:
        if isinstance(bit.source, bool):
            self._node.drive(primitives.choose, (RESET, int(bit.source), int(bit.source)))
        else:
            self._node.drive(primitives.copy, (bit.source,))


LOW = Bit(False)
HIGH = Bit(True)
RST = Bit(RESET)

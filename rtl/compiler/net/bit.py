"""One-bit signals with &, |, ^ and ~. Constants fold away."""

from typing import Any, Self

from qrhdl.rtl.compiler.net import primitives
from qrhdl.rtl.compiler.net.node import RESET, Node, constant_node


class Bit:
    """A one-bit signal, or the constant HIGH or LOW. `&`, `|`, `^` and `~` make gates, which take no clock.

    Python's `and`, `or`, `not` and `if` cannot make hardware, and raise an error. `as_number` turns a Bit into a Value.
    """

    def __init__(self, source: Node | bool) -> None:
        self.source = source

    @classmethod
    def made_by(cls, primitive: Any, *operands: Any) -> "Bit":
        """Give the one-bit result of a primitive."""
        return Bit(Node(primitive, operands, None))

    def named(self, name: str) -> Self:
        """Name the signal in the HDL and in dumps, unless it has a name already, and give it back."""
        if isinstance(self.source, Node):
            self.source.label(name)
        return self

    def operand(self) -> Node | int:
        """Give what a primitive reads: the node, or 0 or 1 for a constant."""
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
    """A bit that can be read before its formula is written, such as a `ready` that runs against the data.

    Make it, use it as any other Bit, and `drive` it later. It takes no clock.
    """

    def __init__(self, name: str) -> None:
        self._node = Node(primitives.copy, (), None)
        super().__init__(self._node)
        self.named(name)

    def drive(self, bit: Bit) -> None:
        """Connect the wire to `bit`, in the unit that made the wire."""
        if isinstance(bit.source, bool):
            constant = constant_node(int(bit.source), None)
            self._node.drive(constant.primitive, constant.operands)
        else:
            self._node.drive(primitives.copy, (bit.source,))


LOW = Bit(False)
HIGH = Bit(True)
# The synchronous reset, high while it is active. A unit may use it without taking it as an argument.
RST = Bit(RESET)

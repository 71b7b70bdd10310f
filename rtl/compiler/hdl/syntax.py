"""A converted module, in terms that both languages share."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

from qrhdl.rtl.compiler.net.node import signed_width

# A constant 0 or 1, or (signal, index).
Wire = int | tuple[str, int]


class Declaration(NamedTuple):
    """`width` is None for a boolean. `kind` is its VHDL type, and `direction` "in" or "out" for a port."""

    name: str
    width: int | None
    kind: str
    depth: int = 0
    direction: str = ""

    @property
    def is_signed(self) -> bool:
        return self.kind == "signed"


class Run(NamedTuple):
    """Neighbouring wires that are written as one: constants, a slice, or one bit repeated."""

    wires: list[Wire]

    @property
    def is_constant(self) -> bool:
        return isinstance(self.wires[0], int)

    @property
    def is_repeated(self) -> bool:
        return len(self.wires) > 1 and self.wires[0] == self.wires[1]

    @property
    def digits(self) -> str:
        return "".join(map(str, reversed(self.wires)))

    @property
    def span(self) -> tuple[str, int, int]:
        """The signal, and its highest and lowest index."""
        first = self.wires[0]
        last = self.wires[-1]
        assert isinstance(first, tuple) and isinstance(last, tuple)
        return first[0], last[1], first[1]

    def goes_on_to(self, wire: Wire) -> bool:
        last = self.wires[-1]
        if isinstance(last, int) or isinstance(wire, int):
            return isinstance(last, int) and isinstance(wire, int)
        if wire == last:
            return len(self.wires) == 1 or self.is_repeated
        return wire == (last[0], last[1] + 1) and not self.is_repeated


def runs(wires: tuple[Wire, ...]) -> list[Run]:
    """The highest first, as concatenations are written."""
    found: list[Run] = []
    for wire in wires:
        if found and found[-1].goes_on_to(wire):
            found[-1].wires.append(wire)
        else:
            found.append(Run([wire]))
    return found[::-1]


@dataclass(frozen=True)
class Wires:
    """A number that is only wiring, lowest bit first. The last is its sign, which goes on for ever."""

    bits: tuple[Wire, ...]

    @staticmethod
    def of(bits: tuple[Wire, ...], *, signed: bool = True) -> "Wires":
        bits = bits if signed else (*bits, 0)
        length = len(bits)
        while length > 1 and bits[length - 1] == bits[length - 2]:
            length -= 1
        return Wires(bits[:length])

    @staticmethod
    def number(value: int) -> "Wires":
        return Wires.of(tuple(value >> place & 1 for place in range(signed_width(value, value))))

    @staticmethod
    def signal(declared: Declaration) -> "Wires":
        bits = tuple((declared.name, index) for index in range(declared.width or 1))
        return Wires.of(bits, signed=declared.is_signed)

    def take(self, count: int) -> tuple[Wire, ...]:
        return self.bits[:count] + self.bits[-1:] * (count - len(self.bits))

    def cut_to(self, declared: Declaration) -> "Wires":
        return Wires.of(self.take(declared.width or 1), signed=declared.is_signed)

    @property
    def constant(self) -> int | None:
        digits = [bit for bit in self.bits if isinstance(bit, int)]
        if len(digits) < len(self.bits):
            return None
        return sum(digit << place for place, digit in enumerate(digits)) - (digits[-1] << len(digits))

    @property
    def is_natural(self) -> bool:
        """Never negative, whatever its signals hold."""
        return self.bits[-1] == 0


@dataclass(frozen=True)
class Operation:
    """`operator` is one of + - * << >> & | ^ ~ < == and

    ?       (condition, then, else)
    table   (index), with the `entries`; the last also stands for any other index
    word    (address), of the `array`

    A product has the declared `widths` of its operands.
    """

    operator: str
    operands: tuple["Expression", ...]
    entries: tuple[int, ...] = ()
    array: str = ""
    widths: tuple[int, ...] = ()


Expression = Wires | Operation
NEVER = Wires.number(0)
ALWAYS = Wires.number(1)


def parts_of(expression: Expression) -> Iterator[Expression]:
    yield expression
    if isinstance(expression, Operation):
        for operand in expression.operands:
            yield from parts_of(operand)


class Assignment(NamedTuple):
    target: str
    value: Expression


class Register(NamedTuple):
    """An array is written at `address`, or shifts if there is none."""

    target: str
    value: Expression
    enable: Expression
    clear: Expression
    address: Expression | None = None


class Instantiation(NamedTuple):
    """Each port's connection is a signal of the port's type, or what that signal was wired to."""

    module: str
    name: str
    connections: dict[str, tuple[Declaration, Expression]]


Statement = Assignment | Register | Instantiation


class Body(NamedTuple):
    declared: dict[str, Declaration]
    statements: list[Statement]

    @property
    def clock(self) -> str:
        """The top of a core with a bus has AXI's name for it."""
        return "aclk" if "aclk" in self.declared else "clk"


class Heading(NamedTuple):
    """What a module is called, its comment, and a remark on each port."""

    name: str
    comment: list[str]
    remarks: dict[str, str]

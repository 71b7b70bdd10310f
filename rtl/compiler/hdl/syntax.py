"""A converted module, in terms that both languages share."""

from dataclasses import dataclass
from typing import NamedTuple

from qrhdl.rtl.compiler.net.node import signed_width

# One bit: the constant 0 or 1, or (signal, index).
Wire = int | tuple[str, int]


class Declaration(NamedTuple):
    """A port or a signal.

    `width` is None for a boolean, and `kind` is its VHDL type. An array has a `depth`, and a port has the `direction`
    "in" or "out".
    """

    name: str
    width: int | None
    kind: str
    depth: int = 0
    direction: str = ""

    @property
    def is_signed(self) -> bool:
        """Whether its top bit is a sign."""
        return self.kind == "signed"

    @property
    def bits(self) -> int:
        """The number of bits, which is 1 for a boolean."""
        return self.width or 1


class Span(NamedTuple):
    """Bits `high` down to `low` of a signal, both included."""

    signal: str
    high: int
    low: int


class Piece(NamedTuple):
    """One piece of a concatenation, lowest bit first: constants, a slice of a signal, or one bit repeated."""

    wires: list[Wire]

    @property
    def is_constant(self) -> bool:
        """Whether it is made of zeros and ones."""
        return isinstance(self.wires[0], int)

    @property
    def is_repeated(self) -> bool:
        """Whether it is several copies of one bit, as in a sign extension."""
        return len(self.wires) > 1 and self.wires[0] == self.wires[1]

    @property
    def digits(self) -> str:
        """The binary digits of a constant piece, highest first."""
        return "".join(map(str, reversed(self.wires)))

    @property
    def span(self) -> Span:
        """The bits that a piece of a signal takes."""
        first = self.wires[0]
        last = self.wires[-1]
        assert isinstance(first, tuple) and isinstance(last, tuple)
        return Span(signal=first[0], high=last[1], low=first[1])

    def goes_on_to(self, wire: Wire) -> bool:
        """Tell whether the next higher wire can be a part of this piece."""
        last = self.wires[-1]
        if isinstance(last, int) or isinstance(wire, int):
            return isinstance(last, int) and isinstance(wire, int)
        if wire == last:
            return len(self.wires) == 1 or self.is_repeated
        signal, index = last
        return wire == (signal, index + 1) and not self.is_repeated


def pieces(wires: tuple[Wire, ...]) -> list[Piece]:
    """Group wires into the pieces of a concatenation. The highest comes first, as it is written."""
    found: list[Piece] = []
    for wire in wires:
        if found and found[-1].goes_on_to(wire):
            found[-1].wires.append(wire)
        else:
            found.append(Piece([wire]))
    return found[::-1]


@dataclass(frozen=True)
class Wires:
    """A number that is only wiring, lowest bit first. The last bit is its sign, and stands for all higher bits too."""

    bits: tuple[Wire, ...]

    @staticmethod
    def of(bits: tuple[Wire, ...], *, signed: bool = True) -> "Wires":
        """Give the number that the bits make. Copies of the sign are dropped, so that equal numbers compare equal."""
        if not signed:
            bits = (*bits, 0)
        length = len(bits)
        while length > 1 and bits[length - 1] == bits[length - 2]:
            length -= 1
        return Wires(bits[:length])

    @staticmethod
    def number(value: int) -> "Wires":
        """Give a constant."""
        width = signed_width(value, value)
        return Wires.of(tuple((value >> place) & 1 for place in range(width)))

    @staticmethod
    def signal(declared: Declaration) -> "Wires":
        """Give the whole of a signal."""
        bits = tuple((declared.name, index) for index in range(declared.bits))
        return Wires.of(bits, signed=declared.is_signed)

    def take(self, count: int) -> tuple[Wire, ...]:
        """Give the low `count` bits, with the sign extended if there are fewer."""
        sign = self.bits[-1]
        return self.bits[:count] + (sign,) * (count - len(self.bits))

    def cut_to(self, declared: Declaration) -> "Wires":
        """Give the number that a signal would hold if this were assigned to it."""
        return Wires.of(self.take(declared.bits), signed=declared.is_signed)

    @property
    def constant(self) -> int | None:
        """The value, or None if any bit comes from a signal."""
        digits = [bit for bit in self.bits if isinstance(bit, int)]
        if len(digits) < len(self.bits):
            return None
        unsigned = sum(digit << place for place, digit in enumerate(digits))
        is_negative = digits[-1] == 1
        return unsigned - (1 << len(digits)) if is_negative else unsigned

    @property
    def is_natural(self) -> bool:
        """Whether it is never negative, whatever its signals hold."""
        return self.bits[-1] == 0


@dataclass(frozen=True)
class Operation:
    """An operator and its operands. The operator is one of + - * << >> & | ^ ~ < == or one of these:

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

    @property
    def data(self) -> tuple["Expression", ...]:
        """The operands other than a condition."""
        return self.operands[1:] if self.operator == "?" else self.operands


Expression = Wires | Operation
NEVER = Wires.number(0)
ALWAYS = Wires.number(1)


def is_operation(expression: Expression, *operators: str) -> bool:
    """Tell whether an expression's outermost operator is one of these."""
    return isinstance(expression, Operation) and expression.operator in operators


def contains(expression: Expression, *operators: str) -> bool:
    """Tell whether an expression has one of these operators anywhere in it."""
    if isinstance(expression, Wires):
        return False
    return expression.operator in operators or any(contains(operand, *operators) for operand in expression.operands)


def is_natural(expression: Expression) -> bool:
    """Tell whether none of the numbers that go into an expression can be negative."""
    if isinstance(expression, Wires):
        return expression.is_natural
    return all(is_natural(operand) for operand in expression.data)


class Assignment(NamedTuple):
    """Combinational logic that drives one signal."""

    target: str
    value: Expression


class Register(NamedTuple):
    """At each clock the target takes zero if `clear`, else `value` if `enable`.

    If the target is an array, it is a RAM that is written at `address`, or with no address a delay line that shifts.
    """

    target: str
    value: Expression
    enable: Expression
    clear: Expression
    address: Expression | None = None


class Connection(NamedTuple):
    """What is on a port of an instance. `signal` has the port's type, and `value` is that signal or its wiring."""

    signal: Declaration
    value: Expression


class Instantiation(NamedTuple):
    """An instance of `module`, with the connection of each port."""

    module: str
    name: str
    connections: dict[str, Connection]


Statement = Assignment | Register | Instantiation


class Body(NamedTuple):
    """A module's ports and signals by name, and its statements in data-flow order."""

    declared: dict[str, Declaration]
    statements: list[Statement]

    @property
    def clock(self) -> str:
        """The name of the clock. The top of a core with a bus uses AXI's."""
        return "aclk" if "aclk" in self.declared else "clk"


class Heading(NamedTuple):
    """What a module is called, its comment, a remark on each port, and the bits where each table's columns start."""

    name: str
    comment: list[str]
    remarks: dict[str, str]
    columns: dict[str, tuple[int, ...]]

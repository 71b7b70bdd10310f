"""Reads what MyHDL writes for the blocks in `primitives`, and refuses anything else.

Each language is first respelled: statements into one common form, and expressions into Python, which parses them.
"""

import ast
import re
from typing import NamedTuple

from qrhdl.rtl.compiler.hdl.spellings import DIALECTS, Dialect
from qrhdl.rtl.compiler.hdl.syntax import (
    ALWAYS,
    NEVER,
    Assignment,
    Body,
    Connection,
    Declaration,
    Expression,
    Instantiation,
    Operation,
    Register,
    Statement,
    Wires,
)

# The statements, once respelled.
_PLAIN = re.compile(r"(?P<target>\w+) = (?P<value>[^;]+);")
_CHOICE = re.compile(
    r"if (?P<test>.+) then (?P<target>\w+) = (?P<then>[^;]+); else (?P=target) = (?P<otherwise>[^;]+);"
)
_TABLE = re.compile(r"case (?P<index>.+) is (?P<cases>(?:\d+: [^;]+; )*default: (?P<target>\w+) = [^;]+;)")
_BIT_LENGTH = re.compile(
    r"length = [^;]+; for (?P<low>\d+) (?P<high>\d+) "
    r"if \((?P<source>\w+)\Wplace\W == 1\) then length = [^;]+; "
    r"(?P<target>\w+) = length;"
)
_REGISTER = re.compile(
    r"(?:if (?P<clear>[^;]+) then [^;]+ = (?:0|to_(?:un)?signed\(0, \d+\)); else )?"
    r"(?:if (?P<enable>[^;]+) then )?"
    r"(?P<target>\w+)(?:[\[(](?P<address>[^;=]+)[\])])? = (?P<value>[^;]+);"
    r"(?P<shift> for 1 \d+ [^;]+stage - 1\W+;)?"
)
_DIRECTIONS = {"input": "in", "output": "out", "in ": "in", "out ": "out"}
_SHIFT_FUNCTIONS = {"shift_left": "<<", "shift_right": ">>"}
_OPERATORS = {
    ast.Add: "+", ast.Sub: "-", ast.Mult: "*", ast.LShift: "<<", ast.RShift: ">>", ast.BitAnd: "&", ast.BitOr: "|",
    ast.BitXor: "^", ast.Lt: "<", ast.Eq: "==",
}  # fmt: skip


def read(text: str, language: str) -> Body:
    """Parse one module as MyHDL wrote it, in "verilog" or "vhdl"."""
    dialect = DIALECTS[language]
    declared: dict[str, Declaration] = {}
    for match in re.finditer(dialect.declaration, text, re.MULTILINE):
        signal = _declaration(match.groupdict())
        # Verilog declares an output twice, and VHDL an array. The first time tells all.
        declared.setdefault(signal.name, signal)

    reader = _Reader(declared)
    statements: list[Statement] = []
    for item in re.finditer(dialect.item, text, re.MULTILINE | re.DOTALL):
        if item["module"]:
            wired = re.findall(dialect.connection, item["ports"])
            connections = {port: Connection(declared[name], reader.expression(name)) for port, name in wired}
            statements.append(Instantiation(item["module"], item["name"], connections))
        else:
            code = _respelled(item["process"] or item["assignment"], dialect)
            statements.append(reader.register(code) if item["clock"] else reader.assignment(code))
    return Body(declared, statements)


def _declaration(found: dict[str, str]) -> Declaration:
    name = found["name"] or found["array"]
    high = found["high"] or found.get("word_high")
    depth = int(found["depth"] or 0)
    direction = _DIRECTIONS.get(found["mode"], "")
    if not high:
        return Declaration(name, None, "std_logic", depth, direction)
    kind = found["kind"] or found.get("word_kind") or "unsigned"
    return Declaration(name, int(high) + 1, kind.strip(), depth, direction)


def _respelled(code: str, dialect: Dialect) -> str:
    """Give a statement in the common form, on one line."""
    for pattern, replacement in dialect.respellings:
        code = re.sub(pattern, replacement, code, flags=re.MULTILINE)
    return " ".join(code.split())


class _Sized(NamedTuple):
    """An expression, and the width that a cast or a concatenation takes of it.

    The width is None for a boolean, and 0 where nothing needs it.
    """

    value: Expression
    width: int | None


def _wires(sized: _Sized) -> Wires:
    assert isinstance(sized.value, Wires)
    return sized.value


def _parsed(code: str) -> ast.expr:
    return ast.parse(code, mode="eval").body


class _Reader:
    """Parses the respelled statements of a module whose signals are `declared`."""

    def __init__(self, declared: dict[str, Declaration]) -> None:
        self._declared = declared

    def assignment(self, code: str) -> Assignment:
        if match := _PLAIN.fullmatch(code):
            value = self.expression(match["value"])
        elif match := _CHOICE.fullmatch(code):
            operands = [self.expression(match[part]) for part in ("test", "then", "otherwise")]
            value = Operation("?", tuple(operands))
        elif match := _TABLE.fullmatch(code):
            entries = [self._integer(_parsed(case["value"])) for case in _PLAIN.finditer(match["cases"])]
            value = Operation("table", (self.expression(match["index"]),), tuple(entries))
        elif match := _BIT_LENGTH.fullmatch(code):
            value = self._priority_chain(match["source"], int(match["high"]), int(match["low"]))
        else:
            raise ValueError(f"cannot tidy: {code}")
        return Assignment(match["target"], value)

    def _priority_chain(self, source: str, high: int, low: int) -> Expression:
        """Unroll the loop of `count_bits`, in which the highest set bit wins."""
        length: Expression = Wires.number(0)
        for place in range(low, high):
            is_set = self.expression(f"{source}[{place}]")
            length = Operation("?", (is_set, Wires.number(place + 1), length))
        return length

    def register(self, code: str) -> Register:
        match = _REGISTER.fullmatch(code)
        if not match:
            raise ValueError(f"cannot tidy: {code}")
        enable = self.expression(match["enable"]) if match["enable"] else ALWAYS
        clear = self.expression(match["clear"]) if match["clear"] else NEVER
        # A delay line is written at index 0, which is no address.
        is_memory = match["address"] and not match["shift"]
        address = self.expression(match["address"]) if is_memory else None
        return Register(match["target"], self.expression(match["value"]), enable, clear, address)

    def expression(self, code: str) -> Expression:
        return self._sized(_parsed(code)).value

    def _integer(self, tree: ast.expr) -> int:
        value = _wires(self._sized(tree)).constant
        assert value is not None
        return value

    def _sized(self, tree: ast.expr) -> _Sized:
        match tree:
            case ast.Constant(str(digits)):
                bits = tuple(int(digit) for digit in reversed(digits))
                return _Sized(Wires.of(bits), len(bits))
            case ast.Constant(int(number)):
                return _Sized(Wires.number(number), 0)
            case ast.UnaryOp(ast.USub(), operand):
                return _Sized(Wires.number(-self._integer(operand)), 0)
            case ast.UnaryOp(ast.Invert(), operand):
                return _Sized(Operation("~", (self._sized(operand).value,)), 0)
            case ast.Name(name):
                signal = self._declared[name]
                return _Sized(Wires.signal(signal), signal.width)
            case ast.BinOp(left, operator, right) | ast.Compare(left, [operator], [right]):
                return _binary(_OPERATORS[type(operator)], self._sized(left), self._sized(right))
            case ast.Subscript(base, ast.Slice(ast.expr() as high, ast.expr() as low)):
                return self._slice(self._sized(base), self._integer(high), self._integer(low))
            # Verilog indexes as x[i], and VHDL as x(i).
            case ast.Subscript(ast.Name(name), index) | ast.Call(ast.Name(name), [index]) if name in self._declared:
                return self._element(name, index)
            case ast.Call(ast.Name(function), arguments):
                return _call(function, [self._sized(argument) for argument in arguments])
        raise ValueError(f"cannot tidy: {ast.unparse(tree)}")

    @staticmethod
    def _slice(base: _Sized, high: int, low: int) -> _Sized:
        bits = _wires(base).take(high)[low:]
        return _Sized(Wires.of(bits, signed=False), len(bits))

    def _element(self, name: str, index: ast.expr) -> _Sized:
        """Give a word of an array, or a bit of a number."""
        if self._declared[name].depth:
            return _Sized(Operation("word", (self._sized(index).value,), array=name), 0)
        bit = (name, self._integer(index))
        return _Sized(Wires.of((bit,), signed=False), None)


def _binary(operator: str, left: _Sized, right: _Sized) -> _Sized:
    # The primitives test a boolean as x == 1, and negate it as x ^ 1.
    is_boolean = left.width is None or left.value in (NEVER, ALWAYS)
    if operator == "==" and is_boolean and right.value == ALWAYS:
        return left
    if operator == "^" and right.value == ALWAYS:
        return _Sized(Operation("~", (left.value,)), None)
    widths = (left.width or 0, right.width or 0) if operator == "*" else ()
    return _Sized(Operation(operator, (left.value, right.value), widths=widths), 0)


def _call(function: str, arguments: list[_Sized]) -> _Sized:
    match function, arguments:
        case "shift_left" | "shift_right", [shifted, places]:
            return _binary(_SHIFT_FUNCTIONS[function], shifted, places)
        case "join", [upper, lower]:
            bits = _wires(lower).take(lower.width or 1) + _wires(upper).take(upper.width or 1)
            return _Sized(Wires.of(bits, signed=False), len(bits))
        case "resize" | "to_signed" | "to_unsigned", [number, width]:
            return _Sized(number.value, _wires(width).constant)
        case "to_integer", [number]:
            return number
        case "signed" | "unsigned" | "std_logic_vector", [number]:
            if isinstance(number.value, Operation) or not number.width:
                return number
            bits = number.value.take(number.width)
            return _Sized(Wires.of(bits, signed=function == "signed"), number.width)
    raise ValueError(f"cannot tidy a call of {function}")

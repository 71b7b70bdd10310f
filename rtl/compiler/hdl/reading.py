"""Reads what MyHDL writes for the blocks in `primitives`, and refuses anything else.

Each language is first respelled: statements into one common form, and expressions into Python, which parses them.
"""

import ast
import re
from collections.abc import Iterator
from typing import NamedTuple

from qrhdl.rtl.compiler.hdl.syntax import (
    ALWAYS,
    NEVER,
    Assignment,
    Body,
    Declaration,
    Expression,
    Instantiation,
    Operation,
    Register,
    Statement,
    Wires,
)


class _Dialect(NamedTuple):
    declaration: str
    # Finds each instance, process and lone assignment.
    item: str
    connection: str
    spellings: tuple[tuple[str, str], ...]


_VERILOG = _Dialect(
    r"^(?P<mode>input|output|wire|reg) (?P<kind>signed )?(?:\[(?P<high>\d+):0\] )?(?P<name>\w+)"
    r"(?: \[0:(?P<depth>\d+)-1\])?;$",
    r"^(?P<module>\w+) (?P<name>\w+) \((?P<ports>\.[^\n]*)\);$"
    r"|^always @\((?P<clock>posedge )?[^\n]*\n(?P<process>.*?)^end$|^assign (?P<lone>[^\n]*)",
    r"\.(\w+)\((\w+)\)",
    (
        (r"^ *(integer|reg) .*", ""),
        (r"if \((.*)\) begin$", r"if \1 then"),
        (r"for \(\w+=(\d+); \w+<(\d+); .*", r"for \1 \2"),
        (r"case \((.*)\)$", r"case \1 is"),
        (r"\b(begin|end|endcase)\b|\$", ""),
        (r"\d+'s?h([0-9a-f]+)", r"0x\1"),
        (r"\b1'[bd]", ""),
        (r">>>", ">>"),
        (r"\[(\d+)-1:", r"[\1:"),
        (r"\{(.*), (.*)\}", r"join(\1, \2)"),
        (r" <?= ", " = "),
    ),
)
_VHDL = _Dialect(
    r"^ *(?:signal )?(?P<name>\w+): (?P<mode>in |out )?(?P<kind>\w+) ?(?:\((?P<high>\d+) downto 0\))?(?: := .*)?;?$"
    r"|^type t_array_(?P<array>\w+) is array\(0 to (?P<depth>\d+)-1\) of (?P<of>\w+) ?(?:\((?P<top>\d+) downto)?",
    r"^(?P<name>\w+): entity work\.(?P<module>\w+) port map \((?P<ports>[^\n]*)\);$"
    r"|^\w+: process \((?P<clock>a?clk\))?[^\n]*\n(?P<process>.*?)^end process|^(?P<lone>\w+ <= [^\n]*)",
    r"(\w+) => (\w+)",
    (
        (r"^ *(variable .*|begin|end \w+;|if rising_edge.*)$", ""),
        (r"for \w+ in (\d+) to (\d+)-1 loop", r"for \1 \2"),
        (r"when others =>", "default:"),
        (r"when (\d+) =>", r"\1:"),
        (r"\belsif\b", "else if"),
        (r" = ", " == "),
        (r" [<:]= ", " = "),
        (r"\((\d+)-1 downto (\d+)\)", r"[\1:\2]"),
        (r"unsigned'\((.*?) & ", r"join(\1, "),
        (r"'\(", "("),
        (r"'([01])'", r"\1"),
        (r" and ", " & "),
        (r" or ", " | "),
        (r" xor ", " ^ "),
        (r"\bnot ", "~"),
    ),
)
_DIALECTS = {"verilog": _VERILOG, "vhdl": _VHDL}

_PLAIN = re.compile(r"(\w+) = ([^;]+);")
_CHOICE = re.compile(r"if (.+) then (\w+) = ([^;]+); else \2 = ([^;]+);")
_TABLE = re.compile(r"case (.+) is ((?:\d+: [^;]+; )*default: (\w+) = [^;]+;)")
_LENGTH = re.compile(r"length = [^;]+; for (\d+) (\d+) if \((\w+)\Wplace\W == 1\) then length = [^;]+; (\w+) = length;")
_REGISTER = re.compile(
    r"(?:if (?P<clear>[^;]+) then [^;]+ = (?:0|to_signed\(0, \d+\)); else )?(?:if (?P<enable>[^;]+) then )?"
    r"(?P<target>\w+)(?:[\[(](?P<address>[^;=]+)[\])])? = (?P<value>[^;]+);(?P<shift> for 1 \d+ [^;]+stage - 1\W+;)?"
)
_OPERATORS = {
    ast.Add: "+", ast.Sub: "-", ast.Mult: "*", ast.LShift: "<<", ast.RShift: ">>", ast.BitAnd: "&", ast.BitOr: "|",
    ast.BitXor: "^", ast.Lt: "<", ast.Eq: "==",
}  # fmt: skip


def read(text: str, language: str) -> Body:
    dialect = _DIALECTS[language]
    reader = _Reader({each.name: each for each in _declarations(text, dialect)})
    statements: list[Statement] = []
    for item in re.finditer(dialect.item, text, re.MULTILINE | re.DOTALL):
        if item["module"]:
            wired = ((port, reader.declared[name]) for port, name in re.findall(dialect.connection, item["ports"]))
            connections = {port: (signal, reader.expression(signal.name)) for port, signal in wired}
            statements.append(Instantiation(item["module"], item["name"], connections))
            continue
        code = item["process"] or item["lone"]
        for pattern, replacement in dialect.spellings:
            code = re.sub(pattern, replacement, code, flags=re.MULTILINE)
        code = " ".join(code.split())
        statements.append(reader.register(code) if item["clock"] else reader.assignment(code))
    return Body(reader.declared, statements)


def _declarations(text: str, dialect: _Dialect) -> Iterator[Declaration]:
    """Verilog declares an output twice, and VHDL an array; the first tells all."""
    seen = set()
    for match in re.finditer(dialect.declaration, text, re.MULTILINE):
        found = match.groupdict()
        name = found["name"] or found["array"]
        high = found["high"] or found.get("top")
        kind = (found["kind"] or found.get("of") or "unsigned").strip() if high else "std_logic"
        direction = {"input": "in", "output": "out", "in ": "in", "out ": "out"}.get(found["mode"], "")
        if name not in seen:
            seen.add(name)
            yield Declaration(name, int(high) + 1 if high else None, kind, int(found["depth"] or 0), direction)


class _Sized(NamedTuple):
    """The width is what a cast or a concatenation takes; None for a boolean, and 0 where nothing needs it."""

    value: Expression
    width: int | None


def _wires(sized: _Sized) -> Wires:
    assert isinstance(sized.value, Wires)
    return sized.value


class _Reader:
    def __init__(self, declared: dict[str, Declaration]) -> None:
        self.declared = declared

    def assignment(self, code: str) -> Assignment:
        if match := _PLAIN.fullmatch(code):
            return Assignment(match[1], self.expression(match[2]))
        if match := _CHOICE.fullmatch(code):
            return Assignment(match[2], Operation("?", tuple(map(self.expression, match.group(1, 3, 4)))))
        if match := _TABLE.fullmatch(code):
            entries = tuple(self._integer(ast.parse(text, mode="eval").body) for _, text in _PLAIN.findall(match[2]))
            return Assignment(match[3], Operation("table", (self.expression(match[1]),), entries))
        if match := _LENGTH.fullmatch(code):
            length: Expression = Wires.number(0)
            for place in range(int(match[1]), int(match[2])):
                length = Operation("?", (self.expression(f"{match[3]}[{place}]"), Wires.number(place + 1), length))
            return Assignment(match[4], length)
        raise ValueError(f"cannot tidy: {code}")

    def register(self, code: str) -> Register:
        match = _REGISTER.fullmatch(code)
        if not match:
            raise ValueError(f"cannot tidy: {code}")
        enable = self.expression(match["enable"]) if match["enable"] else ALWAYS
        clear = self.expression(match["clear"]) if match["clear"] else NEVER
        address = self.expression(match["address"]) if match["address"] and not match["shift"] else None
        return Register(match["target"], self.expression(match["value"]), enable, clear, address)

    def expression(self, code: str) -> Expression:
        return self._sized(ast.parse(code, mode="eval").body).value

    def _integer(self, tree: ast.expr) -> int:
        value = _wires(self._sized(tree)).constant
        assert value is not None
        return value

    def _sized(self, tree: ast.expr) -> _Sized:
        match tree:
            case ast.Constant(str(digits)):
                return _Sized(Wires.of(tuple(map(int, reversed(digits)))), len(digits))
            case ast.Constant(int(number)):
                return _Sized(Wires.number(number), 0)
            case ast.UnaryOp(ast.USub(), operand):
                return _Sized(Wires.number(-self._integer(operand)), 0)
            case ast.UnaryOp(ast.Invert(), operand):
                return _Sized(Operation("~", (self._sized(operand).value,)), 0)
            case ast.Name(name):
                return _Sized(Wires.signal(self.declared[name]), self.declared[name].width)
            case ast.BinOp(left, operator, right) | ast.Compare(left, [operator], [right]):
                return self._binary(_OPERATORS[type(operator)], self._sized(left), self._sized(right))
            case ast.Subscript(base, ast.Slice(ast.expr() as high, ast.expr() as low)):
                bits = _wires(self._sized(base)).take(self._integer(high))[self._integer(low) :]
                return _Sized(Wires.of(bits, signed=False), len(bits))
            case ast.Subscript(ast.Name(name), index) | ast.Call(ast.Name(name), [index]) if name in self.declared:
                if self.declared[name].depth:
                    return _Sized(Operation("word", (self._sized(index).value,), array=name), 0)
                return _Sized(Wires.of(((name, self._integer(index)),), signed=False), None)
            case ast.Call(ast.Name(function), arguments):
                return self._call(function, [self._sized(argument) for argument in arguments])
        raise ValueError(f"cannot tidy: {ast.unparse(tree)}")

    def _binary(self, operator: str, left: _Sized, right: _Sized) -> _Sized:
        if operator == "==" and right.value == ALWAYS and (left.width is None or left.value in (NEVER, ALWAYS)):
            return left
        if operator == "^" and right.value == ALWAYS:
            return _Sized(Operation("~", (left.value,)), None)
        widths = (left.width or 0, right.width or 0) if operator == "*" else ()
        return _Sized(Operation(operator, (left.value, right.value), widths=widths), 0)

    def _call(self, function: str, arguments: list[_Sized]) -> _Sized:
        first = arguments[0]
        last = arguments[-1]
        if function in ("shift_left", "shift_right"):
            return self._binary("<<" if function == "shift_left" else ">>", first, last)
        if function == "join":
            bits = tuple(bit for part in (last, first) for bit in _wires(part).take(part.width or 1))
            return _Sized(Wires.of(bits, signed=False), len(bits))
        if function in ("resize", "to_signed", "to_unsigned"):
            return _Sized(first.value, _wires(last).constant)
        if function not in ("signed", "unsigned", "std_logic_vector", "to_integer"):
            raise ValueError(f"cannot tidy a call of {function}")
        if function == "to_integer" or not (isinstance(first.value, Wires) and first.width):
            return first
        return _Sized(Wires.of(first.value.take(first.width), signed=function == "signed"), first.width)

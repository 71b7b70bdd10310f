"""Writes a module as Verilog-2001.

Verilog works out a whole formula at the width of its widest part or its target, and as signed only if every operand
is. So a formula is written with all its operands signed, unless none can be negative.
"""

from collections.abc import Iterator

from qrhdl.rtl.compiler.hdl.layout import (
    combinational,
    filled,
    in_rows,
    indented,
    page,
    port_groups,
    processes,
    signal_groups,
)
from qrhdl.rtl.compiler.hdl.syntax import (
    ALWAYS,
    NEVER,
    Assignment,
    Body,
    Declaration,
    Expression,
    Heading,
    Instantiation,
    Operation,
    Register,
    Run,
    Wire,
    Wires,
    runs,
)
from qrhdl.rtl.compiler.net.value import LITERAL_LIMIT
from qrhdl.rtl.compiler.netlist.module import COUNTER

PREAMBLE = "`timescale 1ns/10ps\n"
_OPPOSITES = {"<": ">=", "==": "!="}
_CHAINS = ("+-", "&", "|", "^")


def instantiation(module: str, name: str, connections: dict[str, str]) -> list[str]:
    return filled((f".{port}({signal})" for port, signal in connections.items()), f"{module} {name} (", ");")


def write(body: Body, heading: Heading) -> str:
    writer = _Writer(body)
    lines = [f"// {line}".rstrip() for line in heading.comment]
    lines += [f"module {heading.name} (", *indented(_ports(body, heading)), ");", *indented(_signals(body)), ""]
    lines += indented(in_rows(combinational(body), writer.statement))
    for process in processes(body):
        lines += ["", *indented(writer.process(*process))]
    return page([*lines, "endmodule"])


def _type(signal: Declaration) -> str:
    return "signed " * signal.is_signed + (f"[{signal.width - 1}:0] " if signal.width else "")


def _ports(body: Body, heading: Heading) -> Iterator[str]:
    groups = list(port_groups(body, heading))
    for number, (kind, names, remark) in enumerate(groups, 1):
        first, *rest = filled(names, f"{kind.direction}put {_type(kind)}", "," * (number < len(groups)))
        yield from (first + f"  // {remark}" * bool(remark), *rest)


def _signals(body: Body) -> Iterator[str]:
    assigned = (each for each in body.statements if not isinstance(each, Instantiation))
    held = {each.target for each in assigned if isinstance(each, Register) or _is(each.value, "table")}
    for storage in ("reg", "wire"):
        signals = (signal for signal in body.declared.values() if (signal.name in held) == (storage == "reg"))
        for kind, names in signal_groups(signals).items():
            words = f" [0:{kind.depth - 1}]" * bool(kind.depth)
            yield from filled((name + words for name in names), f"{storage} {_type(kind)}", ";")


def _is(expression: Expression, *operators: str) -> bool:
    return isinstance(expression, Operation) and expression.operator in operators


def _literal(value: int) -> str:
    """A plain number has only 32 bits."""
    if abs(value) < LITERAL_LIMIT:
        return str(value)
    return f"{'-' * (value < 0)}{abs(value).bit_length() + 1}'sh{abs(value):x}"


def _is_natural(expression: Expression) -> bool:
    if isinstance(expression, Wires):
        return expression.is_natural
    return all(map(_is_natural, expression.operands[expression.operator == "?" :]))


def _needs_brackets(operand: Expression, operator: str, place: int) -> bool:
    if isinstance(operand, Wires):
        return (operand.constant or 0) < 0 and operator in "+-*~" and (place > 0 or operator == "~")
    if operand.operator == "~" and not _is(operand.operands[0], *_OPPOSITES):
        return operator == "~"
    if operator == "?":
        return operand.operator == "?" and place < 2
    return place > 0 or not any(operator in chain and operand.operator in chain for chain in _CHAINS)


class _Writer:
    def __init__(self, body: Body) -> None:
        self._declared = body.declared
        self._clock = body.clock

    def statement(self, statement: Assignment | Instantiation) -> list[str]:
        if isinstance(statement, Instantiation):
            wired = {port: self.value(*connection) for port, connection in statement.connections.items()}
            return instantiation(statement.module, statement.name, wired)
        target, value = statement
        if not (isinstance(value, Operation) and value.operator == "table"):
            return [f"assign {target} = {self.value(self._declared[target], value)};"]
        labels = [*range(len(value.entries) - 1), "default"]
        entries = (
            f"{label}: {target} = {_literal(entry)};" for label, entry in zip(labels, value.entries, strict=True)
        )
        return [
            f"always @* case ({self._alone(value.operands[0])})",
            *indented(filled(entries, separator="")),
            "endcase",
        ]

    def process(self, clear: Expression, enable: Expression, registers: list[Register]) -> list[str]:
        arrays = [each.target for each in registers if self._declared[each.target].depth and not each.address]
        opening = "" if enable == ALWAYS else f"if ({self._bit(enable)}) "

        def block(lines: list[str], purpose: str) -> list[str]:
            counter = [f"integer {COUNTER};"] * bool(arrays)
            return ["begin" + (f": {arrays[0]}_{purpose}" if arrays else ""), *indented([*counter, *lines]), "end"]

        loading = block(list(in_rows(registers, self._load)), "shift")
        if clear == NEVER:
            return [f"always @(posedge {self._clock}) {opening}{loading[0]}", *loading[1:]]
        zeros = (
            self._each_stage(each.target, 0, "0") if each.target in arrays else f"{each.target} <= 0;"
            for each in registers
        )
        clearing = block(filled(zeros, separator=""), "clear")
        first = f"always @(posedge {self._clock}) if ({self._bit(clear)}) {clearing[0]}"
        return [first, *clearing[1:-1], f"end else {opening}{loading[0]}", *loading[1:]]

    def _load(self, register: Register) -> list[str]:
        name = register.target
        signal = self._declared[register.target]
        value = self.value(signal, register.value)
        if register.address:
            return [f"{name}[{self._alone(register.address)}] <= {value};"]
        if signal.depth:
            return [f"{name}[0] <= {value};", self._each_stage(name, 1, f"{name}[{COUNTER} - 1]")]
        return [f"{name} <= {value};"]

    def _each_stage(self, array: str, first: int, value: str) -> str:
        loop = f"for ({COUNTER} = {first}; {COUNTER} < {self._declared[array].depth}; {COUNTER} = {COUNTER} + 1)"
        return f"{loop} {array}[{COUNTER}] <= {value};"

    def value(self, target: Declaration, value: Expression) -> str:
        """The right-hand side for this target."""
        if target.width is None:
            return self._bit(value)
        if isinstance(value, Operation):
            return self._alone(value)
        value = value.cut_to(target)
        if len(value.bits) >= target.width and value.constant is None:
            return self._concatenation(value.bits[: target.width])
        return self._alone(value)

    def _alone(self, expression: Expression) -> str:
        return self._number(expression, not _is_natural(expression) or _is(expression, "*", ">>"))

    def _number(self, expression: Expression, signed: bool) -> str:
        if isinstance(expression, Wires):
            return self._wires(expression, signed)
        operator = expression.operator
        operands = expression.operands
        if operator == "word":
            return f"{expression.array}[{self._alone(operands[0])}]"
        if operator in ("<<", ">>"):
            return (
                f"{self._number(operands[0], signed)} {'<<' if operator == '<<' else '>>>'} {self._alone(operands[1])}"
            )
        texts = [self._number(operand, signed) for operand in operands[operator == "?" :]]
        return self._join(expression, [self._bit(operands[0]), *texts] if operator == "?" else texts, "~")

    def _bit(self, expression: Expression) -> str:
        if isinstance(expression, Wires):
            return self._concatenation(expression.bits[:1])
        first = expression.operands[0]
        if expression.operator == "word":
            return self._number(expression, False)
        if expression.operator in _OPPOSITES:
            return self._comparison(expression, expression.operator)
        if expression.operator == "~" and isinstance(first, Operation) and first.operator in _OPPOSITES:
            return self._comparison(first, _OPPOSITES[first.operator])
        return self._join(expression, list(map(self._bit, expression.operands)), "!")

    def _comparison(self, test: Operation, symbol: str) -> str:
        return f" {symbol} ".join(self._number(operand, not _is_natural(test)) for operand in test.operands)

    @staticmethod
    def _join(operation: Operation, texts: list[str], negation: str) -> str:
        operator = operation.operator
        texts = [
            f"({text})" if _needs_brackets(operand, operator, place) else text
            for place, (operand, text) in enumerate(zip(operation.operands, texts, strict=True))
        ]
        if operator == "?":
            return "{} ? {} : {}".format(*texts)
        return negation + texts[0] if operator == "~" else f" {operator} ".join(texts)

    def _wires(self, wires: Wires, signed: bool) -> str:
        if wires.constant is not None:
            return _literal(wires.constant)
        text = self._concatenation(wires.bits if signed else wires.bits[:-1])
        is_signed = text in self._declared and self._declared[text].is_signed
        return text if is_signed == signed else f"$signed({text})" if signed else f"$unsigned({text})"

    def _concatenation(self, wires: tuple[Wire, ...]) -> str:
        parts = list(map(self._run, runs(wires)))
        return parts[0] if len(parts) == 1 else "{" + ", ".join(parts) + "}"

    def _run(self, run: Run) -> str:
        count = len(run.wires)
        if run.is_constant:
            value = int(run.digits, 2)
            return f"{count}'b{value}" if value < 2 else f"{count}'h{value:x}"
        if run.is_repeated:
            return f"{{{count}{{{self._run(Run(run.wires[:1]))}}}}}"
        name, high, low = run.span
        if count == (self._declared[name].width or 1):
            return name
        return f"{name}[{high}:{low}]" if count > 1 else f"{name}[{low}]"

"""Writes a module as VHDL that both the 1993 and the 2008 standard accept.

numeric_std gives a sum the width of its wider operand, so each formula is written at the width of its target.
"""

import re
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
    parts_of,
    runs,
)
from qrhdl.rtl.compiler.net.value import LITERAL_LIMIT
from qrhdl.rtl.compiler.netlist.module import COUNTER

PREAMBLE = ""
_LIBRARIES = "library ieee; use ieee.std_logic_1164.all; use ieee.numeric_std.all;"
_GATES = {"&": "and", "|": "or", "^": "xor"}
# Each test, and its opposite.
_TESTS = {"<": ("<", ">="), "==": ("=", "/=")}
# GHDL 2.0 synthesises some strings of 64 bits wrongly.
_LONGEST_STRING = 32


def instantiation(module: str, name: str, connections: dict[str, str]) -> list[str]:
    associations = (f"{port} => {signal}" for port, signal in connections.items())
    return filled(associations, f"{name}: entity work.{module} port map (", ");")


def write(body: Body, heading: Heading) -> str:
    writer = _Writer(body)
    lines = [*(f"-- {line}".rstrip() for line in heading.comment), _LIBRARIES]
    lines += [f"entity {heading.name} is port (", *indented(_ports(body, heading)), ");", "end entity;", ""]
    lines += [f"architecture MyHDL of {heading.name} is", *indented(_signals(body)), "begin"]
    lines += indented(in_rows(combinational(body), writer.statement))
    for process in processes(body):
        lines += ["", *indented(writer.process(*process))]
    return page([*lines, "end architecture;"])


def _type(signal: Declaration) -> str:
    return signal.kind + (f"({signal.width - 1} downto 0)" if signal.width else "")


def _zero(signal: Declaration) -> str:
    """Signals start with it, or numeric_std would warn of every 'U' before the first data."""
    word = "(others => '0')" if signal.width else "'0'"
    return f"(others => {word})" if signal.depth else word


def _ports(body: Body, heading: Heading) -> Iterator[str]:
    groups = list(port_groups(body, heading))
    for number, (kind, names, remark) in enumerate(groups, 1):
        start = f" := {_zero(kind)}" * (kind.direction == "out" and names[0] in heading.remarks)
        *most, last = filled(names, "", f": {kind.direction} {_type(kind)}{start}" + ";" * (number < len(groups)))
        yield from (*most, last + f"  -- {remark}" * bool(remark))


def _signals(body: Body) -> Iterator[str]:
    for kind, names in signal_groups(body.declared.values()).items():
        written = _type(kind)
        if kind.depth:
            yield f"type {names[0]}_array is array (0 to {kind.depth - 1}) of {written};"
            written = f"{names[0]}_array"
        yield from filled(names, "signal ", f": {written} := {_zero(kind)};")


def _is(expression: Expression, *operators: str) -> bool:
    return isinstance(expression, Operation) and expression.operator in operators


def _has_test(expression: Expression) -> bool:
    return any(_is(part, *_TESTS) for part in parts_of(expression))


def _small(expression: Expression, width: int | None = None) -> str | None:
    """As a plain integer, if it is a constant that an operand of this width could hold."""
    if not isinstance(expression, Wires) or expression.constant is None or abs(expression.constant) >= LITERAL_LIMIT:
        return None
    return str(expression.constant) if width is None or len(expression.bits) <= width else None


class _Writer:
    def __init__(self, body: Body) -> None:
        self._declared = body.declared
        self._clock = body.clock

    def statement(self, statement: Assignment | Instantiation) -> list[str]:
        if isinstance(statement, Instantiation):
            wired = {port: self.value(*connection) for port, connection in statement.connections.items()}
            return instantiation(statement.module, statement.name, wired)
        name, value = statement
        target = self._declared[name]
        if isinstance(value, Operation) and value.operator == "table":
            labels = [*range(len(value.entries) - 1), "others"]
            entries = (self.value(target, Wires.number(entry)) for entry in value.entries)
            lines = filled((f"{entry} when {label}" for entry, label in zip(entries, labels, strict=True)), "", ";")
            return [f"with {self._integer(value.operands[0])} select {name} <=", *indented(lines)]
        choices, otherwise = self._choices(target, value)
        return [f"{name} <= {''.join(f'{then} when {test} else ' for test, then in choices)}{otherwise};"]

    def process(self, clear: Expression, enable: Expression, registers: list[Register]) -> list[str]:
        lines = list(in_rows(registers, self._load))
        opening = f"process ({self._clock}) begin if rising_edge({self._clock}) then"
        closing = "end if; end process;"
        if clear != NEVER:
            zeros = filled(
                (f"{each.target} <= {_zero(self._declared[each.target])};" for each in registers), separator=""
            )
            otherwise = "else" if enable == ALWAYS else f"elsif {self._test(enable)} then"
            lines = [f"if {self._test(clear)} then", *indented(zeros), otherwise, *indented(lines), "end if;"]
        elif enable != ALWAYS:
            opening = f"{opening} if {self._test(enable)} then"
            closing = f"end if; {closing}"
        return [opening, *indented(lines), closing]

    def _load(self, register: Register) -> list[str]:
        name = register.target
        target = self._declared[register.target]
        written = f"{name}({self._integer(register.address or NEVER)})" if target.depth else name
        choices, otherwise = self._choices(target, register.value)
        line = f"{written} <= {otherwise};"
        if choices:
            line = (
                "els".join(f"if {test} then {written} <= {then}; " for test, then in choices) + f"else {line} end if;"
            )
        if register.address or not target.depth:
            return [line]
        shift = f"{name}({COUNTER}) <= {name}({COUNTER} - 1);"
        return [line, f"for {COUNTER} in 1 to {target.depth - 1} loop {shift} end loop;"]

    def _choices(self, target: Declaration, value: Expression) -> tuple[list[tuple[str, str]], str]:
        """Each test with the value that it chooses, and the value otherwise."""
        choices = []
        while isinstance(value, Operation) and value.operator == "?":
            test, then, value = value.operands
            choices.append((self._test(test), self.value(target, then)))
        if _has_test(value):
            return [*choices, (self._test(value), "'1'")], "'0'"
        return choices, self.value(target, value)

    def value(self, target: Declaration, value: Expression) -> str:
        """Of the target's own type."""
        if target.width is None:
            return self._logic(value, as_test=False)
        if isinstance(value, Operation):
            text = self._number(value, target.width)
            return text if target.is_signed else f"{target.kind}({text})"
        text = self._wires(value, target.width, target.kind)
        # The target gives a concatenation its type.
        return text if "=>" in text else re.sub(r"^\w+'\((.*)\)$", r"\1", text)

    def _test(self, expression: Expression) -> str:
        return self._logic(expression, as_test=True)

    def _logic(self, expression: Expression, *, as_test: bool, negated: bool = False) -> str:
        """A boolean if `as_test`, else a std_logic."""
        if isinstance(expression, Wires):
            bit = self._run(Run([expression.bits[0]]), "std_logic")
            if as_test:
                return (
                    f"{bit} = '{int(not negated)}'"
                    if expression.constant is None
                    else str(expression == (NEVER if negated else ALWAYS)).lower()
                )
            return "not " * negated + bit
        operator = expression.operator
        operands = expression.operands
        if operator == "word":
            return f"{expression.array}({self._integer(operands[0])})"
        if operator == "~":
            return self._logic(operands[0], as_test=as_test, negated=not negated)
        if operator in _TESTS:
            return f" {_TESTS[operator][negated]} ".join(self._comparable(operands))
        texts = [self._logic(operand, as_test=as_test) for operand in operands]
        for place, operand in enumerate(operands):
            if any(_is(part, *_GATES) for part in parts_of(operand)) and (place or not _is(operand, operator)):
                texts[place] = (
                    texts[place] if texts[place].startswith("not (") and _is(operand, "~") else f"({texts[place]})"
                )
        text = f" {_GATES[operator]} ".join(texts)
        return f"not ({text})" if negated else text

    def _number(self, expression: Expression, width: int) -> str:
        """Signed, and exactly this wide."""
        if isinstance(expression, Wires):
            return self._wires(expression, width, "signed")
        operator = expression.operator
        operands = expression.operands
        if operator == "word":
            return f"{expression.array}({self._integer(operands[0])})"
        if operator == "*":
            product = " * ".join(map(self._number, operands, expression.widths))
            return product if sum(expression.widths) == width else f"resize({product}, {width})"
        if operator in ("<<", ">>"):
            function = "shift_left" if operator == "<<" else "shift_right"
            return f"{function}({self._number(operands[0], width)}, {self._integer(operands[1])})"
        texts = [
            self._number(each, width) if isinstance(each, Wires) else f"({self._number(each, width)})"
            for each in operands
        ]
        if operator == "~":
            return f"not {texts[0]}"
        if operator in _GATES:
            return f" {_GATES[operator]} ".join(texts)
        if _is(operands[0], "+", "-"):
            texts[0] = texts[0][1:-1]
        # One operand of the full width is enough.
        place = 0 if _small(operands[0], width) or self._is_whole(operands[1], width) else 1
        if isinstance(loose := operands[place], Wires) and len(loose.bits) <= width:
            texts[place] = _small(loose) or self._natural(loose)
            texts[place] = f"({texts[place]})" if texts[place].startswith("-") else texts[place]
        return f" {operator} ".join(texts)

    @staticmethod
    def _is_whole(operand: Expression, width: int) -> bool:
        return isinstance(operand, Operation) or (len(operand.bits) >= width and operand.constant is None)

    def _natural(self, wires: Wires, kind: str = "signed") -> str:
        """At its own width."""
        return self._wires(wires, len(wires.bits) - (kind == "unsigned"), kind)

    def _comparable(self, operands: tuple[Expression, ...]) -> list[str]:
        """Unsigned, if none can be negative."""
        wirings = [operand for operand in operands if isinstance(operand, Wires)]
        assert len(wirings) == len(operands)
        kind = "unsigned" if all(each.is_natural for each in wirings) else "signed"
        return [_small(each) or self._natural(each, kind) for each in wirings]

    def _integer(self, expression: Expression) -> str:
        return _small(expression) or f"to_integer({self._comparable((expression,))[0]})"

    def _wires(self, wires: Wires, width: int, kind: str) -> str:
        wires = Wires.of(wires.take(width), signed=kind == "signed")
        if kind != "std_logic_vector" and _small(wires):
            return f"to_{kind}({wires.constant}, {width})"
        magnitude = wires.bits[:-1] or (0,)
        if kind == "signed" and not (wires.is_natural and self._are_unsigned(magnitude)):
            bits = wires.bits
            own = kind
        else:
            bits = magnitude
            own = "unsigned"
        if len(bits) == width:
            return self._concatenation(bits, kind)
        if wires.constant is not None:
            return self._concatenation(wires.take(width), kind)
        text = f"resize({self._concatenation(bits, own)}, {width})"
        return text if own == kind else f"{kind}({text})"

    def _are_unsigned(self, wires: tuple[Wire, ...]) -> bool:
        return all(isinstance(wire, int) or self._declared[wire[0]].kind == "unsigned" for wire in wires)

    def _concatenation(self, wires: tuple[Wire, ...], kind: str) -> str:
        found = runs(wires)
        if len(found) == 1 and not found[0].is_constant and self._declared[found[0].span[0]].width:
            return self._run(found[0], kind)
        if len(wires) == 1:
            return f"{kind}'(0 => {self._run(found[0], 'std_logic')})"
        inner = "unsigned" if kind == "std_logic_vector" else kind
        if (
            inner == "unsigned"
            and len(found) > 1
            and all(run.is_constant or self._declared[run.span[0]].is_signed for run in found)
        ):
            inner = "signed"
        text = f"{inner}'({' & '.join(self._run(run, inner if len(run.wires) > 1 else 'std_logic') for run in found)})"
        return text if inner == kind else f"{kind}({text})"

    def _run(self, run: Run, kind: str) -> str:
        count = len(run.wires)
        if run.is_constant:
            if kind == "std_logic":
                return f"'{run.digits}'"
            if count > 8 and "1" not in run.digits:
                return f"to_{kind}(0, {count})"
            return " & ".join(f'"{run.digits[at : at + _LONGEST_STRING]}"' for at in range(0, count, _LONGEST_STRING))
        if run.is_repeated:
            return f"{kind}'(1 to {count} => {self._run(Run(run.wires[:1]), 'std_logic')})"
        name, high, low = run.span
        signal = self._declared[name]
        if kind == "std_logic":
            return f"{name}({low})" if signal.width else name
        text = name if count == signal.width else f"{name}({high} downto {low})"
        return text if signal.kind == kind else f"{kind}({text})"

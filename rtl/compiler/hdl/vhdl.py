"""Writes a module as VHDL that both the 1993 and the 2008 standard accept."""

from collections.abc import Iterator

from qrhdl.rtl.compiler.hdl.layout import (
    Process,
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
    Wires,
)
from qrhdl.rtl.compiler.hdl.vhdl_formulas import Formulas
from qrhdl.rtl.compiler.netlist.namespace import COUNTER

PREAMBLE = ""
_LIBRARIES = "library ieee; use ieee.std_logic_1164.all; use ieee.numeric_std.all;"


def write(body: Body, heading: Heading) -> str:
    """Give the text of one module: its comment, its entity, and an architecture with its logic and registers."""
    writer = _Writer(body)
    lines = [f"-- {line}".rstrip() for line in heading.comment]
    lines.append(_LIBRARIES)
    lines += [f"entity {heading.name} is port (", *indented(_ports(body, heading)), ");", "end entity;", ""]
    lines += [f"architecture MyHDL of {heading.name} is", *indented(_signals(body)), "begin"]
    lines += indented(in_rows(combinational(body), writer.statement))
    for process in processes(body):
        lines += ["", *indented(writer.process(process))]
    lines.append("end architecture;")
    return page(lines)


def instantiation(module: str, name: str, connections: dict[str, str]) -> list[str]:
    """Give the lines of an instance of `module`. `connections` has the text for each port."""
    associations = [f"{port} => {signal}" for port, signal in connections.items()]
    return filled(associations, f"{name}: entity work.{module} port map (", ");")


def _type(signal: Declaration) -> str:
    return f"{signal.kind}({signal.width - 1} downto 0)" if signal.width else signal.kind


def _zero(signal: Declaration) -> str:
    """Signals start at zero, or numeric_std would warn of every 'U' before the first data."""
    word = "(others => '0')" if signal.width else "'0'"
    return f"(others => {word})" if signal.depth else word


def _ports(body: Body, heading: Heading) -> Iterator[str]:
    groups = list(port_groups(body, heading))
    for group in groups:
        port = group.type
        # Only a unit's ports have remarks. Its outputs drive signals that must start at zero too.
        is_unit_output = port.direction == "out" and group.names[0] in heading.remarks
        start = f" := {_zero(port)}" if is_unit_output else ""
        semicolon = "" if group is groups[-1] else ";"
        lines = filled(group.names, "", f": {port.direction} {_type(port)}{start}{semicolon}")
        if group.remark:
            lines[-1] += f"  -- {group.remark}"
        yield from lines


def _signals(body: Body) -> Iterator[str]:
    for kind, names in signal_groups(body.declared.values()).items():
        type_name = _type(kind)
        if kind.depth:
            type_name = f"{names[0]}_array"
            yield f"type {type_name} is array (0 to {kind.depth - 1}) of {_type(kind)};"
        yield from filled(names, "signal ", f": {type_name} := {_zero(kind)};")


class _Writer:
    """Writes the statements of one module, each as a list of lines."""

    def __init__(self, body: Body) -> None:
        self._declared = body.declared
        self._clock = body.clock
        self._formulas = Formulas(body.declared)

    def statement(self, statement: Assignment | Instantiation) -> list[str]:
        if isinstance(statement, Instantiation):
            wired = {port: self._formulas.value(*connection) for port, connection in statement.connections.items()}
            return instantiation(statement.module, statement.name, wired)
        name, value = statement
        target = self._declared[name]
        if isinstance(value, Operation) and value.operator == "table":
            return self._table(target, value)
        choices, otherwise = self._formulas.choices(target, value)
        branches = "".join(f"{choice.value} when {choice.test} else " for choice in choices)
        return [f"{name} <= {branches}{otherwise};"]

    def _table(self, target: Declaration, table: Operation) -> list[str]:
        (index,) = table.operands
        labels = [*range(len(table.entries) - 1), "others"]
        entries = [self._formulas.value(target, Wires.number(entry)) for entry in table.entries]
        cases = [f"{entry} when {label}" for entry, label in zip(entries, labels, strict=True)]
        return [f"with {self._formulas.integer(index)} select {target.name} <=", *indented(filled(cases, "", ";"))]

    def process(self, process: Process) -> list[str]:
        lines = list(in_rows(process.registers, self._load))
        opening = f"process ({self._clock}) begin if rising_edge({self._clock}) then"
        closing = "end if; end process;"
        if process.clear != NEVER:
            zeros = [f"{each.target} <= {_zero(self._declared[each.target])};" for each in process.registers]
            otherwise = "else" if process.enable == ALWAYS else f"elsif {self._formulas.test(process.enable)} then"
            lines = [
                f"if {self._formulas.test(process.clear)} then",
                *indented(filled(zeros, separator="")),
                otherwise,
                *indented(lines),
                "end if;",
            ]
        elif process.enable != ALWAYS:
            opening = f"{opening} if {self._formulas.test(process.enable)} then"
            closing = f"end if; {closing}"
        return [opening, *indented(lines), closing]

    def _load(self, register: Register) -> list[str]:
        name = register.target
        target = self._declared[name]
        if register.address:
            return [self._assignment(f"{name}({self._formulas.integer(register.address)})", target, register.value)]
        if not target.depth:
            return [self._assignment(name, target, register.value)]
        shift = f"{name}({COUNTER}) <= {name}({COUNTER} - 1);"
        loop = f"for {COUNTER} in 1 to {target.depth - 1} loop {shift} end loop;"
        return [self._assignment(f"{name}(0)", target, register.value), loop]

    def _assignment(self, written: str, target: Declaration, value: Expression) -> str:
        """Within a process, VHDL-93 has no `when`, so a conditional becomes an `if`."""
        choices, otherwise = self._formulas.choices(target, value)
        if not choices:
            return f"{written} <= {otherwise};"
        branches = [f"{choice.test} then {written} <= {choice.value};" for choice in choices]
        return f"if {' elsif '.join(branches)} else {written} <= {otherwise}; end if;"

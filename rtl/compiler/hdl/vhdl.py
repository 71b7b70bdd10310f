"""Writes a module as VHDL that both the 1993 and the 2008 standard accept."""

from qrhdl.rtl.compiler.hdl import layout
from qrhdl.rtl.compiler.hdl.layout import Process, indented, paragraphs, separated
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
_LIBRARIES = ["library ieee;", "use ieee.std_logic_1164.all;", "use ieee.numeric_std.all;"]


def write(body: Body, heading: Heading) -> str:
    """Give the text of one module: its comment, its entity, and an architecture with its logic and registers."""
    comment = [f"-- {line}".rstrip() for line in heading.comment]
    port_clause = ["port (", *indented(_ports(body, heading)), ");"]
    entity = [f"entity {heading.name} is", *indented(port_clause), "end entity;"]

    writer = _Writer(body, heading)
    declarations = [line for signal in layout.inner_signals(body) for line in _declaration(signal)]
    sections = [layout.logic(body, writer.statement), *map(writer.process, layout.processes(body))]
    architecture = [
        f"architecture MyHDL of {heading.name} is",
        *indented(declarations),
        "begin",
        *indented(paragraphs(sections)),
        "end architecture;",
    ]
    return layout.page(paragraphs([comment + _LIBRARIES, entity, architecture]))


def instantiation(module: str, name: str, connections: dict[str, str]) -> list[str]:
    """Give the lines of an instance of `module`. `connections` has the text for each port."""
    associations = [f"{port} => {signal}" for port, signal in connections.items()]
    return [f"{name}: entity work.{module} port map (", *indented(separated(associations, ",")), ");"]


def _type(signal: Declaration) -> str:
    return f"{signal.kind}({signal.width - 1} downto 0)" if signal.width else signal.kind


def _zero(signal: Declaration) -> str:
    """Signals start at zero, or numeric_std would warn of every 'U' before the first data."""
    word = "(others => '0')" if signal.width else "'0'"
    return f"(others => {word})" if signal.depth else word


def _ports(body: Body, heading: Heading) -> list[str]:
    ports = layout.ports(body)
    lines = []
    for port in ports:
        # Only a unit's ports have remarks. Its outputs drive signals that must start at zero too.
        is_unit_output = port.direction == "out" and port.name in heading.remarks
        start = f" := {_zero(port)}" if is_unit_output else ""
        lines.append(f"{port.name}: {port.direction} {_type(port)}{start}")
    remarks = [heading.remarks.get(port.name, "") for port in ports]
    return layout.with_remarks(separated(lines, ";"), remarks, "--")


def _declaration(signal: Declaration) -> list[str]:
    if not signal.depth:
        return [f"signal {signal.name}: {_type(signal)} := {_zero(signal)};"]
    return [
        f"type {signal.name}_array is array (0 to {signal.depth - 1}) of {_type(signal)};",
        f"signal {signal.name}: {signal.name}_array := {_zero(signal)};",
    ]


def _if_statement(branches: list[tuple[str, list[str]]], otherwise: list[str]) -> list[str]:
    """Write (test, lines) branches, and the lines for when none is taken. With no branch, only those are left."""
    if not branches:
        return otherwise
    lines: list[str] = []
    for test, then in branches:
        keyword = "elsif" if lines else "if"
        lines += [f"{keyword} {test} then", *indented(then)]
    if otherwise:
        lines += ["else", *indented(otherwise)]
    return [*lines, "end if;"]


class _Writer:
    """Writes the statements of one module, each as a list of lines."""

    def __init__(self, body: Body, heading: Heading) -> None:
        self._columns = heading.columns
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
        entries = [self._entry(target, entry) for entry in table.entries]
        cases = [f"{entry} when {label}" for entry, label in zip(entries, labels, strict=True)]
        cases[-1] += ";"
        return [f"with {self._formulas.integer(index)} select {target.name} <=", *indented(separated(cases, ","))]

    def _entry(self, table: Declaration, entry: int) -> str:
        columns = layout.columns(entry, self._columns[table.name], table)
        if len(columns) == 1:
            return self._formulas.value(table, Wires.number(entry))
        return " & ".join(self._formulas.column(column, table.kind) for column in columns)

    def process(self, process: Process) -> list[str]:
        branches = []
        if process.clear != NEVER:
            zeros = [f"{each.target} <= {_zero(self._declared[each.target])};" for each in process.registers]
            branches.append((self._formulas.test(process.clear), zeros))

        loads = [line for register in process.registers for line in self._load(register)]
        if process.enable == ALWAYS:
            at_edge = _if_statement(branches, loads)
        else:
            at_edge = _if_statement([*branches, (self._formulas.test(process.enable), loads)], [])

        clocked = _if_statement([(f"rising_edge({self._clock})", at_edge)], [])
        return [f"process ({self._clock})", "begin", *indented(clocked), "end process;"]

    def _load(self, register: Register) -> list[str]:
        name = register.target
        target = self._declared[name]
        if register.address:
            return self._assignment(f"{name}({self._formulas.integer(register.address)})", target, register.value)
        if not target.depth:
            return self._assignment(name, target, register.value)
        return [
            *self._assignment(f"{name}(0)", target, register.value),
            f"for {COUNTER} in 1 to {target.depth - 1} loop",
            *indented([f"{name}({COUNTER}) <= {name}({COUNTER} - 1);"]),
            "end loop;",
        ]

    def _assignment(self, written: str, target: Declaration, value: Expression) -> list[str]:
        """Within a process, VHDL-93 has no `when`, so a conditional becomes an `if`."""
        choices, otherwise = self._formulas.choices(target, value)
        branches = [(choice.test, [f"{written} <= {choice.value};"]) for choice in choices]
        return _if_statement(branches, [f"{written} <= {otherwise};"])

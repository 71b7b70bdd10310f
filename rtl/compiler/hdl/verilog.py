"""Writes a module as Verilog-2001."""

from qrhdl.rtl.compiler.hdl import layout
from qrhdl.rtl.compiler.hdl.layout import Column, Process, indented, paragraphs, separated
from qrhdl.rtl.compiler.hdl.syntax import (
    ALWAYS,
    NEVER,
    Assignment,
    Body,
    Declaration,
    Heading,
    Instantiation,
    Operation,
    Register,
    is_operation,
)
from qrhdl.rtl.compiler.hdl.verilog_formulas import Formulas, literal
from qrhdl.rtl.compiler.netlist.namespace import COUNTER

# The logic has no delays, but a bench in cocotb takes its time unit from the design.
PREAMBLE = "`timescale 1ns/10ps\n"
_DIRECTIONS = {"in": "input", "out": "output"}


def write(body: Body, heading: Heading) -> str:
    """Give the text of one module: its comment, ports, signals, logic and registers."""
    writer = _Writer(body, heading)
    regs = _regs(body)
    signals = layout.inner_signals(body)
    sections = [
        [f"{_declaration(signal, regs)};" for signal in signals if signal.name in regs],
        [f"{_declaration(signal, regs)};" for signal in signals if signal.name not in regs],
        layout.logic(body, writer.statement),
        *map(writer.process, layout.processes(body)),
    ]

    lines = [f"// {line}".rstrip() for line in heading.comment]
    lines += [f"module {heading.name} (", *indented(_ports(body, heading, regs)), ");"]
    lines += indented(paragraphs(sections))
    lines.append("endmodule")
    return layout.page(lines)


def instantiation(module: str, name: str, connections: dict[str, str]) -> list[str]:
    """Give the lines of an instance of `module`. `connections` has the text for each port."""
    associations = [f".{port}({signal})" for port, signal in connections.items()]
    return [f"{module} {name} (", *indented(separated(associations, ",")), ");"]


def _declaration(signal: Declaration, regs: set[str]) -> str:
    words = ["reg" if signal.name in regs else "wire"]
    if signal.is_signed:
        words.append("signed")
    if signal.width:
        words.append(f"[{signal.width - 1}:0]")
    words.append(signal.name)
    if signal.depth:
        words.append(f"[0:{signal.depth - 1}]")
    return " ".join(words)


def _ports(body: Body, heading: Heading, regs: set[str]) -> list[str]:
    ports = layout.ports(body)
    lines = [f"{_DIRECTIONS[port.direction]} {_declaration(port, regs)}" for port in ports]
    remarks = [heading.remarks.get(port.name, "") for port in ports]
    return layout.with_remarks(separated(lines, ","), remarks, "//")


def _sized(column: Column) -> str:
    if column.value < 0:
        return f"-{column.width}'sd{-column.value}"
    return f"{column.width}'d{column.value}"


def _regs(body: Body) -> set[str]:
    """Give the signals that an `always` block assigns: registers and tables."""
    assigned = [each for each in body.statements if not isinstance(each, Instantiation)]
    return {each.target for each in assigned if isinstance(each, Register) or is_operation(each.value, "table")}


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
        target, value = statement
        if isinstance(value, Operation) and value.operator == "table":
            return self._table(target, value)
        return [f"assign {target} = {self._formulas.value(self._declared[target], value)};"]

    def _table(self, target: str, table: Operation) -> list[str]:
        (index,) = table.operands
        labels = [*range(len(table.entries) - 1), "default"]
        entries = [self._entry(target, entry) for entry in table.entries]
        cases = [f"{label}: {target} = {entry};" for label, entry in zip(labels, entries, strict=True)]
        case = [f"case ({self._formulas.number(index)})", *indented(cases), "endcase"]
        return ["always @* begin", *indented(case), "end"]

    def _entry(self, table: str, entry: int) -> str:
        columns = layout.columns(entry, self._columns[table], self._declared[table])
        if len(columns) == 1:
            return literal(entry)
        return "{" + ", ".join(map(_sized, columns)) + "}"

    def process(self, process: Process) -> list[str]:
        begin = "begin"
        counter = []
        delay_lines = [register.target for register in process.registers if self._is_delay_line(register)]
        if delay_lines:
            # A delay line's loop needs a counter, and only a block with a name can declare one.
            begin = f"begin: {delay_lines[0]}_shift"
            counter = [f"integer {COUNTER};"]
        return [f"always @(posedge {self._clock}) {begin}", *indented(counter + self._at_edge(process)), "end"]

    def _at_edge(self, process: Process) -> list[str]:
        loads = [line for register in process.registers for line in self._load(register)]
        if process.clear == NEVER and process.enable == ALWAYS:
            return loads
        begin_loads = "begin" if process.enable == ALWAYS else f"if ({self._formulas.bit(process.enable)}) begin"
        if process.clear == NEVER:
            return [begin_loads, *indented(loads), "end"]

        clears = [line for register in process.registers for line in self._clear(register)]
        return [
            f"if ({self._formulas.bit(process.clear)}) begin",
            *indented(clears),
            f"end else {begin_loads}",
            *indented(loads),
            "end",
        ]

    def _is_delay_line(self, register: Register) -> bool:
        return self._declared[register.target].depth > 0 and register.address is None

    def _clear(self, register: Register) -> list[str]:
        if self._is_delay_line(register):
            return self._each_stage(register.target, 0, "0")
        return [f"{register.target} <= 0;"]

    def _load(self, register: Register) -> list[str]:
        name = register.target
        value = self._formulas.value(self._declared[name], register.value)
        if register.address:
            return [f"{name}[{self._formulas.number(register.address)}] <= {value};"]
        if self._is_delay_line(register):
            return [f"{name}[0] <= {value};", *self._each_stage(name, 1, f"{name}[{COUNTER} - 1]")]
        return [f"{name} <= {value};"]

    def _each_stage(self, array: str, first: int, value: str) -> list[str]:
        loop = f"for ({COUNTER} = {first}; {COUNTER} < {self._declared[array].depth}; {COUNTER} = {COUNTER} + 1)"
        return [f"{loop} begin", *indented([f"{array}[{COUNTER}] <= {value};"]), "end"]

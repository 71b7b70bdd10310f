"""Writes a module as Verilog-2001."""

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
    Heading,
    Instantiation,
    Operation,
    Register,
    is_operation,
)
from qrhdl.rtl.compiler.hdl.verilog_formulas import Formulas, literal
from qrhdl.rtl.compiler.netlist.namespace import COUNTER

PREAMBLE = "`timescale 1ns/10ps\n"
_DIRECTIONS = {"in": "input", "out": "output"}


def write(body: Body, heading: Heading) -> str:
    """Give the text of one module: its comment, ports, signals, logic and registers."""
    writer = _Writer(body)
    lines = [f"// {line}".rstrip() for line in heading.comment]
    lines += [f"module {heading.name} (", *indented(_ports(body, heading)), ");"]
    lines += [*indented(_signals(body)), ""]
    lines += indented(in_rows(combinational(body), writer.statement))
    for process in processes(body):
        lines += ["", *indented(writer.process(process))]
    lines.append("endmodule")
    return page(lines)


def instantiation(module: str, name: str, connections: dict[str, str]) -> list[str]:
    """Give the lines of an instance of `module`. `connections` has the text for each port."""
    associations = [f".{port}({signal})" for port, signal in connections.items()]
    return filled(associations, f"{module} {name} (", ");")


def _type(signal: Declaration) -> str:
    sign = "signed " if signal.is_signed else ""
    bits = f"[{signal.width - 1}:0] " if signal.width else ""
    return sign + bits


def _ports(body: Body, heading: Heading) -> Iterator[str]:
    groups = list(port_groups(body, heading))
    for group in groups:
        comma = "" if group is groups[-1] else ","
        lines = filled(group.names, f"{_DIRECTIONS[group.type.direction]} {_type(group.type)}", comma)
        if group.remark:
            lines[0] += f"  // {group.remark}"
        yield from lines


def _signals(body: Body) -> Iterator[str]:
    regs = _regs(body)
    by_storage = {
        "reg": [signal for signal in body.declared.values() if signal.name in regs],
        "wire": [signal for signal in body.declared.values() if signal.name not in regs],
    }
    for storage, signals in by_storage.items():
        for kind, names in signal_groups(signals).items():
            words = f" [0:{kind.depth - 1}]" if kind.depth else ""
            yield from filled([name + words for name in names], f"{storage} {_type(kind)}", ";")


def _regs(body: Body) -> set[str]:
    """Give the signals that an `always` block assigns: registers and tables."""
    assigned = [each for each in body.statements if not isinstance(each, Instantiation)]
    return {each.target for each in assigned if isinstance(each, Register) or is_operation(each.value, "table")}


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
        target, value = statement
        if isinstance(value, Operation) and value.operator == "table":
            return self._table(target, value)
        return [f"assign {target} = {self._formulas.value(self._declared[target], value)};"]

    def _table(self, target: str, table: Operation) -> list[str]:
        (index,) = table.operands
        labels = [*range(len(table.entries) - 1), "default"]
        cases = [f"{label}: {target} = {literal(entry)};" for label, entry in zip(labels, table.entries, strict=True)]
        return [f"always @* case ({self._formulas.number(index)})", *indented(filled(cases, separator="")), "endcase"]

    def process(self, process: Process) -> list[str]:
        edge = f"always @(posedge {self._clock})"
        if_enabled = "" if process.enable == ALWAYS else f"if ({self._formulas.bit(process.enable)}) "
        begin_loads, *loads = self._block(process, list(in_rows(process.registers, self._load)), "shift")
        if process.clear == NEVER:
            return [f"{edge} {if_enabled}{begin_loads}", *loads, "end"]

        zeros = [self._clear(register) for register in process.registers]
        begin_clears, *clears = self._block(process, filled(zeros, separator=""), "clear")
        return [
            f"{edge} if ({self._formulas.bit(process.clear)}) {begin_clears}",
            *clears,
            f"end else {if_enabled}{begin_loads}",
            *loads,
            "end",
        ]

    def _block(self, process: Process, lines: list[str], purpose: str) -> list[str]:
        """Give `begin` and the lines after it. A delay line's loop needs a counter, and so a block with a name."""
        delay_lines = [register.target for register in process.registers if self._is_delay_line(register)]
        if not delay_lines:
            return ["begin", *indented(lines)]
        return [f"begin: {delay_lines[0]}_{purpose}", *indented([f"integer {COUNTER};", *lines])]

    def _is_delay_line(self, register: Register) -> bool:
        return self._declared[register.target].depth > 0 and register.address is None

    def _clear(self, register: Register) -> str:
        if self._is_delay_line(register):
            return self._each_stage(register.target, 0, "0")
        return f"{register.target} <= 0;"

    def _load(self, register: Register) -> list[str]:
        name = register.target
        value = self._formulas.value(self._declared[name], register.value)
        if register.address:
            return [f"{name}[{self._formulas.number(register.address)}] <= {value};"]
        if self._is_delay_line(register):
            return [f"{name}[0] <= {value};", self._each_stage(name, 1, f"{name}[{COUNTER} - 1]")]
        return [f"{name} <= {value};"]

    def _each_stage(self, array: str, first: int, value: str) -> str:
        loop = f"for ({COUNTER} = {first}; {COUNTER} < {self._declared[array].depth}; {COUNTER} = {COUNTER} + 1)"
        return f"{loop} {array}[{COUNTER}] <= {value};"

"""How both languages are set out on the page."""

import re
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from itertools import groupby
from typing import NamedTuple, TypeVar

from qrhdl.rtl.compiler.hdl.syntax import (
    Assignment,
    Body,
    Declaration,
    Expression,
    Heading,
    Instantiation,
    Register,
    Statement,
    Wires,
    is_operation,
)

S = TypeVar("S", bound=Statement)

INDENT = "    "
# Lists are filled to the first width. A statement stays on one line up to the second.
LIST_WIDTH = 140
STATEMENT_WIDTH = 190
# Where a long line may break, the loosest first: before a branch, after an item of a list, and at any space.
_JOINTS = (r" (?=els(?:e|if) |: )", r"(?<=[,&]) ", r"(?<=\S) ")


class PortGroup(NamedTuple):
    """Ports that are declared together. `type` is a declaration with no name."""

    type: Declaration
    names: list[str]
    remark: str


class Process(NamedTuple):
    """Registers that share a clear and an enable."""

    clear: Expression
    enable: Expression
    registers: list[Register]


def indented(lines: Iterable[str]) -> list[str]:
    """Give the lines one level further in."""
    return [INDENT + line for line in lines]


def filled(items: Iterable[str], opening: str = "", closing: str = "", separator: str = ",") -> list[str]:
    """Give a list as lines, with as many items on each as fit. Later lines are indented under an `opening`."""
    *most, last = items
    first, *rest = [item + separator for item in most] + [last + closing]
    margin = INDENT if opening else ""
    lines = [opening + first]
    for item in rest:
        if len(lines[-1]) + len(item) < LIST_WIDTH:
            lines[-1] += f" {item}"
        else:
            lines.append(margin + item)
    return lines


def page(lines: Iterable[str]) -> str:
    """Join lines into one text, breaking those that are too long."""
    return "".join(f"{part}\n" for line in lines for part in _broken(line))


def _broken(line: str) -> list[str]:
    """Break a line at the loosest joints that make it fit."""
    if len(line) <= STATEMENT_WIDTH:
        return [line]
    margin = line[: len(line) - len(line.lstrip())]
    for joint in _JOINTS:
        first, *rest = filled(re.split(joint, line), separator="")
        parts = [first, *(margin + INDENT + part for part in rest)]
        if max(map(len, parts)) <= STATEMENT_WIDTH:
            break
    return parts


def in_rows(statements: Iterable[S], write: Callable[[S], list[str]]) -> Iterator[str]:
    """Give each statement its own lines, except that neighbours that only wire up parts of one bundle share theirs."""
    for bundle, group in groupby(statements, _wired_bundle):
        lines = [line for statement in group for line in write(statement)]
        yield from filled(lines, separator="") if bundle else lines


def _wired_bundle(statement: Statement) -> str | None:
    """Give the first word of the target's name, if the statement is only wiring."""
    if isinstance(statement, Instantiation) or not isinstance(statement.value, Wires):
        return None
    return statement.target.partition("_")[0]


def port_groups(body: Body, heading: Heading) -> Iterator[PortGroup]:
    """Group neighbouring ports of one type and remark. The top's ports have no remarks, and each stands alone."""

    def type_and_remark(port: Declaration) -> tuple[Declaration, str | None]:
        return port._replace(name=""), heading.remarks.get(port.name)

    ports = [signal for signal in body.declared.values() if signal.direction]
    for (kind, remark), group in groupby(ports, type_and_remark):
        names = [port.name for port in group]
        if remark is None:
            yield from (PortGroup(kind, [name], "") for name in names)
        else:
            yield PortGroup(kind, names, remark)


def signal_groups(signals: Iterable[Declaration]) -> dict[Declaration, list[str]]:
    """Give the names of the signals of each type, narrow ones first. Ports are left out."""
    groups = defaultdict(list)
    for signal in sorted(signals, key=lambda signal: (signal.depth, signal.width or 0)):
        if not signal.direction:
            groups[signal._replace(name="")].append(signal.name)
    return groups


def combinational(body: Body) -> list[Assignment | Instantiation]:
    """Give the statements that are not registers, in data-flow order."""
    return [statement for statement in body.statements if not isinstance(statement, Register)]


def processes(body: Body) -> Iterator[Process]:
    """Group the registers by clear and enable. A memory's ports get processes of their own, as FPGA tools expect."""
    groups = defaultdict(list)
    for register in body.statements:
        if isinstance(register, Register):
            is_memory_port = register.address or is_operation(register.value, "word")
            own_process = register.target if is_memory_port else None
            groups[register.clear, register.enable, own_process].append(register)
    for (clear, enable, _), registers in groups.items():
        yield Process(clear, enable, registers)

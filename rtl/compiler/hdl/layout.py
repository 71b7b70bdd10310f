"""How both languages are set out on the page."""

import re
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from itertools import groupby
from typing import TypeVar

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
)

S = TypeVar("S", bound=Statement)

INDENT = "    "
# Lists are filled to the first width. A statement stays on one line up to the second.
LIST_WIDTH = 140
STATEMENT_WIDTH = 190
_JOINTS = (r" (?=els(?:e|if) |: )", r"(?<=[,&]) ", r"(?<=\S) ")


def indented(lines: Iterable[str]) -> list[str]:
    return [INDENT + line for line in lines]


def filled(items: Iterable[str], opening: str = "", closing: str = "", separator: str = ",") -> list[str]:
    """As many items to a line as fit. Later lines are indented under an `opening`."""
    *most, last = items
    lines = [opening]
    is_bare = True
    for item in (*(item + separator for item in most), last + closing):
        if not is_bare and len(lines[-1]) + len(item) >= LIST_WIDTH:
            lines.append(INDENT * bool(opening) + item)
        else:
            lines[-1] += " " * (not is_bare) + item
        is_bare = False
    return lines


def page(lines: Iterable[str]) -> str:
    return "".join(f"{part}\n" for line in lines for part in _broken(line))


def _broken(line: str) -> list[str]:
    """At the loosest joints that make it fit."""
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
    """A line to each statement, but neighbours that only wire up parts of one bundle share theirs."""

    def bundle(statement: Statement) -> object:
        if isinstance(statement, Instantiation) or not isinstance(statement.value, Wires):
            return object()
        return statement.target.partition("_")[0]

    for key, group in groupby(statements, bundle):
        lines = [line for statement in group for line in write(statement)]
        yield from filled(lines, separator="") if isinstance(key, str) else lines


def port_groups(body: Body, heading: Heading) -> Iterator[tuple[Declaration, list[str], str]]:
    """Neighbouring ports of one type and remark: the type, the names and the remark."""
    ports = (signal for signal in body.declared.values() if signal.direction)
    for (kind, remark), group in groupby(ports, lambda port: (port._replace(name=""), heading.remarks.get(port.name))):
        names = [port.name for port in group]
        for line in [names] if remark is not None else ([name] for name in names):
            yield kind, line, remark or ""


def signal_groups(signals: Iterable[Declaration]) -> dict[Declaration, list[str]]:
    """The names of each type of inner signal, narrow ones first."""
    groups = defaultdict(list)
    for signal in sorted(signals, key=lambda signal: (signal.depth, signal.width or 0)):
        if not signal.direction:
            groups[signal._replace(name="")].append(signal.name)
    return groups


def combinational(body: Body) -> list[Assignment | Instantiation]:
    return [statement for statement in body.statements if not isinstance(statement, Register)]


def processes(body: Body) -> Iterator[tuple[Expression, Expression, list[Register]]]:
    """(clear, enable, registers). A memory's ports get processes of their own, as FPGA tools expect."""
    groups = defaultdict(list)
    for each in body.statements:
        if isinstance(each, Register):
            reads_memory = getattr(each.value, "array", "")
            groups[each.clear, each.enable, each.target if each.address or reads_memory else ""].append(each)
    for (clear, enable, _), registers in groups.items():
        yield clear, enable, registers

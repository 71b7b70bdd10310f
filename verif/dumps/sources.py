"""Finds the lines that drive a signal: in the exported HDL, and in the formulas from which that was made."""

import linecache
import re
import sys
from pathlib import Path
from typing import NamedTuple

from qrhdl.rtl.compiler.net.node import CROSSING, Node
from qrhdl.waves.header import Scope

_MOST_LINES = 4
_MODULE = re.compile(r"\s*(?:module|architecture\s+\w+\s+of)\s+(\w+)", re.IGNORECASE)


class Line(NamedTuple):
    """One line of a file, without its indentation."""

    file: str
    number: int
    text: str

    def __str__(self) -> str:
        return f"{self.file}:{self.number}: {self.text}"


def is_output(node: Node) -> bool:
    """Tell whether a node is an output port of the unit that it is in."""
    return node.owner is not None and node in node.owner.outputs


def formula_line(node: Node) -> Line:
    """Give the line of Python that made a node. For a unit's output, that is the line within the unit."""
    while node.primitive is CROSSING and is_output(node.operands[0]):
        (port,) = node.operands
        if not port.sources:
            break
        (node,) = port.sources

    module, _, number = node.line.rpartition(":")
    text = linecache.getline(getattr(sys.modules.get(module), "__file__", ""), int(number))
    return Line(module.removeprefix("qrhdl.").replace(".", "/") + ".py", int(number), text.strip())


def hdl_lines(path: Path, top: str, scope: Scope, name: str) -> list[Line]:
    """Give the lines of an export's Verilog or VHDL that drive the signal `name` of the instance at `scope`.

    The file is read as it is now, with any edits. There are none if it is gone, or too much changed.
    """
    try:
        modules = _modules(path)
    except OSError:
        return []

    lines = modules.get(top.lower(), [])
    connections: list[Line] = []
    for instance in scope:
        module, connections = _instance(lines, instance)
        lines = modules.get(module, [])

    assigns = rf"\s*(assign\s+)?{name}\s*(<=|:=|=(?![=>]))"
    is_port = rf"\s*(\.{name}\s*\(|{name}\s*=>)"
    is_connected = rf".*(\.\w+\s*\(\s*|=>\s*){name}\s*[),]*$"
    for candidates, pattern in ((lines, assigns), (connections, is_port), (lines, is_connected)):
        found = [line for line in candidates if re.match(pattern, line.text, re.IGNORECASE)]
        if found:
            return found[:_MOST_LINES]
    return []


def _modules(path: Path) -> dict[str, list[Line]]:
    """Give the lines of each module or architecture, by its name in lower case."""
    modules: dict[str, list[Line]] = {}
    lines: list[Line] = []
    for number, text in enumerate(path.read_text(errors="replace").splitlines(), start=1):
        opening = _MODULE.match(text)
        if opening:
            lines = modules.setdefault(opening[1].lower(), [])
        lines.append(Line(str(path), number, text.strip()))
    return modules


def _instance(lines: list[Line], instance: str) -> tuple[str, list[Line]]:
    """Give the module of an instance among these lines, and the lines that connect it."""
    opening = rf"(?P<verilog>\w+)\s+{instance}\s*\(|{instance}\s*:\s*entity\s+work\.(?P<vhdl>\w+)"
    for index, line in enumerate(lines):
        found = re.match(opening, line.text, re.IGNORECASE)
        if found:
            ends = (later for later in range(index, len(lines)) if lines[later].text.endswith(";"))
            return (found["verilog"] or found["vhdl"]).lower(), lines[index : next(ends, index) + 1]
    return "", []

"""How both languages are set out on the page: one statement, declaration or connection a line."""

import re
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import pairwise
from typing import NamedTuple

from qrhdl.rtl.compiler.hdl.syntax import (
    Assignment,
    Body,
    Declaration,
    Expression,
    Instantiation,
    Register,
    is_operation,
)

INDENT = "    "
LINE_WIDTH = 120
# A conditional with more branches than this gets a line for each.
_MOST_BRANCHES_ON_A_LINE = 3
# Only assignments and tests are ever broken.
_FORMULA_LINE = re.compile(r" *(?:(?:end else |els)?if |\w.* <?= )")
# The spaces at which a line may break: before a branch, and else after a comma or before an operator.
_BEFORE_BRANCH = re.compile(r" (?=else (?!if )|: )")
_JOINT = re.compile(r"(?<=,) | (?=(?:[-+*&|^]|and|or|xor|when) )")


class Process(NamedTuple):
    """Registers that share a clear and an enable."""

    clear: Expression
    enable: Expression
    registers: list[Register]


class Column(NamedTuple):
    """One of the numbers in an entry of a table."""

    value: int
    width: int
    is_signed: bool


def indented(lines: Iterable[str]) -> list[str]:
    """Give the lines one level further in."""
    return [INDENT + line if line else "" for line in lines]


def separated(items: Sequence[str], separator: str) -> list[str]:
    """Give the items of a list, with the separator after all but the last."""
    return [item + separator for item in items[:-1]] + list(items[-1:])


def with_remarks(lines: Sequence[str], remarks: Sequence[str], mark: str) -> list[str]:
    """End each line that has a remark with a comment. The comments line up."""
    width = max(map(len, lines))
    return [f"{line:{width}}  {mark} {remark}" if remark else line for line, remark in zip(lines, remarks, strict=True)]


def paragraphs(blocks: Iterable[list[str]]) -> list[str]:
    """Join blocks of lines, with a blank line between each two."""
    lines: list[str] = []
    for block in blocks:
        if lines and block:
            lines.append("")
        lines += block
    return lines


def page(lines: Iterable[str]) -> str:
    """Join lines into one text, breaking the formulas that are too long."""
    return "".join(f"{part}\n" for line in lines for part in _broken(line))


def _broken(line: str) -> list[str]:
    if not _FORMULA_LINE.match(line):
        return [line]
    first, *branches = _BEFORE_BRANCH.split(line)
    if len(line) <= LINE_WIDTH and len(branches) < _MOST_BRANCHES_ON_A_LINE:
        return [line]

    margin = line.removesuffix(line.lstrip()) + INDENT
    lines = _fitted(first, margin)
    for branch in branches:
        lines += _fitted(margin + branch, margin + INDENT)
    return lines


def _fitted(line: str, margin: str) -> list[str]:
    """Break a line at the joints within the fewest brackets that make it fit. The later lines start with `margin`."""
    depths = {joint.start(): _bracket_depth(line[: joint.start()]) for joint in _JOINT.finditer(line)}
    lines = [line]
    for deepest in sorted(set(depths.values())):
        if max(map(len, lines)) <= LINE_WIDTH:
            break
        lines = _filled(line, [place for place, depth in depths.items() if depth <= deepest], margin)
    return lines


def _bracket_depth(text: str) -> int:
    return text.count("(") + text.count("{") - text.count(")") - text.count("}")


def _filled(line: str, joints: list[int], margin: str) -> list[str]:
    """Break a line at as few of the joints as it needs. Each joint is the place of a space."""
    lines = [line[: joints[0]]]
    for start, end in pairwise([*joints, len(line)]):
        phrase = line[start:end]
        if len(lines[-1]) + len(phrase) <= LINE_WIDTH:
            lines[-1] += phrase
        else:
            lines.append(margin + phrase.lstrip())
    return lines


def ports(body: Body) -> list[Declaration]:
    """Give a module's ports, in order."""
    return [signal for signal in body.declared.values() if signal.direction]


def inner_signals(body: Body) -> list[Declaration]:
    """Give the signals that are not ports, in the order of the statements that drive them."""
    names = []
    for statement in body.statements:
        if isinstance(statement, Instantiation):
            names += [connection.signal.name for connection in statement.connections.values()]
        else:
            names.append(statement.target)
    signals = [body.declared[name] for name in dict.fromkeys(names) if name in body.declared]
    return [signal for signal in signals if not signal.direction]


def logic(body: Body, write: Callable[[Assignment | Instantiation], list[str]]) -> list[str]:
    """Write all but the registers, in data-flow order. An instance or a table is a paragraph of its own."""
    blocks: list[list[str]] = [[]]
    for statement in body.statements:
        if isinstance(statement, Register):
            continue
        if isinstance(statement, Instantiation) or is_operation(statement.value, "table"):
            blocks += [write(statement), []]
        else:
            blocks[-1] += write(statement)
    return paragraphs(blocks)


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


def columns(entry: int, starts: Sequence[int], table: Declaration) -> list[Column]:
    """Split a table's entry at the bits where its columns start. The highest comes first, and has the sign."""
    top_start = starts[-1]
    found = [Column(entry >> top_start, table.bits - top_start, table.is_signed)]
    for low, high in reversed(list(pairwise(starts))):
        width = high - low
        found.append(Column((entry >> low) % (1 << width), width, is_signed=False))
    return found

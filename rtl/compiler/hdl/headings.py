"""Each module's name and comment."""

import re
import textwrap
import unicodedata
from collections import defaultdict
from collections.abc import Iterator
from typing import Any

from qrhdl.rtl.compiler.hdl.layout import LINE_WIDTH
from qrhdl.rtl.compiler.hdl.syntax import Heading
from qrhdl.rtl.compiler.net.node import Node
from qrhdl.rtl.compiler.netlist import Netlist, Placement
from qrhdl.rtl.compiler.netlist.module import Module

_COMMENT_WIDTH = LINE_WIDTH - len("// ")
_LONGEST_SUFFIX = 24
# VHDL-93 does not allow these characters, even in a comment.
_ASCII = str.maketrans({
    "²": "^2", "³": "^3", "ᴴ": "^H", "ᵀ": "^T", "⁺": "^+", "⁻": "^-", "√": "sqrt ", "·": "*", "×": "x", "−": "-",
    "±": "+/-", "≤": "<=", "≥": ">=", "≠": "/=", "‖": "||", "→": "->", "Σ": "sum ", "–": "-", "—": "-", "’": "'",
})  # fmt: skip


def headings(netlist: Netlist, top: str) -> dict[Module, Heading]:
    """Give each module's heading, after those of the modules inside it. Modules with the same text share a name."""
    names = {netlist.top.content: top}
    taken = {f"{top}_tb"}
    for kind, variants in _variants_by_kind(netlist).items():
        chosen = _distinct_names(f"{top}_{kind}", variants, taken)
        taken.update(chosen)
        names |= {variant.module.content: name for variant, name in zip(variants, chosen, strict=True)}
    return {module: _heading(module, names[module.content]) for module in _inside_out(netlist.top)}


def _variants_by_kind(netlist: Netlist) -> dict[str, list[Placement]]:
    """A unit has a variant for each text that it converts to. The first instance of each stands for it."""
    first_instances: dict[object, Placement] = {}
    for placement in netlist.placements[1:]:
        first_instances.setdefault(placement.module.content, placement)
    variants = defaultdict[str, list[Placement]](list)
    for placement in first_instances.values():
        variants[placement.module.kind].append(placement)
    return variants


def _inside_out(module: Module) -> Iterator[Module]:
    for inner in dict.fromkeys(part.module for part in module.parts):
        yield from _inside_out(inner)
    yield module


def _distinct_names(stem: str, variants: list[Placement], taken: set[str]) -> list[str]:
    for suffixes in _suffixes(variants):
        names = [stem + suffix for suffix in suffixes]
        are_distinct = len(set(names) - taken) == len(variants)
        if are_distinct and max(map(len, suffixes)) <= _LONGEST_SUFFIX:
            return names
    return [f"{stem}_v{number}" for number in range(1, len(variants) + 1)]


def _suffixes(variants: list[Placement]) -> Iterator[list[str]]:
    """Give ways to tell the variants apart, the most helpful first. Each way is a suffix for every variant."""
    modules = [variant.module for variant in variants]
    kind = modules[0].kind
    yield [""] * len(variants)

    # By the instance's number, as in row0 and row1.
    instance_names = [variant.path[-1] for variant in variants]
    if all(re.fullmatch(rf"{kind}\d+", name) for name in instance_names):
        yield [name.removeprefix(kind) for name in instance_names]

    yield from _suffixes_by_argument([module.instance.arguments for module in modules if module.instance])

    # By the width of a port, as in log_x21 and log_x36.
    for port in modules[0].ports:
        if port.isalpha() and all(port in module.ports for module in modules):
            yield [f"_{port}{module.ports[port].width or 1}" for module in modules]

    # By where each is first used: its outermost instance, its innermost, or its outer two. The first needs no suffix.
    paths = [variant.path for variant in variants[1:]]
    yield ["", *(f"_{path[0]}" for path in paths)]
    yield ["", *(f"_{path[-1]}" for path in paths)]
    yield ["", *("_" + "_".join(path[:2]) for path in paths)]


def _suffixes_by_argument(arguments: list[dict[str, Any]]) -> Iterator[list[str]]:
    """Give a way for each parameter that is a flag, a number or a word in all the variants' arguments."""
    for name in arguments[0]:
        values = [each.get(name) for each in arguments]
        if all(isinstance(value, bool) for value in values):
            yield [f"_{name}" if value else "" for value in values]
        elif all(isinstance(value, int | str) and re.fullmatch("[a-z0-9]+", str(value)) for value in values):
            yield [f"_{value}" if isinstance(value, str) else f"_{name}{value}" for value in values]


def _heading(module: Module, name: str) -> Heading:
    comment = []
    for line in _in_ascii(module.description).splitlines():
        comment += textwrap.wrap(line, _COMMENT_WIDTH) or [""]
    if module.function:
        path = module.function.__module__.removeprefix("qrhdl.").replace(".", "/")
        comment.append(f"Source: {path}.py, {module.function.__qualname__}")

    # The top's ports are described at the head of an export.
    remarks = {port: _format(node) for port, node in module.ports.items()} if module.instance else {}
    return Heading(name, comment, remarks, module.table_columns())


def _in_ascii(text: str) -> str:
    text = unicodedata.normalize("NFKD", text.translate(_ASCII))
    text = text.replace("sqrt (", "sqrt(")
    return text.encode("ascii", "replace").decode()


def _format(port: Node) -> str:
    """Describe a port as word/fraction bits. A boolean needs no remark."""
    if port.width is None:
        return ""
    bits = f"{port.width}/{port.frac}"
    return bits if port.is_signed else f"{bits} unsigned"

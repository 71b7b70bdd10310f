"""Each module's name and comment."""

import re
import textwrap
import unicodedata
from collections import defaultdict
from collections.abc import Iterator

from qrhdl.rtl.compiler.hdl.syntax import Heading
from qrhdl.rtl.compiler.net.node import Node
from qrhdl.rtl.compiler.netlist import Netlist, Placement
from qrhdl.rtl.compiler.netlist.module import Module

_COMMENT_WIDTH = 120
_LONGEST_SUFFIX = 24
# VHDL-93 allows no other characters, even in a comment.
_ASCII = str.maketrans({
    "²": "^2", "³": "^3", "ᴴ": "^H", "ᵀ": "^T", "⁺": "^+", "⁻": "^-", "√": "sqrt ", "·": "*", "×": "x", "−": "-",
    "±": "+/-", "≤": "<=", "≥": ">=", "≠": "/=", "‖": "||", "→": "->", "Σ": "sum ", "–": "-", "—": "-", "’": "'",
})  # fmt: skip


def headings(netlist: Netlist, top: str) -> dict[Module, Heading]:
    """Each module comes after those inside it. Modules with the same text have the same heading."""
    first: dict[object, Placement] = {}
    for placement in netlist.placements[1:]:
        first.setdefault(placement.module.content, placement)
    kinds = defaultdict[str, list[Placement]](list)
    for placement in first.values():
        kinds[placement.module.kind].append(placement)

    names = {netlist.top.content: top}
    taken = {f"{top}_tb"}
    for kind, variants in kinds.items():
        for suffixes in _suffixes(variants):
            chosen = [f"{top}_{kind}{suffix}" for suffix in suffixes]
            if len(set(chosen) - taken) == len(variants) and max(map(len, suffixes)) <= _LONGEST_SUFFIX:
                break
        taken.update(chosen)
        names |= {variant.module.content: name for variant, name in zip(variants, chosen, strict=True)}
    return {module: _heading(module, names[module.content]) for module in _inside_out(netlist.top)}


def _inside_out(module: Module) -> Iterator[Module]:
    for inner in dict.fromkeys(part.module for part in module.parts):
        yield from _inside_out(inner)
    yield module


def _suffixes(variants: list[Placement]) -> Iterator[list[str]]:
    """Ways to tell the variants apart, the most telling first."""
    modules = [variant.module for variant in variants]
    kind = variants[0].module.kind
    yield [""] * len(variants)
    if all(re.fullmatch(rf"{kind}\d+", variant.path[-1]) for variant in variants):
        yield [variant.path[-1].removeprefix(kind) for variant in variants]
    arguments = [module.instance.arguments for module in modules if module.instance]
    for name in arguments[0]:
        values = [each.get(name) for each in arguments]
        if all(isinstance(value, bool) for value in values):
            yield [f"_{name}" if value else "" for value in values]
        elif all(isinstance(value, int | str) and re.fullmatch("[a-z0-9]+", str(value)) for value in values):
            yield [f"_{value}" if isinstance(value, str) else f"_{name}{value}" for value in values]
    for port in modules[0].ports:
        if port.isalpha() and all(port in module.ports for module in modules):
            yield [f"_{port}{module.ports[port].width or 1}" for module in modules]
    # Where each is first used. The first needs no suffix.
    for part in (slice(1), slice(-1, None), slice(2)):
        yield ["", *("_" + "_".join(variant.path[part]) for variant in variants[1:])]
    yield [f"_v{number}" for number in range(1, len(variants) + 1)]


def _heading(module: Module, name: str) -> Heading:
    text = unicodedata.normalize("NFKD", module.description.translate(_ASCII)).replace("sqrt (", "sqrt(")
    comment = []
    for line in text.encode("ascii", "replace").decode().splitlines():
        comment += textwrap.wrap(line, _COMMENT_WIDTH) or [""]
    if module.function:
        path = module.function.__module__.removeprefix("qrhdl.").replace(".", "/")
        comment.append(f"Source: {path}.py, {module.function.__qualname__}")
    # The top's ports are described at the head of an export.
    return Heading(name, comment, {port: _format(node) for port, node in module.ports.items() if module.instance})


def _format(port: Node) -> str:
    return f"{port.width}/{port.frac}" + " unsigned" * (not port.is_signed) if port.width else ""

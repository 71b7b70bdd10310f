"""Plants faults in the Python of the circuits, each behind a switch, and converts them.

Run as a module, this is the fresh process whose imports of `qrhdl.rtl` it rewrites.
"""

import ast
import builtins
import hashlib
import json
import operator
import re
import sys
from importlib.machinery import SourceFileLoader
from pathlib import Path
from types import CodeType
from typing import TYPE_CHECKING, Any

from qrhdl.scripts.bench.mutation.faults import SWITCH, Fault

if TYPE_CHECKING:
    from qrhdl.rtl.cores import Core

KINDS = ("dropped clear", "threshold", "lost term")
_TOOLING = tuple(f"qrhdl.rtl.compiler.{part}" for part in ("net", "hdl"))
_ORDERS = {ast.Lt: "lt", ast.LtE: "le", ast.Gt: "gt", ast.GtE: "ge"}
# Switch k is written as the lowest bit of `rst ? _MARK + 2k : 0`, which needs no port and is easy to find again.
_MARK = 7_770_001


def _draw(key: object) -> float:
    """At random in [0, 1), and the same for every build."""
    return int.from_bytes(hashlib.sha256(repr(key).encode()).digest()[:4]) / 2**32


class _Sites(ast.NodeTransformer):
    """Passes the value at each site through `_faulty`, with the site's number."""

    def __init__(self) -> None:
        self.module = ""
        self.found: list[tuple[str, str]] = []
        # The sites that a circuit has reached, and those that are to get a switch.
        self.reached: dict[int, None] = {}
        self.switched: list[int] = []

    def _call(self, kind: str, text: str, node: ast.expr, *arguments: ast.expr) -> ast.expr:
        self.found.append((kind, f"{self.module}:{node.lineno}:{node.col_offset}: {text}"))
        call = ast.Call(ast.Name("_faulty", ast.Load()), [ast.Constant(len(self.found) - 1), *arguments], [])
        return ast.copy_location(call, node)

    def _droppable(self, kind: str, node: ast.expr) -> ast.expr:
        if isinstance(node, ast.Starred):
            return self.visit(node)
        return self._call(kind, f"without {ast.unparse(node)}", node, self.visit(node))

    def visit_arg(self, node: ast.arg) -> ast.AST:
        """Its annotation may be a union of types."""
        return node

    def visit_keyword(self, node: ast.keyword) -> ast.AST:
        node.value = self._droppable("dropped clear", node.value) if node.arg == "clear" else self.visit(node.value)
        return node

    def visit_BinOp(self, node: ast.BinOp) -> ast.AST:
        if not isinstance(node.op, ast.BitOr):
            return self.generic_visit(node)
        node.left, node.right = (self._droppable("lost term", side) for side in (node.left, node.right))
        return node

    def visit_Call(self, node: ast.Call) -> ast.AST:
        match node:
            case ast.Call(ast.Name("any_of"), [ast.List() as terms]):
                terms.elts = [self._droppable("lost term", term) for term in terms.elts]
                return node
        return self.generic_visit(node)

    def visit_Compare(self, node: ast.Compare) -> ast.AST:
        if len(node.ops) > 1 or type(node.ops[0]) not in _ORDERS:
            return self.generic_visit(node)
        text = f"{ast.unparse(node)} is off by one"
        name = ast.Constant(_ORDERS[type(node.ops[0])])
        return self._call("threshold", text, node, self.visit(node.left), name, self.visit(node.comparators[0]))

    def faulty(self, site: int, value: Any, order: str = "", other: Any = None) -> Any:
        """What the source says, or while its switch is on, the fault."""
        right = getattr(operator, order)(value, other) if order else value
        if type(right).__name__ not in ("Bit", "Wire") or isinstance(right.source, bool):
            return right
        self.reached[site] = None
        if site not in self.switched:
            return right

        from qrhdl.rtl.compiler.net import LOW, RST, Value, mux
        from qrhdl.rtl.compiler.net.value import aligned

        is_live = mux(RST, _MARK + 2 * self.switched.index(site), 0).named(SWITCH).bit(0)
        if not order:
            return mux(is_live, LOW, right)
        value, other = aligned(value, other)
        moved = other + Value.constant(1 if _draw(self.found[site]) < 0.5 else -1, other.frac)
        return mux(is_live, getattr(operator, order)(value, moved).named(SWITCH), right)


def _main() -> None:
    sites = _Sites()
    compiled = SourceFileLoader.get_code

    def rewritten(loader: SourceFileLoader, name: str) -> CodeType | None:
        if not name.startswith("qrhdl.rtl.") or name.startswith(_TOOLING):
            return compiled(loader, name)
        sites.module = name
        return compile(
            ast.fix_missing_locations(sites.visit(ast.parse(Path(loader.path).read_bytes()))), loader.path, "exec"
        )

    SourceFileLoader.get_code, vars(builtins)["_faulty"] = rewritten, sites.faulty  # type: ignore[method-assign,assignment]
    from qrhdl.rtl.compiler.conversion import convert
    from qrhdl.rtl.cores import make_core

    name, parameters, share, seed = json.loads(sys.argv[1])
    core = make_core(name, parameters)
    core._elaborate()
    sites.switched = [site for site in sites.reached if _draw((seed, sites.found[site])) < share]
    Path("design.v").write_text(convert(core._elaborate().netlist, "verilog", core.top))
    Path("sites.json").write_text(json.dumps([sites.found[site] for site in sites.switched]))


def converted_with_faults(core: "Core", share: float, seed: int) -> tuple[str, list[Fault]]:
    """Verilog that behaves as the core's own, with switches for that share of the sites.

    A seed picks the same sites in every build that has them.
    """
    from qrhdl.verif.tools import processes
    from qrhdl.verif.tools.cache import cached
    from qrhdl.verif.tools.conversion import source_digest

    request = json.dumps([core.name, core.parameters, share, seed])
    key = source_digest(core._top_circuit()), Path(__file__).read_bytes(), request
    folder = cached("faulty", key, lambda scratch: processes.run([sys.executable, "-m", _MODULE, request], scratch))
    source = (folder / "design.v").read_text()
    faults = []
    for number, (kind, description) in enumerate(json.loads((folder / "sites.json").read_text())):
        mark = re.compile(rf"rst\s+\?\s+{_MARK + 2 * number}\s+:\s+0")
        # A switch that no output depends on is not converted.
        if starts := tuple(found.start() for found in mark.finditer(source)):
            faults.append(Fault(kind, starts, None, "0", "1", description))
        source = mark.sub(lambda found: "0".ljust(len(found[0])), source)
    return source, faults


_MODULE = "qrhdl.scripts.bench.mutation.circuits"
if __name__ == "__main__":
    _main()

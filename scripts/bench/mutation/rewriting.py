"""Plants faults in the Python of the circuits as they are imported, and converts one core.

Run as a module, this is the fresh process that `circuits` starts. A *site* is an expression that can take a fault:

    dropped clear   `clear=c` never clears
    threshold       `a < b`, or <=, > or >=, is off by an LSB of b
    lost term       `a | b` or `any_of([a, b])` lacks one of its terms

Each site is rewritten as a call to the `_Planter`: `a | b` becomes `_planter.term(0, a) | _planter.term(1, b)`. The
core is then built twice. The first time only shows which sites it uses. The second time, each chosen site gives a
multiplexer between the good signal and the faulty one, whose select is the fault's switch.
"""

import ast
import builtins
import hashlib
import json
import operator
import sys
from importlib.machinery import SourceFileLoader
from pathlib import Path
from types import CodeType
from typing import Any, NamedTuple

from qrhdl.rtl.compiler.net import LOW, RST, Bit, Value, mux
from qrhdl.rtl.compiler.net.value import aligned
from qrhdl.scripts.bench.mutation.faults import SWITCH

DROPPED_CLEAR = "dropped clear"
THRESHOLD = "threshold"
LOST_TERM = "lost term"
# What the process leaves in its folder: the Verilog, and the kind and description of each switch's site.
DESIGN_FILE = "design.v"
SITES_FILE = "sites.json"

# These packages are left as they are, so this module may import them before the rewriting begins.
_TOOLING = ("qrhdl.rtl.compiler.net", "qrhdl.rtl.compiler.netlist", "qrhdl.rtl.compiler.hdl")
# The name by which rewritten code calls the _Planter.
_PLANTER = "_planter"
_COMPARISONS = {"Lt": operator.lt, "LtE": operator.le, "Gt": operator.gt, "GtE": operator.ge}
# An odd number that no circuit is likely to hold.
_FIRST_MARKER = 7_770_001


def marker_of(switch: int) -> int:
    """Give the odd number by which a switch is found in the Verilog.

    The switch is the lowest bit of `rst ? marker : 0`. That needs no port, and the compiler cannot fold it away.
    """
    return _FIRST_MARKER + 2 * switch


class _Site(NamedTuple):
    """The description has the site's module, line and column, so it is the same in every build."""

    kind: str
    description: str


def _draw(key: object) -> float:
    """Give a number in [0, 1) that seems random, but depends only on the key."""
    digest = hashlib.sha256(repr(key).encode()).digest()
    return int.from_bytes(digest[:4]) / 2**32


class _Rewriter(ast.NodeTransformer):
    """Rewrites one module so that each site calls the _Planter. A site's number is its place in `sites`."""

    def __init__(self, module: str, sites: list[_Site]) -> None:
        self._module = module
        self._sites = sites

    def visit_arg(self, node: ast.arg) -> ast.AST:
        """Leave a parameter alone. A | in its annotation is a union of types."""
        return node

    def visit_keyword(self, node: ast.keyword) -> ast.AST:
        """Make a site of the `c` in `clear=c`."""
        if node.arg != "clear":
            return self.generic_visit(node)
        node.value = self._as_term(DROPPED_CLEAR, node.value)
        return node

    def visit_BinOp(self, node: ast.BinOp) -> ast.AST:
        """Make a site of each side of `a | b`."""
        if not isinstance(node.op, ast.BitOr):
            return self.generic_visit(node)
        node.left = self._as_term(LOST_TERM, node.left)
        node.right = self._as_term(LOST_TERM, node.right)
        return node

    def visit_Call(self, node: ast.Call) -> ast.AST:
        """Make a site of each term of `any_of([a, b])`."""
        match node:
            case ast.Call(func=ast.Name("any_of"), args=[ast.List() as terms]):
                terms.elts = [self._as_term(LOST_TERM, term) for term in terms.elts]
                return node
        return self.generic_visit(node)

    def visit_Compare(self, node: ast.Compare) -> ast.AST:
        """Make a site of a single <, <=, > or >=."""
        comparison = type(node.ops[0]).__name__
        if len(node.ops) > 1 or comparison not in _COMPARISONS:
            return self.generic_visit(node)
        text = f"{ast.unparse(node)} is off by one"
        arguments = [self.visit(node.left), ast.Constant(comparison), self.visit(node.comparators[0])]
        site = self._add_site(THRESHOLD, node, text)
        return _planter_call("comparison", site, arguments, replacing=node)

    def _as_term(self, kind: str, node: ast.expr) -> ast.expr:
        if isinstance(node, ast.Starred):
            return self.visit(node)
        # The text is taken first, as the visit rewrites any sites inside.
        text = f"without {ast.unparse(node)}"
        arguments = [self.visit(node)]
        site = self._add_site(kind, node, text)
        return _planter_call("term", site, arguments, replacing=node)

    def _add_site(self, kind: str, node: ast.expr, text: str) -> int:
        description = f"{self._module}:{node.lineno}:{node.col_offset}: {text}"
        self._sites.append(_Site(kind, description))
        return len(self._sites) - 1


def _planter_call(method: str, site: int, arguments: list[ast.expr], replacing: ast.expr) -> ast.expr:
    """Give the expression `_planter.method(site, *arguments)`, at the line of the one that it replaces."""
    function = ast.Attribute(ast.Name(_PLANTER, ast.Load()), method, ast.Load())
    call = ast.Call(function, [ast.Constant(site), *arguments], keywords=[])
    return ast.copy_location(call, replacing)


class _Planter:
    """Is called at each site while a circuit is built, and gives the signal that the circuit then uses."""

    def __init__(self) -> None:
        self.sites: list[_Site] = []
        # The numbers of the sites that have made hardware, in the order of their first use.
        self._used: list[int] = []
        # The numbers of the sites that get a fault. A switch's number is its place here.
        self._chosen: list[int] = []

    def choose(self, share: float, seed: int) -> list[_Site]:
        """Pick about that share of the sites used so far, to get a fault when the circuit is built again."""
        for site in self._used:
            key = (seed, tuple(self.sites[site]))
            if _draw(key) < share:
                self._chosen.append(site)
        return [self.sites[site] for site in self._chosen]

    def term(self, site: int, good: Any) -> Any:
        """Give a clear, or a term of an OR. While its fault is live, it is low."""
        is_live = self._switch(site, good)
        if is_live is None:
            return good
        return mux(is_live, LOW, good)

    def comparison(self, site: int, left: Any, comparison: str, right: Any) -> Any:
        """Give the result of a comparison. While its fault is live, `right` is one LSB higher or lower."""
        compare = _COMPARISONS[comparison]
        good = compare(left, right)
        is_live = self._switch(site, good)
        if is_live is None:
            return good

        left, right = aligned(left, right)
        is_raised = _draw(tuple(self.sites[site])) < 0.5
        lsb = Value.constant(1 if is_raised else -1, right.frac)
        faulty = compare(left, right + lsb).named(SWITCH)
        return mux(is_live, faulty, good)

    def _switch(self, site: int, good: Any) -> Bit | None:
        """Note that the site is used, and give its switch if it has been chosen."""
        # The same operators also work on Python's own numbers and sets, and on constants. Those make no hardware.
        if not isinstance(good, Bit) or isinstance(good.source, bool):
            return None
        if site not in self._used:
            self._used.append(site)
        if site not in self._chosen:
            return None
        marker = marker_of(self._chosen.index(site))
        return mux(RST, marker, 0).named(SWITCH).bit(0)


def _rewrite_imports(planter: _Planter) -> None:
    """From here on, rewrite each module of `qrhdl.rtl` as it is imported."""
    usual_code = SourceFileLoader.get_code

    def get_code(loader: SourceFileLoader, name: str) -> CodeType | None:
        if not name.startswith("qrhdl.rtl.") or name.startswith(_TOOLING):
            return usual_code(loader, name)
        tree = ast.parse(Path(loader.path).read_bytes())
        tree = _Rewriter(name, planter.sites).visit(tree)
        return compile(ast.fix_missing_locations(tree), loader.path, "exec")

    SourceFileLoader.get_code = get_code  # type: ignore[method-assign,assignment]
    # As a built-in, it needs no import in the rewritten modules.
    setattr(builtins, _PLANTER, planter)


def _main() -> None:
    name, parameters, share, seed = json.loads(sys.argv[1])
    planter = _Planter()
    _rewrite_imports(planter)
    # Only what is imported after that is rewritten.
    from qrhdl.rtl.compiler.conversion import convert
    from qrhdl.rtl.cores import make_core

    core = make_core(name, parameters)
    core._elaborate()
    chosen = planter.choose(share, seed)
    with_faults = core._elaborate()

    Path(DESIGN_FILE).write_text(convert(with_faults.netlist, "verilog", core.top))
    Path(SITES_FILE).write_text(json.dumps(chosen))


if __name__ == "__main__":
    _main()

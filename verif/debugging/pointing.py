"""Words a `Blame` for a failure's report: the signal, its unit, its source line, and the waves worth a look."""

import re
from collections import deque
from collections.abc import Collection, Iterator
from typing import NamedTuple

from qrhdl.rtl import compiler
from qrhdl.rtl.compiler.net import primitives
from qrhdl.rtl.compiler.net.node import CLOCK, RESET, Node
from qrhdl.rtl.compiler.netlist import is_alias
from qrhdl.verif.debugging.blame import Blame, Reference
from qrhdl.verif.debugging.history import NEVER, REGISTERS
from qrhdl.verif.dumps.sources import formula_line

# A view starts this many clocks before the fault, or up to the second number if the unit read its inputs that early.
CLOCKS_BEFORE = 3
_MOST_CLOCKS_BEFORE = 16
# Beside the wrong signal, a view has this many. Up to half of them are the unit's inputs.
_SIGNALS_SHOWN = 8


class View(NamedTuple):
    """Signals of a dump, in data-flow order, over a range of clocks that includes its ends."""

    signals: list[str]
    first_clock: int
    last_clock: int


def signal_name(blame: Blame) -> str:
    """Give the wrong signal's name in the dump."""
    return blame.unit.history.netlist.flat_names[blame.node]


def facts(blame: Blame) -> dict[str, str]:
    """Give the lines of the report, by their labels."""
    lines = {
        "first wrong": f"{signal_name(blame)} at clock {blame.clock}: {_values(blame)}",
        "in unit": _unit(blame),
    }
    line = _source_line(blame)
    if line:
        lines["source"] = line
    lines["judged by"] = str(blame.reference)
    return lines


def _values(blame: Blame) -> str:
    def show(raw: int | None) -> str:
        if raw is None:
            return "X"
        if not blame.node.frac:
            return str(raw)
        return f"{raw * 2.0**-blame.node.frac:.10g}"

    if blame.bit is None or blame.expected is None:
        return f"expected {show(blame.expected)}, got {show(blame.actual)}"
    return f"bit {blame.bit} should be {(blame.expected >> blame.bit) & 1}, in {show(blame.actual)}"


def _file(module: str) -> str:
    return module.removeprefix("qrhdl.").replace(".", "/") + ".py"


def _unit(blame: Blame) -> str:
    unit = blame.unit
    place = ".".join(unit.path) or "the top"
    if unit.function is None:
        return place
    return f"{place}, which is `{unit.function.__name__}` in {_file(unit.function.__module__)}"


def _source_line(blame: Blame) -> str | None:
    """Give the line that drives the signal. Without a twin, it is the one that computes it, before any registers."""
    movers = [primitives.copy, primitives.last_stage, primitives.shift_stages]
    if blame.reference is not Reference.TWIN:
        movers += REGISTERS

    node = blame.node
    seen = set()
    while node.sources and node not in seen:
        # The compiler's own lines make registers and ports, and say nothing of the circuit.
        if not (is_alias(node) or node.primitive in movers or node.line.startswith(compiler.__name__)):
            return str(formula_line(node))
        seen.add(node)
        node = node.sources[0]
    return None


def view(blame: Blame) -> View:
    """Choose the wrong signal, the unit's inputs that are nearest to it, and the named signals that it is made from."""
    history = blame.unit.history
    named = set(history.netlist.named_signals().values())
    inputs = set(blame.unit.instance.inputs if blame.unit.instance else ())
    causes = list(_causes(blame.node, inputs))
    nearest_inputs = [node for node in causes if node in inputs][: _SIGNALS_SHOWN // 2]
    nearest_named = [node for node in causes if node in named and node not in inputs and not is_alias(node)]
    nearest = nearest_inputs + nearest_named
    shown = {blame.node, *nearest[:_SIGNALS_SHOWN]}

    dumped = set(history.netlist.signals.values())
    names = [name for node, name in history.netlist.flat_names.items() if node in shown and name in dumped]
    quantities = dict.fromkeys(_quantity(name, history.netlist.named_signals()) for name in names)
    return View(list(quantities), _first_clock(blame), blame.clock)


def _first_clock(blame: Blame) -> int:
    """Give the clock at which a view starts. Without a twin, it goes back to where the unit read its inputs."""
    first = max(blame.clock - CLOCKS_BEFORE, 0)
    if blame.reference is Reference.TWIN:
        return first

    too_early = max(blame.clock - _MOST_CLOCKS_BEFORE, NEVER)
    for clocks in blame.unit.clocks_of_inputs(blame.node).values():
        read_clock = int(clocks[blame.clock])
        if read_clock > too_early:
            first = min(first, read_clock)
    return first


def _quantity(name: str, named: Collection[str]) -> str:
    """Give the name of the complex number of which this signal is a part. Any other name stays as it is."""
    stem = re.sub("_(re|im)$", "", name)
    return stem if f"{stem}_re" in named and f"{stem}_im" in named else name


def _causes(wrong: Node, inputs: set[Node]) -> Iterator[Node]:
    """Give the nodes that the wrong one depends on, the nearest first. The search stops at the unit's inputs."""
    seen = {wrong, CLOCK, RESET}
    queue = deque([wrong])
    while queue:
        node = queue.popleft()
        if node in inputs:
            continue
        for source in node.sources:
            if source not in seen:
                seen.add(source)
                queue.append(source)
                yield source

"""A monitor that checks, at every clock, the claims that `narrowed` and `unsigned` make in a circuit.

Slots that hold no job break those claims all the time, and harmlessly. So a value that does not fit is marked, the
mark follows it through the circuit, and the check fails if a mark reaches a handshake or a valid beat. A mark has a bit
for each claiming line of the source. The monitor only reads the exported Verilog, which stays as it is.
"""

import re
from collections import defaultdict
from collections.abc import Callable, Iterable
from functools import lru_cache
from typing import Any, NamedTuple

from qrhdl.rtl.compiler.net import primitives as p
from qrhdl.rtl.compiler.net.node import CLOCK, RESET, Node
from qrhdl.rtl.compiler.netlist import Netlist, is_alias
from qrhdl.rtl.compiler.netlist.sharing import reached
from qrhdl.rtl.cores import Core
from qrhdl.verif.sim.taps import Taps

MARK_BITS = 64
_CLEAN = f"{MARK_BITS}'d0"
_MARK = f"[{MARK_BITS - 1}:0]"
_REGISTERS = (p.flip_flops, p.enabled_flip_flops, p.cleared_flip_flops)
_PACKED = (p.copy, p.signed_slice, p.unsigned_slice, p.join, p.last_stage, p.read_word, p.fetch_word)


class Monitor(NamedTuple):
    verilog: str
    claims: tuple[str, ...]

    def explained(self, complaint: str) -> str:
        if not (found := re.search(r"broken claims (\w+)", complaint)):
            return complaint
        lines = [claim for index, claim in enumerate(self.claims) if int(found[1], 16) >> index % MARK_BITS & 1]
        return f"an output depends on a value that did not fit its bits, at {' or '.join(lines)}"


@lru_cache(maxsize=2)
def monitor(core: Core) -> Monitor:
    design = core._elaborate()
    marks = _Marks(design.netlist, core.top, design.drives.values())
    drives = design.drives
    handshakes = [marks.of(drives[port]) for port in ("s_axis_tready", "m_axis_tvalid")]
    beat = _any(marks.of(node) for port, node in drives.items() if not port.endswith(("valid", "ready")))
    seen = _any([*handshakes, _when(marks.taps[drives["m_axis_tvalid"]], beat)])
    marks.finish()
    check = f'if (!{marks.taps[RESET]} && broken != 0) $error("broken claims %h", broken);'
    lines = [
        "module qrhdl_claims;", *marks.taps.lines, *marks.lines,
        f"wire {_MARK} broken = {_any([seen, *marks.stray_writes])};",
        # Verilator takes very long to order the statements of one long process.
        *(f"always @(posedge {marks.taps[CLOCK]}) {statement}" for statement in (*marks.clocked, check)),
        "endmodule", f"bind {core.top} qrhdl_claims qrhdl_monitor();",
    ]  # fmt: skip
    return Monitor("\n".join(lines) + "\n", marks.claims)


def _any(marks: Iterable[str]) -> str:
    return " | ".join(dict.fromkeys(mark for mark in marks if mark != _CLEAN)) or _CLEAN


def _when(condition: str, mark: str, otherwise: str = _CLEAN) -> str:
    return mark if mark == otherwise else f"({condition} ? {mark} : {otherwise})"


def _downstream(nodes: list[Node]) -> set[Node]:
    users = defaultdict[Node, list[Node]](list)
    for node in nodes:
        for source in node.sources:
            users[source].append(node)
    return set(reached([node for node in nodes if node.claim], users.__getitem__))


class _Marks:
    """A word has one mark, unless it packs several fields for an array: a valid bit can lie beside garbage there."""

    def __init__(self, netlist: Netlist, top: str, outputs: Iterable[Node]) -> None:
        nodes = reached(outputs)
        self.taps = Taps(netlist, top)
        self._markable = _downstream(nodes)
        self.claims = tuple(dict.fromkeys(node.claim for node in nodes if node.claim))
        self.lines: list[str] = []
        self.clocked: list[str] = []
        # Marks on the enable or the address of a RAM's write port, which could spoil any word.
        self.stray_writes: list[str] = []
        self._known: dict[tuple[Node, int, int], str] = {}
        self._wires: dict[str, str] = {}
        # Registers are named at once and defined later, which is what ends the loops.
        self._pending: list[Callable[[], None]] = []

    def finish(self) -> None:
        while self._pending:
            self._pending.pop()()

    def of(self, node: Any, low: int = 0, high: int | None = None) -> str:
        """Of bits high-1..low, where any above the node's width are its sign."""
        if not isinstance(node, Node) or node not in self._markable:
            return _CLEAN
        width = node.width or 1
        if high is None or not (node.depth or is_alias(node) or node.primitive in (*_PACKED, p.shift_left)):
            low = 0
            high = width
        key = node, min(low, width - 1), min(high, width)
        if key not in self._known:
            self._known[key] = self._stored(*key) if node.is_clocked else self._wire(self._formula(*key))
        return self._known[key]

    def _wire(self, formula: str) -> str:
        if " " in formula and formula not in self._wires:
            self._wires[formula] = f"mark{len(self._wires)}"
            self.lines.append(f"wire {_MARK} {self._wires[formula]} = {formula};")
        return self._wires.get(formula, formula)

    def _formula(self, node: Node, low: int, high: int) -> str:
        primitive = node.primitive
        a, *rest = node.operands
        taps = self.taps
        if is_alias(node) or primitive is p.copy:
            return self.of(a, low, high)
        if primitive in (p.signed_slice, p.unsigned_slice):
            top, bottom = rest
            if node.claim:
                mark = f"{MARK_BITS}'d{1 << self.claims.index(node.claim) % MARK_BITS}"
                return _any([self.of(a), _when(taps.loses_top_bits(node), mark)])
            return self.of(a, bottom + low, min(bottom + high, top)) if bottom + low < top else _CLEAN
        if primitive is p.pick_bit:
            return self.of(a, rest[0], rest[0] + 1)
        if primitive is p.join:
            b, a_bits, b_bits = rest
            return _any(
                [self._part(b, low, min(high, b_bits)), self._part(a, low - b_bits, min(high - b_bits, a_bits))]
            )
        if primitive is p.shift_left and isinstance(rest[0], int):
            return self._part(a, low - rest[0], high - rest[0])
        if primitive is p.last_stage:
            return f"{self.of(a, low, high)}[{a.depth - 1}]"
        if primitive is p.read_word:
            return self._word(a, rest[0], low, high)
        if primitive is p.choose:
            return _any([self._selecting(a, *rest), self._chosen(a, *map(self.of, rest))])
        if primitive in (p.shift_left, p.shift_right):
            return _any([self.of(a), self._unless(a, 0, self.of(rest[0]))])
        if primitive in (p.both, p.multiply) or (primitive is p.either and node.width is None):
            deciding = int(primitive is p.either)
            return _any([self._unless(a, deciding, self.of(rest[0])), self._unless(rest[0], deciding, self.of(a))])
        return _any(map(self.of, node.operands))

    def _part(self, node: Node, low: int, high: int) -> str:
        return self.of(node, max(low, 0), high) if high > max(low, 0) else _CLEAN

    def _unless(self, other: Node, deciding: int, mark: str) -> str:
        """An unmarked operand that decides the result alone stops the other's mark."""
        if mark == _CLEAN:
            return mark
        doubt = "" if self.of(other) == _CLEAN else f" || {self.of(other)} != 0"
        return _when(f"{self.taps[other]} != {deciding}{doubt}", mark)

    def _selecting(self, condition: Node, a: Node | int, b: Node | int) -> str:
        """A choice between equal values does not depend on its condition."""
        if (mark := self.of(condition)) == _CLEAN:
            return mark
        return _when(f"{self.taps[a]} != {self.taps[b]} || ({_any([self.of(a), self.of(b)])}) != 0", mark)

    def _chosen(self, condition: Node | int, when_high: str, when_low: str) -> str:
        if isinstance(condition, int) or when_high == when_low:
            return when_high if condition else when_low
        return _when(self.taps[condition], when_high, when_low)

    def _word(self, array: Node, address: Node, low: int, high: int) -> str:
        words = self.of(array, low, high)
        return _any([self.of(address), _CLEAN if words == _CLEAN else f"{words}[{self.taps[address]}]"])

    def _stored(self, node: Node, low: int, high: int) -> str:
        name = f"held{len(self._known)}_{len(self.lines)}"
        if node.depth:
            self.lines.append(f"bit {_MARK} {name} [{node.depth}];")
        else:
            self.lines.append(f"bit {_MARK} {name};")
        self._pending.append(lambda: self.clocked.extend(self._updates(node, name, low, high)))
        return name

    def _updates(self, node: Node, name: str, low: int, high: int) -> list[str]:
        def loaded(held: str, new: str, enable: Node | int = 1, clear: Node | int = 0) -> str:
            kept = _any([self.of(enable), self._chosen(enable, new, held)])
            return f"{held} <= {_any([self.of(clear), self._chosen(clear, _CLEAN, kept)])};"

        data, *controls, _ = node.operands
        if node.primitive in _REGISTERS:
            return [loaded(name, self.of(data), *controls)]
        if node.primitive is p.fetch_word:
            return [loaded(name, self._word(data, controls[1], low, high), controls[0])]
        if node.primitive is p.shift_stages:
            first = loaded(f"{name}[0]", self.of(data, low, high), *controls)
            later = loaded(f"{name}[at]", f"{name}[at - 1]", *controls)
            return [f"begin {first} for (int at = 1; at < {node.depth}; at++) {later} end"]
        enable, address = controls
        self.stray_writes += [self.of(enable), self._chosen(enable, self.of(address), _CLEAN)]
        return [f"if ({self.taps[enable]}) {name}[{self.taps[address]}] <= {self.of(data, low, high)};"]

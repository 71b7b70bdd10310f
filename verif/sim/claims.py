"""A monitor that checks, at every clock, the claims that `narrowed` and `unsigned` make in a circuit.

Slots that hold no job break those claims all the time, and harmlessly. So a value that does not fit is marked, the
mark follows it through the circuit, and the check fails if a mark reaches a handshake or a valid beat. A mark has a bit
for each claiming line of the source. The monitor only reads the exported Verilog, which stays as it is.
"""

import re
from collections import defaultdict
from collections.abc import Iterable
from functools import lru_cache
from typing import Any, NamedTuple

from qrhdl.rtl.compiler.net import primitives
from qrhdl.rtl.compiler.net.node import CLOCK, RESET, Node
from qrhdl.rtl.compiler.netlist import Netlist, is_alias
from qrhdl.rtl.compiler.netlist.sharing import reached
from qrhdl.rtl.cores import Core
from qrhdl.verif.sim.taps import Taps

MARK_BITS = 64
# Marks are handled as Verilog expressions. This one has no bit set.
_CLEAN = f"{MARK_BITS}'d0"
_MARK_RANGE = f"[{MARK_BITS - 1}:0]"
_REGISTERS = (primitives.flip_flops, primitives.enabled_flip_flops, primitives.cleared_flip_flops)
# These only move bits, so each part of their result can keep a mark of its own.
_MOVERS = (
    primitives.copy,
    primitives.signed_slice,
    primitives.unsigned_slice,
    primitives.join,
    primitives.shift_left,
    primitives.last_stage,
    primitives.read_word,
    primitives.fetch_word,
)


class Monitor(NamedTuple):
    """The SystemVerilog to compile beside a core, and the source lines that the bits of a mark stand for."""

    verilog: str
    claims: tuple[str, ...]

    def explained(self, complaint: str) -> str:
        """A simulator's complaint, with the source lines in place of the mark if it came from this monitor."""
        found = re.search(r"broken claims (\w+)", complaint)
        if not found:
            return complaint
        mark = int(found[1], 16)
        lines = [claim for index, claim in enumerate(self.claims) if mark & _bit_of_claim(index)]
        return f"an output depends on a value that did not fit its bits, at {' or '.join(lines)}"


def _bit_of_claim(index: int) -> int:
    """Claims share bits once there are more of them than a mark has."""
    return 1 << (index % MARK_BITS)


@lru_cache(maxsize=2)
def monitor(core: Core) -> Monitor:
    """The monitor of one build, which binds itself into that build's top module."""
    design = core._elaborate()
    drives = design.drives
    marks = _Marks(design.netlist, core.top, drives.values())
    taps = marks.taps

    on_handshakes = [marks.of(drives[port]) for port in ("s_axis_tready", "m_axis_tvalid")]
    on_beat = _any(marks.of(node) for port, node in drives.items() if not port.endswith(("valid", "ready")))
    on_ports = _any([*on_handshakes, _when(taps[drives["m_axis_tvalid"]], on_beat)])
    marks.define_registers()

    check = f'if (!{taps[RESET]} && broken != 0) $error("broken claims %h", broken);'
    lines = [
        "module qrhdl_claims;",
        *taps.lines,
        *marks.lines,
        f"wire {_MARK_RANGE} broken = {_any([on_ports, *marks.stray_writes])};",
        # Verilator takes very long to order the statements of one long process.
        *(f"always @(posedge {taps[CLOCK]}) {statement}" for statement in (*marks.clocked, check)),
        "endmodule",
        f"bind {core.top} qrhdl_claims qrhdl_monitor();",
    ]
    return Monitor("\n".join(lines) + "\n", marks.claims)


def _any(marks: Iterable[str]) -> str:
    """The union of some marks."""
    distinct = dict.fromkeys(mark for mark in marks if mark != _CLEAN)
    return " | ".join(distinct) or _CLEAN


def _when(condition: str, mark: str, otherwise: str = _CLEAN) -> str:
    return mark if mark == otherwise else f"({condition} ? {mark} : {otherwise})"


def _downstream_of_claims(nodes: list[Node]) -> set[Node]:
    users = defaultdict[Node, list[Node]](list)
    for node in nodes:
        for source in node.sources:
            users[source].append(node)
    claiming = [node for node in nodes if node.claim]
    return set(reached(claiming, users.__getitem__))


class _Marks:
    """Writes the logic of each mark that is asked for: declarations in `lines`, and register loads in `clocked`.

    A word has one mark, unless it packs several fields for an array: a valid bit can lie beside garbage there.
    """

    def __init__(self, netlist: Netlist, top: str, outputs: Iterable[Node]) -> None:
        nodes = reached(outputs)
        self.taps = Taps(netlist, top)
        self.claims = tuple(dict.fromkeys(node.claim for node in nodes if node.claim))
        self.lines: list[str] = []
        self.clocked: list[str] = []
        # Marks on the enable or the address of a RAM's write port, which could spoil any word.
        self.stray_writes: list[str] = []
        self._markable = _downstream_of_claims(nodes)
        self._known: dict[tuple[Node, int, int], str] = {}
        self._wires: dict[str, str] = {}
        # Registers are named at once and defined later, which is what ends the loops.
        self._undefined: list[tuple[Node, str, int, int]] = []

    def define_registers(self) -> None:
        """Write the loads of the registers that have been named, and of any more that those need."""
        while self._undefined:
            self.clocked += self._loads(*self._undefined.pop())

    def of(self, node: Any, low: int = 0, high: int | None = None) -> str:
        """The mark of a node's bits from `low` up to below `high`. Any bits above its width are its sign."""
        if not isinstance(node, Node) or node not in self._markable:
            return _CLEAN
        width = node.width or 1
        has_parts = node.depth or is_alias(node) or node.primitive in _MOVERS
        if high is None or not has_parts:
            low = 0
            high = width
        part = node, min(low, width - 1), min(high, width)
        if part not in self._known:
            self._known[part] = self._register(*part) if node.is_clocked else self._wire(self._formula(*part))
        return self._known[part]

    def _of_part(self, node: Node, low: int, high: int) -> str:
        """As `of`, for a range that may begin below bit 0, or be empty."""
        low = max(low, 0)
        return self.of(node, low, high) if high > low else _CLEAN

    def _wire(self, formula: str) -> str:
        """A name for a formula, unless it is only a name already."""
        if " " in formula and formula not in self._wires:
            self._wires[formula] = f"mark{len(self._wires)}"
            self.lines.append(f"wire {_MARK_RANGE} {self._wires[formula]} = {formula};")
        return self._wires.get(formula, formula)

    def _formula(self, node: Node, low: int, high: int) -> str:
        """The mark of a combinational node's bits, from the marks of its operands."""
        primitive = node.primitive
        first, *others = node.operands
        if is_alias(node) or primitive is primitives.copy:
            return self.of(first, low, high)
        if primitive in (primitives.signed_slice, primitives.unsigned_slice):
            return self._of_slice(node, low, high)
        if primitive is primitives.pick_bit:
            (bit,) = others
            return self.of(first, bit, bit + 1)
        if primitive is primitives.join:
            lower, upper_bits, lower_bits = others
            on_lower = self._of_part(lower, low, min(high, lower_bits))
            on_upper = self._of_part(first, low - lower_bits, min(high - lower_bits, upper_bits))
            return _any([on_lower, on_upper])
        if primitive is primitives.last_stage:
            return f"{self.of(first, low, high)}[{first.depth - 1}]"
        if primitive is primitives.read_word:
            return self._of_word(first, others[0], low, high)
        if primitive is primitives.choose:
            when_high, when_low = others
            on_condition = self._of_condition(first, when_high, when_low)
            return _any([on_condition, self._chosen(first, self.of(when_high), self.of(when_low))])

        if primitive in (primitives.shift_left, primitives.shift_right):
            (places,) = others
            if primitive is primitives.shift_left and isinstance(places, int):
                return self._of_part(first, low - places, high - places)
            return _any([self.of(first), self._unless(first, 0, self.of(places))])
        is_or_gate = primitive is primitives.either and node.width is None
        if is_or_gate or primitive in (primitives.both, primitives.multiply):
            (second,) = others
            deciding = 1 if is_or_gate else 0
            from_second = self._unless(first, deciding, self.of(second))
            from_first = self._unless(second, deciding, self.of(first))
            return _any([from_second, from_first])
        return _any(map(self.of, node.operands))

    def _of_slice(self, node: Node, low: int, high: int) -> str:
        """Marks begin here: a slice with a claim sets that claim's bit when it drops bits that matter."""
        source, top, bottom = node.operands
        if node.claim:
            own_mark = f"{MARK_BITS}'d{_bit_of_claim(self.claims.index(node.claim))}"
            return _any([self.of(source), _when(self.taps.loses_top_bits(node), own_mark)])
        if bottom + low >= top:
            return _CLEAN
        return self.of(source, bottom + low, min(bottom + high, top))

    def _unless(self, other: Node, deciding: int, mark: str) -> str:
        """The mark, unless the `other` operand is unmarked and has the value that decides the result alone."""
        if mark == _CLEAN:
            return mark
        or_is_marked = "" if self.of(other) == _CLEAN else f" || {self.of(other)} != 0"
        return _when(f"{self.taps[other]} != {deciding}{or_is_marked}", mark)

    def _of_condition(self, condition: Node, a: Node | int, b: Node | int) -> str:
        """A choice between equal, unmarked values does not depend on its condition."""
        mark = self.of(condition)
        if mark == _CLEAN:
            return mark
        differ = f"{self.taps[a]} != {self.taps[b]}"
        on_values = _any([self.of(a), self.of(b)])
        return _when(f"{differ} || ({on_values}) != 0", mark)

    def _chosen(self, condition: Node | int, when_high: str, when_low: str) -> str:
        if isinstance(condition, int) or when_high == when_low:
            return when_high if condition else when_low
        return _when(self.taps[condition], when_high, when_low)

    def _of_word(self, array: Node, address: Node, low: int, high: int) -> str:
        words = self.of(array, low, high)
        on_address = self.of(address)
        on_word = _CLEAN if words == _CLEAN else f"{words}[{self.taps[address]}]"
        return _any([on_address, on_word])

    def _register(self, node: Node, low: int, high: int) -> str:
        """Declare the register, or the array, that holds the mark of a clocked node."""
        name = f"held{len(self._known)}_{len(self.lines)}"
        depth = f" [{node.depth}]" if node.depth else ""
        self.lines.append(f"bit {_MARK_RANGE} {name}{depth};")
        self._undefined.append((node, name, low, high))
        return name

    def _load(self, held: str, new: str, enable: Node | int = 1, clear: Node | int = 0) -> str:
        """The statement that loads a mark when its value is loaded. A marked enable or clear marks it too."""
        unless_cleared = _any([self.of(enable), self._chosen(enable, new, held)])
        following = _any([self.of(clear), self._chosen(clear, _CLEAN, unless_cleared)])
        return f"{held} <= {following};"

    def _loads(self, node: Node, name: str, low: int, high: int) -> list[str]:
        """The clocked statements that keep `name`, the mark of a clocked node."""
        data, *controls, _clock = node.operands
        if node.primitive in _REGISTERS:
            return [self._load(name, self.of(data), *controls)]
        if node.primitive is primitives.shift_stages:
            first = self._load(f"{name}[0]", self.of(data, low, high), *controls)
            later = self._load(f"{name}[at]", f"{name}[at - 1]", *controls)
            return [f"begin {first} for (int at = 1; at < {node.depth}; at++) {later} end"]
        enable, address = controls
        if node.primitive is primitives.fetch_word:
            return [self._load(name, self._of_word(data, address, low, high), enable)]
        self.stray_writes += [self.of(enable), self._chosen(enable, self.of(address), _CLEAN)]
        return [f"if ({self.taps[enable]}) {name}[{self.taps[address]}] <= {self.of(data, low, high)};"]

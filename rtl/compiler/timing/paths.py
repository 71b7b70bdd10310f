"""Static timing of a netlist, word by word. It merges neighbouring gates into LUTs, as synthesis would."""

from collections import Counter
from typing import NamedTuple

from qrhdl.rtl.compiler.net import primitives
from qrhdl.rtl.compiler.net.node import CLOCK, CROSSING, RESET, Node
from qrhdl.rtl.compiler.netlist.sharing import reached
from qrhdl.rtl.compiler.timing import delays
from qrhdl.rtl.compiler.top import Elaboration

# These cost nothing. An inversion goes into the LUT or the flip-flop that reads it.
_WIRING = (
    CROSSING,
    primitives.copy,
    primitives.link,
    primitives.signed_slice,
    primitives.unsigned_slice,
    primitives.pick_bit,
    primitives.join,
    primitives.complement,
    primitives.negate_bit,
)
_GATES = (primitives.both, primitives.either, primitives.differ, primitives.choose)
_SHIFTS = (primitives.shift_left, primitives.shift_right)


class Path(NamedTuple):
    """A path from one register or port to another: its delay, and the names of the signals along it."""

    ns: float
    signals: list[str]


class _Arrival(NamedTuple):
    """When a signal's lowest and highest bits reach their loads, in nanoseconds after the clock's edge.

    `through` is the operand that was last. For a gate, `lut_inputs` are the signals that its LUT reads.
    """

    low_bit: float
    high_bit: float
    through: Node | None = None
    lut_inputs: frozenset[Node] = frozenset()


def longest_paths(design: Elaboration) -> list[Path]:
    """Give the longest path into each register, RAM and output port, longest first. The ports count as registered."""
    timing = _Timing(design)
    paths = [timing.path_to(node, [node]) for node in design.drives.values()]
    paths += [timing.path_to(node, _data_sources(node)) for node in timing.nodes if node.is_clocked]
    return sorted(paths, reverse=True)


def _data_sources(node: Node) -> list[Node]:
    return [source for source in node.sources if source is not CLOCK]


def _is_constant(node: Node) -> bool:
    """Tell whether a node chooses between two equal numbers, as `constant_node` does."""
    if node.primitive is not primitives.choose:
        return False
    _, if_high, if_low = node.operands
    return isinstance(if_high, int) and if_high == if_low


def _is_wiring(node: Node) -> bool:
    if node.primitive in _SHIFTS:
        return isinstance(node.operands[1], int)
    if node.primitive is primitives.choose:
        return not _is_constant(node) and len(node.sources) == 1
    return node.primitive in _WIRING


def _is_start(node: Node) -> bool:
    return node.is_clocked or node.primitive in (None, primitives.last_stage) or _is_constant(node)


class _Timing:
    """The arrival of every signal of a design."""

    def __init__(self, design: Elaboration) -> None:
        self._names = design.netlist.flat_names | {node: port for port, node in design.reads.items()}
        self._names.setdefault(RESET, "reset")
        self.nodes = reached(design.drives.values())
        order = _sources_first([RESET, *design.reads.values(), *self.nodes])
        self._loads = _count_loads(order)
        self._arrivals: dict[Node, _Arrival] = {}
        for node in order:
            self._arrivals[node] = self._arrive(node)

    def path_to(self, end: Node, sources: list[Node]) -> Path:
        """Give the longest path that leads through one of `sources` into `end`."""
        node: Node | None = self._last(sources)
        ns = self._arrivals[self._last(sources)].high_bit + delays.SETUP
        names = [self._names[end]] if end not in sources else []
        while node is not None:
            if node in self._names and not _is_wiring(node):
                names.append(self._names[node])
            node = self._arrivals[node].through
        return Path(ns, names[::-1])

    def _last(self, nodes: list[Node] | frozenset[Node]) -> Node:
        return max(nodes, key=lambda node: (self._arrivals[node].high_bit, node.serial))

    def _arrive(self, node: Node) -> _Arrival:
        wire = delays.wire(self._loads[node])
        if _is_constant(node):
            return _Arrival(0, 0)
        if _is_start(node):
            time = delays.launch(node) + wire
            return _Arrival(time, time)

        sources = node.sources
        last = self._last(sources)
        if _is_wiring(node):
            return self._through_wiring(node, last)
        if node.primitive in _GATES:
            return self._through_gate(sources, wire)

        delay = delays.operator(node) + wire
        high_bit = self._arrivals[last].high_bit + delay
        ripple = delays.ripple(node)
        if not ripple:
            return _Arrival(high_bit, high_bit, last)

        # The carries of adders in series ripple at the same time.
        low_bit = max(self._arrivals[source].low_bit for source in sources) + delay
        high_bit = max(high_bit, low_bit + ripple)
        is_comparison = node.width is None
        return _Arrival(high_bit if is_comparison else low_bit, high_bit, last)

    def _through_wiring(self, node: Node, last: Node) -> _Arrival:
        arrival = self._arrivals[last]._replace(through=last)
        if node.width is None and last.width is not None:
            # One bit of a word is most often its sign.
            return arrival._replace(low_bit=arrival.high_bit)
        return arrival

    def _through_gate(self, sources: list[Node], wire: float) -> _Arrival:
        """Time a gate, whose LUT also takes in the gates before it, the last first, while it has inputs to spare."""
        inputs = frozenset(source for source in sources if self._arrivals[source].high_bit)
        if not inputs:
            return _Arrival(0, 0)

        while True:
            last = self._last(inputs)
            before = self._arrivals[last].lut_inputs
            merged = (inputs - {last}) | before
            if not before or len(merged) > delays.LUT_INPUTS:
                break
            inputs = merged

        delay = delays.LUT + wire
        low_bit = max(self._arrivals[source].low_bit for source in inputs) + delay
        high_bit = self._arrivals[last].high_bit + delay
        return _Arrival(low_bit, high_bit, self._last(sources), inputs)


def _sources_first(nodes: list[Node]) -> list[Node]:
    """Order the nodes so that logic comes after all that it reads. Logic can be too deep for recursion."""
    ordered: dict[Node, None] = {}
    for wanted in nodes:
        pending = [wanted]
        while pending:
            node = pending[-1]
            sources = [] if _is_start(node) else node.sources
            missing = [source for source in sources if source not in ordered]
            if missing:
                pending += missing
            else:
                ordered[pending.pop()] = None
    return list(ordered)


def _count_loads(order: list[Node]) -> Counter[Node]:
    """Count the inputs that the busiest bit of each signal drives, through any wiring."""
    loads = Counter[Node]()
    for node in order:
        if not _is_wiring(node) and not _is_constant(node):
            for source in node.sources:
                loads[source] += _load(node, source)

    for node in reversed(order):
        if _is_wiring(node):
            for source in node.sources:
                if node.primitive is CROSSING or node.width == source.width:
                    loads[source] += loads[node]
                else:
                    # The slices of a word mostly take different bits.
                    loads[source] = max(loads[source], loads[node])
    return loads


def _load(node: Node, source: Node) -> int:
    """Count the inputs of `node` that one bit of `source` drives. A select or an enable reaches every bit."""
    bits = node.width or 1
    if source.width is None:
        stages = node.depth if node.primitive is primitives.shift_stages else 1
        return bits * stages
    is_distance = node.primitive in _SHIFTS and source is node.operands[1]
    is_address = node.primitive in (primitives.look_up, primitives.read_word)
    return bits if is_distance or is_address else 1

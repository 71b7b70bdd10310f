"""A contract says what a unit's outputs must be, given the inputs that it had in a run.

It knows the bit-true model or a stated rule, and not the circuit's logic. So a unit that breaks its contract holds a
fault, even one that is in the Python source. A contract belongs to the unit's function, and holds for every instance in
every core. The contracts themselves are in `units`.
"""

import heapq
import inspect
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from types import SimpleNamespace
from typing import Any, NamedTuple

import numpy as np

from qrhdl.models.formats import NATIVE_BITS, Array, exact, shift
from qrhdl.rtl.compiler.net import Bit, Value, primitives
from qrhdl.rtl.compiler.net.node import CROSSING, Node
from qrhdl.rtl.compiler.net.operators import leaves, map_leaves
from qrhdl.rtl.compiler.netlist import Placement
from qrhdl.verif.debugging.history import NEVER, REGISTERS, History, Wave
from qrhdl.verif.dumps.sources import is_output


class Samples(NamedTuple):
    """A number's raw values at some clocks. A Bit's values are a plain array of booleans."""

    raw: Array
    frac: int

    def at(self, frac: int) -> Array:
        """Give the raw values with this many fractional bits, truncated."""
        return shift(self.raw, frac - self.frac)


class Expected(NamedTuple):
    """At each of the `clocks`, the `signals` must have these raw `values`.

    `signals` is a Bit, a Value or a bundle of them, and `values` has an array in the place of each. None in that place,
    or a masked element, allows any value.
    """

    signals: Any
    clocks: Array
    values: Any
    # The values are those of a whole core's model, so the fault may be anywhere before these signals.
    is_end_to_end: bool = False
    # The contract leaves some of the unit's work open, so keeping it does not clear the unit.
    is_partial: bool = False


def only(values: Array, where: Array) -> Array:
    """Give values that are demanded only `where` that is true."""
    return np.ma.masked_array(values, ~where)


def as_pairs(x: Any, frac: int | None = None) -> Array:
    """Give the Samples of a Complex as the models have them, (clock, 2). `frac` is by default the real part's."""
    frac = x.re.frac if frac is None else frac
    return np.stack([x.re.at(frac), x.im.at(frac)], axis=-1)


def as_rows(lanes: list[Any], frac: int) -> Array:
    """Give the Samples of a list of Complex as the models have a row of them, (clock, column, 2)."""
    return np.stack([as_pairs(lane, frac) for lane in lanes], axis=1)


def by_lane(rows: Array) -> list[list[Array]]:
    """Give the models' rows, (clock, column, part), as the values of a list of Complex."""
    return [list(lane) for lane in rows.transpose(1, 2, 0)]


def in_groups(clocks: Array, size: int) -> Array:
    """Give the clocks with a row for each whole group of that many."""
    whole_groups = len(clocks) // size
    return clocks[: whole_groups * size].reshape(whole_groups, size)


def is_signal(leaf: object) -> bool:
    """Tell whether a member of a bundle is a Bit or a Value that is no constant."""
    return isinstance(leaf, Bit | Value) and isinstance(leaf.source, Node)


def output_port(node: Node) -> Node:
    """Give the port behind a signal of a unit's result. Any other node stays as it is."""
    outside = node.operands[0] if node.primitive is primitives.link else node
    if outside.primitive is not CROSSING:
        return node
    inside = outside.operands[0]
    return inside if is_output(inside) else node


class Unit:
    """One instance of a unit, or the top, in a run.

    `arguments` has those of the unit's function as attributes, and `result` is what that gave. The top has neither.
    """

    def __init__(self, history: History, placement: Placement) -> None:
        self.history = history
        self.path = placement.path
        self.function = placement.module.function
        self._placement = placement
        self.instance = placement.own(placement.module.outputs[0]).owner if self.path else None
        self.arguments = SimpleNamespace(**self.instance.arguments if self.instance else {})
        self.result: Any = self.instance.result if self.instance else None

        # The ports that each signal among the arguments goes into, if the unit reads it.
        self._inputs = defaultdict[Node | int, list[Node]](list)
        given = filter(is_signal, leaves(list(vars(self.arguments).values())))
        for leaf, port in zip(given, self.instance.inputs if self.instance else [], strict=True):
            if port in history.netlist.flat_names:
                self._inputs[leaf.source].append(port)

    def signal(self, name: str) -> Node:
        """Give a signal that the unit's own formulas have named."""
        nodes = {name: node for node, name in self._placement.module.names.items()}
        return self._placement.own(nodes[name])

    def wave(self, leaf: Bit | Value) -> Wave:
        """Give the values of an input, an output or a constant. One that nothing reads is not built, and is 0."""
        source = leaf.source
        if source in self._inputs:
            return self.history.wave(self._inputs[source][0])
        if isinstance(source, Node) and source not in self.history.netlist.flat_names:
            return self.history.wave(0)
        return self.history.wave(source)

    def read(self, bundle: Any, clocks: Array) -> Any:
        """Give a bundle of the unit's ports at these clocks, with Samples for a Value and booleans for a Bit."""
        return map_leaves(lambda _, leaf: self._read_leaf(leaf, clocks), "", bundle)

    def table(self, bundle: Any, clocks: Array) -> Array:
        """Give the raw values of a bundle of the unit's ports, with a row for each clock and a column for each port."""
        return np.stack([self.wave(leaf).raw[clocks] for leaf in leaves(bundle)], axis=1)

    def high_at(self, bit: Bit, epoch: Array) -> Array:
        """Give the clocks of an epoch at which one of the unit's ports is high."""
        return epoch[self.read(bit, epoch)]

    def packets(self, last: Bit, clocks: Array) -> list[Array]:
        """Split the clocks at which a stream moved into those of each packet. The last packet may not have ended."""
        stops = np.flatnonzero(self.read(last, clocks)) + 1
        return [packet for packet in np.split(clocks, stops) if len(packet)]

    def is_defined(self, bundle: Any, clocks: Array) -> Array:
        """Say for each clock whether all of a bundle is known, and within the range that the circuit declares."""
        defined = np.ones(len(clocks), bool)
        for leaf in filter(is_signal, leaves(bundle)):
            wave = self.wave(leaf)
            defined &= wave.known[clocks]
            if isinstance(leaf, Value):
                raw = wave.raw[clocks]
                defined &= (raw >= min(leaf.low, 0)) & (raw <= max(leaf.high, 0))
        return defined

    def clocks_of_inputs(self, output: Node) -> dict[Node | int, Array]:
        """For each input that an output depends on, and each clock, give the clock at which that input was read.

        It follows the path with the fewest registers, and their enables. The clock is NEVER until the path has filled.
        """
        found: dict[Node, Array] = {}
        # The entries are sorted by their number of registers, and then by the order in which they came.
        queue = [(0, 0, output, self.history.clocks)]
        entries = 1
        while queue:
            registers, _, node, clocks = heapq.heappop(queue)
            if node in found:
                continue
            found[node] = clocks
            if self.instance and node in self.instance.inputs:
                continue

            sources = node.sources
            if node.primitive in (*REGISTERS, primitives.shift_stages):
                sources = [source for source in node.operands[:1] if isinstance(source, Node)]
                registers += max(node.depth, 1)
                clocks = np.where(clocks == NEVER, NEVER, self.history.loaded_at(node)[clocks])
            for source in sources:
                heapq.heappush(queue, (registers, entries, source, clocks))
                entries += 1

        return {source: found[port] for source, ports in self._inputs.items() for port in ports if port in found}

    def _read_leaf(self, leaf: Any, clocks: Array) -> Any:
        if not isinstance(leaf, Bit | Value):
            return leaf
        return _samples(leaf, self.wave(leaf).raw[clocks])


def _samples(leaf: Bit | Value, raw: Array) -> Samples | Array:
    if isinstance(leaf, Bit):
        return raw.astype(bool)
    return Samples(exact(raw, min(leaf.width, NATIVE_BITS + 1)), leaf.frac)


Contract = Callable[[Unit], Iterable[Expected]]

_CONTRACTS: dict[Callable[..., Any], Contract] = {}


def contract_of(function: Callable[..., Any] | None) -> Contract | None:
    """Give the contract of a unit's function or of a core's circuit, or None if it has none."""
    return _CONTRACTS.get(function) if function else None


def contract(*functions: Callable[..., Any]) -> Callable[[Contract], Contract]:
    """Declare the contract of these units or circuits: a function that takes a Unit, and yields what is Expected."""

    def declare(check: Contract) -> Contract:
        for function in functions:
            _CONTRACTS[inspect.unwrap(function)] = check
        return check

    return declare


def formula(function: Callable[..., Any]) -> Callable[[Callable[..., Any]], Contract]:
    """Declare the contract of a unit that keeps no state, however deep its pipeline.

    The decorated function takes those of the unit's parameters that it names, with Samples in place of each Value and
    booleans in place of each Bit. It gives the raw values of the unit's result. The timing is taken from the netlist.
    """

    def declare(model: Callable[..., Any]) -> Contract:
        def check(unit: Unit) -> Iterator[Expected]:
            for output in leaves(unit.result):
                if not isinstance(output.source, Node):
                    continue
                port = output_port(output.source)
                if port.owner is unit.instance and port in unit.history.netlist.flat_names:
                    yield _expected_by_formula(unit, model, output)

        return contract(function)(check)

    return declare


def _expected_by_formula(unit: Unit, model: Callable[..., Any], output: Bit | Value) -> Expected:
    """Run the model on the inputs behind one output. The inputs that it does not depend on are given as zeros."""
    assert isinstance(output.source, Node)
    read_at = unit.clocks_of_inputs(output_port(output.source))
    given = {name: getattr(unit.arguments, name) for name in inspect.signature(model).parameters}

    is_checked = np.ones(len(unit.history.clocks), bool)
    for leaf in filter(is_signal, leaves(list(given.values()))):
        if leaf.source in read_at:
            clocks = read_at[leaf.source]
            is_checked &= (clocks != NEVER) & unit.is_defined(leaf, clocks)
    checked = np.flatnonzero(is_checked)

    def read(_name: str, leaf: Any) -> Any:
        if not is_signal(leaf):
            return unit.read(leaf, checked)
        if leaf.source in read_at:
            return unit.read(leaf, read_at[leaf.source][checked])
        return _samples(leaf, np.zeros(len(checked), object))

    if not len(checked):
        return Expected(output, checked, None)
    values = model(**{name: map_leaves(read, "", bundle) for name, bundle in given.items()})
    by_node = dict(paired(unit.result, values))
    return Expected(output, checked, by_node.get(output.source))


def paired(signals: Any, values: Any) -> Iterator[tuple[Node, Array]]:
    """Give the node of each signal of a bundle, with the values in its place. Constants are left out."""
    if values is None:
        return
    if isinstance(signals, list | tuple):
        for signal, value in zip(signals, values, strict=False):
            yield from paired(signal, value)
    elif isinstance(signals, Node):
        yield signals, values
    elif is_signal(signals):
        yield signals.source, values


def moves(unit: Unit, valid: Bit, ready: Bit, epoch: Array) -> Array:
    """Give the clocks of an epoch at which a stream moves a beat."""
    return epoch[unit.read(valid, epoch) & unit.read(ready, epoch)]


def stream(
    valid: Any, payload: list[Any], offers: Array, moved: Array, beats: Array, causes: Array | None = None
) -> Iterator[Expected]:
    """Demand that a stream offers these `beats` in order, and no others. They have a column for each of `payload`.

    `offers` are the clocks at which `valid` was high, and `moved` those at which a beat was taken too. With `causes`,
    each beat may be offered only after that clock.
    """
    numbers = np.searchsorted(moved, offers)
    is_owed = numbers < len(beats)
    if causes is not None:
        is_owed[is_owed] = offers[is_owed] > causes[numbers[is_owed]]
    yield Expected(valid, offers, is_owed)
    yield Expected(payload, offers[is_owed], list(beats[numbers[is_owed]].T))

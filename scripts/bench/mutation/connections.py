"""Which nets of a netlist depend on which, and how far apart they are."""

from collections import defaultdict, deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import NamedTuple

from qrhdl.verif.proof.engines.netlist import BITWISE, Cell, Net, Netlist

# For each net, the fewest word-level operators and registers between it and a start. The nearest nets come first.
Distances = dict[Net, int]
# For a net, each net that is one cell further on in a search, with that cell.
_Neighbours = Callable[[Net], Iterable[tuple[Cell, Net]]]


class _Reader(NamedTuple):
    """A cell that reads some net, and the bits of its result that depend on that net."""

    cell: Cell
    results: Sequence[Net]


class Connections:
    """Searches a netlist forwards and backwards, through registers too.

    A forward search leaves out the nets on which none of the `ports` depends.
    """

    def __init__(self, netlist: Netlist, ports: set[Net]) -> None:
        self._netlist = netlist
        self._ports = ports
        self._readers = defaultdict[Net, list[_Reader]](list)
        needed = self.before(ports)
        for cell in netlist.cells:
            self._add_reader(cell, needed)

    def _add_reader(self, cell: Cell, needed: Distances) -> None:
        """Note which of the cell's `needed` result bits depend on each of its inputs."""
        if cell.is_per_bit:
            for place, result in enumerate(cell.result):
                if result in needed:
                    for operand in cell.operands(place):
                        self._readers[operand].append(_Reader(cell, [result]))

        whole_result = _Reader(cell, [net for net in cell.result if net in needed])
        for operand in set(_inputs_of_every_bit(cell)):
            self._readers[operand].append(whole_result)

    def after(self, starts: Iterable[Net]) -> Distances:
        """Give the `starts` and all the nets that depend on them."""
        # All operand bits of a wide cell share one reader, whose results need to be listed only once.
        followed_readers: set[int] = set()

        def results_of(net: Net) -> Iterator[tuple[Cell, Net]]:
            for reader in self._readers[net]:
                if id(reader) not in followed_readers:
                    followed_readers.add(id(reader))
                    for result in reader.results:
                        yield reader.cell, result

        return _distances(starts, results_of)

    def before(self, starts: Iterable[Net]) -> Distances:
        """Give the `starts` and all the nets that they depend on."""
        # The inputs that all result bits of a cell share need to be listed only once.
        followed_cells: set[int] = set()

        def operands_of(net: Net) -> Iterator[tuple[Cell, Net]]:
            if net not in self._netlist.drivers:
                return
            cell, place = self._netlist.drivers[net]
            if id(cell) not in followed_cells:
                followed_cells.add(id(cell))
                for operand in _inputs_of_every_bit(cell):
                    yield cell, operand
            if cell.is_per_bit:
                for operand in cell.operands(place):
                    yield cell, operand

        return _distances(starts, operands_of)

    def exits(self, nets: set[Net]) -> Iterator[Net]:
        """Give those of the nets that are ports, or that a net outside the set reads."""
        for net in nets:
            stays_inside = all(nets.issuperset(reader.results) for reader in self._readers[net])
            if net in self._ports or not stays_inside:
                yield net


def nearest(distances: Distances, count: int) -> set[Net]:
    """Give the nets at no distance, the `count` nearest of the others, and any that are no further than those."""
    beyond = [distance for distance in distances.values() if distance > 0]
    furthest = max(beyond[:count], default=0)
    return {net for net, distance in distances.items() if distance <= furthest}


def _inputs_of_every_bit(cell: Cell) -> list[Net]:
    """Give the inputs on which the cell's whole result depends: a multiplexer's select, or all of a wide operator's."""
    return cell.select if cell.is_per_bit else [*cell.a, *cell.b]


def _distances(starts: Iterable[Net], neighbours: _Neighbours) -> Distances:
    """Search breadth first. A bitwise cell adds no distance, so the net beyond it goes to the front of the queue."""
    found: Distances = {}
    queue = deque((net, 0) for net in starts)
    while queue:
        net, distance = queue.popleft()
        if net in found:
            continue
        found[net] = distance
        for cell, neighbour in neighbours(net):
            if cell.kind in BITWISE:
                queue.appendleft((neighbour, distance))
            else:
                queue.append((neighbour, distance + 1))
    return found

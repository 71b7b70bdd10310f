"""Which shared unit does each cell's work, and at which clock.

A slot enters every F clocks, and each *operation* is one cell's work on it. Times count from the slot's entry. A
unit does its operations at different times modulo F, so that the operations of many slots interleave in its pipeline.
"""

from collections import Counter, defaultdict
from collections.abc import Mapping
from enum import Enum
from typing import NamedTuple

# From a unit's output, through a RAM, to the next unit's input.
LINK_CLOCKS = 3
# A multiplier serves at most this many products. More would cost as much in multiplexers as they save.
MOST_SHARING = 4


class Kind(Enum):
    # The slot's token, and each of its lanes in turn.
    TOKEN = "token"
    FEEDER = "feeder"
    ELIMINATOR = "eliminator"
    VECTORER = "vectorer"
    ROTATOR = "rotator"
    # What is done below the array: the residual, and gathering the slot together again.
    BOTTOM = "bottom"
    COLLECTOR = "collector"


class Operation(NamedTuple):
    kind: Kind
    row: int = 0
    column: int = 0


class Unit(NamedTuple):
    """It starts an operation at most once in `interval` clocks, and can share its multipliers that many ways."""

    kind: Kind
    number: int
    interval: int

    def __str__(self) -> str:
        return f"{self.kind.value}{self.number}"


class Placement(NamedTuple):
    unit: Unit
    # Where the operation's state lies in the unit's RAM.
    address: int
    start: int
    finish: int


# For each operation, in an order that has no step backwards: the operation that feeds each of its ports.
Graph = Mapping[Operation, Mapping[str, Operation]]
# For each kind of unit: its depth in clocks when it has its multipliers to itself, and when it shares them.
Depths = Mapping[Kind, tuple[int, int]]


class Schedule:
    """Units are filled in order, so all but the last of a kind are busy at every clock."""

    def __init__(self, graph: Graph, depths: Depths, fold: int) -> None:
        self.graph = graph
        self.fold = fold
        self.placements: dict[Operation, Placement] = {}
        self.operations = defaultdict[Unit, list[Operation]](list)
        totals = Counter(operation.kind for operation in graph)
        placed = Counter[Kind]()
        for operation, sources in graph.items():
            number, address = divmod(placed[operation.kind], fold)
            placed[operation.kind] += 1
            load = min(totals[operation.kind] - number * fold, fold)
            unit = Unit(operation.kind, number, min(fold // load, MOST_SHARING))
            ready = max((self.placements[source].finish + LINK_CLOCKS for source in sources.values()), default=0)
            start = self._first_free(unit, ready) if sources else address
            self.placements[operation] = Placement(unit, address, start, start + depths[unit.kind][unit.interval > 1])
            self.operations[unit].append(operation)

    def _first_free(self, unit: Unit, ready: int) -> int:
        taken = {self.placements[operation].start % self.fold for operation in self.operations[unit]}
        if unit.kind in (Kind.BOTTOM, Kind.COLLECTOR):
            return ready
        return ready + min((phase - ready) % self.fold for phase in self.grid(unit) if phase not in taken)

    def grid(self, unit: Unit) -> range:
        """The phases at which a unit may start; for a lone operation, counted from its own."""
        return range(0, self.fold // unit.interval * unit.interval, unit.interval)

    def units(self, kind: Kind) -> list[Unit]:
        return [unit for unit in self.operations if unit.kind is kind]

    @property
    def length(self) -> int:
        """From a slot's entry to the clock at which it has been gathered again."""
        return self.placements[Operation(Kind.COLLECTOR)].start

    @property
    def slots_inside(self) -> int:
        """At most, from the input port to the end of the schedule."""
        return self.length // self.fold + 3

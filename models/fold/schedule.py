"""Which shared unit does each cell's work, and at which clock.

A *slot* is one row on its way through the array, or an empty place for one. A slot enters every F clocks, and each
*operation* is one cell's work on it. Times count from the slot's entry. A unit does its operations at different times
modulo F, so that the operations of many slots interleave in its pipeline.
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
    """The kinds of shared unit, from a folded array's input to its output."""

    # These bring in the slot's token, which is its control bits, and each of its lanes of data in turn.
    TOKEN = "token"
    FEEDER = "feeder"
    # This takes one of the beamformer's constraints out of one column.
    ELIMINATOR = "eliminator"
    # The cells of the array: on its diagonal, and to the right of that.
    VECTORER = "vectorer"
    ROTATOR = "rotator"
    # Below the array, these work on the residual, and gather the slot together again.
    BOTTOM = "bottom"
    COLLECTOR = "collector"


class Operation(NamedTuple):
    """The work that the unfolded core's cell at this row and column does on a slot."""

    kind: Kind
    row: int = 0
    column: int = 0


class Unit(NamedTuple):
    """One piece of shared hardware, with its number among those of its kind.

    It starts an operation at most once in `interval` clocks, and can share its multipliers that many ways.
    """

    kind: Kind
    number: int
    interval: int

    def __str__(self) -> str:
        return f"{self.kind.value}{self.number}"


class Placement(NamedTuple):
    """The unit that does an operation, and the clocks at which the operation enters and leaves it."""

    unit: Unit
    # Where the operation's state lies in the unit's RAM.
    address: int
    start: int
    finish: int


class Depth(NamedTuple):
    """The clocks through a unit when it has a multiplier for each product, and when its products share them."""

    alone: int
    sharing: int


# For each operation, the operation that feeds each of its ports. An operation comes after all that feed it.
Graph = Mapping[Operation, Mapping[str, Operation]]
Depths = Mapping[Kind, Depth]


class Schedule:
    """Places each operation of a graph as early as it can go, for a slot every `fold` clocks.

    `placements` has each operation's place, and `operations` has each unit's operations in the order of their
    addresses. Units are filled in order, so all but the last of a kind are busy at every clock.
    """

    def __init__(self, graph: Graph, depths: Depths, fold: int) -> None:
        self.graph = graph
        self.fold = fold
        self.placements: dict[Operation, Placement] = {}
        self.operations = defaultdict[Unit, list[Operation]](list)

        totals = Counter(operation.kind for operation in graph)
        placed = Counter[Kind]()
        for operation, sources in graph.items():
            kind = operation.kind
            number, address = divmod(placed[kind], fold)
            placed[kind] += 1
            unit = self._unit(kind, number, totals[kind])

            # Operations that nothing feeds are the inputs, which come one to a clock.
            start = self._first_free(unit, self._ready(sources)) if sources else address
            depth = depths[kind].sharing if unit.interval > 1 else depths[kind].alone
            self.placements[operation] = Placement(unit, address, start, start + depth)
            self.operations[unit].append(operation)

    def _unit(self, kind: Kind, number: int, total: int) -> Unit:
        """Gives one of the units that share `total` operations of a kind. The fewer it has, the longer its interval."""
        left_for_it = total - number * self.fold
        load = min(left_for_it, self.fold)
        return Unit(kind, number, interval=min(self.fold // load, MOST_SHARING))

    def _ready(self, sources: Mapping[str, Operation]) -> int:
        """Gives the clock at which the results of all the `sources` can have reached another unit."""
        return max(self.placements[source].finish for source in sources.values()) + LINK_CLOCKS

    def _first_free(self, unit: Unit, ready: int) -> int:
        """Gives the first clock from `ready` on at which the unit can start another operation."""
        # These have one operation each, so any phase will do.
        if unit.kind in (Kind.BOTTOM, Kind.COLLECTOR):
            return ready

        taken = {self.placements[operation].start % self.fold for operation in self.operations[unit]}
        free_phases = [phase for phase in self.grid(unit) if phase not in taken]
        wait = min((phase - ready) % self.fold for phase in free_phases)
        return ready + wait

    def grid(self, unit: Unit) -> range:
        """Gives the phases, which are clocks modulo the fold, at which a unit may start an operation.

        For the bottom unit and the collector, they count from the start of its one operation.
        """
        turns = self.fold // unit.interval
        return range(0, turns * unit.interval, unit.interval)

    def units(self, kind: Kind) -> list[Unit]:
        """Gives the units of a kind, in the order of their numbers."""
        return [unit for unit in self.operations if unit.kind is kind]

    @property
    def length(self) -> int:
        """The clocks from a slot's entry to that at which it has been gathered again."""
        return self.placements[Operation(Kind.COLLECTOR)].start

    @property
    def slots_inside(self) -> int:
        """The most slots that can be between the input port and the end of the schedule."""
        whole_rounds = self.length // self.fold
        # One more is in the round that is not whole, and two are allowed for before the schedule starts.
        return whole_rounds + 3

"""The order of a decision diagram's variables, which decides its size.

A diagram stays small if variables that depend on one another lie close together. Any order gives the same answers, so
all that follows is a guess at a good one, made from the wiring and the names of the registers.
"""

import re
from collections import Counter, defaultdict
from collections.abc import Collection, Mapping, Sequence
from enum import IntEnum
from graphlib import TopologicalSorter
from typing import NamedTuple

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from qrhdl.verif.proof.engines.gates import node_of
from qrhdl.verif.proof.engines.netlist import Logic

# A node that more latches than this read is an enable.
_WIDELY_READ = 12
# The harness's count of what the core owes, and the pointers of FIFOs.
_COUNTER = re.compile(r"owed|.*_(head|tail)")
# A word of any array but a delay line.
_RAM_WORD = re.compile(r"(?P<ram>.*)(?<!_stages)\[(?P<address>\d+)\]")

# A node, and a latch whose next value depends on it.
_Link = tuple[int, int]


class _Kind(IntEnum):
    COUNTER = 0
    ENABLE = 1
    PIPELINE = 2
    RAM = 3


class _Rank(NamedTuple):
    """What the variables are sorted by. `position` is a counter's bit or a pipeline's stage."""

    kind: _Kind
    position: int = 0
    name: str = ""


def order(logic: Logic, nodes: Sequence[int], reads: Mapping[int, Collection[int]], route: Sequence[str]) -> list[int]:
    """Sort the `nodes`, which are inputs and latches. `reads` has those that each latch's next value depends on.

    Counters come first, with their bits interleaved, so that a sum of them needs only a carry. Then come enables, the
    rest by stage, so that parallel pipelines interleave too, and RAM.

    A `route` names the instances that a job goes through. Each one's nodes then stay together, after all others.
    """
    reader_counts = Counter(node for sources in reads.values() for node in sources)
    enables = {node for node, count in reader_counts.items() if count > _WIDELY_READ}
    links = [(node, latch) for latch in reads for node in reads[latch] if node not in enables]
    stages = _stages(nodes, links)

    ranks = {node: _Rank(_Kind.PIPELINE, stages[node]) for node in nodes}
    ranks |= dict.fromkeys(enables, _Rank(_Kind.ENABLE))
    ranks |= _ranks_by_name(logic, latches=reads.keys())
    stops = _stops(logic, route)
    return sorted(nodes, key=lambda node: (stops.get(node, 0), ranks[node]))


def _stops(logic: Logic, route: Sequence[str]) -> dict[int, int]:
    """For each node that has a name in an instance on the route, the number of the first such instance, from 1."""
    stops: dict[int, int] = {}
    for stop, instance in enumerate(route, start=1):
        for net in logic.netlist.nets(rf"{re.escape(instance)}\..*"):
            literal = logic.known(net)
            if literal is not None:
                stops.setdefault(node_of(literal), stop)
    return stops


def _ranks_by_name(logic: Logic, latches: Collection[int]) -> dict[int, _Rank]:
    """The ranks of those latches whose wires are named like a counter or a word of RAM."""
    ranks = {}
    for name, nets in logic.netlist.wires.items():
        word = _RAM_WORD.fullmatch(name)
        if not word and not _COUNTER.fullmatch(name):
            continue
        for bit, net in enumerate(nets):
            literal = logic.known(net)
            if literal is None or node_of(literal) not in latches:
                continue
            if word:
                # Padding makes the addresses sort as numbers.
                ranks[node_of(literal)] = _Rank(_Kind.RAM, name=f"{word['ram']}[{word['address']:>6}")
            else:
                ranks[node_of(literal)] = _Rank(_Kind.COUNTER, bit, name)
    return ranks


def _stages(nodes: Sequence[int], links: list[_Link]) -> dict[int, int]:
    """The pipeline stage of each node: the number of latches on the longest way to it.

    A feedback loop has no longest way. It is entered at the member that is reached latest from outside, and the other
    members are counted from there by the shortest way.
    """
    loop_of = _loops(nodes, links)
    members = defaultdict(list)
    for node, loop in loop_of.items():
        members[loop].append(node)

    readers = defaultdict(list)
    feeding: dict[int, set[int]] = {loop: set() for loop in members}
    for source, latch in links:
        readers[source].append(latch)
        if loop_of[source] != loop_of[latch]:
            feeding[loop_of[latch]].add(loop_of[source])

    stages = {}
    # The longest way to each node that has been found so far.
    longest: dict[int, int] = defaultdict(int)
    for loop in TopologicalSorter(feeding).static_order():
        entry = max(members[loop], key=lambda node: longest[node])
        stages[entry] = longest[entry]
        # Breadth first: the list grows while it is walked.
        queue = [entry]
        for node in queue:
            for latch in readers[node]:
                longest[latch] = max(longest[latch], stages[node] + 1)
                if loop_of[latch] == loop and latch not in stages:
                    stages[latch] = stages[node] + 1
                    queue.append(latch)
    return stages


def _loops(nodes: Sequence[int], links: list[_Link]) -> dict[int, int]:
    """Give each node the number of its feedback loop, or strongly connected component. A lone node has its own."""
    index = {node: at for at, node in enumerate(nodes)}
    sources = np.array([index[source] for source, _ in links], int)
    latches = np.array([index[latch] for _, latch in links], int)
    graph = coo_array((np.ones(len(links)), (sources, latches)), shape=(len(nodes), len(nodes)))
    _, labels = connected_components(graph, connection="strong")
    return dict(zip(nodes, labels.tolist(), strict=True))

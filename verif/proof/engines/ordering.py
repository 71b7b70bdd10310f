"""The order of a decision diagram's variables, which decides its size."""

import re
from collections import Counter, defaultdict
from collections.abc import Collection, Mapping, Sequence
from graphlib import TopologicalSorter

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from qrhdl.verif.proof.engines.netlist import Logic

# A node that more latches than this read is an enable.
_WIDELY_READ = 12
_COUNTER = re.compile(r"owed|.*_(head|tail)")
_RAM_WORD = re.compile(r".*(?<!_stages)\[(\d+)\]")


def _stages(nodes: Sequence[int], links: list[tuple[int, int]]) -> dict[int, int]:
    """The longest way to each node; within a loop, the shortest from where the loop is entered."""
    index = {node: at for at, node in enumerate(nodes)}
    readers = defaultdict[int, list[int]](list)
    ends = np.array([(index[source], index[latch]) for source, latch in links], int).reshape(-1, 2).T
    _, labels = connected_components(coo_array((np.ones(len(links)), ends), (len(nodes),) * 2), connection="strong")
    loop_of = dict(zip(nodes, labels.tolist(), strict=True))
    members = defaultdict[int, list[int]](list)
    before: dict[int, set[int]] = {loop: set() for loop in loop_of.values()}
    for node, loop in loop_of.items():
        members[loop].append(node)
    for source, latch in links:
        readers[source].append(latch)
        before[loop_of[latch]] |= {loop_of[source]} - {loop_of[latch]}

    stages = dict[int, int]()
    entered = Counter[int]()
    for loop in TopologicalSorter(before).static_order():
        queue = [max(members[loop], key=entered.__getitem__)]
        stages[queue[0]] = entered[queue[0]]
        for node in queue:
            for latch in readers[node]:
                entered[latch] = max(entered[latch], stages[node] + 1)
                if loop_of[latch] == loop and latch not in stages:
                    stages[latch] = stages[node] + 1
                    queue.append(latch)
    return stages


def order(logic: Logic, nodes: Sequence[int], reads: Mapping[int, Collection[int]]) -> list[int]:
    """`reads` has what each latch's next value depends on.

    Counters come first, with their bits interleaved, so that a sum of them needs only a carry. Then come enables, the
    rest by stage, so that parallel pipelines interleave too, and RAM.
    """
    readers = Counter(node for each in reads.values() for node in each)
    stages = _stages(
        nodes, [(node, latch) for latch in reads for node in reads[latch] if readers[node] <= _WIDELY_READ]
    )
    places = {node: (1, 0, "") if readers[node] > _WIDELY_READ else (2, stages[node], "") for node in nodes}
    for name, nets in logic.netlist.wires.items():
        is_counter = _COUNTER.fullmatch(name)
        word = _RAM_WORD.fullmatch(name)
        for bit, net in enumerate(nets if is_counter or word else ()):
            if (node := (logic.known(net) or 0) >> 1) in reads:
                places[node] = (3, 0, f"{name[: word.start(1)]}{word[1]:>6}") if word else (0, bit, name)
    return sorted(nodes, key=places.__getitem__)

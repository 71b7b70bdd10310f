"""Every state that a circuit can reach, one by one, with all but a few inputs unknown.

Unknown values spread as X does in a simulator, so one state stands for all data and for all that reset leaves behind.
That suits a circuit with many queues, whose decision diagrams are too large, as long as few jobs are in it.
"""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from qrhdl.models.formats import Array, divided_up
from qrhdl.verif.proof.engines.gates import Gates, Run


class Choice(NamedTuple):
    """Where `guard` can be high, the inputs take each of the `values` in turn. Elsewhere they are unknown."""

    guard: int
    inputs: list[int]
    values: Sequence[int]


class _Edges(NamedTuple):
    """The moves of one clock. `inputs` says for each whether each chosen input can be high, and low."""

    sources: Array
    targets: Array
    inputs: Array
    watched: Array


def _both_ways(literals: Sequence[int]) -> Array:
    return (np.array(literals, int)[:, None] ^ [0, 1]).ravel()


class Enumerated:
    """A state has two bits for each latch: whether it can be high, and whether it can be low."""

    def __init__(self, gates: Gates, watched: Sequence[int], choices: Sequence[Choice]) -> None:
        self._gates = gates
        self._watched = list(watched)
        self._choices = choices
        cone = self._cone = gates.cone([*watched, *(choice.guard for choice in choices)])
        self._latches = _both_ways([2 * node for node in cone.latches])
        self._following = _both_ways([gates.following(node) for node in cone.latches])
        self._chosen = _both_ways([literal for choice in choices for literal in choice.inputs])
        depths = defaultdict[int, int](int)
        levels = defaultdict[int, list[tuple[int, ...]]](list)
        for node in cone.gates:
            operands = gates.operands[node] or ()
            depths[node] = 1 + max(depths[operand >> 1] for operand in operands)
            levels[depths[node]].append((2 * node, *operands))
        self._levels = [np.array(levels[depth]).T for depth in sorted(levels)]
        self._edges: list[_Edges] = []
        # Of the states found so far.
        self.count = 1
        first = [(node not in gates.starts_low, True) for node in cone.latches]
        self._start = np.array(first, np.uint8).reshape(1, -1)
        self._seen: list[Array] = []

    def _evaluate(self, states: Array, inputs: Array | None, wanted: Array) -> Array:
        """For each row of the states and the chosen inputs, whether each wanted literal can be high."""
        can = np.full((2 * len(self._gates.operands), divided_up(len(states), 8)), 0xFF, np.uint8)
        can[0] = 0
        can[self._latches] = np.packbits(np.ascontiguousarray(states.T), axis=1)
        if inputs is not None:
            can[self._chosen] = np.packbits(np.ascontiguousarray(inputs.T), axis=1)
        for result, a, b in self._levels:
            can[result], can[result ^ 1] = can[a] & can[b], can[a ^ 1] | can[b ^ 1]
        return np.ascontiguousarray(np.unpackbits(can[wanted], axis=1, count=len(states)).T)

    def _moves(self, states: Array) -> tuple[Array, Array]:
        """Each state's row, once for every combination of choices; and those inputs."""
        guards = self._evaluate(states, None, np.array([choice.guard for choice in self._choices])).astype(bool)
        rows = np.arange(len(states))
        inputs = np.ones((len(states), 0), np.uint8)
        for guard, choice in zip(guards.T, self._choices, strict=True):
            bits = np.array(choice.values)[:, None] >> np.arange(len(choice.inputs)) & 1
            options = np.vstack([np.repeat(bits, 2, axis=1) ^ [0, 1] * len(choice.inputs), [1, 1] * len(choice.inputs)])
            kept, picked = np.nonzero(guard[rows, None] == (np.arange(len(options)) < len(bits)))
            rows = rows[kept]
            inputs = np.hstack([inputs[kept], options[picked].astype(np.uint8)])
        return rows, inputs

    def explore(self) -> Iterator[set[int]]:
        """For each clock that reaches a new state, the watched literals that can then be high."""
        states = self._start
        self._edges = []
        numbers = {np.packbits(states).tobytes(): 0}
        while len(states):
            rows, inputs = self._moves(states)
            known = len(numbers)
            results = self._evaluate(states[rows], inputs, np.concatenate([self._following, self._watched]))
            following, watched = np.split(results, [len(self._following)], axis=1)
            keys = map(bytes, np.packbits(following, axis=1))
            targets = np.array([numbers.setdefault(key, len(numbers)) for key in keys])
            self._edges.append(_Edges(rows + known - len(states), targets, inputs, watched.astype(bool)))
            self._seen.append(states)
            self.count = len(numbers)
            yield {literal for literal, is_high in zip(self._watched, watched.max(axis=0), strict=True) if is_high}
            reached, places = np.unique(targets, return_index=True)
            states = following[places[reached >= known]]

    def widen_start(self, low: int) -> bool:
        """Start from wherever any state seen so far goes with that latch low. Gives whether that is anything new."""
        states = np.vstack(self._seen)
        states[:, self._latches == low] = 0
        states[:, self._latches == low ^ 1] = 1
        earlier = self._start
        self._start = self._evaluate(states, None, self._following).max(axis=0, keepdims=True)
        return bool((earlier != self._start).any())

    def run_to(self, literal: int) -> Run:
        """A shortest run that raises it, as the latest clock of `explore` can."""
        edges = self._all_edges()
        return self._run(edges, [int(edges.watched[:, self._watched.index(literal)].argmax())])

    def endless(self, stuck: int, clocks: int) -> Run | None:
        """After `explore`: if `stuck` can stay high for ever, a run with that many clocks of it."""
        edges = self._all_edges()
        stays = edges.watched[:, self._watched.index(stuck)]
        graph = coo_array(
            (np.ones(stays.sum()), (edges.sources[stays], edges.targets[stays])), (edges.targets.max() + 1,) * 2
        )
        _, loops = connected_components(graph, connection="strong")
        cycling = np.flatnonzero(stays & (loops[edges.sources] == loops[edges.targets]))
        if not len(cycling):
            return None
        onward = dict(zip(edges.sources[cycling], cycling, strict=True))
        path = [cycling[0]]
        for _ in range(clocks):
            path.append(onward[edges.targets[path[-1]]])
        return self._run(edges, path)

    def _all_edges(self) -> _Edges:
        return _Edges(*map(np.concatenate, zip(*self._edges, strict=True)))

    def _run(self, edges: _Edges, path: list[int]) -> Run:
        """From the start to the path, and along it. An unknown chosen input is taken as high: the sink is ready."""
        while state := edges.sources[path[0]]:
            path = [int((edges.targets == state).argmax()), *path]
        nodes = (self._chosen[::2] >> 1).tolist()
        inputs = [dict(zip(nodes, (edges.inputs[edge, ::2] == 1).tolist(), strict=True)) for edge in path]
        return Run({}, inputs)

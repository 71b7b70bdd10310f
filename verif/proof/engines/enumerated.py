"""Every state that a circuit can reach, one by one, with all but a few inputs unknown.

Unknown values spread as X does in a simulator, so one state stands for all data and for all that reset leaves behind.
That suits a circuit with many queues, whose decision diagrams are too large, as long as few jobs are in it.

The search is breadth-first. At each clock it takes the states that the last one found, tries each with every
combination of the chosen inputs, and keeps the next states that are new. States are numbered as they are found, from 0
for the start. Every move from one state to another is recorded, so that a run can be read back afterwards.

A value is two bits: whether it can be high, and whether it can be low. High is (1, 0), low is (0, 1) and unknown is
(1, 1). The second bit is also whether the inverted literal can be high, so there is simply one bit for each literal.
"""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from qrhdl.models.formats import Array, divided_up
from qrhdl.verif.proof.engines.gates import FALSE, Gates, Stimulus, inverted, literal_of, node_of

_HIGH = (1, 0)
_LOW = (0, 1)
_UNKNOWN = (1, 1)
_START = 0
# A word of 8 by 8 bits is transposed by swapping the corners of its squares of 2, 4 and 8 bits a side.
# Each step has the distance between the bits that change places, and a mask of the lower of each pair.
_SWAPS = ((7, 0x00AA00AA00AA00AA), (14, 0x0000CCCC0000CCCC), (28, 0x00000000F0F0F0F0))


class Choice(NamedTuple):
    """Inputs that the search tries value by value, such as a handshake. `inputs` are literals, the lowest bit first.

    Where the literal `guard` can be high, they take each of the `values` in turn. Elsewhere they are unknown.
    """

    guard: int
    inputs: list[int]
    values: Sequence[int]


class _Moves(NamedTuple):
    """Moves of one clock, with a row for each: from which state to which, under which chosen inputs.

    `watched` says of each watched literal whether it can be high during the move.
    """

    sources: Array
    targets: Array
    inputs: Array
    watched: Array


class _Level(NamedTuple):
    """Gates that do not depend on one another, as arrays of literals, and the same literals inverted."""

    result: Array
    a: Array
    b: Array
    not_result: Array
    not_a: Array
    not_b: Array


class Enumerated:
    """A search of the states that the `watched` literals depend on. Its methods take no other literals.

    A state is a row with two bits for each latch, packed into bytes. `count` is the number of states found so far.
    """

    def __init__(self, gates: Gates, watched: Sequence[int], choices: Sequence[Choice]) -> None:
        self._gates = gates
        self._watched = list(watched)
        self._choices = choices
        self._guards = np.array([choice.guard for choice in choices])
        self._options = [_options(choice) for choice in choices]

        cone = gates.cone([*watched, *(choice.guard for choice in choices)])
        self._levels = _levels(gates, cone.gates)
        # The literal behind each column of a state, of a next state, and of the chosen inputs.
        self._latches = _with_inverses([literal_of(node) for node in cone.latches])
        self._following = _with_inverses([gates.following(node) for node in cone.latches])
        self._chosen = _with_inverses([literal for choice in choices for literal in choice.inputs])

        first_values = [_LOW if node in gates.starts_low else _UNKNOWN for node in cone.latches]
        self._start = _packed(np.array(first_values, np.uint8).reshape(1, -1))
        self.count = 1
        # Each has an entry for every clock of the search.
        self._seen: list[Array] = []
        self._moves: list[_Moves] = []

    def explore(self) -> Iterator[set[int]]:
        """Search from the start. For each clock with new states, give the watched literals that can then be high."""
        self._moves = []
        states = self._start
        # The number of each state, by its packed bits.
        numbers = {states.tobytes(): _START}
        while len(states):
            known = len(numbers)
            rows, inputs = self._combinations(states)
            by_literal = self._evaluate(states[rows], inputs)
            next_states = _transposed(by_literal[self._following])[: len(rows)]
            watched = _unpacked(by_literal[self._watched], len(rows)).T

            # This clock's states were the last to be numbered. A next state that is new gets the next number.
            sources = rows + known - len(states)
            keys = np.ascontiguousarray(next_states).view(f"V{next_states.shape[1]}").ravel().tolist()
            targets = np.array([numbers.setdefault(key, len(numbers)) for key in keys])
            self._moves.append(_Moves(sources, targets, inputs, watched.astype(bool)))
            self._seen.append(states)
            self.count = len(numbers)

            can_be_high = watched.max(axis=0)
            yield {literal for literal, is_high in zip(self._watched, can_be_high, strict=True) if is_high}

            reached, first_rows = np.unique(targets, return_index=True)
            states = next_states[first_rows[reached >= known]]

    def widen_start(self, low: int) -> bool:
        """Let the next search start after a reset from any state seen so far. Gives whether that changes the start.

        `low` is the literal of a latch that resets the circuit while it is low. The new start is one state, in which
        a latch is unknown unless every such reset leaves it with the same value.
        """
        states = _unpacked(np.vstack(self._seen), len(self._latches))
        states[:, self._latches == low] = 0
        states[:, self._latches == inverted(low)] = 1
        by_literal = self._evaluate(_packed(states), None)
        after_reset = _unpacked(by_literal[self._following], len(states)).T

        earlier = self._start
        self._start = _packed(after_reset.max(axis=0, keepdims=True))
        return bool((earlier != self._start).any())

    def run_to(self, literal: int) -> Stimulus:
        """Give a shortest run that raises the literal. Call it once `explore` has said that it can be high."""
        moves = self._all_moves()
        raises_it = moves.watched[:, self._watched.index(literal)]
        return self._run(moves, [int(raises_it.argmax())])

    def endless(self, stuck: int, clocks: int) -> Stimulus | None:
        """Give a run that ends with `clocks` clocks of `stuck` high, if it can stay high for ever.

        Call it once `explore` has ended. The moves during which `stuck` is high must form a cycle. A move is on one if
        both its ends are in one strongly connected component of those moves.
        """
        moves = self._all_moves()
        is_stuck = moves.watched[:, self._watched.index(stuck)]
        states = moves.targets.max() + 1
        ends = (moves.sources[is_stuck], moves.targets[is_stuck])
        graph = coo_array((np.ones(is_stuck.sum()), ends), shape=(states, states))
        _, component = connected_components(graph, connection="strong")
        cycling = np.flatnonzero(is_stuck & (component[moves.sources] == component[moves.targets]))
        if len(cycling) == 0:
            return None

        move_from = dict(zip(moves.sources[cycling], cycling, strict=True))
        path = [cycling[0]]
        for _ in range(clocks):
            state = moves.targets[path[-1]]
            path.append(move_from[state])
        return self._run(moves, path)

    def _evaluate(self, states: Array, inputs: Array | None) -> Array:
        """For each literal, a packed bit for each row of the states and the chosen inputs: whether it can be high.

        All rows are simulated at once, eight to a byte. Without `inputs`, the chosen inputs are unknown too.
        """
        literals = 2 * len(self._gates.operands)
        can_be_high = np.full((literals, divided_up(len(states), 8)), 0xFF, np.uint8)
        can_be_high[FALSE] = 0
        can_be_high[self._latches] = _transposed(states)[: len(self._latches)]
        if inputs is not None:
            can_be_high[self._chosen] = _packed(inputs.T)

        # An AND can be high if both operands can, and low if either can.
        for level in self._levels:
            can_be_high[level.result] = can_be_high[level.a] & can_be_high[level.b]
            can_be_high[level.not_result] = can_be_high[level.not_a] | can_be_high[level.not_b]
        return can_be_high

    def _combinations(self, states: Array) -> tuple[Array, Array]:
        """List the combinations of choices that each state allows. Gives each one's row in `states`, and its inputs."""
        guards = _unpacked(self._evaluate(states, None)[self._guards], len(states)).astype(bool)
        rows = np.arange(len(states))
        inputs = np.ones((len(states), 0), np.uint8)
        for guard, options in zip(guards, self._options, strict=True):
            # A row whose guard can be high is repeated for each value. Any other takes the last option: unknown.
            is_value = np.arange(len(options)) < len(options) - 1
            kept, picked = np.nonzero(guard[rows, None] == is_value)
            rows = rows[kept]
            inputs = np.hstack([inputs[kept], options[picked]])
        return rows, inputs

    def _all_moves(self) -> _Moves:
        fields = zip(*self._moves, strict=True)
        return _Moves(*map(np.concatenate, fields))

    def _run(self, moves: _Moves, path: list[int]) -> Stimulus:
        """The run that goes from the start to the first of the moves in `path`, and then along them."""
        # The first move into a state is the one that found it, so it comes from a clock nearer the start.
        state = moves.sources[path[0]]
        while state != _START:
            move = int((moves.targets == state).argmax())
            path = [move, *path]
            state = moves.sources[move]

        # Every other column says whether an input can be high. An unknown one is taken as high: the sink is ready.
        nodes = [node_of(literal) for literal in self._chosen[::2].tolist()]
        levels = moves.inputs[path, ::2].astype(bool).tolist()
        return Stimulus({}, [dict(zip(nodes, at_clock, strict=True)) for at_clock in levels])


def _with_inverses(literals: Sequence[int]) -> Array:
    """Each literal followed by its inverse, which is the order of a value's two bits."""
    return np.array([(literal, inverted(literal)) for literal in literals], int).ravel()


def _packed(rows: Array) -> Array:
    return np.packbits(rows, axis=1, bitorder="little")


def _unpacked(rows: Array, columns: int) -> Array:
    return np.unpackbits(rows, axis=1, count=columns, bitorder="little")


def _transposed(rows: Array) -> Array:
    """Transpose a matrix of packed bits, padded to whole bytes. To unpack it first would take most of a search."""
    height = divided_up(len(rows), 8)
    width = rows.shape[1]
    padded = np.zeros((8 * height, width), np.uint8)
    padded[: len(rows)] = rows

    blocks = padded.reshape(height, 8, width).transpose(2, 0, 1)
    words = np.ascontiguousarray(blocks).view("<u8")
    for distance, mask in _SWAPS:
        differing = (words ^ (words >> distance)) & mask
        words ^= differing ^ (differing << distance)
    return words.view(np.uint8).transpose(0, 2, 1).reshape(8 * width, height)


def _options(choice: Choice) -> Array:
    """A row for each of the choice's values, with two bits for each input, and a last row in which all are unknown."""
    places = range(len(choice.inputs))
    options = [[_HIGH if (value >> place) & 1 else _LOW for place in places] for value in choice.values]
    options.append([_UNKNOWN for _ in places])
    return np.array(options, np.uint8).reshape(len(options), 2 * len(places))


def _levels(gates: Gates, nodes: Sequence[int]) -> list[_Level]:
    """Group these gates by their depth behind the inputs and latches, so that NumPy can evaluate a group at once."""
    depths: dict[int, int] = defaultdict(int)
    by_depth = defaultdict(list)
    for node, a, b in gates.with_operands(nodes):
        depths[node] = 1 + max(depths[node_of(a)], depths[node_of(b)])
        result = literal_of(node)
        by_depth[depths[node]].append((result, a, b, inverted(result), inverted(a), inverted(b)))
    return [_Level(*np.array(by_depth[depth]).T) for depth in sorted(by_depth)]

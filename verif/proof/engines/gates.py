"""A circuit of AND gates, inverters and latches, as model checkers take it: an and-inverter graph.

A *node* is an input, a latch or a two-input AND gate, and has a number. A *latch* is the model checkers' word for a
flip-flop; all have the same clock. Node 0 is the constant false.

A *literal* is a node's output, plain or inverted: twice the node's number, plus one if inverted. So an inverter costs
nothing, and literals 0 and 1 are false and true.
"""

import math
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from functools import reduce
from typing import NamedTuple

FALSE = 0
TRUE = 1


def literal_of(node: int) -> int:
    """The literal that is high when the node is."""
    return 2 * node


def node_of(literal: int) -> int:
    """The node that a literal reads."""
    return literal >> 1


def is_inverted(literal: int) -> bool:
    """Whether a literal is high when its node is low."""
    return literal & 1 == 1


def inverted(literal: int) -> int:
    """The literal that is high when this one is low."""
    return literal ^ 1


class Cone(NamedTuple):
    """The nodes that some literals depend on. Each list is in the order of making, so a gate follows its operands."""

    inputs: list[int]
    latches: list[int]
    gates: list[int]


class Stimulus(NamedTuple):
    """What decides a run: the latches at the first clock, and the inputs at each, by node. Any left out are low."""

    start: Mapping[int, bool]
    inputs: Sequence[Mapping[int, bool]]


class Gates:
    """A circuit that grows as it is built. The methods that add logic take literals and give a literal."""

    def __init__(self) -> None:
        # For each node, the two literals that it ANDs, the lower first. It is None for an input or a latch.
        self.operands: list[tuple[int, int] | None] = [None]
        # The latches that are low at the first clock, by node.
        self.starts_low: set[int] = set()
        # For each latch, the literal of its next value, or the function that will build it.
        self._following: dict[int, Callable[[], int] | int] = {}
        # The literal of each gate by its operands, so that no gate is made twice.
        self._made: dict[tuple[int, int], int] = {}

    def free(self) -> int:
        """Add an input, which may have any value at each clock."""
        node = len(self.operands)
        self.operands.append(None)
        return literal_of(node)

    def latch(self, following: Callable[[], int], *, starts_low: bool = False) -> int:
        """Add a latch. Unless it `starts_low`, it starts with any value.

        `following` builds the literal of its next value. It is called only once something needs that, so the next
        value may depend on the latch itself, and logic that no question reaches is never built.
        """
        literal = self.free()
        self._following[node_of(literal)] = following
        if starts_low:
            self.starts_low.add(node_of(literal))
        return literal

    def following(self, latch: int) -> int:
        """The literal that the latch with this node number takes at the next clock."""
        following = self._following[latch]
        if callable(following):
            following = following()
            self._following[latch] = following
        return following

    def both(self, a: int, b: int) -> int:
        """Give a AND b. No gate is added if the answer is a constant, an operand, or a gate that exists."""
        if a > b:
            # A constant is then always `a`.
            a, b = b, a
        if a == FALSE or a == inverted(b):
            return FALSE
        if a in (TRUE, b):
            return b
        if (a, b) not in self._made:
            self._made[a, b] = literal_of(len(self.operands))
            self.operands.append((a, b))
        return self._made[a, b]

    def either(self, a: int, b: int) -> int:
        """Give a OR b."""
        neither = self.both(inverted(a), inverted(b))
        return inverted(neither)

    def choose(self, condition: int, when_high: int, when_low: int) -> int:
        """Give the output of a multiplexer whose select is `condition`."""
        if when_high == when_low:
            return when_high
        high_case = self.both(condition, when_high)
        low_case = self.both(inverted(condition), when_low)
        return self.either(high_case, low_case)

    def differ(self, a: int, b: int) -> int:
        """Give a XOR b."""
        return self.choose(a, inverted(b), b)

    def any(self, literals: Iterable[int]) -> int:
        """Give the OR of the literals. They are sorted, so that the same set always shares the same gates."""
        return reduce(self.either, sorted(set(literals)), FALSE)

    def cone(self, literals: Iterable[int], *, depth: float = math.inf) -> Cone:
        """Find the nodes that the literals depend on, through at most `depth` latches in a row.

        A latch that lies deeper is listed as an input, as the search does not look at what decides it.
        """
        found: set[int] = set()
        latches: list[int] = []
        pending = list(literals)
        while pending:
            new = self._behind(pending, found)
            found |= new
            if depth == 0:
                break
            depth -= 1
            new_latches = sorted(node for node in new if node in self._following)
            latches += new_latches
            pending = [self.following(node) for node in new_latches]
        found.discard(node_of(FALSE))

        gates = {node for node in found if self.operands[node]}
        inputs = found.difference(gates, latches)
        return Cone(sorted(inputs), sorted(latches), sorted(gates))

    def _behind(self, literals: Iterable[int], known: set[int]) -> set[int]:
        """The nodes that the literals depend on within one clock, apart from those that are `known`."""
        found = set()
        pending = [node_of(literal) for literal in literals]
        while pending:
            node = pending.pop()
            if node in found or node in known:
                continue
            found.add(node)
            if operands := self.operands[node]:
                pending += map(node_of, operands)
        return found

    def with_operands(self, gates: Iterable[int]) -> Iterator[tuple[int, int, int]]:
        """For each of these gates, give its node and the two literals that it ANDs."""
        for node in gates:
            operands = self.operands[node]
            assert operands, "only a gate has operands"
            yield node, *operands

    def simulate(self, run: Stimulus, watched: Sequence[int]) -> Iterator[list[bool]]:
        """Apply the run, and give the values of the `watched` literals at each of its clocks."""
        cone = self.cone(watched)
        gates = [(literal_of(node), a, b) for node, a, b in self.with_operands(cone.gates)]
        held = dict(run.start)
        for given in run.inputs:
            # Indexed by literal, so each node has its value and then the inverse. Every node is low until it is set.
            is_high = [False, True] * len(self.operands)
            for node, value in (*given.items(), *held.items()):
                literal = literal_of(node)
                is_high[literal] = bool(value)
                is_high[literal + 1] = not value
            for literal, a, b in gates:
                if is_high[a] and is_high[b]:
                    is_high[literal] = True
                    is_high[literal + 1] = False

            yield [is_high[literal] for literal in watched]
            held = {node: is_high[self.following(node)] for node in cone.latches}

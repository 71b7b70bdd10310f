"""A circuit of AND gates, inverters and latches, as model checkers take it.

A literal is twice a node's number, plus one if inverted. Node 0 is false.
"""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from functools import reduce
from typing import NamedTuple

FALSE = 0
TRUE = 1


class Cone(NamedTuple):
    """The nodes that some literals depend on, each list in the order they were made."""

    inputs: list[int]
    latches: list[int]
    gates: list[int]


class Run(NamedTuple):
    """The latches at the first clock, and the inputs at each, by node. Those that are left out are low."""

    start: Mapping[int, bool]
    inputs: Sequence[Mapping[int, bool]]


class Gates:
    def __init__(self) -> None:
        # Of each node; None for an input or a latch.
        self.operands: list[tuple[int, int] | None] = [None]
        self.starts_low: set[int] = set()
        self._following: dict[int, Callable[[], int] | int] = {}
        self._made: dict[tuple[int, int], int] = {}

    def free(self) -> int:
        """An input, which may have any value at each clock."""
        self.operands.append(None)
        return 2 * len(self.operands) - 2

    def latch(self, following: Callable[[], int], *, starts_low: bool = False) -> int:
        """Its next value is asked for only once something needs it. Otherwise it starts with any value."""
        literal = self.free()
        self._following[literal >> 1] = following
        if starts_low:
            self.starts_low.add(literal >> 1)
        return literal

    def following(self, latch: int) -> int:
        if callable(found := self._following[latch]):
            found = self._following[latch] = found()
        return found

    def both(self, a: int, b: int) -> int:
        a, b = (a, b) if a < b else (b, a)
        if a == FALSE or a == b ^ 1:
            return FALSE
        if a in (TRUE, b):
            return b
        if (a, b) not in self._made:
            self._made[a, b] = 2 * len(self.operands)
            self.operands.append((a, b))
        return self._made[a, b]

    def either(self, a: int, b: int) -> int:
        return self.both(a ^ 1, b ^ 1) ^ 1

    def choose(self, condition: int, when_high: int, when_low: int) -> int:
        if when_high == when_low:
            return when_high
        return self.either(self.both(condition, when_high), self.both(condition ^ 1, when_low))

    def differ(self, a: int, b: int) -> int:
        return self.choose(a, b ^ 1, b)

    def any(self, literals: Iterable[int]) -> int:
        return reduce(self.either, sorted(set(literals)), FALSE)

    def cone(self, literals: Iterable[int], *, through_latches: bool = True) -> Cone:
        found = {0}
        pending = [literal >> 1 for literal in literals]
        while pending:
            if (node := pending.pop()) not in found:
                found.add(node)
                if operands := self.operands[node]:
                    pending += [operand >> 1 for operand in operands]
                elif through_latches and node in self._following:
                    pending.append(self.following(node) >> 1)
        cone = Cone([], [], [])
        for node in sorted(found)[1:]:
            cone[2 if self.operands[node] else node in self._following].append(node)
        return cone

    def simulate(self, run: Run, watched: Sequence[int]) -> Iterator[list[bool]]:
        """The watched literals at each clock."""
        cone = self.cone(watched)
        held = dict(run.start)
        gates = [(node, *operands) for node in cone.gates if (operands := self.operands[node])]
        for given in run.inputs:
            values = [False] * len(self.operands)
            for node, value in (*given.items(), *held.items()):
                values[node] = value
            for node, a, b in gates:
                values[node] = values[a >> 1] != a & 1 and values[b >> 1] != b & 1
            yield [values[literal >> 1] != literal & 1 for literal in watched]
            held = {node: values[self.following(node) >> 1] != self.following(node) & 1 for node in cone.latches}

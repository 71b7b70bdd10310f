"""Every state that a circuit can reach, as binary decision diagrams.

A count of what a pipeline holds is a small diagram, but takes a SAT-based prover a great many clauses. A folded core's
timetable is stepped through explicitly, so each of its clocks moves only the few registers that are enabled then.
"""

from collections.abc import Iterator, Mapping, Sequence
from functools import reduce
from typing import Any, NamedTuple

from oxidd.bcdd import BCDDFunction as States
from oxidd.bcdd import BCDDManager
from oxidd.util import BooleanOperator

from qrhdl.verif.proof.engines.gates import TRUE, Run
from qrhdl.verif.proof.engines.netlist import Logic
from qrhdl.verif.proof.engines.ordering import order

_NODES = 1 << 25
_CACHE = 1 << 20
# The nodes in one part of a transition relation.
_CLUSTER = 2000

# The latches whose values are the same whatever the inputs have been.
Phase = frozenset[tuple[int, bool]]


class _Step(NamedTuple):
    """One clock, from a phase to the `following` one."""

    following: Phase
    watched: dict[int, States]
    # The next value of each latch that is not in the following phase.
    latches: dict[int, States]
    # Parts of the transition relation, each with the variables that no later part reads.
    parts: list[tuple[States, States]]
    renaming: Any

    def image(self, states: States) -> States:
        for relation, leaving in self.parts:
            states = states.apply_exists(BooleanOperator.AND, relation, leaving)
        return states.substitute(self.renaming)


# The states and inputs that a run may have at one clock.
_Moment = tuple[Phase, States]


class Reachable:
    """Of the cone of the `watched` literals, which are the only ones that its methods take."""

    def __init__(self, logic: Logic, watched: Sequence[int]) -> None:
        gates = self._gates = logic.gates
        self._watched = [TRUE, *watched]
        self._cone = gates.cone(watched)
        self._reads = dict[int, set[int]]()
        for latch in self._cone.latches:
            direct = gates.cone([gates.following(latch)], through_latches=False)
            self._reads[latch] = {*direct.inputs, *direct.latches}
        nodes = order(logic, [*self._cone.inputs, *self._cone.latches], self._reads)
        # Each variable's next value follows it.
        self._place = {node: 2 * place for place, node in enumerate(nodes)}
        self._manager = BCDDManager(_NODES, _CACHE, 1)
        self._manager.add_vars(2 * len(nodes))
        self._steps: dict[Phase, _Step] = {}
        self._states: dict[Phase, States] = {}
        # For each clock, the states that no earlier one reaches.
        self._rings: list[_Moment] = []

    def explore(self) -> Iterator[set[int]]:
        """For each clock that reaches a new state, the watched literals that can then be high."""
        phase = frozenset((node, False) for node in self._cone.latches if node in self._gates.starts_low)
        new = self._states[phase] = self._manager.true()
        while new.satisfiable():
            self._rings.append((phase, new))
            step = self._step(phase)
            yield {literal for literal, high in step.watched.items() if (new & high).satisfiable()}
            phase = step.following
            new = step.image(new)
            old = self._states.get(phase, self._manager.false())
            new, self._states[phase] = new & ~old, new | old

    def run_to(self, literal: int) -> Run:
        """A shortest run that raises it, as the latest clock of `explore` can."""
        phase, states = self._rings[-1]
        return self._run(self._picked([*self._rings[:-1], (phase, states & self._step(phase).watched[literal])]))

    def endless(self, stuck: int, clocks: int, fair: int = TRUE) -> Run | None:
        """After `explore`: if `stuck` can stay high for ever, with `fair` high again and again, its first `clocks`."""
        start = self._rings[-1][0]
        while start not in (loop := self._phases_after(start)):
            start = loop[0]

        def once_round(states: States) -> tuple[States, States]:
            """Where they can be when the phase comes again; and of those, where after `fair`."""
            passed = self._manager.false()
            for step in map(self._step, [start, *loop[: loop.index(start)]]):
                states &= step.watched[stuck]
                passed = step.image(passed & step.watched[stuck] | states & step.watched[fair])
                states = passed if fair == TRUE else step.image(states)
            return states, passed

        hull = self._states[start]
        earlier = None
        while hull != earlier:
            earlier = hull
            hull = once_round(hull)[1]
            while fair != TRUE and (wider := hull | once_round(hull)[0]) != hull:
                hull = wider
        if not hull.satisfiable():
            return None

        moments = []
        phase = start
        for _ in range(clocks):
            step = self._step(phase)
            moments.append((phase, hull & step.watched[stuck]))
            phase = step.following
            hull = step.image(moments[-1][1])
        tail = self._picked(moments)
        first = self._cube({node: tail[0][node] for node in self._cone.latches if node not in dict(start)})
        clock = next(
            at for at, (phase, ring) in enumerate(self._rings) if phase == start and (ring & first).satisfiable()
        )
        return self._run([*self._picked([*self._rings[:clock], (start, first)])[:-1], *tail])

    def _phases_after(self, phase: Phase) -> list[Phase]:
        phases: dict[Phase, None] = {}
        while (phase := self._step(phase).following) not in phases:
            phases[phase] = None
        return list(phases)

    def _cube(self, values: Mapping[int, bool]) -> States:
        terms = ((self._manager.var(self._place[node]), value) for node, value in values.items())
        return reduce(States.__and__, (term if value else ~term for term, value in terms), self._manager.true())

    def _picked(self, moments: Sequence[_Moment]) -> list[dict[int, bool]]:
        """One run through them, found from its end: the inputs and latches at each clock."""
        picked: list[dict[int, bool]] = []
        for phase, states in reversed(moments):
            for node, following in self._step(phase).latches.items() if picked else ():
                states &= following if picked[-1][node] else ~following
            cube = states.pick_cube() or []
            picked.append({node: bool(cube[place]) for node, place in self._place.items()} | dict(phase))
        return picked[::-1]

    def _run(self, picked: list[dict[int, bool]]) -> Run:
        inputs = [{node: values[node] for node in self._cone.inputs} for values in picked]
        return Run({node: picked[0][node] for node in self._cone.latches}, inputs)

    def _step(self, phase: Phase) -> _Step:
        if phase not in self._steps:
            self._steps[phase] = self._made_step(dict(phase))
        return self._steps[phase]

    def _made_step(self, known: dict[int, bool]) -> _Step:
        manager = self._manager
        gates = self._gates
        true = self._manager.true()
        values = {node: manager.var(place) for node, place in self._place.items()}
        values |= {node: true if value else ~true for node, value in (*known.items(), (0, False))}

        def read(literal: int) -> States:
            return ~values[literal >> 1] if literal & 1 else values[literal >> 1]

        for node in self._cone.gates:
            values[node] = States.__and__(*map(read, gates.operands[node] or ()))
        latches = {node: read(gates.following(node)) for node in self._place if node in self._reads}
        fixed = {node: latches.pop(node).valid() for node, value in list(latches.items()) if value in (true, ~true)}
        moved = [node for node, value in latches.items() if value != values[node]]

        clusters = [true]
        last_use = dict[int, int]()
        for node in reversed(moved):
            relation = manager.var(self._place[node] + 1).equiv(latches[node])
            if (joined := clusters[-1] & relation).node_count() <= _CLUSTER:
                clusters[-1] = joined
            else:
                clusters.append(relation)
            last_use |= dict.fromkeys(self._reads[node], len(clusters) - 1)
        leaving = [true] * len(clusters)
        for node in {*self._cone.inputs, *moved, *fixed} - known.keys():
            leaving[last_use.get(node, 0)] &= values[node]
        renaming = States.make_substitution((self._place[node] + 1, manager.var(self._place[node])) for node in moved)
        watched = {literal: read(literal) for literal in self._watched}
        return _Step(frozenset(fixed.items()), watched, latches, list(zip(clusters, leaving, strict=True)), renaming)

"""Every state that a circuit can reach, as binary decision diagrams.

A diagram is a Boolean function of the inputs and latches, and stands for the set of states in which it is true. So `&`,
`|` and `~` intersect, join and complement sets, and an empty set is one that is not `satisfiable`. A count of what a
pipeline holds is a small diagram, but takes a SAT-based prover a great many clauses.

The search is breadth-first. The *image* of a set is all the states that it can lead to in one clock. Starting with the
power-up states, the search takes the image of the newest states and drops those that it knows, until none is left.

Some latches, such as a folded core's timetable, have values that do not depend on the inputs. These values are a
*phase*, and are kept out of the diagrams. Each phase has its own set of states and its own simplified logic, so each
clock moves only the few registers that are enabled then. One phase always leads to the same next one.
"""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

from oxidd.bcdd import BCDDFunction as States
from oxidd.bcdd import BCDDManager
from oxidd.util import BooleanOperator

from qrhdl.verif.proof.engines.gates import FALSE, TRUE, Stimulus, is_inverted, node_of
from qrhdl.verif.proof.engines.netlist import Logic
from qrhdl.verif.proof.engines.ordering import order

# The room for diagram nodes and for cached operations.
_MOST_NODES = 1 << 25
_CACHE_ENTRIES = 1 << 20
_THREADS = 1
# The diagram nodes in one part of a transition relation.
_MOST_PART_NODES = 2000

# The latches whose values are the same whatever the inputs have been, as (node, value).
Phase = frozenset[tuple[int, bool]]
# The value of every input and latch at one clock, by node.
_Values = dict[int, bool]


class _Part(NamedTuple):
    """One part of a transition relation, which ties the next values of some latches to the present state.

    `finished` has the present-state variables that no later part reads, so they can be dropped after this one.
    """

    relation: States
    finished: States


class _Transition(NamedTuple):
    """What the circuit does in the clock that leads from one phase to the `following` one."""

    following: Phase
    # The states and inputs in which each watched literal is high.
    watched: dict[int, States]
    # The next value of each latch that is not in the following phase.
    next_values: dict[int, States]
    # The whole relation would be too large a diagram, so it is kept in parts.
    parts: list[_Part]
    # Renames each next-value variable to the latch's present one.
    renaming: Any

    def image(self, states: States) -> States:
        """All the states that these can lead to."""
        for part in self.parts:
            states = states.apply_exists(BooleanOperator.AND, part.relation, part.finished)
        return states.substitute(self.renaming)


class _Moment(NamedTuple):
    """The phase at one clock, and the states and inputs that a run may have then."""

    phase: Phase
    states: States


class Reachable:
    """A search of the states that the `watched` literals depend on. Its methods take no other literals.

    `route` is a hint for `ordering.order`.
    """

    def __init__(self, logic: Logic, watched: Sequence[int], route: Sequence[str] = ()) -> None:
        gates = logic.gates
        self._gates = gates
        self._watched = [TRUE, *watched]
        self._cone = gates.cone(watched)

        # The inputs and latches that each latch's next value depends on.
        self._reads: dict[int, set[int]] = {}
        for latch in self._cone.latches:
            self._reads[latch] = set(gates.cone([gates.following(latch)], depth=0).inputs)

        # Each node has an even variable for its present value. The odd one after it is for its next value.
        nodes = order(logic, [*self._cone.inputs, *self._cone.latches], self._reads, route)
        self._variable = {node: 2 * place for place, node in enumerate(nodes)}
        self._manager = BCDDManager(_MOST_NODES, _CACHE_ENTRIES, _THREADS)
        self._manager.add_vars(2 * len(nodes))

        self._transitions: dict[Phase, _Transition] = {}
        self._reached: dict[Phase, States] = {}
        # For each clock, the states that no earlier one reaches.
        self._frontiers: list[_Moment] = []

    def explore(self) -> Iterator[set[int]]:
        """Search from power-up. For each clock that has new states, give the watched literals that can then be high."""
        phase = frozenset((node, False) for node in self._cone.latches if node in self._gates.starts_low)
        new = self._manager.true()
        self._reached[phase] = new
        while new.satisfiable():
            self._frontiers.append(_Moment(phase, new))
            transition = self._transition(phase)
            yield {literal for literal, high in transition.watched.items() if (new & high).satisfiable()}

            phase = transition.following
            image = transition.image(new)
            known = self._reached.get(phase, self._manager.false())
            new = image & ~known
            self._reached[phase] = image | known

    def run_to(self, literal: int) -> Stimulus:
        """Give a shortest run that raises the literal. Call it as soon as `explore` has said that it can be high."""
        *earlier, latest = self._frontiers
        raising = latest.states & self._transition(latest.phase).watched[literal]
        return self._run(self._path_through([*earlier, _Moment(latest.phase, raising)]))

    def endless(self, stuck: int, clocks: int, fair: int = TRUE) -> Stimulus | None:
        """Give a run that ends with `clocks` clocks of `stuck` high, if it can stay high for ever.

        Call it once `explore` has ended. Staying stuck counts only if `fair` is high again and again meanwhile.
        """
        cycle = self._cycle_of_phases()
        states = self._stuck_for_ever(cycle, stuck, fair)
        if not states.satisfiable():
            return None

        moments = []
        phase = cycle[0]
        for _ in range(clocks):
            transition = self._transition(phase)
            states &= transition.watched[stuck]
            moments.append(_Moment(phase, states))
            phase = transition.following
            states = transition.image(states)
        while_stuck = self._path_through(moments)
        return self._run([*self._path_before(cycle[0], while_stuck[0]), *while_stuck])

    def _cycle_of_phases(self) -> list[Phase]:
        """The phases that the circuit goes round in the end, in order."""
        phase = self._frontiers[-1].phase
        visits: dict[Phase, int] = {}
        while phase not in visits:
            visits[phase] = len(visits)
            phase = self._transition(phase).following
        return list(visits)[visits[phase] :]

    def _stuck_for_ever(self, cycle: Sequence[Phase], stuck: int, fair: int) -> States:
        """The states of the cycle's first phase in which a run can be after any number of fair, stuck laps.

        It starts with all that are reachable, and keeps those that such a lap leads to, until that changes nothing.
        There are only so many states, so if any is left, some run repeats one, and can go on doing so.
        """
        states = self._reached[cycle[0]]
        while True:
            earlier = states
            _, states = self._stuck_lap(cycle, states, stuck, fair)
            if fair != TRUE:
                states = self._after_any_stuck_laps(cycle, states, stuck, fair)
            if states == earlier:
                return states

    def _after_any_stuck_laps(self, cycle: Sequence[Phase], states: States, stuck: int, fair: int) -> States:
        """These states and all that stuck laps lead to from them, since `fair` need not be high in every lap."""
        while True:
            after_lap, _ = self._stuck_lap(cycle, states, stuck, fair)
            wider = states | after_lap
            if wider == states:
                return states
            states = wider

    def _stuck_lap(self, cycle: Sequence[Phase], states: States, stuck: int, fair: int) -> tuple[States, States]:
        """Go once round the phases with `stuck` high. Gives where that can end, and where if `fair` was high in it."""
        after_fair = self._manager.false()
        for phase in cycle:
            transition = self._transition(phase)
            states &= transition.watched[stuck]
            fair_before = after_fair & transition.watched[stuck]
            fair_now = states & transition.watched[fair]
            after_fair = transition.image(fair_before | fair_now)
            # If every clock is fair the two sets are the same, which saves an image.
            states = after_fair if fair == TRUE else transition.image(states)
        return states, after_fair

    def _path_before(self, phase: Phase, values: _Values) -> list[_Values]:
        """The clocks of a shortest run from power-up that come before the latches have these values in this phase."""
        in_phase = dict(phase)
        state = self._exactly({node: values[node] for node in self._cone.latches if node not in in_phase})
        arrival = next(
            clock
            for clock, frontier in enumerate(self._frontiers)
            if frontier.phase == phase and (frontier.states & state).satisfiable()
        )
        path = self._path_through([*self._frontiers[:arrival], _Moment(phase, state)])
        return path[:-1]

    def _exactly(self, values: Mapping[int, bool]) -> States:
        """The states in which these nodes have these values."""
        states = self._manager.true()
        for node, value in values.items():
            variable = self._manager.var(self._variable[node])
            states &= variable if value else ~variable
        return states

    def _path_through(self, moments: Sequence[_Moment]) -> list[_Values]:
        """Pick one run through consecutive moments, each of whose states can be reached from the moment before.

        It works from the end backwards, and picks at each clock a state and inputs that lead to the pick after it.
        """
        backwards: list[_Values] = []
        for phase, states in reversed(moments):
            if backwards:
                later = backwards[-1]
                for node, next_value in self._transition(phase).next_values.items():
                    states &= next_value if later[node] else ~next_value
            # A variable that does not matter is None in the pick, and is taken as low.
            pick = states.pick_cube() or []
            values = {node: bool(pick[variable]) for node, variable in self._variable.items()}
            backwards.append(values | dict(phase))
        return backwards[::-1]

    def _run(self, path: list[_Values]) -> Stimulus:
        start = {node: path[0][node] for node in self._cone.latches}
        inputs = [{node: values[node] for node in self._cone.inputs} for values in path]
        return Stimulus(start, inputs)

    def _transition(self, phase: Phase) -> _Transition:
        if phase not in self._transitions:
            self._transitions[phase] = self._build_transition(dict(phase))
        return self._transitions[phase]

    def _build_transition(self, in_phase: dict[int, bool]) -> _Transition:
        manager = self._manager
        diagrams = self._diagrams(in_phase)

        # A latch whose next value is a constant belongs to the following phase.
        fixed = {}
        next_values = {}
        for node in self._variable:
            if node in self._reads:
                next_value = _diagram_of(self._gates.following(node), diagrams)
                if next_value in (manager.true(), manager.false()):
                    fixed[node] = next_value.valid()
                else:
                    next_values[node] = next_value
        # One that only holds its value keeps its variable, and needs no place in the relation.
        moving = {node: value for node, value in next_values.items() if value != diagrams[node]}

        # The image must forget the inputs, and the present values of the latches that change.
        forgotten = {*self._cone.inputs, *moving, *fixed} - in_phase.keys()
        parts = self._parts(moving, forgotten)
        present_variables = [self._variable[node] for node in moving]
        renaming = States.make_substitution((variable + 1, manager.var(variable)) for variable in present_variables)

        watched = {literal: _diagram_of(literal, diagrams) for literal in self._watched}
        return _Transition(frozenset(fixed.items()), watched, next_values, parts, renaming)

    def _diagrams(self, in_phase: dict[int, bool]) -> dict[int, States]:
        """Every node of the cone as a function of the inputs and latches. Those in the phase are constants."""
        manager = self._manager
        diagrams = {node: manager.var(variable) for node, variable in self._variable.items()}
        diagrams[node_of(FALSE)] = manager.false()
        for node, value in in_phase.items():
            diagrams[node] = manager.true() if value else manager.false()
        for node, a, b in self._gates.with_operands(self._cone.gates):
            diagrams[node] = _diagram_of(a, diagrams) & _diagram_of(b, diagrams)
        return diagrams

    def _parts(self, moving: dict[int, States], forgotten: set[int]) -> list[_Part]:
        """Split the relation that gives each `moving` latch its next value into parts of a bearable size.

        Each `forgotten` node is dropped with the last part that reads it, which keeps the diagrams in between small.
        """
        manager = self._manager
        relations = [manager.true()]
        last_reader: dict[int, int] = {}
        for node, next_value in reversed(moving.items()):
            relation = manager.var(self._variable[node] + 1).equiv(next_value)
            joined = relations[-1] & relation
            if joined.node_count() <= _MOST_PART_NODES:
                relations[-1] = joined
            else:
                relations.append(relation)
            last_reader |= dict.fromkeys(self._reads[node], len(relations) - 1)

        # The library takes a set of variables as their AND.
        finished = [manager.true()] * len(relations)
        for node in forgotten:
            finished[last_reader.get(node, 0)] &= manager.var(self._variable[node])
        return list(map(_Part, relations, finished))


def _diagram_of(literal: int, diagrams: Mapping[int, States]) -> States:
    """The diagram of a literal, given that of each node."""
    diagram = diagrams[node_of(literal)]
    return ~diagram if is_inverted(literal) else diagram

"""Chooses the clock of each operator in a cell's formulas, and the multiplier that each product uses.

A *stage* is the longest delay allowed between two registers, in the units of `delays`. For a given stage, each
operator goes at the earliest clock that still has time for it. The planner tries ever longer stages, until the
outputs come soon enough.
"""

from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from qrhdl.rtl.compiler.net import primitives
from qrhdl.rtl.compiler.net.node import Node
from qrhdl.rtl.compiler.retiming.delays import BLOCK_RAM_DELAY, MULTIPLIER_DELAY, RAM_DELAY, SHARING_MUX_DELAY, delay_of
from qrhdl.rtl.compiler.retiming.loops import State, loops_in_order

# The widest signed operand of an FPGA's DSP block.
DSP_BITS = 18

# The clocks of a product: with only itself registered; with its operands too; and on a shared multiplier, which adds
# a register that holds it for its own user.
BARE = 1
REGISTERED = 2
SHARED = 3
# For each of those, the delay from the operands to the first register.
_PRODUCT_DELAY = {BARE: MULTIPLIER_DELAY, REGISTERED: 0, SHARED: SHARING_MUX_DELAY}


# Synthesis takes a table of this many entries for a memory; and with this many bits, for a block RAM.
_MEMORY_ENTRIES = 32
_BLOCK_RAM_BITS = 2048

# The stages that are tried, and the factor from each to the next: for the whole cell, and for a loop within it.
_SHORTEST_STAGE = 4.0
_LONGEST_STAGE = 200.0
_STAGE_GROWTH = 1.06
_LOOP_STAGE_GROWTH = 1.2


class Timing(NamedTuple):
    """What the schedule demands of a unit."""

    # Each result comes this many clocks after its operands.
    clocks: int
    # An operation comes round again after this many clocks, and needs the state that it left.
    period: int
    # The phases of the period at which operations may start.
    grid: range
    # If this is given, a wide product that shares no multiplier is split as `products` does, with up to so many rows.
    most_rows: int | None = None

    @property
    def interval(self) -> int:
        """The fewest clocks from one operation to the next. That many products can share a multiplier."""
        return self.grid.step


class Moment(NamedTuple):
    """When a value is ready: at which clock of its operation, and how long after that clock's edge."""

    clock: int
    elapsed: float


class Product(NamedTuple):
    """How a multiplication is built."""

    # The clock at which it takes its operands.
    start: int
    # BARE, REGISTERED or SHARED.
    clocks: int
    # The number of its multiplier, if that is shared.
    multiplier: int | None = None


@dataclass
class Plan:
    """When each node is ready. A node that depends only on steady signals is not in it."""

    ready: dict[Node, Moment] = field(default_factory=dict)
    products: dict[Node, Product] = field(default_factory=dict)
    # The tables that are read at the clock before they are ready, into a register of their own.
    fetched: set[Node] = field(default_factory=set)
    # For each shared multiplier, the phases at which it is taken.
    taken: list[frozenset[int]] = field(default_factory=list)

    def copy(self) -> "Plan":
        """A plan that can be added to, and thrown away, without changing this one."""
        return Plan(dict(self.ready), dict(self.products), set(self.fetched), list(self.taken))

    def clock(self, nodes: Sequence[Node | int]) -> int:
        """The clock at which the last of these nodes is ready."""
        return max((self.ready[node].clock for node in nodes if node in self.ready), default=0)


class _Limits(NamedTuple):
    """What one attempt at a plan allows."""

    stage: float
    # BARE, REGISTERED or SHARED.
    product_clocks: int
    # The number of clocks at which a product tries the shared multipliers, before it gets a new one.
    patience: int


class Planner:
    """Plans `nodes`, which must each come after their operands.

    `inputs` are ready at clock 0. Any other signal from outside is steady, and so is ready at every clock.
    """

    def __init__(self, nodes: list[Node], inputs: Collection[Node], states: list[State], timing: Timing) -> None:
        self._inputs = inputs
        self._timing = timing
        self._state_of = {node: state for state in states for node in state.held}
        self._groups = loops_in_order(nodes, states)

    def fastest(self, outputs: Sequence[Node]) -> Plan:
        """The plan with the shortest stages that still gives the outputs in time.

        If products wait too long for shared multipliers at every stage, it tries again with less patience.
        """
        interval = self._timing.interval
        product_clocks = SHARED if interval > 1 else REGISTERED
        for patience in (2 * interval, interval, 1):
            stage = _SHORTEST_STAGE
            while stage < _LONGEST_STAGE:
                plan = self._plan(_Limits(stage, product_clocks, patience))
                # The last clock is for a register on the outputs.
                if plan.clock(outputs) < self._timing.clocks:
                    return plan
                stage *= _STAGE_GROWTH
        raise ValueError(f"this cell's products alone take more than {self._timing.clocks} clocks")

    def _plan(self, limits: _Limits) -> Plan:
        plan = Plan(ready=dict.fromkeys(self._inputs, Moment(0, 0.0)))
        # Where stages are long, a table is not worth a clock of its own.
        registers_tables = limits.stage < 2 * BLOCK_RAM_DELAY
        for group in self._groups:
            node = group[0]
            if node in self._state_of:
                plan = self._with_loop(plan, group, limits)
            else:
                self._place(plan, node, limits)
                if registers_tables and node in plan.ready:
                    _register_large_table(plan, node)
        return plan

    def _with_loop(self, before: Plan, loop: list[Node], limits: _Limits) -> Plan:
        """The plan with a loop added. Its states must be written before their next round reads them.

        So a short period leaves room for fewer registers in the loop than the limits ask for.
        """
        states = [self._state_of[node] for node in loop if node in self._state_of]
        next_values = [node for state in states for node in state.following]
        # The states are read once all that the loop needs from outside is in registers.
        operands = [source for node in loop for source in node.sources]
        read_clock = before.clock(operands) + 1

        for eased in _eased_limits(limits):
            plan = before.copy()
            for node in loop:
                if node in self._state_of:
                    plan.ready[node] = Moment(read_clock, RAM_DELAY)
                else:
                    self._place(plan, node, eased)
            if plan.clock(next_values) - read_clock < self._timing.period:
                return plan
        raise ValueError(f"the loop through {states[0].name} does not close in {self._timing.period} clocks")

    def _place(self, plan: Plan, node: Node, limits: _Limits) -> None:
        """Puts a node at the clock of its last operand, or at the next if the stage has no time left for it."""
        operand_moments = [plan.ready[source] for source in node.sources if source in plan.ready]
        if not operand_moments:
            return
        clock, elapsed = max(operand_moments)

        is_product = node.primitive is primitives.multiply
        delay = _PRODUCT_DELAY[limits.product_clocks] if is_product else delay_of(node)
        # Another register would not help an operator that follows one already, nor wiring.
        if elapsed > 0 and delay > 0 and elapsed + delay > limits.stage:
            clock += 1
            elapsed = 0

        if not is_product:
            plan.ready[node] = Moment(clock, elapsed + delay)
            return
        if limits.product_clocks == SHARED:
            product = self._take_multiplier(plan, clock, limits.patience)
        else:
            product = Product(clock, limits.product_clocks)
        plan.products[node] = product
        plan.ready[node] = Moment(product.start + product.clocks, 0)

    def _take_multiplier(self, plan: Plan, earliest: int, patience: int) -> Product:
        """Books the first shared multiplier that comes free soon enough, or else a new one."""
        for clock in range(earliest, earliest + patience):
            wanted = self._phases(clock)
            for number, taken in enumerate(plan.taken):
                if taken.isdisjoint(wanted):
                    plan.taken[number] |= wanted
                    return Product(clock, SHARED, number)

        number = len(plan.taken)
        plan.taken.append(self._phases(earliest))
        return Product(earliest, SHARED, number)

    def _phases(self, clock: int) -> frozenset[int]:
        """The phases of the period at which some operation may be at this clock of its way."""
        return frozenset((start + clock) % self._timing.period for start in self._timing.grid)


def memory_delay(node: Node) -> float | None:
    """For a table that synthesis will take for a memory, the delay after its register. For any other node, None."""
    if node.primitive is not primitives.look_up:
        return None
    entries = len(node.operands[1])
    if entries < _MEMORY_ENTRIES:
        return None
    is_block_ram = entries * (node.width or 1) >= _BLOCK_RAM_BITS
    return BLOCK_RAM_DELAY if is_block_ram else 0


def _register_large_table(plan: Plan, table: Node) -> None:
    """Puts a register after a table that synthesis will take for a memory.

    Without one, the memory would take its address's register, and so join the stage before.
    """
    output_delay = memory_delay(table)
    if output_delay is None:
        return
    plan.ready[table] = Moment(plan.ready[table].clock + 1, output_delay)
    plan.fetched.add(table)


def _eased_limits(limits: _Limits) -> Iterator[_Limits]:
    """The limits to try on a loop, from the best to the worst: ever longer stages, and fewer clocks for products."""
    stage = limits.stage
    while stage < _LONGEST_STAGE * _LOOP_STAGE_GROWTH:
        # Sharing a multiplier is not worth a stage of twice the length.
        if stage < 2 * limits.stage:
            yield _Limits(stage, limits.product_clocks, limits.patience)
        yield _Limits(stage, REGISTERED, limits.patience)
        if stage > RAM_DELAY + MULTIPLIER_DELAY:
            yield _Limits(stage, BARE, limits.patience)
        stage *= _LOOP_STAGE_GROWTH

"""Builds the stages of a periodic schedule: a few pipelines that take a stage's items in turn.

A value is *on* a clock if it is valid on that clock of the schedule, and again once in every period. It need not be
valid in between.
"""

import inspect
from collections.abc import Callable, Sequence
from functools import cache
from typing import Any, TypeVar

from qrhdl.models.formats import divided_up
from qrhdl.models.mmse.parameters import MmseParameters
from qrhdl.models.mmse.timing import Stage
from qrhdl.rtl.compiler.net import (
    HIGH,
    LOW,
    RST,
    ZERO,
    Bit,
    Memory,
    Value,
    any_of,
    count,
    delay,
    register,
    scope,
    select,
    state,
    unit,
    update,
)  # fmt: skip
from qrhdl.rtl.compiler.net.operators import Bundle, leaves, map_leaves
from qrhdl.rtl.compiler.retiming import Timing, Turn, retimed

Item = TypeVar("Item")
Result = TypeVar("Result")

# From this many words on, a delay line is a RAM.
_SHORTEST_RAM_LINE = 4
# A folded core builds wide products from 18×18 multipliers. Only this many bits too many are worth adders instead.
_MOST_ROWS = 2


class Phases:
    """A free-running count of `period` clocks from the reset, and the hardware that goes by it."""

    def __init__(self, core: MmseParameters, name: str, period: int) -> None:
        self._core = core
        self._name = name
        self._period = period
        self._strobes: dict[int, Bit] = {}
        if period > 1:
            self._phase = state(f"{name}_phase", count(period - 1))
            following = (self._phase + 1).bits(self._phase.high.bit_length())
            update(self._phase, following, clear=RST | self._phase.equals(period - 1))

    def at(self, clock: int) -> Bit:
        """Gives a register that is high on this clock of every period."""
        if self._period == 1:
            return HIGH
        phase = clock % self._period
        if phase not in self._strobes:
            comes_next = self._phase.equals((phase - 1) % self._period)
            self._strobes[phase] = register(f"{self._name}_at{phase}", comes_next, reset=True)
        return self._strobes[phase]

    def carry(self, name: str, bundle: Bundle, start: int, stop: int, *, reset: bool = False) -> Bundle:
        """Takes a bundle that is on the clock `start`, and gives it on the clock `stop`."""
        words = divided_up(stop - start, self._period)
        is_wide = len(list(leaves(bundle))) > 1
        if words < _SHORTEST_RAM_LINE or reset or not is_wide:
            return delay(name, bundle, words, enable=self.at(start), reset=reset)
        return _ram_line(name, bundle, words, self.at(start))

    def run(
        self, stage: Stage, formula: Callable[[MmseParameters, Item], Result], items: Sequence[Item]
    ) -> list[Result]:
        """Takes items of one shape on `stage.start`, and gives what the formula makes of each on `stage.end`.

        Neighbours share a unit, so a signal that they have in common needs no multiplexer.
        """
        assert len(items) == stage.items
        name = formula.__name__
        turn = Turn(self._passes(f"{name}_starts", stage, 0), address=ZERO, clears_state=LOW)
        ends = self._passes(f"{name}_ends", stage, stage.depth)
        if stage.passes > 1:
            items = _held(f"{name}_item", list(items), self.at(stage.start))

        grid = range(0, stage.passes * stage.gap, stage.gap)
        timing = Timing(stage.depth, self._period, grid, most_rows=_MOST_ROWS if self._core.fold > 1 else None)
        pipeline = pipeline_of(formula)
        results = []
        for number, first in enumerate(range(0, len(items), stage.passes)):
            own_items = list(items[first : first + stage.passes])
            # Each unit counts for itself, as one count would have to reach multiplexers all over the chip.
            index = self._pass_index(f"{name}{number}_pass", stage, turn.starts)
            with scope(f"{name}{number}"):
                result = pipeline(self._core, timing, turn, index, own_items)
            results += _caught(f"{name}{number}", result, stage.passes, ends)[: len(own_items)]
        return results

    def _pass_index(self, name: str, stage: Stage, starts: Bit) -> Value:
        """The number of the pass that begins, on each clock with `starts`."""
        if stage.passes == 1:
            return ZERO
        index = state(name, count(stage.passes - 1))
        update(index, (index + 1).bits(index.high.bit_length()), enable=starts, clear=self.at(stage.start))
        return index

    def _passes(self, name: str, stage: Stage, later: int) -> Bit:
        """High that many clocks `later` than each pass begins. With no gap between the passes, it can stay high."""
        if stage.gap == 1:
            return HIGH
        if stage.passes == 1:
            return self.at(stage.start + later)
        comes_next = any_of(self.at(clock + later - 1) for clock in stage.pass_clocks)
        return register(name, comes_next, reset=True)


@cache
def pipeline_of(formula: Callable[[MmseParameters, Item], Result]) -> Callable[..., Result]:
    """The formula as a unit that picks one of several items, and has registers between its operators."""

    def pipeline(core: MmseParameters, timing: Timing, turn: Turn, index: Value, item: list[Item]) -> Result:
        return retimed(timing, turn, lambda _: formula(core, select(index, item)), inputs=(index, item))

    pipeline.__name__ = formula.__name__
    pipeline.__doc__ = (
        f"{inspect.getdoc(formula)}\n\n"
        "If there are several items, `index` picks one. The result comes {timing.clocks} clocks after it."
    )
    return unit(pipeline)


def _held(name: str, bundle: Bundle, enable: Bit) -> Bundle:
    """Registers a bundle, with only one register for a signal that is in it several times."""
    registers: dict[Any, Any] = {}

    def hold(label: str, leaf: Any) -> Any:
        key = (type(leaf), leaf.source, getattr(leaf, "frac", 0))
        if key not in registers:
            registers[key] = register(label, leaf, enable=enable)
        return registers[key]

    return map_leaves(hold, name, bundle)


def _caught(name: str, result: Bundle, passes: int, ends: Bit) -> list[Bundle]:
    """From a unit's results, which come one at each `ends`, gives those of all its passes when the last one comes."""
    results = [result]
    for earlier in reversed(range(passes - 1)):
        results.insert(0, register(f"{name}_result{earlier}", results[0], enable=ends))
    return results


def _ram_line(name: str, bundle: Bundle, words: int, enable: Bit) -> Bundle:
    """Does what `delay` does, in a RAM."""
    address_bits = (words - 1).bit_length()
    read_address = state(f"{name}_place", count(words - 1))
    update(read_address, (read_address + 1).bits(address_bits), enable=enable, clear=RST)
    # The RAM's output register is the last of the words.
    write_address = (read_address + (words - 1)).bits(address_bits)

    memory = Memory(f"{name}_line", bundle, words)
    memory.write(write_address, bundle, enable=enable)
    return memory.read(name, read_address, enable=enable)

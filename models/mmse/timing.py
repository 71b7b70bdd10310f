"""The equaliser's schedule: how many units each stage has, and on which clock it begins and ends.

Everything is periodic, and nothing stalls inside. A vector may come once in a *turn* of F clocks. A *step* of the
Gram-Schmidt schedule begins every two turns, and so a channel may be *launched* every 2n turns. A channel's clocks
count from its launch, when its last column leaves the input register. A vector's count from when it leaves that.
"""

import math
from functools import cached_property
from typing import NamedTuple

from qrhdl.models.core import DEFAULT_FORMAT
from qrhdl.models.formats import divided_up, growth
from qrhdl.models.mgs.fast.parameters import UNITS_PER_COLUMN
from qrhdl.models.mmse.parameters import MmseParameters

# The most products that share a multiplier within a unit. A wider multiplexer before it would set the clock rate.
_MOST_SHARING = 4
# A multiplexer of this many inputs fits in a clock.
_MUX_INPUTS_BITS = 2
# What a stage gains for the longer adders and shifters of a word above the default.
_LONG_WORD_CLOCKS = 3

# A vector looks up its subcarrier's ticket, goes through the queue, and is then at the queue's head.
TICKET_CLOCKS = 3
QUEUE_CLOCKS = 4
HEAD_CLOCK = TICKET_CLOCKS + QUEUE_CLOCKS
# A block RAM takes a clock to read, and its output is slow enough to want a register after it.
_FILTER_READ_CLOCKS = 2
# From the last stage, through the output queue.
_OUTPUT_CLOCKS = 2


class Stage(NamedTuple):
    """One formula, applied to a number of `items` that come on the clock `start`, and again every `period` clocks.

    Each of its `units` is a pipeline of `depth` clocks. It takes its items in `passes`, which are `gap` clocks apart.
    """

    start: int
    items: int
    period: int
    depth: int

    @property
    def units(self) -> int:
        """The fewest pipelines that keep up."""
        return divided_up(max(self.items, 1), self.period)

    @property
    def passes(self) -> int:
        """The most items that one unit takes in a period."""
        return divided_up(max(self.items, 1), self.units)

    @property
    def gap(self) -> int:
        """The clocks from one pass to the next. That many products share a multiplier."""
        return min(self.period // self.passes, _MOST_SHARING)

    @property
    def pass_clocks(self) -> range:
        """The clock on which each pass begins. If there are several, the items first go into registers."""
        first = self.start + 1 if self.passes > 1 else self.start
        return range(first, first + self.passes * self.gap, self.gap)

    @property
    def end(self) -> int:
        """The clock on which all the results are valid."""
        return self.pass_clocks[-1] + self.depth


class Schedule:
    """The stages of one build. Those of the ring, `measure` to `weigh`, have the clocks of a channel's first step."""

    def __init__(self, core: MmseParameters) -> None:
        self._core = core
        m = core.m
        n = core.n
        self.turn = core.fold
        self.step = UNITS_PER_COLUMN * self.turn
        self.launch = n * self.step

        self.intake = self._stage(0, 1, 1, logic=4)
        # A clock into the buffer of columns, and one into the ring.
        ring_start = self.intake.end + 2

        # The elements of σZ, and of Z, that lie between a finished row and an unfinished column.
        triangle = n * (n - 1) // 2
        inner_terms = m * (n - 1) + (n - 1) * (n - 2) // 2
        self.measure = self._stage(ring_start, 1, self.step, logic=4)
        self.scale = self._stage(self.measure.end, m + n, self.step, logic=3, products=1)
        self.project = self._stage(self.scale.end, inner_terms, self.step, logic=2, products=1, is_wide=True)
        self.invert = self._stage(self.scale.end, 1, self.step, logic=5 + growth(m + n), products=self._refinements)
        divide_start = max(self.project.end, self.invert.end)
        self.divide = self._stage(divide_start, n, self.step, logic=6 + growth(m + n), products=1, is_wide=True)
        self.update = self._stage(self.divide.end, m * n + triangle, self.step, logic=3, products=1, is_wide=True)
        self.update_z = self._stage(self.divide.end, triangle, self.step, logic=5, products=1, is_wide=True)
        self.weigh = self._stage(self.divide.end, n, self.step, logic=4, products=1, is_wide=True)
        self.step_end = max(self.update.end, self.update_z.end, self.weigh.end)

        last_step_end = self.step_end + (n - 1) * self.ring
        self.noise = self._stage(last_step_end, 1, self.launch, logic=4, products=1)
        self.finish = self._stage(self.noise.end, n, self.launch, logic=11, products=2 + self._refinements)
        self.apply = self._stage(HEAD_CLOCK + _FILTER_READ_CLOCKS, n, self.turn, logic=7 + growth(m), products=1)

    @property
    def _refinements(self) -> int:
        """The products in a row that a reciprocal takes: its table's, and any of Newton's step."""
        return 3 if self._core.arithmetic.unit.refine else 1

    def _stage(
        self, start: int, items: int, period: int, *, logic: int, products: int = 0, is_wide: bool = False
    ) -> Stage:
        """A stage deep enough for 100 MHz, with that many clocks of `logic` and that many `products` in a row."""
        stage = Stage(start, items, period, depth=0)
        choosing = growth(stage.passes) // _MUX_INPUTS_BITS

        # A multiplier has registers before and after it. A product may wait for a shared one, and is then caught.
        product_clocks = 2 if stage.gap == 1 else 2 + stage.gap
        # A product that no 18×18 multiplier holds is a sum of parts, in a folded core or a shared multiplier.
        is_long_word = self._core.word > DEFAULT_FORMAT.word
        is_split = (is_wide or is_long_word) and (self._core.fold > 1 or stage.gap > 1)
        if is_split:
            product_clocks += 1
        if is_long_word:
            logic += _LONG_WORD_CLOCKS
        return stage._replace(depth=choosing + logic + products * product_clocks)

    @cached_property
    def ring(self) -> int:
        """The clocks from one of a channel's steps to its next.

        They are a whole number of steps that has no factor in common with n. So two channels never meet.
        """
        # One more clock is for the ring's own register.
        steps = divided_up(self.step_end + 1 - self.measure.start, self.step)
        while math.gcd(steps, self._core.n) > 1:
            steps += 1
        return steps * self.step

    @property
    def filter_clock(self) -> int:
        """The clock on which a channel's filter is written. A vector that waits for it goes on at its next turn."""
        return self.finish.end

    @property
    def vector_latency(self) -> int:
        """The clocks from the edge that takes a vector to the one that offers its result, if it need not wait."""
        return self.apply.end + _OUTPUT_CLOCKS

    @property
    def longest_wait(self) -> int:
        """The most clocks that a vector can wait at the queue's head. It is a whole number of turns."""
        return (self.filter_clock - HEAD_CLOCK) // self.turn * self.turn

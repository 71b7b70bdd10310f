"""The clocks at which the shell may give a matrix to an inverter that interleaves several.

Such an inverter is a ring of places, one of which passes its input at each clock. The shell needs some clocks to gather
each matrix, and misses the places that pass meanwhile. With many places, it can fall into a rhythm in which it always
misses the one that has just come free, and so lose up to a third of its rate. Fixed turns rule that out.
"""

import math
from typing import NamedTuple


class Turns(NamedTuple):
    """Some `clocks` within a `period` that repeats. The first is 0."""

    period: int
    clocks: list[int]

    @property
    def longest_wait(self) -> int:
        """The most clocks until the next turn. The gap before the period ends is the longest."""
        return self.period - self.clocks[-1] - 1


def needs_turns(places: int, core_interval: int, shell_interval: float, gathering_clocks: int) -> bool:
    """Says whether gathering a matrix, and then waiting for a free place, can take longer than the shell's interval."""
    busy_at_full_rate = math.ceil(places * core_interval / shell_interval)
    longest_wait = min(busy_at_full_rate, places - 1)
    return gathering_clocks + longest_wait > shell_interval


def turns_for(places: int, core_interval: int) -> Turns:
    """Gives one turn for each place, in the time that a place is busy with a matrix. So it is free at its next turn.

    Turns are `core_interval` apart, but come a clock early whenever that would meet a place again.
    """
    in_one_cycle = places // math.gcd(places, core_interval)
    clocks = [turn * core_interval - turn // in_one_cycle for turn in range(places)]
    return Turns(places * core_interval, clocks)

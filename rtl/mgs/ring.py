"""The pipeline within one time unit.

A *time unit* is one step of the schedule: a matrix leaves the state registers, passes through the arithmetic, and is
written back. A *point* is a place on that way where a pipeline register may stand. The state registers are point 0.

    state ──► point 1 ──► point 2 ──► point 3 ──┐
      ▲─────────────────────────────────────────┘

With K stages, K - 1 of the points hold registers, and the others are plain wires. So a time unit takes K clocks, and K
matrices chase each other round this *ring*, each in a *slot* of its own. The formulas are the same for every K: they
only `carry` each value past the points that lie between where it is made and where it is used.

A value "at point p" has just passed that point. The last point is on the last clock of the time unit.
"""

from qrhdl.rtl.compiler.net import register
from qrhdl.rtl.compiler.net.operators import Bundle

LAST_POINT = 3


class Ring:
    """A time unit with the points 1 to `last`, of which the `registered` ones hold registers.

    `clock[p]` is the clock of the time unit, counted from 0, on which a value is at point p.
    """

    def __init__(self, registered: tuple[int, ...], last: int = LAST_POINT) -> None:
        self.registered = registered
        self.last = last
        self.clock = [len(self._registers_between(0, point)) for point in range(last + 1)]

    def _registers_between(self, start: int, stop: int) -> list[int]:
        return [point for point in self.registered if start < point <= stop]

    def carry(
        self, name: str, bundle: Bundle, start: int = 0, stop: int | None = None, *, reset: bool = False
    ) -> Bundle:
        """Takes a bundle at point `start`, and gives it at point `stop`, by default the last.

        Its register at point p, if there is one, is called `name`_p<p>.
        """
        if stop is None:
            stop = self.last
        for point in self._registers_between(start, stop):
            bundle = register(f"{name}_p{point}", bundle, reset=reset)
        return bundle

    def hold(self, name: str, bundle: Bundle) -> Bundle:
        """Takes a bundle at any point, and gives it at the same point of the next time unit, K clocks later."""
        stages = len(self.registered) + 1
        for clock in range(1, stages):
            bundle = register(f"held_{name}_d{clock}", bundle)
        return register(f"held_{name}", bundle)

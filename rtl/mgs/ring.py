"""The pipeline within one time unit.

A *time unit* is one step of the schedule: a matrix leaves the state registers, passes through the arithmetic, and is
written back. A *point* is a place on that way where a pipeline register may stand. The state registers are point 0.

    state ──► point 1 ──► point 2 ──► point 3 ──┐
      ▲─────────────────────────────────────────┘

With K stages, K - 1 of the points hold registers, and the others are plain wires. So a time unit takes K clocks, and K
matrices chase each other round this *ring*, each in a *slot* of its own. The formulas are the same for every K: they
only `carry` each value past the points that lie between where it is made and where it is used.

A value "at point p" has just passed that point. The last point is on the last clock of the time unit.

The points are placed by hand, and serve up to four stages. A `DeepRing` has more. Its formulas are those of one stage,
with no register at any point, and `finish` then places the registers by delay, wherever they fall.
"""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager

from qrhdl.rtl.compiler.net import register
from qrhdl.rtl.compiler.net.node import Node, next_serial
from qrhdl.rtl.compiler.net.operators import Bundle
from qrhdl.rtl.compiler.retiming.interleaving import interleave
from qrhdl.rtl.compiler.retiming.spreading import EARLY
from qrhdl.rtl.compiler.retiming.tracing import nodes_of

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

    @contextmanager
    def shared(self) -> Iterator[None]:
        """Registers made within this block belong to no slot. Each matrix reads and writes them on its last clock."""
        yield

    def finish(self, outputs: Bundle) -> Bundle:
        """Takes all the outputs of the circuit, once every register is updated, and gives them back."""
        return outputs


class DeepRing(Ring):
    """A time unit of `stages` clocks whose registers are placed by delay. Make it before any logic of the ring.

    Every register made from then until `finish` holds a matrix's state from one time unit to the next, unless it is
    `shared`. The registers that `finish` adds have no reset.
    """

    def __init__(self, stages: int, last: int = LAST_POINT) -> None:
        super().__init__((), last)
        self.stages = stages
        self._first_serial = next_serial()
        self._shared_serials: list[range] = []

    @contextmanager
    def shared(self) -> Iterator[None]:
        """Registers made within this block belong to no slot. Each matrix reads and writes them on its last clock."""
        start = next_serial()
        yield
        self._shared_serials.append(range(start, next_serial()))

    def finish(self, outputs: Bundle) -> Bundle:
        """Places the registers in all the logic that leads to the outputs, and gives those back."""
        interleave(outputs, self.stages, self._first_serial, self._is_shared)
        return outputs

    def early(self, bundle: Bundle) -> Bundle:
        """Keeps the operators that make these signals on clock 0, and gives the bundle back."""
        for node in nodes_of(bundle):
            node.role = EARLY
        return bundle

    def _is_shared(self, register: Node) -> bool:
        return any(register.serial in serials for serials in self._shared_serials)


def ring_of(stages: int, registered_points: Mapping[int, tuple[int, ...]], last: int = LAST_POINT) -> Ring:
    """Gives the ring with the registered points that are listed for this many stages, or else a deep one."""
    if stages in registered_points:
        return Ring(registered_points[stages], last)
    return DeepRing(stages, last)

"""The pipeline within one time unit.

A time unit runs from the state registers, point 0, past the points 1 to `last` and back to the state. With K
stages, K - 1 of the points hold registers, and K matrices chase each other round the ring.
"""

from qrhdl.rtl.compiler.net import register
from qrhdl.rtl.compiler.net.operators import Bundle

LAST_POINT = 3


class Ring:
    """`clock[p]` is the clock of the time unit, counted from 0, at which a value has just passed point p."""

    def __init__(self, registered: tuple[int, ...], last: int = LAST_POINT) -> None:
        self.registered = registered
        self.last = last
        self.clock = [sum(each <= point for each in registered) for point in range(last + 1)]

    def carry(
        self, name: str, bundle: Bundle, start: int = 0, stop: int | None = None, *, reset: bool = False
    ) -> Bundle:
        """Take a bundle from just after point `start` to just after point `stop`, by default the last."""
        for point in self.registered:
            if start < point <= (self.last if stop is None else stop):
                bundle = register(f"{name}_p{point}", bundle, reset=reset)
        return bundle

    def hold(self, name: str, bundle: Bundle) -> Bundle:
        """Take a bundle to the same point of the next time unit."""
        for clock in range(len(self.registered)):
            bundle = register(f"held_{name}_d{clock + 1}", bundle)
        return register(f"held_{name}", bundle)

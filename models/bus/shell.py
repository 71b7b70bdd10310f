"""What every value of --bus puts around a core."""

from dataclasses import dataclass
from typing import Any

from qrhdl.models.behaviour import Behaviour


@dataclass(frozen=True, kw_only=True)
class Shell(Behaviour):
    """Standard ports around the core `inner`, which has no bus of its own."""

    bus: str | int
    inner: Any

    @property
    def word(self) -> int:
        """The bits of the inner core's data."""
        return self.inner.word

    @property
    def frac(self) -> int:
        """The fractional bits of the inner core's data."""
        return self.inner.frac

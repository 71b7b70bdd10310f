"""What a user says of their design, beside where it is: its top, its ports' names, and how it is to be judged."""

import math
import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from numbers import Real

from qrhdl.models.errors import InputError

# Only a name of this form is ever written into HDL.
NAME = r"[A-Za-z_][A-Za-z0-9_$]*"
INVERTED = "~"


@dataclass(frozen=True)
class Terms:
    """The options --top, --port and --tolerance. They are plain data, so that they travel to workers and into files."""

    top: str | None = None
    # The user's name for a port of the core. It begins with INVERTED to invert it, and is empty if they lack the port.
    ports: Mapping[str, str] = field(default_factory=dict, hash=False)
    tolerance: float | None = None

    def __post_init__(self) -> None:
        if self.top is not None and not _matches(NAME, self.top):
            raise InputError(f"--top takes the name of a module or an entity, not {self.top!r}")
        for ours, theirs in self.ports.items():
            if not _matches(f"({INVERTED}?{NAME})?", theirs):
                raise InputError(f"--port {ours} takes a port's name, ~ and a name, or nothing; not {theirs!r}")
        if self.tolerance is not None and not 0 < self.tolerance < 1:
            raise InputError("--tolerance is a relative error above 0 and below 1, such as 1e-2")

    @classmethod
    def of(
        cls, top: str | None, port: Mapping[str, str | None] | Iterable[str] | None, tolerance: float | None
    ) -> "Terms":
        """Read the options as a user gives them. `port` is a mapping, or strings of the form OURS=THEIRS."""
        if isinstance(port, Mapping):
            ports = {ours: "" if theirs is None else theirs for ours, theirs in port.items()}
        elif port is None:
            ports = {}
        elif isinstance(port, Iterable) and not isinstance(port, str):
            ports = _read_pairs(port)
        else:
            ports = _read_pairs([port])
        if tolerance is not None:
            tolerance = float(tolerance) if isinstance(tolerance, Real) else math.nan
        return cls(top, ports, tolerance)

    def lacks(self, port: str) -> bool:
        """Whether the user says that their design has no such port."""
        return self.ports.get(port) == ""

    @property
    def has_back_pressure(self) -> bool:
        """Whether the sink may stall. A design that cannot hold its input back has nowhere to keep its results."""
        return not self.lacks("m_axis_tready") and not self.lacks("s_axis_tready")


def _matches(pattern: str, text: object) -> bool:
    return isinstance(text, str) and re.fullmatch(pattern, text) is not None


def _read_pairs(pairs: Iterable[str]) -> dict[str, str]:
    ports = {}
    for pair in pairs:
        ours, equals, theirs = str(pair).partition("=")
        if not equals:
            raise InputError(f"--port takes OURS=THEIRS, such as rst=~rstn, not {pair!r}")
        if ours in ports:
            raise InputError(f"--port {ours} is given twice; keep one")
        ports[ours] = theirs
    return ports

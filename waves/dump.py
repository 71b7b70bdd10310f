"""A dump as one value per signal and clock, under the same names whichever simulator wrote it."""

from bisect import bisect_left, bisect_right
from collections import defaultdict
from pathlib import Path

import numpy as np

from qrhdl.models.errors import InputError
from qrhdl.waves.legend import Legend
from qrhdl.waves.vcd import TEXT, Variable, VcdFile

CLOCK = "clk"
RESET = "rst"
# Their names in a core with a bus. That reset is active low.
BUS_CLOCK = "aclk"
BUS_RESET = "aresetn"
CLOCKS = (CLOCK, BUS_CLOCK)
RESETS = (RESET, BUS_RESET)
SOURCE = "s_axis"
SINK = "m_axis"
PAYLOAD = ("tlast", "tuser", "tdata")
PORTS = (
    *CLOCKS,
    *RESETS,
    *(f"{stream}_{member}" for stream in (SOURCE, SINK) for member in ("tvalid", "tready", *PAYLOAD)),
)
HANDSHAKES = tuple(port for port in PORTS if port.endswith(("tvalid", "tready")))

# Text is an enum's name or a real number. None is unknown: some bit is X, Z or not yet dumped.
Sample = int | str | None

# VHDL's weak levels, and its don't-care, which would read as a minus.
_LEVELS = str.maketrans("LlHh-", "0011x")


class Dump:
    """Clocks count the rising edges of clk from 0, and a clock's value is the one just before its edge.

    `names` has the ports, then the legend's signals in data-flow order, then the rest. `fracs` has the legend's
    signals that are really there, which is none for a user's own design behind a core's ports.
    """

    def __init__(self, path: Path | str) -> None:
        self.path = Path(path)
        try:
            file = VcdFile(self.path.read_bytes())
            self.legend = Legend.read(file.first_line)
            variables = _named_from_design(file.variables)
            self.clock = BUS_CLOCK if BUS_CLOCK in variables else CLOCK
            self.edge_times, self._changes = file.sample(variables[self.clock])
            if not self.edge_times:
                raise InputError(f"{self.clock} never rises in it; simulate at least one clock")
        except OSError as error:
            raise InputError(f"cannot read {path}: {error.strerror or error}") from error
        except InputError as error:
            raise InputError(f"cannot read {path}: {error}") from error

        listed = self.legend.signals if self.legend else {}
        flat = _flattened(variables, self.legend) if self.legend else {}
        present = {name: frac for name, frac in listed.items() if name in flat}
        # An edited export may have lost a few signals; another design may share a few names by chance.
        self.fracs = present if 2 * len(present) > len(listed) else {}
        variables = flat if self.fracs else variables
        self._unsigned = {*PORTS, *(self.legend.unsigned if self.legend else ())}
        self.variables = {name: variables[name] for name in (*PORTS, *self.fracs, *variables) if name in variables}
        self.names = list(self.variables)
        self.clocks = len(self.edge_times)
        self.time_magnitude = file.time_magnitude

    def width(self, name: str) -> int:
        return self._variable(name).width

    def is_signed(self, name: str) -> bool:
        variable = self._variable(name)
        return variable.kind == "integer" or (bool(self.fracs) and name not in self._unsigned and variable.width > 1)

    def is_bit(self, name: str) -> bool:
        return self.width(name) == 1 and self._variable(name).kind not in ("real", "string")

    def samples(self, name: str, clocks: range | None = None) -> list[Sample]:
        """The value at each of these consecutive clocks; by default at all."""
        variable = self._variable(name)
        signed = self.is_signed(name)
        changes = self._changes[variable.code]
        clocks = range(self.clocks) if clocks is None else clocks
        first = bisect_right(changes.clocks, clocks.start)
        stop = bisect_left(changes.clocks, clocks.stop)
        texts = [changes.texts[first - 1] if first else "x", *changes.texts[first:stop]]
        values = {text: _parse(text, variable.width, signed) for text in set(texts)}
        held = np.diff([clocks.start, *changes.clocks[first:stop], clocks.stop])
        return np.array([values[text] for text in texts], object).repeat(held).tolist()

    def raw(self, name: str) -> list[int | None]:
        """The integer at each clock, with its sign; None where there is none."""
        return [None if isinstance(sample, str) else sample for sample in self.samples(name)]

    def resets(self) -> list[bool]:
        """Whether each clock is in reset. Without a reset signal, none is."""
        if BUS_RESET in self.variables:
            return [level == 0 for level in self.raw(BUS_RESET)]
        return [bool(level) for level in self.raw(RESET)] if RESET in self.variables else [False] * self.clocks

    def _variable(self, name: str) -> Variable:
        if name not in self.variables:
            raise InputError(f"{self.path} has no signal {name}; `qrhdl waves list` shows those it has")
        return self.variables[name]


def _parse(text: str, width: int, signed: bool) -> Sample:
    if text.startswith(TEXT):
        try:
            return int(text[1:], 0)
        except ValueError:
            return None if text[1:] == "z" else text[1:]
    try:
        value = int(text if text.isdigit() else text.translate(_LEVELS), 2)
    except ValueError:
        return None
    # Icarus drops leading zeros, so the sign is the declared top bit and not the first one written.
    return value - (1 << width) if signed and value.bit_length() == width else value


def _flattened(variables: dict[str, Variable], legend: Legend) -> dict[str, Variable]:
    """The design's own signals, under their flat names. Where two have the same, it belongs to the outer one."""
    # Anything in another scope is the bench's, or a loop counter. Older VHDL had a numeric copy of each vector port.
    scopes = {"", *legend.scopes}
    skipped = {*legend.arrays, *(f"{port}_num" for port in PORTS)}
    flat: dict[str, Variable] = {}
    for path in sorted(variables, key=lambda path: path.count(".")):
        scope = path.rpartition(".")[0]
        name = path.replace(".", "_")
        is_wired_in = scope and variables[path].name in (CLOCK, RESET)
        if scope in scopes and name.partition("[")[0] not in skipped and not is_wired_in:
            flat.setdefault(name, variables[path])
    return flat


def _named_from_design(variables: list[Variable]) -> dict[str, Variable]:
    """Name each signal from the design's scope down. Those outside it keep their whole path."""
    scopes: dict[tuple[str, ...], set[str]] = defaultdict(set)
    for variable in variables:
        scopes[variable.scope].add(variable.name)
    clocked = [variable.scope for variable in variables if variable.name in CLOCKS and variable.width == 1]
    if not clocked:
        raise InputError(
            f"it has no one-bit signal {CLOCK} or {BUS_CLOCK} to count clocks by; give the clock that name"
        )

    root = min(clocked, key=lambda scope: (-len(scopes[scope].intersection(HANDSHAKES)), len(scope)))
    wrappers = set()
    # A bench may use the ports' own names, and Verilator repeats the top's ports in a scope above it.
    while True:
        inner = [scope for scope in clocked if scope[:-1] == root and scope != root]
        ports = scopes[root].intersection(PORTS)
        inner = [scope for scope in inner if scopes[scope] >= (ports if ports >= set(HANDSHAKES) else scopes[root])]
        if len(inner) != 1:
            break
        wrappers.add(root)
        root = inner[0]

    named = {}
    for variable in variables:
        inside = variable.scope[: len(root)] == root
        if not (variable.scope in wrappers and variable.name in scopes[root]):
            named[".".join((*variable.scope[len(root) * inside :], variable.name))] = variable
    return named

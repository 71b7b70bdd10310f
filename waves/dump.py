"""A dump as one value per signal and clock, under the same names whichever simulator wrote it."""

from bisect import bisect_left, bisect_right
from collections import defaultdict
from pathlib import Path

import numpy as np

from qrhdl.models.errors import InputError
from qrhdl.waves.legend import Legend
from qrhdl.waves.vcd import TEXT, Scope, Variable, VcdFile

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
STREAM_PORTS = tuple(f"{stream}_{member}" for stream in (SOURCE, SINK) for member in ("tvalid", "tready", *PAYLOAD))
PORTS = (*CLOCKS, *RESETS, *STREAM_PORTS)
HANDSHAKES = tuple(port for port in PORTS if port.endswith(("tvalid", "tready")))

# Text is an enum's name or a real number. None is unknown: some bit is X, Z or not yet dumped.
Sample = int | str | None

# VHDL's weak levels, and its don't-care, which would read as a minus.
_LEVELS = str.maketrans("LlHh-", "0011x")


class Dump:
    """The VCD file at `path`, sampled once a clock.

    Clocks count the rising edges of clk from 0, and a clock's value is the one just before its edge.

    `names` has the ports, then the legend's signals in data-flow order, then the rest. `fracs` has the fractional bits
    of the legend's signals that are really there. It is empty for a user's own design behind a core's ports.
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

        self.fracs: dict[str, int | None] = {}
        self._unsigned = set(PORTS)
        if self.legend:
            self._unsigned.update(self.legend.unsigned)
            flat = _flattened(variables, self.legend)
            present = {name: frac for name, frac in self.legend.signals.items() if name in flat}
            # An edited export may have lost a few signals; another design may share a few names by chance.
            if len(present) > len(self.legend.signals) / 2:
                self.fracs = present
                variables = flat

        self.variables = {name: variables[name] for name in (*PORTS, *self.fracs, *variables) if name in variables}
        self.names = list(self.variables)
        self.clocks = len(self.edge_times)
        self.time_magnitude = file.time_magnitude

    def width(self, name: str) -> int:
        """The number of bits that the signal is declared with."""
        return self._variable(name).width

    def is_signed(self, name: str) -> bool:
        """Whether the signal is in two's complement. A VCD says so only of an integer; of a vector, the legend does."""
        variable = self._variable(name)
        if variable.kind == "integer":
            return True
        return bool(self.fracs) and name not in self._unsigned and variable.width > 1

    def is_bit(self, name: str) -> bool:
        """Whether the signal is a single wire. Real numbers and text may be declared one bit wide too."""
        return self.width(name) == 1 and self._variable(name).kind not in ("real", "string")

    def samples(self, name: str, clocks: range | None = None) -> list[Sample]:
        """The signal's value at each of these consecutive clocks; by default, at every clock."""
        variable = self._variable(name)
        signed = self.is_signed(name)
        changes = self._changes[variable.code]
        if clocks is None:
            clocks = range(self.clocks)

        # The value as the span opens, and then the changes within it.
        first = bisect_right(changes.clocks, clocks.start)
        stop = bisect_left(changes.clocks, clocks.stop)
        opening = changes.texts[first - 1] if first else "x"
        texts = [opening, *changes.texts[first:stop]]
        clocks_held = np.diff([clocks.start, *changes.clocks[first:stop], clocks.stop])

        parsed = {text: _parse(text, variable.width, signed) for text in set(texts)}
        values = np.array([parsed[text] for text in texts], object)
        return values.repeat(clocks_held).tolist()

    def raw(self, name: str) -> list[int | None]:
        """The signal's integer at each clock, with its sign. It is None where the value is unknown or text."""
        return [None if isinstance(sample, str) else sample for sample in self.samples(name)]

    def resets(self) -> list[bool]:
        """Whether each clock is in reset. Without a reset signal, none is."""
        if BUS_RESET in self.variables:
            return [level == 0 for level in self.raw(BUS_RESET)]
        if RESET in self.variables:
            return [bool(level) for level in self.raw(RESET)]
        return [False] * self.clocks

    def _variable(self, name: str) -> Variable:
        if name not in self.variables:
            raise InputError(f"{self.path} has no signal {name}; `qrhdl waves list` shows those it has")
        return self.variables[name]


def _parse(text: str, width: int, signed: bool) -> Sample:
    """The value of one record, which is either binary digits or marked as text."""
    if text.startswith(TEXT):
        return _parse_text(text.removeprefix(TEXT))

    digits = text if text.isdigit() else text.translate(_LEVELS)
    try:
        value = int(digits, 2)
    except ValueError:
        return None
    # Icarus drops leading zeros, so the sign is the declared top bit and not the first one written.
    is_negative = signed and value.bit_length() == width
    return value - (1 << width) if is_negative else value


def _parse_text(text: str) -> Sample:
    if text == "z":
        return None
    try:
        return int(text, 0)
    except ValueError:
        return text


def _flattened(variables: dict[str, Variable], legend: Legend) -> dict[str, Variable]:
    """The design's own signals, named by their paths with underscores. Where two names clash, the outer signal wins."""
    # Anything in another scope is the bench's, or a loop counter.
    scopes = {"", *legend.scopes}
    # Older VHDL had a numeric copy of each vector port.
    skipped = {*legend.arrays, *(f"{port}_num" for port in PORTS)}

    flat: dict[str, Variable] = {}
    outermost_first = sorted(variables, key=lambda path: path.count("."))
    for path in outermost_first:
        scope = path.rpartition(".")[0]
        name = path.replace(".", "_")
        without_index = name.partition("[")[0]
        is_units_clock_or_reset = scope != "" and variables[path].name in (CLOCK, RESET)
        if scope in scopes and without_index not in skipped and not is_units_clock_or_reset:
            flat.setdefault(name, variables[path])
    return flat


def _named_from_design(variables: list[Variable]) -> dict[str, Variable]:
    """Name each signal by its dotted path from the design's scope down. Those outside it keep their whole path."""
    names_in: dict[Scope, set[str]] = defaultdict(set)
    for variable in variables:
        names_in[variable.scope].add(variable.name)
    clocked = [variable.scope for variable in variables if variable.name in CLOCKS and variable.width == 1]
    if not clocked:
        raise InputError(
            f"it has no one-bit signal {CLOCK} or {BUS_CLOCK} to count clocks by; give the clock that name"
        )
    *wrappers, design = _scopes_down_to_design(clocked, names_in)

    named = {}
    for variable in variables:
        is_wrappers_copy = variable.scope in wrappers and variable.name in names_in[design]
        if is_wrappers_copy:
            continue
        scope = variable.scope
        if scope[: len(design)] == design:
            scope = scope[len(design) :]
        named[".".join((*scope, variable.name))] = variable
    return named


def _scopes_down_to_design(clocked: list[Scope], names_in: dict[Scope, set[str]]) -> list[Scope]:
    """Of the scopes that have a clock, any that only wrap the design, and last the design's own.

    A bench may use the ports' own names, and Verilator repeats the top's ports in a scope above it. So the search
    starts at the outermost scope with the most handshakes, and goes inwards while one child repeats its signals.
    """

    def rank(scope: Scope) -> tuple[int, int]:
        handshakes = names_in[scope].intersection(HANDSHAKES)
        return -len(handshakes), len(scope)

    scopes = [min(clocked, key=rank)]
    while True:
        outer = scopes[-1]
        repeated = names_in[outer]
        if repeated.issuperset(HANDSHAKES):
            # A bench has other signals too, which the design need not have.
            repeated = repeated.intersection(PORTS)
        children = [scope for scope in clocked if scope[:-1] == outer and scope != outer]
        wrapped = [scope for scope in children if names_in[scope] >= repeated]
        if len(wrapped) != 1:
            return scopes
        scopes.append(wrapped[0])

"""A dump as one value per signal and clock, under the same names whichever simulator wrote it."""

import sys
import warnings
from array import array
from bisect import bisect_left, bisect_right
from collections import defaultdict
from collections.abc import Collection
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from qrhdl.models.errors import InputError, Notice
from qrhdl.waves.files import CUT_OFF, open_dump, reading
from qrhdl.waves.finding import Choice, Site, find
from qrhdl.waves.header import Variable
from qrhdl.waves.legend import Legend
from qrhdl.waves.ports import (
    BUS_CLOCK,
    BUS_RESET,
    CLOCK,
    CLOCKS,
    HANDSHAKES,
    PAYLOAD,
    PORTS,
    RESET,
    RESETS,
    SINK,
    SOURCE,
    STREAM_PORTS,
)
from qrhdl.waves.sampling import Joiner, Progress, Sample, blocks, ignore_progress, parse

__all__ = [
    "BUS_CLOCK", "BUS_RESET", "CLOCK", "CLOCKS", "HANDSHAKES", "PAYLOAD", "PORTS", "RESET", "RESETS", "SINK", "SOURCE",
    "STREAM_PORTS", "Dump", "Outline", "Sample",
]  # fmt: skip

ALL_CLOCKS = range(sys.maxsize)
NO_CHOICE = Choice()


@dataclass
class _Changes:
    """A net has `texts[i]` from clock `clocks[i]` on."""

    clocks: "array[int]" = field(default_factory=lambda: array("L"))
    texts: list[bytes] = field(default_factory=list)


class Outline:
    """What the declarations of the VCD or FST at `path` say: where the design is, and what its signals are called.

    `names` has the ports, then the legend's signals in data-flow order, then the rest. `fracs` has the fractional bits
    of the legend's signals that are really there. It is empty for a user's own design behind a core's ports.
    """

    def __init__(self, path: Path | str, choice: Choice = NO_CHOICE, progress: Progress = ignore_progress) -> None:
        self.path = Path(path)
        with reading(self.path):
            self.file = open_dump(self.path)
            own_legend = Legend.read(self.file.header.first_line)
            self.site = find(self.file, choice, own_legend, progress)
        self.legend = choice.legend or own_legend
        self.time_magnitude = self.file.header.time_magnitude
        variables = _named_from_design(self.file.header.variables, self.site)

        self.fracs: dict[str, int | None] = {}
        self._unsigned = set(PORTS)
        if self.legend:
            self._unsigned.update(self.legend.unsigned)
            inside = {name: each for name, each in variables.items() if _is_within(each, self.site)}
            flat = _flattened(inside, self.legend)
            if _is_design_of(self.legend, inside, flat):
                self.fracs = {name: frac for name, frac in self.legend.signals.items() if name in flat}
                variables = flat

        self.variables = {name: variables[name] for name in (*PORTS, *self.fracs, *variables) if name in variables}
        self.names = list(self.variables)
        self._spellings = {name.lower(): name for name in self.names}
        clock_names = (name for name, variable in self.variables.items() if variable is self.site.clock)
        self.clock = next(clock_names, self.site.clock.name)

    def time_in_words(self, time: float) -> str:
        """Give one of the file's times with its unit, such as "125 ns"."""
        units = ["fs", "ps", "ns"]
        unit = self.file.header.time_unit
        number = time * self.time_magnitude
        while unit in units[:-1] and number % 1000 == 0:
            number //= 1000
            unit = units[units.index(unit) + 1]
        return f"{number} {unit}".removesuffix(" ")


class Dump(Outline):
    """The VCD or FST at `path`, sampled once a clock.

    Clocks count the rising edges from 0, and a clock's value is the one just before its edge. To save memory, only
    the clocks of a `window` or `only` some signals may be kept; all else is then unknown. A file that is cut off is
    refused, unless `choice` names its core: a user's own run may have been stopped.
    """

    def __init__(
        self,
        path: Path | str,
        choice: Choice = NO_CHOICE,
        progress: Progress = ignore_progress,
        *,
        window: range = ALL_CLOCKS,
        only: Collection[str] | None = None,
    ) -> None:
        super().__init__(path, choice, progress)
        kept = [variable for name, variable in self.variables.items() if only is None or name in only]
        self._changes: dict[str, _Changes] = defaultdict(_Changes)
        with reading(self.path):
            self._sample(kept, window, progress)
            if self.file.is_cut and not choice.legend:
                raise InputError(CUT_OFF)
            if not self.clocks:
                raise InputError(f"{self.clock} never rises in it; simulate at least one clock")
        if self.file.is_cut:
            warnings.warn(f"{self.path} is cut off after clock {self.clocks - 1}", Notice, stacklevel=2)

    def _sample(self, variables: list[Variable], window: range, progress: Progress) -> None:
        """Read the whole file, and set `edge_times` and the number of `clocks`."""
        joiner = Joiner(variables)
        times = [np.zeros(0, int)]
        for block in blocks(self.file, self.site.clock, variables, progress):
            times.append(block.times)
            clocks = range(max(block.clocks.start, window.start), min(block.clocks.stop, window.stop))
            for clock, changes in zip(clocks, block.changes(clocks), strict=False):
                for code, text in joiner.joined(changes).items():
                    net = self._changes[code]
                    net.clocks.append(clock)
                    net.texts.append(text)
        self.edge_times = np.concatenate(times)
        self.clocks = len(self.edge_times)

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
        opening = changes.texts[first - 1] if first else b"x"
        texts = [opening, *changes.texts[first:stop]]
        clocks_held = np.diff([clocks.start, *changes.clocks[first:stop], clocks.stop])

        parsed = {text: parse(text, variable.width, signed) for text in set(texts)}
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

    def has(self, name: str) -> bool:
        """Whether it has a signal of this name, in any letter case."""
        return name in self.variables or name.lower() in self._spellings

    def _variable(self, name: str) -> Variable:
        if not self.has(name):
            raise InputError(f"{self.path} has no signal {name}; `qrhdl waves list` shows those it has")
        return self.variables[name if name in self.variables else self._spellings[name.lower()]]


def _flattened(variables: dict[str, Variable], legend: Legend) -> dict[str, Variable]:
    """The design's own signals, named by their paths with underscores. Where two names clash, the outer signal wins."""
    # Anything in another scope is the bench's, or a loop counter.
    scopes = {"", *legend.scopes}
    # Older VHDL had a numeric copy of each vector port.
    skipped = {*legend.arrays, *(f"{port}_num" for port in PORTS)}

    flat: dict[str, Variable] = {}
    outermost_first = sorted(variables, key=lambda path: path.count("."))
    for path in outermost_first:
        scope = path.rpartition(".")[0].lower()
        name = path.replace(".", "_").lower()
        without_index = name.partition("[")[0]
        is_units_clock_or_reset = scope != "" and variables[path].name.lower() in (CLOCK, RESET)
        if scope in scopes and without_index not in skipped and not is_units_clock_or_reset:
            flat.setdefault(name, variables[path])
    return flat


def _is_design_of(legend: Legend, variables: dict[str, Variable], flat: dict[str, Variable]) -> bool:
    """Whether the dump has most of the legend's signals, leaving aside the units that it does not go down into.

    An edited export may have lost a few signals, and another design may share a few names by chance.
    """
    dumped_scopes = {path.rpartition(".")[0].lower() for path in variables}
    undumped = tuple(scope.replace(".", "_") + "_" for scope in legend.scopes if scope not in dumped_scopes)
    expected = [name for name in legend.signals if not name.startswith(undumped)]
    return sum(name in flat for name in expected) > len(expected) / 2


def _is_within(variable: Variable, site: Site) -> bool:
    return variable.scope[: len(site.scope)] == site.scope


def _named_from_design(variables: list[Variable], site: Site) -> dict[str, Variable]:
    """Name each signal by its dotted path from the design's scope down. Those outside it keep their whole path."""
    named = {}
    for variable in variables:
        lower_name = variable.name.lower()
        if site.signals.get(lower_name) is variable and lower_name in PORTS:
            named[lower_name] = variable
        elif _is_within(variable, site):
            named[".".join((*variable.scope[len(site.scope) :], variable.name))] = variable
        else:
            is_in_wrapper = site.scope[: len(variable.scope)] == variable.scope
            is_wrappers_copy = is_in_wrapper and lower_name in site.signals
            if not is_wrappers_copy:
                named.setdefault(variable.path, variable)
    return named

"""Finds the design and its clock in a dump. Errors speak of the file as "it".

A bench, a wrapper and other blocks of a system may all have signals with the names of the core's ports. Where the
declarations leave a choice, the design that is active is taken, and the user is told. Two active ones are refused.
"""

import shlex
import warnings
from collections import defaultdict
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from qrhdl.models.errors import InputError, Notice
from qrhdl.waves.files import DumpFile
from qrhdl.waves.header import Scope, Variable
from qrhdl.waves.legend import Legend
from qrhdl.waves.ports import BUS_CLOCK, CLOCK, CLOCKS, HANDSHAKES, PORTS, SINK, SOURCE, STREAM_PORTS
from qrhdl.waves.sampling import Progress, ever_high

# Verilator repeats the top's ports in a scope of this name, beside the top.
_VERILATOR_PORTS = "$rootio"
_MOST_LISTED = 12


@dataclass(frozen=True)
class Choice:
    """What a user says of a dump: the `legend` of its core, and the paths of the core's `scope` and `clock`."""

    legend: Legend | None = None
    scope: str | None = None
    clock: str | None = None


class Site(NamedTuple):
    """Where the design is. `signals` has the variables of its own scope, by their names in lower case."""

    scope: Scope
    clock: Variable
    signals: dict[str, Variable]


def find(file: DumpFile, choice: Choice, own_legend: Legend | None, progress: Progress) -> Site:
    """Give the design's place. A file that has its `own_legend` is one of ours, with one design in a known bench."""
    finder = _Finder(file, progress)
    if choice.scope is not None:
        scope = finder.named_scope(choice.scope)
    elif own_legend:
        scope = finder.wrapped_scope()
    else:
        scope = finder.only_scope(choice)

    signals = finder.signals_in[scope]
    misfit = _misfit(signals, choice.legend)
    if choice.legend and misfit:
        raise InputError(f"{_path(scope)} is not {choice.legend.core}: {misfit}; check --core, or give --scope")
    if choice.clock is not None:
        return Site(scope, finder.named_clock(choice.clock, scope), signals)
    return Site(scope, finder.only_clock(scope, is_ours=own_legend is not None), signals)


def port_widths(legend: Legend) -> dict[str, int]:
    """Give the bits of each signal of the legend's two streams."""
    widths = dict.fromkeys(HANDSHAKES, 1)
    for prefix, stream in ((SOURCE, legend.inputs), (SINK, legend.outputs)):
        widths[f"{prefix}_tdata"] = stream.width
        if stream.has_last:
            widths[f"{prefix}_tlast"] = 1
        if stream.user_bits:
            widths[f"{prefix}_tuser"] = stream.user_bits
    return widths


def has_ports_of(file: DumpFile, legend: Legend, scope: str | None) -> bool:
    """Say whether some scope, or the one with this path, has stream ports that fit the legend."""
    finder = _Finder(file, progress=float)
    scopes = finder.stream_scopes() if scope is None else [finder.named_scope(scope)]
    return any(_misfit(finder.signals_in[each], legend) is None for each in scopes)


def _misfit(signals: dict[str, Variable], legend: Legend | None) -> str | None:
    """Describe the first port that is not as wide as the legend says. One that is not dumped is no misfit."""
    widths = port_widths(legend) if legend else {}
    for port, bits in widths.items():
        if port in signals and signals[port].width != bits:
            return f"its {port} has {signals[port].width} bit(s), and that core's has {bits}"
    return None


def _path(scope: Scope) -> str:
    return ".".join(scope) or "."


def _is_named(path: Sequence[str], wanted: str) -> bool:
    """Whether a path is the wanted one, or ends with it. Dots or slashes may part it, in any letter case."""
    dotted = "." + ".".join(path).replace("/", ".").lower()
    ending = wanted.replace("/", ".").replace("\\", "").strip(". ").lower()
    return dotted.endswith("." + ending)


def _listed(option: str, paths: Iterable[str]) -> str:
    lines = [f"\n  {option} {shlex.quote(path)}" for path in paths]
    if len(lines) > _MOST_LISTED:
        lines[_MOST_LISTED:] = [f"\n  and {len(lines) - _MOST_LISTED} more"]
    return "".join(lines)


def _enclosing(scope: Scope) -> list[Scope]:
    """Give the scopes around this one, from the nearest outwards."""
    return [scope[:depth] for depth in reversed(range(len(scope)))]


def _innermost(scopes: Collection[Scope]) -> list[Scope]:
    enclosing = {outer for scope in scopes for outer in _enclosing(scope)}
    return [scope for scope in scopes if scope not in enclosing]


def _outermost(scopes: Collection[Scope]) -> list[Scope]:
    given = set(scopes)
    return [scope for scope in scopes if given.isdisjoint(_enclosing(scope))]


def _tell(message: str) -> None:
    warnings.warn(message, Notice, stacklevel=2)


class _Finder:
    """The searches through one file. `signals_in` has each scope's variables, by their names in lower case."""

    def __init__(self, file: DumpFile, progress: Progress) -> None:
        self._file = file
        self._progress = progress
        self.signals_in: dict[Scope, dict[str, Variable]] = defaultdict(dict)
        for variable in file.header.variables:
            signals = self.signals_in[variable.scope]
            name = variable.name.lower()
            # In Verilog, two names may differ only in case.
            if name not in signals or variable.name == name:
                signals[name] = variable
        self._scopes = [scope for scope in self.signals_in if _VERILATOR_PORTS not in scope] or list(self.signals_in)

    def _handshakes(self, scope: Scope) -> int:
        return len(self.signals_in[scope].keys() & HANDSHAKES)

    def _clocks(self, scope: Scope) -> list[Variable]:
        signals = self.signals_in[scope]
        return [signals[name] for name in (BUS_CLOCK, CLOCK) if name in signals and signals[name].width == 1]

    def stream_scopes(self) -> list[Scope]:
        """Give the scopes that have the most of the handshakes, if any has one."""
        most = max(map(self._handshakes, self._scopes), default=0)
        return [scope for scope in self._scopes if most and self._handshakes(scope) == most]

    def named_scope(self, wanted: str) -> Scope:
        """Give the scope with this path, or with a path that ends so."""
        matches = [scope for scope in self._scopes if _is_named(scope, wanted)]
        whole = [scope for scope in matches if len(_path(scope)) == len(wanted.strip("./"))]
        if len(whole or matches) == 1:
            return (whole or matches)[0]
        problem = f"{len(matches)} of its scopes are called" if matches else "it has no signals in a scope"
        offered = matches or self.stream_scopes() or self._scopes
        raise InputError(f"{problem} {wanted}; give one of these:{_listed('--scope', map(_path, offered))}")

    def wrapped_scope(self) -> Scope:
        """Give the design's scope in a dump of ours, where the bench has the most handshakes and is outermost."""
        clocked = [scope for scope in self._scopes if self._clocks(scope)] or self._scopes
        if not clocked:
            raise self._no_clock()
        return self._unwrapped(min(clocked, key=lambda scope: (-self._handshakes(scope), len(scope))))

    def _unwrapped(self, outer: Scope) -> Scope:
        """Go inwards while one child repeats the scope's signals, as the design does those of its bench."""
        repeated = set(self.signals_in[outer])
        if repeated.issuperset(HANDSHAKES):
            # A bench has other signals too, which the design need not have.
            repeated &= set(PORTS)
        children = [scope for scope in self._scopes if scope and scope[:-1] == outer]
        wrapped = [scope for scope in children if self.signals_in[scope].keys() >= repeated]
        return self._unwrapped(wrapped[0]) if len(wrapped) == 1 else outer

    def only_scope(self, choice: Choice) -> Scope:
        """Give the scope of the one design in a user's dump, or of the one that is active."""
        scopes = self.stream_scopes()
        if not scopes and choice.legend:
            raise InputError(f"it has no {', '.join(HANDSHAKES)}; dump the core's instance, with its ports")
        if not scopes:
            return self._clocked_scope(choice.clock)

        if choice.legend:
            scopes = self._likeliest(scopes, choice.legend)
        scopes = self._distinct(_innermost(scopes))
        if len(scopes) == 1:
            return scopes[0]

        active = self._active(scopes)
        if len(active) != 1:
            problem = f"{len(active)} designs are active in it" if active else "none of its designs is active"
            raise InputError(f"{problem}; choose one:{_listed('--scope', map(_path, active or scopes))}")
        idle = ", ".join(_path(scope) for scope in scopes if scope not in active)
        _tell(f"reading {_path(active[0])}, as nothing goes into {idle}; --scope chooses another")
        return active[0]

    def _likeliest(self, scopes: list[Scope], legend: Legend) -> list[Scope]:
        """Narrow the scopes down to those whose ports fit the core, and then to those that have its inside."""
        fitting = [scope for scope in scopes if _misfit(self.signals_in[scope], legend) is None]
        if not fitting:
            # The caller says what is wrong with it.
            return _innermost(scopes)[:1]

        def has_all_ports(scope: Scope) -> bool:
            return self.signals_in[scope].keys() >= port_widths(legend).keys()

        def has_inside(scope: Scope) -> bool:
            # The words of an array count as one.
            inner = {name.partition("[")[0] for name in self.signals_in[scope]} - set(PORTS)
            # The others are intermediate values, which a legend does not list.
            return len(inner & legend.signals.keys()) > len(inner) / 3

        complete = [scope for scope in fitting if has_all_ports(scope)] or fitting
        certain = [scope for scope in fitting if has_inside(scope)]
        # A scope with ports alone may be a second core, unless it wraps one or lies within one.
        related = {outer for scope in certain for outer in _enclosing(scope)}
        bare = [
            scope
            for scope in complete
            if self.signals_in[scope].keys() <= set(PORTS)
            and scope not in related
            and not set(_enclosing(scope)).intersection(certain)
        ]
        return [*certain, *bare] if certain else complete

    def _distinct(self, scopes: list[Scope]) -> list[Scope]:
        """Of scopes whose ports are the very same nets, such as a design's and its monitor's, keep the largest."""
        by_nets: dict[tuple[str, ...], Scope] = {}
        for scope in sorted(scopes, key=lambda scope: -len(self.signals_in[scope])):
            signals = self.signals_in[scope]
            by_nets.setdefault(tuple(signals[port].code for port in STREAM_PORTS if port in signals), scope)
        return [scope for scope in scopes if scope in by_nets.values()]

    def _active(self, scopes: list[Scope]) -> list[Scope]:
        """Give the scopes that are ever offered a beat. A design may offer junk of its own, until it is reset."""
        valids = {}
        for scope in scopes:
            signals = self.signals_in[scope]
            valids[scope] = next(signals[port] for port in HANDSHAKES if port in signals)
        high = ever_high(self._file, list(valids.values()), self._progress, must_rise=False)
        return [scope for scope in scopes if valids[scope].code in high]

    def _clocked_scope(self, wanted_clock: str | None) -> Scope:
        """Give the design's scope in a dump that has no stream ports: the outermost one whose clock runs."""
        if wanted_clock is not None:
            return self._unwrapped(self.named_clock(wanted_clock, scope=None).scope)
        clocks = [clock for scope in self._scopes for clock in self._clocks(scope)]
        if not clocks:
            raise self._no_clock()
        return self._unwrapped(self._running(clocks).scope)

    def only_clock(self, scope: Scope, is_ours: bool) -> Variable:
        """Give the clock of this scope or, if that is not dumped, of the nearest one around it."""
        for each in (scope, *_enclosing(scope)):
            clocks = self._clocks(each)
            if not clocks:
                continue
            clock = clocks[0] if is_ours else self._running(clocks)
            if each != scope:
                _tell(f"{_path(scope)} has no clock, so {clock.path} is taken; --clock chooses another")
            return clock
        raise self._no_clock()

    def _running(self, clocks: list[Variable]) -> Variable:
        """Give the only clock that runs. One within another's scope is taken for a branch of that."""
        if len({clock.code for clock in clocks}) == 1:
            return min(clocks, key=lambda clock: len(clock.scope))
        risen = ever_high(self._file, clocks, self._progress, must_rise=True)
        running = [clock for clock in clocks if clock.code in risen]
        outermost = _outermost([clock.scope for clock in running])
        distinct = list({clock.code: clock for clock in running if clock.scope in outermost}.values())
        if len(distinct) > 1:
            paths = [clock.path for clock in distinct]
            raise InputError(f"{len(paths)} clocks run in it; choose one:{_listed('--clock', paths)}")
        if not distinct:
            return clocks[0]
        if len(running) < len(clocks):
            _tell(f"counting by {distinct[0].path}, the clock that runs; --clock chooses another")
        return distinct[0]

    def named_clock(self, wanted: str, scope: Scope | None) -> Variable:
        """Give the one-bit signal with this name or path. Of several, the nearest to the design's `scope` is meant."""
        bits = [variable for variable in self._file.header.variables if variable.width == 1]
        matches = [variable for variable in bits if _is_named((*variable.scope, variable.name), wanted)]
        if not matches:
            raise InputError(f"it has no one-bit signal {wanted}{self._likely_clocks()}")
        if scope is None:
            return self._running(matches)
        for each in (scope, *_enclosing(scope)):
            nearby = [variable for variable in matches if variable.scope == each]
            if nearby:
                return self._running(nearby)
        return self._running(matches)

    def _no_clock(self) -> InputError:
        names = " or ".join(CLOCKS)
        return InputError(f"it has no one-bit signal {names} to count clocks by{self._likely_clocks()}")

    def _likely_clocks(self) -> str:
        """Give the end of a message that asks for --clock."""
        paths = []
        for variable in self._file.header.variables:
            name = variable.name.lower()
            if variable.width == 1 and ("clk" in name or "clock" in name):
                paths.append(variable.path)
        return f"; name the clock:{_listed('--clock', paths)}" if paths else "; name the clock with --clock"

"""The first clock and signal at which two dumps differ.

Registers without a reset start at X in Icarus, at random in Verilator and at zero elsewhere, and that noise runs
through the datapath for a while. With the design's wiring, noise and fault are told apart exactly: a fault is a
signal that differs although everything it is computed from agrees. Without it, the noise is given time to settle.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from qrhdl.models.errors import InputError
from qrhdl.models.formats import Array
from qrhdl.waves.dump import CLOCKS, PAYLOAD, PORTS, RESET, SINK, SOURCE, Dump


class Store(NamedTuple):
    """A delay line, or with addresses a memory, whose contents are not dumped. `data` is what goes into it."""

    data: tuple[str, ...]
    depth: int
    enable: str | None = None
    clear: str | None = None
    write_address: str | None = None
    read_address: str | None = None

    @property
    def signals(self) -> list[str]:
        controls = (self.enable, self.clear, self.write_address, self.read_address)
        return [*self.data, *(name for name in controls if name is not None)]


class Driver(NamedTuple):
    """The signals that one is computed from, and any store. A register reads them a clock earlier."""

    operands: tuple[str, ...]
    is_register: bool = False
    store: Store | None = None


# Every signal of a design, in data-flow order.
Wiring = Mapping[str, Driver]

_OUTPUTS = (f"{SOURCE}_tready", *(f"{SINK}_{member}" for member in ("tvalid", *PAYLOAD)))
_INPUTS = tuple(port for port in PORTS if port not in _OUTPUTS)


class Place(NamedTuple):
    clock: int
    signal: str


@dataclass(frozen=True)
class Comparison:
    """Over the `signals` and `clocks` that both dumps have.

    Given the wiring, `operands` are what the `first` difference was computed from, and `reaches` is the first signal
    of the legend that it spoils. `port` is the first difference on an output. Where nothing is wrong, `excused`
    counts the internal signals whose differences were put down to power-up values or invalid data.
    """

    signals: int
    clocks: int
    same_length: bool
    first: Place | None = None
    operands: tuple[Place, ...] = ()
    reaches: Place | None = None
    port: Place | None = None
    excused: int = 0

    @property
    def same(self) -> bool:
        return self.first is None and self.same_length


class _Pair:
    """One signal in both dumps, as a truth value per clock."""

    def __init__(self, ours: Dump, theirs: Dump, name: str, clocks: int) -> None:
        a, b = (np.array(dump.samples(name, range(clocks)), object) for dump in (ours, theirs))
        known_a, known_b = (values != np.array(None) for values in (a, b))
        if ours.is_signed(name) != theirs.is_signed(name):
            # Only a legend tells the sign, so compare the bits.
            for values in (a, b):
                values[:] = [value % (1 << ours.width(name)) if isinstance(value, int) else value for value in values]
        self.ours: Array = a
        self.unequal: Array = a != b
        self.agrees: Array = ~self.unequal & known_a
        self.conflicts: Array = self.unequal & known_a & known_b
        self.untouched: Array = np.logical_and.accumulate((a == a[0]) & (b == b[0]))
        self.will_change: Array = np.append((a[1:] != a[:-1]) | (b[1:] != b[:-1]), False)
        self.high: Array = (a == 1) & (b == 1)


def compare(ours: Dump, theirs: Dump, wiring: Wiring | None = None) -> Comparison:
    if ours.legend and theirs.legend and ours.legend.core != theirs.legend.core:
        raise InputError(
            f"{ours.path} is of {ours.legend.core} and {theirs.path} of {theirs.legend.core}; compare dumps of one core"
        )
    wiring = wiring or {}
    listed = (*(ours.fracs or theirs.fracs), *ours.names)
    order = dict.fromkeys([*_INPUTS, *(name for name in (*wiring, *listed) if name not in PORTS), *_OUTPUTS])
    names = [name for name in order if name in ours.variables and name in theirs.variables and name not in CLOCKS]
    if not names:
        raise InputError(f"{ours.path} and {theirs.path} share no signal but the clock; compare dumps of one design")
    clocks = min(ours.clocks, theirs.clocks)
    pairs = {name: _Pair(ours, theirs, name, clocks) for name in names}
    drivers = {
        name: driver
        for name, driver in wiring.items()
        if pairs.keys() >= {name, *driver.operands, *(driver.store.signals if driver.store else ())}
    }

    settled = _settled(pairs)
    faults = {}
    for name, pair in pairs.items():
        if name in PORTS:
            faults[name] = _at_port(name, pairs)
        elif name in drivers:
            faults[name] = _unexplained(pair, drivers[name], pairs)
        else:
            faults[name] = _after_noise(pair, settled)

    first = _earliest(faults)
    same_length = ours.clocks == theirs.clocks
    if first is None:
        excused = sum(bool(pair.unequal.any()) for name, pair in pairs.items() if name not in PORTS)
        return Comparison(len(names), clocks, same_length, excused=excused)
    driver = drivers.get(first.signal, Driver(()))
    read_at = first.clock - driver.is_register
    operands = tuple(Place(read_at, operand) for operand in driver.operands if operand != first.signal)
    reaches = _follow(first, drivers, pairs, ours.fracs or theirs.fracs)
    port = _earliest({name: faults[name] for name in _OUTPUTS if name in faults})
    return Comparison(len(names), clocks, same_length, first, operands, reaches, port)


def _earliest(faults: Mapping[str, Array]) -> Place | None:
    """Within a clock, the one listed first."""
    places = [Place(int(wrong.argmax()), name) for name, wrong in faults.items() if wrong.any()]
    return min(places, key=lambda place: place.clock, default=None)


def _a_clock_later(levels: Array) -> Array:
    return np.concatenate([[False], levels[:-1]])


def _at_port(name: str, pairs: Mapping[str, _Pair]) -> Array:
    """Once reset, a port has no excuse, not even X. Its payload counts only while it is valid."""
    wrong = pairs[name].unequal
    if RESET in pairs and pairs[RESET].high.any():
        is_reset = _a_clock_later(np.logical_or.accumulate(pairs[RESET].high))
        wrong = (wrong & is_reset) | (pairs[name].conflicts & (name in _INPUTS))
    stream, _, member = name.rpartition("_")
    if member in PAYLOAD and f"{stream}_tvalid" in pairs:
        wrong = wrong & pairs[f"{stream}_tvalid"].high
    return wrong


def _unexplained(pair: _Pair, driver: Driver, pairs: Mapping[str, _Pair]) -> Array:
    same_causes = np.ones_like(pair.unequal)
    for operand in driver.operands:
        # A register that is about to change is being loaded, so what it holds is no cause.
        same_causes &= pairs[operand].agrees | (pair.will_change & (pairs[operand] is pair))
    if driver.store:
        same_causes &= np.fromiter(_same_word(driver.store, pairs, len(same_causes)), bool)
    return pair.unequal & (_a_clock_later(same_causes) if driver.is_register else same_causes)


def _same_word(store: Store, pairs: Mapping[str, _Pair], clocks: int) -> Iterator[bool]:
    """At each clock, whether the word that is read was written alike in both dumps."""
    # Addresses, or the stages of a delay line.
    alike: set[int] = set()
    for clock in range(clocks):
        yield (pairs[store.read_address].ours[clock] if store.read_address else store.depth - 1) in alike
        is_writing = store.enable is None or pairs[store.enable].high[clock]
        controls = (store.clear, store.enable, store.write_address if is_writing else None)
        if store.clear and pairs[store.clear].high[clock]:
            alike = set(range(store.depth))
        elif not all(pairs[name].agrees[clock] for name in controls if name):
            alike = set()
        elif is_writing:
            place = pairs[store.write_address].ours[clock] if store.write_address else 0
            alike = alike - {place} if store.write_address else {stage + 1 for stage in alike if stage < store.depth}
            if all(pairs[name].agrees[clock] for name in store.data):
                alike.add(place)


def _settled(pairs: Mapping[str, _Pair]) -> int | None:
    """The first clock at which all that differs is what has held its power-up value throughout."""
    inside = [pair for name, pair in pairs.items() if name not in _INPUTS]
    if not any(pair.unequal[0] for pair in inside):
        return 0
    noisy = np.logical_or.reduce([pair.unequal & ~pair.untouched for pair in inside])
    # Everything is untouched at first, so a quiet start proves nothing.
    quiet = ~noisy & np.logical_or.accumulate(noisy)
    return int(quiet.argmax()) if quiet.any() else None


def _after_noise(pair: _Pair, settled: int | None) -> Array:
    """Where the dumps never settle, a signal counts from its first agreement, or its first change if it has none."""
    wrong = pair.conflicts & ~pair.untouched
    if settled is not None:
        wrong[:settled] = False
    elif pair.agrees.any():
        wrong &= np.logical_or.accumulate(pair.agrees)
    return wrong


def _follow(first: Place, wiring: Wiring, pairs: Mapping[str, _Pair], named: Mapping[str, object]) -> Place | None:
    """Every register is named, so the search ends with the next clock. It does not enter a store."""
    if first.signal in named or first.signal in PORTS:
        return None
    spoiled = {first}
    for clock in range(first.clock, min(first.clock + 2, len(pairs[first.signal].unequal))):
        for name, driver in wiring.items():
            reads = (Place(clock - driver.is_register, operand) for operand in driver.operands)
            if pairs[name].unequal[clock] and not spoiled.isdisjoint(reads):
                if name in named:
                    return Place(clock, name)
                spoiled.add(Place(clock, name))
    return None

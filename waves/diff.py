"""The first clock and signal at which two dumps differ.

Registers without a reset start at X in Icarus, at random in Verilator and at zero elsewhere, and that noise runs
through the datapath for a while. With the design's wiring, noise and fault are told apart exactly: a fault is a
signal that differs although everything it is computed from agrees. Without it, the noise is given time to settle.
"""

from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from qrhdl.models.errors import InputError
from qrhdl.models.formats import Array
from qrhdl.waves.dump import Dump
from qrhdl.waves.ports import BUS_RESET, CLOCKS, PAYLOAD, PORTS, RESET, SINK, SOURCE, STREAM_PORTS


class Store(NamedTuple):
    """A delay line of `depth` stages or, if it has addresses, a memory of `depth` words.

    Its contents are not dumped. The other fields name the dumped signals around it; `data` is what goes into it.
    """

    data: tuple[str, ...]
    depth: int
    enable: str | None = None
    clear: str | None = None
    write_address: str | None = None
    read_address: str | None = None

    @property
    def signals(self) -> list[str]:
        """The names of its data and of the controls that it has."""
        controls = (self.enable, self.clear, self.write_address, self.read_address)
        return [*self.data, *(name for name in controls if name is not None)]


class Driver(NamedTuple):
    """What drives one signal: the signals that it is computed from, and the store that it reads, if any."""

    operands: tuple[str, ...]
    is_register: bool = False
    store: Store | None = None

    @property
    def signals(self) -> list[str]:
        """The names of all the signals that it depends on, directly or through its store."""
        if self.store is None:
            return list(self.operands)
        return [*self.operands, *self.store.signals]

    def read_at(self, clock: int) -> int:
        """The clock whose operands give the signal's value at `clock`."""
        return clock - 1 if self.is_register else clock


# The driver of every signal of a design, in data-flow order.
Wiring = Mapping[str, Driver]

_OUTPUTS = (f"{SOURCE}_tready", f"{SINK}_tvalid", *(f"{SINK}_{member}" for member in PAYLOAD))
_INPUTS = tuple(port for port in PORTS if port not in _OUTPUTS)


class Place(NamedTuple):
    """One signal at one clock."""

    clock: int
    signal: str


@dataclass(frozen=True)
class Comparison:
    """What `compare` found. `signals` and `clocks` count those that both dumps have.

    Given the wiring, `operands` are what the `first` difference was computed from, and `reaches` is the first signal
    of the legend that it spoils. `port` is the first difference on an output. Where nothing is wrong, `excused`
    counts the internal signals whose differences were put down to power-up values or invalid data. `unshared` are
    the stream ports that only one of the dumps has.
    """

    signals: int
    clocks: int
    same_length: bool
    first: Place | None = None
    operands: tuple[Place, ...] = ()
    reaches: Place | None = None
    port: Place | None = None
    excused: int = 0
    unshared: tuple[str, ...] = ()

    @property
    def same(self) -> bool:
        """Whether the dumps are equally long, have the same ports and show no fault."""
        return self.first is None and self.same_length and not self.unshared


class _Pair:
    """One signal in both dumps. `ours` has its value at each clock, and every other member a truth value."""

    def __init__(self, ours: Dump, theirs: Dump, name: str, clocks: int) -> None:
        a = np.array(ours.samples(name, range(clocks)), object)
        b = np.array(theirs.samples(name, range(clocks)), object)
        if ours.is_signed(name) != theirs.is_signed(name):
            # Only a legend tells the sign, so compare the bits.
            a = _as_unsigned(a, ours.width(name))
            b = _as_unsigned(b, ours.width(name))
        known_a = a != np.array(None)
        known_b = b != np.array(None)

        self.ours: Array = a
        self.unequal: Array = a != b
        # X against X does not agree, and X against a number does not conflict.
        self.agrees: Array = ~self.unequal & known_a
        self.conflicts: Array = self.unequal & known_a & known_b
        # Both have held their power-up values so far.
        self.untouched: Array = np.logical_and.accumulate((a == a[0]) & (b == b[0]))
        # Either has another value at the next clock.
        self.will_change: Array = np.append((a[1:] != a[:-1]) | (b[1:] != b[:-1]), False)
        self.high: Array = (a == 1) & (b == 1)


def _as_unsigned(samples: Array, width: int) -> Array:
    return np.array([sample % (1 << width) if isinstance(sample, int) else sample for sample in samples], object)


def compare(ours: Dump, theirs: Dump, wiring: Wiring | None = None) -> Comparison:
    """Compare two dumps of one design, over the signals and clocks that both have.

    With the design's `wiring`, the first difference is the faulty signal itself. Without it, it may be a consequence.
    """
    if ours.legend and theirs.legend and ours.legend.core != theirs.legend.core:
        raise InputError(
            f"{ours.path} is of {ours.legend.core} and {theirs.path} of {theirs.legend.core}; compare dumps of one core"
        )
    wiring = wiring or {}
    in_legend = ours.fracs or theirs.fracs
    names = _shared_signals(ours, theirs, [*wiring, *in_legend])
    clocks = min(ours.clocks, theirs.clocks)
    same_length = ours.clocks == theirs.clocks
    unshared = tuple(port for port in STREAM_PORTS if ours.has(port) != theirs.has(port))

    pairs = {name: _Pair(ours, theirs, name, clocks) for name in names}
    # A driver is of use only if both dumps have all its signals.
    drivers = {name: driver for name, driver in wiring.items() if pairs.keys() >= {name, *driver.signals}}
    faults = _faults(pairs, drivers)
    first = _earliest(faults)
    if first is None:
        excused = [name for name, pair in pairs.items() if name not in PORTS and pair.unequal.any()]
        return Comparison(len(names), clocks, same_length, excused=len(excused), unshared=unshared)

    driver = drivers.get(first.signal, Driver(operands=()))
    read_at = driver.read_at(first.clock)
    operands = tuple(Place(read_at, operand) for operand in driver.operands if operand != first.signal)
    reaches = _first_spoiled(first, drivers, pairs, in_legend)
    port = _earliest({name: faults[name] for name in _OUTPUTS if name in faults})
    return Comparison(len(names), clocks, same_length, first, operands, reaches, port, unshared=unshared)


def _shared_signals(ours: Dump, theirs: Dump, flow_order: list[str]) -> list[str]:
    """The signals that both dumps have, with causes before effects: the inputs, the inside, and the outputs."""
    inside = [name for name in (*flow_order, *ours.names) if name not in PORTS]
    ordered = dict.fromkeys([*_INPUTS, *inside, *_OUTPUTS])
    clocks = (*CLOCKS, ours.clock, theirs.clock)
    shared = [name for name in ordered if name in ours.variables and theirs.has(name) and name not in clocks]
    if not shared:
        raise InputError(f"{ours.path} and {theirs.path} share no signal but the clock; compare dumps of one design")
    return shared


def _faults(pairs: Mapping[str, _Pair], drivers: Wiring) -> dict[str, Array]:
    """For each signal and clock, whether the dumps differ in a way that power-up values do not explain."""
    settled = _settling_clock(pairs)
    faults = {}
    for name, pair in pairs.items():
        if name in PORTS:
            faults[name] = _faults_at_port(name, pairs)
        elif name in drivers:
            faults[name] = _faults_of_driver(pair, drivers[name], pairs)
        else:
            faults[name] = _faults_after_noise(pair, settled)
    return faults


def _earliest(faults: Mapping[str, Array]) -> Place | None:
    """The first fault in time. Within a clock, it is that of the signal listed first."""
    places = [Place(int(wrong.argmax()), name) for name, wrong in faults.items() if wrong.any()]
    return min(places, key=lambda place: place.clock, default=None)


def _a_clock_later(levels: Array) -> Array:
    return np.concatenate([[False], levels[:-1]])


def _from_first_on(levels: Array) -> Array:
    """True from the first clock at which `levels` is."""
    return np.logical_or.accumulate(levels)


def _in_reset(pairs: Mapping[str, _Pair]) -> Array:
    """Whether both dumps are in reset at each clock. It is empty if they share no reset."""
    if BUS_RESET in pairs:
        return pairs[BUS_RESET].agrees & (pairs[BUS_RESET].ours == 0)
    return pairs[RESET].high if RESET in pairs else np.zeros(0, bool)


def _faults_at_port(name: str, pairs: Mapping[str, _Pair]) -> Array:
    """After the first reset every difference counts, even X. A stream's payload counts only while it is valid."""
    wrong = pairs[name].unequal
    in_reset = _in_reset(pairs)
    if in_reset.any():
        has_been_reset = _a_clock_later(_from_first_on(in_reset))
        wrong = wrong & has_been_reset
        if name in _INPUTS:
            # The bench drives these, so known values must match before the reset too.
            wrong = wrong | pairs[name].conflicts

    stream, _, member = name.rpartition("_")
    valid = f"{stream}_tvalid"
    if member in PAYLOAD and valid in pairs:
        wrong = wrong & pairs[valid].high
    return wrong


def _faults_of_driver(pair: _Pair, driver: Driver, pairs: Mapping[str, _Pair]) -> Array:
    """A difference counts only where all that the signal is computed from agrees."""
    causes_agree = np.ones_like(pair.unequal)
    for name in driver.operands:
        operand = pairs[name]
        if operand is pair:
            # A register that is about to change is being loaded, so what it holds is no cause.
            causes_agree &= pair.agrees | pair.will_change
        else:
            causes_agree &= operand.agrees
    if driver.store:
        causes_agree &= np.fromiter(_reads_same_word(driver.store, pairs, len(causes_agree)), bool)
    if driver.is_register:
        causes_agree = _a_clock_later(causes_agree)
    return pair.unequal & causes_agree


def _reads_same_word(store: Store, pairs: Mapping[str, _Pair], clocks: int) -> Iterator[bool]:
    """At each clock, whether the word that is read was written alike in both dumps."""
    # The addresses of a memory, or the stages of a delay line, that hold the same word in both.
    alike: set[int] = set()
    last_stage = store.depth - 1
    for clock in range(clocks):
        read = pairs[store.read_address].ours[clock] if store.read_address else last_stage
        yield read in alike

        is_writing = store.enable is None or pairs[store.enable].high[clock]
        controls = [store.clear, store.enable]
        if is_writing:
            controls.append(store.write_address)

        if store.clear and pairs[store.clear].high[clock]:
            alike = set(range(store.depth))
        elif not all(pairs[name].agrees[clock] for name in controls if name):
            # Any word may have been overwritten in one dump alone.
            alike = set()
        elif is_writing:
            if store.write_address:
                written = pairs[store.write_address].ours[clock]
                alike.discard(written)
            else:
                written = 0
                alike = {stage + 1 for stage in alike if stage < store.depth}
            if all(pairs[name].agrees[clock] for name in store.data):
                alike.add(written)


def _settling_clock(pairs: Mapping[str, _Pair]) -> int | None:
    """The first clock at which all that differs has held its power-up value throughout, or None if there is none."""
    inside = [pair for name, pair in pairs.items() if name not in _INPUTS]
    if not any(pair.unequal[0] for pair in inside):
        return 0
    noisy = np.logical_or.reduce([pair.unequal & ~pair.untouched for pair in inside])
    # Everything is untouched at first, so a quiet start proves nothing.
    quiet = ~noisy & _from_first_on(noisy)
    return int(quiet.argmax()) if quiet.any() else None


def _faults_after_noise(pair: _Pair, settled: int | None) -> Array:
    """A difference counts from the clock `settled` on.

    Where the dumps never settle, it counts from the signal's first agreement, or its first change if it has none.
    """
    wrong = pair.conflicts & ~pair.untouched
    if settled is not None:
        wrong[:settled] = False
    elif pair.agrees.any():
        wrong &= _from_first_on(pair.agrees)
    return wrong


def _first_spoiled(first: Place, wiring: Wiring, pairs: Mapping[str, _Pair], named: Collection[str]) -> Place | None:
    """Follow a fault in an unnamed signal to the first `named` one that it makes wrong. It does not enter a store."""
    if first.signal in named or first.signal in PORTS:
        return None
    # Every register is named, so the search ends with the next clock.
    stop = min(first.clock + 2, len(pairs[first.signal].unequal))
    spoiled = {first}
    for clock in range(first.clock, stop):
        for name, driver in wiring.items():
            reads = (Place(driver.read_at(clock), operand) for operand in driver.operands)
            if pairs[name].unequal[clock] and not spoiled.isdisjoint(reads):
                if name in named:
                    return Place(clock, name)
                spoiled.add(Place(clock, name))
    return None

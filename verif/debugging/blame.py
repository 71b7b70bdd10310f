"""Names the first unit whose output is wrong in a failing run.

There are two references. A user's HDL is compared with a run of qrhdl's own, signal by signal. A fault in qrhdl's own
source is in that run too, so there each unit is held to its contract, and each core to its bit-true model.
"""

from collections.abc import Iterator
from enum import StrEnum
from functools import cached_property
from typing import NamedTuple

import numpy as np

from qrhdl.models.formats import Array
from qrhdl.rtl.compiler.net.node import CROSSING, Node
from qrhdl.rtl.cores import Core
from qrhdl.verif.debugging import units
from qrhdl.verif.debugging.contracts import Expected, Unit, contract_of, output_port, paired, stream
from qrhdl.verif.debugging.history import History
from qrhdl.verif.debugging.origin import Place, origin
from qrhdl.verif.debugging.probes import run_model
from qrhdl.verif.debugging.wiring import netlist_wiring
from qrhdl.verif.sim.script import Script, Seen, Trace
from qrhdl.waves.diff import compare
from qrhdl.waves.dump import Dump


class Reference(StrEnum):
    """What shows that a signal is wrong, and how far that narrows the fault down."""

    TWIN = "qrhdl's own HDL, where all that this signal is computed from is the same"
    CONTRACT = "the unit's contract, on the inputs that it had"
    MODEL = "the bit-true model of the whole core, so the fault may also lie before this signal"


class Blame(NamedTuple):
    """A signal whose raw value at `clock` is wrong, and the unit that is held to account. An X or Z is None."""

    unit: Unit
    node: Node
    clock: int
    expected: int | None
    actual: int | None
    reference: Reference
    # If it is given, this bit alone is known to be wrong.
    bit: int | None = None


class Inquiry:
    """A run of a core, or of a user's edited copy of it. `unchecked` lists the contracts that could not be applied."""

    def __init__(self, core: Core, script: Script, trace: Trace, dump: Dump) -> None:
        units.load()
        self._core = core
        self._script = script
        self._trace = trace
        self._dump = dump
        self._elaboration = core._elaborate()
        netlist = self._elaboration.netlist
        self.history = History(netlist, dump)
        self.units = [Unit(self.history, placement) for placement in netlist.placements]
        self.unchecked: list[str] = []
        self._units_by_instance = {unit.instance: unit for unit in self.units}
        # The output ports that their units' contracts have checked.
        self._checked_ports: set[Node] = set()
        self._partly_checked: set[Unit] = set()

    def against_twin(self, twin: Dump) -> Blame | None:
        """Give the first signal that differs from the same run on the sound design, although its operands agree."""
        netlist = self.history.netlist
        first = compare(twin, self._dump, netlist_wiring(netlist)).first
        nodes = {name: node for node, name in netlist.signals.items()}
        if first is None or first.signal not in nodes:
            return None
        node = nodes[first.signal]
        expected = twin.raw(first.signal)[first.clock]
        actual = self._dump.raw(first.signal)[first.clock]
        return Blame(self._driving_unit(node), node, first.clock, expected, actual, Reference.TWIN)

    def against_contracts(self) -> Blame | None:
        """Give the earliest signal that breaks a contract or leaves the model. Within a clock, causes come first."""
        order = {node: place for place, node in enumerate(self.history.netlist.flat_names)}

        def rank(breach: Blame) -> tuple[int, bool, int]:
            return breach.clock, breach.reference is Reference.MODEL, order[breach.node]

        first = min(self.breaches, key=rank, default=None)
        if first is None or first.reference is Reference.CONTRACT:
            return first
        return self._traced(first)

    @cached_property
    def breaches(self) -> list[Blame]:
        """The first wrong value of each signal that a contract or the model has something to say of."""
        breaches: list[Blame] = []
        for unit in self.units:
            check = contract_of(unit.function) if unit.path else self._contract_of_top
            if check is None:
                continue
            try:
                for expected in check(unit):
                    breaches += self._breaches_of(unit, expected)
            # A model may refuse inputs that only a faulty design gives it. The failure must be reported all the same.
            except Exception as error:
                self.unchecked.append(f"{'.'.join(unit.path) or 'the top'}: {error!r}")
        return breaches

    def _contract_of_top(self, top: Unit) -> Iterator[Expected]:
        """The model's beats and probes, and any contract of the core's circuit."""
        core = self._core
        drives = self._elaboration.drives
        offers = self._trace.where(Seen.M_VALID)
        for epoch in self._trace.epochs():
            # A crash cuts the dump short.
            clocks = self.history.clocks[epoch.clocks.start : epoch.clocks.stop]
            beats, probes = run_model(top, core, self._script.beats[epoch.taken], clocks)
            yield from probes

            ports = {
                "m_axis_tdata": core.outputs.to_integers(beats.data),
                "m_axis_tuser": beats.user.tolist(),
                "m_axis_tlast": beats.last.tolist(),
            }
            payload = [drives[port] for port in ports if port in drives]
            owed = np.array([values for port, values in ports.items() if port in drives], object).T
            moved = self._trace.delivery_clocks[epoch.given]
            for expected in stream(drives["m_axis_tvalid"], payload, np.intersect1d(offers, clocks), moved, owed):
                yield expected._replace(is_end_to_end=True)

        check = contract_of(core._top_circuit() if core.has_packets else core._choose_circuit())
        if check:
            top.arguments.core = core
            yield from check(top)

    def _breaches_of(self, unit: Unit, expected: Expected) -> Iterator[Blame]:
        if expected.is_partial:
            self._partly_checked.add(unit)
        for source, values in paired(expected.signals, expected.values):
            node = output_port(source)
            if node not in self.history.netlist.flat_names:
                continue
            if not expected.is_end_to_end:
                self._checked_ports.add(node)

            wave = self.history.wave(node)
            actual = wave.raw[expected.clocks]
            differs = _differs(actual, values)
            known = wave.known[expected.clocks]
            # An X is no fault in a slot that holds no job, and only the model knows which slots do.
            is_wrong = (differs | ~known) if expected.is_end_to_end else (differs & known)
            if not is_wrong.any():
                continue

            first = int(is_wrong.argmax())
            value = int(actual[first]) if known[first] else None
            reference = Reference.MODEL if expected.is_end_to_end else Reference.CONTRACT
            yield Blame(unit, node, int(expected.clocks[first]), int(values[first]), value, reference)

    def _traced(self, wrong: Blame) -> Blame:
        """Move a difference from the model back to where it was computed, or else out of the units that are sound."""
        checked = {self._driving_unit(port) for port in self._checked_ports}
        sound = checked - self._partly_checked - {breach.unit for breach in self.breaches}
        unit = self._driving_unit(wrong.node)
        if unit.path and unit in sound:
            # A unit that has kept its contract was given wrong inputs.
            while unit.path and unit in sound:
                unit = next(parent for parent in self.units if parent.path == unit.path[:-1])
            return wrong._replace(unit=unit)

        source = self._at_origin(wrong)
        source_unit = self._driving_unit(source.node)
        # A named signal's whole value says more than one bit of another in the same unit.
        if source_unit is unit and wrong.node in self.history.netlist.named_signals().values():
            return wrong._replace(unit=unit)
        return source._replace(unit=source_unit)

    def _at_origin(self, wrong: Blame) -> Blame:
        """Follow the lowest wrong bit. An X has none."""
        if wrong.actual is None or wrong.expected is None:
            return wrong
        wrong_bits = wrong.actual ^ wrong.expected
        lowest = (wrong_bits & -wrong_bits).bit_length() - 1
        node, bit, clock = origin(self.history, Place(wrong.node, lowest, wrong.clock), self._checked_ports)
        actual = int(self.history.wave(node).raw[clock])
        expected = actual ^ (1 << bit)
        return Blame(wrong.unit, node, clock, expected, actual, wrong.reference, bit if node.width else None)

    def _driving_unit(self, node: Node) -> Unit:
        """A wire from a unit's output is driven by that unit, and a unit's input by the one around it."""
        if node.primitive is CROSSING:
            node = node.operands[0]
        return self._units_by_instance[node.owner]


def _differs(actual: Array, values: Array) -> Array:
    """Masked values differ from nothing."""
    return (actual != np.ma.getdata(values)) & ~np.ma.getmaskarray(values)

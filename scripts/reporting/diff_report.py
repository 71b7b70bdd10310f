"""What `qrhdl waves diff` says of two dumps, and the wiring that lets it name the cause of a difference."""

from typing import TYPE_CHECKING, Any, NamedTuple

from qrhdl.waves.diff import Comparison, Place, Wiring
from qrhdl.waves.dump import Dump
from qrhdl.waves.legend import Legend
from qrhdl.waves.quantities import IDLE, Quantity, Value, for_json, port_fields, show, signal

if TYPE_CHECKING:
    from qrhdl.rtl.cores import Core

# Enough to tell neighbouring values of a 32-bit word apart.
_EXACT_DIGITS = 11


class _Reading(NamedTuple):
    """A signal, or one field of a tdata port, and its value in each dump at one clock."""

    name: str
    values: list[Value]


def wiring_of(core: "Core", legend: Legend) -> Wiring | None:
    """What drives each signal of the core. It is None if the core's signals are not those that the legend lists."""
    from qrhdl.verif.debugging.wiring import netlist_wiring

    design = core._elaborate()
    # As lists, so that the order must match too.
    if list(design.named_signals().items()) != list(legend.signals.items()):
        return None
    return netlist_wiring(design.netlist)


def facts(comparison: Comparison, ours: Dump, theirs: Dump) -> dict[str, str]:
    """The lines to print, by their labels."""

    def describe(place: Place) -> str:
        reading = _read(place, ours, theirs)
        shown = [show(None if value == IDLE else value, _EXACT_DIGITS) for value in reading.values]
        distinct = dict.fromkeys(shown)
        return f"{reading.name} at clock {place.clock}: {' against '.join(distinct)}"

    lines = {}
    if comparison.first:
        lines["first difference"] = describe(comparison.first)
    if comparison.operands:
        lines["computed from"] = "; ".join(map(describe, comparison.operands))
    if comparison.reaches:
        lines["spoils"] = describe(comparison.reaches)
    if comparison.port and comparison.port != comparison.first:
        lines["at the ports"] = describe(comparison.port)
    for dump in (ours, theirs):
        own_ports = [port for port in comparison.unshared if dump.has(port)]
        if own_ports:
            lines[f"only in {dump.path}"] = ", ".join(own_ports)
    if not comparison.same_length:
        lines["lengths differ"] = f"{ours.clocks} clocks against {theirs.clocks}"

    verdict = "no difference" if comparison.same else "compared"
    lines[verdict] = f"{comparison.signals} signals over {comparison.clocks} clocks"
    if comparison.excused:
        lines["ignored"] = f"power-up values or invalid data, in {comparison.excused} of them"
    return lines


def as_json(comparison: Comparison, ours: Dump, theirs: Dump) -> dict[str, Any]:
    """The comparison's fields, with the values that both dumps have at each place that it names."""

    def describe(place: Place | None) -> dict[str, Any] | None:
        if place is None:
            return None
        reading = _read(place, ours, theirs)
        return {"clock": place.clock, "signal": reading.name, "values": [for_json(value) for value in reading.values]}

    return {
        "same": comparison.same,
        "signals": comparison.signals,
        "excused": comparison.excused,
        "unshared": list(comparison.unshared),
        "clocks": [ours.clocks, theirs.clocks],
        "first": describe(comparison.first),
        "operands": [describe(place) for place in comparison.operands],
        "reaches": describe(comparison.reaches),
        "port": describe(comparison.port),
    }


def _read(place: Place, ours: Dump, theirs: Dump) -> _Reading:
    """Read a place in both dumps. Of a tdata port, read the first field that differs."""
    one_clock = range(place.clock, place.clock + 1)

    def read_both(our: Quantity, their: Quantity) -> _Reading:
        return _Reading(our.name, [*our.read(one_clock), *their.read(one_clock)])

    for fields in zip(port_fields(ours, place.signal), port_fields(theirs, place.signal), strict=False):
        reading = read_both(*fields)
        if reading.values[0] != reading.values[1]:
            return reading
    return read_both(signal(ours, place.signal), signal(theirs, place.signal))

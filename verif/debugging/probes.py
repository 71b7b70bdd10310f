"""Finds the first internal signal that left the bit-true model, with no good design to compare against."""

from collections.abc import Iterator
from typing import NamedTuple

from qrhdl.models.observe import observing
from qrhdl.rtl.cores import Core
from qrhdl.verif.sim.script import Script, Trace
from qrhdl.waves.dump import Dump


class WrongSignal(NamedTuple):
    """A signal whose raw value at `clock` is not the model's. `actual` is None for X or Z. The earliest sorts first."""

    clock: int
    # Its place in the data flow, which settles a tie.
    order: int
    name: str
    expected: int
    actual: int | None


def first_wrong_signal(core: Core, script: Script, trace: Trace, dump: Dump) -> WrongSignal | None:
    """Compare the dump of a run with the registers that the model reports, and give the earliest that differs."""
    return min(_wrong_signals(core, script, trace, dump), default=None)


def _wrong_signals(core: Core, script: Script, trace: Trace, dump: Dump) -> Iterator[WrongSignal]:
    """The first wrong value of each signal after each reset. A signal or strobe that the build lacks is passed over."""
    names = set(dump.names)
    for epoch in trace.epochs():
        with observing(probes=True) as observation:
            core.model(script.beats[epoch.taken])
        # A crash cuts the dump short.
        dumped_clocks = range(epoch.clocks.start, min(epoch.clocks.stop, dump.clocks))

        for order, (probe, expected_values) in enumerate(observation.probes.items()):
            name, strobes = probe
            if name not in names or strobes[0] not in names:
                continue
            strobe_levels = [dump.raw(strobe) for strobe in strobes if strobe in names]
            strobed_clocks = [clock for clock in dumped_clocks if all(levels[clock] for levels in strobe_levels)]

            values = dump.raw(name)
            for clock, expected in zip(strobed_clocks, expected_values, strict=False):
                if values[clock] != expected:
                    yield WrongSignal(clock, order, name, expected, values[clock])
                    break

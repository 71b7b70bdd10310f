"""Finds the first internal signal that left the bit-true model, with no good design to compare against."""

from typing import NamedTuple

from qrhdl.models.observe import observing
from qrhdl.rtl.cores import Core
from qrhdl.verif.sim.script import Script, Trace
from qrhdl.waves.dump import Dump


class WrongSignal(NamedTuple):
    clock: int
    # Its place in the data flow, which settles a tie.
    order: int
    name: str
    expected: int
    actual: int | None


def first_wrong_signal(core: Core, script: Script, trace: Trace, dump: Dump) -> WrongSignal | None:
    """Among the registers that the model reports. A signal or strobe that the build lacks is passed over."""
    names = set(dump.names)
    wrong = []
    for epoch in trace.epochs():
        with observing(probes=True) as observation:
            core.model(script.beats[epoch.taken])
        # A crash cuts the dump short.
        dumped = range(epoch.clocks.start, min(epoch.clocks.stop, dump.clocks))
        for order, ((name, strobes), expected) in enumerate(observation.probes.items()):
            if name in names and strobes[0] in names:
                levels = [dump.raw(strobe) for strobe in strobes if strobe in names]
                values = dump.raw(name)
                clocks = [clock for clock in dumped if all(level[clock] for level in levels)]
                pairs = zip(clocks, expected, strict=False)
                wrong += [
                    WrongSignal(clock, order, name, raw, values[clock]) for clock, raw in pairs if values[clock] != raw
                ][:1]
    return min(wrong, default=None)

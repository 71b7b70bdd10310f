"""What a whole core's bit-true model expects: of its ports, and of the inner signals that it has probes for."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from qrhdl.models.formats import Array
from qrhdl.models.observe import Observation, observing
from qrhdl.models.ports import Beats
from qrhdl.verif.debugging.contracts import Expected, Unit


class Modelled(NamedTuple):
    """The beats that a core owes for an epoch's input, and what its probes expect on the way."""

    beats: Beats
    probes: list[Expected]


def run_model(unit: Unit, core: Any, sent: Beats, epoch: Array) -> Modelled:
    """Run the model of the core that `unit` is, on the beats that it took at the clocks of one `epoch`."""
    with observing(probes=True) as observation:
        beats = core.model(sent)
    return Modelled(beats, list(_expected_by_probes(unit, observation, epoch)))


def _expected_by_probes(unit: Unit, observation: Observation, epoch: Array) -> Iterator[Expected]:
    """A probe is passed over if the build lacks its signal or its first strobe."""
    history = unit.history
    prefix = "".join(f"{name}_" for name in unit.path)
    signals = history.netlist.signals
    nodes = {name.removeprefix(prefix): node for node, name in signals.items() if name.startswith(prefix)}

    for (name, strobes), values in observation.probes.items():
        if name not in nodes or strobes[0] not in nodes:
            continue
        levels = [history.is_high(nodes[strobe])[epoch] for strobe in strobes if strobe in nodes]
        clocks = epoch[np.logical_and.reduce(levels)][: len(values)]
        yield Expected(nodes[name], clocks, np.array(values[: len(clocks)], object), is_end_to_end=True)

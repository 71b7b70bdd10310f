"""What a whole core's bit-true model expects: of its ports, of the core within its shell, and of its probes."""

import inspect
from collections import deque
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from qrhdl.models.formats import Array
from qrhdl.models.observe import Observation, observing
from qrhdl.models.ports import Beats
from qrhdl.rtl.bus import ends
from qrhdl.verif.debugging.contracts import Expected, Unit, moves


class Modelled(NamedTuple):
    """The beats that a core owes for an epoch's input, and what its probes expect on the way."""

    beats: Beats
    probes: list[Expected]


def run_model(unit: Unit, core: Any, sent: Beats, epoch: Array) -> Modelled:
    """Run the model of the core that `unit` is, on the beats that it took at the clocks of one `epoch`."""
    with observing(probes=True) as observation:
        beats = core.model(sent)
    if core.has_packets:
        return Modelled(beats, list(_expected_of_inner_input(unit, observation, epoch)))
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


def _expected_of_inner_input(shell: Unit, observation: Observation, epoch: Array) -> Iterator[Expected]:
    """Demand that a shell gives its core the jobs that its model does.

    Each time that the model runs the core, as for another attempt, is a queue of jobs. The circuit may mix the queues.
    """
    history = shell.history
    (placement,) = [each for each in history.netlist.placements if each.module.function is inspect.unwrap(ends.core)]
    unit = Unit(history, placement)
    s = unit.arguments.s
    payload = [*s.data, s.last, s.user]
    queues = [deque(_jobs_as_rows(beats)) for model, beats in observation.inputs if model is unit.arguments.inner]

    for clocks in unit.packets(s.last, moves(unit, s.valid, unit.result.s_ready, epoch)):
        # What follows the last first attempt may belong to a packet that a reset cut off.
        if not queues or not queues[0]:
            return
        given = unit.table(payload, clocks)
        nearest = min(filter(None, queues), key=lambda queue: _differences(queue[0], given))
        job = nearest.popleft()[: len(clocks)]
        yield Expected(payload, clocks[: len(job)], list(job.T), is_end_to_end=True)


def _jobs_as_rows(beats: Beats) -> list[Array]:
    """Give each job, and any beats after the last, with a row for each beat: its fields, its tlast and its tuser."""
    rows = np.column_stack([beats.data, beats.last, beats.user])
    return [job for job in np.split(rows, np.flatnonzero(beats.last) + 1) if len(job)]


def _differences(job: Array, given: Array) -> int:
    shared = min(len(job), len(given))
    return int(np.count_nonzero(job[:shared] != given[:shared]))

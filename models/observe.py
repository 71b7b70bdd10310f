"""A window into a running bit-true model, for coverage and for debugging. It costs nothing when closed."""

from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field

import numpy as np

from qrhdl.models.formats import Array
from qrhdl.models.ports import Beats

# Coverage divides each table's arguments into this many equal ranges.
TABLE_SEGMENTS = 16


@dataclass
class Observation:
    """What the models noted while `observing` was open."""

    # For each table's name, which of its equal segments were read.
    segments: dict[str, set[int]] = field(default_factory=lambda: defaultdict(set))
    # For each (RTL signal, strobes), the raw values that it holds at the clocks when all the strobes are high.
    probes: dict[tuple[str, tuple[str, ...]], list[int]] = field(default_factory=lambda: defaultdict(list))
    # With probes: each model that was run, and its input beats. So it has what a shell gives the core within it.
    inputs: list[tuple[object, Beats]] = field(default_factory=list)
    with_probes: bool = False


_current: ContextVar[Observation | None] = ContextVar("observation", default=None)


@contextmanager
def observing(*, probes: bool = False) -> Iterator[Observation]:
    """Gathers the table reads of every model that runs in the block and, with `probes`, its signals' values."""
    observation = Observation(with_probes=probes)
    token = _current.set(observation)
    try:
        yield observation
    finally:
        _current.reset(token)


def note_table(name: str, argument: Array, bits: int) -> None:
    """Notes which segments of a table these raw arguments of `bits` bits read, if anyone is observing."""
    observation = _current.get()
    if observation is None:
        return
    seen = observation.segments[name]
    if len(seen) < TABLE_SEGMENTS:
        segments = (np.ravel(argument) * TABLE_SEGMENTS) >> bits
        seen.update(np.flatnonzero(np.bincount(segments)).tolist())


def probing() -> bool:
    """Says whether probes are wanted, so that a model can skip the work of making them."""
    observation = _current.get()
    return observation is not None and observation.with_probes


def note_input(model: object, beats: Beats) -> None:
    """Notes that a model is run on these beats, if probes are wanted."""
    observation = _current.get()
    if observation is not None and observation.with_probes:
        observation.inputs.append((model, beats))


def probe(signal: str, strobes: tuple[str, ...], values: Array) -> None:
    """Notes the raw values that an RTL signal should hold, in order, on the clocks when all its strobes are high."""
    observation = _current.get()
    if observation is not None:
        observation.probes[signal, strobes] += np.ravel(values).tolist()

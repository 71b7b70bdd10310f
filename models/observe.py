"""A window into a running bit-true model, for coverage and for debugging. It costs nothing when closed."""

from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field

import numpy as np

from qrhdl.models.formats import Array

TABLE_SEGMENTS = 16


@dataclass
class Observation:
    # For each table's name, which of its equal segments were read.
    segments: dict[str, set[int]] = field(default_factory=lambda: defaultdict(set))
    # For each (RTL signal, strobes), the raw values that it holds at the clocks when all the strobes are high.
    probes: dict[tuple[str, tuple[str, ...]], list[int]] = field(default_factory=lambda: defaultdict(list))
    with_probes: bool = False


_current: ContextVar[Observation | None] = ContextVar("observation", default=None)


@contextmanager
def observing(*, probes: bool = False) -> Iterator[Observation]:
    observation = Observation(with_probes=probes)
    token = _current.set(observation)
    try:
        yield observation
    finally:
        _current.reset(token)


def note_table(name: str, argument: Array, bits: int) -> None:
    if (observation := _current.get()) and len(observation.segments[name]) < TABLE_SEGMENTS:
        counts = np.bincount((np.ravel(argument) * TABLE_SEGMENTS) >> bits)
        observation.segments[name].update(np.flatnonzero(counts).tolist())


def probing() -> bool:
    observation = _current.get()
    return observation is not None and observation.with_probes


def probe(signal: str, strobes: tuple[str, ...], values: Array) -> None:
    if observation := _current.get():
        observation.probes[signal, strobes] += np.ravel(values).tolist()

"""A build's job space: what can be measured on one of its jobs, and how to draw a job with given measures."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Generic, TypeVar

import numpy as np

from qrhdl.models.formats import Array, Format
from qrhdl.models.ports import FLAG_MASKS, Beats
from qrhdl.rtl.cores import Core

# The most rows or snapshots that a job can be asked to have, which is what a packet's header can count.
MOST_ROWS = 65_535

C = TypeVar("C", bound=Core)
# The value that a job should have, for some of its properties.
Aim = Mapping[str, Any]


@dataclass(frozen=True)
class Quantity:
    """A property that is a number from `lowest` to `highest`. `measure` takes one job, as it is sent."""

    meaning: str
    measure: Callable[[Beats], float]
    lowest: float
    highest: float
    # A range with no upper end is aimed at up to about here.
    usual_highest: float
    is_whole: bool = False


@dataclass(frozen=True)
class Category:
    """A property that is one of some `labels`. `measure` takes one job, and gives the labels that fit it."""

    meaning: str
    measure: Callable[[Beats], Sequence[str]]
    labels: Sequence[str]


Property = Quantity | Category


class JobSpace(Generic[C]):
    """The jobs of one build. This base suits any core: it knows only the fields of the beats, and the flags."""

    def __init__(self, core: C) -> None:
        self.core = core

    def properties(self) -> dict[str, Property]:
        """What can be constrained, by name. They are measured in this order, so the slowest comes last."""
        return {"flag": Category("a flag that the model raises", self._raised_flags, ("none", *FLAG_MASKS))}

    def _raised_flags(self, job: Beats) -> list[str]:
        return flag_labels(self.flags(self.core.model(job)))

    def input(self, job: Beats) -> Array:
        """A job's data, in real units."""
        return self.core.inputs.values(job)

    def result(self, answer: Beats) -> Any:
        """A job's answer in real units, as an array or a tuple of them."""
        return self.core.outputs.values(answer)

    def flags(self, answer: Beats) -> int:
        """The flags of a job's answer."""
        return int(np.bitwise_or.reduce(self.core._flags(answer)))

    def aimed_job(self, aim: Aim, rng: np.random.Generator) -> Beats | None:
        """Draw a job that is likely to come near the aim, or give None if this space cannot aim."""
        return None

    def is_setting(self, job: Beats) -> bool:
        """Whether a job only sets the core up. It has no data, so no constraint applies to it."""
        return False

    def occasional_setting(self, rng: np.random.Generator) -> Beats | None:
        """Now and then, draw such a job, to be sent between the others."""
        return None


def flag_labels(flags: Array | int) -> list[str]:
    """Name each flag that is raised in any of these, or else give "none"."""
    raised = [name for name, bit in FLAG_MASKS.items() if np.any(flags & bit)]
    return raised or ["none"]


def condition_property(meaning: str, measure: Callable[[Beats], float]) -> Quantity:
    """The property "condition"."""
    return Quantity(meaning, measure, lowest=1, highest=math.inf, usual_highest=1e4)


def length_property(meaning: str, measure: Callable[[Beats], float]) -> Quantity:
    """The property "length"."""
    return Quantity(meaning, measure, lowest=1, highest=MOST_ROWS, usual_highest=40, is_whole=True)


def scale_property(space: JobSpace[Any], number: Format) -> Quantity:
    """The property "scale", for a space whose input has this format."""

    def measure(job: Beats) -> float:
        return largest_part(space.input(job))

    meaning = "the largest magnitude of a real or imaginary part of the data"
    return Quantity(meaning, measure, lowest=0, highest=number.limit, usual_highest=number.limit)


def largest_part(values: Array) -> float:
    """The largest magnitude of a real or imaginary part, or 0 if there are no values."""
    return float(np.maximum(abs(values.real), abs(values.imag)).max(initial=0))


def at_scale(values: Array, scale: float) -> Array:
    """The values times a gain that makes `scale` their largest part. Zeros stay as they are."""
    peak = largest_part(values)
    return values * (scale / peak) if peak else values

"""A user's constraints on the random jobs: how they are written, and whether a job meets them."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from numbers import Real
from typing import Any, NamedTuple

import numpy as np

from qrhdl.models.errors import InputError
from qrhdl.models.ports import Beats
from qrhdl.verif.cores.spaces.base import Category, JobSpace, Property, Quantity

# Rounding keeps a job from having an exact condition number, so one value of a real quantity allows this share more
# or less.
_CLOSE_ENOUGH = 0.01
# A range from zero is aimed at down to this share of its upper end.
_LEAST_AIMED_SHARE = 1e-3
_HOW_TO_WRITE = "write NAME=LOW..HIGH or NAME=A,B"


class Span(NamedTuple):
    """The numbers from `low` to `high`, with both ends."""

    low: float
    high: float


@dataclass(frozen=True)
class Within:
    """A quantity lies in one of the `spans`. `text` is how the user wrote that."""

    text: str
    quantity: Quantity
    spans: Sequence[Span]

    def is_met_by(self, job: Beats) -> bool:
        """Measure a job, and say whether it meets this constraint."""
        value = self.quantity.measure(job)
        return any(span.low <= value <= span.high for span in self.spans)

    def aim(self, rng: np.random.Generator) -> float:
        """Draw a value that meets it. They are spread evenly over a span, on a logarithmic scale."""
        low, high = self.spans[int(rng.integers(len(self.spans)))]
        if math.isinf(high):
            high = max(self.quantity.usual_highest, 2 * low)
        high = min(high, self.quantity.highest)
        low = max(low, self.quantity.lowest) or high * _LEAST_AIMED_SHARE
        if not high:
            return 0

        if self.quantity.is_whole:
            return int(low * ((high + 1) / low) ** rng.random())
        return low * (high / low) ** rng.random()


@dataclass(frozen=True)
class Among:
    """A category has one of the `labels`. `text` is how the user wrote that."""

    text: str
    category: Category
    labels: Sequence[str]

    def is_met_by(self, job: Beats) -> bool:
        """Measure a job, and say whether it meets this constraint."""
        return any(label in self.labels for label in self.category.measure(job))

    def aim(self, rng: np.random.Generator) -> str:
        """Draw one of the labels."""
        return self.labels[int(rng.integers(len(self.labels)))]


Constraint = Within | Among


def as_texts(given: Mapping[str, Any] | Iterable[str] | None) -> tuple[str, ...]:
    """Write the `constrain` of `qrhdl.check` as the command line has it."""
    if given is None:
        return ()
    if isinstance(given, str):
        return (given,)
    if isinstance(given, Mapping):
        return tuple(f"{name}={_as_text(allowed)}" for name, allowed in given.items())
    if isinstance(given, list | tuple) and all(isinstance(text, str) for text in given):
        return tuple(given)
    raise InputError(f'constrain must be like {{"condition": (50, 200)}} or ["condition=50..200"], not {given!r}')


def _as_text(allowed: Any) -> str:
    """Two numbers in a tuple are a range, and anything else is a choice."""
    is_pair = isinstance(allowed, tuple) and len(allowed) == 2
    if is_pair and all(isinstance(end, Real) for end in allowed):
        low, high = allowed
        return f"{low}..{high}"
    if isinstance(allowed, list | tuple | range):
        return ",".join(str(choice) for choice in allowed)
    if isinstance(allowed, set | frozenset):
        # A set has no order of its own, and a seed must always give the same jobs.
        return ",".join(sorted(str(choice) for choice in allowed))
    return str(allowed)


def parse(space: JobSpace[Any], texts: Sequence[str]) -> dict[str, Constraint]:
    """Read constraints such as "condition=50..200". Gives them by name, in the order of the space's properties."""
    properties = space.properties()
    found: dict[str, Constraint] = {}
    for text in texts:
        name, _, allowed = text.partition("=")
        name = name.strip()
        if name not in properties:
            raise InputError(f"{name!r} cannot be constrained. {listing(space)}")
        if not allowed.strip():
            raise InputError(f"the constraint on {name} has no values; {_HOW_TO_WRITE}")
        if name in found:
            raise InputError(f"{name} is constrained twice; give all its values at once, as in {name}=A,B")

        choices = [choice.strip() for choice in allowed.split(",")]
        found[name] = _constraint(text, properties[name], choices)
    return {name: found[name] for name in properties if name in found}


def _constraint(text: str, measured: Property, choices: list[str]) -> Constraint:
    if isinstance(measured, Quantity):
        return Within(text, measured, [_span(text, measured, choice) for choice in choices])
    for choice in choices:
        if choice not in measured.labels:
            raise InputError(f"{text}: there is no {choice!r}; choose from {_values_of(measured)}")
    return Among(text, measured, choices)


def _span(text: str, quantity: Quantity, choice: str) -> Span:
    """Read LOW..HIGH, of which either end may be left out, or one number."""
    low_text, dots, high_text = choice.partition("..")
    try:
        low = float(low_text or 0) if dots else float(low_text)
        high = float(high_text or math.inf) if dots else low
    except ValueError:
        raise InputError(f"{text}: {choice!r} is not a number or a range; {_HOW_TO_WRITE}") from None
    if not low <= high or math.isinf(low):
        raise InputError(f"{text}: a range must go from a finite number up to another; {_HOW_TO_WRITE}")

    if quantity.is_whole:
        low = np.ceil(low)
        high = np.floor(high)
    elif not dots:
        low *= 1 - _CLOSE_ENOUGH
        high *= 1 + _CLOSE_ENOUGH
    if max(low, quantity.lowest) > min(high, quantity.highest):
        raise InputError(f"no job can meet {text}; it takes {_values_of(quantity)}")
    return Span(low, high)


def _values_of(measured: Property) -> str:
    if isinstance(measured, Category):
        return ", ".join(measured.labels)
    kind = "whole numbers" if measured.is_whole else "numbers"
    if math.isinf(measured.highest):
        return f"{kind} from {measured.lowest:g} up"
    return f"{kind} from {measured.lowest:g} to {measured.highest:g}"


def constrainable(space: JobSpace[Any]) -> dict[str, str]:
    """For each property of a space's jobs, say what it means and what values it can take."""
    return {name: f"{each.meaning}: {_values_of(each)}" for name, each in space.properties().items()}


def listing(space: JobSpace[Any]) -> str:
    """The same as text, with a line for each property."""
    lines = [f"  {name:<11}{meaning}" for name, meaning in constrainable(space).items()]
    return "\n".join([f"For this build of {space.core.name}, {_HOW_TO_WRITE} with one of:", *lines])

"""Coverage bins of the user's own, as functions of a job."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from numbers import Integral
from typing import Any, NamedTuple

import numpy as np

from qrhdl.models.errors import InputError
from qrhdl.models.formats import Array
from qrhdl.verif.checks.transcript import Transcript
from qrhdl.verif.cores import exercise

# For each of the user's coverage points, how often each label was hit. A wanted label that was not hit has 0.
BinHits = dict[str, dict[str, int]]


@dataclass(frozen=True)
class Job:
    """What a bin's function is given: a job's input and the design's result in real units, and the result's flags."""

    input: Array
    result: Any
    flags: int


class Point(NamedTuple):
    """A coverage point: the function that labels a job, and the labels that must be seen."""

    name: str
    function: Callable[[Job], Any]
    wanted: Sequence[str]


def as_points(bins: Mapping[str, Any] | None) -> tuple[Point, ...]:
    """Take the `bins` of `qrhdl.check`: for each name a function, or a function and its wanted labels."""
    if bins is None:
        return ()
    if not isinstance(bins, Mapping):
        raise InputError(f'bins must be like {{"name": function}}, not {bins!r}')

    points = []
    for name, given in bins.items():
        is_pair = isinstance(given, tuple | list) and len(given) == 2
        function, wanted = given if is_pair else (given, ())
        if not callable(function) or isinstance(wanted, str) or not np.iterable(wanted):
            raise InputError(f"bins[{name!r}] must be a function of a job, or (function, [wanted labels])")
        points.append(Point(str(name), function, [_label(name, label) for label in wanted]))
    return tuple(points)


def _label(name: str, value: Any) -> str:
    if not isinstance(value, str | Integral | np.bool_):
        kind = type(value).__name__
        raise InputError(f"a label of bins[{name!r}] must be a string, an integer or a bool, not a {kind}")
    return str(value)


def no_hits(points: Sequence[Point]) -> BinHits:
    """Give each wanted label of the points a count of 0."""
    return {point.name: dict.fromkeys(point.wanted, 0) for point in points}


def count(points: Sequence[Point], run: Transcript, hits: BinHits) -> None:
    """Label each job of a run by each point, and add that to `hits`."""
    if not points:
        return
    space = exercise(run.core).job_space(run.core)
    for stretch in run.stretches:
        for sent, answer in zip(stretch.jobs.jobs(), stretch.results.jobs(), strict=True):
            job = Job(space.input(sent), space.result(answer), space.flags(answer))
            for point in points:
                _count_one(point, job, hits[point.name])


def _count_one(point: Point, job: Job, labels: dict[str, int]) -> None:
    value = point.function(job)
    if value is None:
        return
    if isinstance(value, bool | np.bool_) and not point.wanted:
        # A condition that never holds is a hole.
        labels.setdefault(str(True), 0)
    label = _label(point.name, value)
    labels[label] = labels.get(label, 0) + 1


def merged(parts: Sequence[BinHits]) -> BinHits:
    """Add up the hits of points and labels that have the same names."""
    total: BinHits = {}
    for part in parts:
        for name, labels in part.items():
            counts = total.setdefault(name, {})
            for label, hits in labels.items():
                counts[label] = counts.get(label, 0) + hits
    return total


def holes(hits: BinHits) -> list[str]:
    """Name the wanted labels that have no hit, as "point=label"."""
    return [f"{name}={label}" for name, labels in hits.items() for label, total in labels.items() if not total]

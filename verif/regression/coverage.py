"""Functional coverage, sampled from what the scoreboard saw happen.

A bin is "point=value", or two of those joined by " & " for a cross.
"""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from itertools import product

import numpy as np

from qrhdl.models.formats import Array
from qrhdl.models.ports import OVERFLOW, SINGULAR, Beats
from qrhdl.rtl.cores import Core
from qrhdl.verif.checks.transcript import Transcript
from qrhdl.verif.cores import describe, exercise
from qrhdl.verif.cores.aligned import AlignedExercise
from qrhdl.verif.cores.base import Accuracy
from qrhdl.verif.cores.goals import DECADES
from qrhdl.verif.stimulus.matrices import format_class

_SHARED_GOALS = {
    "format": ("narrow", "default", "wide"),
    "flag": ("none", "singular", "overflow"),
    "saturation": ("top", "bottom"),
    "traffic": ("back to back", "after idling", "stalled", "after a reset in mid-job"),
}
_SHARED_CROSSES = (("format", "flag"), ("flag", "traffic"), ("format", "traffic"), ("format", "saturation"))
_BUS_CROSSES = (("bus", "traffic"),)
_FLAGS = {"singular": SINGULAR, "overflow": OVERFLOW}
# By the sign of a job's length less the typical one.
_LENGTHS = {-1: "short", 0: "typical", 1: "long"}

# The values that each point took for one job.
Sample = dict[str, Sequence[str]]


def _bins(name: str, sample: Mapping[str, Sequence[str]]) -> Iterator[str]:
    for point, values in sample.items():
        yield from (f"{point}={value}" for value in values)
    for one, other in (*_SHARED_CROSSES, *describe(name).crosses, *_BUS_CROSSES):
        yield from (f"{one}={a} & {other}={b}" for a, b in product(sample.get(one, ()), sample.get(other, ())))


def goals(name: str) -> list[str]:
    """The bins that the builds of the named core must hit between them."""
    description = describe(name)
    bus_goals = description.packets.goals if description.packets else AlignedExercise.goals
    return list(_bins(name, {**_SHARED_GOALS, **description.goals, **bus_goals}))


def holes(name: str, hits: Mapping[str, int]) -> list[str]:
    """The goals that have no hit yet."""
    return [goal for goal in goals(name) if not hits.get(goal)]


def _data_samples(core: Core, jobs: Beats, results: Beats, accuracy: Accuracy, passes: Array) -> Iterator[Sample]:
    """For each job, the points that do not depend on the traffic."""
    traits: Sample = {point: [value] for point, value in exercise(core).traits(core).items()}
    decades = np.digitize(accuracy.condition, [10, 100, 1000])
    for index, (length, result) in enumerate(zip(jobs.job_lengths(), results.jobs(), strict=True)):
        raised = core._flags(result)
        flags = [name for name, bit in _FLAGS.items() if (raised & bit).any()] or ["none"]
        points = traits | {point: [values[index]] for point, values in accuracy.points.items()}
        if core.has_packets:
            points["passes"] = ["several" if passes[index] > 1 else "one"]
        if core.bus:
            # A shell must not stand in for the core's own builds.
            yield {**points, "answer": flags}
            continue
        overflowed = result.data[raised & OVERFLOW != 0]
        rails = {"top": core.format.highest, "bottom": core.format.lowest}
        yield {
            **points,
            "format": [format_class(core.format)],
            "flag": flags,
            "saturation": [rail for rail, raw in rails.items() if (overflowed == raw).any()],
            "structure": [accuracy.structure[index]],
            "condition": [DECADES[decades[index]]],
            "length": [_LENGTHS[np.sign(length - core.typical_beats)]],
        }


def sample(run: Transcript, table_segments: Mapping[str, set[int]]) -> Counter[str]:
    """The bins that a run hit, in which the model read these segments of its tables."""
    hits = Counter[str]()
    was_cut_short = False
    for stretch in run.stretches:
        timing = stretch.timing
        samples = _data_samples(run.core, stretch.jobs, stretch.results, stretch.accuracy, stretch.prediction.passes)
        for job, points in enumerate(samples):
            traffic = ["back to back" if timing.is_back_to_back[job] else "after idling"]
            if timing.is_stalled[job]:
                traffic.append("stalled")
            if was_cut_short and job == 0:
                traffic.append("after a reset in mid-job")
            rows = ["with gaps"] if timing.has_gaps[job] else []
            hits.update(_bins(run.core.name, {**points, "traffic": traffic, "rows": rows}))
        was_cut_short = stretch.is_cut_short
    for table, segments in table_segments.items():
        hits.update(f"{table} table={segment}" for segment in segments)
    return hits


def steer(core: Core, candidates: Sequence[Beats], hits: Mapping[str, int]) -> list[Beats]:
    """The candidates that, by the model, would fill a hole."""
    jobs = Beats.join(candidates)
    prediction = core._predict(jobs)
    accuracy = exercise(core).accuracy(core, jobs, prediction.results)
    samples = _data_samples(core, jobs, prediction.results, accuracy, prediction.passes)
    wanted = set(holes(core.name, hits))
    chosen = []
    for job, points in zip(candidates, samples, strict=True):
        filled = wanted.intersection(_bins(core.name, points))
        if filled:
            wanted -= filled
            chosen.append(job)
    return chosen

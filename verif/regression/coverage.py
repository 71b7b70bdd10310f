"""Functional coverage, sampled from what the scoreboard saw happen.

A bin is "point=value", or two of those joined by " & " for a cross.
"""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from itertools import product

import numpy as np

from qrhdl.models.formats import Array
from qrhdl.models.ports import OVERFLOW, Beats
from qrhdl.rtl.cores import Core
from qrhdl.verif.checks.transcript import JobTiming, Transcript
from qrhdl.verif.cores import describe, exercise
from qrhdl.verif.cores.aligned import AlignedExercise
from qrhdl.verif.cores.base import Accuracy
from qrhdl.verif.cores.goals import DECADES
from qrhdl.verif.cores.spaces.base import flag_labels
from qrhdl.verif.stimulus.matrices import format_class

_SHARED_GOALS = {
    "format": ("narrow", "default", "wide"),
    "flag": ("none", "singular", "overflow"),
    "saturation": ("top", "bottom"),
    "traffic": ("back to back", "after idling", "stalled", "after a reset in mid-job"),
}
_SHARED_CROSSES = (("format", "flag"), ("flag", "traffic"), ("format", "traffic"), ("format", "saturation"))
_BUS_CROSSES = (("bus", "traffic"),)
# The condition numbers at which one of DECADES gives way to the next.
_DECADE_EDGES = (10, 100, 1000)

# The values that each point took for one job.
Sample = dict[str, Sequence[str]]


def _bins(name: str, sample: Mapping[str, Sequence[str]]) -> Iterator[str]:
    """The bins of the named core that a sample hits: each point's own, and then the crosses."""
    for point, values in sample.items():
        for value in values:
            yield f"{point}={value}"

    for first, second in (*_SHARED_CROSSES, *describe(name).crosses, *_BUS_CROSSES):
        for first_value, second_value in product(sample.get(first, ()), sample.get(second, ())):
            yield f"{first}={first_value} & {second}={second_value}"


def goals(name: str) -> list[str]:
    """Give the bins that the builds of the named core must hit between them."""
    description = describe(name)
    bus_goals = description.packets.goals if description.packets else AlignedExercise.goals
    return list(_bins(name, {**_SHARED_GOALS, **description.goals, **bus_goals}))


def holes(name: str, hits: Mapping[str, int]) -> list[str]:
    """Give the goals of the named core that have no hit yet."""
    return [goal for goal in goals(name) if not hits.get(goal)]


def _data_samples(core: Core, jobs: Beats, results: Beats, accuracy: Accuracy, passes: Array) -> Iterator[Sample]:
    """For each job, the points that do not depend on the traffic."""
    traits: Sample = {point: [value] for point, value in exercise(core).traits(core).items()}
    decades = np.digitize(accuracy.condition, _DECADE_EDGES)
    for job, (length, result) in enumerate(zip(jobs.job_lengths(), results.jobs(), strict=True)):
        points = dict(traits)
        for point, values in accuracy.points.items():
            points[point] = [values[job]]
        if core.has_packets:
            points["passes"] = ["several" if passes[job] > 1 else "one"]

        flags = core._flags(result)
        if core.bus:
            # A shell must not stand in for the core's own builds, so its flags are a point of their own.
            points["answer"] = flag_labels(flags)
        else:
            points["format"] = [format_class(core.format)]
            points["flag"] = flag_labels(flags)
            points["saturation"] = _rails_reached(core, result, flags)
            points["structure"] = [accuracy.structure[job]]
            points["condition"] = [DECADES[decades[job]]]
            points["length"] = [_length_class(core, length)]
        yield points


def _rails_reached(core: Core, result: Beats, flags: Array) -> list[str]:
    """The ends of the format's range that appear in a job's overflowed beats."""
    overflowed = result.data[(flags & OVERFLOW) != 0]
    rails = {"top": core.format.highest, "bottom": core.format.lowest}
    return [rail for rail, raw in rails.items() if (overflowed == raw).any()]


def _length_class(core: Core, beats: int) -> str:
    if beats < core.typical_beats:
        return "short"
    if beats > core.typical_beats:
        return "long"
    return "typical"


def _traffic_sample(timing: JobTiming, job: int, follows_cut_job: bool) -> Sample:
    traffic = ["back to back" if timing.is_back_to_back[job] else "after idling"]
    if timing.is_stalled[job]:
        traffic.append("stalled")
    if follows_cut_job:
        traffic.append("after a reset in mid-job")
    rows = ["with gaps"] if timing.has_gaps[job] else []
    return {"traffic": traffic, "rows": rows}


def sample(run: Transcript, table_segments: Mapping[str, set[int]]) -> Counter[str]:
    """Count the bins that a run hit. `table_segments` are the parts of each table that its model read."""
    hits = Counter[str]()
    was_cut_short = False
    for stretch in run.stretches:
        samples = _data_samples(run.core, stretch.jobs, stretch.results, stretch.accuracy, stretch.prediction.passes)
        for job, data_points in enumerate(samples):
            traffic_points = _traffic_sample(stretch.timing, job, follows_cut_job=was_cut_short and job == 0)
            hits.update(_bins(run.core.name, data_points | traffic_points))
        was_cut_short = stretch.is_cut_short

    for table, segments in table_segments.items():
        hits.update(f"{table} table={segment}" for segment in segments)
    return hits


def steer(core: Core, candidates: Sequence[Beats], hits: Mapping[str, int]) -> list[Beats]:
    """Pick the candidate jobs that, by the model, would each fill a hole that `hits` and the earlier picks leave."""
    jobs = core._as_jobs(Beats.join(candidates))
    prediction = core._predict(jobs)
    accuracy = exercise(core).accuracy(core, jobs, prediction.results)
    samples = _data_samples(core, jobs, prediction.results, accuracy, prediction.passes)

    wanted = set(holes(core.name, hits))
    chosen = []
    for job, points in zip(jobs.jobs(), samples, strict=True):
        filled = wanted.intersection(_bins(core.name, points))
        if filled:
            wanted -= filled
            chosen.append(job)
    return chosen

"""Functional coverage, sampled from what the scoreboard saw happen.

A bin is "point=value", or two of those joined by " & " for a cross.
"""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from itertools import product

import numpy as np

from qrhdl.models.ports import OVERFLOW, SINGULAR, Beats
from qrhdl.rtl.cores import Core
from qrhdl.verif.cores import bus, describe, exercise
from qrhdl.verif.cores.base import Accuracy
from qrhdl.verif.cores.goals import DECADES
from qrhdl.verif.scoreboard import Verdict
from qrhdl.verif.stimulus.matrices import format_class

_SHARED_GOALS = {
    "format": ("narrow", "default", "wide"),
    "flag": ("none", "singular", "overflow"),
    "saturation": ("top", "bottom"),
    "traffic": ("back to back", "after idling", "stalled", "after a reset in mid-job"),
}
_SHARED_CROSSES = (("format", "flag"), ("flag", "traffic"), ("format", "traffic"), ("format", "saturation"))

# The values that each point took for one job.
Sample = dict[str, Sequence[str]]


def _bins(name: str, sample: Mapping[str, Sequence[str]]) -> Iterator[str]:
    for point, values in sample.items():
        yield from (f"{point}={value}" for value in values)
    for one, other in (*_SHARED_CROSSES, *describe(name).crosses, *bus.CROSSES):
        yield from (f"{one}={a} & {other}={b}" for a, b in product(sample.get(one, ()), sample.get(other, ())))


def goals(name: str) -> list[str]:
    return list(_bins(name, {**_SHARED_GOALS, **describe(name).goals, **bus.GOALS[name]}))


def holes(name: str, hits: Mapping[str, int]) -> list[str]:
    return [goal for goal in goals(name) if not hits.get(goal)]


def _data_samples(core: Core, lengths: Sequence[int], results: Beats, accuracy: Accuracy) -> Iterator[Sample]:
    fixed = {point: [value] for point, value in exercise(core).traits(core).items()}
    decades = np.digitize(accuracy.condition, [10, 100, 1000])
    jobs = zip(lengths, results.jobs(), accuracy.structure, decades, strict=True)
    for index, (length, result, structure, decade) in enumerate(jobs):
        raised = core._flags(result)
        flags = [name for name, bit in (("singular", SINGULAR), ("overflow", OVERFLOW)) if (raised & bit).any()]
        points = fixed | {point: [values[index]] for point, values in accuracy.points.items()}
        if core.bus:
            # A shell must not stand in for the core's own builds.
            yield {**points, "answer": flags or ["none"]}
            continue
        flagged = result.data[raised & OVERFLOW != 0]
        rails = {"top": core.format.highest, "bottom": core.format.lowest}
        yield {
            **points,
            "format": [format_class(core.format)],
            "flag": flags or ["none"],
            "saturation": [rail for rail, raw in rails.items() if (flagged == raw).any()],
            "structure": [structure],
            "condition": [DECADES[decade]],
            "length": [("short", "typical", "long")[1 + np.sign(length - core.typical_beats)]],
        }


def sample(core: Core, verdict: Verdict) -> Counter[str]:
    hits = Counter[str]()
    was_cut = False
    for jobs in verdict.epochs:
        for index, data in enumerate(_data_samples(core, jobs.lengths.tolist(), jobs.results, jobs.accuracy)):
            happened = (jobs.follows[index], not jobs.follows[index], jobs.stalled[index], was_cut and index == 0)
            traffic = [name for name, is_so in zip(_SHARED_GOALS["traffic"], happened, strict=True) if is_so]
            hits.update(_bins(core.name, {**data, "traffic": traffic, "rows": ["with gaps"] * int(jobs.gapped[index])}))
        was_cut = jobs.cut_short
    hits.update(
        f"{table} table={segment}" for table, segments in verdict.table_segments.items() for segment in segments
    )
    return hits


def steer(core: Core, candidates: Sequence[Beats], hits: Mapping[str, int]) -> list[Beats]:
    """The candidates that, by the model, would fill a hole."""
    jobs = Beats.join(candidates)
    wanted = set(holes(core.name, hits))
    chosen = []
    results = core.model(jobs)
    samples = _data_samples(
        core, [len(job) for job in candidates], results, exercise(core).accuracy(core, jobs, results)
    )
    for job, data in zip(candidates, samples, strict=True):
        if filled := wanted.intersection(_bins(core.name, data)):
            wanted -= filled
            chosen.append(job)
    return chosen

"""Judges a trace: port rules, then every job's bits, flags, clock count, accuracy and error estimate."""

from dataclasses import dataclass, field, replace

import numpy as np

from qrhdl.models.formats import Array
from qrhdl.models.observe import observing
from qrhdl.models.ports import Beats, flag_names
from qrhdl.rtl.cores import Core
from qrhdl.verif.checks.pace import check_pace
from qrhdl.verif.checks.protocol import Mismatch, check_protocol
from qrhdl.verif.cores import exercise
from qrhdl.verif.cores.base import ESTIMATE_MARGIN, Accuracy
from qrhdl.verif.sim.script import Epoch, Script, Seen, Trace


@dataclass(frozen=True)
class Jobs:
    """What became of the jobs that were completed between two resets. Each array has one entry per job."""

    results: Beats
    accuracy: Accuracy
    lengths: Array
    latency: Array
    # Whether nothing was stalled, so that the latency had to be exact.
    timed: Array
    # Whether the source idled within the job, and whether it came straight after the one before.
    gapped: Array
    follows: Array
    stalled: Array
    # Whether a reset then caught a job on its way.
    cut_short: bool


@dataclass
class Verdict:
    epochs: list[Jobs] = field(default_factory=list)
    table_segments: dict[str, set[int]] = field(default_factory=dict)

    @property
    def checked(self) -> int:
        return sum(len(jobs.latency) for jobs in self.epochs)


def judge(core: Core, script: Script, trace: Trace) -> Verdict:
    """Raises Mismatch at the first thing that is wrong."""
    # The same model with its estimate brought out, so that one run of it serves for bits and for accuracy.
    revealing = core if core.bus else core.with_estimate
    with observing() as observation:
        modelled = _checked_bits(core, script, trace, revealing)
    epochs = [
        _judge_epoch(core, script.beats[epoch.taken], trace, epoch, revealing, beats)
        for epoch, beats in zip(trace.epochs(), modelled, strict=True)
    ]
    return Verdict(epochs, dict(observation.segments))


def check_bits(core: Core, script: Script, trace: Trace) -> None:
    """The quick part of `judge`: the port rules, every beat against the model, and the throughput."""
    _checked_bits(core, script, trace, core)


def _checked_bits(core: Core, script: Script, trace: Trace, revealing: Core) -> list[Beats]:
    """Returns what `revealing` gives in each epoch."""
    if trace.complaint:
        raise Mismatch("assertion", max(len(trace.seen) - 1, 0), trace.complaint)
    check_protocol(trace, is_bus=bool(core.bus))
    end = len(trace.seen) - 1
    modelled = []
    for epoch in trace.epochs():
        modelled.append(beats := revealing.model(script.beats[epoch.taken]))
        expected = replace(beats, user=beats.user & ((1 << core.outputs.user_bits) - 1))
        actual = trace.delivered[epoch.given]
        clocks = trace.delivery_clocks[epoch.given]
        _compare(core, expected, actual, clocks)
        if len(actual) > len(expected):
            raise Mismatch("extra beat", clocks[len(expected)], "a beat came out that no input asked for")
        if epoch.is_final and len(actual) < len(expected):
            raise Mismatch("hang", end, f"only {len(actual)} of {len(expected)} output beats came")
    if len(trace.accept_clocks) < len(script.beats):
        raise Mismatch("hang", end, f"s_axis_tready stayed low for input beat {len(trace.accept_clocks)}")
    check_pace(core, script, trace)
    return modelled


def _judge_epoch(core: Core, sent: Beats, trace: Trace, epoch: Epoch, revealing: Core, modelled: Beats) -> Jobs:
    taken = epoch.taken
    given = epoch.given
    actual = trace.delivered[given]
    clocks = trace.delivery_clocks[given]
    ends = actual.job_spans()[1]
    starts, stops = (edge[: len(ends)] for edge in sent.job_spans())
    accepts = trace.accept_clocks[taken]
    lengths = stops - starts
    first = accepts[starts]
    last = clocks[ends - 1]
    rise = trace.rise_clocks[given][ends - 1]
    stalled = _any_between(trace.where(Seen.M_VALID, Seen.M_READY), first, last + 1)
    gapped = _any_between(trace.where(0, Seen.S_VALID), first, accepts[stops - 1])
    follows = (starts > 0) & ~_any_between(trace.where(0, Seen.S_VALID), accepts[starts - 1], first)

    description = exercise(core)
    alone = first > np.concatenate([[-1], last])[:-1]
    overlaps = description.overlaps(core, lengths)
    undisturbed = alone | (overlaps & np.roll(overlaps, 1))
    timed = undisturbed & ~gapped & ~_any_between(trace.where(Seen.M_VALID, Seen.M_READY), first - 1, rise + 1)
    jobs = sent[: stops.max(initial=0)]
    results = actual[: ends.max(initial=0)]
    _check_latency(*core._latency_bounds(jobs), rise - first, timed, last)

    accuracy = description.accuracy(revealing, jobs, modelled[: len(results)])
    for job in np.flatnonzero(~(accuracy.error <= accuracy.tolerance)):
        error = accuracy.error[job]
        tolerance = accuracy.tolerance[job]
        what = "a singular input was not flagged" if np.isinf(error) else f"the error against float64 is {error:.3g}"
        raise Mismatch("accuracy", last[job], f"{what}; the tolerance is {tolerance:.3g}")
    if accuracy.estimate_share is not None:
        for job in np.flatnonzero(~(accuracy.estimate_share <= ESTIMATE_MARGIN)):
            detail = f"the error against float64 is {accuracy.estimate_share[job]:.3g} times the hardware's estimate"
            raise Mismatch("estimate", last[job], f"{detail}, and no flag is set")
    cut_short = not epoch.is_final and len(sent) > stops.max(initial=0)
    return Jobs(results, accuracy, lengths, rise - first, timed, gapped, follows, stalled, cut_short)


def _any_between(clocks: Array, starts: Array, stops: Array) -> Array:
    return np.searchsorted(clocks, starts) < np.searchsorted(clocks, stops)


def _compare(core: Core, expected: Beats, actual: Beats, clocks: Array) -> None:
    both = min(len(expected), len(actual))
    for beat in np.flatnonzero(expected[:both].differs(actual[:both])):
        for index in np.flatnonzero(expected.data[beat] != actual.data[beat]):
            element = core.outputs.fields[index]
            raws = (expected.data[beat, index], actual.data[beat, index])
            wanted, got = (f"{raw * 2.0**-element.frac:.10g} (raw {raw})" for raw in raws)
            raise Mismatch(
                "bits",
                clocks[beat],
                f"output beat {beat}, element {element.name}: expected {wanted}, got {got}",
            )
        if expected.user[beat] != actual.user[beat]:
            wanted, got = (f"{user:b} ({flag_names(user)})" for user in (expected.user[beat], actual.user[beat]))
            raise Mismatch("flags", clocks[beat], f"output beat {beat}, tuser: expected {wanted}, got {got}")
        raise Mismatch(
            "bits",
            clocks[beat],
            f"output beat {beat}, tlast: expected {expected.last[beat]:d}, got {actual.last[beat]:d}",
        )


def _check_latency(least: Array, most: Array, measured: Array, timed: Array, clocks: Array) -> None:
    for job in np.flatnonzero((measured < least) | (timed & (measured > most))):
        stated = f"{least[job]}" + f" to {most[job]:g}" * bool(most[job] > least[job])
        raise Mismatch("latency", clocks[job], f"job {job}: expected {stated} clocks, took {measured[job]}")

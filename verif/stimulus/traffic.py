"""Idle, stall and reset patterns to lay over a sequence of jobs.

A seed must always give the same stimulus, so the order of the random draws matters.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from qrhdl.models.formats import Array
from qrhdl.models.ports import Beats
from qrhdl.rtl.cores import Core
from qrhdl.verif.sim.script import Program, Script, Sink

SOURCES = ("back to back", "sparse", "gappy", "resets")
SINKS = ("ready", "random", "patient", "long stalls")

# The clocks in a sink's pattern, before the READY that ends it.
_RANDOM_CLOCKS = 97
_PATIENT_CLOCKS = 31
# The long stalls in a pattern of those, and the stalls of any length in a mixed sink.
_LONG_STALLS = 3
_MIXED_STALLS = 20
# A wait that is meant to outlast the latency is longer by this.
_SPARE_CLOCKS = 4

# The chance of a reset before a job, and of one within it.
_RESET_BEFORE_JOB = 0.3
_RESET_WITHIN_JOB = 0.1
# The chance of a short gap before a beat, from a gappy source and in a soak.
_GAPPY_CHANCE = 0.4
_SOAK_GAP_CHANCE = 0.05


def named_sink(pattern: str, rng: np.random.Generator, latency: int) -> Array:
    """The Sink mode for each clock of the named pattern. It ends with READY, so that every run can finish."""
    match pattern:
        case "random":
            modes = rng.choice([Sink.STALL, Sink.READY], _RANDOM_CLOCKS)
        case "patient":
            modes = np.full(_PATIENT_CLOCKS, Sink.PATIENT)
        case "long stalls":
            lengths = rng.integers(1, latency + _SPARE_CLOCKS, 2 * _LONG_STALLS)
            # The first is long enough to fill the core and hold its input back.
            lengths[0] += latency
            modes = _stalled_and_ready(lengths)
        case "in turn":
            # For a case with one run: the first job is timed, and then the core fills up and drains unevenly.
            ready_then_stalled = np.repeat([Sink.READY, Sink.STALL], latency + _SPARE_CLOCKS)
            modes = np.append(ready_then_stalled, named_sink("random", rng, latency))
        case _:
            modes = np.array([], int)
    return np.append(modes, Sink.READY)


def _stalled_and_ready(lengths: Array) -> Array:
    """A sink that stalls and is ready by turns, for these numbers of clocks."""
    turns = np.resize([Sink.STALL, Sink.READY], len(lengths))
    return np.repeat(turns, lengths)


def _short_gaps(core: Core, count: int, rng: np.random.Generator) -> Array:
    """Gaps of up to a few turns. A folded core is not ready for most of a turn, and would not notice shorter ones."""
    return rng.integers(1, 4 * core.clocks_per_turn, count)


def with_traffic(
    core: Core, jobs: Sequence[Beats], rng: np.random.Generator, sink: str, sources: Sequence[str] = SOURCES
) -> Script:
    """Make a script that sends the jobs in equal shares, one for each of the `sources` patterns, to the named sink."""
    beats = Beats.join(jobs)
    latency = core.latency()
    lengths = [len(job) for job in jobs]
    source_of_job = np.arange(len(jobs)) * len(sources) // len(jobs)

    # These have an entry for each beat.
    pattern = np.repeat(np.array(sources)[source_of_job], lengths)
    job_length = np.repeat(lengths, lengths)
    is_first = np.roll(beats.last, 1)
    chance = rng.random(len(beats))
    short_gap = _short_gaps(core, len(beats), rng)
    long_gap = rng.integers(0, latency + _SPARE_CLOCKS, len(beats))

    # A reset comes before a job's first beat or within a job, after any number of clocks up to the latency.
    reset_chance = np.where(is_first, _RESET_BEFORE_JOB, _RESET_WITHIN_JOB / job_length)
    resets = (pattern == "resets") & (chance < reset_chance)
    starts_sparse_job = (pattern == "sparse") & is_first
    has_short_gap = (pattern == "gappy") & (chance < _GAPPY_CHANCE)
    gaps = np.select([resets, starts_sparse_job, has_short_gap], [long_gap, long_gap + latency // 2, short_gap])

    sink_latency = core.latency(lengths[0]) if sink == "in turn" else latency
    return Script(beats, gaps, resets, named_sink(sink, rng, sink_latency))


def mixed_sink(core: Core, rng: np.random.Generator) -> Array:
    """Make a sink with stalls of every length and then every pattern, so that each state of the core meets a stall."""
    chance_to_end = rng.choice([0.5, 0.1, 0.03], 2 * _MIXED_STALLS)
    stalls = _stalled_and_ready(rng.geometric(chance_to_end))
    patterns = [named_sink(pattern, rng, core.latency()) for pattern in SINKS]
    return np.concatenate([stalls, *patterns])


def under_stalls(core: Core, beats: Beats, rng: np.random.Generator) -> Script:
    """Make a script that sends the beats to a mixed sink, with a few gaps and no reset."""
    has_gap = rng.random(len(beats)) < _SOAK_GAP_CHANCE
    gaps = np.where(has_gap, _short_gaps(core, len(beats), rng), 0)
    no_resets = np.zeros(len(beats), bool)
    return Script(beats, gaps, no_resets, mixed_sink(core, rng))


def allowed_silence(core: Core, job: Beats, *, is_slow: bool) -> int:
    """The clocks for which a bench waits for a design to take or offer a beat. One that `is_slow` has its own pace."""
    program = Program.compile(core, Script.plain(job))
    if is_slow:
        program = program.for_slow_design(core)
    return program.patience


def waiting_for_valid(core: Core, job: Beats, *, is_slow: bool) -> Script:
    """Make a script whose sink, from the start, is not ready until it has seen tvalid, as AXI allows.

    It gives up only when the job has had time to go in, and the design has been silent for longer than it may be.
    """
    clocks_to_go_in = len(job) * core.clocks_per_turn + core.latency(len(job))
    silence = allowed_silence(core, job, is_slow=is_slow)
    # A slow design may also be slow to take the job.
    wait = 2 * silence if is_slow else clocks_to_go_in + silence
    sink = np.repeat([Sink.PATIENT, Sink.READY], [wait + _SPARE_CLOCKS, silence])
    return replace(Script.plain(job), sink=sink)


def reset_storm(core: Core, jobs: Beats, rng: np.random.Generator, count: int) -> Script:
    """Make a script of `count` short bursts of the jobs, each cut off by a reset, and then one whole job.

    Between them, the resets catch every stage while it is busy.
    """
    starts, _ = jobs.job_spans()
    latency = core.latency()
    # A burst has up to about as many jobs as the core holds.
    most_jobs = np.clip(latency / core.interval(core.typical_beats), 2, 8)
    burst_limit = int(most_jobs * len(jobs) / len(starts)) + 2

    bursts = []
    for start in rng.choice(starts, count):
        length = rng.integers(1, burst_limit)
        bursts.append(jobs[start : start + length])
    first_job = jobs[: starts[1]]
    beats = Beats.join([*bursts, first_job])

    burst_ends = np.cumsum([len(burst) for burst in bursts])
    resets = np.isin(np.arange(len(beats)), burst_ends)
    # A reset comes at once, within half the latency, or at any time until the core is empty.
    wait_limits = rng.choice([2, latency // 2 + 2, latency + _SPARE_CLOCKS], len(beats))
    gaps = np.where(resets, rng.integers(0, wait_limits), 0)
    return Script(beats, gaps, resets, mixed_sink(core, rng))

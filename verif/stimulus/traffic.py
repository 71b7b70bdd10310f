"""Idle, stall and reset patterns to lay over a sequence of jobs."""

from collections.abc import Sequence

import numpy as np

from qrhdl.models.formats import Array
from qrhdl.models.ports import Beats
from qrhdl.rtl.cores import Core
from qrhdl.verif.sim.script import Script, Sink

SOURCES = ("back to back", "sparse", "gappy", "resets")
SINKS = ("ready", "random", "patient", "long stalls")


def _sink(pattern: str, rng: np.random.Generator, latency: int) -> Array:
    match pattern:
        case "random":
            modes = rng.choice([Sink.STALL, Sink.READY], 97)
        case "patient":
            modes = np.full(31, Sink.PATIENT)
        case "long stalls":
            # Long enough to fill the core and hold its input back.
            runs = rng.integers(1, latency + 4, 6) + np.array([latency, 0, 0, 0, 0, 0])
            modes = np.repeat([Sink.STALL, Sink.READY] * 3, runs)
        case "in turn":
            # For a case with one run: the first job is timed, and then the core fills up and drains unevenly.
            modes = np.append(np.repeat([Sink.READY, Sink.STALL], latency + 4), _sink("random", rng, latency))
        case _:
            modes = np.array([], int)
    return np.append(modes, Sink.READY)


def _short_gaps(core: Core, count: int, rng: np.random.Generator) -> Array:
    """A folded core is not ready for most of a short gap, and waits only if one outlasts its turn."""
    return rng.integers(1, 4 * core.clocks_per_turn, count)


def with_traffic(
    core: Core, jobs: Sequence[Beats], rng: np.random.Generator, sink: str, sources: Sequence[str] = SOURCES
) -> Script:
    """The jobs in equal runs, one for each source pattern."""
    beats = Beats.join(jobs)
    latency = core.latency()
    lengths = [len(job) for job in jobs]
    pattern = np.repeat(np.array(sources)[np.arange(len(jobs)) * len(sources) // len(jobs)], lengths)
    is_first = np.roll(beats.last, 1)
    chance = rng.random(len(beats))
    short = _short_gaps(core, len(beats), rng)
    long = rng.integers(0, latency + 4, len(beats))

    # A reset comes before a job's first beat or within a job, after any number of clocks up to the latency.
    resets = (pattern == "resets") & (chance < np.where(is_first, 0.3, 0.1 / np.repeat(lengths, lengths)))
    gaps = np.select(
        [resets, (pattern == "sparse") & is_first, (pattern == "gappy") & (chance < 0.4)],
        [long, long + latency // 2, short],
    )
    return Script(beats, gaps, resets, _sink(sink, rng, core.latency(lengths[0]) if sink == "in turn" else latency))


def mixed_sink(core: Core, rng: np.random.Generator) -> Array:
    """Every pattern in turn, and stalls of every length, so that each state of the core meets one."""
    runs = np.repeat([Sink.STALL, Sink.READY] * 20, rng.geometric(rng.choice([0.5, 0.1, 0.03], 40)))
    return np.concatenate([runs, *(_sink(pattern, rng, core.latency()) for pattern in SINKS)])


def under_stalls(core: Core, beats: Beats, rng: np.random.Generator) -> Script:
    """With a few gaps too, but no reset."""
    gaps = (rng.random(len(beats)) < 0.05) * _short_gaps(core, len(beats), rng)
    return Script(beats, gaps, np.zeros(len(beats), bool), mixed_sink(core, rng))


def reset_storm(core: Core, jobs: Beats, rng: np.random.Generator, count: int) -> Script:
    """Short bursts of the jobs, each cut off by a reset; between them they reset every stage while it is busy."""
    starts = jobs.job_spans()[0]
    latency = core.latency()
    longest = int(np.clip(latency / core.interval(core.typical_beats), 2, 8) * len(jobs) / len(starts)) + 2
    bursts = [jobs[start : start + rng.integers(1, longest)] for start in rng.choice(starts, count)]
    beats = Beats.join([*bursts, jobs[: starts[1]]])
    resets = np.isin(np.arange(len(beats)), np.cumsum([len(burst) for burst in bursts]))
    gaps = resets * rng.integers(0, rng.choice([2, latency // 2 + 2, latency + 4], len(beats)))
    return Script(beats, gaps, resets, mixed_sink(core, rng))

"""The jobs that an exported bench sends, what must come back, and the gaps and stalls between."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np

from qrhdl.exporting.budget import (
    LONGEST_SECONDS,
    MOST_VERILATED_SIGNALS,
    SHORTENED_SECONDS,
    Budget,
    affordable,
    clocks_of,
    costs,
)
from qrhdl.models.formats import Array, divided_up
from qrhdl.models.ports import FLAG_MASKS, Beats, Stream
from qrhdl.rtl.cores import Core
from qrhdl.verif.cores import exercise
from qrhdl.verif.stimulus.drills import with_every_flag
from qrhdl.verif.stimulus.traffic import with_traffic

MAX_USER_JOBS = 100
MAX_USER_BEATS = 2000
GENERATED_JOBS = 32
GENERATED_AFTER_USERS = 6

_SEED = 1
_STALLED_SHARE = 0.3
_GAPPED_SHARE = 0.1
_LONGEST_SHORT_STALL = 3
# Clocks by which the second job waits longer than the first can take.
_SPARE_GAP = 2
_BITS_PER_DIGIT = 4
# The most clocks that a line of a vector file can hold.
_LONGEST_WAIT = 0xFFFF
# Clocks that the bench waits on top of what the core may need.
_SPARE_CLOCKS = 8
# A shortened bench fills the core, and watches for extra beats at the end, for this many clocks each.
_SHORT_WAIT = 32


class Schedule(NamedTuple):
    """How long a bench runs.

    Its `extent` is "full"; or "shortened", with fewer jobs and no long waits; or "partial", where it stops before the
    end of its only job. A partial bench runs to the end where Verilator does it, or when it is told to.
    """

    extent: str
    # The clocks before the second reset, and after the last beat.
    filling_clocks: int
    closing_clocks: int
    # Estimates for the run to its end, in Icarus or GHDL.
    clocks: int
    seconds: float
    # Where a partial bench stops, and whether Verilator can run all of it in good time.
    clock_limit: int | None = None
    suits_verilator: bool = False


def patience(core: Core) -> int:
    """Give the clocks in which nothing moves, after which the bench gives up."""
    return 2 * core._longest_silence + _SPARE_CLOCKS


@dataclass(frozen=True)
class UserData:
    """Scaled input jobs, and the names of the files that they came from."""

    jobs: Beats
    sources: Sequence[str]


@dataclass(frozen=True, eq=False)
class Vectors:
    """A bench's input beats and the output beats that it expects.

    The source idles `gaps` clocks before each input, and each output waits `stalls` clocks on offer.
    The first job runs alone, with neither, so that its latency is exact.
    """

    inputs: Beats
    expected: Beats
    gaps: Array
    stalls: Array
    # How many of the leading jobs are the user's.
    user_jobs: int
    schedule: Schedule

    @property
    def job_count(self) -> int:
        """The number of jobs, both the user's and the generated ones."""
        return int(self.inputs.last.sum())

    @property
    def timed_inputs(self) -> int:
        """The number of input beats of the first job, whose latency the bench checks."""
        return len(self.inputs.first_jobs(1))

    @property
    def timed_outputs(self) -> int:
        """The number of output beats of that job."""
        return len(self.expected.first_jobs(1))

    def at_the_ports(self, core: Core) -> tuple[Beats, Beats]:
        """Give the inputs and the expected beats with their tlast, for which jobs after the first may share packets."""
        timed = self.inputs[: self.timed_inputs]
        later = exercise(core).in_batches(core, self.inputs[self.timed_inputs :], np.random.default_rng(_SEED))
        inputs = Beats.join([timed, later])
        return inputs, self.expected if inputs == self.inputs else core.model(inputs)

    def flagged_beats(self, core: Core) -> dict[str, int]:
        """Count the expected beats that carry each flag, by the flag's name."""
        flags = core._flags(self.expected)
        return {name: int(np.count_nonzero(flags & bit)) for name, bit in FLAG_MASKS.items()}

    def measured(self) -> tuple[Beats, Beats]:
        """Give the jobs that accuracy is quoted for, and their results: the user's, if there are any."""
        jobs = self.user_jobs or self.job_count
        return self.inputs.first_jobs(jobs), self.expected.first_jobs(jobs)


def make_vectors(core: Core, data: UserData | None = None, *, is_c: bool = False) -> Vectors:
    """Give a core's vectors, the same every time: the user's jobs, then random ones and some that raise each flag.

    If they would take much over a minute, only some of them are sent. `is_c` says that a C model runs them.
    """
    rng = np.random.default_rng(_SEED)
    budget = Budget(core, is_c=is_c)
    random_job = partial(_random_job, core)
    user_jobs = _capped(core, core._as_jobs(data.jobs), budget) if data else []
    generated_count = GENERATED_AFTER_USERS if user_jobs else GENERATED_JOBS
    jobs = user_jobs + [random_job(rng) for _ in range(generated_count)]
    # The search is slow for long jobs, and of no use if a second one would not fit.
    if budget.seconds(2 * core.latency(core.typical_beats)) <= SHORTENED_SECONDS:
        jobs = with_every_flag(core, random_job, jobs, rng)

    vectors = _in_full(core, jobs, len(user_jobs), budget, rng)
    if vectors.schedule.seconds <= LONGEST_SECONDS:
        return vectors
    return _shortened(core, vectors, budget, rng)


def _random_job(core: Core, rng: np.random.Generator) -> Beats:
    """Draw one job. Of a batch, take the last, which may be cut short."""
    drawn = exercise(core).random_job(core, rng)
    return core._as_jobs(drawn).jobs()[-1] if core._batched_beats else drawn


def _in_full(core: Core, jobs: list[Beats], user_jobs: int, budget: Budget, rng: np.random.Generator) -> Vectors:
    """Give the vectors that send every job, with gaps and stalls long enough to empty the core and to fill it."""
    inputs = Beats.join(jobs)
    expected = core.model(inputs)
    gaps = _gaps(core, jobs, rng)
    stalls = _short_stalls(expected, rng)
    # The first stall is long enough to fill the core and hold its input back.
    stalls[len(expected.first_jobs(1))] = min(2 * core.latency(), _LONGEST_WAIT)

    filling = int(core._predict(inputs.first_jobs(1)).most_latency[0]) + _SPARE_CLOCKS
    waiting = filling + int(gaps.sum() + stalls.sum()) + patience(core)
    clocks = waiting + clocks_of(costs(core, inputs))
    schedule = Schedule("full", filling, patience(core), clocks, budget.seconds(clocks))
    return Vectors(inputs, expected, gaps, stalls, user_jobs, schedule)


def _shortened(core: Core, full: Vectors, budget: Budget, rng: np.random.Generator) -> Vectors:
    """Give the vectors that send as many of the jobs of `full` as there is time for, with only short waits."""
    allowed = budget.clocks(SHORTENED_SECONDS)
    chosen = affordable(costs(core, full.inputs), full.user_jobs, allowed)
    jobs = full.inputs.jobs()
    inputs = Beats.join([jobs[job] for job in chosen])
    expected = core.model(inputs)
    job_costs = costs(core, inputs)

    gaps = _short_gaps(inputs, rng)
    stalls = _short_stalls(expected, rng)
    # A core that takes a beat only once in a turn hides most of these waits.
    waiting = 2 * _SHORT_WAIT + int(gaps.sum() + stalls.sum()) // core.clocks_per_turn
    if len(chosen) > 1:
        # The second job waits until the first is done.
        first_cost = job_costs[0]
        timed_inputs = len(jobs[chosen[0]])
        gaps[timed_inputs] = min(first_cost.latency - timed_inputs + _SPARE_GAP, _LONGEST_WAIT)

    clocks = waiting + clocks_of(job_costs)
    schedule = Schedule("shortened", _SHORT_WAIT, _SHORT_WAIT, clocks, budget.seconds(clocks))
    if len(chosen) == 1 and schedule.seconds > LONGEST_SECONDS:
        suits_verilator = budget.signals <= MOST_VERILATED_SIGNALS
        schedule = schedule._replace(extent="partial", clock_limit=allowed, suits_verilator=suits_verilator)

    user_jobs = sum(job < full.user_jobs for job in chosen)
    return Vectors(inputs, expected, gaps, stalls, user_jobs, schedule)


def _gaps(core: Core, jobs: Sequence[Beats], rng: np.random.Generator) -> Array:
    """Give the clocks that the source idles before each input beat."""
    timed_job, *later_jobs = jobs
    timed_gaps = np.zeros(len(timed_job), int)
    traffic = with_traffic(core, later_jobs, rng, "ready", ("back to back", "gappy", "sparse"))
    gaps = np.concatenate([timed_gaps, traffic.gaps])

    # The second job waits until the first is done.
    gaps[len(timed_job)] = core._longest_silence + _SPARE_GAP
    return np.minimum(gaps, _LONGEST_WAIT)


def _short_gaps(inputs: Beats, rng: np.random.Generator) -> Array:
    """Give gaps of one clock before some of the input beats after the first job."""
    gaps = (rng.random(len(inputs)) < _GAPPED_SHARE).astype(int)
    gaps[: len(inputs.first_jobs(1))] = 0
    return gaps


def _short_stalls(expected: Beats, rng: np.random.Generator) -> Array:
    """Give the clocks for which the sink leaves each output beat on offer. The first job's have none."""
    lengths = rng.integers(1, _LONGEST_SHORT_STALL + 1, len(expected))
    is_stalled = rng.random(len(expected)) < _STALLED_SHARE
    stalls = np.where(is_stalled, lengths, 0)
    stalls[: len(expected.first_jobs(1))] = 0
    return stalls


def _capped(core: Core, beats: Beats, budget: Budget) -> list[Beats]:
    """Give the leading whole jobs within the limits. If not even one fits, it is ended early, unless it is a packet."""
    head = beats[:MAX_USER_BEATS]
    whole_jobs = head.jobs()[:MAX_USER_JOBS]
    if core.has_packets:
        return whole_jobs or beats.jobs()[:1]

    first_length = len(whole_jobs[0]) if whole_jobs else len(head)
    # In some cores, only certain kinds of beat can end a job.
    may_end = core._as_jobs(Beats.of(head.data, last=True, user=head.user)).last
    shortest = max(core.typical_beats, int(may_end.argmax()) + 1)
    length = first_length
    while length > shortest and budget.seconds(core.latency(length)) > SHORTENED_SECONDS:
        length -= 1
    if whole_jobs and length == first_length:
        return whole_jobs
    return [Beats.one_job(head.data[:length], head.user[:length])]


def _hex_digits(bits: int) -> int:
    """Even a port that the core lacks has one digit."""
    return max(divided_up(bits, _BITS_PER_DIGIT), 1)


def hex_bits(bits: int) -> int:
    """Give the width that a port of this many bits has in a vector file, which is whole digits."""
    return _BITS_PER_DIGIT * _hex_digits(bits)


def as_hex(stream: Stream, beats: Beats, waits: Array) -> str:
    """Give the text of a vector file. Each beat is a line of four hex numbers: clocks to wait, tlast, tuser, tdata."""
    user_digits = _hex_digits(stream.user_bits)
    data_digits = _hex_digits(stream.width)
    words = stream.to_integers(beats.data)

    lines = []
    for wait, last, user, data in zip(waits, beats.last, beats.user, words, strict=True):
        lines.append(f"{wait:04x} {last:d} {user:0{user_digits}x} {data:0{data_digits}x}\n")
    return "".join(lines)

"""The jobs that an exported bench sends, what must come back, and the gaps and stalls between."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from qrhdl.models.formats import Array, divided_up
from qrhdl.models.ports import OVERFLOW, SINGULAR, Beats, Stream
from qrhdl.rtl.cores import Core
from qrhdl.verif.cores import exercise
from qrhdl.verif.stimulus.drills import with_every_flag
from qrhdl.verif.stimulus.traffic import with_traffic

# Icarus and GHDL manage a few hundred clocks a second on a core of ordinary size.
MAX_USER_JOBS = 100
MAX_USER_BEATS = 2000
GENERATED_JOBS = 32
GENERATED_AFTER_USERS = 6
FLAGS = {"singular": SINGULAR, "overflow": OVERFLOW}

_SEED = 1
_STALLED_SHARE = 0.3
_LONGEST_SHORT_STALL = 3
# Clocks by which the second job waits longer than the first can take.
_SPARE_GAP = 2
_BITS_PER_DIGIT = 4
# The most clocks that a line of a vector file can hold.
_LONGEST_WAIT = 0xFFFF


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

    def flagged_beats(self, core: Core) -> dict[str, int]:
        """Count the expected beats that carry each flag, by the flag's name."""
        flags = core._flags(self.expected)
        return {name: int(np.count_nonzero(flags & bit)) for name, bit in FLAGS.items()}

    def measured(self) -> tuple[Beats, Beats]:
        """Give the jobs that accuracy is quoted for, and their results: the user's, if there are any."""
        jobs = self.user_jobs or self.job_count
        return self.inputs.first_jobs(jobs), self.expected.first_jobs(jobs)


def make_vectors(core: Core, data: UserData | None = None) -> Vectors:
    """Give a core's vectors, the same every time: the user's jobs, then random ones and some that raise each flag."""
    rng = np.random.default_rng(_SEED)
    random_job = partial(exercise(core).random_job, core)
    user_jobs = _capped(core, data.jobs) if data else []
    generated_count = GENERATED_AFTER_USERS if user_jobs else GENERATED_JOBS
    generated_jobs = [random_job(rng) for _ in range(generated_count)]
    jobs = with_every_flag(core, random_job, user_jobs + generated_jobs, rng)

    inputs = Beats.join(jobs)
    expected = core.model(inputs)
    gaps = _gaps(core, jobs, rng)
    stalls = _stalls(core, expected, rng)
    return Vectors(inputs, expected, gaps, stalls, len(user_jobs))


def _gaps(core: Core, jobs: Sequence[Beats], rng: np.random.Generator) -> Array:
    """Give the clocks that the source idles before each input beat."""
    timed_job, *later_jobs = jobs
    timed_gaps = np.zeros(len(timed_job), int)
    traffic = with_traffic(core, later_jobs, rng, "ready", ("back to back", "gappy", "sparse"))
    gaps = np.concatenate([timed_gaps, traffic.gaps])

    # The second job waits until the first is done.
    gaps[len(timed_job)] = core._longest_silence + _SPARE_GAP
    return np.minimum(gaps, _LONGEST_WAIT)


def _stalls(core: Core, expected: Beats, rng: np.random.Generator) -> Array:
    """Give the clocks for which the sink leaves each output beat on offer."""
    lengths = rng.integers(1, _LONGEST_SHORT_STALL + 1, len(expected))
    is_stalled = rng.random(len(expected)) < _STALLED_SHARE
    stalls = np.where(is_stalled, lengths, 0)

    timed_outputs = len(expected.first_jobs(1))
    stalls[:timed_outputs] = 0
    # The next stall is long enough to fill the core and hold its input back.
    stalls[timed_outputs] = min(2 * core.latency(), _LONGEST_WAIT)
    return stalls


def _capped(core: Core, beats: Beats) -> list[Beats]:
    """Give the leading whole jobs within the limits. If not even one fits, it is ended early, unless it is a packet."""
    head = beats[:MAX_USER_BEATS]
    whole_jobs = head.jobs()
    if whole_jobs:
        return whole_jobs[:MAX_USER_JOBS]
    if core.has_packets:
        return beats.jobs()[:1]

    is_last = np.arange(len(head)) == len(head) - 1
    return [Beats.of(head.data, is_last, head.user)]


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

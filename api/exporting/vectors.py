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
# What a line of a vector file holds.
_LONGEST_WAIT = 0xFFFF


@dataclass(frozen=True)
class UserData:
    """Scaled input jobs, and the names of the files that they came from."""

    jobs: Beats
    sources: Sequence[str]


@dataclass(frozen=True, eq=False)
class Vectors:
    """The source idles `gaps` clocks before each input, and each output waits `stalls` clocks on offer.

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
        return int(self.inputs.last.sum())

    @property
    def timed_inputs(self) -> int:
        return _beats_in(self.inputs, 1)

    @property
    def timed_outputs(self) -> int:
        return _beats_in(self.expected, 1)

    def flagged_beats(self, core: Core) -> dict[str, int]:
        return {name: int(np.count_nonzero(core._flags(self.expected) & bit)) for name, bit in FLAGS.items()}

    def measured(self) -> tuple[Beats, Beats]:
        """The jobs that accuracy is quoted for, and their results: the user's, if there are any."""
        jobs = self.user_jobs or self.job_count
        return self.inputs[: _beats_in(self.inputs, jobs)], self.expected[: _beats_in(self.expected, jobs)]


def make_vectors(core: Core, data: UserData | None = None) -> Vectors:
    rng = np.random.default_rng(_SEED)
    description = exercise(core)
    users = _capped(core, data.jobs) if data else []
    generated = [description.random_job(core, rng) for _ in range(GENERATED_AFTER_USERS if users else GENERATED_JOBS)]
    jobs = with_every_flag(core, partial(description.random_job, core), users + generated, rng)
    inputs = Beats.join(jobs)
    expected = core.model(inputs)

    timed_inputs = len(jobs[0])
    timed_outputs = _beats_in(expected, 1)
    gaps = np.zeros(len(inputs), int)
    gaps[timed_inputs:] = with_traffic(core, jobs[1:], rng, "ready", ("back to back", "gappy", "sparse")).gaps
    gaps[timed_inputs] = core._longest_silence + 2
    stalls = rng.integers(1, 4, len(expected)) * (rng.random(len(expected)) < _STALLED_SHARE)
    stalls[:timed_outputs] = 0
    # Long enough to fill the core and hold its input back.
    stalls[timed_outputs] = min(2 * core.latency(), _LONGEST_WAIT)
    return Vectors(inputs, expected, np.minimum(gaps, _LONGEST_WAIT), stalls, len(users))


def _beats_in(beats: Beats, jobs: int) -> int:
    return int(beats.job_spans()[1][jobs - 1])


def _capped(core: Core, beats: Beats) -> list[Beats]:
    """The leading whole jobs within the limits. If not even one fits, it is ended early, unless it is a packet."""
    head = beats[:MAX_USER_BEATS]
    if core.has_packets:
        return head.jobs()[:MAX_USER_JOBS] or beats.jobs()[:1]
    return head.jobs()[:MAX_USER_JOBS] or [Beats.of(head.data, np.arange(len(head)) == len(head) - 1, head.user)]


def hex_digits(bits: int) -> int:
    return max(divided_up(bits, 4), 1)


def as_hex(stream: Stream, beats: Beats, waits: Array) -> str:
    """One line per beat: clocks to wait, tlast, tuser, tdata."""
    lines = zip(waits, beats.last, beats.user, stream.to_integers(beats.data), strict=True)
    user_digits = hex_digits(stream.user_bits)
    digits = hex_digits(stream.width)
    return "".join(
        f"{wait:04x} {last:d} {user:0{user_digits}x} {data:0{digits}x}\n" for wait, last, user, data in lines
    )

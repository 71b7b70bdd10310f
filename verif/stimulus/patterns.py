"""The idle, stall and reset patterns that a user chooses, to lay over a script in place of its own."""

from dataclasses import dataclass, replace
from numbers import Real
from typing import Any

import numpy as np

from qrhdl.models.errors import InputError
from qrhdl.models.formats import Array, divided_up
from qrhdl.rtl.cores import Core
from qrhdl.verif.sim.script import Script, Sink
from qrhdl.verif.stimulus import traffic

# Each name that a user can give, with the one that `traffic` has for it.
IDLE_NAMES = {"none": "back to back", "gappy": "gappy", "sparse": "sparse"}
STALL_NAMES = {"none": "ready", "random": "random", "patient": "patient", "long": "long stalls"}
RESET_NAMES = ("none", "between jobs", "anywhere")
# A name, the chance of a pause at each clock, or a sequence that repeats, in which 1 is a clock's pause.
Pauses = str | float | tuple[int, ...]

_HIGHEST_CHANCE = 0.99
# A sink of random stalls repeats after this many clocks. It is a prime, so it keeps step with no core.
_RANDOM_SINK_CLOCKS = 1009


@dataclass(frozen=True)
class Patterns:
    """How the source idles, how the sink stalls, and where resets come. None leaves one to the regression."""

    idle: Pauses | None = None
    stalls: Pauses | None = None
    resets: str | None = None

    @classmethod
    def checked(cls, idle: Any, stalls: Any, resets: Any) -> "Patterns":
        """Take the keywords of `qrhdl.check`, and refuse any that is not a pattern."""
        if resets is not None and not (isinstance(resets, str) and resets in RESET_NAMES):
            raise InputError(f"resets must be one of {_quoted(RESET_NAMES)}, not {resets!r}")
        return cls(_checked_pauses("idle", idle, IDLE_NAMES), _checked_pauses("stalls", stalls, STALL_NAMES), resets)

    def with_resets(self, core: Core, script: Script, rng: np.random.Generator) -> Script:
        """Give a script of whole jobs the chosen resets, each after a wait of up to the latency."""
        if self.resets is None:
            return script
        beats = script.beats
        if self.resets == "none":
            return replace(script, resets=np.zeros(len(beats), bool))

        # A reset loses the jobs that the core holds, so they are rare enough to let about half through.
        starts, stops = beats.job_spans()
        held_jobs = core.latency() / core.interval(core.typical_beats)
        is_hit = rng.random(len(starts)) < 1 / (2 * held_jobs + 2)
        is_hit[len(starts) // 2] = True
        places = starts if self.resets == "between jobs" else rng.integers(starts, stops)
        resets = np.isin(np.arange(len(beats)), places[is_hit])
        waits = rng.integers(core.latency() + 1, size=len(beats))
        return replace(script, resets=resets, gaps=np.where(resets, waits, script.gaps))

    def with_pauses(self, core: Core, script: Script, rng: np.random.Generator) -> Script:
        """Give a script the chosen gaps and the chosen sink."""
        if self.idle is not None:
            script = replace(script, gaps=_gaps(self.idle, core, script, rng))
        if self.stalls is not None:
            script = replace(script, sink=_sink(self.stalls, core, rng))
        return script

    def in_step(self, script: Script) -> Script:
        """Lay a repeating idle sequence again, over a script from which beats have been dropped."""
        if not isinstance(self.idle, tuple):
            return script
        return replace(script, gaps=_repeating_gaps(self.idle, len(script.beats)))


def _quoted(names: Any) -> str:
    return ", ".join(f'"{name}"' for name in names)


def _checked_pauses(keyword: str, given: Any, names: dict[str, str]) -> Pauses | None:
    if given is None or (isinstance(given, str) and given in names):
        return given
    if isinstance(given, Real) and 0 <= float(given) <= _HIGHEST_CHANCE:
        return float(given)
    if isinstance(given, list | tuple | np.ndarray) and np.iterable(given):
        is_binary = all(np.isscalar(entry) and entry in (0, 1) for entry in given)
        if is_binary and not all(given):
            return tuple(int(entry) for entry in given)
    raise InputError(
        f"{keyword} must be one of {_quoted(names)}, a probability up to {_HIGHEST_CHANCE}, "
        f"or a list of 1 (pause) and 0 (go) with at least one 0; not {given!r}"
    )


def _gaps(idle: Pauses, core: Core, script: Script, rng: np.random.Generator) -> Array:
    """The clocks that the source idles before each beat."""
    count = len(script.beats)
    if isinstance(idle, str):
        return traffic.with_traffic(core, [script.beats], rng, "ready", [IDLE_NAMES[idle]]).gaps
    if isinstance(idle, tuple):
        return _repeating_gaps(idle, count)
    return rng.geometric(1 - idle, count) - 1


def _repeating_gaps(pauses: tuple[int, ...], count: int) -> Array:
    """Each 0 of the sequence sends a beat, after as many idle clocks as there are 1s before it."""
    repeats = divided_up(count, pauses.count(0))
    sending_steps = np.flatnonzero(np.tile(pauses, repeats) == 0)[:count]
    return np.diff(sending_steps, prepend=-1) - 1


def _sink(stalls: Pauses, core: Core, rng: np.random.Generator) -> Array:
    """The Sink mode of each clock."""
    if isinstance(stalls, str):
        return traffic.named_sink(STALL_NAMES[stalls], rng, core.latency())
    if isinstance(stalls, tuple):
        return np.where(stalls, Sink.STALL, Sink.READY)
    is_stalled = rng.random(_RANDOM_SINK_CLOCKS) < stalls
    # One clock is sure to be ready, so that every run can finish.
    is_stalled[-1] = False
    return np.where(is_stalled, Sink.STALL, Sink.READY)


def with_cut_jobs_resent(script: Script) -> Script:
    """After each reset within a job, send that job again from its start. Its tail alone would be another job."""
    beats = script.beats
    starts, _ = beats.job_spans()
    start_of_beat = starts[beats.job_numbers()]

    order: list[int] = []
    resets: list[int] = []
    for beat, has_reset in enumerate(script.resets.tolist()):
        if has_reset:
            resets.append(len(order))
            order += range(start_of_beat[beat], beat)
        order.append(beat)

    resent = script.select(np.array(order))
    # The wait before a reset moves with it.
    gaps = np.where(resent.resets, 0, resent.gaps)
    gaps[resets] = script.gaps[script.resets]
    return replace(resent, gaps=gaps, resets=np.isin(np.arange(len(order)), resets))


def without_cut_jobs(script: Script) -> Script:
    """Leave out the beats of each job that a reset cuts off before its end."""
    job_numbers = script.beats.job_numbers()
    is_kept = np.ones(len(job_numbers), bool)
    for beat in np.flatnonzero(script.resets):
        is_kept[:beat] &= job_numbers[:beat] != job_numbers[beat]
    return script.select(is_kept)

"""The top of the array: beats become slots, and each job's last beat starts the reading out of its triangle."""

from typing import NamedTuple

from qrhdl.models.givens.cores import ArrayModel
from qrhdl.rtl.compiler.net import LOW, RST, ZERO, Bit, as_number, bit_length, count, mux, register, state, unit, update
from qrhdl.rtl.compiler.net.complex import any_nonzero, elements
from qrhdl.rtl.compiler.net.pipeline import Clocked
from qrhdl.rtl.compiler.top import Beat
from qrhdl.rtl.givens.slot import Slot, Token


class Drain:
    """Marks the n slots after each job's last beat, to collect the triangle's rows in order or in reverse."""

    def __init__(self, n: int, *, reverse: bool) -> None:
        self._n = n
        self.active = state("draining", LOW)
        self.pending = state("drain_pending", LOW)
        self._step = state("drain_step", count(n - 1))
        self.index = (n - 1 - self._step if reverse else self._step).unsigned(self._step.width - 1)

    def follow(self, job_ends: Bit, enable: Bit) -> Bit:
        """Returns whether a new drain starts. A job that ends during a drain waits, as `pending`."""
        continuing = self.active & ~self._step.equals(self._n - 1)
        wanted = job_ends | self.pending
        update((self.active, self.pending), (continuing | wanted, continuing & wanted), enable=enable, clear=RST)
        update(self._step, mux(continuing, self._step + 1, 0).unsigned(self._step.width - 1), enable=enable, clear=RST)
        return wanted & ~continuing


class Entered(NamedTuple):
    ready: Bit
    slot: Slot


@unit
def entry(core: ArrayModel, beat: Beat, enable: Bit) -> Entered:
    """Gives each beat as a slot, one enabled clock later. After a beat with `last` come {core.n} drain slots.

    In a QR the next job's rows share those slots. A solver holds them back, by `ready`, until the drain is over.
    """
    drain = Drain(core.n, reverse=core.drains_in_reverse)
    blocked = drain.active if core.skips_dead_columns else drain.pending
    accepted = (beat.valid & ~blocked).named("accepted")
    bypass = accepted & beat.last & Bit(core.last_beat_bypasses)
    rotate = accepted & ~bypass
    starts = drain.follow(accepted & beat.last, enable)

    rows = state("rows", count(core.most_rows))
    counted = (rows + as_number(rotate & (rows < core.most_rows))).unsigned(rows.width - 1)
    update(rows, mux(starts, 0, counted), enable=enable, clear=RST)
    age = bit_length(register("drained_rows", counted, enable=enable & starts))

    # Empty slots carry zeros, which the rotators multiply: whatever is on an idle bus must not get in.
    lanes = elements(mux(accepted, beat.data, [ZERO] * len(beat.data)), core.is_complex)
    had_b = state("had_b", LOW)
    given = elements(beat.data, core.is_complex)
    has_b = had_b | (rotate & any_nonzero(given[core.n :]))
    update(had_b, has_b & ~starts, enable=enable, clear=RST)
    is_trivial = register("is_trivial", ~has_b | (bypass & ~any_nonzero(given[: core.n])), enable=enable & starts)
    token = Token(rotate, drain.active, drain.index, bypass, age, is_trivial)
    return Entered(enable & ~blocked, Slot(token, lanes).delayed(Clocked(enable), "entered"))

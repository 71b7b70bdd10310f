"""The top of the array: beats become slots, and each job's last beat starts the reading out of its triangle."""

from typing import NamedTuple

from qrhdl.models.givens.cores import ArrayModel
from qrhdl.rtl.compiler.net import (
    LOW,
    RST,
    ZERO,
    Bit,
    Value,
    as_number,
    bit_length,
    count,
    mux,
    register,
    state,
    unit,
    update,
)  # fmt: skip
from qrhdl.rtl.compiler.net.complex import Complex, any_nonzero, elements
from qrhdl.rtl.compiler.net.pipeline import Clocked
from qrhdl.rtl.compiler.top import Beat
from qrhdl.rtl.givens.repeats import repeat_counter
from qrhdl.rtl.givens.slot import Slot, Token


class Drain:
    """Marks the n slots after each job's last beat, to collect the triangle's rows in order or in reverse.

    `active` is high for those slots, and `index` is the row that each collects. `pending` is high while a job that
    ended during a drain waits for its own. Read them first, and then call `follow` once.
    """

    def __init__(self, n: int, *, reverse: bool) -> None:
        self._n = n
        self.active = state("draining", LOW)
        self.pending = state("drain_pending", LOW)
        self._step = state("drain_step", count(n - 1))
        self._step_bits = self._step.width - 1
        index = n - 1 - self._step if reverse else self._step
        self.index = index.unsigned(self._step_bits)

    def follow(self, job_ends: Bit, enable: Bit) -> Bit:
        """Drives the registers, which move on `enable`. Returns whether a new drain starts with the next slot."""
        continuing = (self.active & ~self._step.equals(self._n - 1)).named("drain_continues")
        wanted = (job_ends | self.pending).named("drain_wanted")
        update(self.active, continuing | wanted, enable=enable, clear=RST)
        update(self.pending, continuing & wanted, enable=enable, clear=RST)

        next_step = mux(continuing, self._step + 1, 0)
        update(self._step, next_step.unsigned(self._step_bits), enable=enable, clear=RST)
        return (wanted & ~continuing).named("drain_starts")


class Entered(NamedTuple):
    """s_axis_tready, and the slot for the array's first row."""

    ready: Bit
    slot: Slot


@unit
def entry(core: ArrayModel, beat: Beat, enable: Bit) -> Entered:
    """Gives each beat as a slot, one enabled clock later. A slot is a lane for each column, and a token.

    The token's `rotate` marks a row of data. The {core.n} slots after a beat with `last` have `drain`, and each
    collects row `index` of the triangle. `ready` is low while a beat must wait for a drain to end.
    """
    drain = Drain(core.n, reverse=core.drains_in_reverse)
    # In a QR the next job's rows share the drain's slots. A solver holds them back until the drain is over.
    blocked = drain.active if core.skips_dead_columns else drain.pending
    accepted = (beat.valid & ~blocked).named("accepted")
    bypass = (accepted & beat.last) if core.last_beat_bypasses else LOW
    rotate = accepted & ~bypass
    drain_starts = drain.follow(accepted & beat.last, enable)
    rows, age = _count_rows(core, rotate, drain_starts, enable)

    # Empty slots carry zeros, which the rotators multiply: whatever is on an idle bus must not get in.
    data = [mux(accepted, value, ZERO) for value in beat.data]
    lanes = elements(data, core.is_complex)
    row = elements(beat.data, core.is_complex)
    is_trivial = _is_trivial(core, row, rotate, bypass, drain_starts, enable)

    pipe = Clocked(enable)
    token = Token(rotate, drain.active, drain.index, bypass, age, is_trivial=is_trivial)
    if core.skips_dead_columns:
        # No row comes during a solver's drain, so the count stands still until the last of its slots.
        last_drained_row = 0 if core.drains_in_reverse else core.n - 1
        job_ends = token.collects(last_drained_row)
        token = token._replace(repeats=repeat_counter(core, pipe, row, rotate, rows, fade=LOW, restarts=job_ends))

    ready = enable & ~blocked
    return Entered(ready, Slot(token, lanes).delayed(pipe, "entered"))


def _count_rows(core: ArrayModel, rotate: Bit, drain_starts: Bit, enable: Bit) -> tuple[Value, Value]:
    """The number of rows so far, which saturates, and the bit length of that of the job that is being drained."""
    rows = state("rows", count(core.most_rows))
    is_counted = rotate & (rows < core.most_rows)
    counted = (rows + as_number(is_counted)).unsigned(core.row_count_bits)
    update(rows, mux(drain_starts, 0, counted), enable=enable, clear=RST)
    return rows, bit_length(register("drained_rows", counted, enable=enable & drain_starts))


def _is_trivial(core: ArrayModel, row: list[Complex], rotate: Bit, bypass: Bit, drain_starts: Bit, enable: Bit) -> Bit:
    """Whether the job that is being drained has an answer of exactly zero: its B, or its bypassed b, is all zeros."""
    had_b = state("had_b", LOW)
    has_b = (had_b | (rotate & any_nonzero(row[core.n :]))).named("has_b")
    update(had_b, has_b & ~drain_starts, enable=enable, clear=RST)

    lacks_b = ~has_b
    bypasses_zeros = bypass & ~any_nonzero(row[: core.n])
    return register("is_trivial", lacks_b | bypasses_zeros, enable=enable & drain_starts)

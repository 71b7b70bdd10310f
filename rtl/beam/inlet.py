"""The beamformer's input: it turns beats into slots, holds the forgetting factor, and counts the window's rows."""

from typing import NamedTuple

from qrhdl.models.beam.parameters import SETTING_BIT, BeamParameters, Kind
from qrhdl.models.polar import ANGLE_BITS, ANGLES
from qrhdl.rtl.compiler.net import (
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
from qrhdl.rtl.compiler.net.complex import Complex, elements
from qrhdl.rtl.compiler.net.pipeline import Clocked
from qrhdl.rtl.compiler.top import Beat
from qrhdl.rtl.givens.entry import Drain
from qrhdl.rtl.givens.forgetting import Leaks
from qrhdl.rtl.givens.repeats import repeat_counter
from qrhdl.rtl.givens.slot import Divisor, Slot, Token


class Admitted(NamedTuple):
    """The outputs of `inlet`."""

    # s_axis_tready.
    ready: Bit
    # A row or a drain will be in `slot` after this clock.
    entering: Bit
    slot: Slot
    # The slot holds a new setting, so adaptation starts again.
    restarts: Bit
    # That setting is a row of the constraints.
    loads: Bit
    # The low bits of the number of rows before this one, which turn the angles of the error estimate's probes.
    row_number: Value
    leaks: Leaks


@unit
def inlet(core: BeamParameters, beat: Beat, enable: Bit, is_empty: Bit) -> Admitted:
    """Gives each beat as a slot, two enabled clocks later. After a beat with `last` come {core.n} drain slots.

    A beat that changes a setting waits here until the array `is_empty`, so rows never see a mixture. Rows are
    counted up to the window's length 1/(1 - L), and each half of that length is marked with `fade`.
    """
    pipe = Clocked(enable)
    drain = Drain(core.n, reverse=True)

    # A beat waits in `held` until it is `moving` into a slot. A reset clears only `valid`, the first of its fields.
    held = state("held", beat)
    is_setting = held.user.bit(SETTING_BIT)
    moving = (held.valid & ~drain.active & (~is_setting | is_empty)).named("moving")
    ready = enable & (~held.valid | moving)
    update(held.valid, beat.valid, enable=ready, clear=RST)
    update(held[1:], beat[1:], enable=ready)
    drain.follow(moving & held.last, enable)

    x = elements(held.data, is_complex=True)
    setting = (moving & is_setting).named("setting")
    rotate = (moving & ~is_setting).named("rotate")

    given_leaks = Leaks(square=_as_leak(core, x[0].re), root=_as_leak(core, x[0].im))
    sets_leaks = enable & setting & held.user.equals(Kind.FORGETTING)
    leaks = register("leak", given_leaks, enable=sets_leaks, reset=True)
    forgets = (rotate & held.user.equals(Kind.SNAPSHOT)).named("forgets")
    counts = _count_rows(core, pipe, rotate, leak=mux(forgets, leaks.square, 0), restarts=setting)

    halves = rotate & held.user.equals(Kind.HALVING)
    token = Token(
        rotate=rotate,
        drain=drain.active,
        index=drain.index,
        forgets=forgets,
        fade=counts.fade | halves,
        # To the solver, the constraints are the triangle's first rows, with a diagonal of 1 in their own format.
        divisor=Divisor(Value.constant(core.constraint.frac), Value.constant(1)),
        halves=as_number(halves),
    )
    lanes = mux(moving, x, [Complex(ZERO)] * core.n)
    repeats = repeat_counter(core, pipe, x, rotate, counts.rows, token.fade, restarts=setting)
    token, lanes = Slot(token, lanes).delayed(pipe, "entered")
    slot = Slot(token._replace(age=counts.age, repeats=repeats), lanes)

    restarts = pipe.cut("entered_setting", setting, reset=True)
    loads = pipe.cut("entered_constraint", setting & held.user.equals(Kind.CONSTRAINT), reset=True)
    entering = rotate | drain.active
    return Admitted(ready, entering, slot, restarts, loads, counts.number, leaks)


def _as_leak(core: BeamParameters, value: Value) -> Value:
    """The bits below the word's sign, as a fraction in [0, 1/2)."""
    return value.bits(core.word - 1).at(core.word)


class _RowCounts(NamedTuple):
    # Within the clock: this row completes another half of the window; and the number of rows in the window before it.
    fade: Bit
    rows: Value
    # A clock later: the bit length of the number of rows in the window, and the low bits of this row's number.
    age: Value
    number: Value


def _count_rows(core: BeamParameters, pipe: Clocked, rotate: Bit, leak: Value, restarts: Bit) -> _RowCounts:
    """Counts the rows since the last restart. `leak` is 1 - L for a snapshot, and otherwise zero."""
    rows = state("rows", count(core.most_rows))
    half_windows = state("half_windows", count(2))
    phase = state("window_phase", count(core.format.highest, core.word))
    number = state("next_row_number", count(ANGLES - 1))

    # The window is 1/(1 - L) rows, so the leaks add up to 1/2 in each half of it. The phase wraps there.
    next_phase = phase + leak
    fade = next_phase.bit(core.word - 1).named("half_window_ends")
    is_filling = (half_windows < 2).named("window_is_filling")
    counting = rotate & is_filling & (rows < core.most_rows)

    pipe.update(rows, (rows + 1).unsigned(core.row_count_bits), when=counting, clear=restarts)
    pipe.update(phase, _as_leak(core, next_phase), clear=restarts)
    pipe.update(half_windows, (half_windows + 1).unsigned(2), when=fade & is_filling, clear=restarts)
    pipe.update(number, (number + 1).bits(ANGLE_BITS), when=rotate, clear=restarts)
    return _RowCounts(fade, rows, bit_length(rows), pipe.cut("entered_row_number", number))


class Occupancy:
    """Counts the rows and drains between the inlet and the bottom of the array, which holds at most `most`.

    Read `is_empty` first, and then call `follow` once.
    """

    def __init__(self, most: int) -> None:
        self._inside = state("in_flight", count(most))
        self.is_empty = self._inside.equals(0)

    def follow(self, entering: Bit, leaving: Token, enable: Bit) -> None:
        """Drives the count. At each enabled clock, one slot may be `entering`, and that of `leaving` has left."""
        inside = self._inside + as_number(entering) - as_number(leaving.rotate | leaving.drain)
        update(self._inside, inside.unsigned(self._inside.width - 1), enable=enable, clear=RST)

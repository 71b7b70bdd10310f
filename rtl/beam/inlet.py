"""The beamformer's input: its settings and its time base."""

from typing import NamedTuple

from qrhdl.models.beam.parameters import SETTING_BIT, BeamParameters, Kind
from qrhdl.models.polar import ANGLE_BITS, ANGLES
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
)
from qrhdl.rtl.compiler.net.complex import Complex, elements
from qrhdl.rtl.compiler.net.pipeline import Clocked
from qrhdl.rtl.compiler.top import Beat
from qrhdl.rtl.givens.boundary import Leaks
from qrhdl.rtl.givens.entry import Drain
from qrhdl.rtl.givens.slot import Divisor, Slot, Token


class Admitted(NamedTuple):
    ready: Bit
    # A row or a drain will be in `slot` after this clock.
    entering: Bit
    slot: Slot
    # The slot holds a new setting; that setting is a constraint.
    restarts: Bit
    loads: Bit
    # The low bits of the number of rows before this one.
    number: Value
    leaks: Leaks


@unit
def inlet(core: BeamParameters, beat: Beat, enable: Bit, is_empty: Bit) -> Admitted:
    """Gives each beat as a slot, two enabled clocks later. After a beat with `last` come {core.n} drain slots.

    A beat that changes a setting waits here until the array `is_empty`, so rows never see a mixture. Rows are
    counted up to the window's length 1/(1 - L), and each half of that length is marked with `fade`.
    """
    pipe = Clocked(enable)
    drain = Drain(core.n, reverse=True)
    held = Beat(state("held_valid", LOW), *state("held", beat._replace(valid=ZERO))[1:])  # type: ignore[arg-type]
    is_setting = held.user.bit(SETTING_BIT)
    moving = (held.valid & ~drain.active & (~is_setting | is_empty)).named("moving")
    ready = enable & (~held.valid | moving)
    update(held.valid, beat.valid, enable=ready, clear=RST)
    update(held[1:], beat[1:], enable=ready)
    drain.follow(moving & held.last, enable)

    x = elements(held.data, True)
    setting = moving & is_setting
    rotate = moving & ~is_setting
    given = Leaks(*(part.bits(core.word - 1).at(core.word) for part in x[0]))
    leaks = register("leak", given, enable=enable & setting & held.user.equals(Kind.FORGETTING), reset=True)
    forgets = rotate & held.user.equals(Kind.SNAPSHOT)
    fade, age, number = _keep_time(core, pipe, rotate, mux(forgets, leaks.square, 0), setting)

    # For substitution the constraints are the triangle's first rows, with a diagonal of 1 in their own format.
    divisor = Divisor(Value.constant(core.constraint.frac), Value.constant(1))
    halves = rotate & held.user.equals(Kind.HALVING)
    token = Token(rotate, drain.active, drain.index, forgets=forgets, fade=fade | halves, divisor=divisor)
    token = token._replace(halves=as_number(halves))
    token, lanes = Slot(token, mux(moving, x, [Complex(ZERO)] * core.n)).delayed(pipe, "entered")
    restarts = pipe.cut("entered_setting", setting, reset=True)
    loads = pipe.cut("entered_constraint", setting & held.user.equals(Kind.CONSTRAINT), reset=True)
    return Admitted(ready, rotate | drain.active, Slot(token._replace(age=age), lanes), restarts, loads, number, leaks)


def _keep_time(
    core: BeamParameters, pipe: Clocked, rotate: Bit, leak: Value, restarts: Bit
) -> tuple[Bit, Value, Value]:
    """Whether this row fades; and a clock later, the bit length of the count with it, and its number."""
    rows = state("rows", count(core.most_rows))
    halves = state("halves", count(2))
    phase = state("phase", count(core.format.highest, core.word))
    number = state("row_number", count(ANGLES - 1))
    spent = phase + leak
    fade = spent.bit(core.word - 1)
    is_open = halves < 2
    counting = rotate & is_open & (rows < core.most_rows)
    pipe.update(rows, (rows + 1).unsigned(rows.width - 1), when=counting, clear=restarts)
    pipe.update(phase, spent.bits(core.word - 1).at(core.word), clear=restarts)
    pipe.update(halves, (halves + 1).unsigned(2), when=fade & is_open, clear=restarts)
    pipe.update(number, (number + 1).bits(ANGLE_BITS), when=rotate, clear=restarts)
    return fade, bit_length(rows), pipe.cut("entered_number", number)


class Occupancy:
    """Counts the rows and drains between the inlet and the bottom of the array, which holds at most `most`."""

    def __init__(self, most: int) -> None:
        self._inside = state("in_flight", count(most))
        self.is_empty = self._inside.equals(0)

    def follow(self, entering: Bit, leaving: Token, enable: Bit) -> None:
        inside = self._inside + as_number(entering) - as_number(leaving.rotate | leaving.drain)
        update(self._inside, inside.unsigned(self._inside.width - 1), enable=enable, clear=RST)

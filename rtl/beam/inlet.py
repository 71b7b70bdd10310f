"""The beamformer's input: its settings, its time base and the constraint preprocessor."""

from typing import NamedTuple

from qrhdl.models.beam.parameters import BeamParameters, Kind
from qrhdl.models.polar import ANGLE_BITS, ANGLES
from qrhdl.rtl.givens.estimate import any_nonzero
from qrhdl.rtl.givens.slot import Divisor, Drain, Slot, Token
from qrhdl.rtl.net import (
    LOW,
    RST,
    ZERO,
    Bit,
    Value,
    any_of,
    as_number,
    bit_length,
    count,
    half_lsb,
    mux,
    register,
    scope,
    select,
    state,
    update,
)
from qrhdl.rtl.net.complex import Complex, complex_word, elements
from qrhdl.rtl.top import Beat


class Leaks(NamedTuple):
    """1 - L and 1 - √L."""

    square: Value
    root: Value


class Inlet:
    """A beat that changes a setting waits here until the array is empty, so rows never see a mixture."""

    def __init__(self, core: BeamParameters, incoming: Beat, enable: Bit) -> None:
        self.core, self.enable = core, enable
        drain, self._inside = Drain(core.n, reverse=True), state("in_flight", count(core.residual_latency))
        valid = state("beat_valid", LOW)
        kind, last, data = held = state("beat", (incoming.user, incoming.last, incoming.data))
        is_setting = kind >= Kind.CONSTRAINT
        moving = (valid & ~drain.active & (~is_setting | self._inside.equals(0))).named("moving")
        self.ready = enable & (~valid | moving)
        update(valid, incoming.valid, enable=self.ready, clear=RST)
        update(held, (incoming.user, incoming.last, incoming.data), enable=self.ready)
        drain.follow(moving & last, enable)

        x = elements(data, True)
        setting = moving & is_setting & enable
        # A register, because it reaches every cell. The next row is at least two clocks from any of them.
        self.restart = register("restart", setting, reset=True)
        self._constraints = self._load_constraints(x, setting & kind.equals(Kind.CONSTRAINT))
        responses = [row[-1] for row in self._constraints]
        self.has_no_response = register("has_no_response", ~any_nonzero(responses), enable=enable)
        leaks = Leaks(*(part.bits(core.word - 1).at(core.word) for part in x[0]))
        self.leaks = register("leak", leaks, enable=setting & kind.equals(Kind.FORGETTING), reset=True)

        rotate = moving & ~is_setting
        self._entering = rotate | drain.active
        token = Token(rotate, drain.active, drain.index, forgets=rotate & kind.equals(Kind.SNAPSHOT))
        self.slot = self._preprocess(self._keep_time(token, setting), mux(rotate, x, [Complex(ZERO)] * core.n))

    def note_leaving(self, token: Token) -> None:
        inside = self._inside + as_number(self._entering) - as_number(token.rotate | token.drain)
        update(self._inside, inside.bits(self._inside.width - 1), enable=self.enable, clear=RST)

    def _load_constraints(self, x: list[Complex], loading: Bit) -> list[list[Complex]]:
        """The k newest rows, each with its response last."""
        core = self.core
        rows = state("constraint", [[complex_word(core.constraint, True)] * (core.n - core.k + 1)] * core.k)
        newest = [value.each(lambda part: part.at(core.constraint.frac)) for value in [*x[core.k :], x[0]]]
        update(rows, [*rows[1:], newest], enable=loading, clear=RST)
        return rows

    def _keep_time(self, token: Token, restarting: Bit) -> Token:
        """Count rows up to the window's length 1/(1 - L), and mark each half of that length."""
        word, clear = self.core.word, RST | restarting
        rows, phase, halves = (
            state("rows", count(self.core.most_rows)),
            state("phase", count(self.core.format.highest, word)),
            state("halves", count(2)),
        )
        spent = phase + mux(token.forgets, self.leaks.square, 0)
        fade, is_open = spent.bit(word - 1), halves < 2
        counting = token.rotate & is_open & (rows < self.core.most_rows)
        update(rows, (rows + 1).bits(rows.width - 1), enable=self.enable & counting, clear=clear)
        update(phase, spent.bits(word - 1).at(word), enable=self.enable, clear=clear)
        update(halves, (halves + 1).bits(2), enable=self.enable & fade & is_open, clear=clear)
        number = state("row_number", count(ANGLES - 1))
        update(number, (number + 1).bits(ANGLE_BITS), enable=self.enable & token.rotate, clear=clear)
        return token._replace(fade=fade, number=number).delayed("entry", 1, self.enable)._replace(age=bit_length(rows))

    def _preprocess(self, token: Token, x: list[Complex]) -> Slot:
        """Eliminate the k constrained sensors, one per clock, and round once at the end."""
        core, k, enable = self.core, self.core.k, self.enable
        x = register("entry_x", x, enable=enable)
        half = Complex(half_lsb(core.frac), half_lsb(core.frac))
        totals, pivots = [value.plus(half) for value in [*x[k:], Complex(ZERO)]], x[:k]
        for index, row in enumerate(self._constraints):
            with scope(f"row{index}"):
                moved = [total.minus(pivots[0].times(factor)) for total, factor in zip(totals, row, strict=True)]
                totals, pivots = register("total", moved, enable=enable), register("x", pivots[1:], enable=enable)
        token = token.delayed("reduced", k, enable)
        has_signal = [any_of(~part.equals(half.re) for part in total) for total in totals[:-1]]
        self.has_signal = register("has_signal", has_signal, enable=enable)
        reduced = [total.saturate(core.format) for total in totals]

        # For substitution the constraints are the triangle's first rows; only their diagonal's 1 is implied.
        rows = [[value.each(lambda part: part.at(core.frac)) for value in row] for row in self._constraints]
        lanes = mux(token.drain, select(token.index, rows), [value for value, _ in reduced])
        divisor = Divisor(Value.constant(core.constraint.frac), Value.constant(1))
        slot = Slot(token, [Complex(ZERO)] * k + lanes, any_of(lost for _, lost in reduced), LOW, divisor)
        return slot.delayed("preprocessed", 1, enable)

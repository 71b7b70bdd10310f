"""What moves down the array at each clock: a slot, which is a token and one lane for each column."""

from typing import NamedTuple

from qrhdl.models.givens.parameters import CellParameters, GivensParameters
from qrhdl.rtl.compiler.net import LOW, ZERO, Bit, Value
from qrhdl.rtl.compiler.net.complex import Complex
from qrhdl.rtl.compiler.net.pipeline import Pipe


class Divisor(NamedTuple):
    """A diagonal r, ready to divide by: 1/r = inverse * 2**-exponent, for r in LSB. A zero r has exponent 0."""

    exponent: Value = ZERO
    inverse: Value = ZERO


class Token(NamedTuple):
    """What a slot is for, and what it has learnt on its way. A slot with no `rotate`, `drain` or `bypass` is empty.

    In `givens-qr`, a job's first n rows stay in the array, so their slots are empty from there down. The previous
    job's triangle leaves in those same slots, and jobs follow each other with no gap.
    """

    # The slot holds a row of data, to rotate into the triangle.
    rotate: Bit
    # The slot is a drain: it collects row `index` of the triangle as it passes that row.
    drain: Bit
    index: Value  # type: ignore[assignment]
    # The slot holds the b of a forward solve, which must reach the bottom untouched.
    bypass: Bit = LOW
    # The bit length of the number of rows that have gone into the triangle.
    age: Value = ZERO
    # The bit length of the number of those rows that repeated a value. Only the error estimate needs it.
    repeats: Value = ZERO
    # The job's right-hand side is zero, so its answer is exact.
    is_trivial: Bit = LOW
    # Beamformer: the row is a snapshot, so the triangle shrinks by the forgetting factor as it takes the row in.
    forgets: Bit = LOW
    # Beamformer: another half of the window has passed, so the error estimate halves the energies that it holds.
    fade: Bit = LOW
    # A value that went into this slot saturated.
    overflow: Bit = LOW
    # The diagonal of the row that a drain collected: whether it is only noise, and its inverse.
    negligible: Bit = LOW
    divisor: Divisor = Divisor()
    # 1 if the row is zeros that halve the array's energy. Unlike a Bit, a ZERO takes no place in a folded core's RAM.
    halves: Value = ZERO

    def collects(self, row: Value | int) -> Bit:
        """Whether the slot is the drain for this row of the triangle."""
        return self.drain & self.index.equals(row)

    def has_lost_rank(self, core: GivensParameters) -> Bit:
        """Whether a drained row's diagonal is noise, or its job had more rows than the word can weigh."""
        has_too_many_rows = self.age >= core.row_limit.bit_length()
        return self.negligible | has_too_many_rows

    def delayed(self, pipe: Pipe, name: str, clocks: int = 1) -> "Token":
        """The token, that many clocks later. Only the three bits that make a slot valid are reset."""
        valid = pipe.cut(f"{name}_is", _Valid(self.rotate, self.drain, self.bypass), clocks, reset=True)
        rest = pipe.cut(name, self._replace(rotate=LOW, drain=LOW, bypass=LOW), clocks)
        return rest._replace(rotate=valid.rotate, drain=valid.drain, bypass=valid.bypass)


class _Valid(NamedTuple):
    rotate: Bit
    drain: Bit
    bypass: Bit


class Slot(NamedTuple):
    """One clock's worth of the pipeline. Its lanes hold a row of data, or the row of the triangle that it collected."""

    token: Token
    lanes: list[Complex]

    def delayed(self, pipe: Pipe, name: str, clocks: int = 1) -> "Slot":
        """The slot, that many clocks later."""
        token = self.token.delayed(pipe, name, clocks)
        lanes = pipe.cut(f"{name}_lanes", self.lanes, clocks)
        return Slot(token, lanes)


class Control(NamedTuple):
    """What a slot asks of one row of the array. All but `take` are the token's fields."""

    rotate: Bit
    # The slot is this row's drain, and takes what the row holds.
    take: Bit
    forgets: Bit
    halves: Value

    def empties(self, core: CellParameters) -> Bit:
        """Whether the row is to be cleared for the next job. A beamformer's drain takes only a copy."""
        return LOW if core.forgets else self.take

    def delayed(self, pipe: Pipe, name: str, clocks: int = 1) -> "Control":
        """The control, that many clocks later. A reset clears it."""
        return pipe.cut(name, self, clocks, reset=True)


class Sample(NamedTuple):
    """One lane of a slot, with an overflow flag of its own."""

    value: Complex
    overflow: Bit = LOW

"""What moves down the array at each clock."""

from typing import NamedTuple

from qrhdl.models.givens.parameters import GivensParameters
from qrhdl.rtl.compiler.net import LOW, ZERO, Bit, Value
from qrhdl.rtl.compiler.net.complex import Complex
from qrhdl.rtl.compiler.net.pipeline import Pipe


class Divisor(NamedTuple):
    """A diagonal, ready for substitution: 1/r = inverse * 2**-exponent."""

    exponent: Value = ZERO
    inverse: Value = ZERO


class Token(NamedTuple):
    """What a slot is for, and what it has learnt on its way.

    In `givens-qr`, a job's first n rows stay in the array, so their slots are empty from there down. The previous
    job's triangle leaves in those same slots, and jobs follow each other with no gap.
    """

    # The slot holds a row to rotate.
    rotate: Bit
    # The slot collects row `index` of the triangle.
    drain: Bit
    index: Value  # type: ignore[assignment]
    # The slot holds something that must reach the bottom untouched.
    bypass: Bit = LOW
    # The bit length of the number of rows adapted on.
    age: Value = ZERO
    # The job's right-hand side is zero.
    is_trivial: Bit = LOW
    # Beamformer: the row is a snapshot; another half of the window has passed.
    forgets: Bit = LOW
    fade: Bit = LOW
    # A value that went into this one saturated.
    overflow: Bit = LOW
    # Of a drained row's diagonal: whether it is only noise, and its inverse.
    negligible: Bit = LOW
    divisor: Divisor = Divisor()
    # 1 if the row is zeros that halve the array's energy. Unlike a Bit, a ZERO takes no place in a folded core's RAM.
    halves: Value = ZERO

    def has_lost_rank(self, core: GivensParameters) -> Bit:
        """Of a drained row: its diagonal is noise, or the job had more rows than the word can weigh."""
        return self.negligible | (self.age >= core.row_limit.bit_length())

    def delayed(self, pipe: Pipe, name: str, clocks: int = 1) -> "Token":
        """Only the three bits that make a slot valid are reset."""
        valid = pipe.cut(f"{name}_is", _Valid(self.rotate, self.drain, self.bypass), clocks, reset=True)
        rest = pipe.cut(name, self._replace(rotate=LOW, drain=LOW, bypass=LOW), clocks)
        return rest._replace(rotate=valid.rotate, drain=valid.drain, bypass=valid.bypass)


class _Valid(NamedTuple):
    rotate: Bit
    drain: Bit
    bypass: Bit


class Slot(NamedTuple):
    token: Token
    lanes: list[Complex]

    def delayed(self, pipe: Pipe, name: str, clocks: int = 1) -> "Slot":
        return Slot(self.token.delayed(pipe, name, clocks), pipe.cut(f"{name}_lanes", self.lanes, clocks))


class Control(NamedTuple):
    """What a slot asks of one row: to rotate its data in, to give up what the row holds, and to forget."""

    rotate: Bit
    take: Bit
    forgets: Bit
    halves: Value

    def empties(self, core: GivensParameters) -> Bit:
        """A beamformer keeps what it gives up."""
        return self.take & Bit(not core.forgets)

    def delayed(self, pipe: Pipe, name: str, clocks: int = 1) -> "Control":
        return pipe.cut(name, self, clocks, reset=True)


class Sample(NamedTuple):
    """One lane of a slot, with an overflow flag of its own."""

    value: Complex
    overflow: Bit = LOW

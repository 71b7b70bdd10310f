"""What moves down the array at each clock, and the sequencer that reads the triangle out."""

from typing import NamedTuple

from qrhdl.models.givens.parameters import GivensParameters
from qrhdl.rtl.net import LOW, RST, ZERO, Bit, Value, count, delay, mux, state, update
from qrhdl.rtl.net.complex import Complex


class Token(NamedTuple):
    """What a slot is for.

    A job's first n rows stay in the array, so their slots are empty from there down. The previous job's
    triangle leaves in those same slots, and jobs follow each other with no gap.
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
    # Beamformer: the row is a snapshot; another half of the window has passed; the low bits of its number.
    forgets: Bit = LOW
    fade: Bit = LOW
    number: Value = ZERO

    def delayed(self, name: str, clocks: int, enable: Bit) -> "Token":
        """Only the three bits that make a slot valid are reset."""
        valid = Token(self.rotate, self.drain, ZERO, self.bypass)
        valid = delay(name, valid, clocks, enable=enable, reset=True)
        rest = delay(name, self._replace(rotate=LOW, drain=LOW, bypass=LOW), clocks, enable=enable)
        return rest._replace(rotate=valid.rotate, drain=valid.drain, bypass=valid.bypass)


class Divisor(NamedTuple):
    """A drained diagonal, ready for substitution: 1/r = inverse * 2**-exponent."""

    exponent: Value = ZERO
    inverse: Value = ZERO


class Slot(NamedTuple):
    token: Token
    lanes: list[Complex]
    overflow: Bit = LOW
    negligible: Bit = LOW
    divisor: Divisor = Divisor()

    def singular(self, core: GivensParameters) -> Bit:
        """Of a drained row: its diagonal is noise, or the job had more rows than the word can weigh."""
        return self.negligible | self.token.age.equals(core.row_count_bits)

    def delayed(self, name: str, clocks: int, enable: Bit) -> "Slot":
        members = (
            delay(f"{name}_{key}", member, clocks, enable=enable)
            for key, member in zip(self._fields[1:], self[1:], strict=True)
        )
        return Slot(self.token.delayed(name, clocks, enable), *members)  # type: ignore[arg-type]


class Drain:
    """Marks the n slots after each job's last beat, to collect the triangle's rows in order or in reverse."""

    def __init__(self, n: int, *, reverse: bool) -> None:
        self._n = n
        self.active = state("draining", LOW)
        self.pending = state("drain_pending", LOW)
        self._step = state("drain_step", count(n - 1))
        self.index = (n - 1 - self._step if reverse else self._step).bits(self._step.width - 1)

    def follow(self, job_ends: Bit, enable: Bit) -> Bit:
        """Returns whether a new drain starts. A job that ends during a drain waits, as `pending`."""
        continuing, wanted = self.active & ~self._step.equals(self._n - 1), job_ends | self.pending
        update((self.active, self.pending), (continuing | wanted, continuing & wanted), enable=enable, clear=RST)
        update(self._step, mux(continuing, self._step + 1, 0).bits(self._step.width - 1), enable=enable, clear=RST)
        return wanted & ~continuing

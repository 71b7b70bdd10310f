"""The timing of a cell, kept apart from its arithmetic, so that one description serves every form of a core."""

from typing import NamedTuple, Protocol

from qrhdl.rtl.compiler.net.bit import HIGH, LOW, RST, Bit
from qrhdl.rtl.compiler.net.operators import Bundle
from qrhdl.rtl.compiler.net.registers import delay, state, update


class Pipe(Protocol):
    """A cell takes one sample at each clock. It reads and updates a state at the same clock of that sample's way."""

    def cut(self, name: str, bundle: Bundle, clocks: int = 1, *, reset: bool = False) -> Bundle:
        """`bundle`, that many clocks later. Only control needs `reset`."""

    def state(self, name: str, pattern: Bundle) -> Bundle:
        """What the previous sample left, or zero after a reset or a restart."""

    def update(self, held: Bundle, new: Bundle, *, when: Bit = HIGH, clear: Bit = LOW) -> Bundle:
        """Leave zero if `clear`, else `new` if `when`. Gives what is left, a clock later."""


class Clocked(NamedTuple):
    """The pipe that keeps to the clocks as written. It stands still without `enable`."""

    enable: Bit
    restart: Bit = LOW

    def cut(self, name: str, bundle: Bundle, clocks: int = 1, *, reset: bool = False) -> Bundle:
        return delay(name, bundle, clocks, enable=self.enable, reset=reset)

    def state(self, name: str, pattern: Bundle) -> Bundle:
        return state(name, pattern)

    def update(self, held: Bundle, new: Bundle, *, when: Bit = HIGH, clear: Bit = LOW) -> Bundle:
        update(held, new, enable=self.enable & when, clear=RST | self.restart | (self.enable & clear))
        return held

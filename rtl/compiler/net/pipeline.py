"""The timing of a cell, kept apart from its arithmetic, so that one description serves every form of a core."""

from typing import NamedTuple, Protocol

from qrhdl.rtl.compiler.net.bit import HIGH, LOW, RST, Bit
from qrhdl.rtl.compiler.net.operators import Bundle
from qrhdl.rtl.compiler.net.registers import delay, state, update


class Pipe(Protocol):
    """Gives a cell its registers. `Clocked` puts them where the cell says, and a folded core plans its own.

    A cell takes one sample at each clock. It must read a state and update it in the same stage of its pipeline.
    """

    def cut(self, name: str, bundle: Bundle, clocks: int = 1, *, reset: bool = False) -> Bundle:
        """Give the bundle `clocks` later, through pipeline registers. Only control needs `reset`."""

    def state(self, name: str, pattern: Bundle) -> Bundle:
        """Give what the previous sample left, in the formats of `pattern`. It is zero after a reset or a restart."""

    def update(self, held: Bundle, new: Bundle, *, when: Bit = HIGH, clear: Bit = LOW) -> Bundle:
        """Set what the state `held` keeps for the next sample: zero if `clear`, else `new` if `when`.

        The result is the state after this sample, and comes one clock later.
        """


class Clocked(NamedTuple):
    """The Pipe that has exactly the registers that a cell asks for.

    It stands still while `enable` is low. `restart` clears every state, with or without `enable`.
    """

    enable: Bit
    restart: Bit = LOW

    def cut(self, name: str, bundle: Bundle, clocks: int = 1, *, reset: bool = False) -> Bundle:
        """Give the bundle `clocks` enabled clocks later."""
        return delay(name, bundle, clocks, enable=self.enable, reset=reset)

    def state(self, name: str, pattern: Bundle) -> Bundle:
        """Declare the state as registers, and give their outputs."""
        return state(name, pattern)

    def update(self, held: Bundle, new: Bundle, *, when: Bit = HIGH, clear: Bit = LOW) -> Bundle:
        """Connect the state's registers, and give their outputs."""
        loading = self.enable & when
        clearing = RST | self.restart | (self.enable & clear)
        update(held, new, enable=loading, clear=clearing)
        return held

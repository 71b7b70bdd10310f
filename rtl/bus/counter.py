"""The counter with which the shells number rows and slots."""

from qrhdl.rtl.compiler.net import RST, ZERO, Bit, count, mux, state, update


class Counter:
    """A register, `value`, that counts from 0 to `size` - 1 and then starts again. `is_last` is high at the top."""

    def __init__(self, name: str, size: int) -> None:
        self.value = state(name, count(size - 1)) if size > 1 else ZERO
        self.is_last = self.value.equals(size - 1)

    def step(self, when: Bit) -> None:
        """Makes it count at each clock at which `when` is high. Call this once."""
        following = mux(self.is_last, 0, self.value + 1).unsigned(self.value.width - 1)
        update(self.value, following, enable=when, clear=RST)

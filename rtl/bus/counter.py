"""The counters with which the shells number rows and slots, and keep count of what they hold."""

from qrhdl.rtl.compiler.net import RST, ZERO, Bit, Value, count, mux, state, update


class Counter:
    """A register, `value`, that counts from 0 to `size` - 1 and then starts again. `is_last` is high at the top."""

    def __init__(self, name: str, size: int) -> None:
        self.value = state(name, count(size - 1)) if size > 1 else ZERO
        self.is_last = self.value.equals(size - 1)

    def step(self, when: Bit, restarts: Bit = RST) -> None:
        """Makes it count at each clock at which `when` is high, and go to 0 if it `restarts`. Call this once."""
        following = mux(self.is_last, 0, self.value + 1).unsigned(self.value.width - 1)
        update(self.value, following, enable=when, clear=restarts)


def keep_count(held: Value, arrives: Bit, leaves: Bit) -> None:
    """Updates the register `held`, which goes up by one for each that `arrives` and down for each that `leaves`."""
    # Both sums are made beforehand, as a handshake comes too late in its clock to pass an adder.
    following = mux(arrives, held + 1, held - 1).unsigned(held.width - 1)
    update(held, following, enable=arrives ^ leaves, clear=RST)

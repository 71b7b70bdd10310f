"""The output of a core that never stalls inside: results wait in a queue, and the input stops before it fills."""

from qrhdl.rtl.compiler.net import LOW, RST, Bit, Memory, Value, count, register, state, update
from qrhdl.rtl.compiler.net.operators import Bundle
from qrhdl.rtl.compiler.top import Beat

# The output queue holds at least this many beats besides its margin.
LEAST_OUTPUT_BEATS = 4
# `has_room` sees a beat this late: the tail takes a clock to move, and the comparison another.
ROOM_CLOCKS = 2


class QueuePointers:
    """The pointers of a circular queue in RAM, which has room for at least `least` + `margin` entries.

    `head` is the address of the oldest entry, `tail` that of the next to be written, and `length` the number between.
    `has_room` is a register: it says that `margin` more entries would still have fitted on the clock before.
    Either call `pass_through`, or bring a memory of `depth` words and call `add` and `remove` once each.
    """

    def __init__(self, name: str, least: int, margin: int) -> None:
        self._name = name
        self._address_bits = (least + margin - 1).bit_length()
        self.depth = 1 << self._address_bits

        # One bit more than an address tells a full queue from an empty one.
        self._pointer_bits = self._address_bits + 1
        self._head = state(f"{name}_head", count(self.depth))
        self._tail = state(f"{name}_tail", count(self.depth))

        self.length = (self._tail - self._head).bits(self._pointer_bits)
        self.is_empty = self._head.equals(self._tail)
        is_filling = register(f"{name}_is_filling", self.length > self.depth - margin, reset=True)
        self.has_room = ~is_filling
        self.head = self._head.bits(self._address_bits)
        self.tail = self._tail.bits(self._address_bits)

    def after_head(self, head: Value, places: Value) -> Value:
        """Gives the address that lies `places` entries after the address `head`. Combinational."""
        return (head + places).bits(self._address_bits)

    def add(self, when: Bit) -> None:
        """Moves the tail past one entry, on each clock with `when`."""
        following = (self._tail + 1).bits(self._pointer_bits)
        update(self._tail, following, enable=when, clear=RST)

    def remove(self, entries: Value | int, when: Bit) -> None:
        """Moves the head past that many entries, on each clock with `when`."""
        following = (self._head + entries).bits(self._pointer_bits)
        update(self._head, following, enable=when, clear=RST)

    def pass_through(self, arrives: Bit, entry: Bundle, is_taken: Bit) -> tuple[Bit, Bundle]:
        """Adds the RAM and its output register, which makes a whole FIFO. `entry` goes in on each clock with `arrives`.

        Gives whether there is an oldest entry, and that entry: from two clocks after it came, until `is_taken`.
        """
        memory = Memory(self._name, entry, self.depth)
        valid = state(f"{self._name}_valid", LOW)
        memory.write(self.tail, entry, enable=arrives)

        # The output register fetches the head whenever it is empty or being emptied.
        is_free = ~valid | is_taken
        self.add(arrives)
        self.remove(1, is_free & ~self.is_empty)
        update(valid, ~self.is_empty, enable=is_free, clear=RST)
        oldest = memory.read(f"{self._name}_oldest", self.head, enable=is_free)
        return valid, oldest


class OutputQueue:
    """A FIFO before m_axis. The core takes input only while `has_room`, after which `margin` more beats still fit."""

    def __init__(self, margin: int) -> None:
        self._pointers = QueuePointers("queue", LEAST_OUTPUT_BEATS, margin + ROOM_CLOCKS)
        self.has_room = self._pointers.has_room

    def connect(self, result: Beat, m_ready: Bit) -> Beat:
        """Takes the core's result and m_axis_tready. Gives the output beat, two clocks later if none is waiting."""
        valid, payload = self._pointers.pass_through(result.valid, result.payload, m_ready)
        return Beat(valid, *payload)

"""The output of a core that never stalls inside: results wait in a queue, and the input stops before it fills."""

from qrhdl.rtl.compiler.net import LOW, RST, Bit, Memory, Value, count, register, state, update
from qrhdl.rtl.compiler.net.operators import Bundle
from qrhdl.rtl.compiler.top import Beat


class Ring:
    """The places of a queue in RAM. `has_room` is a register that says that `margin` more entries would still fit."""

    def __init__(self, name: str, least: int, margin: int) -> None:
        self._name = name
        self._bits = (least + margin - 1).bit_length()
        self.depth = 1 << self._bits
        # One bit more than an address tells a full queue from an empty one.
        self._head, self._tail = (state(f"{name}_{end}", count(self.depth)) for end in ("head", "tail"))
        self.length = (self._tail - self._head).bits(self._bits + 1)
        self.is_empty = self._head.equals(self._tail)
        self.has_room = ~register(f"{name}_is_filling", self.length > self.depth - margin, reset=True)
        self.head, self.tail = self._head.bits(self._bits), self._tail.bits(self._bits)

    def after_head(self, head: Value, places: Value) -> Value:
        return (head + places).bits(self._bits)

    def add(self, when: Bit) -> None:
        update(self._tail, (self._tail + 1).bits(self._bits + 1), enable=when, clear=RST)

    def remove(self, entries: Value | int, when: Bit) -> None:
        update(self._head, (self._head + entries).bits(self._bits + 1), enable=when, clear=RST)

    def pass_through(self, arrives: Bit, entry: Bundle, is_taken: Bit) -> tuple[Bit, Bundle]:
        """Makes it a whole queue. Gives whether there is an oldest entry, and that entry, two clocks after it came."""
        memory = Memory(self._name, entry, self.depth)
        valid = state(f"{self._name}_valid", LOW)
        memory.write(self.tail, entry, enable=arrives)
        free = ~valid | is_taken
        self.add(arrives)
        self.remove(1, free & ~self.is_empty)
        update(valid, ~self.is_empty, enable=free, clear=RST)
        return valid, memory.read(f"{self._name}_oldest", self.head, enable=free)


class OutputQueue:
    """A beat that goes in is offered two clocks later, if none is waiting. `margin` more can follow `has_room`."""

    def __init__(self, margin: int) -> None:
        self._ring = Ring("queue", 4, margin + 2)
        self.has_room = self._ring.has_room

    def connect(self, result: Beat, m_ready: Bit) -> Beat:
        valid, payload = self._ring.pass_through(result.valid, result[1:], m_ready)
        return Beat(valid, *payload)

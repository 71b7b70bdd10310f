"""A RAM that is written one sensor at a time, and read for all of the former's lanes at once."""

from typing import Any, Generic

from qrhdl.models.formats import growth
from qrhdl.models.mvdr.parameters import MvdrParameters
from qrhdl.rtl.compiler.net import Bit, Memory, Value, register
from qrhdl.rtl.compiler.net.operators import Bundle
from qrhdl.rtl.mvdr.addresses import address, as_index


class LaneMemory(Generic[Bundle]):
    """For each bank, `rows` vectors of n bundles like `pattern`. Sensor k is in lane k % lanes of word k // lanes."""

    def __init__(self, name: str, core: MvdrParameters, pattern: Bundle, rows: int) -> None:
        self._name = name
        self._lanes, self._words, _ = core.timing.former
        self._banks = core.timing.banks
        self._rows = rows
        depth = self._banks << (growth(rows) + growth(self._words))
        self._memories = [Memory(f"{name}{lane}", pattern, depth) for lane in range(min(self._lanes, core.n))]

    def _address(self, bank: Value, row: Value, word: Value) -> Value:
        return address((bank, self._banks), (row, self._rows), (word, self._words))

    def write(self, bank: Value, row: Value, sensor: Value, new: Bundle, *, enable: Bit) -> None:
        """Stores one sensor's value, a clock after each clock with `enable`."""
        lane = as_index(sensor, self._lanes)
        place = self._address(bank, row, as_index(sensor, self._words, low=growth(self._lanes)))
        place = register(f"{self._name}_place", place)
        new = register(f"{self._name}_new", new)
        for number, memory in enumerate(self._memories):
            writes = register(f"{self._name}{number}_writes", enable & lane.equals(number))
            memory.write(place, new, enable=writes)

    def read(self, bank: Value, row: Value, word: Value) -> list[Any]:
        """Gives each lane's value two clocks later. A lane beyond the last sensor holds nothing that is known."""
        place = self._address(bank, row, word)
        fetched = [memory.read(f"{self._name}{lane}_fetched", place) for lane, memory in enumerate(self._memories)]
        return register(f"{self._name}_lane", fetched)

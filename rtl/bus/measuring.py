"""The sizes of a matrix's rows and columns, taken as it comes in. Nothing here ever stalls."""

from typing import NamedTuple

from qrhdl.models.bus.matrix import HIGHEST_LIFT, MatrixPackets
from qrhdl.models.formats import growth
from qrhdl.rtl.bus.sizes import ENERGY_CLOCKS, MAGNITUDE_CLOCKS, energy, magnitude
from qrhdl.rtl.compiler.net import (
    HIGH,
    LOW,
    RST,
    ZERO,
    Bit,
    Memory,
    Value,
    bit_length,
    count,
    delay,
    maximum,
    minimum,
    mux,
    register,
    scope,
    state,
    tree,
    unit,
    update,
)
from qrhdl.rtl.compiler.net.complex import Complex
from qrhdl.rtl.lib.estimate import level, peak


class Row(NamedTuple):
    valid: Bit
    last: Bit
    is_wrong: Bit
    x: list[Complex]
    # The row is to be scaled up by 2**lift.
    lift: Value = ZERO


class Counter:
    """Counts round from 0 to `size` - 1."""

    def __init__(self, name: str, size: int) -> None:
        self.value = state(name, count(size - 1)) if size > 1 else ZERO
        self.is_last = self.value.equals(size - 1)

    def step(self, when: Bit) -> None:
        following = mux(self.is_last, 0, self.value + 1).unsigned(self.value.width - 1)
        update(self.value, following, enable=when, clear=RST)


@unit
def lifter(core: MatrixPackets, row: Row) -> Row:
    """Holds a square matrix until its columns' peaks are known, and gives each row the `lift` that it has room for.

    The rows then leave on consecutive clocks, the first of them 5 clocks after the last came in.
    """
    valid = register("valid", row.valid, reset=True)
    lengths = [bit_length(peak([x])) for x in row.x[: core.n]]
    x, lengths, is_wrong = register("given", (row.x, lengths, row.is_wrong))
    writing = Counter("writing", core.n)
    reading = Counter("reading", core.n)
    is_reading = state("is_reading", LOW)
    ends = (valid & writing.is_last).named("ends")
    so_far = state("peak_so_far", lengths)
    peaks = list(map(maximum, so_far, lengths))
    update(so_far, peaks, enable=valid, clear=RST | ends)
    peaks, is_wrong = register("read_with", register("final", (peaks, is_wrong), enable=ends))

    # The next matrix cannot overtake the reading of this one.
    rows = Memory("rows", (x, lengths), core.n)
    rows.write(writing.value, (x, lengths), enable=valid)
    x, lengths = rows.read("read", reading.value)
    writing.step(valid)
    reading.step(is_reading)
    update(is_reading, ends | (is_reading & ~reading.is_last), clear=RST)

    gaps = [top - length for top, length in zip(peaks, lengths, strict=True)]
    room, shortfall = register("room", (tree(minimum, gaps) + 1, tree(maximum, peaks) - tree(maximum, lengths) - 1))
    wanted = minimum(room, shortfall)
    lift = mux(wanted > HIGHEST_LIFT, HIGHEST_LIFT, mux(wanted.negative, 0, wanted)).unsigned(HIGHEST_LIFT.bit_length())
    valid, last = delay("leaving", (is_reading, reading.is_last), 3, reset=True)
    is_wrong, x = delay("lifted", (is_wrong, x), 2)
    return Row(valid, last, is_wrong, x, register("lift", lift))


class Measured(NamedTuple):
    valid: Bit
    is_wrong: Bit
    levels: list[Value]


@unit
def meter(core: MatrixPackets, row: Row) -> Measured:
    """A bound on the energy of each column with its lifts, as a level, 7 clocks after the matrix's last row."""
    summing = MAGNITUDE_CLOCKS + ENERGY_CLOCKS
    valid, last = delay("summing", (row.valid, row.last), summing, reset=True)
    is_begun = state("is_begun", LOW)
    lift = delay("lift", row.lift, MAGNITUDE_CLOCKS)
    levels = []
    update(is_begun, ~last, enable=valid, clear=RST)
    for index, x in enumerate(row.x):
        with scope(f"column{index}"):
            with scope("size"):
                size = magnitude(x, HIGH)
            with scope("square"):
                term = energy(size, lift, HIGH)
            # A lift takes an element of A at most a bit past its column's peak.
            lifted = x.re.width + core.lifts_rows * (1 if index < core.n else HIGHEST_LIFT)
            bits = 2 * lifted + growth(core.packet_rows)
            total = state("total", count((1 << bits) - 1))
            update(total, (mux(is_begun, total, 0) + term).unsigned(bits), enable=valid)
            levels.append(register("level", level(total)))
    return Measured(delay("measured", valid & last, 2, reset=True), delay("wrong", row.is_wrong, summing + 2), levels)

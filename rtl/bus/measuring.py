"""Measures a matrix's rows and columns as it comes in, so that they can be scaled. Nothing here ever stalls."""

from typing import NamedTuple

from qrhdl.models.bus.matrix import HIGHEST_LIFT, MatrixPackets
from qrhdl.models.formats import growth
from qrhdl.rtl.bus.counter import Counter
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

# From the lifter's reading of a row to that row's lift.
_LIFT_CLOCKS = 2
# From a row's energy to the level of the sum that includes it.
_LEVEL_CLOCKS = 2


class Row(NamedTuple):
    """A stream of the rows of matrices, as int16 samples. It cannot be stalled."""

    valid: Bit
    last: Bit
    # In the last row: the packet had the wrong length.
    is_wrong: Bit
    x: list[Complex]
    # The row is to be scaled up by 2**lift.
    lift: Value = ZERO


def _lift(column_peaks: list[Value], lengths: list[Value]) -> Value:
    """Gives a row's lift a clock later, from the bit lengths of the columns' peaks and of the row's own elements.

    The row is scaled up to within a bit of the matrix's peak, but no element more than a bit past its column's peak.
    """
    gaps = [top - length for top, length in zip(column_peaks, lengths, strict=True)]
    room = tree(minimum, gaps) + 1
    matrix_peak = tree(maximum, column_peaks)
    row_peak = tree(maximum, lengths)
    shortfall = matrix_peak - row_peak - 1
    room, shortfall = register("room", (room, shortfall))

    wanted = minimum(room, shortfall)
    is_too_high = wanted > HIGHEST_LIFT
    at_least_zero = mux(wanted.negative, 0, wanted)
    return mux(is_too_high, HIGHEST_LIFT, at_least_zero).unsigned(HIGHEST_LIFT.bit_length())


@unit
def lifter(core: MatrixPackets, row: Row) -> Row:
    """Holds a square matrix until its columns' peaks are known, and gives each row the `lift` that it has room for.

    The rows then leave on consecutive clocks, the first of them 5 clocks after the last came in.
    """
    # Sizes here are bit lengths, and only those of A count.
    valid = register("valid", row.valid, reset=True)
    lengths = [bit_length(peak([x])) for x in row.x[: core.n]]
    x, lengths, is_wrong = register("given", (row.x, lengths, row.is_wrong))

    writing = Counter("writing", core.n)
    reading = Counter("reading", core.n)
    is_reading = state("is_reading", LOW)
    matrix_ends = (valid & writing.is_last).named("ends")

    # Each column's peak is held from the matrix's end, and delayed to meet the rows as they are read.
    so_far = state("peak_so_far", lengths)
    peaks = [maximum(old, new) for old, new in zip(so_far, lengths, strict=True)]
    update(so_far, peaks, enable=valid, clear=RST | matrix_ends)
    peaks, is_wrong = register("final", (peaks, is_wrong), enable=matrix_ends)
    peaks, is_wrong = register("read_with", (peaks, is_wrong))

    # One matrix of RAM is enough, as the next matrix cannot overtake the reading of this one.
    rows = Memory("rows", (x, lengths), core.n)
    rows.write(writing.value, (x, lengths), enable=valid)
    x, lengths = rows.read("read", reading.value)
    writing.step(valid)
    reading.step(is_reading)
    update(is_reading, matrix_ends | (is_reading & ~reading.is_last), clear=RST)

    lift = _lift(peaks, lengths)
    valid, last = delay("leaving", (is_reading, reading.is_last), 1 + _LIFT_CLOCKS, reset=True)
    is_wrong, x = delay("lifted", (is_wrong, x), _LIFT_CLOCKS)
    return Row(valid, last, is_wrong, x, register("lift", lift))


class Measured(NamedTuple):
    """The level of the energy of each of a matrix's columns. It is `valid` for one clock."""

    valid: Bit
    # The packet had the wrong length.
    is_wrong: Bit
    levels: list[Value]


def _energy_bits(core: MatrixPackets, column: int, sample_bits: int) -> int:
    """Gives the bits that hold the energy of a whole column, after its rows are lifted."""
    if not core.lifts_rows:
        lift_bits = 0
    elif column < core.n:
        # A lift takes an element of A at most a bit past its column's peak.
        lift_bits = 1
    else:
        lift_bits = HIGHEST_LIFT
    return 2 * (sample_bits + lift_bits) + growth(core.packet_rows)


@unit
def meter(core: MatrixPackets, row: Row) -> Measured:
    """A bound on the energy of each column with its lifts, as a level, 7 clocks after the matrix's last row."""
    term_clocks = MAGNITUDE_CLOCKS + ENERGY_CLOCKS
    valid, last = delay("summing", (row.valid, row.last), term_clocks, reset=True)
    # While this is low, the next row is a matrix's first, and starts the sums again.
    is_begun = state("is_begun", LOW)
    lift = delay("lift", row.lift, MAGNITUDE_CLOCKS)
    update(is_begun, ~last, enable=valid, clear=RST)

    levels = []
    for column, x in enumerate(row.x):
        with scope(f"column{column}"):
            with scope("size"):
                size = magnitude(x, HIGH)
            with scope("square"):
                term = energy(size, lift, HIGH)
            bits = _energy_bits(core, column, x.re.width)
            total = state("total", count((1 << bits) - 1))
            earlier_rows = mux(is_begun, total, 0)
            update(total, (earlier_rows + term).unsigned(bits), enable=valid)
            levels.append(register("level", level(total)))

    is_measured = delay("measured", valid & last, _LEVEL_CLOCKS, reset=True)
    is_wrong = delay("wrong", row.is_wrong, term_clocks + _LEVEL_CLOCKS)
    return Measured(is_measured, is_wrong, levels)

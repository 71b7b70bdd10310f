"""Measures a matrix's rows and columns as it comes in, so that they can be scaled. Nothing here ever stalls."""

from typing import NamedTuple

from qrhdl.models.bus.matrix import HIGHEST_LIFT, MatrixPackets
from qrhdl.models.formats import growth
from qrhdl.rtl.bus.counter import Counter
from qrhdl.rtl.bus.sizes import (
    ENERGY_CLOCKS,
    LEVEL_CLOCKS,
    MAGNITUDE_CLOCKS,
    clocked_level,
    clocked_tree,
    energy,
    magnitude,
)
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
    unit,
    update,
)
from qrhdl.rtl.compiler.net.complex import Complex
from qrhdl.rtl.lib.estimate import peak

# From a row's bit lengths to its lift, without the rounds of comparisons among the columns.
_LIFT_CLOCKS = 3


class RowMarks(NamedTuple):
    """Says that a stage of a pipeline holds a row, and that this is its matrix's last."""

    valid: Bit
    last: Bit


class Ending(NamedTuple):
    """How a job ended, which its answer must tell."""

    # The job had the wrong length.
    is_malformed: Bit
    # 1 if another job follows it in the same packet.
    continues: Value


class Row(NamedTuple):
    """A stream of the rows of matrices, as int16 samples. It cannot be stalled."""

    valid: Bit
    last: Bit
    # This holds only in the last row.
    ending: Ending
    x: list[Complex]
    # The row is to be scaled up by 2**lift.
    lift: Value = ZERO


def _lift(column_peaks: list[Value], lengths: list[Value]) -> Value:
    """Gives a row's lift, from the bit lengths of the columns' peaks and of the row's own elements.

    The row is scaled up to within a bit of the matrix's peak, but no element more than a bit past its column's peak.
    It takes _LIFT_CLOCKS, and one more for each round of comparisons.
    """
    rooms = [top - length + 1 for top, length in zip(column_peaks, lengths, strict=True)]
    room = clocked_tree("room", minimum, register("room", rooms))
    matrix_peak = clocked_tree("matrix_peak", maximum, column_peaks)
    row_peak = clocked_tree("row_peak", maximum, lengths)
    shortfall = register("shortfall", matrix_peak - row_peak - 1)

    wanted = register("wanted_lift", minimum(room, shortfall))
    is_too_high = wanted > HIGHEST_LIFT
    at_least_zero = mux(wanted.negative, 0, wanted)
    lift = mux(is_too_high, HIGHEST_LIFT, at_least_zero).unsigned(HIGHEST_LIFT.bit_length())
    return register("leaving_lift", lift)


def _waiting_samples(x: list[Complex], arrives: Bit, leaves: Bit, most_rows: int) -> list[Complex]:
    """Keeps each row that `arrives` in a RAM, and gives the oldest 2 clocks after each clock with `leaves`."""
    depth = 1 << growth(most_rows)
    newest = Counter("newest_row", depth)
    oldest = Counter("oldest_row", depth)
    newest.step(arrives)
    oldest.step(leaves)

    rows = Memory("rows", x, depth)
    rows.write(newest.value, x, enable=arrives)
    return register("leaving_x", rows.read("read_x", oldest.value))


@unit
def lifter(core: MatrixPackets, row: Row) -> Row:
    """Gives each row of a square system a `lift`: the bits by which to scale it up towards the largest row.

    That depends on the peak of each column, so the matrix waits in a RAM. Its rows then leave unchanged on
    consecutive clocks, the first of them {core.lifting_clocks} clocks after the last came in.
    """
    # Sizes here are bit lengths, and only those of A count.
    valid = register("held_valid", row.valid, reset=True)
    lengths = [bit_length(peak([x])) for x in row.x[: core.n]]
    lengths = register("held_length", lengths)
    ending = register("held_ending", row.ending)

    writing = Counter("write_row", core.n)
    reading = Counter("read_row", core.n)
    is_reading = state("is_reading", LOW)
    matrix_ends = (valid & writing.is_last).named("matrix_ends")

    # Each column's peak is held from the matrix's end, and delayed to meet the rows as they are read.
    so_far = state("peak_so_far", lengths)
    peaks = [maximum(old, new) for old, new in zip(so_far, lengths, strict=True)]
    update(so_far, peaks, enable=valid, clear=RST | matrix_ends)
    peaks = register("final_peak", peaks, enable=matrix_ends)
    ending = register("final_ending", ending, enable=matrix_ends)
    peaks = register("column_peak", peaks)
    ending = register("read_ending", ending)

    # One matrix of RAM is enough, as the next matrix cannot overtake the reading of this one.
    stored_lengths = Memory("lengths", lengths, core.n)
    stored_lengths.write(writing.value, lengths, enable=valid)
    lengths = stored_lengths.read("read_length", reading.value)
    writing.step(valid)
    reading.step(is_reading)
    update(is_reading, matrix_ends | (is_reading & ~reading.is_last), clear=RST)

    lift = _lift(peaks, lengths)
    lift_clocks = _LIFT_CLOCKS + growth(core.n)
    ending = delay("leaving_ending", ending, lift_clocks)

    # The samples are wide, so they stay in their RAM until the lift is nearly known.
    fetching = delay("fetching", RowMarks(is_reading, reading.is_last), lift_clocks - 1, reset=True)
    x = _waiting_samples(row.x, row.valid, fetching.valid, most_rows=core.n + core.lifting_clocks)
    valid, last = delay("leaving", fetching, 2, reset=True)
    return Row(valid, last, ending, x, lift)


class Measured(NamedTuple):
    """The level of the energy of each of a matrix's columns. It is `valid` for one clock."""

    valid: Bit
    ending: Ending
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
    """Measures the energy of each column of a matrix, with each row scaled up by its `lift`.

    The results are `valid` for one clock, 9 clocks after the matrix's last row. Each is the level of an upper bound.
    A level is a logarithm, with 4 steps to a factor of two.
    """
    term_clocks = MAGNITUDE_CLOCKS + ENERGY_CLOCKS
    valid, last = delay("term", RowMarks(row.valid, row.last), term_clocks, reset=True)
    # A matrix's first row starts the sums again.
    has_earlier_rows = state("has_earlier_rows", LOW)
    lift = delay("lift", row.lift, MAGNITUDE_CLOCKS)
    update(has_earlier_rows, ~last, enable=valid, clear=RST)

    levels = []
    for column, x in enumerate(row.x):
        with scope(f"column{column}"):
            with scope("size"):
                size = magnitude(x, HIGH)
            with scope("square"):
                term = energy(size, lift, HIGH)
            bits = _energy_bits(core, column, x.re.width)
            total = state("total", count((1 << bits) - 1))
            earlier_rows = mux(has_earlier_rows, total, 0).named("earlier_rows")
            update(total, (earlier_rows + term).unsigned(bits), enable=valid)
            levels.append(clocked_level("level", total))

    # The sum takes a clock.
    summary_clocks = 1 + LEVEL_CLOCKS
    is_measured = delay("is_measured", valid & last, summary_clocks, reset=True)
    ending = delay("measured_ending", row.ending, term_clocks + summary_clocks)
    return Measured(is_measured, ending, levels)

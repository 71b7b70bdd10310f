"""The equaliser's input: it sorts the beats, keeps a channel's header, and scales and gathers its columns."""

from typing import NamedTuple

from qrhdl.models.bus.packets import SAMPLE
from qrhdl.models.mmse.parameters import SIGMA_FRAC, Kind, MmseParameters
from qrhdl.models.mmse.timing import Schedule
from qrhdl.rtl.compiler.net import (
    LOW,
    RST,
    Bit,
    Value,
    bit_length,
    count,
    delay,
    mux,
    pack,
    register,
    state,
    unit,
    update,
)  # fmt: skip
from qrhdl.rtl.compiler.net.complex import Complex, any_nonzero, elements
from qrhdl.rtl.compiler.top import Beat, read_sideband
from qrhdl.rtl.lib.arithmetic import shift_down
from qrhdl.rtl.lib.estimate import peak
from qrhdl.rtl.mmse.stages import Phases


class Vector(NamedTuple):
    """A received vector, with what its result must carry."""

    y: list[Complex]
    carrier: Value
    last: Bit


class Header(NamedTuple):
    """What a channel's first beat says."""

    sigma: Value
    is_zero_forcing: Bit
    carrier: Value


class Taken(NamedTuple):
    """What `inlet` gives. `beat` leaves the input register, and is a vector or a column if it is marked so."""

    ready: Bit
    beat: Vector
    is_vector: Bit
    is_column: Bit
    # The column is the last of the channel that has this `header`, and its subcarrier is in range.
    launches: Bit
    header: Header


class Column(NamedTuple):
    """A column of [H; σI] as it comes in. Its one element of σI is zero for zero forcing."""

    h: list[Complex]
    sigma: Value


class ScaledColumn(NamedTuple):
    """A column of [H; σI] divided by 2**scale. Its raw values are those of `core.column`, and are read as `work`."""

    h: list[Complex]
    sigma: Value
    scale: Value
    # Its part in H is all zeros.
    is_off: Bit


@unit
def inlet(core: MmseParameters, incoming: Beat, may_take: Bit, is_launch_clock: Bit) -> Taken:
    """Takes a beat while `may_take`, and gives it a clock later, marked as a vector or as a column.

    A channel's last column instead waits for `is_launch_clock`, and holds the input up meanwhile. A header is kept
    until the next one. The columns that it is still owed are counted, so a channel with too few is never launched.
    """
    is_last_column = state("is_last_column", LOW)
    is_free = (~is_last_column | is_launch_clock).named("is_free")
    ready = is_free & may_take
    accepted = (incoming.valid & ready).named("accepted")

    kind = read_sideband(core.inputs, incoming.user, "kind")
    takes_header = (accepted & (kind.equals(Kind.MMSE) | kind.equals(Kind.ZERO_FORCING))).named("takes_header")
    takes_column = (accepted & kind.equals(Kind.COLUMN)).named("takes_column")

    # Bit i is high while i + 1 columns are owed.
    owed = state("owed_columns", [LOW] * core.n)
    update(owed[-1], takes_header, enable=takes_header | takes_column, clear=RST)
    update(owed[:-1], owed[1:], enable=takes_column, clear=RST | takes_header)
    update(is_last_column, takes_column & owed[0], enable=is_free, clear=RST)

    carrier = read_sideband(core.inputs, incoming.user, "carrier")
    beat = register("beat", Vector(elements(incoming.data, True), carrier, incoming.last), enable=is_free)
    is_vector = register("is_vector", accepted & kind.equals(Kind.VECTOR), reset=True)
    is_header = register("is_header", takes_header)
    holds_column = register("holds_column", takes_column, enable=is_free)
    is_zero_forcing = register("is_zero_forcing", kind.equals(Kind.ZERO_FORCING))

    sigma = pack([(part, SAMPLE.word) for part in beat.y[0]]).at(SIGMA_FRAC)
    header = register("header", Header(sigma, is_zero_forcing, address_of(core, beat.carrier)), enable=is_header)
    is_in_range = register("is_in_range", beat.carrier < core.carriers, enable=is_header)
    launches = is_last_column & is_launch_clock & is_in_range
    return Taken(ready, beat, is_vector, holds_column & is_free, launches, header)


def address_of(core: MmseParameters, carrier: Value) -> Value:
    """Gives a subcarrier's address in the RAMs. It means nothing for a number that is out of range."""
    return carrier.bits(count(core.carriers - 1).high.bit_length())


def scale_column(core: MmseParameters, column: Column) -> ScaledColumn:
    """Divides a column of H, with its sigma, by the power of two that brings its largest part to between 1/2 and 1.

    A column of zeros gets a sigma of 1, so that it is never a small pivot.
    """
    scale = bit_length(peak(column.h) | column.sigma.floor(0)).named("scale")

    def scale_part(part: Value) -> Value:
        scaled = shift_down(part.floor(core.column.frac), scale)
        # It has a sign and a fraction.
        return scaled.narrowed(1 + core.column.frac).at(core.work.frac)

    is_off = ~any_nonzero(column.h)
    one = Value.constant(1 << core.column.frac, core.work.frac)
    sigma = mux(is_off, one, scale_part(column.sigma))
    return ScaledColumn([element.each(scale_part) for element in column.h], sigma, scale, is_off)


def gather_columns(core: MmseParameters, schedule: Schedule, taken: Taken) -> list[ScaledColumn]:
    """Gives the latest n columns, scaled, with the oldest first. A column is there a clock after `intake` ends."""
    sigma = mux(taken.header.is_zero_forcing, 0, taken.header.sigma)
    every_clock = Phases(core, "clock", 1)
    (newest,) = every_clock.run(schedule.intake, scale_column, [Column(taken.beat.y, sigma)])
    arrives = delay("column_arrives", taken.is_column, schedule.intake.end)

    columns = [newest]
    for j in reversed(range(core.n)):
        columns.insert(0, register(f"column{j}", columns[0], enable=arrives))
    return columns[: core.n]

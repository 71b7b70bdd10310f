"""Turns decoded rows into the beats of the inner beamformer, and into a tag for each record of the answer."""

from typing import NamedTuple

from qrhdl.models.beam.parameters import Kind
from qrhdl.models.bus.adapting import BeamPackets
from qrhdl.models.formats import Format, divided_up
from qrhdl.rtl.bus.beam.decoding import DecodedRow, Role, Settings, sample, snapshot_count, top_bits
from qrhdl.rtl.bus.beam.gain import GAIN_CLOCKS, Gain
from qrhdl.rtl.bus.sizes import right_shift_for, scaler
from qrhdl.rtl.compiler.net import (
    LOW,
    RST,
    ZERO,
    Bit,
    Value,
    Wire,
    as_number,
    delay,
    mux,
    named,
    register,
    scope,
    select,
    state,
    unit,
    update,
    word,
)
from qrhdl.rtl.compiler.net.complex import Complex, flatten
from qrhdl.rtl.compiler.top import Beat

# The sensors' swaps are spread over at most this many of the clocks for which a row waits for its gain.
_SWAPPING_CLOCKS = 8


class Tag(NamedTuple):
    """What the recorder must know to make one record of an answer: a header's, or a residual's."""

    is_header: Bit
    # The weights follow the record.
    asks_weights: Bit
    # The record, with any weights, ends the answer.
    last: Bit
    content: Value
    # A header's count of snapshots, or else a snapshot's exponent.
    number: Value
    # The flags: no settings are in force; the packet is malformed; adaptation restarted with this snapshot.
    lacks_settings: Bit
    is_malformed: Bit
    restarts: Bit


class FeederOutputs(NamedTuple):
    """The enable of the stages before the feeder, the core's input stream, and a `tag` whenever `has_tag` is high."""

    rows_move: Bit
    beat: Beat
    has_tag: Bit
    tag: Tag


class _Preparation(NamedTuple):
    """What the core is sent at this clock, to make it ready for a snapshot's gain."""

    # The snapshot is held back.
    waits: Bit
    # The beat is the forgetting factor: for a restart, or because the settings have just given it.
    forgetting: Bit
    # The beat is a halving row.
    halving: Bit


def _delayed(name: str, row: DecodedRow, clocks: int, enable: Bit) -> DecodedRow:
    """Gives the row that many enabled clocks later. Only its role is reset."""
    role = delay(f"{name}_role", row.role, clocks, enable=enable, reset=True)
    payload = delay(name, row.payload, clocks, enable=enable)
    return DecodedRow(role, payload)


def _swapped(words: list[Value], distance: Value) -> list[Value]:
    """Gives the words with the first and words[distance] exchanged."""
    first = words[0]
    later = [mux(distance.equals(place), first, words[place]) for place in range(1, len(words))]
    return [select(distance, words), *later]


def _pivoted(core: BeamPackets, row: DecodedRow, swaps: list[Value], enable: Bit) -> DecodedRow:
    """Gives the row GAIN_CLOCKS later, with a snapshot's sensors in the order that the constraints were reduced in."""
    swaps_per_clock = divided_up(core.k, _SWAPPING_CLOCKS)
    stage_starts = range(0, core.k, swaps_per_clock)
    for start in stage_starts:
        words = list(row.payload.words)
        for place in range(start, min(start + swaps_per_clock, core.k)):
            distance = mux(row.role.snapshot, swaps[place], 0)
            words[place:] = _swapped(words[place:], distance)
        swapped = DecodedRow(row.role, row.payload._replace(words=words))
        row = _delayed(f"swapped{start}", swapped, 1, enable)
    return _delayed("due", row, GAIN_CLOCKS - len(stage_starts), enable)


def _prepare(role: Role, gain: Gain, advance: Bit, moving: Wire) -> _Preparation:
    """Decides, within the clock, whether a snapshot must wait for a restart or for halving rows. Drives `moving`."""
    # The exponent of what the array holds, if it holds anything; and whether a pair of halving rows is half done.
    applied_exponent = state("applied_exponent", word(Format(gain.exponent.width, 0)))
    is_adapting = state("is_adapting", LOW)
    is_second_halving = state("is_second_halving", LOW)

    restarting = (role.snapshot & is_adapting & gain.restarts).named("restarting")
    halving = (role.snapshot & is_adapting & ~gain.restarts & (gain.exponent < applied_exponent)).named("halving")
    waits = (restarting | halving).named("snapshot_waits")
    forgetting = (restarting | role.forgetting).named("sends_forgetting")
    moving.drive(advance & ~waits)

    update(is_adapting, ~forgetting & (is_adapting | role.snapshot), enable=advance, clear=RST)
    update(is_second_halving, halving & ~is_second_halving, enable=advance, clear=RST)
    # This cannot wrap: while halving, `applied_exponent` is above the new exponent.
    lowered = (applied_exponent - as_number(is_second_halving)).narrowed(applied_exponent.width)
    update(applied_exponent, mux(halving, lowered, gain.exponent), enable=advance & role.snapshot)
    return _Preparation(waits, forgetting, halving)


def _beat_control(role: Role, preparation: _Preparation, advance: Bit) -> tuple[Bit, Bit, Value]:
    """Gives the tvalid, tlast and tuser of a row's beat, one enabled clock later."""
    sends_snapshot = (role.snapshot & ~preparation.waits).named("sends_snapshot")
    asks_weights = role.asks_weights & ~preparation.waits

    # Each line overrides those above it. A packet with no snapshots asks for the weights on a loading row of zeros.
    kind = mux(role.imaginary_parts, Kind.CONSTRAINT, Kind.LOADING)
    kind = mux(preparation.forgetting, Kind.FORGETTING, kind)
    kind = mux(sends_snapshot, Kind.SNAPSHOT, kind)
    kind = mux(preparation.halving, Kind.HALVING, kind)
    kind = register("kind", kind, enable=advance)

    is_beat = role.snapshot | preparation.forgetting | role.imaginary_parts | asks_weights
    is_beat = register("is_beat", is_beat, enable=advance, reset=True)
    last = register("is_last", asks_weights, enable=advance, reset=True)
    return is_beat, last, kind


def _scaled_snapshot(core: BeamPackets, words: list[Value], exponent: Value, advance: Bit) -> list[Complex]:
    """Gives each sensor's sample times 2**exponent, in the core's word, one enabled clock later."""
    right_shift = right_shift_for(exponent, core.word).named("right_shift")
    snapshot = []
    for sensor, given in enumerate(words):
        with scope(f"scaler{sensor}"):
            snapshot.append(scaler(sample(given), right_shift, core.word, advance))
    return snapshot


def _constraint(core: BeamPackets, row: DecodedRow, advance: Bit) -> list[Complex]:
    """Joins a row of real parts to the row of imaginary parts that follows it, one enabled clock after that."""
    parts = [top_bits(core, given) for given in row.payload.words]
    real = register("real_part", parts, enable=advance & row.role.real_parts)
    imaginary = register("imaginary_part", parts, enable=advance)
    return [Complex(re, im) for re, im in zip(real, imaginary, strict=True)]


def _tag(row: DecodedRow, gain: Gain) -> Tag:
    """Gives the tag of a header or a snapshot, within the clock."""
    role = row.role
    payload = row.payload
    count = snapshot_count(payload.words[-1], payload.content)
    number = mux(role.starts_answer, count, gain.exponent)
    restarts = role.snapshot & gain.restarts
    return Tag(
        role.starts_answer,
        role.asks_weights,
        payload.last,
        payload.content,
        number,
        payload.lacks_settings,
        payload.is_malformed,
        restarts,
    )


@unit
def feeder(
    core: BeamPackets, decoded: DecodedRow, settings: Settings, gain: Gain, ready: Bit, has_room: Bit
) -> FeederOutputs:
    """Turns each `decoded` row into a `beat` for the core, and gives a `tag` for each record that the answer needs.

    The decoder and the gain control move only while `rows_move` is high. A row's `gain` comes {GAIN_CLOCKS} such clocks
    after the row, whose sensors are reordered meanwhile. Its scaled beat can leave 2 clocks after that.

    A snapshot waits while the array is prepared for its gain. For a restart, the forgetting factor is sent again. For
    each bit by which the gain has fallen, two halving rows are sent.
    Everything also waits until the recorder `has_room` for tags.
    """
    valid = state("valid", LOW)
    moving = Wire("moving")
    free = (~valid | ready).named("free")
    advance = (free & has_room).named("advance")
    row = _pivoted(core, decoded, settings.swaps, moving)

    # Stage 1: decide what the beat is, and make each thing that it could hold.
    preparation = _prepare(row.role, gain, advance, moving)
    is_beat, last, kind = _beat_control(row.role, preparation, advance)
    snapshot = _scaled_snapshot(core, row.payload.words, gain.exponent, advance)
    constraint = _constraint(core, row, advance)

    # Stage 2: choose among them. Loading and halving rows are zeros.
    zeros = [Complex(ZERO)] * core.n
    forgetting_factor = [settings.leaks, *zeros[1:]]
    chosen = mux(kind.equals(Kind.FORGETTING), forgetting_factor, zeros)
    chosen = mux(kind.equals(Kind.CONSTRAINT), constraint, chosen)
    chosen = mux(kind.equals(Kind.SNAPSHOT), snapshot, chosen)
    data = flatten(named("chosen", chosen), is_complex=True)
    update(valid, is_beat & has_room, enable=free, clear=RST)
    data = register("out_data", data, enable=advance)
    last = register("out_last", last, enable=advance)
    kind = register("out_kind", kind, enable=advance)

    tag = _tag(row, gain)
    has_tag = moving & (row.role.starts_answer | row.role.snapshot)
    return FeederOutputs(moving, Beat(valid, data, last, kind), has_tag, tag)

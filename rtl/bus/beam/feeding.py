"""Turns decoded rows into the beats of the inner beamformer, and into a tag for each record of the answer."""

from typing import NamedTuple

from qrhdl.models.beam.parameters import Kind
from qrhdl.models.bus.adapting import BeamPackets
from qrhdl.models.bus.beam_timing import HALVINGS_PER_BIT
from qrhdl.rtl.bus.beam.decoding import DecodedRow, Role, Settings, snapshot_count, top_bits
from qrhdl.rtl.bus.beam.gain import Gain
from qrhdl.rtl.bus.ends import core_outlet, sample
from qrhdl.rtl.bus.sizes import SCALER_CLOCKS, right_shift_for, scaler
from qrhdl.rtl.compiler.net import (
    LOW,
    RST,
    ZERO,
    Bit,
    Value,
    Wire,
    count,
    delay,
    mux,
    named,
    register,
    scope,
    select,
    state,
    unit,
    update,
)
from qrhdl.rtl.compiler.net.complex import Complex, flatten
from qrhdl.rtl.compiler.top import Beat
from qrhdl.rtl.lib.queue import ROOM_CLOCKS, QueuePointers

# From this fold on, the core's turns leave time for a header between two snapshots, even at half the rate.
_LEISURELY_FOLD = 3
# The decoder gives rows for this many clocks after it is told that there is no room.
_DECODER_CLOCKS = 2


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
    """Whether more rows may come, the core's input stream, and a `tag` whenever `has_tag` is high."""

    has_room: Bit
    beat: Beat
    has_tag: Bit
    tag: Tag


class _Plan(NamedTuple):
    """How a row is to be sent. For any but a snapshot, only `preparations` means anything, and it is zero."""

    gain: Gain
    # The beats that go first, to make the array ready for that gain: one for a restart, or else halving rows.
    preparations: Value


def swapped(words: list[Value], place: int, distance: Value) -> list[Value]:
    """Gives the words with that in `place` exchanged for the one that lies `distance` beyond it."""
    first, *later = words[place:]
    chosen = select(distance, words[place:])
    later = [mux(distance.equals(gap), first, word) for gap, word in enumerate(later, start=1)]
    return [*words[:place], chosen, *later]


def _pivoted(row: DecodedRow, swaps: list[Value]) -> DecodedRow:
    """Puts a snapshot's sensors in the order that the constraints were reduced in. Each swap takes a clock."""
    role, payload = row
    for place, swap in enumerate(swaps):
        words = swapped(payload.words, place, mux(role.snapshot, swap, 0))
        payload = register(f"swapped{place}", payload._replace(words=words))
        role = register(f"swapped{place}_role", role, reset=True)
    return DecodedRow(role, payload)


def _plan(role: Role, gain: Gain) -> _Plan:
    """Gives the plan for a row, a clock after its gain."""
    # The exponent of what the array holds, if it holds anything.
    applied_exponent = register("applied_exponent", gain.exponent, enable=role.snapshot)
    is_adapting = state("is_adapting", LOW)
    update(is_adapting, ~role.forgetting & (is_adapting | role.snapshot), clear=RST)

    fall = (applied_exponent - gain.exponent).named("fall")
    fallen_bits = mux(fall.negative, 0, fall).unsigned(fall.high.bit_length())
    preparations = mux(gain.restarts, 1, fallen_bits * Value.constant(HALVINGS_PER_BIT))
    preparations = mux(role.snapshot & is_adapting, preparations, 0)
    return register("planned", _Plan(gain, preparations))


def _waits(preparations: Value, takes_row: Bit, advance: Bit, waits: Bit) -> None:
    """Updates the register `waits`, which is high for as many enabled clocks as the row just taken has preparations."""
    left = state("preparations_left", count(preparations.high))
    one_fewer = (left - 1).unsigned(left.width - 1)
    update(left, mux(waits, one_fewer, preparations), enable=advance)
    still_waits = mux(waits, ~left.equals(1), takes_row & ~preparations.equals(0))
    update(waits, still_waits, enable=advance, clear=RST)


def _beat_control(role: Role, restarts: Bit, waits: Bit, advance: Bit) -> tuple[Bit, Bit, Value]:
    """Gives the tvalid, tlast and tuser of a row's beat, or of one that it `waits` for, as its scaling ends."""
    # Each line overrides those above it. A packet with no snapshots asks for the weights on a loading row of zeros.
    kind = mux(role.imaginary_parts, Kind.CONSTRAINT, Kind.LOADING)
    kind = mux(role.forgetting, Kind.FORGETTING, kind)
    kind = mux(role.snapshot, Kind.SNAPSHOT, kind)
    kind = mux(waits, mux(restarts, Kind.FORGETTING, Kind.HALVING), kind)
    kind = delay("kind", kind, SCALER_CLOCKS, enable=advance)

    is_beat = role.snapshot | role.forgetting | role.imaginary_parts | role.asks_weights
    is_beat = delay("is_beat", is_beat, SCALER_CLOCKS, enable=advance, reset=True)
    last = delay("is_last", role.asks_weights & ~waits, SCALER_CLOCKS, enable=advance, reset=True)
    return is_beat, last, kind


def _scaled_snapshot(core: BeamPackets, words: list[Value], right_shift: Value, advance: Bit) -> list[Complex]:
    """Gives each sensor's sample, scaled into the core's word, SCALER_CLOCKS enabled clocks later."""
    snapshot = []
    for sensor, given in enumerate(words):
        with scope(f"scaler{sensor}"):
            snapshot.append(scaler(sample(given), right_shift, core.word, advance))
    return snapshot


def _constraint(core: BeamPackets, row: DecodedRow, advance: Bit) -> list[Complex]:
    """Joins a row of real parts to the row of imaginary parts that follows it, SCALER_CLOCKS enabled clocks later."""
    parts = [top_bits(core, given) for given in row.payload.words]
    parts = delay("part", parts, SCALER_CLOCKS - 1, enable=advance)
    is_real = delay("part_is_real", row.role.real_parts, SCALER_CLOCKS - 1, enable=advance)
    real = register("real_part", parts, enable=advance & is_real)
    imaginary = register("imaginary_part", parts, enable=advance)
    return [Complex(re, im) for re, im in zip(real, imaginary, strict=True)]


def _tag(row: DecodedRow, gain: Gain) -> Tag:
    """Gives the tag of a header or a snapshot, within the clock."""
    role = row.role
    payload = row.payload
    snapshots = snapshot_count(payload.words[-1], payload.content)
    number = mux(role.starts_answer, snapshots, gain.exponent)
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
    core: BeamPackets, decoded: DecodedRow, settings: Settings, gain: Gain, ready: Bit, takes_tags: Bit
) -> FeederOutputs:
    """Turns each `decoded` row into a `beat` for the core, and gives a `tag` for each record that the answer needs.

    A row's `gain` comes {core.gain_clocks} clocks after the row, which has its sensors reordered and waits in a queue
    meanwhile. Its scaled beat can leave 7 clocks after that. Rows may come while that queue `has_room`.

    A snapshot waits while the array is prepared for its gain. For a restart, the forgetting factor is sent again. For
    each bit by which the gain has fallen, two halving rows are sent.
    A row leaves the queue only while the recorder `takes_tags`.
    """
    outlet = core_outlet(needs_full_rate=core.fold < _LEISURELY_FOLD)
    advance = outlet.advance
    waits = state("snapshot_waits", LOW)
    moving = (advance & ~waits).named("moving")
    takes_row = Wire("takes_row")

    # Each swap holds a row that the queue has not yet counted.
    rows = QueuePointers("rows", core.waiting_rows, margin=ROOM_CLOCKS + _DECODER_CLOCKS + core.k)
    pivoted = _pivoted(decoded, settings.swaps)
    _, row = rows.pass_through(pivoted.role.has_work, pivoted, takes_row)

    # Each row's plan comes after the row, so this queue is never the fuller one.
    due_role = delay("due_role", decoded.role, core.gain_clocks, reset=True)
    has_plan = register("has_plan", due_role.has_work, reset=True)
    plans = QueuePointers("plans", rows.depth, margin=0)
    is_planned, plan = plans.pass_through(has_plan, _plan(due_role, gain), takes_row)
    is_due = (is_planned & takes_tags).named("is_due")
    takes_row.drive(moving & is_due)

    # Stage 1 holds the row while the array is prepared.
    no_role = Role(*[LOW] * len(row.role))
    role = register("held_role", mux(is_due, row.role, no_role), enable=moving, reset=True)
    row = DecodedRow(role, register("held", row.payload, enable=moving))
    gain = register("held_gain", plan.gain, enable=moving)
    right_shift = register("right_shift", right_shift_for(plan.gain.exponent, core.word), enable=moving)
    _waits(plan.preparations, takes_row, advance, waits)

    # Stages 2 and 3: decide what the beat is, and make each thing that it could hold.
    is_beat, last, kind = _beat_control(role, gain.restarts, waits, advance)
    snapshot = _scaled_snapshot(core, row.payload.words, right_shift, advance)
    constraint = _constraint(core, row, advance)

    # Stage 4: choose among them. Loading and halving rows are zeros.
    zeros = [Complex(ZERO)] * core.n
    forgetting_factor = [settings.leaks, *zeros[1:]]
    chosen = mux(kind.equals(Kind.FORGETTING), forgetting_factor, zeros)
    chosen = mux(kind.equals(Kind.CONSTRAINT), constraint, chosen)
    chosen = mux(kind.equals(Kind.SNAPSHOT), snapshot, chosen)
    data = flatten(named("chosen", chosen), is_complex=True)
    beat = outlet.connect(Beat(is_beat, data, last, kind), ready)

    tag = register("tag", _tag(row, gain))
    has_tag = register("has_tag", moving & (role.starts_answer | role.snapshot), reset=True)
    return FeederOutputs(rows.has_room, beat, has_tag, tag)

"""Turns the inner beamformer's beats into the records of an answer.

A record is four words. For a residual or a weight they are I, Q, the estimate and the flags.
"""

from typing import NamedTuple

from qrhdl.models.bus.adapting import BeamPackets
from qrhdl.models.bus.beam import CONTENT_BITS, MAGIC
from qrhdl.models.bus.packets import SAMPLE
from qrhdl.models.estimate import CODE_BITS
from qrhdl.rtl.bus.beam.decoding import Settings
from qrhdl.rtl.bus.beam.feeding import Tag, swapped
from qrhdl.rtl.bus.counter import Counter
from qrhdl.rtl.bus.ends import Word, estimate_word, infinite_if
from qrhdl.rtl.bus.framing import Words, pack_flags
from qrhdl.rtl.compiler.net import (
    LOW,
    RST,
    Bit,
    Memory,
    Value,
    Wire,
    mux,
    pack,
    register,
    scope,
    select,
    state,
    unit,
    update,
)
from qrhdl.rtl.compiler.top import Beat
from qrhdl.rtl.lib.outlet import Outlet
from qrhdl.rtl.lib.queue import ROOM_CLOCKS, QueuePointers

# A snapshot's exponent fits these bits.
_EXPONENT_BITS = 8
# The tags that can still come once the queue has no room. The feeder has two on their way.
_TAG_MARGIN = ROOM_CLOCKS + 2


class RecorderOutputs(NamedTuple):
    """Whether more tags may come, the `ready` for the core, and the stream of records."""

    has_room: Bit
    ready: Bit
    out: Words
    # High for a clock after an answer's last record is made.
    is_answered: Bit


class _CoreResult(NamedTuple):
    """The fields of one of the core's beats."""

    # The real and the imaginary part of a residual or a weight.
    value: list[Value]
    # A residual's absolute error, or the code of the weights' relative error.
    error: Value
    singular: Bit
    overflow: Bit


def _flags(tag: Tag, singular: Bit = LOW, overflow: Bit = LOW, restarts: Bit = LOW) -> Word:
    """Gives a record's last word. Until whole settings have come, every record is flagged singular."""
    return Word(bits=pack_flags(tag.lacks_settings | singular, overflow, tag.is_malformed, restarts))


def _sensor_order(core: BeamPackets, swaps: list[Value]) -> list[Value]:
    """Gives the user's number for the sensor in each of the core's places. It settles a clock after each swap."""
    order = [Value.constant(sensor) for sensor in range(core.n)]
    for place, distance in enumerate(swaps):
        order = register(f"order{place}", swapped(order, place, distance))
    return order


def _weight_record(
    core: BeamPackets,
    tag: Tag,
    settings: Settings,
    result: _CoreResult,
    collects: Bit,
    weights: Memory[list[Value]],
    place: Value,
) -> list[Word]:
    """Gives the record of weights[place], with the estimate and the flags of the last weight that was collected."""
    code = register("weights_code", result.error.unsigned(CODE_BITS), enable=collects)
    singular = register("weights_singular", result.singular, enable=collects)
    overflow = register("weights_overflow", result.overflow, enable=collects)
    exponent = (settings.response_exponent - core.frac).named("weight_exponent")
    parts = [Word(part, exponent) for part in weights.read_now("weight", place)]
    return [*parts, estimate_word(code, overflow), _flags(tag, singular, overflow)]


def _residual_record(tag: Tag, settings: Settings, result: _CoreResult) -> list[Word]:
    """Gives the record of the core's residual, with the scaling of the snapshot and of the response undone."""
    exponent = settings.response_exponent - tag.number.narrowed(_EXPONENT_BITS)
    exponent = exponent.named("residual_exponent")
    parts = [Word(part, exponent) for part in result.value]
    estimate = infinite_if(result.overflow, Word(result.error, exponent))
    return [*parts, estimate, _flags(tag, overflow=result.overflow, restarts=tag.restarts)]


def _header_record(tag: Tag) -> list[Word]:
    """Gives an answer's first record: the packet's header, two zeros and the flags."""
    magic = Value.constant(MAGIC >> CONTENT_BITS)
    header = pack([(tag.content, CONTENT_BITS), (magic, SAMPLE.word - CONTENT_BITS), (tag.number, SAMPLE.word)])
    return [Word(bits=header), Word(), Word(), _flags(tag)]


@unit
def recorder(
    core: BeamPackets, has_tag: Bit, new_tag: Tag, settings: Settings, result: Beat, ready: Bit
) -> RecorderOutputs:
    """Queues each `new_tag`, and makes the answer's record for each in turn, from the core's `result` beats.

    A record is four words: I, Q, the estimate and the flags, or a header, two zeros and the flags. A header's record
    needs only its tag. A residual's comes out 2 clocks after the core's beat is taken. If the tag asks for weights,
    all {core.n} are then collected in a RAM, and replayed in the order of the user's sensors.
    """
    tag_is_done = Wire("tag_is_done")
    takes_result = Wire("takes_result")

    # An outlet on each side keeps every ready from passing through this unit.
    with scope("next_tag"):
        tag_outlet = Outlet()
        tags = QueuePointers("tags", core.tags - _TAG_MARGIN, _TAG_MARGIN)
        has_oldest, oldest = tags.pass_through(has_tag, new_tag, tag_outlet.advance)
        is_tagged, tag = tag_outlet.hold(has_oldest, oldest, tag_is_done)
    with scope("inlet"):
        inlet = Outlet()
        result = inlet.connect(result, takes_result)
    with scope("record"):
        outlet = Outlet()

    collecting = state("collecting", LOW)
    replaying = state("replaying", LOW)
    free = outlet.advance
    place = Counter("weight_number", core.n)

    # A tag first gives its own record. For weights, it then collects n of them into a RAM, and replays those.
    may_give_tags_record = (free & is_tagged & ~collecting & ~replaying).named("may_give_tags_record")
    gives_tags_record = (may_give_tags_record & (tag.is_header | result.valid)).named("gives_tags_record")
    collects = (collecting & result.valid).named("collects")
    replays = (replaying & free).named("replays")
    place.step(collects | replays)

    starts_collecting = gives_tags_record & tag.asks_weights
    keeps_collecting = collecting & ~(collects & place.is_last)
    update(collecting, starts_collecting | keeps_collecting, clear=RST)
    starts_replaying = collects & place.is_last
    keeps_replaying = replaying & ~(replays & place.is_last)
    update(replaying, starts_replaying | keeps_replaying, clear=RST)
    tag_is_done.drive((gives_tags_record & ~tag.asks_weights) | (replays & place.is_last))

    # A weight is written at its sensor's number, so reading in order puts it in the user's order.
    *value, error = result.data
    weights = Memory("weights", value, core.n)
    weights.write(select(place.value, _sensor_order(core, settings.swaps)), value, enable=collects)
    fields = _CoreResult(value, error, singular=result.user.bit(0), overflow=result.user.bit(1))

    weight = _weight_record(core, tag, settings, fields, collects, weights, place.value)
    residual = _residual_record(tag, settings, fields)
    own_record = mux(tag.is_header, _header_record(tag), residual)
    record = mux(replaying, weight, own_record)
    takes_result.drive(collecting | (may_give_tags_record & ~tag.is_header))

    ends_answer = (tag_is_done & tag.last).named("ends_answer")
    with scope("record"):
        valid, (record, last) = outlet.hold(gives_tags_record | replays, (record, ends_answer), ready)
    is_answered = register("is_answered", ends_answer, reset=True)
    return RecorderOutputs(tags.has_room, inlet.advance, Words(valid, record, last), is_answered)

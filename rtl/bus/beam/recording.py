"""From the inner beamformer's beats to the records of an answer."""

from typing import NamedTuple

from qrhdl.models.bus.adapting import BeamPackets
from qrhdl.models.bus.beam import CONTENT_BITS, MAGIC
from qrhdl.models.bus.packets import SAMPLE
from qrhdl.models.estimate import CODE_BITS
from qrhdl.rtl.bus.beam.decoding import Settings
from qrhdl.rtl.bus.beam.feeding import Tag
from qrhdl.rtl.bus.ends import Word, estimate_word, infinite_if
from qrhdl.rtl.bus.framing import Words
from qrhdl.rtl.bus.measuring import Counter
from qrhdl.rtl.compiler.net import (
    LOW,
    RST,
    Bit,
    Memory,
    Value,
    Wire,
    as_number,
    mux,
    pack,
    register,
    state,
    unit,
    update,
)
from qrhdl.rtl.compiler.top import Beat
from qrhdl.rtl.lib.queue import Ring

# A snapshot's exponent fits these bits.
_EXPONENT_BITS = 8


class Recorded(NamedTuple):
    has_room: Bit
    ready: Bit
    out: Words
    is_answered: Bit


def _flags(tag: Tag, singular: Bit, overflow: Bit, restarts: Bit) -> Word:
    return Word(bits=pack([(as_number(bit), 1) for bit in (tag.is_unset | singular, overflow, tag.is_wrong, restarts)]))


def _sensor(place: Value, swaps: list[Value]) -> Value:
    """Whose weight comes in this place."""
    bits = place.high.bit_length()
    for here, distance in reversed(list(enumerate(swaps))):
        other = (here + distance).unsigned(bits)
        place = mux(place.equals(here), other, mux(place.equals(other), here, place))
    return place


@unit
def recorder(core: BeamPackets, has_tag: Bit, given: Tag, settings: Settings, result: Beat, ready: Bit) -> Recorded:
    """Makes a record for each tag in turn: a header at once, and a residual one clock after the core gives it.

    If the tag asks for weights, all {core.n} are then collected, and given in the order of the user's sensors.
    """
    is_done = Wire("tag_is_done")
    ring = Ring("tags", core.tags - 2, 2)
    is_tagged, tag = ring.pass_through(has_tag, given, is_done)
    valid, collecting, replaying = (state(name, LOW) for name in ("valid", "collecting", "replaying"))
    free = (~valid | ready).named("free")
    place = Counter("place", core.n)
    is_own = free & is_tagged & ~collecting & ~replaying
    own = (is_own & (tag.heads | result.valid)).named("gives_own")
    collected = collecting & result.valid
    replayed = replaying & free
    place.step(collected | replayed)
    update(collecting, (own & tag.asks_weights) | (collecting & ~(collected & place.is_last)), clear=RST)
    update(replaying, (collected & place.is_last) | (replaying & ~(replayed & place.is_last)), clear=RST)
    is_done.drive((own & ~tag.asks_weights) | (replayed & place.is_last))

    *value, error = result.data
    weights = Memory("weights", value, core.n)
    weights.write(_sensor(place.value, settings.swaps), value, enable=collected)
    singular = result.user.bit(0)
    overflow = result.user.bit(1)
    code, is_unsure, has_overflowed = register(
        "of_weights", (error.unsigned(CODE_BITS), singular, overflow), enable=collected
    )
    exponent = settings.response_exponent - core.frac
    weight = [Word(part, exponent) for part in weights.read_now("weight", place.value)]
    weight += [estimate_word(code, has_overflowed), _flags(tag, is_unsure, has_overflowed, LOW)]

    exponent = settings.response_exponent - tag.number.narrowed(_EXPONENT_BITS)
    residual = [Word(part, exponent) for part in value]
    residual += [infinite_if(overflow, Word(error, exponent)), _flags(tag, LOW, overflow, tag.restarts)]
    magic = Value.constant(MAGIC >> CONTENT_BITS), SAMPLE.word - CONTENT_BITS
    header = [Word(bits=pack([(tag.content, CONTENT_BITS), magic, (tag.number, SAMPLE.word)])), Word(), Word()]

    record = mux(replaying, weight, mux(tag.heads, [*header, _flags(tag, LOW, LOW, LOW)], residual))
    is_answered = (is_done & tag.last).named("is_answered")
    update(valid, own | replayed, enable=free, clear=RST)
    out = Words(valid, *register("record", (record, is_answered), enable=free))
    return Recorded(ring.has_room, collecting | (is_own & ~tag.heads), out, is_answered)

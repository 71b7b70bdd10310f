"""Turns the words of a packet into beats for `mvdr`, one for each item."""

from typing import NamedTuple

from qrhdl.models.bus.bin_layout import MOST_ITEMS, UNKNOWN
from qrhdl.models.bus.bins import BinPackets
from qrhdl.models.bus.packets import WORD_BITS
from qrhdl.models.formats import growth
from qrhdl.models.mvdr.parameters import Kind
from qrhdl.rtl.bus.bins.header import Header, read_header
from qrhdl.rtl.bus.counter import Counter
from qrhdl.rtl.bus.ends import sample
from qrhdl.rtl.bus.framing import Words
from qrhdl.rtl.compiler.net import (
    HIGH,
    LOW,
    RST,
    Bit,
    Value,
    as_number,
    count,
    mux,
    register,
    rom,
    state,
    unit,
    update,
)
from qrhdl.rtl.compiler.top import Beat, make_user


class Tag(NamedTuple):
    """What the recorder must know to close a packet's answer."""

    header: Header
    # The rows of results that the packet calls for. A row has a result for each beam.
    rows: Value
    is_damaged: Bit


class FeederOutputs(NamedTuple):
    """The `ready` for the unpacker, the beat for the core, and each packet's tag."""

    ready: Bit
    beat: Beat
    has_tag: Bit
    tag: Tag


class _Step(NamedTuple):
    """What the feeder is doing. One of these is high at a time, or none while it waits for a packet."""

    reads_bin: Bit
    # It sees whether there is another item. If so, it collects its words, makes its beat, and hands that over.
    chooses: Bit
    collects: Bit
    makes_beat: Bit
    hands_over: Bit
    # It waits for room for the packet's tag.
    ends: Bit


class _Place(NamedTuple):
    """Where an item goes. The beam and the sensor are zero unless it is an element of a steering vector."""

    bin: Value
    beam: Value
    sensor: Value
    # It is the last of its bin's turn.
    ends_turn: Bit


def _read_bin(bins: int, word: Value) -> tuple[Value, Bit]:
    """Gives the bin that a word names, and whether it exists, a clock later. For one that does not, it gives `bins`."""
    bits = bins.bit_length()
    given = register("given_bin", word.bits(bits))
    is_small = register("is_small_bin", word.bits(WORD_BITS, bits).equals(0))
    has_bin = (is_small & (given < bins)).named("has_bin")
    return mux(has_bin, given, bins), has_bin


def _place(core: BinPackets, kind: Value, first_bin: Value, starts: Bit, moves_on: Bit) -> _Place:
    """Counts the items of a packet, which `starts` at `first_bin`. `ends_turn` is a clock later than the rest.

    The bin one past the last stands for all that do not exist, and a packet that starts there stays there.
    """
    inner = core.inner
    is_steering = register("is_steering", kind.equals(Kind.STEERING))
    sensor = Counter("sensor", inner.n)
    sensor.step(moves_on & is_steering, restarts=starts)

    # A turn is a block of snapshots, a steering vector for each beam, or one setting.
    lengths = [shape.turn_items for shape in core.shapes]
    lengths[Kind.STEERING] = inner.beams
    place_in_turn = state("place_in_turn", count(max(lengths)))
    ends_vector = ~is_steering | sensor.is_last
    is_last_place = place_in_turn.equals(rom(kind, [length - 1 for length in lengths]))
    ends_turn = register("ends_turn", ends_vector & is_last_place)
    following = mux(ends_turn, 0, place_in_turn + 1).unsigned(place_in_turn.width - 1)
    update(place_in_turn, following, enable=moves_on & ends_vector, clear=starts)

    bin_ = state("bin", count(inner.bins))
    next_bin = mux(bin_.equals(inner.bins - 1), 0, bin_ + 1).unsigned(bin_.width - 1)
    changes_bin = moves_on & ends_turn & ~bin_.equals(inner.bins)
    update(bin_, mux(starts, first_bin, next_bin), enable=starts | changes_bin)

    beam = mux(is_steering, place_in_turn.bits(max(growth(inner.beams), 1)), 0)
    return _Place(bin_, beam, sensor.value, ends_turn)


def _item(core: BinPackets, kind: Value, word: Value, begins: Bit, takes: Bit) -> tuple[list[Value], Bit]:
    """Collects an item, which `begins` as all zeros. Gives the core's data, and whether `word` is the item's last."""
    n = core.inner.n
    place = state("word_number", count(n - 1))
    update(place, (place + 1).bits(place.width - 1), enable=takes, clear=begins)
    last_place = register("last_word_number", rom(kind, [max(shape.item_words - 1, 0) for shape in core.shapes]))

    data: list[Value] = []
    for number in range(n):
        held = state(f"item{number}", sample(word))
        update(held, sample(word), enable=takes & place.equals(number), clear=begins)
        data += held
    return data, place.equals(last_place)


@unit
def feeder(core: BinPackets, incoming: Words, core_takes: Bit, has_room: Bit) -> FeederOutputs:
    """Takes a packet word by word, and offers each item as a `beat`, two clocks after its last word.

    Once a packet has shown itself damaged, its snapshots go as frozen ones, and its settings are dropped. A block that
    the packet leaves open is closed by a beat that does nothing. Then `has_tag` is high for a clock, if the recorder
    `has_room`. `ready` is made of registers alone.
    """
    inner = core.inner
    (word,) = incoming.words
    step = state("step", _Step(*[LOW] * len(_Step._fields)))
    is_in_packet = state("is_in_packet", LOW)
    ready = (~is_in_packet | step.reads_bin | step.collects).named("ready")
    takes_bin = (incoming.valid & step.reads_bin).named("takes_bin")
    takes_word = (incoming.valid & step.collects).named("takes_word")

    first_word = register("first_word", word, enable=~is_in_packet)
    read = read_header(core, first_word)
    header = register("header", read, enable=step.reads_bin)
    has_snapshots = register("has_snapshots", header.kind <= Kind.FROZEN)
    has_words = rom(header.kind, [int(shape.item_words > 0) for shape in core.shapes]).equals(1)

    # The bin's number is checked on the clock after it came, before the first item needs it.
    starts = register("starts", takes_bin, reset=True)
    first_bin, has_bin = _read_bin(inner.bins, word)
    place = _place(core, header.kind, first_bin, starts, moves_on=step.makes_beat)
    data, is_last_word = _item(core, header.kind, word, begins=step.chooses, takes=takes_word)

    is_damaged = state("is_damaged", LOW)
    is_bad_header = starts & (~has_bin | header.kind.equals(UNKNOWN))
    is_bad_word = (takes_bin | takes_word) & incoming.is_malformed
    update(is_damaged, HIGH, enable=is_bad_header | is_bad_word, clear=~is_in_packet)

    items_left = state("items_left", count(MOST_ITEMS))
    has_item = register("has_item", ~items_left.equals(0))
    is_last_item = register("is_last_item", items_left.equals(1))
    sends_item = (step.makes_beat & has_item).named("sends_item")
    one_fewer = (items_left - 1).unsigned(items_left.width - 1)
    update(items_left, mux(step.reads_bin, read.items, one_fewer), enable=step.reads_bin | sends_item)

    # With no item left, a beat is only made to close an open block.
    is_snapshot = has_item & has_snapshots
    is_applied = has_item & ~is_damaged
    asks_weights = has_item & header.asks_weights & (place.ends_turn | is_last_item)
    kind = mux(is_applied, header.kind, mux(is_snapshot, Kind.FROZEN, Kind.NOTHING))
    user = make_user(inner.inputs, kind=kind, bin=place.bin, beam=place.beam, sensor=place.sensor)
    last, user = register("made", (asks_weights, user), enable=step.makes_beat)
    is_open = state("is_open", LOW)
    update(is_open, is_snapshot & ~place.ends_turn & ~asks_weights, enable=step.makes_beat, clear=RST)

    offers = state("offers", LOW)
    is_needed = has_snapshots | is_applied | asks_weights
    update(offers, mux(step.makes_beat, is_needed, offers & ~core_takes), clear=RST)

    # After a turn that asks for them, there is a row for each sensor's weights, and one for the powers.
    rows = state("rows", count(MOST_ITEMS * (inner.n + 2)))
    more_rows = register("more_rows", as_number(is_snapshot) + mux(asks_weights, inner.n + 1, 0))
    has_made = register("has_made", step.makes_beat, reset=True)
    update(rows, (rows + more_rows).unsigned(rows.width - 1), enable=has_made, clear=starts)

    # Handing over takes two clocks at least, by when the counts have settled.
    is_handing_over = step.hands_over & (has_made | offers)
    has_item_come = takes_word & is_last_word
    has_tag = (step.ends & has_room).named("has_tag")
    following = _Step(
        reads_bin=mux(is_in_packet, step.reads_bin & ~incoming.valid, incoming.valid),
        chooses=starts | (step.hands_over & ~is_handing_over),
        collects=(step.chooses & has_item & has_words) | (step.collects & ~has_item_come),
        makes_beat=(step.chooses & mux(has_item, ~has_words, is_open)) | has_item_come,
        hands_over=step.makes_beat | is_handing_over,
        ends=(step.chooses & ~has_item & ~is_open) | (step.ends & ~has_room),
    )
    update(step, following, clear=RST)
    update(is_in_packet, mux(is_in_packet, ~has_tag, incoming.valid), clear=RST)
    return FeederOutputs(ready, Beat(offers, data, last, user), has_tag, Tag(header, rows, is_damaged))

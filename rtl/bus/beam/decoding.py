"""Says what each row of a packet is, and keeps the settings that the shell itself needs.

A packet is a header and then its body, in rows of n words. The header is the last word of a row of its own.
"""

from typing import NamedTuple

from qrhdl.models.bus.adapting import BeamPackets
from qrhdl.models.bus.beam import (
    CONTENT_BITS,
    FIRST_CONSTRAINT_ROW,
    FIRST_IMAGINARY_ROW,
    FORGETTING_ROW,
    HOLD_GAIN_BIT,
    MAGIC,
    ORDERING_ROW,
    RESPONSE_EXPONENT,
    SWAP_BITS,
    Content,
)
from qrhdl.models.bus.gain import HEADROOM_BITS
from qrhdl.models.bus.packets import HALF_BITS, WORD_BITS
from qrhdl.models.formats import Format
from qrhdl.rtl.bus.counter import keep_count
from qrhdl.rtl.bus.ends import times_constant
from qrhdl.rtl.bus.framing import Words
from qrhdl.rtl.compiler.net import (
    LOW,
    RST,
    Bit,
    Value,
    any_of,
    count,
    field,
    mux,
    register,
    state,
    unit,
    update,
)
from qrhdl.rtl.compiler.net.complex import Complex


class Role(NamedTuple):
    """What a row is for. All are low at a clock with no row."""

    # The answer's first record is due: at the header, or for settings, at their end.
    starts_answer: Bit
    snapshot: Bit
    # The row holds the forgetting factor, or one half of a constraint.
    forgetting: Bit
    real_parts: Bit
    imaginary_parts: Bit
    # The row is the last of a packet that asks for the weights.
    asks_weights: Bit

    @property
    def has_work(self) -> Bit:
        """Whether there is a row that the core or the answer needs."""
        return any_of(self)


class Payload(NamedTuple):
    """The words of a row, and what the decoder knows of its packet."""

    words: list[Value]
    last: Bit
    # The packet's `Content`.
    content: Value
    # No whole packet of settings is in force.
    lacks_settings: Bit
    # The packet has the wrong length, or an unknown header.
    is_malformed: Bit


class DecodedRow(NamedTuple):
    """A row on its way from the decoder to the core."""

    role: Role
    payload: Payload


class Settings(NamedTuple):
    """The registers that a packet of settings writes. They change only while no other packet is inside the shell."""

    # 1 - L as the real part, and 1 - √L as the imaginary one.
    leaks: Complex
    # The sensors are reordered by k swaps in turn: that in place i with that in place i + swaps[i].
    swaps: list[Value]
    # The host has scaled the response, so residuals and weights are multiplied by 2**this.
    response_exponent: Value
    # The levels by which the constraints may raise the energy.
    headroom: Value
    # Adaptation never restarts for a higher gain.
    holds_gain: Bit


class DecoderOutputs(NamedTuple):
    """The `ready` for the unpacker, the decoded row, and the settings in force."""

    ready: Bit
    decoded: DecodedRow
    settings: Settings


def _content(header: Value) -> Value:
    """Gives a header's `Content`, which is 0, for UNKNOWN, if the magic number is missing."""
    magic = header.bits(HALF_BITS, CONTENT_BITS)
    is_known = magic.equals(MAGIC >> CONTENT_BITS).named("has_magic")
    return mux(is_known, header.bits(CONTENT_BITS), 0)


def snapshot_count(header: Value, content: Value) -> Value:
    """Gives the number of snapshots in a packet: the header's upper half, if the packet holds snapshots at all."""
    has_snapshots = content >= Content.SNAPSHOTS
    return mux(has_snapshots, header.bits(WORD_BITS, HALF_BITS), 0)


def packet_words(core: BeamPackets, header: Value) -> Value:
    """Gives the number of words that a packet should have, with its header."""
    # The product is made while the content is read.
    snapshots = header.bits(WORD_BITS, HALF_BITS)
    with_snapshots = 1 + times_constant(snapshots, core.n)

    content = _content(header)
    otherwise = mux(content.equals(Content.SETTINGS), 1 + core.settings_rows * core.n, 1)
    return mux(content >= Content.SNAPSHOTS, with_snapshots, otherwise)


def top_bits(core: BeamPackets, word: Value) -> Value:
    """Cuts a 32-bit setting to the core's word, by dropping its low bits."""
    return field(word, WORD_BITS - core.word, Format(core.word, 0))


def _swap_distance(core: BeamPackets, place: int, word: Value) -> Value:
    """Gives how far beyond `place` the place is that `word` names. It is zero unless that is a later sensor's."""
    other = word.bits(SWAP_BITS)
    is_later_sensor = (other > place) & (other < core.n)
    farthest = core.n - 1 - place
    return mux(is_later_sensor, other - place, 0).unsigned(farthest.bit_length())


def _settings(core: BeamPackets, words: list[Value], is_forgetting_row: Bit, is_ordering_row: Bit) -> Settings:
    """Keeps the settings from the two rows that hold them. They are in force a clock later."""
    leaks = Complex(top_bits(core, words[0]), top_bits(core, words[1]))
    leaks = register("leak", leaks, enable=is_forgetting_row, reset=True)

    swaps = [_swap_distance(core, place, words[place]) for place in range(core.k)]
    exponent = field(words[-1], 0, RESPONSE_EXPONENT)
    headroom = words[-1].bits(HALF_BITS + HEADROOM_BITS, HALF_BITS)
    holds_gain = words[-1].bit(HOLD_GAIN_BIT)
    swaps = register("swap", swaps, enable=is_ordering_row, reset=True)
    exponent = register("response_exponent", exponent, enable=is_ordering_row, reset=True)
    headroom = register("headroom", headroom, enable=is_ordering_row, reset=True)
    holds_gain = register("holds_gain", holds_gain, enable=is_ordering_row, reset=True)
    return Settings(leaks, swaps, exponent, headroom, holds_gain)


@unit
def decoder(core: BeamPackets, row: Words, has_room: Bit, is_answered: Bit) -> DecoderOutputs:
    """Gives each `row` of a packet with its role, a clock after it is taken, and keeps the `settings` that rows bring.

    A header is the last word of a row of its own. `is_answered` is high for a clock as each answer is completed.
    A row can be taken a clock after the feeder `has_room`, but those of settings wait until every earlier packet has
    been answered. `ready` is a register.
    """
    in_body = state("in_body", LOW)
    has_settings = state("has_settings", LOW)
    packet_content = state("packet_content", count(Content.WEIGHTS))
    settings_row = state("settings_row", count(FIRST_IMAGINARY_ROW))
    # Each packet inside has a tag, or a row that waits. A queue is less than twice as long as it needs to be.
    most_packets = 2 * (core.tags + core.waiting_rows + core.k)
    packets_inside = state("packets_inside", count(2 * most_packets))
    awaits_answers = state("awaits_answers", LOW)
    ready = state("takes_rows", LOW)

    # Outside a body, the row is a header.
    content = mux(in_body, packet_content, _content(row.words[-1])).named("content")
    is_settings = content.equals(Content.SETTINGS).named("is_settings")
    taken = (row.valid & ready).named("taken")

    takes_header = (taken & ~in_body).named("takes_header")
    keep_count(packets_inside, takes_header, is_answered)
    update((in_body, packet_content), (~row.last, content), enable=taken, clear=RST)
    # After a header of settings, the body waits until its packet is the only one inside.
    is_alone = packets_inside.equals(1)
    will_wait = (takes_header & is_settings) | (awaits_answers & ~is_alone)
    update(awaits_answers, will_wait, clear=RST)
    update(ready, has_room & ~will_wait, clear=RST)

    # Every constraint has its two rows counted as those of the first.
    following_row = mux(settings_row.equals(FIRST_IMAGINARY_ROW), FIRST_CONSTRAINT_ROW, settings_row + 1)
    following_row = mux(in_body, following_row, FORGETTING_ROW)
    update(settings_row, following_row.unsigned(settings_row.width - 1), enable=taken)
    update(has_settings, ~row.is_malformed, enable=taken & is_settings & row.last, clear=RST)

    def takes_setting(number: int) -> Bit:
        return taken & in_body & is_settings & settings_row.equals(number)

    forgetting = takes_setting(FORGETTING_ROW)
    ordering = register("held_is_ordering", takes_setting(ORDERING_ROW), reset=True)
    real_parts = takes_setting(FIRST_CONSTRAINT_ROW)
    imaginary_parts = takes_setting(FIRST_IMAGINARY_ROW)

    # The answer to settings waits for their end, as it says whether they were whole.
    starts_answer = taken & mux(is_settings, row.last, ~in_body)
    asks_weights = taken & row.last & content.equals(Content.WEIGHTS)
    snapshot = taken & in_body & ~is_settings
    role = Role(starts_answer, snapshot, forgetting, real_parts, imaginary_parts, asks_weights)
    lacks_settings = mux(is_settings, row.is_malformed, ~has_settings)
    is_malformed = row.is_malformed | content.equals(Content.UNKNOWN)

    # Only the role needs a reset: the payload means nothing while that is all low.
    payload = register("held", Payload(row.words, row.last, content, lacks_settings, is_malformed))
    role = register("held_role", role, reset=True)
    settings = _settings(core, payload.words, role.forgetting, ordering)
    return DecoderOutputs(ready, DecodedRow(role, payload), settings)

"""Cuts or pads each packet to its proper length, and regroups its words from beats to rows and back."""

import math
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

from qrhdl.rtl.compiler.net import (
    HIGH,
    LOW,
    RST,
    ZERO,
    Bit,
    Value,
    Wire,
    as_number,
    count,
    mux,
    pack,
    register,
    rom,
    select,
    state,
    tree,
    unit,
    update,
)
from qrhdl.rtl.compiler.top import Beat


class Words(NamedTuple):
    """A stream that carries a packet in parts of a fixed number of words. A part is a beat or a row."""

    valid: Bit
    words: list[Any]
    last: Bit
    # The packet has shown, by this part, that its length is wrong.
    is_malformed: Bit = LOW
    # In the last part, how many of the words are only padding.
    spare: Value = ZERO
    first: Bit = LOW
    # In the last part of a job in a batch: 1 if the packet goes on with another job. `last` then ends only the job.
    continues: Value = ZERO


class StageOutputs(NamedTuple):
    """What a stage of a stream drives: the `ready` for the stage before it, and the stream for the one after it."""

    ready: Bit
    out: Words


def pack_flags(*flags: Bit) -> Value:
    """Gives an answer's word of flags, with the first flag in bit 0."""
    return pack([(as_number(flag), 1) for flag in flags])


@unit
def framer(beat: Beat, length: Value, ready: Bit, batch: bool = False) -> StageOutputs:
    """Cuts or pads each packet to `length` words. `length` is read with the packet's first beat.

    A beat comes out one clock after it is taken. After an early tlast, the input waits while beats of zeros are sent.
    If tlast is late, the last beat that belongs is held back while the rest are dropped. Either sets `is_malformed`,
    and one packet in is always one packet out.

    In a build with --batch, nothing is dropped: the beats after `length` words are the packet's next job.
    """
    lanes = len(beat.data)
    valid = state("valid", LOW)
    started = state("started", LOW)
    padding = state("padding", LOW)
    dropping = LOW if batch else state("dropping", LOW)
    remaining = state("remaining", count(length.high))

    # A beat moves into the output register: one from the input, or one of padding.
    free = (~valid | ready).named("free")
    words_left = mux(started, remaining, length).named("words_left")
    moving = (free & ~dropping & (padding | beat.valid)).named("moving")

    # The packet should end at the beat that `is_final`, and does end at tlast.
    is_final = (words_left <= lanes).named("is_final")
    has_ended = (padding | beat.last).named("has_ended")
    goes_on = is_final & ~has_ended
    is_long = LOW if batch else goes_on.named("is_long")
    drop_ends = (dropping & beat.valid & beat.last).named("drop_ends")
    is_short = (has_ended & ~is_final).named("is_short")

    update((started, padding), (~is_final, is_short), enable=moving, clear=RST)
    if not batch:
        update(dropping, mux(moving, is_long, dropping & ~drop_ends), clear=RST)
    update(valid, (moving & ~is_long) | drop_ends, enable=free, clear=RST)
    update(remaining, (words_left - lanes).unsigned(remaining.width - 1), enable=moving)

    spare = ZERO
    if lanes > 1:
        spare = (lanes - words_left).unsigned((lanes - 1).bit_length())
    words = mux(padding, [ZERO] * lanes, beat.data)
    framed = Words(valid=LOW, words=words, last=is_final, is_malformed=padding | is_long, spare=spare, first=~started)
    if batch:
        framed = framed._replace(continues=as_number(goes_on))
    takes_beat = dropping | (free & ~padding)
    framed = register("framed", framed, enable=moving)
    return StageOutputs(takes_beat, framed._replace(valid=valid))


def _tabulated(function: Callable[[int], int], number: Value) -> Value:
    """Gives a function of a small number as a table, which merges with the gates around it as no carry chain can."""
    return rom(number, [function(each) for each in range(number.high + 1)])


@unit
def gearbox(incoming: Words, width: int, ready: Bit, lead: int = 0) -> StageOutputs:
    """Regroups a packet from the `incoming` parts into parts of {width} word(s).

    A part is offered one clock after its last word came in, and the side with more parts can move at every clock.
    Words shift in at the top of `buffer`. `filled` counts those that have not left, in the largest groups that suit
    both sides. {lead} word(s) of no meaning are put before each packet.
    """
    lanes = len(incoming.words)
    # Words only ever come and go in groups of this many, so `filled` counts groups.
    group = math.gcd(lanes, width, lead)
    groups_in = lanes // group
    groups_in_first = (lanes + lead) // group
    groups_out = width // group
    # A part can come in when all but one group of an outgoing part are waiting.
    size = width - group + lanes
    most_groups = size // group

    # This mux is never built. It only has the range of all the lanes together.
    any_word = tree(partial(mux, incoming.valid), incoming.words)
    buffer = state("buffer", [any_word] * size)
    filled = state("filled", count(most_groups))
    accepted = Wire("accepted")
    update(buffer, buffer[lanes:] + incoming.words, enable=accepted)
    newest = register("newest", incoming._replace(valid=LOW, words=[], first=LOW), enable=accepted)

    valid = _tabulated(lambda groups: int(groups >= groups_out), filled).equals(1).named("valid")
    if most_groups < 2 * groups_out:
        # The buffer never holds two parts, so one that leaves is the last of the newest words, and makes room.
        last = newest.last
        makes_room = HIGH
    else:
        padding = _tabulated(lambda groups: max(groups - groups_out, 0) * group, filled)
        last = (newest.last & padding.equals(newest.spare)).named("last")
        is_only_part = _tabulated(lambda groups: int(groups < 2 * groups_out), filled).equals(1)
        makes_room = last | is_only_part
    has_room = (~valid | (ready & makes_room)).named("has_room")
    accepted.drive(incoming.valid & has_room)

    # The padding behind a packet's last part leaves with it.
    leaves = (valid & ready).named("leaves")
    after_leaving = mux(last, 0, _tabulated(lambda groups: max(groups - groups_out, 0), filled))
    kept = mux(leaves, after_leaving, filled).named("kept")
    after_taking = _tabulated(lambda groups: min(groups + groups_in, most_groups), kept)
    # Nothing is left of the packet before when a first part comes in.
    after_taking = mux(incoming.first, groups_in_first, after_taking)
    update(filled, mux(accepted, after_taking, kept), clear=RST)

    # The outgoing part starts at the oldest word, which lies `filled` groups below the top.
    starts = [size - max(groups * group, width) for groups in range(most_groups + 1)]
    words = select(filled, [buffer[start : start + width] for start in starts])
    return StageOutputs(has_room, Words(valid, words, last, newest.is_malformed, continues=newest.continues))

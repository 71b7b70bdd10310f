"""From beats of any packet to rows of a well-formed one, and back to beats."""

import math
from functools import partial
from typing import Any, NamedTuple

from qrhdl.rtl.compiler.net import (
    LOW,
    RST,
    ZERO,
    Bit,
    Value,
    Wire,
    count,
    mux,
    register,
    select,
    state,
    tree,
    unit,
    update,
)
from qrhdl.rtl.compiler.top import Beat


class Words(NamedTuple):
    """A part of a packet."""

    valid: Bit
    words: list[Any]
    last: Bit
    # The packet has shown that its length is wrong.
    is_wrong: Bit = LOW
    # Of the last part: how many of its words are only padding.
    spare: Value = ZERO
    first: Bit = LOW


class Handed(NamedTuple):
    ready: Bit
    out: Words


@unit
def framer(beat: Beat, length: Value, ready: Bit) -> Handed:
    """Makes each packet as long as it should be: `length` words, which is read with its first beat.

    A beat comes out one clock later. After an early tlast come beats of zeros. If tlast is late, the last beat that
    belongs waits while the rest are dropped. So one packet in is always one packet out.
    """
    lanes = len(beat.data)
    valid = state("valid", LOW)
    started, padding, dropping = (state(name, LOW) for name in ("started", "padding", "dropping"))
    remaining = state("remaining", count(length.high))
    free = (~valid | ready).named("free")
    left = mux(started, remaining, length).named("left")
    moving = (free & ~dropping & (padding | beat.valid)).named("moving")
    is_final = (left <= lanes).named("is_final")
    has_ended = padding | beat.last
    is_long = (is_final & ~has_ended).named("is_long")
    drop_ends = dropping & beat.valid & beat.last

    update((started, padding), (~is_final, has_ended & ~is_final), enable=moving, clear=RST)
    update(dropping, mux(moving, is_long, dropping & ~drop_ends), clear=RST)
    update(valid, (moving & ~is_long) | drop_ends, enable=free, clear=RST)
    update(remaining, (left - lanes).unsigned(remaining.width - 1), enable=moving)
    spare = (lanes - left).unsigned((lanes - 1).bit_length()) if lanes > 1 else ZERO
    framed = Words(LOW, mux(padding, [ZERO] * lanes, beat.data), is_final, padding | is_long, spare, ~started)
    return Handed(dropping | (free & ~padding), register("framed", framed, enable=moving)._replace(valid=valid))


@unit
def gearbox(given: Words, width: int, ready: Bit, lead: int = 0) -> Handed:
    """Regroups a packet's words into parts of {width}, each a clock after its last word came in.

    The side with more parts moves at every clock. Words shift in at the top of `buffer`, and `filled` counts those
    that have not left. {lead} unspecified word(s) go before each packet.
    """
    lanes = len(given.words)
    step = math.gcd(lanes, width, lead)
    size = width + lanes - step
    part = width // step
    buffer = state("buffer", [tree(partial(mux, given.valid), given.words)] * size)
    filled = state("filled", count(size // step))
    accepted = Wire("accepted")
    update(buffer, buffer[lanes:] + given.words, enable=accepted)
    newest = register("newest", given._replace(valid=LOW, words=[], first=LOW), enable=accepted)

    valid = (filled >= part).named("valid")
    # A bus has a power of two of words, so a step is one too, and this product is a shift.
    last = (newest.last & (filled * Value.constant(step) - newest.spare).equals(width)).named("last")
    kept = mux(valid & ready, mux(last, 0, filled - part), filled).named("kept")
    has_room = (kept < part).named("has_room")
    accepted.drive(given.valid & has_room)
    added = mux(accepted, mux(given.first, (lanes + lead) // step, lanes // step), 0)
    update(filled, (kept + added).unsigned(filled.width - 1), clear=RST)

    starts = [size - max(steps * step, width) for steps in range(size // step + 1)]
    words = select(filled, [buffer[start : start + width] for start in starts])
    return Handed(has_room, Words(valid, words, last, newest.is_wrong))

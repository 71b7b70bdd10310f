"""Turns the results of `mvdr` into the records of an answer, and closes each answer."""

from typing import NamedTuple

from qrhdl.models.bus.bins import BinPackets
from qrhdl.rtl.bus.bins.feeding import Tag
from qrhdl.rtl.bus.counter import Counter
from qrhdl.rtl.bus.ends import Word
from qrhdl.rtl.bus.framing import Words, pack_flags
from qrhdl.rtl.compiler.net import LOW, RST, Bit, Value, mux, register, scope, state, unit, update
from qrhdl.rtl.compiler.top import Beat, read_sideband
from qrhdl.rtl.lib.outlet import Outlet
from qrhdl.rtl.lib.queue import ROOM_CLOCKS, QueuePointers

# Each of the core's banks may hold a packet, and this many more may be on their way in or out.
_SPARE_TAGS = 4


class RecorderOutputs(NamedTuple):
    """Whether another tag may come, the `ready` for the core, and the stream of records."""

    has_room: Bit
    ready: Bit
    out: Words


class _Flags(NamedTuple):
    singular: Bit
    overflow: Bit


def _result_record(core: BinPackets, data: list[Value], user: Value) -> tuple[list[Word], _Flags]:
    """Gives the record of one of the core's results, and its flags."""
    *parts, exponent = data
    is_too_large = (exponent > core.top_exponent).named("is_too_large")
    exponent = mux(is_too_large, core.top_exponent, exponent)
    flags = _Flags(singular=user.bit(0), overflow=user.bit(1) | is_too_large)

    label = Word(bits=read_sideband(core.inner.outputs, user, "holds"))
    values = [Word(part, exponent) for part in parts]
    return [label, *values, Word(bits=pack_flags(*flags))], flags


@unit
def recorder(core: BinPackets, has_tag: Bit, new_tag: Tag, result: Beat, ready: Bit) -> RecorderOutputs:
    """Gives a record for each `result`, two clocks after it is taken: a label, I, Q and the flags.

    A packet's `new_tag` comes once its items have gone into the core, and says how many rows of results it has.
    After those comes the closing record: the header, two zeros, and the flags of the whole answer.
    """
    with scope("record"):
        outlet = Outlet()
    is_complete = state("is_complete", LOW)
    closes = (is_complete & outlet.advance).named("closes")
    tags = QueuePointers("tags", core.inner.timing.banks + _SPARE_TAGS, ROOM_CLOCKS)
    is_tagged, tag = tags.pass_through(has_tag, new_tag, closes)

    # No result is taken on the clock after an answer closes, as the next answer may have none.
    rests = register("rests", closes, reset=True)
    takes_results = (outlet.advance & ~is_complete & ~rests).named("takes_results")
    takes = (takes_results & result.valid).named("takes")
    beam = Counter("beam", core.inner.beams)
    beam.step(takes)

    ends_row = (takes & beam.is_last).named("ends_row")
    rows = state("rows", tag.rows)
    one_more = (rows + 1).unsigned(rows.width - 1)
    update(rows, one_more, enable=ends_row, clear=RST | closes)
    has_all_rows = mux(ends_row, one_more.equals(tag.rows), rows.equals(tag.rows))
    update(is_complete, is_tagged & has_all_rows, clear=RST | closes)

    is_result, is_closing = register("taken", (takes, closes), enable=outlet.advance, reset=True)
    data, user = register("taken_result", (result.data, result.user), enable=outlet.advance)
    header, is_damaged = register("taken_tag", (tag.header, tag.is_damaged), enable=outlet.advance)
    record, flags = _result_record(core, data, user)

    seen = state("seen", _Flags(LOW, LOW))
    with_these = _Flags(seen.singular | flags.singular, seen.overflow | flags.overflow)
    update(seen, with_these, enable=is_result & outlet.advance, clear=RST | (is_closing & outlet.advance))
    closing = [Word(bits=header.word), Word(), Word(), Word(bits=pack_flags(*seen, is_damaged))]

    with scope("record"):
        payload = (mux(is_closing, closing, record), is_closing)
        valid, (words, last) = outlet.hold(is_result | is_closing, payload, ready)
    return RecorderOutputs(tags.has_room, takes_results, Words(valid, words, last))

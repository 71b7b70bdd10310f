"""What each row of a packet is, and the settings that the shell itself needs."""

from typing import NamedTuple

from qrhdl.models.bus.adapting import BeamPackets
from qrhdl.models.bus.beam import CONTENT_BITS, MAGIC, RESPONSE_EXPONENT, SWAP_BITS, Content
from qrhdl.models.bus.gain import HEADROOM_BITS
from qrhdl.models.bus.packets import SAMPLE, WORD_BITS
from qrhdl.models.formats import Format
from qrhdl.rtl.bus.framing import Words
from qrhdl.rtl.compiler.net import (
    LOW,
    RST,
    Bit,
    Value,
    as_number,
    count,
    field,
    mux,
    register,
    state,
    total,
    unit,
    update,
)
from qrhdl.rtl.compiler.net.complex import Complex


class Role(NamedTuple):
    """All low where there is no row."""

    # The answer's first record is due: at the header, or for settings, at their end.
    heads: Bit
    snapshot: Bit
    forgetting: Bit
    real_parts: Bit
    imaginary_parts: Bit
    asks_weights: Bit


class Item(NamedTuple):
    role: Role
    words: list[Value]
    last: Bit
    content: Value
    is_unset: Bit
    is_wrong: Bit


class Settings(NamedTuple):
    """They change only while no packet is inside."""

    # 1 - L and 1 - √L.
    leaks: Complex
    # How far on is the place that each of the first k is swapped with.
    swaps: list[Value]
    response_exponent: Value
    headroom: Value


class Decoded(NamedTuple):
    ready: Bit
    item: Item
    settings: Settings


def _content(header: Value) -> Value:
    is_known = header.bits(SAMPLE.word, CONTENT_BITS).equals(MAGIC >> CONTENT_BITS)
    return mux(is_known, header.bits(CONTENT_BITS), 0)


def snapshot_count(header: Value, content: Value) -> Value:
    return mux(content >= Content.SNAPSHOTS, header.bits(WORD_BITS, SAMPLE.word), 0)


def packet_words(core: BeamPackets, header: Value) -> Value:
    content = _content(header)
    rows = mux(content.equals(Content.SETTINGS), core.settings_rows, snapshot_count(header, content))
    # Adders, so that no tool spends a multiplier on it.
    return 1 + total([rows << place for place in range(core.n.bit_length()) if core.n >> place & 1])


def top_bits(core: BeamPackets, word: Value) -> Value:
    """A setting, cut to the core's word."""
    return field(word, WORD_BITS - core.word, Format(core.word, 0))


def sample(word: Value) -> Complex:
    return Complex(field(word, 0, SAMPLE), field(word, SAMPLE.word, SAMPLE))


@unit
def decoder(core: BeamPackets, row: Words, enable: Bit, is_answered: Bit) -> Decoded:
    """Gives each row its role, one enabled clock later. Settings wait until every earlier packet `is_answered`."""
    in_body = state("in_body", LOW)
    is_set = state("is_set", LOW)
    held = state("content", count(Content.WEIGHTS))
    step = state("step", count(3))
    inside = state("packets_inside", count(2 * core.tags))
    content = mux(in_body, held, _content(row.words[-1]))
    is_settings = content.equals(Content.SETTINGS).named("is_settings")
    ready = enable & (in_body | ~is_settings | inside.equals(0))
    taken = (row.valid & ready).named("taken")
    change = as_number(taken & ~in_body) - as_number(is_answered)
    update(inside, (inside + change).unsigned(inside.width - 1), clear=RST)
    update((in_body, held), (~row.last, content), enable=taken, clear=RST)
    # The last two steps repeat for each constraint.
    update(step, mux(in_body, mux(step.equals(3), 2, step + 1), 0).unsigned(2), enable=taken)
    update(is_set, ~row.is_wrong, enable=taken & is_settings & row.last, clear=RST)

    forgetting, ordering, real, imaginary = (taken & in_body & is_settings & step.equals(each) for each in range(4))
    leaks = register("leak", Complex(*(top_bits(core, word) for word in row.words[:2])), enable=forgetting, reset=True)
    swaps = []
    for place, word in enumerate(row.words[: core.k]):
        other = word.bits(SWAP_BITS)
        swaps.append(
            mux((other > place) & (other < core.n), other - place, 0).unsigned((core.n - 1 - place).bit_length())
        )
    scales = field(row.words[-1], 0, RESPONSE_EXPONENT), row.words[-1].bits(SAMPLE.word + HEADROOM_BITS, SAMPLE.word)
    settings = Settings(leaks, *register("set", (swaps, *scales), enable=ordering, reset=True))

    heads = taken & mux(is_settings, row.last, ~in_body)
    asks = taken & row.last & content.equals(Content.WEIGHTS)
    role = Role(heads, taken & in_body & ~is_settings, forgetting, real, imaginary, asks)
    is_unset = mux(is_settings, row.is_wrong, ~is_set)
    is_wrong = row.is_wrong | content.equals(Content.UNKNOWN)
    rest = register("item", (row.words, row.last, content, is_unset, is_wrong), enable=enable)
    return Decoded(ready, Item(register("role", role, enable=enable, reset=True), *rest), settings)

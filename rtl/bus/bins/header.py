"""Reads and writes the first word of a packet of `mvdr`. Nothing here takes a clock."""

from typing import NamedTuple

from qrhdl.models.bus.bin_layout import HEADER_WORDS, KIND_BITS, MAGIC, UNKNOWN
from qrhdl.models.bus.bins import BinPackets
from qrhdl.models.bus.packets import HALF_BITS, WORD_BITS
from qrhdl.models.mvdr.parameters import Kind
from qrhdl.rtl.bus.ends import times_constant
from qrhdl.rtl.compiler.net import Bit, Value, any_of, as_number, mux, pack, select

# The magic number lies above the kind and the request for the weights.
_MAGIC_PLACE = KIND_BITS + 1


class Header(NamedTuple):
    """What a packet's first word says. An unknown one has the kind UNKNOWN, no items and no request."""

    kind: Value
    items: Value
    asks_weights: Bit

    @property
    def word(self) -> Value:
        """The word that says this."""
        magic = (Value.constant(MAGIC >> _MAGIC_PLACE), HALF_BITS - _MAGIC_PLACE)
        return pack([(self.kind, KIND_BITS), (as_number(self.asks_weights), 1), magic, (self.items, HALF_BITS)])


def _as_written(word: Value) -> Header:
    return Header(word.bits(KIND_BITS), word.bits(WORD_BITS, HALF_BITS), word.bit(KIND_BITS))


def _is_known(core: BinPackets, word: Value) -> Bit:
    """Says whether a word has the magic number, a kind that exists, and no more items than that kind may have."""
    kind, items, _ = _as_written(word)
    has_magic = word.bits(HALF_BITS, _MAGIC_PLACE).equals(MAGIC >> _MAGIC_PLACE)
    fits = any_of(kind.equals(each) & (items <= core.shapes[each].most_items) for each in Kind)
    return has_magic & fits


def read_header(core: BinPackets, word: Value) -> Header:
    """Reads a packet's first word."""
    kind, items, asks_weights = _as_written(word)
    is_known = _is_known(core, word).named("is_known")
    return Header(mux(is_known, kind, UNKNOWN), mux(is_known, items, 0), is_known & asks_weights)


def packet_words(core: BinPackets, word: Value) -> Value:
    """Gives the number of words that a packet should have, from its first."""
    kind, items, _ = _as_written(word)
    item_words = [shape.item_words for shape in core.shapes]
    lengths = {size: HEADER_WORDS + times_constant(items, size) for size in dict.fromkeys(item_words)}
    length = select(kind, [lengths[size] for size in item_words])
    return mux(_is_known(core, word), length, HEADER_WORDS)

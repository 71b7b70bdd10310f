"""`mvdr` with packets: their layout, and how a host makes and reads them. See `docs/reference/packets.md`.

A packet is a header of two words, and then *items* of one `Kind`. Each item becomes one beat of the core. The items go
to the bins in turn, from the one that the header names, and after the last bin comes bin 0.
An answer is records of four words: one for each of the core's results, and then a closing one.
"""

from typing import Any, NamedTuple

import numpy as np

from qrhdl.models.bus.packets import (
    FLAGS_WORD,
    HALF_BITS,
    RECORD_WORDS,
    RecordModel,
    as_floats,
    as_packets,
    as_samples,
    as_words,
    join_halves,
    split_halves,
)
from qrhdl.models.errors import InputError
from qrhdl.models.formats import Array, divided_up
from qrhdl.models.meanings import FLAGS_OF_PACKET, PADDING, PART_NAMES, Form, Meaning
from qrhdl.models.mvdr.beats import sidebands_of
from qrhdl.models.mvdr.core import Answer
from qrhdl.models.mvdr.parameters import STEERING, Holds, Kind
from qrhdl.models.ports import WRONG_LENGTH, Beats

# The first word has MAGIC + the kind + ASKS_WEIGHTS in its low half, and the number of items in its high half.
# The second is the first item's bin.
HEADER_WORDS = 2
MAGIC = 0xD7A0
KIND_BITS = 3
ASKS_WEIGHTS = 1 << KIND_BITS
MOST_ITEMS = (1 << HALF_BITS) - 1
# The kind that an answer gives for a header that is not known.
UNKNOWN = 7

# A record begins with its label: what it `Holds`, or in the closing record, the packet's first word. I and Q follow.
LABEL_WORD = 0
VALUE_WORDS = slice(1, 3)
_CLOSING_MEANINGS = (Meaning("header", Form.PLAIN_BITS), PADDING, PADDING, FLAGS_OF_PACKET)
_RESULT_MEANINGS = (
    Meaning("label", Form.PLAIN_BITS),
    *(Meaning(part, Form.FLOAT32) for part in PART_NAMES),
    FLAGS_OF_PACKET,
)


class Header(NamedTuple):
    """What a packet's first word says."""

    kind: int
    items: int
    # Each bin gives its weights and its powers after its turn.
    asks_weights: bool = False

    @property
    def word(self) -> int:
        """The word that says this."""
        return join_halves(MAGIC + self.kind + ASKS_WEIGHTS * self.asks_weights, self.items)

    @property
    def has_snapshots(self) -> bool:
        """Whether the items are snapshots, and not settings."""
        return self.kind <= Kind.FROZEN


class Shape(NamedTuple):
    """How the items of one kind lie in a packet."""

    item_words: int
    # A bin's *turn* is this many items.
    turn_items: int
    most_items: int


class BinLayout(RecordModel):
    """The packets of `mvdr`, as a host makes and reads them."""

    @property
    def constants(self) -> dict[str, Any]:
        return {
            "MAGIC": MAGIC,
            "ASKS_WEIGHTS": ASKS_WEIGHTS,
            "UNKNOWN": UNKNOWN,
            "MOST_ITEMS": MOST_ITEMS,
            "STEERING": STEERING,
            "Kind": Kind,
            "Holds": Holds,
        }

    @property
    def shapes(self) -> list[Shape]:
        """The shape of each `Kind`, and then that of an unknown packet. Settings go round the bins once at most."""
        core = self.inner
        elements = core.beams * core.n
        snapshots = Shape(core.n, int(core.block), MOST_ITEMS)
        by_kind = {
            Kind.SNAPSHOT: snapshots,
            Kind.FROZEN: snapshots,
            Kind.STEERING: Shape(2, elements, min(core.bins * elements, MOST_ITEMS)),
            Kind.LOADING: Shape(1, 1, core.bins),
            Kind.FORGETTING: Shape(2, 1, 1),
            Kind.CLEAR: Shape(0, 1, core.bins),
            Kind.NOTHING: Shape(0, 1, core.bins),
        }
        return [*(by_kind[kind] for kind in Kind), Shape(0, 1, 0)]

    def read_header(self, word: int) -> Header:
        """Reads a packet's first word. Without the magic number, or with too many items, its kind is UNKNOWN."""
        mark, items = split_halves(word)
        asks_weights, kind = divmod(mark - MAGIC, ASKS_WEIGHTS)
        if asks_weights not in (0, 1) or kind == UNKNOWN or items > self.shapes[kind].most_items:
            return Header(UNKNOWN, 0)
        return Header(kind, items, bool(asks_weights))

    def packet_beats(self, header: Header) -> int:
        """Gives the beats that a packet with this header should have."""
        words = HEADER_WORDS + header.items * self.shapes[header.kind].item_words
        return divided_up(words, self.bus_words)

    def block_count(self, header: Header) -> int:
        """Gives the blocks that the core solves for a packet: one for each turn, unless the turns only set."""
        if not header.has_snapshots and not header.asks_weights:
            return 0
        return divided_up(header.items, self.shapes[header.kind].turn_items)

    def result_count(self, header: Header) -> int:
        """Gives the records in the answer to a packet with this header, without the closing one."""
        rows = header.items if header.has_snapshots else 0
        if header.asks_weights:
            rows += self.block_count(header) * (self.inner.n + 1)
        return rows * self.inner.beams

    def packet(self, header: Header, first_bin: int, words: Array) -> Beats:
        """Makes one packet of a header and the words of its items."""
        joined = np.concatenate([[header.word, first_bin], words.ravel()])
        return as_packets(self.inputs, as_samples(joined)[None])

    def packets(self, plain: Beats, *, weights: bool = False) -> Beats:
        """Makes as few packets as hold some beats of the plain core. With `weights`, each turn asks for them.

        The beats must be of one kind, and go to consecutive bins in whole turns. Only the last turn may be short.
        """
        made = [self.inputs.no_beats()]
        if len(plain):
            kinds, bins, _, _ = sidebands_of(self.inner, plain)
            kind = int(kinds[0])
            shape = self.shapes[kind]
            words = as_words(plain.data)[:, : shape.item_words]
            step = shape.most_items - shape.most_items % shape.turn_items
            for start in range(0, len(plain), step):
                items = words[start : start + step]
                made.append(self.packet(Header(kind, len(items), weights), int(bins[start]), items))
        return Beats.join(made)

    def configure(self, steering: Array, forget: float = 1.0, loading: Array | float = 0.0) -> Beats:
        """Makes the packets that set the forgetting factor, and each bin's loading and steering vectors.

        `steering` is (bins, beams, n), with parts within ±2 and best near 1. The loading is in squared units of a
        sample. It warns with a `Notice` if rounding the factor to the word changes its window by more than a tenth.
        """
        plain = self.inner.configure(steering, forget, loading)
        kinds = sidebands_of(self.inner, plain).kind
        return Beats.join([self.packets(plain[kinds == kind]) for kind in dict.fromkeys(kinds.tolist())])

    def encode(self, snapshots: Array, *, weights: bool = False, frozen: bool = False) -> Beats:
        """Makes packets of the snapshots, (bins, snapshots, n), rounded to int16. Each bin in turn sends a block.

        With `weights`, each bin's last block asks for them. With `frozen`, the bins do not adapt. A frame of whole
        blocks is one packet, if it has at most 65,535 snapshots. A last block that is not whole ends with its packet.
        """
        core = self.inner
        plain = core.encode(snapshots, frozen=frozen)
        count = len(plain) // core.bins
        left_over = count % core.block

        # The last frame is set apart if it asks for the weights, or if its blocks are short.
        last_length = left_over
        if weights and count and not left_over:
            last_length = core.block
        start = core.bins * (count - last_length)
        earlier = self.packets(plain[:start])
        if not left_over:
            return Beats.join([earlier, self.packets(plain[start:], weights=weights)])

        blocks = [plain[first : first + left_over] for first in range(start, len(plain), left_over)]
        return Beats.join([earlier, *(self.packets(block, weights=weights) for block in blocks)])

    def _results(self, answer: Beats) -> Array:
        """Gives the results in one answer, as (record, word). Each gets the closing record's flag for damage."""
        words = answer.data.ravel()
        is_whole = len(words) % RECORD_WORDS == 0
        if is_whole:
            records = words.reshape(-1, RECORD_WORDS).copy()
            label = int(records[-1, LABEL_WORD])
            header = self.read_header(label)
            is_whole = header.word == label and len(records) == self.result_count(header) + 1
        if not is_whole:
            raise InputError("a packet is not a whole answer of this core; give each as it came")

        records[:, FLAGS_WORD] |= records[-1, FLAGS_WORD] & WRONG_LENGTH
        return records[:-1]

    def decode(self, beats: Beats) -> Answer:
        """Gives the values and the flags in whole answers. `by_bin` puts them in the order of `encode`.

        Every result of a damaged packet has flag 4.
        """
        no_records = np.zeros((0, RECORD_WORDS), np.int64)
        records = np.concatenate([no_records, *(self._results(answer) for answer in beats.jobs())])
        values = as_floats(records[:, VALUE_WORDS]).view(np.complex64)[:, 0]
        flags = records[:, FLAGS_WORD].astype(np.uint8)
        return self.inner._sorted(values.astype(complex), flags, holds=records[:, LABEL_WORD])

    def _meanings(self, answer: Beats) -> list[Meaning]:
        words = answer.data.ravel()
        labels = words[LABEL_WORD::RECORD_WORDS]
        meanings: tuple[Meaning, ...] = _CLOSING_MEANINGS
        if labels[-1] <= max(Holds):
            place = self.inner._place_of_latest(labels)
            meanings = tuple(meaning._replace(place=place) for meaning in _RESULT_MEANINGS)
        first = (len(words) - self.bus_words) % RECORD_WORDS
        return list(meanings[first : first + self.bus_words])

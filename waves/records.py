"""Finds the value records of some nets in the body of a VCD, a few megabytes at a time.

vcdvcd reads a body line by line. That is too slow for a gigabyte, and wrong where IEEE 1364 allows any white space.
Here NumPy cuts the text into words, and nothing is done in Python for a record that nobody asks for.
"""

import re
from collections.abc import Generator, Iterator, Sequence
from dataclasses import dataclass
from enum import IntEnum

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from qrhdl.models.errors import InputError
from qrhdl.models.formats import Array
from qrhdl.waves.files import DumpFile

_COMMENT = re.compile(rb"(?<!\S)\$comment\s.*?(?<=\s)\$end(?=\s)", re.DOTALL)
_OPEN_COMMENT = re.compile(rb"(?<!\S)\$comment\s")
_SPACES = b" \t\r\n"
# A real number, or text such as an enum's name, keeps one of these letters before it.
TEXT_LETTERS = b"rRsS"
# A code of up to this many characters is looked up as one 64-bit number.
_SHORT_CODE = 7
_KEY_MASKS = np.array([(1 << (8 * length)) - 1 for length in range(_SHORT_CODE + 1)], np.uint64)
_LONGEST_TIME = 32
_PADDING = b" " * _LONGEST_TIME
_UNWANTED = -1


class _Word(IntEnum):
    """What a word of the body is. A SCALAR has its code in the same word, and a VALUE in the next, which is a CODE."""

    DAMAGED = 0
    TIME = 1
    KEYWORD = 2
    SCALAR = 3
    VALUE = 4
    CODE = 5


_WORD_BY_LETTER = np.zeros(256, np.uint8)
_WORD_BY_LETTER[ord("#")] = _Word.TIME
_WORD_BY_LETTER[ord("$")] = _Word.KEYWORD
_WORD_BY_LETTER[list(b"01xXzZuUwWlLhH-")] = _Word.SCALAR
_WORD_BY_LETTER[list(b"bB" + TEXT_LETTERS)] = _Word.VALUE


@dataclass(frozen=True)
class Records:
    """The records of some consecutive instants, in the order of the file.

    Record i gives the net `nets[i]` the value `text[starts[i]:ends[i]]` at the instant `instants[i]`. Instant 0 has
    the value that every net had before these instants, and instant k is at `times[k - 1]`.
    """

    text: bytes
    nets: Array
    instants: Array
    starts: Array
    ends: Array
    times: Array

    @property
    def letters(self) -> Array:
        """The text as an array of bytes."""
        return np.frombuffer(self.text, np.uint8)

    def values(self, which: Array) -> list[bytes]:
        """Give the values of the records with these indices."""
        spans = zip(self.starts[which].tolist(), self.ends[which].tolist(), strict=True)
        return [self.text[start:end] for start, end in spans]

    def latest(self, which: Array) -> Array:
        """Of the records with these indices, give the index of each net's last."""
        last = np.zeros(self.nets.max() + 1, int)
        np.maximum.at(last, self.nets[which], which)
        return last


def scan(file: DumpFile, codes: Sequence[str]) -> Generator[Records, None, None]:
    """Give the records of the nets with these codes, which are numbered in that order. A net starts as X.

    Where the file ends within a record, its last instant is left out, and it is marked as cut.
    """
    finder = _NetFinder(codes)
    held = [b"x"] * len(codes)
    # Values may come before the first time.
    unread = b"#0\n"
    last_time = 0

    for chunk, is_last in _marking_last(file.body(codes)):
        if b"\0" in chunk:
            raise InputError("it is damaged (it has zero bytes); run the simulation again")
        whole, unfinished = _split_unfinished(unread + chunk, is_last)
        words = _Words(b" " + finder.records_for(held) + whole + _PADDING)
        if is_last and (unfinished or words.lacks_last_code):
            file.is_cut = True

        # The next chunk may have more of the last instant.
        stop = words.count if is_last and not file.is_cut else words.start_of_last_instant
        unread = words.text_from(stop) + unfinished
        records = words.records(stop, finder)
        if len(records.times):
            last_time = records.times[-1]
            held = records.values(records.latest(np.arange(len(records.nets))))
            yield records
    file.check_end(last_time)


def _marking_last(chunks: Iterator[bytes]) -> Iterator[tuple[bytes, bool]]:
    """Give each chunk, and whether it is the last."""
    waiting = next(chunks, b"")
    for chunk in chunks:
        yield waiting, False
        waiting = chunk
    yield waiting, True


def _split_unfinished(text: bytes, is_last: bool) -> tuple[bytes, bytes]:
    """Give the text without its comments, and apart from it a last word or comment that may not be whole."""
    if is_last and text.endswith(b"$end"):
        text += b"\n"
    if b"$comment" in text:
        text = _COMMENT.sub(b"", text)
        open_comment = _OPEN_COMMENT.search(text)
        if open_comment:
            return text[: open_comment.start()], text[open_comment.start() :]
    split = max(text.rfind(space) for space in _SPACES) + 1
    return text[:split], text[split:]


class _NetFinder:
    """Turns codes into the numbers of the nets."""

    def __init__(self, codes: Sequence[str]) -> None:
        self._numbers = {code.encode(): number for number, code in enumerate(codes)}
        short = {int.from_bytes(code, "little"): net for code, net in self._numbers.items() if len(code) <= _SHORT_CODE}
        # A key above all others gives every search a place to end.
        short[np.iinfo(np.uint64).max] = _UNWANTED
        keys = sorted(short)
        self._keys = np.array(keys, np.uint64)
        self._nets = np.array([short[key] for key in keys])

    def records_for(self, values: list[bytes]) -> bytes:
        """Give the text that sets each net to its value."""
        lines = []
        for value, code in zip(values, self._numbers, strict=True):
            is_text = value[:1] != b"" and value[0] in TEXT_LETTERS
            lines.append(b"%s %s\n" % (value if is_text else b"b" + value, code))
        return b"".join(lines)

    def nets(self, text: bytes, starts: Array, ends: Array) -> Array:
        """Give the net of the code in each span of the text, or _UNWANTED."""
        lengths = ends - starts
        eight_bytes_from = np.ndarray((len(text) - _SHORT_CODE,), "<u8", text, strides=(1,))
        keys = eight_bytes_from[starts] & _KEY_MASKS[np.minimum(lengths, _SHORT_CODE)]
        places = np.searchsorted(self._keys, keys)
        nets = np.where(self._keys[places] == keys, self._nets[places], _UNWANTED)

        for index in np.flatnonzero(lengths > _SHORT_CODE).tolist():
            nets[index] = self._numbers.get(text[starts[index] : ends[index]], _UNWANTED)
        return nets


class _Words:
    """A text that begins and ends with white space, cut into words."""

    def __init__(self, text: bytes) -> None:
        self._text = text
        self._letters = np.frombuffer(text, np.uint8)
        is_in_word = self._letters > ord(" ")
        borders = np.flatnonzero(is_in_word[1:] != is_in_word[:-1]) + 1
        self._starts = borders[0::2]
        self._ends = borders[1::2]
        self.count = len(self._starts)

        self._kinds = _WORD_BY_LETTER[self._letters[self._starts]]
        codes = self._values() + 1
        self.lacks_last_code = codes[-1] == self.count
        self._kinds[codes[codes < self.count]] = _Word.CODE
        if not self._kinds.all():
            raise self._damage(int(self._kinds.argmin()))

        # A time may be given again, which opens no new instant.
        time_words = np.flatnonzero(self._kinds == _Word.TIME)
        times = self._times(time_words)
        is_new = np.concatenate([[True], times[1:] != times[:-1]])
        self._instant_words = time_words[is_new]
        self._instant_times = times[is_new]
        self.start_of_last_instant = int(self._instant_words[-1])

    def _values(self) -> Array:
        """Give the words that a code follows. A code may look like a value, so in a run of such, every other is one."""
        is_lone_level = (self._kinds == _Word.SCALAR) & (self._ends - self._starts == 1)
        self._kinds[is_lone_level] = _Word.VALUE
        alike = np.flatnonzero(self._kinds == _Word.VALUE)
        starts_run = np.diff(alike, prepend=-2) != 1
        run_starts = np.maximum.accumulate(alike * starts_run)
        return alike[(alike - run_starts) & 1 == 0]

    def _times(self, words: Array) -> Array:
        """Give the numbers in these words. They are integers, unless one has a decimal point, as Migen's may."""
        starts = self._starts[words] + 1
        lengths = self._ends[words] - starts
        longest = int(lengths.max())
        if longest > _LONGEST_TIME or not lengths.all():
            raise self._damage(int(words[lengths.argmax() if lengths.all() else lengths.argmin()]))

        digits = sliding_window_view(self._letters, longest)[starts]
        digits[np.arange(longest) >= lengths[:, None]] = 0
        numerals = digits.view(f"S{longest}").ravel()
        for number_type in (np.int64, np.float64):
            try:
                return numerals.astype(number_type)
            except (ValueError, OverflowError):
                continue
        raise InputError("it is damaged (a time is no number); run the simulation again")

    def _damage(self, word: int) -> InputError:
        shown = self._text[self._starts[word] : self._ends[word]][:_LONGEST_TIME].decode(errors="replace")
        return InputError(f"it is damaged ({shown!r} is no value or time); run the simulation again")

    def text_from(self, word: int) -> bytes:
        """Give the text from this word on."""
        return self._text[self._starts[word] : -len(_PADDING)] if word < self.count else b""

    def records(self, stop: int, finder: _NetFinder) -> Records:
        """Give the records of the wanted nets that lie before the word `stop`."""
        kinds = self._kinds[:stop]
        code_words = np.flatnonzero((kinds == _Word.SCALAR) | (kinds == _Word.CODE))
        is_scalar = kinds[code_words] == _Word.SCALAR
        nets = finder.nets(self._text, self._starts[code_words] + is_scalar, self._ends[code_words])

        wanted = np.flatnonzero(nets != _UNWANTED)
        is_scalar = is_scalar[wanted]
        value_words = np.where(is_scalar, code_words[wanted], code_words[wanted] - 1)
        starts = self._starts[value_words]
        ends = np.where(is_scalar, starts + 1, self._ends[value_words])
        first_letters = self._letters[starts]
        has_radix = (first_letters == ord("b")) | (first_letters == ord("B"))

        instants = np.searchsorted(self._instant_words, value_words)
        times = self._instant_times[self._instant_words < stop]
        return Records(self._text, nets[wanted], instants, starts + has_radix, ends, times)

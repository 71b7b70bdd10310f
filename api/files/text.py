"""From bytes to numbered lines: the one place that knows about encodings and line ends."""

import codecs
import re
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

from qrhdl.models.errors import InputError

HEAD_BYTES = 2**16
MAX_LINE_CHARACTERS = 2**28
# A size in a header, short enough for an int64.
SIZE = re.compile(r"\d{1,18}")

_LONGEST_EXCERPT = 40
_MOST_RANGES_SHOWN = 5
_MOST_NAMES_SHOWN = 12

# UTF-32 comes first, because its little-endian mark begins with UTF-16's.
_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
# Control characters that no text has. White space, DOS's end-of-file mark and escape are not among them.
_CONTROL = re.compile(r"[\x00-\x08\x0e-\x19\x1c-\x1f]")
# A word processor's dashes and quotes become ASCII, and its invisible marks are dropped.
_TYPOGRAPHY = str.maketrans(
    dict.fromkeys("\u2212\u2010\u2011\u2012\u2013", "-")
    | dict.fromkeys("\u201c\u201d\u201e", '"')
    | dict.fromkeys("\ufeff\u200b\u200e\u200f", "")
)


class Line(NamedTuple):
    """A line of text and its number in the file, counted from 1."""

    number: int
    text: str


def read_head(path: Path) -> bytes:
    """Return the first bytes of a file, which are enough to tell its format."""
    with path.open("rb") as file:
        return file.read(HEAD_BYTES)


def decode_head(head: bytes) -> str | None:
    """Return the text of a file's first bytes, or None if they are binary."""
    text = head.decode(_encoding(head), errors="replace")
    return None if _CONTROL.search(text) else text.translate(_TYPOGRAPHY)


def read_lines(path: Path) -> Iterator[Line]:
    """Yield every line, with its line end, without holding the file in memory."""
    encoding = _encoding(read_head(path))
    with path.open(encoding=encoding, errors="replace") as file:
        texts = iter(lambda: file.readline(MAX_LINE_CHARACTERS), "")
        for number, text in enumerate(texts, start=1):
            if len(text) == MAX_LINE_CHARACTERS:
                raise InputError(f"line {number} passes the limit of {len(text):,} characters; break it up")
            yield Line(number, text if text.isascii() else text.translate(_TYPOGRAPHY))


def without_comments(lines: Iterable[Line], marks: str | tuple[str, ...]) -> Iterator[Line]:
    """Yield, trimmed, the lines that are neither blank nor begin with one of the comment `marks`."""
    for number, text in lines:
        trimmed = text.strip()
        if trimmed and not trimmed.startswith(marks):
            yield Line(number, trimmed)


def check_line_end(last: Line) -> None:
    """Refuse a line with no line end. Where the writer ends every line, only this shows a cut in the last number."""
    if not last.text.endswith("\n"):
        raise InputError(f"seems cut off in line {last.number}; save it again, or end that line if it is whole")


def excerpt(text: str) -> str:
    """Quote a user's text for a message, shortened if it is long."""
    if len(text) > _LONGEST_EXCERPT:
        text = text[: _LONGEST_EXCERPT - len("...")] + "..."
    return repr(text)


def counted(count: int, noun: str) -> str:
    """Write a count with its noun, as in "1 byte" or "2,048 bytes"."""
    return f"1 {noun}" if count == 1 else f"{count:,} {noun}s"


def names_text(names: Sequence[str]) -> str:
    """List names for a message, or only the first if there are many."""
    shown = list(names[:_MOST_NAMES_SHOWN])
    if len(names) > len(shown):
        shown.append(f"and {len(names) - len(shown)} more")
    return ", ".join(shown)


def lines_text(numbers: Sequence[int]) -> str:
    """Name rising line numbers for a message, as in "line 3" or "lines 1-4, 9"."""
    runs: list[list[int]] = []
    for number in numbers:
        if runs and number == runs[-1][-1] + 1:
            runs[-1].append(number)
        else:
            runs.append([number])

    shown = [f"{run[0]}-{run[-1]}" if len(run) > 1 else str(run[0]) for run in runs[:_MOST_RANGES_SHOWN]]
    noun = "lines" if len(numbers) > 1 else "line"
    text = f"{noun} {', '.join(shown)}"
    hidden = sum(len(run) for run in runs[_MOST_RANGES_SHOWN:])
    return f"{text} and {hidden:,} more" if hidden else text


def _encoding(head: bytes) -> str:
    for mark, encoding in _BYTE_ORDER_MARKS:
        if head.startswith(mark):
            return encoding
    if any(head) and b"\0" in head:
        # Unmarked UTF-16 has a zero in nearly every other byte.
        even = head[0::2].count(0)
        odd = head[1::2].count(0)
        if max(even, odd) > 0.4 * len(head):
            return "utf-16-le" if odd > even else "utf-16-be"
    try:
        codecs.getincrementaldecoder("utf-8")().decode(head)
    except UnicodeDecodeError:
        # Digits are the same in every code page, so a wrong guess can only garble a title.
        return "cp1252"
    return "utf-8"

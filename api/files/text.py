"""From bytes to numbered lines: the one place that knows about encodings and line ends."""

import codecs
import re
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import NamedTuple

from qrhdl.models.errors import InputError

HEAD_BYTES = 2**16
MAX_LINE_CHARACTERS = 2**28

# UTF-32 comes first, because its little-endian mark begins with UTF-16's.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
_CONTROL = re.compile(r"[\x00-\x08\x0e-\x19\x1c-\x1f]")
_TYPOGRAPHY = str.maketrans(
    dict.fromkeys("\u2212\u2010\u2011\u2012\u2013", "-")
    | dict.fromkeys("\u201c\u201d\u201e", '"')
    | dict.fromkeys("\ufeff\u200b\u200e\u200f", "")
)


class Line(NamedTuple):
    number: int
    text: str


def read_head(path: Path) -> bytes:
    with path.open("rb") as file:
        return file.read(HEAD_BYTES)


def decode_head(head: bytes) -> str | None:
    """The start of a text file, or None for a binary one."""
    text = head.decode(_encoding(head), errors="replace")
    return None if _CONTROL.search(text) else text.translate(_TYPOGRAPHY)


def read_lines(path: Path) -> Iterator[Line]:
    """Every line, with its line end, without holding the file in memory."""
    with path.open(encoding=_encoding(read_head(path)), errors="replace") as file:
        for number, text in enumerate(iter(lambda: file.readline(MAX_LINE_CHARACTERS), ""), start=1):
            if len(text) == MAX_LINE_CHARACTERS:
                raise InputError(f"line {number} passes the limit of {len(text):,} characters; break it up")
            yield Line(number, text if text.isascii() else text.translate(_TYPOGRAPHY))


def without_comments(lines: Iterable[Line], marks: str | tuple[str, ...]) -> Iterator[Line]:
    """The trimmed lines that are neither blank nor begin with a mark."""
    for number, text in lines:
        if (trimmed := text.strip()) and not trimmed.startswith(marks):
            yield Line(number, trimmed)


def check_line_end(last: Line) -> None:
    """For formats whose writer ends every line: nothing else shows a cut inside the last number."""
    if not last.text.endswith("\n"):
        raise InputError(f"seems cut off in line {last.number}; save it again, or end that line if it is whole")


def excerpt(text: str) -> str:
    return repr(text if len(text) <= 40 else text[:37] + "...")


def _encoding(head: bytes) -> str:
    for mark, encoding in _MARKS:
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

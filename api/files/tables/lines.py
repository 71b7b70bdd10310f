"""Telling what a line of a table is: a comment, an empty row, a heading or values."""

import re
from collections.abc import Iterable, Iterator
from dataclasses import replace
from typing import NamedTuple

from qrhdl.files.gaps import Gap, GapKind, Gaps
from qrhdl.files.stored import Stored
from qrhdl.files.tables.cells import NOT_FINITE, parse_number
from qrhdl.files.tables.comments import comment_start, is_only_hashes, looks_like_error
from qrhdl.files.tables.headings import refuse_radix
from qrhdl.files.text import Line, counted, excerpt
from qrhdl.models.errors import InputError

# \x1a is DOS's end-of-file mark.
_EMPTY_ROW = re.compile(r'[\s,;|"\x1a]*')
_CELL_MARK = re.compile(r'[,;|"]')
_TOKEN = re.compile(r"""[^\s,;|"'()\[\]]+""")
_WORD = re.compile(
    r"""\W* [^\W\d] .*                  # a letter before any digit
      | \d+ (?:[-/.]\d+){2} .*          # a date
      | \d+x\d+                         # a size
      | [-=_*]{3,}                      # a rule under a title
    """,
    re.VERBOSE,
)
_MISSING = re.compile(
    r"""\#?n[/.]?a\.? | <na> | nat | null | none | missing | true | false
      | [^\W\d]+ : [57]\d\d             # LibreOffice's Err:502, in any language
    """,
    re.IGNORECASE | re.VERBOSE,
)
_SEARCHED_CHARACTERS = 10_000


class _EmptyLine(NamedTuple):
    number: int
    text: str
    content_before: int
    """How many headings and rows of values come before it."""


class LineSorter:
    """Passes on the lines of a table that hold anything, and keeps account of those that it leaves out."""

    def __init__(self) -> None:
        self._comments: set[int] = set()
        self._only_hashes: list[Line] = []
        self._empty: list[_EmptyLine] = []

    def content(self, lines: Iterable[Line]) -> Iterator[Line]:
        """Yield the headings and the rows, without their comments."""
        count = 0
        follows_values = False
        for number, whole in lines:
            may_have_comment = "#" in whole or "%" in whole or "/" in whole
            start = comment_start(whole, follows_values) if may_have_comment else None
            if start is not None:
                refuse_radix(Line(number, whole))
            text = whole[:start].rstrip("\n\x1a")

            if not _EMPTY_ROW.fullmatch(text):
                count += 1
                follows_values = follows_values or not has_words(text)
                yield Line(number, text)
            elif start is None or _CELL_MARK.search(text):
                self._empty.append(_EmptyLine(number, text, count))
            elif is_only_hashes(whole):
                self._only_hashes.append(Line(number, whole.strip()))
            else:
                self._comments.add(number)

    def with_omissions(self, stored: Stored, width: int) -> Stored:
        """Add all that was left out to the table read from `content`, whose lines have `width` cells.

        `stored.skipped` must list its headings.
        """
        if width == 1:
            self._refuse_lone_hashes()

        heading_count = len(stored.skipped)
        found = []
        for number, text, content_before in self._empty:
            if content_before >= heading_count:
                found.append(Gap(number, content_before - heading_count, _gap_kind(text, width)))
        gaps = Gaps(len(stored.values), tuple(found))

        empty_rows = [gap.line for gap in gaps.suspects]
        rules = [line.number for line in self._only_hashes]
        notes = stored.notes
        if empty_rows:
            notes += (f"without {counted(len(empty_rows), 'empty row')}",)
        return replace(stored, skipped=[*stored.skipped, *self._comments, *rules, *empty_rows], gaps=gaps, notes=notes)

    def _refuse_lone_hashes(self) -> None:
        """A run of # is surely a rule only above or below a comment."""
        for number, text in self._only_hashes:
            if self._comments.isdisjoint((number - 1, number + 1)):
                raise InputError(
                    f"line {number}: {excerpt(text)} may be a number that did not fit its column; "
                    "widen the column and save again, or if it is a comment, put a space after its first #"
                )


def _gap_kind(text: str, width: int) -> GapKind:
    separators = width - 1
    is_row_of_tabs = separators > 0 and text.count("\t") == separators
    if is_row_of_tabs or _CELL_MARK.search(text):
        return GapKind.CELLS
    if width == 1 or text == " " * separators:
        return GapKind.BLANK
    return GapKind.SPACING


def first_row_index(lines: list[Line]) -> int:
    """Return the index of the first line of values. Those before it are titles and headers."""
    for index, line in enumerate(lines):
        if not has_words(line.text):
            return index
    if not lines:
        raise InputError("is empty, or holds only comments; save the matrix again")
    suspect = next(filter(_has_number, lines), lines[0])
    raise InputError(
        f"has no row of numbers alone (line {suspect.number} is {excerpt(suspect.text)}); "
        "remove any labels and units beside the values, or pick the values with @columns="
    )


def has_words(text: str) -> bool:
    """Say whether a line has words, as a title or a header does."""
    tokens = _TOKEN.findall(text[:_SEARCHED_CHARACTERS])
    # i and j are numbers, but together they head two columns.
    return tokens == ["i", "j"] or any(map(_is_word, tokens))


def is_number(token: str) -> bool:
    """Say whether a piece of text is a real or complex number."""
    return parse_number(token) is not None


def _has_number(line: Line) -> bool:
    return any(map(is_number, _TOKEN.findall(line.text)))


def _is_word(token: str) -> bool:
    """What stands in for a value, such as NaN or #N/A, is no word: its line is a row, and will be refused."""
    if not _WORD.fullmatch(token) or is_number(token):
        return False
    return not (NOT_FINITE.search(token) or _MISSING.fullmatch(token) or looks_like_error(token))

"""Telling what a line of a table is: a comment, an empty row, a heading or values."""

import re
from collections.abc import Iterable, Iterator

from qrhdl.files.tables.cells import NOT_FINITE, parse_number
from qrhdl.files.tables.headings import refuse_radix
from qrhdl.files.text import Line, excerpt
from qrhdl.models.errors import InputError

# A spreadsheet's #N/A and a percentage only look like comments; skipping them would lose data silently.
_SPREADSHEET_ERROR = re.compile(
    r"""\#(?: N/A | NV\b | NAME\? | DIV/0! | [A-Z]+!
      | \#{2,} [,;\t] \s* [-\d]         # a column too narrow for its number, before another
    )""",
    re.VERBOSE,
)
_COMMENT = re.compile(
    rf"""(?: ^"? | (?<=\s) ) (?: (?!{_SPREADSHEET_ERROR.pattern}) \# | // )
      | ^"? \s* %                       # a line that begins with %
      | (?<=\s) % (?=\s*[^\W\d])        # a % after values, if a word follows it
    """,
    re.VERBOSE,
)
# \x1a is DOS's end-of-file mark.
_EMPTY_ROW = re.compile(r'[\s,;|"\x1a]*')
_TOKEN = re.compile(r"""[^\s,;|"'()\[\]]+""")
_WORD = re.compile(
    r"""\W* [^\W\d] .*                  # a letter before any digit
      | \d+ (?:[-/.]\d+){2} .*          # a date
      | \d+x\d+                         # a size
      | [-=_*]{3,}                      # a rule under a title
    """,
    re.VERBOSE,
)
_MISSING = re.compile(r"#?n/?a|null|none|true|false", re.IGNORECASE)
_SEARCHED_CHARACTERS = 10_000


def content_lines(lines: Iterable[Line], skipped: list[int]) -> Iterator[Line]:
    """Yield the lines that hold anything, without comments. Add the numbers of comment lines to `skipped`."""
    for number, text in lines:
        may_have_comment = "#" in text or "%" in text or "/" in text
        comment = _COMMENT.search(text) if may_have_comment else None
        if comment:
            refuse_radix(Line(number, text))
            text = text[: comment.start()]

        if not _EMPTY_ROW.fullmatch(text):
            yield Line(number, text.rstrip("\n\x1a"))
        elif comment:
            skipped.append(number)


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
    return not (NOT_FINITE.search(token) or _MISSING.fullmatch(token) or _SPREADSHEET_ERROR.match(token))

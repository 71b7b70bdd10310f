"""Making sure that the lines skipped above a table hold neither values nor a radix."""

import re

from qrhdl.files.tables.cells import Dialect
from qrhdl.files.text import Line, excerpt
from qrhdl.models.errors import InputError

_AS_COE = "put memory_initialization_radix=16; (or 2) and memory_initialization_vector= above the words"
_IF_TITLE = "if the line is a title, begin it with #"
# Not "radix-2 FFT", nor the radix of a dump's addresses.
_RADIX = re.compile(
    r"""(?<!address)(?<!address_) radix
    (?: \s*[=:]\s*                      # radix=16
      | [ ]-[ ]                         # Radix - HEX
      | \s+ (?=\w+\W*$)                 # radix 16, at the end of the line
    )
    .*? \b (?:2|8|16|[hbo]|hex\w*|bin\w*|oct\w*) \b
    """,
    re.IGNORECASE | re.VERBOSE,
)
_SEARCHED_CHARACTERS = 1000
# 0x1f, 0b01, or Verilog's 8'h1f.
_PREFIXED_WORD = re.compile(r"(?i)0x[0-9a-f]+|0b[01]+|\d*'s?[hb][0-9a-f_]+")
_HEX_WORD = re.compile(r"[0-9a-fA-F]{2,}")
_SHORT_NAME = re.compile(r"[a-fA-F]\d")
_WORD = re.compile(r'[^\s,;|"]+')
# An open bracket or a last comma, as in "H = [1" or "H = 1,".
_CARRIES_ON = re.compile(r"[\[{][^\]}]*$|[=:][^,]*,\s*$")
# A colon between digits belongs to a time.
_LABEL_END = re.compile(r"[=\[{]|(?<!\d):|:(?!\d)")


def refuse_radix(line: Line) -> None:
    """Refuse a title or a comment that says that the values are not decimal."""
    if _RADIX.search(line.text[:_SEARCHED_CHARACTERS]):
        raise InputError(
            f"line {line.number} states a radix, and tables are decimal; "
            f"delete the line if the values are too, or else {_AS_COE}"
        )


def refuse_coded_words(headings: list[Line], rows: list[Line]) -> None:
    """Refuse hex or binary words. Among words of one length, ffe0 is no title, 3e2 is not 300, and 0101 is not 101."""
    words = [word for row in rows for word in _WORD.findall(row.text)]
    length = len(words[0]) if words else 0
    is_padded = any(word.startswith("0") for word in words)

    def are_coded(some: list[str]) -> bool:
        return bool(some) and all(len(word) == length and _HEX_WORD.fullmatch(word) for word in some)

    for heading in headings:
        above = _WORD.findall(heading.text)
        are_prefixed = bool(above) and all(map(_PREFIXED_WORD.fullmatch, above))
        are_names = not is_padded and all(map(_SHORT_NAME.fullmatch, above))
        if are_prefixed or (are_coded(above + words) and not are_names):
            raise InputError(f"line {heading.number} looks like hex or binary words; {_AS_COE}, or {_IF_TITLE}")

    digits = set("".join(words).lower())
    looks_hex = length > 2 and ("d" in digits or "e" in digits)
    looks_binary = length > 3 and digits == {"0", "1"}
    if are_coded(words) and is_padded and (looks_hex or looks_binary):
        raise InputError(f"looks like hex or binary words; {_AS_COE}, or if they are decimal, drop the leading zeros")


def refuse_lost_row(heading: Line, first_row: Line, dialect: Dialect) -> None:
    """Refuse a heading that is really a row of values, with a slip in it or a label before it."""
    row_cells = dialect.split(first_row.text)
    _refuse_slip(heading, len(row_cells), dialect)
    _refuse_labelled_row(heading, sum(map(bool, row_cells)), dialect)


def _refuse_slip(heading: Line, width: int, dialect: Dialect) -> None:
    """Any two signs make the line a row: it is as wide as the table, begins with a number, or is half numbers."""
    cells = dialect.split(heading.text)
    is_number = [_is_value(cell, dialect) for cell in cells]
    is_half_numbers = 2 * sum(is_number) >= len(cells)
    signs = [len(cells) == width, is_number[0], is_half_numbers]
    if sum(signs) >= 2:
        column = is_number.index(False) if False in is_number else 0
        raise InputError(
            f"line {heading.number}, column {column + 1}: {excerpt(cells[column])} is not a number; "
            f"correct it, or {_IF_TITLE}"
        )


def _refuse_labelled_row(heading: Line, values_per_row: int, dialect: Dialect) -> None:
    after_label = _LABEL_END.split(heading.text)[-1]
    cells = [cell for cell in dialect.split(after_label) if cell]
    tail = cells[-values_per_row:]
    # Above one column, fs=48000 is a title, unless a bracket or a comma carries it on.
    could_be_row = values_per_row > 1 or _CARRIES_ON.search(heading.text)
    if could_be_row and len(tail) == values_per_row and all(_is_value(cell, dialect) for cell in tail):
        raise InputError(f"line {heading.number} ends in a row of values; remove the text before them, or {_IF_TITLE}")


def _is_value(cell: str, dialect: Dialect) -> bool:
    """Say whether a cell is a number. A lone i or j is more likely a column's name."""
    return dialect.parse(cell) is not None and cell not in ("i", "j", "I", "J")

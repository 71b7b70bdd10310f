"""Making sure that the lines skipped above a table hold neither values nor a radix."""

import re

from qrhdl.files.tables.cells import Dialect
from qrhdl.files.text import Line, excerpt
from qrhdl.models.errors import InputError

_AS_COE = "put memory_initialization_radix=16; (or 2) and memory_initialization_vector= above the words"
_IF_TITLE = "if the line is a title, begin it with #"
# Not "radix-2 FFT", nor the radix of a dump's addresses.
_RADIX = re.compile(
    r"(?i)(?<!address)(?<!address_)radix(?:\s*[=:]\s*| - |\s+(?=\w+\W*$)).*?\b(?:2|8|16|[hbo]|hex\w*|bin\w*|oct\w*)\b"
)
_PREFIXED_WORD = re.compile(r"(?i)0x[0-9a-f]+|0b[01]+|\d*'s?[hb][0-9a-f_]+")
_HEX_WORD = re.compile(r"[0-9a-fA-F]{2,}")
_LABEL_END = re.compile(r"[=\[{]|(?<!\d):|:(?!\d)")


def refuse_radix(line: Line) -> None:
    if _RADIX.search(line.text[:1000]):
        raise InputError(
            f"line {line.number} states a radix, and tables are decimal; "
            f"delete the line if the values are too, or else {_AS_COE}"
        )


def refuse_coded_words(headings: list[Line], rows: list[Line]) -> None:
    """Among words of one length, ffe0 is no title, 3e2 is not 300, and 0101 is not a hundred and one."""
    words = [word for row in rows for word in _words(row)]
    length = len(words[0]) if words else 0

    def are_coded(some: list[str]) -> bool:
        return bool(some) and all(len(word) == length and _HEX_WORD.fullmatch(word) for word in some)

    is_padded = any(word[0] == "0" for word in words)
    for heading in headings:
        above = _words(heading)
        are_names = not is_padded and all(re.fullmatch(r"[a-fA-F]\d", word) for word in above)
        if (above and all(map(_PREFIXED_WORD.fullmatch, above))) or (are_coded(above + words) and not are_names):
            raise InputError(f"line {heading.number} looks like hex or binary words; {_AS_COE}, or {_IF_TITLE}")
    digits = set("".join(words).lower())
    if (
        are_coded(words)
        and is_padded
        and ((digits & {"d", "e"} and length > 2) or (digits == {"0", "1"} and length > 3))
    ):
        raise InputError(f"looks like hex or binary words; {_AS_COE}, or if they are decimal, drop the leading zeros")


def refuse_lost_row(heading: Line, first_row: Line, dialect: Dialect) -> None:
    """A first row with a slip in it, or with a label before it, must not be skipped as a title."""
    cells = dialect.split(heading.text)
    width = len(dialect.split(first_row.text))
    is_number = [_is_value(cell, dialect) for cell in cells]
    is_half_numbers = 2 * sum(is_number) >= len(cells)
    if (len(cells) == width and (is_number[0] or is_half_numbers)) or (is_number[0] and is_half_numbers):
        column = is_number.index(False) if False in is_number else 0
        raise InputError(
            f"line {heading.number}, column {column + 1}: {excerpt(cells[column])} is not a number; "
            f"correct it, or {_IF_TITLE}"
        )
    filled = sum(map(bool, dialect.split(first_row.text)))
    tail = [cell for cell in dialect.split(_LABEL_END.split(heading.text)[-1]) if cell][-filled:]
    # Above one column, fs=48000 is a title, unless a bracket or a comma carries it on.
    could_be_row = filled > 1 or re.search(r"[\[{][^\]}]*$|[=:][^,]*,\s*$", heading.text)
    if could_be_row and len(tail) == filled and all(_is_value(cell, dialect) for cell in tail):
        raise InputError(f"line {heading.number} ends in a row of values; remove the text before them, or {_IF_TITLE}")


def _is_value(cell: str, dialect: Dialect) -> bool:
    return dialect.parse(cell) is not None and cell not in ("i", "j", "I", "J")


def _words(line: Line) -> list[str]:
    return re.findall(r'[^\s,;|"]+', line.text)

"""Telling a table's delimiter and decimal mark from its first rows, or saying why they cannot be told."""

import re

from qrhdl.files.options import DecimalMark
from qrhdl.files.tables.cells import ENCLOSED, Dialect, without_row_end
from qrhdl.files.text import Line, excerpt
from qrhdl.models.errors import InputError

_SPACE_BETWEEN_NUMBERS = re.compile(r"[\d.ij]\s++[-+]?[\d.]")
_SPACED_IMAGINARY_PART = re.compile(
    r"""(?<=[\d.]) \s++                     # the space in 1 -2i
    [-+] [\d.,]++ (?:[eE][-+]?\d++)? [ij]
    (?![\w*])
    """,
    re.VERBOSE,
)
_ONE_DECIMAL_COMMA = re.compile(r"(?P<whole>[-+]?\d+),(?P<fraction>\d+)(?:[eE][-+]?\d+)?")
_COMMA_BESIDE_QUOTE = re.compile(r'",|,\s*"')
_REAL_IMAGINARY_PAIR = re.compile(r"\([^ij]*\)")
_THOUSANDS = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")
# No-break and thin spaces, which some languages put between thousands.
_SPACED_THOUSANDS = re.compile(r"\d[\xa0\u202f\u2009]\d{3}(?!\d)")
_HEX_WORD = re.compile(r"[0-9a-fA-F]{8}")
_NAME_THE_MARK = "give --decimal point or --decimal comma"


def detect_dialect(rows: list[Line], decimal: DecimalMark | None) -> Dialect:
    """Work out how a table's first `rows` are written. `decimal` is the user's --decimal, if any."""
    semicolons_only_end_rows = all(";" not in row.text.rstrip().removesuffix(";") for row in rows)
    has_semicolons = any(";" in row.text for row in rows)
    if semicolons_only_end_rows:
        rows = [Line(number, without_row_end(text)) for number, text in rows]
    delimiter = _delimiter(rows, decimal)
    if delimiter is None:
        _refuse_ambiguous_spaces(rows)
    if decimal is not None:
        return Dialect(delimiter, decimal, allows_grouping=True)
    if delimiter == ",":
        _refuse_likely_decimal_commas(rows, has_semicolons)
    return Dialect(delimiter, _decimal_mark(rows, delimiter))


def refuse_hex_words(lines: list[Line]) -> None:
    """Refuse $readmemh text, where 00010002 or 0012e003 would pass for a number, and fffe0001 for a title."""
    words = [word for line in lines for word in line.text.split() if not word.startswith("@")]
    are_all_hex = all(map(_HEX_WORD.fullmatch, words))
    if are_all_hex and any(word.startswith("0") or not word.isdigit() for word in words):
        raise InputError("looks like $readmemh text; give --raw hex and its --shape, such as --shape 4x4")


def _delimiter(rows: list[Line], decimal: DecimalMark | None) -> str | None:
    """Return the mark between cells, or None for runs of white space."""
    texts = [ENCLOSED.sub("0", row.text) for row in rows]
    for mark in ";|":
        if any(mark in text for text in texts):
            return mark
    commas = [text for text in texts if "," in text]
    if commas:
        if decimal == "comma":
            has_quoted_cells = any(_COMMA_BESIDE_QUOTE.search(row.text) for row in rows)
            if has_quoted_cells:
                return ","
        elif not all(map(_has_spaced_numbers, commas)):
            return ","
    # Tabs delimit strictly, so that two in a row are a hole, unless spaces separate values too.
    has_tabs = any("\t" in text for text in texts)
    if has_tabs and not any(_has_spaced_numbers(cell) for text in texts for cell in text.split("\t")):
        return "\t"
    return None


def _has_spaced_numbers(text: str) -> bool:
    return bool(_SPACE_BETWEEN_NUMBERS.search(_SPACED_IMAGINARY_PART.sub("", text)))


def _refuse_ambiguous_spaces(rows: list[Line]) -> None:
    for row in rows:
        text = ENCLOSED.sub("()", row.text)
        if found := _SPACED_IMAGINARY_PART.search(text):
            raise InputError(
                f"line {row.number}: {excerpt(found[0].strip())} may be a value or an imaginary part; "
                "write complex numbers as 1-2i or 1 - 2i, or put commas between values"
            )
        if found := _SPACED_THOUSANDS.search(text):
            raise InputError(
                f"line {row.number}: the no-break space in {excerpt(found[0])} may group thousands; "
                "remove it, or put an ordinary space between values"
            )


def _refuse_likely_decimal_commas(rows: list[Line], has_semicolons: bool) -> None:
    """1,2 over 3,4 is everyone's first matrix, so only digits that look like fractions raise a doubt."""
    matches = [_ONE_DECIMAL_COMMA.fullmatch(row.text.strip()) for row in rows]
    pairs = [(match["whole"], match["fraction"]) for match in matches if match]
    if len(pairs) < len(rows):
        return
    has_odd_zero = any(_has_odd_zero(whole, fraction) for whole, fraction in pairs)
    has_long_fractions = all(_is_long_fraction(whole, fraction) for whole, fraction in pairs)
    if has_semicolons or has_odd_zero or has_long_fractions:
        raise InputError(
            f"line {rows[0].number}: {excerpt(rows[0].text.strip())} may be one value or two; "
            "give --decimal comma for one, or --decimal point for two"
        )


def _has_odd_zero(whole: str, fraction: str) -> bool:
    """Nobody writes the integers -0 or 05, as -0,5 and 1,05 would have them."""
    return whole == "-0" or (fraction.startswith("0") and len(fraction) > 1)


def _is_long_fraction(whole: str, fraction: str) -> bool:
    return len(fraction) >= 3 and len(fraction) > len(whole.lstrip("+-"))


def _decimal_mark(rows: list[Line], delimiter: str | None) -> DecimalMark:
    cells = [(row.number, cell) for row in rows for cell in Dialect(delimiter).split(row.text)]
    # The comma of a (real,imaginary) pair is no decimal mark.
    commas = [(number, cell) for number, cell in cells if "," in cell and not _REAL_IMAGINARY_PAIR.fullmatch(cell)]
    points = [(number, cell) for number, cell in cells if "." in cell]
    if commas and points:
        comma_line, comma = commas[0]
        point_line, point = points[0]
        raise InputError(
            f"mixes commas ({excerpt(comma)} in line {comma_line}) and points ({excerpt(point)} in line "
            f"{point_line}) in its numbers; use one mark, or if the other groups thousands, {_NAME_THE_MARK}"
        )
    # Semicolons go with decimal commas, and other delimiters with points: only the other mark is in doubt.
    unusual = points if delimiter == ";" else commas
    if unusual and all(_THOUSANDS.fullmatch(cell) for _, cell in unusual):
        number, cell = unusual[0]
        raise InputError(f"line {number}: {excerpt(cell)} may have decimals or thousands; {_NAME_THE_MARK}")
    return "comma" if commas else "point"

"""Xilinx's .coe files and Vivado's ILA exports. Both state a radix, so neither is a plain table."""

import math
import re
from collections.abc import Iterable, Iterator
from itertools import chain
from pathlib import Path

import numpy as np

from qrhdl.files.steps import column_indices
from qrhdl.files.stored import EXACT_BITS, Stored, check_count
from qrhdl.files.tables.cells import Dialect, parse_number
from qrhdl.files.text import Line, excerpt, read_lines
from qrhdl.models.errors import InputError

_DATA_KEYWORDS = "memory_initialization_vector|coefdata|memdata"
COE_KEYWORD = re.compile(rf"(?im)^[ \t]*(?:radix\s*=\s*\d+;\s*)?(?:memory_initialization_radix|{_DATA_KEYWORDS})\s*=")
ILA_HEADER = re.compile(r"(?i)(?:.*[,;\t])?[ \"]*Sample in (?:Buffer|Window)[ \"]*(?:[,;\t]|$)")

_DIGITS = {2: re.compile("[01]+"), 8: re.compile("[0-7]+"), 16: re.compile("[0-9a-fA-F]+")}
_ASSIGNMENT = re.compile(r"\s*(\w+)\s*=(.*)")
_ILA_COLUMNS = ("sample in buffer", "sample in window", "trigger")
_ILA_RADIXES = {"HEX": 16, "OCTAL": 8, "BINARY": 2, "SIGNED": 10, "UNSIGNED": 10}
_BIT_RANGE = re.compile(r"\[(\d{1,4}):(\d{1,4})\]$")


def _value(word: str, radix: int, bits: int, place: str) -> float:
    """Decimal numbers carry their own sign. Other words are two's complement, but a lone bit is 0 or 1."""
    if radix == 10:
        number = parse_number(word)
        if isinstance(number, float) and math.isfinite(number):
            return number
    elif _DIGITS[radix].fullmatch(word):
        code = int(word, radix)
        if code >> bits:
            raise InputError(f"{place}: {excerpt(word)} does not fit in {bits} bit(s); correct the word or the width")
        code -= (code >> (bits - 1)) << bits if bits > 1 else 0
        if abs(code) > 2**EXACT_BITS:
            raise InputError(f"{place}: {excerpt(word)} is too wide for one value; give each value a word of its own")
        return code
    raise InputError(f"{place}: {excerpt(word)} is not a number in radix {radix}; correct it, or the radix")


def read_coe(path: Path) -> Stored:
    """Lines of one length are rows. Otherwise the words are one column."""
    settings, rows, skipped = _coe_parts(read_lines(path))
    stated = settings.get("memory_initialization_radix", settings.get("radix"))
    if stated not in ("2", "10", "16"):
        raise InputError("states no radix of 2, 10 or 16; begin it with a line such as memory_initialization_radix=16;")
    if not rows:
        raise InputError("has no values; put them after memory_initialization_vector= or coefdata=")
    radix = int(stated)
    width = settings.get("coefficient_width", "")
    is_width_stated = bool(re.fullmatch(r"[1-9]\d{0,2}", width))
    digits = max(len(word) for _, words in rows for word in words)
    bits = int(width) if is_width_stated else digits * (radix.bit_length() - 1)
    values = np.array([_value(word, radix, bits, f"line {number}") for number, words in rows for word in words], float)
    lengths = {len(words) for _, words in rows}
    return Stored(
        values.reshape(-1, lengths.pop() if len(lengths) == 1 else 1),
        skipped=skipped,
        notes=(f"radix {radix}",),
        assumed_bits=None if radix == 10 or is_width_stated else bits,
    )


def _coe_parts(lines: Iterable[Line]) -> tuple[dict[str, str], list[tuple[int, list[str]]], list[int]]:
    """The keywords' values, the words of each line of data, and the comment lines. A semicolon ends a statement."""
    settings: dict[str, str] = {}
    rows: list[tuple[int, list[str]]] = []
    skipped: list[int] = []
    in_data = False
    last = ""
    count = 0
    for number, whole in _coe_statements(lines):
        text, semicolon, rest = whole.strip().partition(";")
        if not text and not (in_data and semicolon and not rest.strip()):
            skipped += [number] * bool(semicolon)
            continue
        if assignment := _ASSIGNMENT.match(text):
            keyword = assignment[1].lower()
            text = assignment[2].strip()
            if keyword in settings or in_data:
                raise InputError(f"line {number}: {keyword} comes again, or among the values; keep one set of data")
            settings[keyword] = text
            in_data = bool(re.fullmatch(_DATA_KEYWORDS, keyword))
            if not in_data:
                continue
        elif not in_data:
            raise InputError(
                f"line {number}: {excerpt(text)} is outside the data, which runs from its keyword to the first "
                "semicolon; put commas between values, and a semicolon before a comment"
            )
        if re.search(r",\s*,", last[-1:] + text):
            raise InputError(f"line {number} has no value between two commas; fill it in")
        if words := text.replace(",", " ").split():
            rows.append((number, words))
            check_count(count := count + len(words))
        if semicolon and re.fullmatch(r"[-+\d\s,.;]*\d[\s,;]*", rest):
            raise InputError(f"line {number} has values after the semicolon that ends the data; use commas")
        in_data = not semicolon
        last = text or last
    if in_data and last.endswith(","):
        raise InputError("seems cut off after a comma; save it again, or end it with a semicolon")
    return settings, rows, skipped


def _coe_statements(lines: Iterable[Line]) -> Iterator[Line]:
    """Scripts often write the radix and the data on one line."""
    for number, text in lines:
        parts = (
            [text] if text.lstrip().startswith(";") else re.split(rf"(?i)(?<=;)(?=\s*(?:{_DATA_KEYWORDS})\s*=)", text)
        )
        yield from (Line(number, part) for part in parts)


def read_ila(header: Line, lines: Iterator[Line], columns: str | None) -> Stored:
    """Only the wanted probes are parsed, so that others may hold states' names or wide buses."""
    dialect = Dialect(next((mark for mark in ",;\t" if mark in header.text), ","))
    titles = dialect.split(header.text)
    second = next(lines, header)
    radixes = [cell.upper().removeprefix("RADIX - ") for cell in dialect.split(second.text)]
    if len(radixes) != len(titles) or _ILA_RADIXES.keys().isdisjoint(radixes):
        raise InputError(
            f"is an ILA export without a radix for each column; under line {header.number}, add a line such as "
            f"Radix - UNSIGNED,UNSIGNED,UNSIGNED{',HEX' * min(len(titles) - len(_ILA_COLUMNS), 8)}"
        )
    # A spreadsheet may have moved the columns, or added empty ones. A probe of the user's may be called trigger too.
    lowered = [title.lower() for title in titles]
    own = {lowered.index(title) for title in _ILA_COLUMNS if title in lowered}
    places = [at for at, title in enumerate(titles) if at not in own and (title or radixes[at])]
    if columns is not None:
        places = [places[index] for index in column_indices(columns, [titles[at] for at in places], len(places))]
    if not places:
        raise InputError("is an ILA export without probes; export it again")
    probes = [(at, titles[at], *_probe_format(titles[at], radixes[at])) for at in places]
    rows: list[list[float]] = []
    for number, text in lines:
        cells = dialect.split(text)
        if len(cells) != len(titles):
            raise InputError(f"line {number} has {len(cells)} cells, not {len(titles)}; is the file cut off?")
        rows.append([_value(cells[at], radix, bits, f"line {number}, {name}") for at, name, radix, bits in probes])
        check_count(len(rows) * len(probes))
    formats = ", ".join(dict.fromkeys(radixes[at] for at in places))
    return Stored(
        np.fromiter(chain.from_iterable(rows), float).reshape(-1, len(probes)),
        names=[titles[at] for at in places],
        notes=(f"ILA probes in {formats}, without the ILA's own three columns",),
        is_picked=columns is not None,
    )


def _probe_format(name: str, radix: str) -> tuple[int, int]:
    if radix not in _ILA_RADIXES:
        raise InputError(f"the probe {name} is in {radix}, which is no number; pick the others with @columns=")
    bits = _BIT_RANGE.search(name)
    return _ILA_RADIXES[radix], abs(int(bits[1]) - int(bits[2])) + 1 if bits else 1

"""From lines of text to numbers, once the delimiter and the decimal mark are known."""

import cmath
import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np

from qrhdl.files.options import DecimalMark
from qrhdl.files.stored import check_count
from qrhdl.files.text import Line, excerpt
from qrhdl.models.errors import InputError

_BATCH_CHARACTERS = 2**16

_UNSIGNED = r"(?:[0-9]++(?:\.[0-9]*+)?|\.[0-9]++)(?:[eEdD][-+]?[0-9]++)?"
_REAL = re.compile(rf"[-+]?{_UNSIGNED}")
_COMPLEX = re.compile(
    rf"(?:(?P<real>[-+]?{_UNSIGNED})\s*+(?=[-+]))?(?P<signs>(?:[-+]\s*+){{0,2}})"
    rf"(?:(?P<before>{_UNSIGNED})\s*+\*?\s*+[ijIJ]|[ij](?:\*(?P<after>{_UNSIGNED}))?)"
)
_PAIR = re.compile(rf"\(\s*([-+]?{_UNSIGNED})\s*,\s*([-+]?{_UNSIGNED})\s*\)")
_FORTRAN_EXPONENT = str.maketrans("dD", "ee")
_GROUPED = {
    "point": re.compile(r"[-+]?[1-9]\d{0,2}(?:,\d{3})+(?:\.\d*)?"),
    "comma": re.compile(r"[-+]?[1-9]\d{0,2}(?:\.\d{3})+(?:,\d*)?"),
}
NOT_FINITE = re.compile(r"(?i)(?<![a-z])(?:nan|inf|infinity)[ij]?(?![a-z])|∞")

# Delimiters inside quotes or parentheses do not count, which is more than the csv module can do.
ENCLOSED = r'"[^"]*+"|\([^()]*+\)'
_SPACED_CELL = re.compile(rf"(?:{ENCLOSED}|(?<=[-+])\s++|\S|(?<=\S)\s++(?=[-+]-?\s))++")


@dataclass(frozen=True)
class Dialect:
    delimiter: str | None = None
    """None stands for runs of white space."""
    decimal: DecimalMark = "point"
    allows_grouping: bool = False

    def split(self, text: str) -> list[str]:
        if self.delimiter != ";":
            text = without_row_end(text)
        if self.delimiter is None:
            cells = _SPACED_CELL.findall(text)
        elif '"' in text or "(" in text:
            mark = re.escape(self.delimiter)
            cells = re.findall(rf"((?:{ENCLOSED}|[^{mark}])*+){mark}", text + self.delimiter)
        else:
            cells = text.split(self.delimiter)
        return [_unquoted(cell.strip()) for cell in cells]

    def parse(self, cell: str) -> float | complex | None:
        if self.allows_grouping and _GROUPED[self.decimal].fullmatch(cell):
            cell = cell.replace("." if self.decimal == "comma" else ",", "")
        if self.decimal == "comma" and not _PAIR.fullmatch(cell):
            if "." in cell:
                return None
            cell = cell.replace(",", ".")
        return parse_number(cell)


def without_row_end(text: str) -> str:
    """MATLAB users end rows with a semicolon."""
    return text.rstrip(" ").removesuffix(";")


def parse_number(cell: str) -> float | complex | None:
    if _REAL.fullmatch(cell):
        return _float(cell)
    if pair := _PAIR.fullmatch(cell):
        return complex(_float(pair[1]), _float(pair[2]))
    # Only complex numbers may be in parentheses: to an accountant (5) is -5.
    if cell.startswith("(") and cell.endswith(")"):
        cell = cell[1:-1].strip()
    if parts := _COMPLEX.fullmatch(cell):
        size = _float(parts["before"] or parts["after"] or "1")
        return complex(_float(parts["real"] or "0"), -size if parts["signs"].count("-") == 1 else size)
    return None


def batches(lines: Iterable[Line]) -> Iterator[list[Line]]:
    batch: list[Line] = []
    size = 0
    for line in lines:
        batch.append(line)
        size += len(line.text)
        if size >= _BATCH_CHARACTERS:
            yield batch
            batch = []
            size = 0
    if batch:
        yield batch


def parse_rows(lines: Iterable[Line], dialect: Dialect, width: int, kept: slice = slice(None)) -> np.ndarray:
    """The `kept` columns of lines that each have `width` cells. The other columns must be empty."""
    blocks: list[np.ndarray] = []
    count = 0
    for batch in batches(lines):
        count += len(batch) * len(range(width)[kept])
        check_count(count)
        block = _parse_quickly(batch, dialect, width) if range(width)[kept] == range(width) else None
        if block is None:
            block = np.array([_parse_row(line, dialect, width, kept) for line in batch])
        blocks.append(block)
    return np.concatenate(blocks) if blocks else np.empty((0, width))


def _parse_quickly(batch: list[Line], dialect: Dialect, width: int) -> np.ndarray | None:
    """NumPy reads plain numbers many times faster. Whatever it cannot read goes cell by cell."""
    text = "\n".join(line.text for line in batch).replace("i", "j")
    if dialect.decimal == "comma":
        if "." in text or "(" in text or dialect.delimiter == ",":
            return None
        text = text.replace(",", ".")
    if text.count("(") > text.count("j)"):
        return None
    try:
        dtype = complex if "j" in text else float
        block = np.loadtxt(text.split("\n"), dtype, comments=None, delimiter=dialect.delimiter, ndmin=2)
    except ValueError:
        return None
    return block if block.shape == (len(batch), width) and np.isfinite(block).all() else None


def _parse_row(line: Line, dialect: Dialect, width: int, kept: slice) -> list[float | complex]:
    cells = dialect.split(line.text)
    columns = range(width)[kept]
    used = len(cells)
    while used > columns.stop and not cells[used - 1]:
        used -= 1
    values = [_parse_cell(cells[index], dialect, line, index) for index in range(columns.start, used)]
    if used != columns.stop or any(cells[: columns.start]):
        found = sum(map(bool, cells))
        hint = "; if commas are decimal marks, give --decimal comma" if _may_be_one_column(dialect, width) else ""
        raise InputError(
            f"line {line.number} has {found} value{'s' * (found != 1)} where other rows have "
            f"{len(columns)}; the file is ragged or cut off, so make the rows match{hint}"
        )
    return values


def _may_be_one_column(dialect: Dialect, width: int) -> bool:
    return dialect.delimiter == "," and width <= 2


def _parse_cell(cell: str, dialect: Dialect, line: Line, index: int) -> float | complex:
    value = dialect.parse(cell)
    if value is not None and cmath.isfinite(value):
        return value
    place = f"line {line.number}, column {index + 1}"
    if not cell:
        raise InputError(f"{place} is empty; fill in the missing value")
    if value is not None or NOT_FINITE.search(cell):
        raise InputError(f"{place}: {excerpt(cell)} is not finite; replace it with a number")
    if any(Dialect(None, mark, True).parse(cell) is not None for mark in ("point", "comma")):
        raise InputError(
            f"{place}: {excerpt(cell)} does not fit a decimal {dialect.decimal}; "
            "use one decimal mark throughout, and name it with --decimal point or --decimal comma"
        )
    raise InputError(f"{place}: {excerpt(cell)} is not a number; correct it, or begin the line with # to skip it")


def _unquoted(cell: str) -> str:
    return cell[1:-1].strip() if len(cell) > 1 and cell[0] == cell[-1] and cell[0] in "\"'" else cell


def _float(text: str) -> float:
    return float(text.translate(_FORTRAN_EXPONENT))

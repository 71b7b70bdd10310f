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

# The quantifiers ++ and *+ never give back what they took, which keeps a long line from taking quadratic time.
_UNSIGNED = r"(?:[0-9]++(?:\.[0-9]*+)?|\.[0-9]++)(?:[eEdD][-+]?[0-9]++)?"
_SIGNED = rf"[-+]?{_UNSIGNED}"
_REAL = re.compile(_SIGNED)
_COMPLEX = re.compile(
    rf"""
    (?: (?P<real>{_SIGNED}) \s*+ (?=[-+]) )?
    (?P<signs> (?:[-+]\s*+){{0,2}} )                    # two in 1+-2i
    (?: (?P<before>{_UNSIGNED}) \s*+ \*? \s*+ [ijIJ]    # 2i or 2*i
      | [ij] (?: \* (?P<after>{_UNSIGNED}) )?           # i or i*2
    )""",
    re.VERBOSE,
)
_PAIR = re.compile(rf"\(\s*(?P<real>{_SIGNED})\s*,\s*(?P<imag>{_SIGNED})\s*\)")
_FORTRAN_EXPONENT = str.maketrans("dD", "ee")
# For each decimal mark, a number whose thousands the other mark groups.
_GROUPED = {
    "point": re.compile(r"[-+]?[1-9]\d{0,2}(?:,\d{3})+(?:\.\d*)?"),
    "comma": re.compile(r"[-+]?[1-9]\d{0,2}(?:\.\d{3})+(?:,\d*)?"),
}
NOT_FINITE = re.compile(r"(?<![a-z])(?:nan|inf|infinity)[ij]?(?![a-z])|∞", re.IGNORECASE)

# Delimiters inside quotes or parentheses do not count, which is more than the csv module can do.
ENCLOSED = re.compile(r'"[^"]*+"|\([^()]*+\)')
_SPACED_CELL = re.compile(
    rf"""(?: {ENCLOSED.pattern}
      | (?<=[-+]) \s++                  # the space after the sign in 1 + 2i
      | \S
      | (?<=\S) \s++ (?=[-+]-?\s)       # the space before that sign
    )++""",
    re.VERBOSE,
)


@dataclass(frozen=True)
class Dialect:
    """How a table separates its cells and writes its numbers."""

    delimiter: str | None = None
    """None stands for runs of white space."""
    decimal: DecimalMark = "point"
    allows_grouping: bool = False
    """Whether the other mark may group thousands."""

    def split(self, text: str) -> list[str]:
        """Return the cells of a line, trimmed and without their quotes."""
        if self.delimiter != ";":
            text = without_row_end(text)
        if self.delimiter is None:
            cells = _SPACED_CELL.findall(text)
        elif '"' in text or "(" in text:
            mark = re.escape(self.delimiter)
            cell_and_mark = rf"((?:{ENCLOSED.pattern}|[^{mark}])*+){mark}"
            cells = re.findall(cell_and_mark, text + self.delimiter)
        else:
            cells = text.split(self.delimiter)
        return [_unquoted(cell.strip()) for cell in cells]

    def parse(self, cell: str) -> float | complex | None:
        """Return the number in a cell, or None if it holds anything else."""
        if self.allows_grouping and _GROUPED[self.decimal].fullmatch(cell):
            thousands_mark = "." if self.decimal == "comma" else ","
            cell = cell.replace(thousands_mark, "")
        if self.decimal == "comma" and not _PAIR.fullmatch(cell):
            if "." in cell:
                return None
            cell = cell.replace(",", ".")
        return parse_number(cell)


def without_row_end(text: str) -> str:
    """Drop the semicolon with which MATLAB users end a row."""
    return text.rstrip(" ").removesuffix(";")


def parse_number(cell: str) -> float | complex | None:
    """Parse a real or complex number that has a decimal point. Return None for any other text."""
    if _REAL.fullmatch(cell):
        return _float(cell)
    if pair := _PAIR.fullmatch(cell):
        return complex(_float(pair["real"]), _float(pair["imag"]))
    # Only complex numbers may be in parentheses: to an accountant (5) is -5.
    if cell.startswith("(") and cell.endswith(")"):
        cell = cell[1:-1].strip()
    if parts := _COMPLEX.fullmatch(cell):
        real = _float(parts["real"] or "0")
        imaginary = _float(parts["before"] or parts["after"] or "1")
        is_negative = parts["signs"].count("-") == 1
        return complex(real, -imaginary if is_negative else imaginary)
    return None


def batches(lines: Iterable[Line]) -> Iterator[list[Line]]:
    """Group lines into lists of moderate size, so that a long file is parsed in pieces."""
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
    """Parse the `kept` columns of lines that each have `width` cells. The other columns must be empty."""
    columns = range(width)[kept]
    blocks: list[np.ndarray] = []
    count = 0
    for batch in batches(lines):
        count += len(batch) * len(columns)
        check_count(count)
        block = _parse_quickly(batch, dialect, width) if len(columns) == width else None
        if block is None:
            block = np.array([_parse_row(line, dialect, width, columns) for line in batch])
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
        # NumPy would take a real number in parentheses.
        return None
    try:
        dtype = complex if "j" in text else float
        block = np.loadtxt(text.split("\n"), dtype, comments=None, delimiter=dialect.delimiter, ndmin=2)
    except ValueError:
        return None
    return block if block.shape == (len(batch), width) and np.isfinite(block).all() else None


def _parse_row(line: Line, dialect: Dialect, width: int, columns: range) -> list[float | complex]:
    cells = dialect.split(line.text)
    used = len(cells)
    while used > columns.stop and not cells[used - 1]:
        used -= 1
    values = [_parse_cell(cells[index], dialect, line, index) for index in range(columns.start, used)]
    if used != columns.stop or any(cells[: columns.start]):
        found = sum(map(bool, cells))
        noun = "value" if found == 1 else "values"
        hint = "; if commas are decimal marks, give --decimal comma" if _may_be_one_column(dialect, width) else ""
        raise InputError(
            f"line {line.number} has {found} {noun} where other rows have "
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
    if cell.startswith("#"):
        advice = "correct the cell" if cell.strip("#") else "widen the column"
        raise InputError(
            f"{place}: {excerpt(cell)} is not a number, but a spreadsheet's error; "
            f"{advice} and save again, or if it is a comment, put a space after its first #"
        )
    if value is not None or NOT_FINITE.search(cell):
        raise InputError(f"{place}: {excerpt(cell)} is not finite; replace it with a number")
    if any(Dialect(decimal=mark, allows_grouping=True).parse(cell) is not None for mark in ("point", "comma")):
        raise InputError(
            f"{place}: {excerpt(cell)} does not fit a decimal {dialect.decimal}; "
            "use one decimal mark throughout, and name it with --decimal point or --decimal comma"
        )
    raise InputError(f"{place}: {excerpt(cell)} is not a number; correct it, or begin the line with # to skip it")


def _unquoted(cell: str) -> str:
    is_quoted = len(cell) > 1 and cell[0] == cell[-1] and cell[0] in "\"'"
    return cell[1:-1].strip() if is_quoted else cell


def _float(text: str) -> float:
    return float(text.translate(_FORTRAN_EXPONENT))

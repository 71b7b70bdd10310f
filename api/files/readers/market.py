"""Matrix Market.

scipy.io.mmread is not used because it misreads in silence: 1,5 becomes 1, surplus values on a line are
dropped, and a symmetric array that is cut off is filled with zeros.
"""

import re
from collections.abc import Iterator
from itertools import islice
from pathlib import Path

import numpy as np

from qrhdl.files.readers.sparse import scatter
from qrhdl.files.stored import Stored, check_shape
from qrhdl.files.tables.cells import Dialect, parse_rows
from qrhdl.files.text import SIZE, Line, read_lines, without_comments
from qrhdl.models.errors import InputError

MARKET_START = re.compile(r"\s*%+matrixmarket", re.IGNORECASE)

_BANNER = re.compile(
    r"""%+matrixmarket \s+ matrix
    \s+ (?P<storage>  array | coordinate)
    \s+ (?P<field>    real | double | integer | unsigned-integer | complex | pattern)
    \s+ (?P<symmetry> general | symmetric | skew-symmetric | hermitian) \b
    """,
    re.VERBOSE,
)
# How many numbers make a value, for the fields where that is not one.
_VALUE_COLUMNS = {"complex": 2, "pattern": 0}


def read_market(path: Path, head: str) -> Stored:
    """Read a Matrix Market file that begins with `head`, as a dense matrix."""
    banner = _BANNER.match(head.lstrip().lower())
    if not banner or (banner["storage"] == "array" and banner["field"] == "pattern"):
        raise InputError("line 1 is no banner such as '%%MatrixMarket matrix array real general'; correct it")
    is_sparse = banner["storage"] == "coordinate"
    symmetry = banner["symmetry"]

    lines = _content(path)
    size_line = next(lines, None)
    if is_sparse:
        rows, columns, expected = _sizes(size_line, 3)
    else:
        rows, columns = _sizes(size_line, 2)
        expected = _array_entries(rows, columns, symmetry)
    check_shape((rows, columns))
    if symmetry != "general" and rows != columns:
        raise InputError(f"a {rows}x{columns} matrix cannot be {symmetry}; correct the banner or the sizes")

    index_columns = 2 if is_sparse else 0
    value_columns = _VALUE_COLUMNS.get(banner["field"], 1)
    entries = parse_rows(lines, Dialect(), index_columns + value_columns)
    if len(entries) != expected:
        raise InputError(f"has {len(entries)} entries where its header promises {expected}; is it cut off?")

    values = _values(entries[:, index_columns:])
    if is_sparse:
        entry_lines = islice(_content(path), 1, None)
        matrix = scatter(entries[:, :index_columns], values, (rows, columns), entry_lines)
    elif symmetry == "general":
        matrix = values.reshape(columns, rows).T
    else:
        # The file has the lower triangle, column by column. A skew-symmetric one leaves out the diagonal of zeros.
        first_diagonal = 1 if symmetry == "skew-symmetric" else 0
        matrix = np.zeros((rows, columns), values.dtype)
        matrix.T[np.triu_indices(rows, first_diagonal)] = values
    return Stored(_mirrored(matrix, symmetry), counts_from=1)


def _content(path: Path) -> Iterator[Line]:
    return without_comments(read_lines(path), "%")


def _sizes(line: Line | None, count: int) -> list[int]:
    if line is None:
        raise InputError("is cut off before its line of sizes; save it again")
    words = line.text.split()
    if len(words) != count or not all(SIZE.fullmatch(word) for word in words):
        raise InputError(f"line {line.number} should give the sizes as {count} whole numbers; correct it")
    return [int(word) for word in words]


def _array_entries(rows: int, columns: int, symmetry: str) -> int:
    if symmetry == "general":
        return rows * columns
    below_diagonal = rows * (rows - 1) // 2
    return below_diagonal if symmetry == "skew-symmetric" else below_diagonal + rows


def _values(parts: np.ndarray) -> np.ndarray:
    """Make a value of each row of `parts`, which has no column for a pattern, one if real and two if complex."""
    if parts.shape[1] == 0:
        return np.ones(len(parts))
    return parts[:, 0] + 1j * parts[:, 1] if parts.shape[1] == 2 else parts[:, 0]


def _mirrored(matrix: np.ndarray, symmetry: str) -> np.ndarray:
    """Fill in the triangle that a symmetric file leaves out."""
    if symmetry == "general":
        return matrix
    mirror = matrix.T.conj().copy() if symmetry == "hermitian" else matrix.T.copy()
    if symmetry == "skew-symmetric":
        mirror = -mirror
    np.fill_diagonal(mirror, 0)
    if np.logical_and(matrix, mirror).any():
        raise InputError(f"is {symmetry} but gives both triangles; write 'general' in the banner")
    return matrix + mirror

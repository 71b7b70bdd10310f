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
from qrhdl.files.text import Line, read_lines, without_comments
from qrhdl.models.errors import InputError

_BANNER = re.compile(
    r"%+matrixmarket\s+matrix\s+(array|coordinate)\s+(real|double|integer|unsigned-integer|complex|pattern)"
    r"\s+(general|symmetric|skew-symmetric|hermitian)\b"
)
_VALUE_COLUMNS = {"complex": 2, "pattern": 0}


def read_market(path: Path, head: str) -> Stored:
    banner = _BANNER.match(head.lstrip().lower())
    if not banner or banner.group(1, 2) == ("array", "pattern"):
        raise InputError("line 1 is no banner such as '%%MatrixMarket matrix array real general'; correct it")
    storage, field, symmetry = banner.groups()
    index_columns = 2 if storage == "coordinate" else 0
    lines = _content(path)
    rows, columns, *declared = _sizes(next(lines, None), 3 if index_columns else 2)
    check_shape((rows, columns))
    if symmetry != "general" and rows != columns:
        raise InputError(f"a {rows}x{columns} matrix cannot be {symmetry}; correct the banner or the sizes")

    entries = parse_rows(lines, Dialect(), index_columns + _VALUE_COLUMNS.get(field, 1))
    expected = declared[0] if declared else _array_entries(rows, columns, symmetry)
    if len(entries) != expected:
        raise InputError(f"has {len(entries)} entries where its header promises {expected}; is it cut off?")
    values = _values(entries[:, index_columns:])
    if index_columns:
        matrix = scatter(entries[:, :2], values, (rows, columns), islice(_content(path), 1, None))
    elif symmetry == "general":
        matrix = values.reshape(columns, rows).T
    else:
        matrix = np.zeros((rows, columns), values.dtype)
        matrix.T[np.triu_indices(rows, int(symmetry == "skew-symmetric"))] = values
    return Stored(_mirrored(matrix, symmetry), counts_from=1)


def _content(path: Path) -> Iterator[Line]:
    return without_comments(read_lines(path), "%")


def _sizes(line: Line | None, count: int) -> list[int]:
    if line is None:
        raise InputError("is cut off before its line of sizes; save it again")
    words = line.text.split()
    if len(words) != count or not all(re.fullmatch(r"\d{1,18}", word) for word in words):
        raise InputError(f"line {line.number} should give the sizes as {count} whole numbers; correct it")
    return [int(word) for word in words]


def _array_entries(rows: int, columns: int, symmetry: str) -> int:
    if symmetry == "general":
        return rows * columns
    return rows * (rows - 1 if symmetry == "skew-symmetric" else rows + 1) // 2


def _values(parts: np.ndarray) -> np.ndarray:
    if parts.shape[1] == 0:
        return np.ones(len(parts))
    return parts[:, 0] + 1j * parts[:, 1] if parts.shape[1] == 2 else parts[:, 0]


def _mirrored(matrix: np.ndarray, symmetry: str) -> np.ndarray:
    if symmetry == "general":
        return matrix
    mirror = matrix.T.conj().copy() if symmetry == "hermitian" else matrix.T.copy()
    if symmetry == "skew-symmetric":
        mirror = -mirror
    np.fill_diagonal(mirror, 0)
    if np.logical_and(matrix, mirror).any():
        raise InputError(f"is {symmetry} but gives both triangles; write 'general' in the banner")
    return matrix + mirror

"""The "row column value" lines of Matrix Market and Octave."""

from collections.abc import Iterable
from itertools import islice

import numpy as np

from qrhdl.files.text import Line
from qrhdl.models.errors import InputError


def scatter(positions: np.ndarray, values: np.ndarray, shape: tuple[int, ...], lines: Iterable[Line]) -> np.ndarray:
    """Build a dense matrix from positions counted from 1, where repeats add up. `lines` serve to name a bad one."""
    is_inside = (positions == positions.real.round()) & (positions.real >= 1) & (positions.real <= shape)
    if not is_inside.all():
        first_outside = int(is_inside.all(axis=1).argmin())
        line = next(islice(lines, first_outside, None))
        raise InputError(
            f"line {line.number} names a place outside the {shape[0]}x{shape[1]} matrix; count places from 1"
        )
    rows, columns = positions.real.astype(np.int64).T - 1
    matrix = np.zeros(shape, values.dtype)
    np.add.at(matrix, (rows, columns), values)
    return matrix

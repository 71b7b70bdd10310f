"""The files of one calculation, whose rows may belong together, as those of A and b do."""

import math
from pathlib import Path
from typing import NamedTuple

import numpy as np

from qrhdl.files.described import Reading
from qrhdl.files.gaps import Gaps, check_same_gaps
from qrhdl.files.options import ReadOptions
from qrhdl.files.reading import files_of, read_stored


class _File(NamedTuple):
    source: str
    shape: tuple[int, ...]
    gaps: Gaps

    def has_rows(self, count: int) -> bool:
        """Say whether the file has `count` rows, lines of values or matrices, or is a vector of that length."""
        is_vector = max(self.shape) == math.prod(self.shape)
        length = max(self.shape) if is_vector else self.shape[0]
        return count in (length, self.gaps.rows)


class InputFiles:
    """Reads the files of one calculation, and refuses those that their empty rows would put out of step.

    Files with equally many rows are taken to go together, row by row. `readings` describes all that was read.
    `named` are the files that the sources name, and `implied` those that come with them, as SigMF's samples do.
    """

    def __init__(self) -> None:
        self.readings: list[Reading] = []
        self.named: list[Path] = []
        self.implied: list[Path] = []
        self._files: list[_File] = []

    @property
    def paths(self) -> list[Path]:
        """Every file that was read, which no output may replace."""
        return self.named + self.implied

    def read(self, source: str, options: ReadOptions) -> np.ndarray:
        """Read as `read_array` does, and check the file against the earlier ones."""
        stored, readings = read_stored(source, options)
        file = _File(str(source), stored.values.shape, stored.gaps)
        for earlier in self._files:
            if _goes_with(earlier, file) or _goes_with(file, earlier):
                check_same_gaps(earlier.gaps, earlier.source, file.gaps, file.source)
        self._files.append(file)
        self.readings += readings
        for reading in readings:
            named, *implied = files_of(reading.source, options)
            self.named.append(named)
            self.implied += implied
        return stored.values


def _goes_with(table: _File, other: _File) -> bool:
    """Say whether a table with gaps is as long as another file, either without its holes or with them."""
    gaps = table.gaps
    if not gaps.suspects:
        return False
    return other.has_rows(gaps.rows) or other.has_rows(gaps.rows + len(gaps.holes))

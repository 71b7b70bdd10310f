"""What was read from a file, for a command's summary."""

from itertools import groupby
from typing import NamedTuple, Self

import numpy as np

from qrhdl.files.stored import Stored, shape_text

_MOST_RANGES_SHOWN = 5


class Reading(NamedTuple):
    source: str
    shape: tuple[int, ...]
    is_complex: bool
    skipped_lines: list[int]
    notes: list[str]

    @classmethod
    def of(cls, source: str, stored: Stored) -> Self:
        notes = list(stored.notes)
        if stored.assumed_bits:
            notes.append(f"two's complement at {stored.assumed_bits} bits (@bits=N sets another width)")
        return cls(source, stored.values.shape, np.iscomplexobj(stored.values), sorted(stored.skipped), notes)

    def __str__(self) -> str:
        stack = f"a stack of {shape_text(self.shape[:-2])}, each " if len(self.shape) > 2 else ""
        vector = " values" if len(self.shape) == 1 else ""
        parts = [
            f"{stack}{shape_text(self.shape[-2:])} {'complex' if self.is_complex else 'real'}{vector}",
            *self.notes,
        ]
        if self.skipped_lines:
            parts.append(f"skipped line{'s' * (len(self.skipped_lines) > 1)} {_ranges(self.skipped_lines)}")
        return f"{self.source}: {'; '.join(parts)}"


def _ranges(numbers: list[int]) -> str:
    runs = [[number for _, number in run] for _, run in groupby(enumerate(numbers), lambda pair: pair[1] - pair[0])]
    shown = ", ".join(f"{run[0]}-{run[-1]}" if len(run) > 1 else str(run[0]) for run in runs[:_MOST_RANGES_SHOWN])
    rest = sum(map(len, runs[_MOST_RANGES_SHOWN:]))
    return f"{shown} and {rest:,} more" if rest else shown

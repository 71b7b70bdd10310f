"""What was read from a file, for a command's summary."""

from typing import NamedTuple, Self

import numpy as np

from qrhdl.files.stored import Stored, shape_text
from qrhdl.files.text import lines_text


class Reading(NamedTuple):
    """What one file gave. Its fields go into a command's JSON, and its `str` is a line of the summary."""

    source: str
    shape: tuple[int, ...]
    is_complex: bool
    skipped_lines: list[int]
    notes: list[str]

    @classmethod
    def of(cls, source: str, stored: Stored) -> Self:
        """Describe the array that was read from `source`."""
        notes = list(stored.notes)
        if stored.assumed_bits:
            notes.append(f"two's complement at {stored.assumed_bits} bits (@bits=N sets another width)")
        return cls(source, stored.values.shape, np.iscomplexobj(stored.values), sorted(stored.skipped), notes)

    def __str__(self) -> str:
        kind = "complex" if self.is_complex else "real"
        contents = f"{shape_text(self.shape[-2:])} {kind}"
        if len(self.shape) == 1:
            contents += " value" if self.shape == (1,) else " values"
        elif len(self.shape) > 2:
            contents = f"a stack of {shape_text(self.shape[:-2])}, each {contents}"

        parts = [contents, *self.notes]
        if self.skipped_lines:
            parts.append(f"skipped {lines_text(self.skipped_lines)}")
        return f"{self.source}: {'; '.join(parts)}"

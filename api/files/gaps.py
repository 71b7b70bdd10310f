"""The empty rows that a table leaves out, and whether the rows around them still belong together.

An empty row may be spacing, or a row whose values are missing. Leaving out the second kind moves every later row up.
That is harmless in a lone matrix, but not where rows are matched with another file's, or counted off into groups.
"""

from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, replace
from enum import Enum, auto
from itertools import groupby
from typing import NamedTuple, Self

from qrhdl.files.text import lines_text
from qrhdl.models.errors import InputError


class GapKind(Enum):
    """How likely an empty line is to stand for missing values."""

    CELLS = auto()
    """Delimiters or quotes with nothing in them, as pandas and spreadsheets write missing values."""
    BLANK = auto()
    """A blank line that could be a row, as in a table of one column."""
    SPACING = auto()
    """A blank line that cannot be a row, since a row would have delimiters."""


class Gap(NamedTuple):
    """An empty line: its number in the file, and how many rows of values come before it."""

    line: int
    position: int
    kind: GapKind


@dataclass(frozen=True)
class Gaps:
    """The empty lines under a table's header, in order, among its `rows` rows of values."""

    rows: int = 0
    found: tuple[Gap, ...] = ()
    is_transposed: bool = False
    """Whether the table's rows have since become columns."""

    @property
    def suspects(self) -> list[Gap]:
        """The gaps that could be rows."""
        return [gap for gap in self.found if gap.kind is not GapKind.SPACING]

    @property
    def holes(self) -> list[Gap]:
        """The rows of empty cells between rows of values. Above or below them, they may be a spreadsheet's margin."""
        return [gap for gap in self.found if gap.kind is GapKind.CELLS and 0 < gap.position < self.rows]

    def transposed(self) -> Self:
        """Return the gaps of the table once it is transposed."""
        return replace(self, is_transposed=not self.is_transposed)

    def check_groups(self, size: int, grouping: str) -> None:
        """Refuse gaps that could change how `grouping`, such as "--shape 2x2", takes the rows `size` at a time."""
        if size <= 1:
            return
        cells = [gap for gap in self.found if gap.kind is GapKind.CELLS]
        splits_a_group = any(gap.position % size for gap in cells)
        # Counted as rows, the gaps would fill whole groups too, but other ones.
        could_regroup = len(cells) % size == 0 and any(len(run) % size for run in _runs(cells))
        if splits_a_group or could_regroup:
            raise _shift_error(cells, grouping)

        suspects = self.suspects
        could_fill_a_group = len(suspects) >= size
        if could_fill_a_group and any(gap.position % size for gap in suspects) and not self._is_evenly_spaced():
            raise _shift_error(suspects, grouping)

    def check_numbering(self, grouping: str) -> None:
        """Refuse holes where `grouping`, such as "@columns=2", picks the table's rows by their numbers."""
        if self.holes:
            raise _shift_error(self.holes, grouping)

    def between_groups(self, size: int) -> Self:
        """Count in groups of `size` rows. Only gaps as long as a group remain; shorter ones just part the groups."""
        if size <= 1:
            return self
        whole_groups = [gap for run in _runs(self.found) for gap in run[size - 1 :: size]]
        found = tuple(gap._replace(position=gap.position // size) for gap in whole_groups)
        return replace(self, rows=self.rows // size, found=found)

    def _is_evenly_spaced(self) -> bool:
        """Say whether a gap follows every so many rows, as in double-spaced text."""
        positions = sorted({gap.position for gap in self.suspects} - {0, self.rows})
        period = positions[0]
        return len(positions) > 1 and self.rows % period == 0 and positions == list(range(period, self.rows, period))


def check_same_gaps(first: Gaps, first_name: str, second: Gaps, second_name: str) -> None:
    """Refuse two files whose rows go together, if leaving out their gaps could match the wrong rows."""
    only_first = _unmatched(first, second)
    only_second = _unmatched(second, first)
    could_be_equally_long = only_first and only_second
    has_lone_hole = set(only_first) & set(first.holes) or set(only_second) & set(second.holes)
    if not could_be_equally_long and not has_lone_hole:
        return

    places = []
    for name, gaps in ((first_name, only_first), (second_name, only_second)):
        if gaps:
            places.append(f"{name} is empty in {_lines(gaps)}")
    raise InputError(
        f"the rows of {first_name} and {second_name} may not match, as {', and '.join(places)}; "
        "fill in the values, or delete the same rows from both files"
    )


def _unmatched(own: Gaps, other: Gaps) -> list[Gap]:
    """List the gaps that could be rows, and that the other table does not have at the same place."""
    available = Counter(gap.position for gap in other.found)
    unmatched = []
    for gap in own.suspects:
        if available[gap.position]:
            available[gap.position] -= 1
        else:
            unmatched.append(gap)
    return unmatched


def _runs(gaps: Iterable[Gap]) -> list[list[Gap]]:
    """Group the gaps that have no values between them."""
    return [list(run) for _, run in groupby(gaps, lambda gap: gap.position)]


def _lines(gaps: list[Gap]) -> str:
    return lines_text([gap.line for gap in gaps])


def _shift_error(gaps: list[Gap], grouping: str) -> InputError:
    return InputError(
        f"is empty in {_lines(gaps)}, and leaving that out could change which values {grouping} puts together; "
        "fill in the values, or delete what is only spacing"
    )

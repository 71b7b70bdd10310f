"""What each net holds just before each rising edge of a clock, which leaves out glitches."""

from collections import defaultdict
from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from contextlib import closing
from functools import cached_property
from itertools import pairwise

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from qrhdl.models.formats import Array
from qrhdl.waves.files import DumpFile
from qrhdl.waves.header import Variable
from qrhdl.waves.records import TEXT_LETTERS, Records, scan

# Called with the share of the file that has been read.
Progress = Callable[[float], object]
# Text is an enum's name or a real number. None is unknown: some bit is X, Z or not yet dumped.
Sample = int | str | None

LOW = 0
HIGH = 1
UNKNOWN = 2
# L and H are VHDL's weak levels.
_LEVEL_OF_LETTER = np.full(256, UNKNOWN, np.uint8)
_LEVEL_OF_LETTER[list(b"0Ll")] = LOW
_LEVEL_OF_LETTER[list(b"1Hh")] = HIGH
# The same as a table for bytes.translate, which gives binary digits or an x.
_DIGIT_OF_LETTER = bytes(b"01x"[level] for level in _LEVEL_OF_LETTER)
_CLOCK_NET = 0


def ignore_progress(share: float) -> None:
    """Stand in for a `Progress` where nobody is waiting to hear it."""


def parse(value: bytes, width: int, signed: bool) -> Sample:
    """Give what the value in a record stands for, in a variable of this width."""
    if value.isdigit() or not value or value[0] not in TEXT_LETTERS:
        digits = value.translate(_DIGIT_OF_LETTER)
        if not digits.isdigit():
            return None
        number = int(digits, 2)
        # Icarus drops leading zeros, so the sign is the declared top bit and not the first one written.
        is_negative = signed and number.bit_length() == width
        return number - (1 << width) if is_negative else number

    text = value[1:].decode("ascii", "replace")
    if text == "z":
        return None
    try:
        return int(text, 0)
    except ValueError:
        return text


def _codes_of(variables: Iterable[Variable]) -> list[str]:
    return list(dict.fromkeys(net.code for variable in variables for net in variable.nets))


def _last_levels(records: Records, which: Array) -> Array:
    """Give the level of the lowest bit of each of these records."""
    return _LEVEL_OF_LETTER[records.letters[records.ends[which] - 1]]


def _course(records: Records, net: int) -> tuple[Array, Array]:
    """Give the instants at which a one-bit net has a record, and the level at which each of them leaves it."""
    which = np.flatnonzero(records.nets == net)
    instants = records.instants[which]
    is_last_of_instant = np.append(instants[1:] != instants[:-1], True)
    return instants[is_last_of_instant], _last_levels(records, which[is_last_of_instant])


def _rises(levels: Array) -> Array:
    """Give the indices at which the levels have gone from low to high."""
    return np.flatnonzero((levels[:-1] == LOW) & (levels[1:] == HIGH)) + 1


class Block:
    """Some consecutive `clocks` of a dump, and the `times` of their edges. It may have none.

    A change at the very time of an edge counts for the next edge, as a register's does. For the `early` nets, it
    counts for that edge itself. `gaps` are the clocks before which the clock was unknown, as it is after $dumpoff.
    """

    def __init__(self, records: Records, codes: Sequence[str], first_clock: int, early: Collection[int]) -> None:
        self._records = records
        self._codes = codes
        instants, levels = _course(records, _CLOCK_NET)
        edges = instants[_rises(levels)]
        self.clocks = range(first_clock, first_clock + len(edges))
        self.times = records.times[edges - 1]
        self.gaps = first_clock + np.searchsorted(edges, instants[levels == UNKNOWN])

        is_edge = np.zeros(len(records.times) + 1, bool)
        is_edge[edges] = True
        self._is_at_edge = is_edge[records.instants]
        # The first clock that sees each record.
        self._seen_from = first_clock + np.cumsum(is_edge)[records.instants]
        if early:
            self._seen_from -= self._is_at_edge & np.isin(records.nets, list(early))

    @cached_property
    def _records_of(self) -> dict[str, Array]:
        """The indices of each net's records, by its code."""
        # NumPy sorts narrow integers in linear time.
        nets = self._records.nets.astype(np.min_scalar_type(len(self._codes)))
        by_net = np.argsort(nets, kind="stable")
        stops = np.cumsum(np.bincount(nets))
        return dict(zip(self._codes, np.split(by_net, stops[:-1]), strict=True))

    def _in_force(self, net: Variable, clocks: Array) -> Array:
        """Give the index of the record that holds at each of the clocks."""
        which = self._records_of[net.code]
        return which[np.searchsorted(self._seen_from[which], clocks, side="right") - 1]

    def changes_at_an_edge(self, variable: Variable) -> bool:
        """Say whether the variable has a record at the very time of a rising edge."""
        return any(self._is_at_edge[self._records_of[net.code]].any() for net in variable.nets)

    def steady_since(self, variables: Iterable[Variable], clocks: Array) -> Array:
        """For each of the clocks, give the earliest one of the block from which none of the variables has changed."""
        which = np.concatenate([self._records_of[code] for code in _codes_of(variables)])
        change_clocks = np.unique(self._seen_from[which])
        return change_clocks[np.searchsorted(change_clocks, clocks, side="right") - 1]

    def levels(self, variable: Variable, clocks: Array) -> Array:
        """Give LOW, HIGH or UNKNOWN for a one-bit variable at each of the clocks."""
        return _last_levels(self._records, self._in_force(variable, clocks))

    def bits(self, variable: Variable, clocks: Array) -> Array:
        """Give the levels of a vector as (clock, bit), with bit 0 first."""
        columns = [self._bits_of_net(net, clocks) for net in variable.nets]
        return np.hstack(columns)[:, ::-1]

    def _bits_of_net(self, net: Variable, clocks: Array) -> Array:
        """Give the levels as (clock, bit), from the highest bit down."""
        if net.width == 1:
            return self.levels(net, clocks)[:, None]
        records = self._records
        which = self._in_force(net, clocks)
        starts = records.starts[which]
        ends = records.ends[which]
        # A short value may lie at the very start of the text.
        if len(ends) and ends.min() >= net.width:
            letters = sliding_window_view(records.letters, net.width)[ends - net.width]
        else:
            letters = records.letters.take(ends[:, None] + np.arange(-net.width, 0), mode="clip")

        # A short value is extended with X or Z if it begins with one, and otherwise with zeros.
        extension = _LEVEL_OF_LETTER[records.letters[starts]] & UNKNOWN
        is_written = np.arange(net.width) >= (net.width - (ends - starts))[:, None]
        return np.where(is_written, _LEVEL_OF_LETTER[letters], extension[:, None])

    def changes(self, clocks: range) -> Iterator[dict[str, bytes]]:
        """Give, for each of some of the block's clocks, the new values by their codes. The first clock has them all."""
        records = self._records
        opening = records.latest(np.flatnonzero(self._seen_from <= clocks.start))
        yield dict(zip(self._codes, records.values(opening), strict=True))

        later = np.flatnonzero((self._seen_from > clocks.start) & (self._seen_from < clocks.stop))
        later = later[np.argsort(self._seen_from[later], kind="stable")]
        codes = [self._codes[net] for net in records.nets[later].tolist()]
        values = records.values(later)
        borders = np.searchsorted(self._seen_from[later], np.arange(clocks.start, clocks.stop) + 1)
        for start, stop in pairwise(borders.tolist()):
            yield dict(zip(codes[start:stop], values[start:stop], strict=True))


def blocks(
    file: DumpFile,
    clock: Variable,
    variables: Iterable[Variable],
    progress: Progress = ignore_progress,
    early: Iterable[Variable] = (),
) -> Iterator[Block]:
    """Read the file from its start, and give these variables block by block."""
    codes = _codes_of([clock, *variables])
    early_nets = [codes.index(code) for code in _codes_of(early)]
    first_clock = 0
    for records in scan(file, codes):
        block = Block(records, codes, first_clock, early_nets)
        first_clock = block.clocks.stop
        progress(file.share_read(records.times[-1]))
        yield block


class Joiner:
    """Follows the pieces of the vectors that are dumped in pieces."""

    def __init__(self, variables: Iterable[Variable]) -> None:
        self._vectors_of: dict[str, dict[str, Variable]] = defaultdict(dict)
        for variable in variables:
            for piece in variable.pieces:
                self._vectors_of[piece.code][variable.code] = variable
        self._held: dict[str, bytes] = {}

    def joined(self, changes: dict[str, bytes]) -> dict[str, bytes]:
        """Give one clock's changes, with the value of each vector of which a piece has changed."""
        changed: dict[str, Variable] = {}
        for code in self._vectors_of.keys() & changes.keys():
            self._held[code] = changes[code]
            changed |= self._vectors_of[code]
        for code, vector in changed.items():
            changes[code] = b"".join(self._held[piece.code].rjust(piece.width, b"0") for piece in vector.pieces)
        return changes


def ever_high(file: DumpFile, variables: Sequence[Variable], progress: Progress, *, must_rise: bool) -> set[str]:
    """Give the codes of those one-bit variables that are ever high or, with `must_rise`, go from low to high."""
    codes = _codes_of(variables)
    found: set[str] = set()
    with closing(scan(file, codes)) as all_records:
        for records in all_records:
            progress(file.share_read(records.times[-1]))
            for net, code in enumerate(codes):
                if code in found:
                    continue
                _, levels = _course(records, net)
                is_found = len(_rises(levels)) > 0 if must_rise else HIGH in levels
                if is_found:
                    found.add(code)
            if len(found) == len(codes):
                break
    return found

"""The bit-true `mvdr`, which keeps its state from one piece of its input to the next.

It first walks the beats in order, for the settings and the gain control. The rest is done on whole arrays: adapting
across bins, and loading, solving and forming across blocks.
"""

from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from qrhdl.models.formats import Array, bit_length, ones_magnitude, shift
from qrhdl.models.givens import cells
from qrhdl.models.givens.parameters import SAME_SCALE
from qrhdl.models.mvdr import array, gain
from qrhdl.models.mvdr.beats import sidebands_of, words_of
from qrhdl.models.mvdr.blocks import Grouping, group
from qrhdl.models.mvdr.forming import Blocks, form
from qrhdl.models.mvdr.parameters import SETTING_BITS, STEERING, Kind, MvdrParameters
from qrhdl.models.mvdr.solver import solve
from qrhdl.models.mvdr.verdict import least_trusted_exponent
from qrhdl.models.ports import Beats

# A piece of the input is so short that its largest arrays have about this many complex elements.
_PIECE_ELEMENTS = 1 << 16


class _Step(NamedTuple):
    """A snapshot on which a bin adapts. A *life* is a bin from the start of the piece, or from being cleared.

    The walk notes whole numbers, and the arithmetic takes an array of them for each field.
    """

    beat: Any
    life: Any
    time: Any
    exponent: Any
    rescale: Any
    leak: Any
    root_leak: Any


class _End(NamedTuple):
    """A bin as one of its blocks ends. `exponent` and `rescale` are those of its loaded copy."""

    beat: Any
    life: Any
    time: Any
    exponent: Any
    rescale: Any
    root_loading: Any
    overflow: Any
    window: Any


@dataclass
class _Walk:
    """What the walk through a piece has found."""

    steps: list[_Step] = field(default_factory=list)
    ends: list[_End] = field(default_factory=list)
    # For each block, its steering vectors.
    steering: list[Array] = field(default_factory=list)
    # For each life, the bin whose triangle it starts from, and the number of its steps.
    origins: list[int] = field(default_factory=list)
    lengths: list[int] = field(default_factory=list)
    # The latest life of each bin that the piece has met.
    lives: dict[int, int] = field(default_factory=dict)

    def begin_life(self, bin_: int, origin: int) -> None:
        """Starts a new life of a bin, from the triangle of the bin `origin`."""
        self.lives[bin_] = len(self.origins)
        self.origins.append(origin)
        self.lengths.append(0)


class Session:
    """The core from a reset on. Give `respond` the input in pieces of any length; its memory does not grow."""

    def __init__(self, core: MvdrParameters) -> None:
        self._core = core
        self._formats = core.formats
        # One more bin stays empty and has no settings. It stands for all that are out of range.
        self._nowhere = core.bins
        count = core.bins + 1

        self._rows = [array.Row.empty(core.formats, count, columns) for columns in reversed(range(core.n))]
        self._gains = [gain.Gain()] * count
        self._loadings = [0] * count
        self._steering = [np.zeros((core.beams, core.n, 2), np.int64)] * count
        self._leaks = (0, 0)
        self._open_block = core.inputs.no_beats()

    def respond(self, beats: Beats) -> Beats:
        """Takes the next input beats, and gives the output of the blocks that they end."""
        core = self._core
        piece_beats = max(_PIECE_ELEMENTS // (core.n * max(core.n, core.beams)), core.block, core.bins)
        answers = [core.outputs.no_beats()]
        for start in range(0, len(beats), piece_beats):
            piece = Beats.join([self._open_block, beats[start : start + piece_beats]])
            grouping = group(core, piece)
            self._open_block = piece[grouping.settled :]
            walk = self._walk(piece[: grouping.settled], grouping)
            if walk.origins:
                answers.append(self._answer(piece, grouping, walk))
        return Beats.join(answers)

    def _walk(self, beats: Beats, grouping: Grouping) -> _Walk:
        """Applies the settings and runs the gain control, beat by beat."""
        kinds, bins, beams, sensors = sidebands_of(self._core, beats)
        bins = np.minimum(bins, self._nowhere)
        words = words_of(beats)
        # A part of -1 has no bit set in its ones' complement, but is not silence.
        peaks = np.bitwise_or.reduce(ones_magnitude(beats.data) | (beats.data < 0), axis=1)
        peak_bits = bit_length(peaks).tolist()
        ends_block = grouping.ends_block.tolist()

        walk = _Walk()
        for beat, (kind, bin_) in enumerate(zip(kinds.tolist(), bins.tolist(), strict=True)):
            if bin_ not in walk.lives:
                walk.begin_life(bin_, origin=bin_)

            if kind == Kind.FORGETTING:
                self._set_leaks(words[beat])
            elif bin_ == self._nowhere:
                pass
            elif kind == Kind.SNAPSHOT:
                self._note_step(walk, beat, bin_, peak_bits[beat])
            elif kind == Kind.STEERING:
                self._steer(bin_, beams[beat], sensors[beat], words[beat])
            elif kind == Kind.LOADING:
                self._loadings[bin_] = int(words[beat, 0])
            elif kind == Kind.CLEAR:
                self._gains[bin_] = gain.Gain()
                walk.begin_life(bin_, origin=self._nowhere)

            if ends_block[beat]:
                self._note_end(walk, beat, bin_)
        return walk

    def _set_leaks(self, words: Array) -> None:
        without_signs = words & STEERING.highest
        leak, root_leak = (without_signs >> (SETTING_BITS - self._formats.leak_frac)).tolist()
        self._leaks = (leak, root_leak)

    def _steer(self, bin_: int, beam: int, sensor: int, words: Array) -> None:
        if beam < self._core.beams and sensor < self._core.n:
            # Earlier blocks still refer to the old vectors.
            vectors = self._steering[bin_].copy()
            vectors[beam, sensor] = shift(words, self._formats.frac - STEERING.frac)
            self._steering[bin_] = vectors

    def _note_step(self, walk: _Walk, beat: int, bin_: int, peak_bits: int) -> None:
        leak, root_leak = self._leaks
        before = self._gains[bin_]
        after = gain.after_snapshot(self._formats, before, peak_bits, leak)
        self._gains[bin_] = after

        life = walk.lives[bin_]
        rescale = gain.rescale(before.exponent, after.exponent)
        walk.steps.append(_Step(beat, life, walk.lengths[life], after.exponent, rescale, leak, root_leak))
        walk.lengths[life] += 1

    def _note_end(self, walk: _Walk, beat: int, bin_: int) -> None:
        held = self._gains[bin_]
        copy = gain.loaded(self._formats, held.exponent, self._loadings[bin_])
        life = walk.lives[bin_]
        rescale = gain.rescale(held.exponent, copy.exponent)
        time = walk.lengths[life]
        walk.ends.append(_End(beat, life, time, copy.exponent, rescale, copy.root, copy.overflow, held.window))
        walk.steering.append(self._steering[bin_])

    def _adapt(self, samples: Array, walk: _Walk) -> list[array.Row]:
        """Runs every life through the array, and keeps what each bin ends with. Gives the history of each row."""
        formats = self._formats
        step = _Step(*np.array(walk.steps, np.int64).reshape(-1, len(_Step._fields)).T)
        # Lives that end early go on with zeros, and nothing looks at what comes of those.
        shape = (max(*walk.lengths, 1), len(walk.origins))

        def spread(values: Array, idle: int = 0) -> Array:
            laid_out = np.full(shape + values.shape[1:], idle)
            laid_out[step.time, step.life] = values
            return laid_out

        places = formats.input_shift - step.exponent
        x = spread(shift(samples[step.beat], places[:, None, None]))
        slots = array.Slots(spread(step.rescale, SAME_SCALE), cells.Leaks(spread(step.leak), spread(step.root_leak)))

        bins = np.array(list(walk.lives))
        latest_lives = np.array(list(walk.lives.values()))
        histories = []
        for row in self._rows:
            history, x = array.run_row(formats, row.at(np.array(walk.origins)), x, slots)
            histories.append(history)
            final = history.at(np.array(walk.lengths)[latest_lives], latest_lives)
            for kept, part in zip(row, final, strict=True):
                kept[bins] = part
        return histories

    def _answer(self, beats: Beats, grouping: Grouping, walk: _Walk) -> Beats:
        """Adapts on a piece, and gives the output of its blocks."""
        formats = self._formats
        samples = cells.pairs(beats.data, is_complex=True)
        histories = self._adapt(samples, walk)
        if not walk.ends:
            return self._core.outputs.no_beats()

        end = _End(*np.array(walk.ends, np.int64).T)
        copies = [history.at(end.time, end.life) for history in histories]
        rows = array.load(formats, copies, end.rescale, end.root_loading)
        solved = solve(formats, rows, np.array(walk.steering))

        overflow = np.any([end.overflow, *(row.overflow for row in rows)], axis=0)
        lacks_rank = array.least_exponent(formats, copies, end.rescale) < least_trusted_exponent(formats)
        blocks = Blocks(end.exponent, lacks_rank, bit_length(end.window), overflow, asks_weights=beats.last[end.beat])
        snapshots = np.flatnonzero(grouping.is_snapshot[: grouping.settled])
        return form(self._core, solved, blocks, samples[snapshots], owners=np.searchsorted(end.beat, snapshots))
